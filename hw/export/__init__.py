"""The way out to other tools: Verilog, AXI ports, vectors and templates."""
