"""Formulas as LaTeX and as code."""
