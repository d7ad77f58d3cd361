"""Sweeps and sensitivity."""
