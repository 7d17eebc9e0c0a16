"""Spectral efficiency I/(F·T) of a single-user receiver among equal-power neighbours, at their best spacing F."""

from dataclasses import asdict

from cpmodem.sweeps.efficiency import DEFAULT_EBN0_DB, DEFAULT_SYMBOLS, measure_efficiency

from . import options
from .terminal import Terminal

_ROW = "{:<24}{:>6}{:>18}{:>10}{:>12}{:>5}{:>12}{}"


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser, "*")
    parser.add_argument("--ebn0", type=options.decibels, default=DEFAULT_EBN0_DB, metavar="DB", help="default: 0:12:2")
    parser.add_argument(
        "--optimise-variance",
        "--optimize-variance",
        action="store_true",
        help="let the receiver assume the noise level that serves it best, instead of the true N0",
    )
    parser.add_argument(
        "--symbols",
        type=options.count,
        default=DEFAULT_SYMBOLS,
        metavar="N",
        help="for each point (default 1e5)",
    )
    options.add_sweep_out(parser, "JSON, CSV and a plot")
    options.add_sweep(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    curves = measure_efficiency(
        options.modems(arguments),
        arguments.ebn0,
        optimise_variance=arguments.optimise_variance,
        symbols=arguments.symbols,
        seed=arguments.seed,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        out=arguments.out,
        progress=terminal.progress,
    )
    terminal.line(_ROW.format("format", "Eb/N0", "bit/s/Hz", "F·T", "bit/symbol", "sps", "neighbours", ""))
    for point in curves.points:
        figures = (
            f"{point.efficiency:.3f} ± {point.standard_error:.3f}",
            f"{point.spacing:.3f}",
            f"{point.rate:.3f}",
        )
        limit = "  at the end of the spacings searched" * point.at_limit
        terminal.line(
            _ROW.format(point.format, f"{point.ebn0_db:g}", *figures, point.sps, f"2 × {point.neighbours}", limit)
        )
    terminal.result({"points": [asdict(point) for point in curves.points]}, curves.files)
