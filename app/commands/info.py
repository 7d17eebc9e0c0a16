"""What a format is, and what it costs in power, bandwidth and complexity."""

from cpmodem.api.analysis import format_info

from . import options
from .terminal import Terminal

_EVENTS_SHOWN = 3


def add_arguments(parser: options.Parser) -> None:
    options.add_design(parser)


def run(arguments: options.Arguments, terminal: Terminal) -> None:
    info = format_info(options.modem(arguments), arguments.sps)
    events = [f"({', '.join(map(str, event['differences']))})" for event in info["events"]]
    rows = {
        "Format": f"{info['format']}, {info['bits_per_symbol']} bit a symbol",
        "Trellis": f"{info['states']} states, {info['branches']} branches, {info['matched_filters']} matched filters",
        "d2min": f"{info['d2min']:.4f}, from "
        + ", ".join(events[:_EVENTS_SHOWN])
        + ", ..." * (len(events) > _EVENTS_SHOWN),
        "Eb/N0": f"{info['ebn0_db_at_ber_1e-4']:.2f} dB for BER 1e-4, by the asymptote",
        "Bandwidth": f"{info['bandwidth99_per_bit_rate']:.3f} bit rates for 99% of the power, "
        f"{info['bandwidth999_per_bit_rate']:.3f} for 99.9%",
    }
    for name, text in rows.items():
        terminal.line(f"{name:<11}{text}")
    terminal.line("\nFixed-point design")
    for name, value in [*info["design"].items()][1:]:
        terminal.line(f"  --{name.replace('_', '-'):<18}{value}")
    terminal.line(f"  Path metrics take {info['path_metric_bits']} bits.")
    terminal.result(info)
