"""Sixteen single-precision numbers as one value, for sums that only guide a proposal.

They are LLVM's portable vectors: one register with AVX-512, two with AVX2 and four elsewhere. Think of them as four
rows of four, so that one value holds every pair of two groups of four. Numbers mix in as sixteen copies.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mcf.compiled.simd import copies, shuffle, vector_at

LANES, SIDE = 16, 4

_FLOAT = ir.FloatType()
_LANES, _ROW = ir.VectorType(_FLOAT, LANES), ir.VectorType(_FLOAT, SIDE)
_FUSED, _APPROXIMATE = ["contract"], ["fast"]


class _LanesType(types.Type):
    """Sixteen floats."""


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LANES)


def _of_values(operation: Callable[..., Any]) -> Any:
    """numba's code generator for `operation(builder, *lanes)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = (
            value if kind == _lanes else copies(builder, context.cast(builder, value, kind, types.float32), LANES)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        return operation(builder, *values)

    return generate


def _at_offset(array: Any, returned: Any, vector: Any, operation: Callable[..., Any], *more: Any) -> Any:
    """The signature and the code generator for `operation(builder, pointer, *more)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = operation(
            builder, vector_at(context, builder, array, arguments[0], arguments[1], vector), *arguments[2:]
        )
        return context.get_dummy_value() if returned == types.void else result

    return (returned(array, types.int64, *more), generate) if array.dtype == types.float32 else None


def _llvm(builder: Any, name: str, value: Any, flags: Any = ()) -> Any:
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_LANES, [_LANES]), f"llvm.{name}.v16f32")
    return builder.call(function, [value], fastmath=flags)


def _row_at(builder: Any, pointer: Any, order: list[int]) -> Any:
    row = builder.load(pointer, align=4)
    return shuffle(builder, row, row, order)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _folded(builder: Any, value: Any, length: int, join: Callable[..., Any] = ir.IRBuilder.fadd) -> Any:
    """Join one half to the other until `length` numbers are left."""
    while (half := value.type.count // 2) >= length:
        value = join(builder, *(shuffle(builder, value, value, list(range(n, n + half))) for n in (0, half)))
    return value


@intrinsic
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """Sixteen consecutive elements, from a flat `offset`."""
    return _at_offset(array, _lanes, _LANES, lambda builder, pointer: builder.load(pointer, align=4))


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    """The inverse of `load`."""
    return _at_offset(array, types.void, _LANES, lambda builder, at, own: builder.store(own, at, align=4), _lanes)


@intrinsic
def load_across(typing_context: Any, array: Any, offset: Any) -> Any:
    """Four consecutive elements, as each of the rows."""
    return _at_offset(array, _lanes, _ROW, lambda builder, at: _row_at(builder, at, [n % SIDE for n in range(LANES)]))


@intrinsic
def load_down(typing_context: Any, array: Any, offset: Any) -> Any:
    """Four consecutive elements, as each of the columns."""
    return _at_offset(array, _lanes, _ROW, lambda builder, at: _row_at(builder, at, [n // SIDE for n in range(LANES)]))


@intrinsic
def store_column_sums(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write four elements: the sum of the rows."""

    def operation(builder: Any, pointer: Any, own: Any) -> None:
        builder.store(_folded(builder, own, SIDE), pointer, align=4)

    return _at_offset(array, types.void, _ROW, operation, _lanes)


@intrinsic
def store_column_maxima(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write four elements: the largest of each column."""

    def operation(builder: Any, pointer: Any, own: Any) -> None:
        builder.store(_folded(builder, own, SIDE, _larger), pointer, align=4)

    return _at_offset(array, types.void, _ROW, operation, _lanes)


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    """Sixteen copies of a number."""
    return _lanes(number), _of_values(lambda builder, value: value)


@intrinsic
def transposed(typing_context: Any, value: Any) -> Any:
    """With rows and columns exchanged."""
    order = [n % SIDE * SIDE + n // SIDE for n in range(LANES)]
    return _lanes(_lanes), _of_values(lambda builder, own: shuffle(builder, own, own, order))


@intrinsic
def total(typing_context: Any, value: Any) -> Any:
    """The sum of all sixteen."""

    def operation(builder: Any, own: Any) -> Any:
        return builder.fpext(builder.extract_element(_folded(builder, own, 1), ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(_lanes), _of_values(operation)


@intrinsic
def nearest_integers(typing_context: Any, value: Any) -> Any:
    """`rint` of each."""
    return _lanes(_lanes), _of_values(lambda builder, own: _llvm(builder, "rint", own))


@intrinsic
def inverse_root(typing_context: Any, value: Any) -> Any:
    """1 / sqrt of each positive number, to about six digits."""

    def operation(builder: Any, own: Any) -> Any:
        return builder.fdiv(_LANES([1.0] * LANES), _llvm(builder, "sqrt", own, _APPROXIMATE), flags=_APPROXIMATE)

    return _lanes(_lanes), _of_values(operation)


@intrinsic
def larger(typing_context: Any, first: Any, second: Any) -> Any:
    """The maximum, lane by lane."""
    return _lanes(first, second), _of_values(_larger)


@intrinsic
def where_less(typing_context: Any, first: Any, second: Any, value: Any, otherwise: Any) -> Any:
    """`value` where first < second, and `otherwise` elsewhere."""

    def operation(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), *choices)

    return _lanes(first, second, value, otherwise), _of_values(operation)


@intrinsic
def bits_less(typing_context: Any, first: Any, second: Any) -> Any:
    """A bit for each lane with first < second."""

    def operation(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(first, second), _of_values(operation)


def _define_operator(operation: Any, instruction: str) -> None:
    """Let +, -, * and / take lanes and numbers."""

    @type_callable(operation)
    def typing(context: Any) -> Any:
        def returned(first: Any, second: Any) -> Any:
            fitting = all(kind == _lanes or isinstance(kind, types.Float) for kind in (first, second))
            return _lanes if fitting and _lanes in (first, second) else None

        return returned

    generate = _of_values(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(operation, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)
