import pytest

import cpmodem
from cpmodem import Design, InputError
from cpmodem.model.signal.format import PAPER_FORMATS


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
