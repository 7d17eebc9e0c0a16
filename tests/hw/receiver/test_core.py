"""The receiver's RTL against its model."""

import numpy as np
from receiver_link import Link

from cpmodem import Design
from cpmodem.model.fixed.receiver.core import FixedReceiver
from cpmodem.model.fixed.receiver.registers import settings_for
from cpmodem.tb.simulators.compiled_receiver import RtlReceiver

DESIGN = Design("precoded:2REC:1/4")


def test_it_equals_its_model_through_search_lock_and_fade():
    link = Link(DESIGN.format, 1, 12, ratio=36, amplitude=2000, offset=-0.1, centre=3, ppm=100, dc=0.3, invert=True)
    settings = settings_for(DESIGN, 36, 1, centre=3, invert=True)
    words = np.concatenate([link.run(8000), link.run(600, signal=0), link.run(3000)])
    expected = FixedReceiver(DESIGN, settings).feed(words)
    assert RtlReceiver(DESIGN, settings, stall_seed=1).feed(words) == expected
    assert expected.locked[[7900, 8500, -1]].tolist() == [True, False, True]
