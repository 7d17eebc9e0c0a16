"""Drives one bench through one scenario under cocotb, and checks every output against the model."""

import random
import zlib
from bisect import bisect
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from cocotb.triggers import Timer

from cpmodem.model.fixed.design import Design

from .catalogue import BENCHES
from .links import Links, Stream
from .scenarios import SCENARIOS, labels_for, words_for

_QUIET_CLOCKS = 40  # watched after the last output, for any that should not come
_READY_DELAY = 2  # clocks from taking an output of the detector to its effect on i.ready
_PATIENCE = 2000  # clocks with both neighbours willing and nothing moving, before a bench counts as hung


class Mismatch(AssertionError):
    pass


class Beat(NamedTuple):
    data: int
    last: bool
    frame: int
    number: int
    stream: Stream

    @property
    def place(self) -> str:
        return f"frame {self.frame}, symbol {self.number // self.stream.beats_per_symbol}"


def _beats(stream: Stream, frame: int) -> list[Beat]:
    return [Beat(word, k == len(stream.rows) - 1, frame, k, stream) for k, word in enumerate(stream.packed())]


def stimulus(design: Design, lanes: int, bench: str, scenario: str, seed: int) -> list[list[Stream]]:
    """The input and the expected output of each frame."""
    plan, rng = SCENARIOS[scenario], np.random.default_rng([seed, zlib.crc32(scenario.encode())])
    links = Links(design, lanes, rng if plan.signal == "anything" else None)
    frames = []
    for symbols in plan.frames:
        labels = labels_for(design, plan, symbols, rng)
        words = words_for(design, plan, labels, rng)
        if plan.ragged:
            words = words[: len(words) - lanes * int(rng.integers(min(1, links.beats - 1), links.beats))]
        frames.append(BENCHES[bench].expect(links, labels, words))
    return frames


def situation(valid: object, ready: object, last: object) -> str:
    return ("passes" if ready else "waits") + " with last" * bool(last) if valid else "idle"


