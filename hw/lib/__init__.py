"""Streams and small logic that the cores share."""
