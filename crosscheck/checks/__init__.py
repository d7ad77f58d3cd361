"""The checks, each a comparison with a tolerance."""
