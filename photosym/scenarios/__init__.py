"""The preprint's three scenarios, two with split symbionts and three with pools, as model files."""

SCENARIOS = (
    "single-peak", "double-peak", "control-cost", "partial-synchrony", "unsynchronised",
    "chemostat", "fed-batch", "free-algae",
)  # fmt: skip
