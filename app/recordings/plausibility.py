"""Tells when the start of a recording is not what it is read as.

A raw file says nothing about itself. But read as its true type it is the most predictable: it takes
the fewest bits a byte to describe each sample from the one before.
"""

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.errors import InputError

from .encoding import RAW, Encoding
from .wav import MAGIC

HEAD_BYTES = 1 << 17
_BLOCK_BYTES = 512
_MARGIN = 0.35  # bits a byte by which another type must win
_NOISE = 8.5  # bits a byte that only a misreading reaches
_OTHERS = [Encoding("cf64", "<f8"), Encoding("big-endian cf32", ">f4"), Encoding("big-endian cs16", ">i2")]
_OVERRIDE = "or pass --trust-type if it is right"


def _bits_per_byte(head: bytes, encoding: Encoding) -> float:
    """A mean over short blocks, so that bursts and silence may alternate."""
    stored = encoding.values(head[: len(head) - len(head) % _BLOCK_BYTES])
    with np.errstate(all="ignore"):
        blocks = stored.astype(np.float64).view(np.complex128).reshape(-1, _BLOCK_BYTES // encoding.sample_bytes)
        if encoding.is_float:
            step = np.median(np.abs(blocks), axis=1) * np.finfo(stored.dtype).eps / 2
        else:
            step = np.maximum(1, np.gcd.reduce(np.diff(stored.astype(np.int64))))
        blocks = blocks - blocks.mean(axis=1, keepdims=True)
        power = np.mean(np.abs(blocks) ** 2, axis=1)
        unexplained = power - np.abs(np.mean(blocks[:, 1:] * blocks[:, :-1].conj(), axis=1)) ** 2 / power
        bits = np.log2(np.pi * np.e * np.maximum(unexplained, power / 1000) / step**2) / encoding.sample_bytes
    return float(np.mean(np.where(power == 0, 0, np.nan_to_num(bits, nan=10).clip(0, 10))))


def _sane(head: bytes, encoding: Encoding) -> bool:
    """Integers read as floats are often huge, tiny or NaN, and no radio writes those."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(encoding.values(head[: len(head) - len(head) % _BLOCK_BYTES]).astype(np.float64))
    return bool(np.mean((sizes == 0) | ((sizes > 1e-20) & (sizes < 1e12))) > 0.99)


def check_type(name: str, head: bytes, encoding: Encoding) -> None:
    containers = {
        "a WAV file": head[:4] in MAGIC and head[8:12] == b"WAVE",
        "a tar archive, perhaps SigMF": head[257:262] == b"ustar",
        "compressed": head.startswith((b"\x1f\x8b\x08\x00", b"\x1f\x8b\x08\x08", b"PK\x03\x04", b"\xfd7zXZ")),
        "a NumPy array file": head.startswith(b"\x93NUMPY"),
        "text": len(head) >= 64 and not head.translate(None, b"0123456789+-.,;eEij() \t\r\n"),
    }
    for kind in filter(containers.__getitem__, containers):
        raise InputError(f"{name} is {kind}, not raw {encoding.name}: name its type, or save it as raw samples")
    if len(head) < 2 * _BLOCK_BYTES:
        return
    own = _bits_per_byte(head, encoding)
    # Neighbouring floats differ in most of their bits, so they are judged by themselves.
    if encoding.is_float and own < _NOISE:
        return
    costs = {other.name: _bits_per_byte(head, other) for other in (*RAW.values(), *_OTHERS) if _sane(head, other)}
    likeliest = min(costs, key=costs.__getitem__)
    if costs[likeliest] < own - _MARGIN and not (encoding.is_float and costs[likeliest] == 0):
        remedy = f"Pass --type {likeliest}" if likeliest in RAW else "Describe it with SigMF metadata"
        raise InputError(
            f"{name} was read as the wrong type: it looks like {likeliest}, not {encoding.name}. {remedy}, {_OVERRIDE}"
        )


def check_complex(name: str, head: Samples) -> None:
    """A real signal has Q = 0, or is read in pairs that lie along a diagonal and pass through zero."""
    if len(head) < 64 or not np.isfinite(head).all():
        return
    i, q = head.real.astype(np.float64), head.imag.astype(np.float64)
    # A weak signal in few bits can leave one part still for a while, but then the other has few values too.
    flat = not (np.ptp(i) and np.ptp(q)) and len(np.unique(head)) > 4
    diagonal = _correlation(i, q) > 0.7 and np.mean((power := i * i + q * q) ** 2) > 1.3 * power.mean() ** 2
    # It must hold from sample to sample too. A step from silence to a carrier has none.
    if flat or (diagonal and _correlation(np.diff(i), np.diff(q)) > 0.6):
        raise InputError(f"{name} looks real-valued, not like I and Q: record both, {_OVERRIDE}")


def _correlation(i: Floats, q: Floats) -> float:
    i, q = i - i.mean(), q - q.mean()
    return float(abs(i @ q) / (np.sqrt(i @ i) * np.sqrt(q @ q) or 1))
