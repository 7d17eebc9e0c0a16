"""Files of bits and of IQ samples, read and written as streams."""
