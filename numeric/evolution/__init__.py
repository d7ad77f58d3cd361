"""Adaptive dynamics of one trait."""