class Driver:
    """With `unknowns`, garbage is X. `situations` collects what the two streams did together in a clock."""

    def __init__(
        self,
        top: Any,
        design: Design,
        lanes: int,
        bench: str,
        scenario: str,
        seed: int,
        unknowns: bool = False,
    ) -> None:
        self._unknowns, self.situations = unknowns, set[str]()
        self._design, self._bench, self._scenario = design, bench, SCENARIOS[scenario]
        self._beats_per_symbol = design.sps // lanes
        self.frames = stimulus(design, lanes, bench, scenario, seed)
        self._random = random.Random(f"{seed} {bench} {scenario}")
        names = (
            "clk",
            "rst",
            "room",
            *(f"{s}_{n}" for s in "io" for n in ("valid", "ready", "data", "last")),
        )
        self._ports = {name: port for name in names if (port := getattr(top, f"{bench}_{name}", None)) is not None}
        self._half_clock, self._was_reset = Timer(1, "step"), False
        self._taken: list[int] = []  # the clocks since the reset at which beats went in
        self._given: list[int] = []  # and came out

    async def run(self, latency: int, backlog: int | None) -> None:
        """`latency` and `backlog` are what the hardware states. Only the detector has a backlog."""
        self._latency, self._backlog = latency, backlog if self._bench == "detector" else None
        frames = [(_beats(given, k), _beats(expected, k)) for k, (given, expected) in enumerate(self.frames)]
        await self._reset()
        if self._scenario.reset:
            for k, (inputs, outputs) in enumerate(frames):
                # Every other frame is cut short: at any clock, or just as its last output is on offer.
                longest = 2 * max(len(inputs), len(outputs)) + latency
                interrupt = longest if self._scenario.jam else self._random.randint(1, longest)
                await self._exchange(inputs, outputs, interrupt if k % 4 == 0 else None, hold_last=k % 4 == 2)
                if k % 2 == 0:
                    await self._reset()
        else:
            inputs, outputs = ([beat for frame in side for beat in frame] for side in zip(*frames, strict=True))
            await self._exchange(inputs, outputs)
        if self._scenario.full_speed and len(frames) == 1:
            self._check_timing()

    def _write(self, **values: int) -> None:
        for name, value in values.items():
            if name in self._ports:
                self._ports[name].value = value

    def _read(self, name: str) -> int:
        if name not in self._ports:
            return 1  # a free-running stage is always ready
        try:
            return int(self._ports[name].value)
        except ValueError:
            raise Mismatch(f"{name} has unknown bits: {self._ports[name].value}") from None

    def _garbage(self) -> dict[str, Any]:
        widths = {name: len(self._ports[name]) for name in ("i_data", "i_last")}
        return {name: "X" * bits if self._unknowns else self._random.getrandbits(bits) for name, bits in widths.items()}

    async def _reset(self) -> None:
        """For one clock only, whatever the streams are doing."""
        offering, ready, garbage = self._random.random() < 0.8, self._random.random() < 0.5, self._garbage()
        self._write(clk=0, rst=1, i_valid=offering, room=1, o_ready=ready, **garbage)
        await self._half_clock
        if self._was_reset:  # else nothing is known yet
            self.situations.add(f"reset, input {situation(offering, self._read('i_ready'), garbage['i_last'] == 1)}")
            valid = self._read("o_valid")
            self.situations.add(f"reset, output {situation(valid, ready, valid and self._read('o_last'))}")
        self._write(clk=1)
        await self._half_clock
        self._write(rst=0)
        self._was_reset = True

    async def _exchange(
        self, inputs: list[Beat], outputs: list[Beat], interrupt: int | None = None, hold_last: bool = False
    ) -> None:
        scenario, chance = self._scenario, self._random.random
        to_send, expected = deque(inputs), deque(outputs)
        offering = waiting = idle = stalled = False
        clock = quiet = stuck = 0
        self._taken, self._given = [], []
        while quiet < _QUIET_CLOCKS and clock != interrupt and not (hold_last and waiting and len(expected) == 1):
            if clock % scenario.burst == 0:
                idle, stalled = (
                    chance() < scenario.idle,
                    chance() < scenario.stall or bool(scenario.jam and interrupt),
                )
            if not offering:
                offering = bool(to_send) and not idle
                self._write(i_valid=offering, **self._garbage())
                if offering:
                    self._write(i_data=to_send[0].data, i_last=to_send[0].last)
            willing = (waiting if scenario.lazy else not stalled) and not (hold_last and len(expected) == 1)
            ready = willing or "o_ready" not in self._ports
            self._write(clk=0, o_ready=ready, room=not stalled)
            await self._half_clock

            stuck += not (idle or stalled)
            taken, valid = self._read("i_ready"), self._read("o_valid")
            if valid:
                self._compare(expected)
            if self._backlog and clock and to_send and to_send[0].frame == inputs[0].frame:
                self._check_ready(taken, clock, to_send[0], self._backlog)
            sides = (
                situation(offering, taken, offering and to_send[0].last),
                situation(valid, ready, valid and expected[0].last),
            )
            self.situations.add("input {}, output {}".format(*sides))
            if offering and taken:
                to_send.popleft()
                self._taken.append(clock)
                offering, stuck = False, 0
            if valid:
                waiting = not ready
                if ready:
                    expected.popleft()
                    self._given.append(clock)
                    stuck = 0
            elif waiting:
                raise Mismatch(f"{expected[0].place}: valid fell before the output was taken")
            if stuck > _PATIENCE:
                raise Mismatch(f"{(expected or to_send)[0].place}: the RTL hangs")
            self._write(clk=1)
            await self._half_clock
            clock += 1
            quiet += not (to_send or expected)

    def _compare(self, expected: deque[Beat]) -> None:
        """On every clock of valid, so that an output that changes in a stall is caught too."""
        data, last = self._read("o_data"), self._read("o_last")
        if not expected:
            raise Mismatch(f"after the last symbol: the RTL gives {data:#x}, and the model nothing")
        beat = expected[0]
        if data != beat.data:
            raise Mismatch(f"{beat.place}: {beat.stream.difference(beat.number, data)}")
        if last != beat.last:
            raise Mismatch(f"{beat.place}: last is {last} in the RTL and {beat.last:d} in the model")

    def _check_ready(self, ready: int, clock: int, beat: Beat, backlog: int) -> None:
        """Any `ready` keeps the stream rules, but a late one eats the margin of the detector's queue."""
        decided = bisect(self._taken, clock - self._latency) // self._beats_per_symbol - self._design.decision_depth
        waiting = decided - bisect(self._given, clock - _READY_DELAY)
        if ready != (waiting < backlog):
            raise Mismatch(f"{beat.place}: ready is {ready} while {waiting} symbols wait, and the backlog is {backlog}")

    def _check_timing(self) -> None:
        """The stated latency, and one beat a clock on the faster side."""
        given, expected = self.frames[0]
        beats_in = self._beats_per_symbol if self._bench == "loop" else given.beats_per_symbol
        pace = max(1, beats_in // expected.beats_per_symbol)  # clocks between outputs
        look_ahead = self._design.decision_depth * BENCHES[self._bench].looks_ahead
        measured = self._given[0] - self._taken[0] - ((1 + look_ahead) * pace - 1)
        if measured != self._latency:
            raise Mismatch(f"symbol 0: the latency is {measured} clocks, not the stated {self._latency}")
        gaps = set(np.diff(self._given).tolist())
        if gaps - {pace}:
            raise Mismatch(f"at full speed, outputs come up to {max(gaps)} clocks apart, not {pace}")
