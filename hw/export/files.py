"""The files of an export, for a Verilog user who has no Python."""

import re

from jinja2 import Environment, PackageLoader, StrictUndefined

from cpmodem.hw.detector.core import Detector
from cpmodem.hw.lib.streams import check_core
from cpmodem.hw.transmitter.core import Transmitter
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design

from .axi import AxiWrapper, tdata_bits
from .vectors import make_vectors
from .verilog import to_verilog


def check_prefix(prefix: str) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        raise InputError(f"the prefix {prefix!r} is no Verilog name: use a letter, then up to 39 letters, digits or _")
    return prefix.rstrip("_")


def export_files(design: Design, lanes: int, prefix: str) -> dict[str, str]:
    """By name. The same arguments give the same text."""
    check_core(design, lanes)
    prefix = check_prefix(prefix)
    cores = {"transmitter": Transmitter(design, lanes), "detector": Detector(design, lanes)}
    vectors = make_vectors(design, lanes)
    templates = Environment(
        loader=PackageLoader("cpmodem.hw.export"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    facts = {"design": design, "fmt": design.format, "lanes": lanes, "prefix": prefix, "cores": cores}
    templates.globals.update(facts, vectors=vectors, tdata_bits=tdata_bits)
    files = {
        f"{prefix}_{name}.v": templates.get_template("core.v.j2").render(
            name=name, verilog=to_verilog(AxiWrapper(core), f"{prefix}_{name}")
        )
        for name, core in cores.items()
    }
    for name, template in {
        f"{prefix}_tb.v": "bench.v.j2",
        f"{prefix}_modem.core": "fusesoc.core.j2",
        "datasheet.md": "datasheet.md.j2",
    }.items():
        files[name] = templates.get_template(template).render()
    return files | {f"{prefix}_{name}.hex": "\n".join(lines) + "\n" for name, lines in vectors.items()}
