"""Internal: solvers that get every rate from the lambdified terms. Import `photosym`."""
