"""What sweeps measure and reports show, with its statistics."""
