"""Runs the frames of one experiment until it has enough errors.

Frames are counted in order and the count stops at a frame, so the result does not depend on how
they were shared out, nor on where a run was interrupted.
"""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from cpmodem.model.analysis.distance import distance_of
from cpmodem.model.arrays import Ints
from cpmodem.model.fixed.tester.error_counter import Counts
from cpmodem.results.statistics import loss_db

from .frames import Experiment, run_frames
from .workers import Workers

_JOB_SECONDS = 0.25


class Tally(NamedTuple):
    """A tuple, so that it is stored as JSON as it is."""

    frames: int
    sums: list[list[int]]  # as `run_frames` gives them

    @classmethod
    def empty(cls, experiment: Experiment) -> "Tally":
        return cls(0, [[0] * experiment.columns for _ in experiment.detectors])

    def counts(self, experiment: Experiment, detector: int) -> Counts:
        return Counts(experiment.bits_in(self.frames), *self.sums[detector][:2])

    def loss(self, experiment: Experiment, detector: int) -> tuple[float, float] | None:
        pair = self.counts(experiment, detector), self.counts(experiment, 0)
        return loss_db(*pair, self.sums[detector][2], distance_of(experiment.format).bit_errors)

    def share_done(self, experiment: Experiment, errors: int) -> float:
        return min(1, max(self.frames / experiment.most_frames, min(sums[0] for sums in self.sums) / errors))


def _timed_frames(experiment: Experiment, first: int, count: int) -> tuple[Ints, float]:
    start = time.perf_counter()
    return run_frames(experiment, first, count), (time.perf_counter() - start) / count


def advance(experiment: Experiment, tally: Tally, errors: int, workers: Workers) -> Iterator[Tally]:
    """Ever later tallies, the last of which has `errors` in every detector, or all the bits allowed."""
    running: deque[Future[tuple[Ints, float]]] = deque()
    submitted, frame_seconds = tally.frames, _JOB_SECONDS
    try:
        while (share := tally.share_done(experiment, errors)) < 1:
            in_flight = workers.in_flight()
            # Jobs shrink towards the end, so that little is computed and thrown away.
            frames_left = tally.frames * (1 / share - 1) if share else 0
            size = 1 + int(min(_JOB_SECONDS / frame_seconds, tally.frames, frames_left / (2 * in_flight)))
            while len(running) < in_flight and (count := min(size, experiment.most_frames - submitted)):
                running.append(workers.executor.submit(_timed_frames, experiment, submitted, count))
                submitted += count
            if not workers.finished([running[0]]):
                continue
            sums, frame_seconds = running.popleft().result()
            totals = np.cumsum(sums, axis=0) + tally.sums
            used = min(int(np.searchsorted(totals[:, :, 0].min(axis=1), errors)) + 1, len(totals))
            tally = Tally(tally.frames + used, totals[used - 1].tolist())
            yield tally
    finally:
        for future in running:
            future.cancel()


def run_to_end(experiment: Experiment, errors: int, workers: Workers) -> Tally:
    tally = Tally.empty(experiment)
    return deque(advance(experiment, tally, errors, workers), maxlen=1)[0]
