"""A quick estimate of the detector's size, to steer a search. Synthesis has the last word."""

from cpmodem.hw.lib.adder_graph import AdderGraph
from cpmodem.model.fixed.design import Design

_CHAIN = 4  # LUT4 that a carry chain costs beyond its bits


def estimated_lut4(design: Design, lanes: int) -> int:
    filters, (states, fan) = len(design.bank.taps), design.trellis.previous.shape
    forms = [tuple(form) for form in design.bank.taps.reshape(-1, 2 * lanes).tolist() if any(form)]
    adders = sum(
        (design.input_limit * sum(map(abs, form))).bit_length() + 1 - second.shift + _CHAIN
        for form, (_, second) in AdderGraph.smallest(forms).adders.items()
    )
    adders += (len(forms) - filters) * (design.correlation_bits + _CHAIN)
    quantiser = 2 * lanes * (2 * design.input_bits + 2 * _CHAIN)
    branches = 2 * filters * (design.branch_bits + _CHAIN)
    metrics = states * (2 * fan * (design.path_metric_bits + _CHAIN) + fan * design.path_metric_bits)
    paths = states * (fan - 1) * design.decision_depth * design.format.bits_per_symbol
    return int(adders + quantiser + branches + metrics + paths)
