"""Read what a programmed board holds. If a format or design is named, any other is refused."""

from cpmodem.api.board import board_info

from . import options
from .terminal import Terminal


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser)
    options.add_port(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    identity = board_info(arguments.port, options.expected_modem(arguments))
    design = identity.design.parameters()
    facts = {"board": identity.board, "lanes": identity.lanes, "clock_mhz": identity.clock_mhz}
    facts |= {"mbit_per_s": identity.mbit_per_s, "protocol": identity.protocol, "receiver": identity.receiver}
    for name, value in (design | facts).items():
        terminal.line(f"{name:<18}{value}")
    terminal.result({"format": design["format"], **facts, "design": design})
