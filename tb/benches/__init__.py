"""The cocotb regression: a bench for each stage and core, and the scenarios that all run."""
