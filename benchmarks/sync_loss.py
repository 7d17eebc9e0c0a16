"""`make sync-loss`: what synchronisation costs `receive` at a frame error rate of 1e-2, and its false alarms."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from impairments import FINE_SPS, radio, random_impairments

import cpmodem
from cpmodem.model.signal.format import PAPER_FORMATS
from cpmodem.model.sync.frame import HEADER_BYTES

FRAMES, RECORDINGS = 50, 200
FRAME_BITS = 8 * (HEADER_BYTES + 256 + 4)
LIMIT_DB = 0.5


def perfect_fer(name, ebn0_db, frames=2000, rounds=15):
    """The same number of bits, with carrier and timing known."""
    lost = 0
    for seed in range(rounds):
        bits = np.random.default_rng(seed).integers(2, size=(frames + 1) * FRAME_BITS, dtype=np.uint8)
        wrong = cpmodem.detect(name, cpmodem.add_noise(name, cpmodem.modulate(name, bits), ebn0_db, seed=seed)) != bits
        lost += wrong.reshape(-1, FRAME_BITS)[:-1].any(axis=1).sum()
    return lost / frames / rounds


def crossing(points):
    """Where a line through (Eb/N0, log FER) meets 1e-2."""
    slope, level = np.polyfit([x for x, _ in points], np.log([fer for _, fer in points]), 1)
    return (np.log(1e-2) - level) / slope, slope


def measure(name):
    guess, rng, lost = cpmodem.min_distance(name).ebn0_db(9e-6), np.random.default_rng(5), 0
    perfect_db, slope = crossing([(x, perfect_fer(name, x)) for x in (guess - 0.3, guess + 0.3)])
    with tempfile.TemporaryDirectory() as scratch:
        sent, air, received = (Path(scratch, file) for file in ("sent", "air.cf32", "received"))
        for _ in range(RECORDINGS):
            sent.write_bytes(rng.bytes(256 * FRAMES))
            cpmodem.send_file(name, sent, air, sps=FINE_SPS, gap=int(rng.integers(400)))
            impairments = random_impairments(rng)
            radio(np.fromfile(air, np.complex64), perfect_db + 0.2, rng, **impairments).tofile(air)
            rates = {"sample_rate": impairments["ratio"], "symbol_rate": 1}
            lost += FRAMES - cpmodem.receive_file(name, air, received, **rates).frames
    loss = 0.2 + np.log(1e-2 * FRAMES * RECORDINGS / lost) / slope
    print(f"{name:<20}{perfect_db:14.2f}{loss:11.2f} ± {-1.96 / slope / lost**0.5:.2f}", flush=True)
    return loss <= LIMIT_DB


def false_alarms(name):
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "noise.cs8").open("wb") as noise:
        rng = np.random.default_rng(6)
        for _ in range(100):
            noise.write((20 * rng.standard_normal(2_000_000, np.float32)).round().clip(-127, 127).astype(np.int8))
        noise.flush()
        found = len(cpmodem.receive_file(name, noise.name, Path(scratch, "received")).reports)
    print(f"{name:<20}{found} frames, good or bad, in 1e8 samples of noise", flush=True)
    return found == 0


if __name__ == "__main__":
    names = [str(fmt) for fmt in PAPER_FORMATS if fmt.scheme == "precoded"]
    print(f"{'format':<20}{'perfect (dB)':>14}{'loss (dB)':>18}")
    with ProcessPoolExecutor() as pool:
        results = [*pool.map(measure, names), *pool.map(false_alarms, names)]
    sys.exit(0 if all(results) else f"Missed: a loss above {LIMIT_DB} dB, or a false alarm")
