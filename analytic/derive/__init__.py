"""Closed forms, tables of cases, thresholds and predictions, derived from the terms."""
