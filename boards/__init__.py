"""Platforms, board tops, the synthesis flow and the host side of the serial link."""
