"""What the stages share: their registers, and the ways to add without overflow."""

from typing import Any, TypeAlias

import numpy as np

from cpmodem.model.kernels.jit import inline

State: TypeAlias = Any  # a numpy record, whose fields a kernel reads and writes by name


def state_of(*cleared: str, **preset: Any) -> State:
    """Named integers, or arrays of them. Those without a value start at zero."""
    values = dict.fromkeys(cleared, 0) | preset
    layout = np.dtype([(name, np.int64, np.shape(value)) for name, value in values.items()], align=True)
    return np.rec.array([tuple(values.values())], layout)[0]


@inline
def saturated(value: int, bits: int) -> int:
    return max(min(value, (1 << bits - 1) - 1), -(1 << bits - 1))


@inline
def integrated(total: int, step: int, limit_bits: int) -> int:
    """A total outside ±2^limit_bits takes no step outwards, so it passes that by one step at most."""
    outwards = total >> limit_bits > 0 if step >= 0 else total >> limit_bits < -1
    return total if outwards else total + step


@inline
def averaged(total: int, value: int, shift: int) -> int:
    """An exponential average over 2^shift steps, with `shift` bits of fraction."""
    return total + value - (total >> shift)
