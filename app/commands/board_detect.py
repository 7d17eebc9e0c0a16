"""Pass an unframed IQ recording through the detector on a programmed board."""

from cpmodem.api.board import board_detect

from . import detected_bits, options
from .terminal import Terminal


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser)
    detected_bits.add_arguments(parser)
    options.add_port(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    expected, settings = options.expected_modem(arguments, [arguments.out]), detected_bits.settings(arguments)
    detected_bits.report(
        arguments, terminal, board_detect(arguments.port, arguments.recording, fmt=expected, **settings)
    )
