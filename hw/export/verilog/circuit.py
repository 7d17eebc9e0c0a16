"""Keeps the logic that the outputs need, and finds what passes between modules."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from .lowering import Lowering
from .nodes import Bits, Node, Scope

# No bit of these depends on a higher one of the inputs in the slice, so they can be cut down to the bits in use.
_NARROWABLE = {
    **dict.fromkeys(("wire", "~", "&", "|", "^", "+", "-", "*"), slice(None)),
    **dict.fromkeys(("m", "if"), slice(1, None)),
    **dict.fromkeys(("reg", "<<"), slice(1)),
}


class Piece(NamedTuple):
    """Bits low to high - 1 of a node, `times` over. Without a node, a constant of `high` bits and the value `low`."""

    node: Node | None
    low: int
    high: int
    times: int = 1


def _narrowed(node: Node, width: int) -> list[Bits]:
    inputs = list(node.inputs)
    if words := _NARROWABLE.get(node.op):
        inputs[words] = [bits[:width] for bits in inputs[words]]
    return [*map(_without_extension, inputs)] if node.op == "*" else inputs


def _without_extension(bits: Bits) -> Bits:
    """Synthesis maps a product by the widths of its factors."""
    while len(bits) > 1 and bits[-1] == bits[-2]:
        bits = bits[:-1]
    return bits


class Circuit:
    """`inputs` and `outputs` hold each module's ports. Those keep their whole width, as the source gives it."""

    def __init__(self, lowering: Lowering) -> None:
        self.top, self.ports = lowering.scopes[0], lowering.ports
        self._places = {net: (node, bit) for node in lowering.nodes for bit, net in enumerate(node.out)}
        widths = self._widths_in_use()
        self.nodes: dict[Scope, list[Node]] = defaultdict(list)
        readers: dict[Node, set[Scope]] = defaultdict(set, {port: {self.top} for port in self.ports})
        for node in (node for node in lowering.nodes if node in widths):
            node.out, node.inputs = node.out[: widths[node]], _narrowed(node, widths[node])
            self.nodes[node.scope].append(node)
            for source, _ in self._sources(node.inputs):
                readers[source].add(node.scope)

        self.inputs: dict[Scope, list[Node]] = defaultdict(list)
        self.outputs: dict[Scope, list[Node]] = defaultdict(list)
        for port in self.ports:
            (self.inputs if port.op == "input" else self.outputs)[self.top].append(port)
        for node in lowering.nodes:
            home, needs = set(node.scope.lineage()), [set(scope.lineage()) for scope in readers[node]]
            for scope in set().union(*needs) - home:
                self.inputs[scope].append(node)
            for scope in home - home.intersection(*needs):
                self.outputs[scope].append(node)

    def _sources(self, inputs: list[Bits]) -> Iterator[tuple[Node, int]]:
        return (self._places[net] for bits in inputs for net in bits if net not in (0, 1))

    def _widths_in_use(self) -> dict[Node, int]:
        widths = {port: len(port.out) for port in self.ports}
        grown = dict.fromkeys(widths)
        while grown:
            node, _ = grown.popitem()
            for source, bit in self._sources(_narrowed(node, widths[node])):
                width = bit + 1 if source.op in _NARROWABLE and source.scope is node.scope else len(source.out)
                if width > widths.get(source, 0):
                    widths[source], grown[source] = width, None
        return widths

    def pieces(self, bits: Bits) -> list[Piece]:
        """Lowest first."""
        found: list[Piece] = []
        for net in bits:
            node, bit = self._places.get(net, (None, net))
            before = found[-1] if found and found[-1].node is node else None
            if not node:
                found[-1 if before else len(found) :] = [
                    Piece(None, before.low | bit << before.high, before.high + 1) if before else Piece(None, bit, 1)
                ]
            elif before and before.high == bit and before.times == 1:
                found[-1] = before._replace(high=bit + 1)
            elif before and (before.low, before.high) == (bit, bit + 1):
                found[-1] = before._replace(times=before.times + 1)
            else:
                found.append(Piece(node, bit, bit + 1))
        return found
