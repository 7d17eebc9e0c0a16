"""A radio channel for the tests and benchmarks of the synchroniser. It shares no code with the receiver."""

import numpy as np

FINE_SPS = 32  # of the signal that goes in, so that straight lines between its samples are exact enough
ECHO_TURN, FADE = 960, 2000  # symbols in which an echo turns once against the signal, and the level moves by `fade_db`


def _sampled(fine, t):
    places = np.clip(t * FINE_SPS, 0, len(fine) - 1.001)
    below = places.astype(int)
    return (fine[below] + (places - below) * (fine[below + 1] - fine[below])) * (t >= 0)


def with_other_h(fine, error):
    """As if h were 1 + `error` times what it is."""
    return (np.abs(fine) * np.exp(1j * (1 + error) * np.unwrap(np.angle(fine).astype(float)))).astype(np.complex64)


def over_the_air(
    fine, rng, *, ratio, offset=0.0, ppm=0.0, delay=None, drift=0.0, walk=0.0, echo_db=None, echo_delay=0.5, fade_db=0.0
):
    """Sampled `ratio` times a symbol, without noise.

    Frequencies are in symbol rates: `drift` is what the carrier gains a symbol, and it has `offset` halfway. `walk` is
    in degrees over 100 symbols. The level swings between 1 and `fade_db` more.
    """
    delay = rng.uniform(0, 50) if delay is None else delay
    count = int((len(fine) / FINE_SPS + delay) * ratio / (1 + ppm * 1e-6))
    t = np.arange(count) / ratio * (1 + ppm * 1e-6) - delay
    samples, turns = _sampled(fine, t), offset * t + drift / 2 * (t - t[-1] / 2) ** 2 + rng.uniform()
    if echo_db is not None:
        samples += (
            _sampled(fine, t - echo_delay) * 10 ** (echo_db / 20) * np.exp(2j * np.pi * (t / ECHO_TURN + rng.uniform()))
        )
    if walk:
        turns += np.cumsum(rng.standard_normal(count)) * walk / 360 / np.sqrt(100 * ratio)
    if fade_db:
        samples *= 10 ** (fade_db / 20 * np.abs((t / FADE + 2 * rng.uniform()) % 2 - 1))
    return (samples * np.exp(2j * np.pi * (turns % 1).astype(np.float32))).astype(np.complex64)


def recorded(samples, ebn0_db, rng, *, ratio, bits=1, swap=False, gain=1.0, dc=0.0):
    """With white noise, for a signal of unit amplitude."""
    sigma = np.float32(np.sqrt(ratio / bits / 10 ** (ebn0_db / 10) / 2))
    samples = samples + (rng.standard_normal(2 * len(samples), np.float32) * sigma).view(np.complex64)
    if swap:
        samples = samples.conj() * 1j
    return ((samples + np.complex64(dc)) * np.float32(gain)).astype(np.complex64, copy=False)


def radio(fine, ebn0_db, rng, *, ratio, bits=1, swap=False, gain=1.0, dc=0.0, **path):
    """Both of the above."""
    samples = over_the_air(fine, rng, ratio=ratio, **path)
    return recorded(samples, ebn0_db, rng, ratio=ratio, bits=bits, swap=swap, gain=gain, dc=dc)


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
