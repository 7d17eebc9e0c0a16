"""What a bitstream says about itself."""

import json
from dataclasses import dataclass

from cpmodem.model.fixed.design import Design


@dataclass(frozen=True)
class Identity:
    design: Design
    lanes: int
    board: str
    clock_mhz: float

    @property
    def mbit_per_s(self) -> float:
        return line_rate(self.design, self.lanes, self.clock_mhz)

    def encode(self) -> bytes:
        """JSON, ended by a zero byte."""
        return json.dumps(vars(self) | {"design": self.design.parameters()}, separators=(",", ":")).encode() + b"\0"

    @classmethod
    def decode(cls, text: bytes) -> "Identity":
        values = json.loads(text.partition(b"\0")[0])
        return cls(Design(**values["design"]), values["lanes"], values["board"], values["clock_mhz"])


def line_rate(design: Design, lanes: int, clock_mhz: float) -> float:
    """In Mbit/s."""
    return clock_mhz * lanes / design.sps * design.format.bits_per_symbol
