"""One module for each board, or for each family of boards."""
