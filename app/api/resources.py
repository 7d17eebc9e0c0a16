"""What Verilog takes on a Xilinx 7-series device, by Yosys's estimate."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from cpmodem.boards.tools import cached, fpga_tool
from cpmodem.tb.simulators.yosys import run_yosys

# No I/O or clock buffers: a core sits inside the user's design.
_SCRIPT = (
    "read_verilog top.v; synth_xilinx -family xc7 -top top -flatten -noiopad -noclkbuf; tee -q -o stat.json stat -json"
)
# Each cell's kind of resource, and how much of it. Memories and shift registers take the LUTs that UG474 gives.
_COSTS = {
    r"LUT\d|INV|SRLC?\d+E|RAM(32|64)X1S": ("lut", 1),
    r"RAM(32|64)X1D|RAM128X1S": ("lut", 2),
    r"RAM(32|64)M|RAM128X1D|RAM256X1S": ("lut", 4),
    r"FD[RSCP]E": ("ff", 1),
    r"CARRY4": ("carry4", 1),
    r"DSP48E1": ("dsp", 1),
    r"RAMB18E1": ("ramb18", 1),
    r"RAMB36E1": ("ramb18", 2),
}


@dataclass(frozen=True)
class Resources:
    yosys: str  # its version
    lut: int
    ff: int
    carry4: int
    dsp: int
    ramb18: int


def xilinx_resources(verilog: str) -> Resources:
    """Of the module `top`. Each text is synthesised only once."""
    yosys = Path(fpga_tool("yosys"))
    ingredients = [_SCRIPT, verilog, str(yosys), str(yosys.stat().st_mtime_ns)]
    folder = cached("xilinx", ingredients, lambda folder: run_yosys(_SCRIPT, folder, {"top.v": verilog}))
    report = json.loads((folder / "stat.json").read_text())
    totals = {kind: 0 for kind, _ in _COSTS.values()}
    for cell, count in report["design"]["num_cells_by_type"].items():
        for pattern, (kind, each) in _COSTS.items():
            totals[kind] += count * each * bool(re.fullmatch(pattern, cell))
    return Resources(report["creator"].split()[1], **totals)
