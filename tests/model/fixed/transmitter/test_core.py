import numpy as np
import plain
import pytest

import cpmodem
from cpmodem.model.signal.format import PAPER_FORMATS


@pytest.mark.parametrize(
    "name", [*map(str, PAPER_FORMATS), "binary:3RC:1/2", "precoded:4RC:5/16", "quaternary:2RC:1/3"]
)
def test_fixed_point_is_50_db_below_the_ideal(name):
    bits = plain.random_bits(4000)
    assert np.mean(np.abs(cpmodem.modulate(name, bits, engine="fixed") - plain.waveform(name, bits)) ** 2) < 1e-5
