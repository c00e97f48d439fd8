"""Vector operations that LLVM does not find in scalar code: quads of doubles, and the neighbour filter.

They are written in LLVM's portable vector types, so they run on any processor. One has a shortcut for AVX-512.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

BLOCK_BITS = 4
BLOCK = 1 << BLOCK_BITS
"""Slots that the filter examines at once."""
HALF = BLOCK // 2

_SHORT, _INT, _WORD = ir.IntType(16), ir.IntType(32), ir.IntType(64)
_QUAD = ir.VectorType(ir.DoubleType(), 4)
_SHORTS, _INTS = ir.VectorType(_SHORT, BLOCK), ir.VectorType(_INT, HALF)


def set_bit_table() -> Any:
    """Row m lists the positions of the bits set in the byte m."""
    bits = (np.arange(2**HALF)[:, None] >> np.arange(HALF)) & 1
    return np.argsort(-bits, axis=1, kind="stable").astype(np.int32)


class _QuadType(types.Type):
    """Four doubles in one register."""


_quad = _QuadType("quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _QUAD)


def vector_at(context: Any, builder: Any, kind: Any, array: Any, offset: Any, vector: Any) -> Any:
    """A pointer to a vector at a flat offset."""
    view = context.make_array(kind)(context, builder, array)
    for end in (0, vector.count - 1) if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, builder.add(offset, offset.type(end)), view.nitems)
    return builder.bitcast(builder.gep(view.data, [offset]), vector.as_pointer())


def shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """These lanes of two vectors."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def copies(builder: Any, value: Any, lanes: int) -> Any:
    """A vector of one value."""
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _INT(0))
    return shuffle(builder, vector, vector, [0] * lanes)


@intrinsic
def load_quad(typing_context: Any, array: Any, offset: Any) -> Any:
    """Four consecutive 8-byte elements, from a flat `offset`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(vector_at(context, builder, array, arguments[0], arguments[1], _QUAD), align=8)

    return _quad(array, types.int64), generate


@intrinsic
def store_quad(typing_context: Any, array: Any, offset: Any, quad: Any) -> Any:
    """The inverse of `load_quad`. The bits are stored as they are."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], vector_at(context, builder, array, arguments[0], arguments[1], _QUAD), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _quad), generate


@intrinsic
def transpose(typing_context: Any, rows: Any) -> Any:
    """The four columns of four rows."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = cgutils.unpack_tuple(builder, arguments[0])
        pairs = [
            [shuffle(builder, two[0], two[1], [n, n + 4, n + 2, n + 6]) for two in ((a, b), (c, d))] for n in (0, 1)
        ]
        columns = [shuffle(builder, pair[0], pair[1], [n, n + 1, n + 4, n + 5]) for n in (0, 2) for pair in pairs]
        return context.make_tuple(builder, rows, columns)

    return rows(rows), generate


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """Four copies of a number."""
    return _quad(types.float64), lambda context, builder, signature, values: copies(builder, values[0], 4)


@intrinsic
def nearest_integers(typing_context: Any, quad: Any) -> Any:
    """`rint` of each element."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(_QUAD, [_QUAD])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, "llvm.rint.v4f64"), arguments)

    return _quad(_quad), generate


@intrinsic
def bits_as_float(typing_context: Any, value: Any) -> Any:
    """An integer's bits, to travel in a row of doubles."""
    return types.float64(types.int64), lambda context, builder, _, values: builder.bitcast(values[0], ir.DoubleType())


def _high_product(builder: Any, first: Any, second: Any) -> Any:
    """(first * second) >> 16 in each 16-bit lane: one instruction on x86."""
    wide = ir.VectorType(_INT, BLOCK)
    product = builder.mul(builder.sext(first, wide), builder.sext(second, wide))
    return builder.trunc(builder.lshr(product, wide([16] * BLOCK)), _SHORTS)


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, _SHORT), _WORD)


