"""The Amaranth cores. Both are `wiring.Component`s with an input stream `i` and an output stream `o`."""

from cpmodem.hw.detector.core import Detector
from cpmodem.hw.transmitter.core import Transmitter

__all__ = ["Detector", "Transmitter"]
