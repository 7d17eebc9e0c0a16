from itertools import pairwise

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import bit_lists, chunks, cuts, formats

import cpmodem
from cpmodem import Design, Format
from cpmodem.model.format import PAPER_FORMATS
from cpmodem.model.modulator import Modulator
from cpmodem.model.transmitter import FixedTransmitter


@given(formats(), bit_lists)
def test_symbols_follow_the_definition(name, bits):
    assert cpmodem.precode(name, bits).tolist() == plain.symbols(name, bits)


@given(bit_lists)
def test_plus_two_is_never_next_to_minus_two(bits):
    assert all(a * b >= 0 for a, b in pairwise(cpmodem.precode("precoded:1REC:1/4", bits).tolist()))


@given(formats(longest=5), bit_lists, st.integers(2, 9))
def test_waveform_follows_the_definition(name, bits, sps):
    samples = cpmodem.modulate(name, bits, sps)
    assert samples.dtype == np.complex64 and samples[0] == 1
    np.testing.assert_allclose(samples, plain.waveform(name, bits, sps), atol=2e-7)


@given(formats(), cuts)
def test_chunks_change_nothing(name, shares):
    design = Design(name)
    labels = design.format.mapping.to_labels(plain.random_bits(200))
    for make in (lambda: Modulator(design.format, 4), lambda: FixedTransmitter(design)):
        parts = map(make().feed, chunks(labels, shares))
        assert np.array_equal(np.concatenate(list(parts)), make().feed(labels))


@pytest.mark.parametrize(
    "name", [*map(str, PAPER_FORMATS), "binary:3RC:1/2", "precoded:4RC:5/16", "quaternary:2RC:1/3"]
)
def test_fixed_point_is_50_db_below_the_ideal(name):
    bits = plain.random_bits(4000)
    assert np.mean(np.abs(cpmodem.modulate(name, bits, engine="fixed") - plain.waveform(name, bits)) ** 2) < 1e-5


def test_no_drift_after_1e8_symbols():
    fmt, ones = Format.parse("precoded:1REC:2/7"), np.ones(10**6, np.uint8)
    design = Design(fmt, 2)
    ideal, fixed = Modulator(fmt, 2), FixedTransmitter(design)
    for _ in range(100):
        samples, words = ideal.feed(ones), fixed.feed(ones)
    # Each symbol adds 2/7 of a turn, so each of its two samples 1/7.
    exact = np.exp(2j * np.pi * (np.arange(2 * 10**8 - 14, 2 * 10**8) % 7) / 7)
    np.testing.assert_allclose(samples[-14:], exact, atol=1e-7)
    np.testing.assert_allclose(words[-14:] @ [1, 1j] / design.amplitude, exact, atol=4e-3)
