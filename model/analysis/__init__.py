"""What a format can do: distance, spectrum, information rate and efficiency."""
