"""Simulate BER curves. All engines see the same bits and noise, so their loss against float is measured finely."""

from cpmodem.sweeps.ber import measure_ber

from . import options
from .ber_table import BerTable
from .terminal import Terminal


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser, "*")
    parser.add_argument(
        "--engine", default="float,fixed", metavar="E", help="any of float,fixed,rtl (default float,fixed)"
    )
    options.add_ber_limits(parser, "1e8")
    options.add_sweep(parser)
    options.add_impairments(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    table = BerTable(
        terminal, f"until {arguments.errors:,} errors or {arguments.max_bits:,} bits, seed {arguments.seed}"
    )
    curves = measure_ber(
        options.modems(arguments),
        arguments.ebn0,
        engines=[name.strip() for name in arguments.engine.lower().split(",")],
        errors=arguments.errors,
        max_bits=arguments.max_bits,
        impairments=options.impairments(arguments),
        seed=arguments.seed,
        sps=arguments.sps,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        out=arguments.out,
        on_point=table.add,
        progress=terminal.progress,
    )
    table.close(curves)
