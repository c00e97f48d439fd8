"""The vector operations of the neighbour search that LLVM does not find in scalar code.

They are written in LLVM's portable vector types, so they run on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
BLOCK = 2 * LANES
"""Slots that `sift` examines at once."""

_INT, _WORD = ir.IntType(32), ir.IntType(64)
_QUAD = ir.VectorType(ir.DoubleType(), 4)
_SINGLES, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


def set_bit_table() -> Any:
    """Row m lists the positions of the bits set in m."""
    bits = (np.arange(2**LANES)[:, None] >> np.arange(LANES)) & 1
    return np.argsort(-bits, axis=1, kind="stable").astype(np.int32)


class _QuadType(types.Type):
    """Four doubles in one register: x, y, z and a spare."""


_quad = _QuadType("quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _QUAD)


def _vector_at(builder: Any, data: Any, offset: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _data(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return context.make_array(kind)(context, builder, value).data


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(lanes))


def _splat(builder: Any, value: Any, lanes: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, vector, vector, [0] * lanes)


@intrinsic
def load_row(typing_context: Any, table: Any, row: Any) -> Any:
    """Row `row` of an array whose last axis has length 4, counting rows through all other axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = _data(context, builder, table, arguments[0])
        return builder.load(_vector_at(builder, data, builder.mul(arguments[1], _WORD(4)), _QUAD), align=8)

    return _quad(table, types.int64), generate


@intrinsic
def add_rows(typing_context: Any, first: Any, second: Any) -> Any:
    """The sum of two rows."""
    return _quad(_quad, _quad), lambda context, builder, signature, rows: builder.fadd(*rows)


@intrinsic
def store_columns(typing_context: Any, columns: Any, start: Any, rows: Any) -> Any:
    """`columns[axis, start + k] = rows[k][axis]` for four rows and three axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(columns)(context, builder, arguments[0])
        stride = builder.extract_value(array.shape, 1)
        a, b, c, d = cgutils.unpack_tuple(builder, arguments[2])
        xz = _shuffle(builder, a, b, [0, 4, 2, 6]), _shuffle(builder, c, d, [0, 4, 2, 6])
        yw = _shuffle(builder, a, b, [1, 5, 3, 7]), _shuffle(builder, c, d, [1, 5, 3, 7])
        for axis, (pair, lanes) in enumerate([(xz, [0, 1, 4, 5]), (yw, [0, 1, 4, 5]), (xz, [2, 3, 6, 7])]):
            offset = builder.add(arguments[1], builder.mul(stride, _WORD(axis)))
            target = _vector_at(builder, array.data, offset, _QUAD)
            builder.store(_shuffle(builder, *pair, lanes), target, align=8)
        return context.get_dummy_value()

    return types.void(columns, types.int64, rows), generate


@intrinsic
def sift(typing_context: Any, arrays: Any, block: Any, sphere: Any, above: Any, tag: Any, count: Any) -> Any:
    """Append `tag + slot` for each slot of a block that is inside a sphere and has member > `above`.

    `arrays` is (points, members, set-bit table, output) and `sphere` is (x, y, z, radius^2) in
    single precision. Returns the new count; the output needs `LANES` spare entries.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0])
        points, members, table, output = (
            _data(context, builder, kind, value) for kind, value in zip(arrays, values, strict=True)
        )
        *centre, limit = (_splat(builder, v, LANES) for v in cgutils.unpack_tuple(builder, arguments[2]))
        lowest = _splat(builder, builder.trunc(arguments[3], _INT), LANES)
        first_slot, count = builder.mul(arguments[1], _WORD(BLOCK)), arguments[5]
        for half in range(0, BLOCK, LANES):
            squared = None
            for axis in range(3):
                offset = builder.add(builder.mul(first_slot, _WORD(3)), _WORD(axis * BLOCK + half))
                coordinate = builder.load(_vector_at(builder, points, offset, _SINGLES), align=4)
                gap = builder.fsub(centre[axis], coordinate)
                term = builder.fmul(gap, gap, flags=["contract"])
                squared = term if squared is None else builder.fadd(squared, term, flags=["contract"])
            slot = builder.add(first_slot, _WORD(half))
            member = builder.load(_vector_at(builder, members, slot, _INTS), align=4)
            wanted = builder.and_(
                builder.fcmp_ordered("<", squared, limit), builder.icmp_signed(">", member, lowest)
            )
            mask = builder.zext(builder.bitcast(wanted, ir.IntType(LANES)), _WORD)
            lanes = builder.load(_vector_at(builder, table, builder.mul(mask, _WORD(LANES)), _INTS), align=4)
            base = _splat(builder, builder.trunc(builder.add(slot, arguments[4]), _INT), LANES)
            builder.store(builder.add(lanes, base), _vector_at(builder, output, count, _INTS), align=4)
            count = builder.add(count, builder.ctpop(mask))
        return count

    word = types.int64
    return word(arrays, word, types.UniTuple(types.float32, 4), word, word, word), generate
