"""The files of an export, for a Verilog user who has no Python."""

import re
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cpmodem.hw.detector.core import Detector
from cpmodem.hw.transmitter.core import Transmitter
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design

from .axi import AxiWrapper, tdata_bits
from .axi_receiver import AxiReceiver
from .receiver_case import OFFSET, receiver_case
from .vectors import make_vectors
from .verilog import TIMESCALE, to_verilog

CORES = {"transmitter": Transmitter, "detector": Detector}
DATA_SHEET = "datasheet.md"


def check_prefix(prefix: str) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        raise InputError(f"the prefix {prefix!r} is no Verilog name: use a letter, then up to 39 letters, digits or _")
    return prefix.rstrip("_")


def wrapped_cores(design: Design, lanes: int, receiver: bool) -> dict[str, Any]:
    """With their AXI ports. The receiver takes one sample a clock, whatever `lanes` is."""
    tops = {name: AxiWrapper(core(design, lanes)) for name, core in CORES.items()}
    return tops | ({"receiver": AxiReceiver(design)} if receiver else {})


def export_files(
    design: Design, lanes: int, prefix: str, command: str, resources: Mapping[str, object], receiver: bool
) -> dict[str, str]:
    """By name. The same arguments give the same text. `resources` is for the data sheet's section of that name."""
    tops = wrapped_cores(design, lanes, receiver)
    cores = {name: tops[name].core for name in CORES}
    vectors = make_vectors(design, lanes)
    templates = Environment(
        loader=PackageLoader("cpmodem.hw.export"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    templates.globals.update(design=design, fmt=design.format, lanes=lanes, prefix=prefix, cores=cores, vectors=vectors)
    templates.globals.update(command=command, version=version("cpmodem"), timescale=TIMESCALE, tdata_bits=tdata_bits)
    templates.globals.update(receiver=tops.get("receiver"), offset=OFFSET)
    files = {
        f"{prefix}_{name}.v": templates.get_template("core.v.j2").render(
            name=name, verilog=to_verilog(top, f"{prefix}_{name}")
        )
        for name, top in tops.items()
    }
    texts = {
        f"{prefix}_tb.v": "bench.v.j2",
        f"{prefix}_modem.core": "fusesoc.core.j2",
        DATA_SHEET: "datasheet.md.j2",
    }
    if receiver:
        templates.globals["case"] = case = receiver_case(design)
        texts |= {f"{prefix}_receiver_tb.v": "receiver_bench.v.j2", f"{prefix}_receiver.h": "registers.h.j2"}
    for name, template in texts.items():
        files[name] = templates.get_template(template).render(resources=resources)
    if receiver:
        vectors |= case.vectors
    return files | {f"{prefix}_{name}.hex": "\n".join(lines) + "\n" for name, lines in vectors.items()}
