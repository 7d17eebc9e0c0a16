"""The files of an export, for a Verilog user who has no Python."""

import re
from collections.abc import Mapping
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from cpmodem.hw.detector.core import Detector
from cpmodem.hw.transmitter.core import Transmitter
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design

from .axi import AxiWrapper, tdata_bits
from .vectors import make_vectors
from .verilog import TIMESCALE, to_verilog

CORES = {"transmitter": Transmitter, "detector": Detector}
DATA_SHEET = "datasheet.md"


def check_prefix(prefix: str) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        raise InputError(f"the prefix {prefix!r} is no Verilog name: use a letter, then up to 39 letters, digits or _")
    return prefix.rstrip("_")


def export_files(
    design: Design, lanes: int, prefix: str, command: str, resources: Mapping[str, object]
) -> dict[str, str]:
    """By name. The same arguments give the same text. `resources` is for the data sheet's section of that name."""
    cores = {name: core(design, lanes) for name, core in CORES.items()}
    vectors = make_vectors(design, lanes)
    templates = Environment(
        loader=PackageLoader("cpmodem.hw.export"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    templates.globals.update(design=design, fmt=design.format, lanes=lanes, prefix=prefix, cores=cores, vectors=vectors)
    templates.globals.update(command=command, version=version("cpmodem"), timescale=TIMESCALE, tdata_bits=tdata_bits)
    files = {
        f"{prefix}_{name}.v": templates.get_template("core.v.j2").render(
            name=name, verilog=to_verilog(AxiWrapper(core), f"{prefix}_{name}")
        )
        for name, core in cores.items()
    }
    for name, template in {
        f"{prefix}_tb.v": "bench.v.j2",
        f"{prefix}_modem.core": "fusesoc.core.j2",
        DATA_SHEET: "datasheet.md.j2",
    }.items():
        files[name] = templates.get_template(template).render(resources=resources)
    return files | {f"{prefix}_{name}.hex": "\n".join(lines) + "\n" for name, lines in vectors.items()}
