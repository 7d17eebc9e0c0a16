"""What must happen in the receiver's benches. Each bin is a test of a frame's columns, by the names of their slots."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from cpmodem.model.fixed.design import FULL_SCALE, Design
from cpmodem.model.fixed.receiver import acquisition, carrier_loop, dc_removal, gain_control, timing_loop, tone_detector
from cpmodem.model.fixed.receiver.channel_filter import MOST_DECIMATION
from cpmodem.model.fixed.receiver.plan import GEARS, TONE_EDGE, plan_of

from .links import Stream

Frame = dict[str, Any]
Test = Callable[[Frame], Any]


def _each(column: str, values: Any) -> dict[str, Test]:
    return {f"{column} is {value}": partial(lambda wanted, f: f[column] == wanted, value) for value in values}


def _limits(column: str, low: int, high: int) -> dict[str, Test]:
    return {
        f"{column} reaches its lower limit": lambda f: f[column] <= low,
        f"{column} reaches its upper limit": lambda f: f[column] >= high,
    }


def _integrator(column: str, limit_bits: int) -> dict[str, Test]:
    return _limits(column, -(1 << limit_bits) - 1, 1 << limit_bits)


def _edges(column: str) -> dict[str, Test]:
    return {f"{column} rises": lambda f: np.diff(f[column]) > 0, f"{column} falls": lambda f: np.diff(f[column]) < 0}


def _handshake(sample: int, step: int) -> Test:
    return lambda f: (f["i.valid"] & f["i.ready"] == sample) & (f["steps.valid"] & f["steps.ready"] == step)


def _bins(design: Design) -> dict[str, dict[str, Test]]:
    slots, gears = len(acquisition.schedule_of(plan_of(design)).times), _each("gear", range(GEARS))
    far = TONE_EDGE // 2 << tone_detector.SHIFT
    rails = _limits("o.p.i", -FULL_SCALE, FULL_SCALE - 1) | _limits("o.p.q", -FULL_SCALE, FULL_SCALE - 1)
    return {
        "dc_removal": rails | _edges("stale") | _each("time", range(dc_removal.SHORTEST, dc_removal.LONGEST + 1)),
        "channel_filter": {
            f"it keeps one in {1 << k}": partial(lambda k, f: f["settings"] == k and len(f["o.p.i"]) > 3, k)
            for k in range(MOST_DECIMATION + 1)
        },
        "resampler": {f"it takes {a} samples and {b} steps": _handshake(a, b) for a in (0, 1) for b in (0, 1)},
        "amplifier": rails,
        "tentative_decisions": _each("o.p", range(design.trellis.previous.size)),
        "gain_control": _limits("gain", 0, (1 << gain_control.GAIN_BITS) - 1),
        "carrier_loop": gears
        | _each("load", [1])
        | _each("coasting", [1])
        | _integrator("total", carrier_loop.FREQUENCY_LIMIT_BITS)
        | _integrator("drift", carrier_loop.DRIFT_LIMIT_BITS),
        "timing_loop": gears | _each("forget", [1]) | _integrator("total", timing_loop.LIMIT_BITS),
        "error_detectors": _each("o.p.quadrant", range(4)),
        "tone_detector": _limits("across", -far, far) | _limits("up", -far, far),
        "lock_detector": _edges("noisy") | _edges("promising") | _edges("hopeful") | _edges("locked") | _edges("calm"),
        "acquisition": _each("slot", range(slots))
        | {
            "the search starts afresh": lambda f: np.diff(f["slot"]) == acquisition.COARSE - (slots - 1),
            "a trial is held to +max_offset": lambda f: f["trial"] == f["settings"],
            "a trial is held to -max_offset": lambda f: f["trial"] == -f["settings"],
        },
        "receiver": _edges("locked") | {"it locks again": lambda f: np.sum(np.diff(f["locked"]) > 0) > 1},
    }


def receiver_bins(design: Design) -> set[str]:
    return {f"{bench}: {name}" for bench, tests in _bins(design).items() for name in tests}


def receiver_bins_hit(design: Design, bench: str, streams: Sequence[Stream]) -> Iterator[str]:
    """Where an input has the name of an output or a tap, the test gets the latter."""
    frame: Frame = {field.name: column for one in streams for field, column in zip(one.fields, one.rows.T, strict=True)}
    frame["settings"] = streams[0].settings
    return (f"{bench}: {name}" for name, test in _bins(design).get(bench, {}).items() if np.any(test(frame)))
