"""A radio channel for the tests and benchmarks of `receive`. It shares no code with the receiver."""

import numpy as np

FINE_SPS = 32  # of the signal that goes in, so that straight lines between its samples are exact enough


def radio(fine, ebn0_db, rng, *, ratio, offset=0.0, ppm=0.0, swap=False, gain=1.0, dc=0.0, delay=None, bits=1):
    """Sample `ratio` times a symbol, with a frequency offset in symbol rates and white noise."""
    delay = rng.uniform(0, 50) if delay is None else delay
    count = int((len(fine) / FINE_SPS + delay) * ratio / (1 + ppm * 1e-6))
    t = np.arange(count) / ratio * (1 + ppm * 1e-6) - delay
    places = np.clip(t * FINE_SPS, 0, len(fine) - 1.001)
    below = places.astype(int)
    samples = (fine[below] + (places - below) * (fine[below + 1] - fine[below])) * (t >= 0)
    samples *= np.exp(2j * np.pi * (offset * t + rng.uniform()))
    samples += rng.standard_normal(2 * count).view(complex) * np.sqrt(ratio / bits / 10 ** (ebn0_db / 10) / 2)
    if swap:
        samples = samples.imag + 1j * samples.real
    return ((samples + dc) * gain).astype(np.complex64)


def random_impairments(rng):
    """All of them at once, with the frequency and the clock at their limits."""
    return {
        "ratio": rng.choice([2.0, rng.uniform(2, 3), rng.uniform(3, 9)]),
        "offset": rng.choice([-0.1, 0.1, rng.uniform(-0.1, 0.1)]),
        "ppm": rng.choice([-100, 100]),
        "swap": rng.uniform() < 0.5,
        "gain": 10 ** rng.uniform(-3, 3),
        "dc": 0.5 * np.exp(2j * np.pi * rng.uniform()),
    }
