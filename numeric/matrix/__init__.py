"""From the events to a matrix: its dominant pair, its derivatives, and its tail."""
