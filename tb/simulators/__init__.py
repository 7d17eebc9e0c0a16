"""Verilator, Icarus and Yosys; and the cores and the board, compiled to be called from Python."""
