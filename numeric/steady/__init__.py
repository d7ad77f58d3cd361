"""The steady state: its operator, eigen-solver, truncation and derivatives."""
