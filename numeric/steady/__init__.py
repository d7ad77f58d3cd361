"""Steady states: the window of loads, the solver for one point or many, and the results."""
