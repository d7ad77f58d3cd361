"""Internal: holds closed forms and solver against each other, and against independent routes."""
