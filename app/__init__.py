"""From a continuous phase modulation format to a verified modem on an FPGA.

The names here and in `cpmodem.hw` are the public interface. Each is loaded on first use, so that
`import cpmodem` brings in neither Amaranth nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis import format_info, information_rate, min_distance, spectrum
    from .arrays_api import add_noise, detect, detect_soft, modulate, precode
    from .board_jobs import board_ber, board_detect, board_info, simulate_board
    from .bursts.receiver import receive_file
    from .bursts.sender import send_file
    from .design_file import load_design, save_design
    from .hardware import export, program_board, synthesise
    from .model.design import Design
    from .model.errors import InputError, JobFailed
    from .model.format import Format
    from .paper.report import reproduce_paper
    from .signoff import sign_off
    from .streams import detect_file, modulate_file
    from .sweeps.ber import measure_ber
    from .sweeps.efficiency import measure_efficiency
    from .sweeps.tuning import tune
    from .verification import verify

_MODULES = {
    "analysis": ("format_info", "information_rate", "min_distance", "spectrum"),
    "arrays_api": ("add_noise", "detect", "detect_soft", "modulate", "precode"),
    "board_jobs": ("board_ber", "board_detect", "board_info", "simulate_board"),
    "bursts.receiver": ("receive_file",),
    "bursts.sender": ("send_file",),
    "design_file": ("load_design", "save_design"),
    "hardware": ("export", "program_board", "synthesise"),
    "model.design": ("Design",),
    "model.errors": ("InputError", "JobFailed"),
    "model.format": ("Format",),
    "paper.report": ("reproduce_paper",),
    "signoff": ("sign_off",),
    "streams": ("detect_file", "modulate_file"),
    "sweeps.ber": ("measure_ber",),
    "sweeps.efficiency": ("measure_efficiency",),
    "sweeps.tuning": ("tune",),
    "verification": ("verify",),
}
__all__ = [
    "Design",
    "Format",
    "InputError",
    "JobFailed",
    "add_noise",
    "board_ber",
    "board_detect",
    "board_info",
    "detect",
    "detect_file",
    "detect_soft",
    "export",
    "format_info",
    "information_rate",
    "load_design",
    "measure_ber",
    "measure_efficiency",
    "min_distance",
    "modulate",
    "modulate_file",
    "precode",
    "program_board",
    "receive_file",
    "reproduce_paper",
    "save_design",
    "send_file",
    "sign_off",
    "simulate_board",
    "spectrum",
    "synthesise",
    "tune",
    "verify",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
