import numpy as np
import plain
from hypothesis import given
from hypothesis import strategies as st
from strategies import bit_lists, chunks, cuts, formats

import cpmodem
from cpmodem import Design, Format
from cpmodem.model.fixed.transmitter.core import FixedTransmitter
from cpmodem.model.signal.modulator import Modulator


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
