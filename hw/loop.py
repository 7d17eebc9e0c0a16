"""The transmitter feeding the detector, as the regression runs them."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from cpmodem.model.design import Design

from .detector import Detector
from .streams import Stage, chain
from .transmitter import Transmitter


class Loop(Stage):
    def __init__(self, design: Design, lanes: int = 1) -> None:
        self._transmitter, self._detector = Transmitter(design, lanes), Detector(design, lanes)
        self.latency = self._transmitter.latency + self._detector.latency
        super().__init__(design.format.bits_per_symbol, design.format.bits_per_symbol)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        chain(m, transmitter=self._transmitter, detector=self._detector)
        wiring.connect(m, wiring.flipped(self.i), self._transmitter.i)
        wiring.connect(m, self._detector.o, wiring.flipped(self.o))
        return m
