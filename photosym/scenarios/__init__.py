"""The preprint's three scenarios, and two with split symbionts, as model files."""

SCENARIOS = ("single-peak", "double-peak", "control-cost", "partial-synchrony", "unsynchronised")
