"""Correlations to the metric of every branch. Larger is likelier."""

import numpy as np

from cpmodem.model.arrays import Ints
from cpmodem.model.fixed.design import Design


def branch_metrics(design: Design, correlations: Ints, position: int = 0) -> Ints:
    """[symbol, state, j]. Each correlation is rounded, halves upwards, and only then negated."""
    rounded = correlations + design.metric_rounding >> design.metric_shift
    signed = np.stack([rounded, -rounded], axis=-1).reshape(len(rounded), 2 * rounded.shape[1])
    symbols = np.arange(len(rounded))
    return signed[symbols[:, None, None], design.bank.picks[design.trellis.section(position + symbols)]]
