"""The channel of the receiver's tester, in the chip's units."""

import math
from dataclasses import dataclass

from cpmodem.model.checks import real_number
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import FULL_SCALE, Design
from cpmodem.model.fixed.receiver.plan import plan_of
from cpmodem.model.fixed.receiver.registers import settings_for
from cpmodem.model.signal.channel import noise_variance
from cpmodem.model.signal.impairments import Impairments

from .noise_source import SCALES, checked_scale
from .oscillator import AMPLITUDE
from .sampler import PACE, RATIO, TIME_BITS, TURN_BITS

SEARCH_SHIFT = 17
_LEVELS = (-60, 6)  # dBFS. Below, rounding the amplitude would move it by more than 0.15 dB
_SCALES = (SCALES[0], FULL_SCALE // 4)  # more noise would clip before the gain


@dataclass(frozen=True)
class Conditions:
    scale: int  # the noise's standard deviation, beside a signal of AMPLITUDE
    amplitude: int  # the signal's, at the receiver
    offset: int  # in 2^-TURN_BITS turns a sample
    clock: int  # what is added to PACE
    search: int  # the receiver's `max_offset`, in units of 2^SEARCH_SHIFT


def conditions_for(design: Design, ebn0_db: float, impairments: Impairments) -> Conditions:
    if not isinstance(impairments, Impairments):
        raise InputError(f"impairments must be an Impairments, as in Impairments(offset=0.05), not {impairments!r}")
    if impairments.drift or impairments.walk or impairments.ratio not in (None, RATIO * design.sps):
        raise InputError(f"a board has no drift or walk, and its ratio is {RATIO * design.sps:g}: leave those out")
    level = real_number("level_dbfs on a board", impairments.level_dbfs, *_LEVELS)
    ratio, clock = RATIO * design.sps, round(PACE * impairments.ppm * 1e-6)
    variance = noise_variance(design.format, ebn0_db, design.sps) * (1 << TIME_BITS) / (PACE + clock)
    return Conditions(
        scale=checked_scale(AMPLITUDE * math.sqrt(variance / 2), ebn0_db, _SCALES),
        amplitude=round(FULL_SCALE * 10 ** (level / 20)),
        offset=round(impairments.offset / ratio * (1 << TURN_BITS)),
        clock=clock,
        search=math.ceil(impairments.max_offset * plan_of(design).symbol_rate / (1 << SEARCH_SHIFT)),
    )


def receiver_settings(design: Design) -> dict[str, int]:
    """Those that are built into the chip: all but `max_offset`."""
    settings = settings_for(design, RATIO * design.sps, 1)
    del settings["max_offset"]
    return settings
