"""A short way from a cocotb test to the simulator, for benches that act on every clock.

cocotb's scheduler and its value objects cost several times as much as a bench and its hardware together. These two
classes call the layer beneath them, which is private: pyproject.toml holds cocotb to one minor version.
"""

from collections.abc import Iterator
from typing import Any

from cocotb import simulator
from cocotb._gpi_triggers import GPITrigger
from cocotb.handle import _GPISetAction

_AT_ONCE = _GPISetAction.NO_DELAY.value


class Pin:
    """A port. A write takes effect at once, so change a clock in a time step of its own."""

    def __init__(self, handle: Any) -> None:
        self.width, self._level = len(handle), ""
        self._spelling = f"0{self.width}b"
        self._set, self.text = handle._handle.set_signal_val_binstr, handle._handle.get_signal_val_binstr

    def write(self, value: int | None) -> None:
        """None is X."""
        level = "X" * self.width if value is None else format(value, self._spelling)
        if level != self._level:
            self._level = level
            self._set(_AT_ONCE, level)


class _Steps(GPITrigger):
    def __init__(self, steps: Iterator[None]) -> None:
        super().__init__()
        self._steps = steps
        self.failure: Exception | None = None

    def _prime(self) -> None:
        self._cbhdl = simulator.register_timed_callback(1, self._step)

    def _step(self) -> None:
        try:
            next(self._steps)
        except Exception as end:
            self.failure = None if isinstance(end, StopIteration) else end
            self._react()
        else:
            self._prime()


async def step_through(steps: Iterator[None]) -> None:
    """Each `yield` lets one time step pass."""
    await (trigger := _Steps(steps))
    if trigger.failure:
        raise trigger.failure
