"""The signal and its detectors, float and bit-accurate, and their analysis."""
