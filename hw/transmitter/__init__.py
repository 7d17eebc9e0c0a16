"""The transmitter core: precoder, phase accumulator, I/Q table."""
