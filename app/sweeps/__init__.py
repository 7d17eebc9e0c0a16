"""Long simulations: spread over workers, and saved as they go."""
