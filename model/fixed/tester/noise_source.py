"""The BER tester's noise: one xoroshiro128+ generator (Blackman and Vigna) for each I and Q of each lane."""

import hashlib
import math

import numpy as np

from cpmodem.model.arrays import Array, Ints, Words
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import FULL_SCALE, Design
from cpmodem.model.kernels.jit import inline, jit
from cpmodem.model.signal.channel import noise_variance

from .gaussian import noise_value, segments

SEED_BITS = 64
WARM_UP = 128  # steps before the first sample. Step t, from 1 to 64, takes in bit t-1 of the seed
SCALES = (512, 65535)  # from 512 on, rounding moves the level by less than 0.02 dB

u64 = np.uint64


def start_state(generator: int) -> tuple[int, int]:
    """Unrelated places in the one cycle of 2^128 - 1 states."""
    digest = hashlib.sha256(f"cpmodem noise {generator}".encode()).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:16], "little")


def noise_scale(design: Design, ebn0_db: float) -> int:
    """The standard deviation of I and of Q, in the units of the ports."""
    scale = design.amplitude * math.sqrt(noise_variance(design.format, ebn0_db, design.sps) / 2)
    return checked_scale(scale, ebn0_db, SCALES)


def checked_scale(scale: float, ebn0_db: float, limits: tuple[int, int]) -> int:
    if not limits[0] <= scale <= limits[1]:
        highest, lowest = (ebn0_db + 20 * math.log10(scale / limit) for limit in limits)
        raise InputError(
            f"the board's noise source covers Eb/N0 from {math.ceil(lowest)} to {math.floor(highest)} dB "
            f"for this design, not {ebn0_db:g}"
        )
    return round(scale)


class NoiseSource:
    """Gives whole beats of `lanes` samples, in chunks of any size."""

    def __init__(self, lanes: int, seed: int, scale: int) -> None:
        self._scale = scale
        self._states = np.array([start_state(generator) for generator in range(2 * lanes)], u64)
        _warm_up(self._states, u64(seed))

    def take(self, samples: int) -> Ints:
        """One (I, Q) row a sample."""
        noise = np.empty((samples, 2), np.int32)
        _generate(self._states, self._scale, segments(), noise.reshape(-1, len(self._states)))
        return noise

    def add_to(self, words: Words) -> Words:
        return np.asarray(np.clip(words + self.take(len(words)), -FULL_SCALE, FULL_SCALE - 1), np.int16)


@inline
def _step(a: u64, b: u64) -> tuple[u64, u64]:
    b ^= a
    return (a << u64(24) | a >> u64(40)) ^ b ^ b << u64(16), b << u64(37) | b >> u64(27)


@jit
def _warm_up(states: Array, seed: u64) -> None:
    for state in states:
        for t in range(WARM_UP):
            state[0], state[1] = _step(state[0], state[1])
            if 1 <= t <= SEED_BITS:
                state[0] ^= seed >> u64(t - 1) & u64(1)


@jit
def _generate(states: Array, scale: int, table: Ints, noise: Ints) -> None:
    for beat in range(len(noise)):
        for k in range(len(states)):
            noise[beat, k] = noise_value(states[k, 0] + states[k, 1], scale, table)
            states[k, 0], states[k, 1] = _step(states[k, 0], states[k, 1])
