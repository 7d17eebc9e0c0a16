"""What the receiver's exported bench plays: a signal that is not where the register `centre` says."""

from dataclasses import dataclass

import numpy as np

from cpmodem.model.fixed.design import Design
from cpmodem.model.fixed.receiver.core import FixedReceiver
from cpmodem.model.fixed.receiver.registers import settings_for
from cpmodem.model.fixed.tester.prbs import Prbs
from cpmodem.model.fixed.transmitter.core import FixedTransmitter

OFFSET = 0.02  # symbol rates
_MOST_SYMBOLS, _IN_LOCK = 6000, 100
_SEED = 0x2545F4914F6CDD1D


@dataclass(frozen=True)
class ReceiverCase:
    settings: dict[str, int]
    vectors: dict[str, list[str]]
    status: dict[str, int]  # after the last symbol


def receiver_case(design: Design) -> ReceiverCase:
    """It ends soon after the lock, to keep the bench short."""
    scheme = design.format.mapping
    sent = FixedTransmitter(design).feed(scheme.to_labels(Prbs(_SEED).take(_MOST_SYMBOLS * scheme.bits_per_symbol)))
    # At a quarter of the sample rate the carrier is exact, so the vectors are the same everywhere.
    moved = (sent // 2 @ [1, 1j]) * np.resize([1, 1j, -1, -1j], len(sent))
    words = np.stack([moved.real, moved.imag], axis=1).astype(np.int16)
    settings = settings_for(design, design.sps, 1, centre=design.sps / 4 - OFFSET, max_offset=2 * OFFSET)
    if len(locked := np.flatnonzero(FixedReceiver(design, settings).feed(words).locked)):
        words = words[: (locked[0] + design.decision_depth + _IN_LOCK) * design.sps]
    got = FixedReceiver(design, settings).feed(words)
    vectors = {
        "receiver_in": [f"{word:08x}" for word in words.astype("<i2").view("<u4").ravel()],
        "receiver_out": [f"{flag:d}{label:02x}" for flag, label in zip(got.locked.tolist(), got.labels, strict=True)],
    }
    return ReceiverCase(settings, vectors, {name: int(values[-1]) for name, values in got.status.items()})
