"""Formulas and claims that users type: reading, differentiating, expanding, solving and proving."""
