"""Framed bursts, and the synchronisation that finds them in a recording."""
