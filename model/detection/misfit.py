"""Why samples do not fit a format. A cause is named only if the samples do fit once it is undone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpmodem.model.arrays import Array, Floats, Samples
from cpmodem.model.checks import MAX_SPS, MIN_SPS
from cpmodem.model.signal.format import Format

from .fit import Misfit, demodulated, measure, settling, state_angle

_TRIAL = 128  # symbols on which each guess is tried, before the best is tried on all
_MAX_OFFSET = 0.1  # symbol rates
_PHASES = 8  # guesses within two phase states, of which a precoded signal may only be in one
_MOST_WORK = 5e8  # states times samples in one search, which takes about a second
_STRICT = 0.03  # the error of phase that a cause may leave, as a share of the angle between phase states
_CLEAR = 10**0.4  # the Eb/N0 below which too much fits for any cause to be named
_CONTROL = 0.0073  # symbol rates: an offset that no signal should fit with
_CLOSE = 0.9  # causes that leave errors within this ratio cannot be told apart


@dataclass(frozen=True)
class Diagnosis:
    """Each field that is set would explain the misfit by itself."""

    noise: bool = False
    sps: int | None = None
    delay: int | None = None  # samples by which the symbols begin later
    frequency: float | None = None  # in symbol rates
    phase: float | None = None  # in radians, up to whole phase states


def _is_noise(samples: Samples) -> bool:
    """White, and with the moments of a Gaussian."""
    values = samples[samples != 0].astype(np.complex128)
    power, chance = np.abs(values) ** 2, 4 / math.sqrt(len(values))
    white = abs(np.vdot(values[:-1], values[1:])) < chance * power.sum()
    return bool(white and abs(np.mean(power**2) / power.mean() ** 2 - 2) < 2 * chance)


def _delayed(samples: Samples, delay: int) -> Samples:
    padded = np.pad(samples, abs(delay))
    return padded[abs(delay) + delay :][: len(samples)]


def _turned_back(samples: Samples, sps: int, frequency: float, phase: float) -> Samples:
    angles = phase + 2 * np.pi * frequency / sps * np.arange(len(samples))
    return np.asarray(samples * np.exp(-1j * angles), np.complex64)


def _resampled(samples: Samples, true_sps: int, sps: int) -> Samples:
    """The detector is compiled for each sps, so the samples are brought to its own."""
    width = true_sps // sps - 1 | 1 if true_sps > sps else 1  # odd, so that it delays nothing
    smooth = np.convolve(samples, np.ones(width) / width, "same")
    times = np.arange(len(samples) // true_sps * sps) * true_sps / sps
    return np.asarray(np.interp(times, np.arange(len(samples)), smooth), np.complex64)


class _Search:
    def __init__(self, fmt: Format, sps: int, samples: Samples) -> None:
        self._format, self._sps, self._samples = fmt, sps, samples
        self._settling = settling(fmt)
        self._length = min(self._settling + _TRIAL, len(samples) // sps // 2 * 2)  # of a trial, in symbols

    def _likeness(self, trials: Iterable[Samples]) -> Floats:
        """From 0 to 1. All trials go through the detector in a row."""
        size = self._length * self._sps
        joined = np.concatenate([np.pad(trial[:size], (0, max(0, size - len(trial)))) for trial in trials])
        means = demodulated(self._format, self._sps, joined).mean(axis=1).reshape(-1, self._length)
        means = means[:, self._settling :]
        return np.asarray(means.real.mean(axis=1) / np.sqrt(np.mean(np.abs(means) ** 2, axis=1) + 1e-30))

    def _head(self, sps: int) -> Samples:
        return self._samples[: (self._length + 2) * sps]

    def delay(self) -> tuple[int, Samples]:
        """The least: the trellis repeats after two symbols, and with some formats after one."""
        sps, coarse = self._sps, max(1, self._sps // 8)

        def match(delay: int) -> float:
            rest = demodulated(self._format, sps, _delayed(self._samples, delay)[: 8 * self._length * sps])
            return float(rest[self._settling : -2].real.sum())

        near = max(range(sps, -sps, -coarse), key=match)
        best = max(range(near - coarse + 1, near + coarse), key=match)
        if abs(other := best - sps * int(np.sign(best))) < abs(best) and match(other) > 0.995 * match(best):
            best = other
        return best, _delayed(self._samples, best)

    def sps(self) -> tuple[int, Samples]:
        others = [other for other in range(MIN_SPS, MAX_SPS + 1) if other != self._sps]
        best = others[self._likeness(_resampled(self._head(other), other, self._sps) for other in others).argmax()]
        return best, _resampled(self._samples, best, self._sps)

    def carrier(self) -> tuple[float, float, Samples]:
        """Frequency and phase."""
        step, sps = 2 * state_angle(self._format) / _PHASES, self._sps
        fine = step / (2 * np.pi * self._length) * 2  # half of it turns a trial's ends by half a step
        most = int(_MOST_WORK / (self._format.states * self._length * sps * _PHASES) / 2)
        count = min(math.ceil(_MAX_OFFSET / fine), most, 500)
        guesses = [(k * fine, j * step) for k in sorted(range(-count, count + 1), key=abs) for j in range(_PHASES)]
        frequency, phase = guesses[self._likeness(_turned_back(self._head(sps), sps, *g) for g in guesses).argmax()]
        length = self._length
        while True:  # a line through the phase that is left, over twice as many symbols each time
            rest = demodulated(self._format, sps, _turned_back(self._samples[: length * sps], sps, frequency, phase))
            means: Array = rest.mean(axis=1)[self._settling :]
            slope, offset = np.polyfit(
                np.arange(self._settling, len(rest)), means.imag / (np.abs(means).mean() or 1), 1
            )
            frequency, phase, length = frequency + slope / (2 * np.pi), phase + offset, 2 * length
            if length > 4 * len(self._samples) // sps:
                return frequency, phase, _turned_back(self._samples, sps, frequency, phase)


def _error_if_right(fmt: Format, sps: int, samples: Samples) -> float:
    """Infinite unless the samples fit, and cease to with their carrier turned: in noise, a dense format fits much."""
    fit, control = (measure(fmt, sps, _turned_back(samples, sps, offset, 0)) for offset in (0, _CONTROL))
    if not (fit and control and fit.ebn0 > _CLEAR and fit.is_round(fmt, _STRICT, 2.5)):
        return math.inf
    return math.inf if control.is_strong(fmt) and control.is_round(fmt, _STRICT) else fit.error + 1e-4


def diagnose(fmt: Format, sps: int, misfit: Misfit) -> Diagnosis:
    if not misfit.fit.is_strong(fmt) and _is_noise(misfit.samples):
        return Diagnosis(noise=True)
    search = _Search(fmt, sps, misfit.samples)
    frequency, phase, steadied = search.carrier()
    turning = abs(2 * np.pi * frequency * misfit.fit.symbols) > state_angle(fmt) / 8
    undone: dict[str, tuple[Any, Samples]] = (
        {"frequency": (frequency, steadied)} if turning else {"phase": (phase, steadied)}
    )
    if not misfit.position:  # further on, --sps and --start have been seen to be right
        undone |= {"sps": search.sps(), "delay": search.delay()}
    errors = {cause: _error_if_right(fmt, sps, samples) for cause, (_, samples) in undone.items()}
    bar = min(min(errors.values()) / _CLOSE, misfit.fit.error * _CLOSE)
    return Diagnosis(**{cause: value for cause, (value, _) in undone.items() if errors[cause] < bar})