@intrinsic
def near_mask(typing_context: Any, phases: Any, block: Any, point: Any, weights: Any, limit: Any) -> Any:
    """A bit for each slot of a block with sum over axes of ((phase - point) weight >> 16)^2 >> 16 < limit.

    The 16-bit difference overflows to the nearest periodic image.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(value: Any) -> Any:
            return copies(builder, builder.trunc(value, _SHORT), BLOCK)

        total = _SHORTS([0] * BLOCK)
        for axis in range(3):
            offset = builder.add(builder.mul(arguments[1], _WORD(3 * BLOCK)), _WORD(axis * BLOCK))
            own = builder.load(vector_at(context, builder, phases, arguments[0], offset, _SHORTS), align=2)
            gap = builder.sub(lanes(builder.extract_value(arguments[2], axis)), own)
            length = _high_product(builder, gap, lanes(builder.extract_value(arguments[3], axis)))
            total = builder.add(total, _high_product(builder, length, length))
        return _as_mask(builder, builder.icmp_signed("<", total, lanes(arguments[4])))

    triple = types.UniTuple(types.int64, 3)
    return types.int64(phases, types.int64, triple, triple, types.int64), generate


@intrinsic
def above_mask(typing_context: Any, members: Any, block: Any, lowest: Any) -> Any:
    """A bit for each slot of a block whose 32-bit member exceeds `lowest`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offset, vector = builder.mul(arguments[1], _WORD(BLOCK)), ir.VectorType(_INT, BLOCK)
        own = builder.load(vector_at(context, builder, members, arguments[0], offset, vector), align=4)
        bound = copies(builder, builder.trunc(arguments[2], _INT), BLOCK)
        return _as_mask(builder, builder.icmp_signed(">", own, bound))

    return types.int64(members, types.int64, types.int64), generate


def _compressed(builder: Any, block: Any, mask: Any) -> Any:
    """The block's slots that are set, first: one instruction of AVX-512."""
    ints, flags = ir.VectorType(_INT, BLOCK), ir.VectorType(ir.IntType(1), BLOCK)
    prototype = ir.FunctionType(ints, [ints, ints, flags])
    compress = cgutils.get_or_insert_function(builder.module, prototype, "llvm.x86.avx512.mask.compress.v16i32")
    order = ints(list(range(BLOCK)))
    lanes = builder.call(compress, [order, order, builder.bitcast(builder.trunc(mask, _SHORT), flags)])
    return builder.add(lanes, copies(builder, builder.trunc(builder.mul(block, _WORD(BLOCK)), _INT), BLOCK))


@intrinsic
def append_slots(typing_context: Any, output: Any, count: Any, table: Any, block: Any, mask: Any) -> Any:
    """Append the block's slots that are set in `mask`, without branching. Returns the new count.

    `table` is `set_bit_table()`, and `output` needs `BLOCK` spare entries.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = arguments[1]
        if "+avx512f" in context.codegen().magic_tuple()[2].split(","):
            target = vector_at(context, builder, output, arguments[0], count, ir.VectorType(_INT, BLOCK))
            builder.store(_compressed(builder, arguments[3], arguments[4]), target, align=4)
            return builder.add(count, builder.ctpop(builder.and_(arguments[4], _WORD(2**BLOCK - 1))))
        base = copies(builder, builder.trunc(builder.mul(arguments[3], _WORD(BLOCK)), _INT), HALF)
        for start in (0, HALF):
            byte = builder.and_(builder.lshr(arguments[4], _WORD(start)), _WORD(255))
            row = vector_at(context, builder, table, arguments[2], builder.mul(byte, _WORD(HALF)), _INTS)
            slots = builder.add(builder.load(row, align=4), builder.add(base, _INTS([start] * HALF)))
            builder.store(slots, vector_at(context, builder, output, arguments[0], count, _INTS), align=4)
            count = builder.add(count, builder.ctpop(byte))
        return count

    return types.int64(output, types.int64, table, types.int64, types.int64), generate


@intrinsic
def quad_sum(typing_context: Any, quad: Any) -> Any:
    """The sum of the four elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INT(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_quad), generate


def _define_operator(operation: Any, instruction: str) -> None:
    """Let +, - and * take two quads, or a quad and a number."""

    @intrinsic
    def apply(typing_context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            quads = (value if value.type == _QUAD else copies(builder, value, 4) for value in arguments)
            return getattr(builder, instruction)(*quads, flags=["contract"])

        return _quad(*(kind if kind == _quad else types.float64 for kind in (first, second))), generate

    @overload(operation, jit_options={"forceinline": True}, strict=False)
    def choose(first: Any, second: Any) -> Any:
        return (lambda first, second: apply(first, second)) if _quad in (first, second) else None


for _name in ("add", "sub", "mul"):
    _define_operator(getattr(operator, _name), f"f{_name}")
    _define_operator(getattr(operator, f"i{_name}"), f"f{_name}")
