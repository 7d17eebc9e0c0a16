"""The protocol between a board and its host, and the host."""
