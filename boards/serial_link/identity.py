"""What a bitstream says about itself."""

import json
from dataclasses import dataclass

from cpmodem.model.fixed.design import Design
from cpmodem.model.fixed.tester.sampler import RATIO

from .protocol import RECEIVER_VERSION, VERSION


@dataclass(frozen=True)
class Identity:
    design: Design
    lanes: int
    board: str
    clock_mhz: float
    receiver: bool = False  # whether it holds the receiver behind impairments, in the detector's place

    @property
    def protocol(self) -> int:
        return RECEIVER_VERSION if self.receiver else VERSION

    @property
    def mbit_per_s(self) -> float:
        return line_rate(self.design, self.lanes, self.clock_mhz) / (RATIO if self.receiver else 1)

    def encode(self) -> bytes:
        """JSON, ended by a zero byte."""
        values = vars(self) | {"design": self.design.parameters()}
        if not self.receiver:
            del values["receiver"]
        return json.dumps(values, separators=(",", ":")).encode() + b"\0"

    @classmethod
    def decode(cls, text: bytes) -> "Identity":
        values = json.loads(text.partition(b"\0")[0])
        design = Design(**values["design"])
        return cls(design, values["lanes"], values["board"], values["clock_mhz"], values.get("receiver", False))


def line_rate(design: Design, lanes: int, clock_mhz: float) -> float:
    """In Mbit/s."""
    return clock_mhz * lanes / design.sps * design.format.bits_per_symbol
