"""The cocotb benches, the compiled Verilator harness and the formal properties."""
