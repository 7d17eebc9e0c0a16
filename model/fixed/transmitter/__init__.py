"""The transmitter, bit-accurate: precoder, phase accumulator, I/Q table."""
