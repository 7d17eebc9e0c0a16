import numpy as np

from cpmodem import Design
from cpmodem.model.fixed.detector.quantiser import digitise, quantise


def test_quantiser_rounds_halves_up_and_saturates_alike_at_both_rails():
    words = np.arange(-32768, 32768, dtype=np.int16).reshape(-1, 2)
    for bits in (3, 6, 14):
        limit = 2 ** (bits - 1) - 1
        expected = np.clip(np.floor(words / 2 ** (16 - bits) + 0.5), -limit, limit)
        assert np.array_equal(quantise(Design("binary:1REC:1/2", input_bits=bits), words), expected)


def test_converter_saturates():
    words = digitise(Design("binary:1REC:1/2", input_level=0.5), np.array([1 - 0.25j, 3e38 - 2.1j], np.complex64))
    assert words.tolist() == [[16384, -4096], [32767, -32768]]
