"""The Amaranth cores. Both are `wiring.Component`s with an input stream `i` and an output stream `o`."""

from .detector import Detector
from .transmitter import Transmitter

__all__ = ["Detector", "Transmitter"]
