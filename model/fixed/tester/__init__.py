"""The BER tester, bit-accurate: PRBS, noise source, error counter."""
