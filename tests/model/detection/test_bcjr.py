from functools import cache
from itertools import product

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from strategies import formats

import cpmodem

SEQUENCES = np.array(list(product((0, 1), repeat=8)))


@cache
def all_waveforms(name):
    return np.array([plain.waveform(name, bits) for bits in SEQUENCES])


@given(formats(), st.floats(-5, 40), st.booleans(), st.integers(0, 99))
def test_equals_enumeration_of_all_sequences(name, ebn0_db, with_priors, seed):
    samples = plain.noisy(name, plain.random_bits(8, seed), ebn0_db, seed=seed)
    priors = np.random.default_rng(seed).normal(0, 3, 8) * with_priors
    variance = 4 / plain.bits_per_symbol(name) / 10 ** (ebn0_db / 10)
    logs = -np.sum(np.abs(samples - all_waveforms(name)) ** 2, axis=1) / variance - SEQUENCES @ priors
    exact = [logsumexp(logs[column == 0]) - logsumexp(logs[column == 1]) for column in SEQUENCES.T]
    llrs = cpmodem.detect_soft(name, samples, ebn0_db, priors=priors if with_priors else None)
    assert llrs == pytest.approx(exact, rel=1e-6, abs=1e-6)


def test_stable_on_long_clean_and_certain_input():
    name, bits = "precoded:2REC:2/7", plain.random_bits(100_000)  # long enough to be done in several spans
    priors = np.zeros(len(bits))
    priors[::7] = np.where(bits[::7], -np.inf, np.inf)
    llrs = cpmodem.detect_soft(name, cpmodem.modulate(name, bits), 80, priors=priors)
    assert np.array_equal(llrs < 0, bits) and np.array_equal(np.isfinite(llrs), priors == 0)


def test_ratios_are_calibrated():
    name, bits = "quaternary:2REC:2/7", plain.random_bits(200_000)
    llrs = cpmodem.detect_soft(name, plain.noisy(name, bits, 4), 4)
    assert np.mean(1 / (1 + np.exp(np.abs(llrs)))) == pytest.approx(np.mean((llrs < 0) != bits), rel=0.04)


@pytest.mark.parametrize(("priors", "words"), [([0.0], "1 priors for 2 bits"), ([0, np.nan], "NaN")])
def test_bad_priors_are_refused(priors, words):
    with pytest.raises(cpmodem.InputError, match=words):
        cpmodem.detect_soft("binary:1REC:1/2", np.ones(8, complex), 3, priors=priors)
