"""The preprint's scenarios, as model files."""

SCENARIOS = ("single-peak", "double-peak", "control-cost")
