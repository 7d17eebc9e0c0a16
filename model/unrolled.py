"""Viterbi steps written out for one small trellis, so that its metrics and paths stay in registers.

The wiring travels in a numba type. So each trellis gets its own machine code, which the disk cache
keeps like any other. The arithmetic is that of the general loop, rounding for rounding.
"""

from collections.abc import Iterator
from functools import cache
from itertools import count, islice
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from .filter_bank import KernelTables
from .simd import COLUMNS, LANES, TILE, broadcast, load_columns, multiply_add_instruction, vector_pointer

STEPS = 4  # in one call, for TILE lanes: that many fill one of the widest registers
_MOST_BRANCHES, _WIDEST = 32, 16  # beyond these the registers run out, and compiling takes long


class WiringType(types.Dummy):
    """`sections[parity]` is the number of filters, and for each state its (previous state, pick, label) by j."""

    def __init__(self, width: int, sections: Any) -> None:
        self.width, self.sections = width, sections
        super().__init__(name=f"Wiring({width}, {sections})")


register_model(WiringType)(models.OpaqueModel)
unbox(WiringType)(lambda _type, _value, boxing: NativeValue(boxing.context.get_dummy_value()))


@cache
def _carrier(wiring: WiringType) -> object:
    return type("Wiring", (), {"_numba_type_": wiring})()


def wiring_of(tables: KernelTables) -> object | None:
    """The first argument of `unrolled_steps`, or None if the trellis is too large."""
    if tables.previous.size > _MOST_BRANCHES or len(tables.width) > _WIDEST:
        return None
    sections = [
        (
            int(filters),
            [list(zip(*state, strict=True)) for state in zip(tables.previous.tolist(), picks, labels, strict=True)],
        )
        for filters, picks, labels in zip(
            tables.filters[-2:], tables.picks[-2:].tolist(), tables.labels.tolist(), strict=True
        )
    ]
    return _carrier(WiringType(len(tables.width), sections))


def _step(builder: Any, wiring: list[Any], totals: list[Any], scores: list[Any], paths: list[Any], place: Any) -> Any:
    survivors = []
    for branches in wiring:
        best = path = None
        for source, pick, label in branches:
            score = (builder.fsub if pick % 2 else builder.fadd)(scores[source], totals[pick // 2])
            rival = builder.or_(paths[source], builder.shl(ir.Constant(place.type, label), place))
            if best is not None:
                wins = builder.fcmp_ordered(">", score, best)
                score, rival = builder.select(wins, score, best), builder.select(wins, rival, path)
            best, path = score, rival
        survivors.append((best, path))
    return zip(*survivors, strict=True)


@intrinsic
def unrolled_steps(
    _typing: Any, wiring: Any, values: Any, where: Any, taps: Any, scores: Any, paths: Any, lane: Any, place: Any
) -> Any:
    """STEPS steps from an even symbol, for the TILE lanes from `lane` on.

    `where` is the offset of that symbol of `lane` in `values`, and the stride to the next lane.
    `taps` are those of the two steady sections. `place` is where the first label goes in a path.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def at(argument: int, state: int) -> Any:
            offset = builder.add(args[6], args[6].type(state * LANES))
            return vector_pointer(context, builder, signature.args[argument], args[argument], offset, TILE)

        def inputs() -> Iterator[Any]:
            offset, stride = (builder.extract_value(args[2], k) for k in range(2))
            for k in count(0, COLUMNS):
                yield from load_columns(context, builder, values, args[1], builder.add(offset, offset.type(k)), stride)

        def correlate(symbol: list[Any], parity: int, f: int) -> Any:
            first = builder.mul(
                builder.add(builder.mul(filters, filters.type(parity)), filters.type(f)), filters.type(wiring.width)
            )
            row = [builder.gep(table.data, [builder.add(first, first.type(k))]) for k in range(wiring.width)]
            weights = [broadcast(builder, builder.load(tap), TILE) for tap in row]
            sums = [builder.fmul(symbol[k], weights[k]) for k in range(2)]
            for k in range(2, wiring.width):
                sums[k % 2] = multiply_add_instruction(builder, symbol[k], weights[k], sums[k % 2])
            return builder.fadd(*sums)

        table = context.make_array(taps)(context, builder, args[3])
        filters = builder.extract_value(table.shape, 1)
        states, bits = len(wiring.sections[0][1]), len(wiring.sections[0][1][0]) // 2
        metrics, words = (
            [builder.load(at(argument, state), align=4) for state in range(states)] for argument in (4, 5)
        )
        columns = inputs()
        for step in range(STEPS):
            in_use, branches = wiring.sections[step % 2]
            symbol = list(islice(columns, wiring.width))
            shift = builder.trunc(builder.add(args[7], args[7].type(step * bits)), ir.IntType(32))
            totals = [correlate(symbol, step % 2, f) for f in range(in_use)]
            metrics, words = _step(builder, branches, totals, metrics, words, broadcast(builder, shift, TILE))
        for argument, vectors in ((4, metrics), (5, words)):
            for state, vector in enumerate(vectors):
                builder.store(vector, at(argument, state), align=4)

    return types.none(wiring, values, where, taps, scores, paths, types.intp, types.intp), emit
