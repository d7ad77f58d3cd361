"""Internal: the model's terms in SymPy, and all that is derived from them. Import `photosym`."""
