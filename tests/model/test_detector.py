import numpy as np
import plain
import pytest
from hypothesis import given, settings
from strategies import chunks, cuts, formats

import cpmodem
from cpmodem import Design, InputError
from cpmodem.model import detector
from cpmodem.model.detector import FixedDetector, SerialDetector
from cpmodem.model.format import PAPER_FORMATS
from cpmodem.model.quantiser import digitise, quantise


def test_quantiser_rounds_halves_up_and_saturates_alike_at_both_rails():
    words = np.arange(-32768, 32768, dtype=np.int16).reshape(-1, 2)
    for bits in (3, 6, 14):
        limit = 2 ** (bits - 1) - 1
        expected = np.clip(np.floor(words / 2 ** (16 - bits) + 0.5), -limit, limit)
        assert np.array_equal(quantise(Design("binary:1REC:1/2", input_bits=bits), words), expected)


def test_converter_saturates():
    words = digitise(Design("binary:1REC:1/2", input_level=0.5), np.array([1 - 0.25j, 3e38 - 2.1j], np.complex64))
    assert words.tolist() == [[16384, -4096], [32767, -32768]]


@given(formats())
def test_noiseless_misses_only_in_the_last_symbols(name):
    bits, fmt = plain.random_bits(400), cpmodem.Format.parse(name)
    sure = len(bits) - fmt.pulse.length * fmt.bits_per_symbol
    assert np.array_equal(cpmodem.detect(name, plain.waveform(name, bits), engine="fixed")[:sure], bits[:sure])


@pytest.mark.parametrize("name", ["precoded:1REC:1/3", "precoded:2REC:2/7"])
def test_long_runs_of_zeros_with_odd_p(name):
    bits = np.tile([1, 0, 1, 1, *[0] * 301], 9)
    assert np.array_equal(cpmodem.detect(name, plain.waveform(name, bits), engine="fixed"), bits)


@pytest.mark.parametrize("name", ["precoded:2REC:2/7", "quaternary:2REC:1/4", "binary:3RC:1/2"])
def test_wide_words_give_the_exact_viterbi_decisions(name):
    design = Design(name, input_bits=12, input_level=0.125, coefficient_bits=12, metric_shift=4, decision_depth=90)
    samples = plain.noisy(name, plain.random_bits(40_000), 4)
    assert np.mean(cpmodem.detect(design, samples, engine="fixed") != plain.viterbi(name, samples)) < 2e-3


@pytest.mark.parametrize("short_warm_up", [False, True])
@pytest.mark.parametrize("name", ["precoded:2REC:1/4", "precoded:1REC:2/7", "quaternary:2REC:1/5"])
def test_vector_lanes_equal_the_serial_stages(name, short_warm_up, monkeypatch):
    if short_warm_up:
        monkeypatch.setattr(detector, "warm_up_for", lambda trellis, extra: 32)
    design, rng = Design(name), np.random.default_rng(0)
    signal = digitise(design, plain.noisy(name, plain.random_bits(40_000), 3))
    rails = rng.choice(np.array([-32768, 32767], np.int16), (40_000, 2))
    words = np.concatenate([signal, rails, 0 * rails, signal])
    assert np.array_equal(FixedDetector(design).feed(words), SerialDetector(design).feed(quantise(design, words)))


@settings(max_examples=20)
@given(cuts)
def test_chunks_change_nothing(shares):
    design = Design("quaternary:2REC:1/4")
    words, model = (
        digitise(design, plain.noisy("quaternary:2REC:1/4", plain.random_bits(9000), 4)),
        FixedDetector(design),
    )
    whole = np.concatenate([model.feed(words), model.finish()])
    assert np.array_equal(np.concatenate([*map(model.feed, chunks(words, shares)), model.finish()]), whole)


@pytest.mark.parametrize("fmt", PAPER_FORMATS, ids=str)
def test_default_design_keeps_its_loss_limit_at_ber_1e_4(fmt):
    ebn0_db = cpmodem.min_distance(fmt).ebn0_db(1e-4, all_events=True)
    reference, fixed = cpmodem.measure_ber(fmt, ebn0_db, errors=3000, jobs=1).points
    assert 0.7e-4 < reference.ber < 1.3e-4
    assert fixed.loss_db <= (0.05 if fmt.scheme == "precoded" else 0.1)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"input_bits": 1}, "input_bits must be"),
        ({"input_bits": 6.5}, "whole number"),
        ({"coefficient_bits": 99}, "coefficient_bits must be"),
        ({"decision_depth": 2, "format": "binary:3RC:1/2"}, "shorter than the pulse"),
        ({"metric_shift": 20}, "rounds the signal away"),
        ({"input_level": float("nan")}, "input_level must be"),
        ({"input_level": 0.02, "input_bits": 3}, "vanishes"),
        ({"input_bits": 14, "coefficient_bits": 14, "metric_shift": 0, "sps": 16}, "more than 31 bits"),
        ({"sps": 1}, "sps"),
        ({"sps": 65}, "sps"),
        ({"format": "binary:1REC:2/1", "sps": 2}, "look the same"),
    ],
)
def test_impossible_designs_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        Design(**{"format": "precoded:2REC:1/4"} | values)
