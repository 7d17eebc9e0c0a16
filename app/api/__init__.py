"""The public functions that need no folder of their own."""
