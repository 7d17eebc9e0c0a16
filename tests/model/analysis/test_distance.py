from itertools import product

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from strategies import formats

from cpmodem import min_distance


@pytest.mark.parametrize("row", plain.reference("table1"), ids=lambda row: row["format"])
def test_table_one(row):
    distance = min_distance(row["format"])
    assert distance.d2 == pytest.approx(row["d2min"], abs=6e-5)
    if row["gap_db"] is not None:
        precoded = min_distance("precoded:" + row["format"].partition(":")[2])
        assert distance.gap_db(precoded) == pytest.approx(row["gap_db"], abs=0.006)


@pytest.mark.parametrize(
    ("name", "d2"),
    [
        ("binary:1REC:1/2", 2),
        ("binary:3RC:1/2", 1.765),
        ("binary:4GAUSS0.3:1/2", 1.787),
        ("precoded:8TG:1/4", 1.599),
        ("precoded:1REC:1/3", 2.673),  # 1.793 if paths could merge with different signs
    ],
)
def test_known_distances(name, d2):
    assert min_distance(name).d2 == pytest.approx(d2, abs=6e-4)


def test_events_and_weights_follow_the_papers_formula():
    # n·m / (log2(S)·S^R), with m = 2·Π(S - |e|/2)
    for name, differences, errors, weight in [
        ("binary:1REC:1/4", (2, -2), 2, 2 * 2 / 4),
        ("precoded:2REC:1/4", (2, 0, -2), 2, 2 * 4 / 8),
        ("quaternary:1REC:1/4", (2, -2), 2, 2 * 18 / (2 * 16)),
        ("quaternary:2REC:1/4", (2, -4, 2), 4, 4 * 36 / (2 * 64)),
    ]:
        event = min_distance(name).events[0]
        assert (event.differences, event.bit_errors, event.weight) == (differences, errors, pytest.approx(weight))


def test_all_events_predict_the_ber_of_quaternary_2rec():
    assert min_distance("quaternary:2REC:1/4").ber(11.5, all_events=True) == pytest.approx(1.3e-3, rel=0.05)


@settings(max_examples=25)
@given(formats(longest=2))
def test_equals_the_least_distance_among_all_short_sequences(name):
    count = plain.bits_per_symbol(name)
    padding = [1] * (2 * count)  # ones, so that paths with different signs do not pass for merged
    sequences = [[*bits, *padding] for bits in product((0, 1), repeat=8)]
    waves = np.array([plain.waveform(name, bits, 48, shift=0.5) for bits in sequences])
    last = np.array([plain.symbols(name, bits)[-1] for bits in sequences])
    merged = (
        (np.abs(waves[:, None, -1] - waves[None, :, -1]) < 1e-6) & (last[:, None] == last) & ~np.eye(256, dtype=bool)
    )
    d2 = count * (waves.shape[1] - (waves @ waves.conj().T).real) / 48
    assert min_distance(name).d2 == pytest.approx(d2[merged].min(), rel=2e-3)
