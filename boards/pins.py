"""A platform's pins as plain signals."""

from typing import Any

from amaranth import Module
from amaranth.lib import io


def pin(m: Module, port: Any) -> Any:
    """What to read from an input, or to drive for an output. `port` comes from `request(..., dir="-")`."""
    buffer = io.Buffer(port.direction, port)
    m.submodules += buffer
    return buffer.i if port.direction is io.Direction.Input else buffer.o
