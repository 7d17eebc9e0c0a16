"""The Amaranth cores. Each is a `wiring.Component` with an input stream `i` and an output stream `o`."""

from cpmodem.hw.detector.core import Detector
from cpmodem.hw.receiver.core import Receiver
from cpmodem.hw.transmitter.core import Transmitter

__all__ = ["Detector", "Receiver", "Transmitter"]
