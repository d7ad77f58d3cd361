"""The plain second copy of the model."""
