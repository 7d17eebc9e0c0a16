from itertools import pairwise

import plain
from hypothesis import given
from strategies import bit_lists, formats

import cpmodem


@given(formats(), bit_lists)
def test_symbols_follow_the_definition(name, bits):
    assert cpmodem.precode(name, bits).tolist() == plain.symbols(name, bits)


@given(bit_lists)
def test_plus_two_is_never_next_to_minus_two(bits):
    assert all(a * b >= 0 for a, b in pairwise(cpmodem.precode("precoded:1REC:1/4", bits).tolist()))
