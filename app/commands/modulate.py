"""Modulate a file of bits into an unframed IQ file."""

from cpmodem.api.unframed import modulate_file
from cpmodem.recordings.iq_files import output_files
from cpmodem.storage.files import STANDARD_STREAM

from . import options
from .terminal import Terminal


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser)
    parser.add_argument("bits", metavar="BITS", help="a file of bits, or - for standard input")
    parser.add_argument("out", metavar="OUT", help="an IQ file, or - for standard output")
    options.add_engine(parser)
    options.add_bit_type(parser)
    options.add_sample_type(parser, reading=False)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    options.keep_stdout_for_json(arguments)
    files = output_files(arguments.out, arguments.type)
    samples = modulate_file(
        options.modem(arguments, files),
        arguments.bits,
        arguments.out,
        sps=arguments.sps,
        engine=arguments.engine,
        bit_type=arguments.bit_type,
        sample_type=arguments.type,
        symbol_rate=arguments.symbol_rate,
    )
    if arguments.out != STANDARD_STREAM:
        terminal.result({"samples": samples}, files)
