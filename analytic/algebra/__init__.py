"""Lambdifying, solving and rewriting. Nothing here knows any biology."""
