"""What makes loops fast: the compiler, and vector lanes."""
