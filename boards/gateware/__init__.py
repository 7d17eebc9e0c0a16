"""The BER tester's gateware, from the modem out to the pins."""
