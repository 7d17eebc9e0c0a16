"""Detect an unframed IQ recording, at any gain. Its carrier and timing must be right; `receive` finds its own."""

from cpmodem.api.unframed import detect_file

from . import detected_bits, options
from .terminal import Terminal


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser)
    detected_bits.add_arguments(parser)
    options.add_engine(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    modem, settings = options.modem(arguments, [arguments.out]), detected_bits.settings(arguments)
    result = detect_file(modem, arguments.recording, sps=arguments.sps, engine=arguments.engine, **settings)
    detected_bits.report(arguments, terminal, result)
