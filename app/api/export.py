"""The public function that exports a design."""

from pathlib import Path

from cpmodem.engines import Modem, design_of
from cpmodem.hw.export.files import export_files
from cpmodem.storage.design_file import design_text
from cpmodem.storage.files import FileName, make_folder, write_file


def export(fmt: Modem, out: FileName, *, lanes: int = 1, prefix: str = "cpm", sps: int | None = None) -> list[Path]:
    """Write both cores as Verilog with AXI4-Stream ports, with a data sheet, a bench and its vectors."""
    design = design_of(fmt, sps)
    files = export_files(design, lanes, prefix) | {"design.json": design_text(design)}
    folder = make_folder(out)
    return [write_file(folder / name, text) for name, text in files.items()]
