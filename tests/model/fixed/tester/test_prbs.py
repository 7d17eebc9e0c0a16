import numpy as np

from cpmodem.model.fixed.tester.prbs import Prbs


def test_prbs_follows_its_recurrence():
    source = Prbs(12345)
    bits = np.concatenate([source.take(77), source.take(9000)])
    assert np.array_equal(bits[31:], bits[:-31] ^ bits[3:-28]) and 0.4 < bits.mean() < 0.6
