"""Turn a formula's tree into a function that kernels inline, by composing closures. No source is generated.

Whatever does not depend on r is worked out first, and products of r become c r^p. An even p then
needs no square root. The numbers that remain are arguments, so other values reuse the same kernel.
"""

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcf import kit
from mcf_basics.formulas.parsing import Node

SLOTS = 8
"""The numbers that are passed as arguments. Any further ones are compiled in."""
LARGEST_UNROLLED = 64

Piece = Callable[[Any, Any], Any]
"""A function of (r^2, slots)."""

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": kit.pow,
    "exp": kit.exp,
    "log": kit.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "erf": math.erf,
    "erfc": math.erfc,
    "abs": abs,
    "min": np.minimum,
    "max": np.maximum,
}


def _monomial(coefficient: float, power: float) -> Node:
    number = Node("number", value=float(coefficient))
    return Node("monomial", (number,), float(power)) if power else number


def _as_monomial(node: Node) -> tuple[np.float64, float] | None:
    if node.operation == "number":
        return np.float64(node.value), 0.0
    return (np.float64(node.operands[0].value), float(node.value)) if node.operation == "monomial" else None


def simplified(node: Node, values: Mapping[str, float]) -> Node:
    """The tree with its names filled in, made of "number", "monomial", "power" and `OPERATIONS`."""
    if node.operation == "name":
        return _monomial(1.0, 1.0) if node.value == "r" else _monomial(values[str(node.value)], 0.0)
    if node.operation == "number":
        return node
    operation, operands = node.operation, tuple(simplified(operand, values) for operand in node.operands)
    parts = [part for operand in operands if (part := _as_monomial(operand))]
    if len(parts) == len(operands):
        (first, p), (second, q) = parts[0], parts[-1]
        with np.errstate(all="ignore"):
            if not (p or q):
                return _monomial(OPERATIONS[operation](*(part[0] for part in parts)), 0.0)
            if operation in ("*", "/"):
                return _monomial(OPERATIONS[operation](first, second), p + q if operation == "*" else p - q)
            exponent = 0.5 if operation == "sqrt" else second if operation == "^" and not q else None
            # A coefficient such as sigma^200 would leave too little range for r^-200.
            if exponent is not None and 1e-60 < abs(first**exponent) < 1e60:
                return _monomial(first**exponent, p * exponent)
    if operation == "^" and operands[1].operation == "number":
        return Node("power", operands[:1], operands[1].value)
    return Node(operation, operands)


def lowered(tree: Node, core: float | None) -> tuple[Callable[..., float], list[float]]:
    """`formula(r2, *slots)` for a simplified tree, infinite for r < core, and the slots' values."""
    slots = [core**2] if core else []

    def shape(node: Node) -> Node:
        if node.operation == "number" and len(slots) < SLOTS:
            slots.append(float(node.value))
            return Node("slot", value=len(slots) - 1)
        return node._replace(operands=tuple(shape(operand) for operand in node.operands))

    formula = _formula(shape(tree), bool(core))
    return formula, slots + [0.0] * (SLOTS - len(slots))


@functools.cache
def _formula(shape: Node, cored: bool) -> Callable[..., float]:
    piece = _piece(shape)

    def formula(r2: float, a: float, b: float, c: float, d: float, e: float, f: float, g: float, h: float) -> float:
        value = piece(r2, (a, b, c, d, e, f, g, h))
        return math.inf if cored and r2 < a else value

    return formula


_R2, _R = Node("r2"), Node("sqrt", (Node("r2"),))


def _expanded(node: Node) -> Node:
    """Write a monomial or a constant power with products, as far as that goes."""
    power = float(node.value)
    if node.operation == "monomial":
        # Odd and even powers alike start from r^2, so that one division serves them all.
        whole = _expanded(Node("power", (_R2,), power // 2))
        if power.is_integer() and abs(power) <= 2 * LARGEST_UNROLLED:
            rest = _R if power == 1 else Node("*", (whole, _R)) if power % 2 else whole
        else:
            rest = Node("^", (_R2, Node("number", value=power / 2)))
        return Node("*", (node.operands[0], rest))
    (base,) = node.operands
    if not power.is_integer() or not 0 < abs(power) <= LARGEST_UNROLLED:
        return Node("^", (base, Node("number", value=power)))
    if power < 0:
        return _expanded(Node("power", (Node("/", (Node("number", value=1.0), base)),), -power))
    return base if power == 1 else Node("whole_power", (base,), int(power))


@functools.cache
def _piece(node: Node) -> Piece:
    if node.operation in ("monomial", "power"):
        return _piece(_expanded(node))
    return kit.inline(_closure(node))


def _closure(node: Node) -> Piece:
    value: Any = node.value
    pieces = [_piece(operand) for operand in node.operands]
    if not pieces:
        leaves: dict[str, Piece] = {
            "r2": lambda r2, slots: r2,
            "slot": lambda r2, slots: slots[value],
            "number": lambda r2, slots: value,
        }
        return leaves[node.operation]
    first, second = pieces[0], pieces[-1]
    if node.operation == "whole_power":
        return lambda r2, slots: _whole_power(first(r2, slots), value)
    function = OPERATIONS[node.operation]
    if len(pieces) == 1:
        return lambda r2, slots: function(first(r2, slots))
    return lambda r2, slots: function(first(r2, slots), second(r2, slots))


@kit.inline
def _whole_power(base: float, power: int) -> float:
    """By squaring. The power is a constant, so the compiler leaves only the products that count."""
    result = 1.0
    for bit in range(7):
        if (power >> bit) & 1:
            result *= base
        base *= base
    return result
