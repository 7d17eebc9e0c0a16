"""Bits from a recording whose carrier and timing are unknown: what `receive` and `demodulate` share, and the latter."""
