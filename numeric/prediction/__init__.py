"""The steady state as formulas predict it."""
