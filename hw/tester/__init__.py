"""The parts of the BER tester: PRBS, noise source, error counter."""
