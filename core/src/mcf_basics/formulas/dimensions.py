"""Check that a formula gives an energy, so that a missing unit cannot pass for a plausible number."""

from collections.abc import Mapping

import numpy as np

from mcf import kit
from mcf_basics.formulas.lowering import simplified
from mcf_basics.formulas.parsing import Node

Powers = tuple[float, float]
"""Of energy and of length."""
PURE, ENERGY, LENGTH = (0.0, 0.0), (1.0, 0.0), (0.0, 1.0)


def require_energy(tree: Node, values: Mapping[str, float], powers: Mapping[str, Powers]) -> None:
    """`powers` has the dimension of each name but r."""
    found = _dimension(tree, values, {**powers, "r": LENGTH})
    if not np.allclose(found, ENERGY):
        raise _mismatch(f"it gives {_words(found)}, not an energy")


def _dimension(node: Node, values: Mapping[str, float], powers: Mapping[str, Powers]) -> Powers:
    operation = node.operation
    if not node.operands:
        return powers[str(node.value)] if operation == "name" else PURE
    found = [_dimension(operand, values, powers) for operand in node.operands]
    first, second = found[0], found[-1]
    if operation in ("*", "/"):
        sign = 1.0 if operation == "*" else -1.0
        return first[0] + sign * second[0], first[1] + sign * second[1]
    if operation in ("+", "-", "min", "max", "abs"):
        sized = [one for one, operand in zip(found, node.operands, strict=True) if operand != Node("number")] or found
        if not np.allclose(sized[0], sized[-1]):
            raise _mismatch(f"{operation} joins {_words(first)} and {_words(second)}")
        return sized[0]
    if operation == "sqrt":
        return first[0] / 2, first[1] / 2
    if operation == "^" and np.allclose(second, PURE):
        exponent = simplified(node.operands[1], values)
        if exponent.operation == "number":
            return first[0] * float(exponent.value), first[1] * float(exponent.value)
    for one in reversed(found):
        if not np.allclose(one, PURE):
            raise _mismatch(f"{operation} needs a pure number, but gets {_words(one)}")
    return PURE


def _words(powers: Powers) -> str:
    parts = zip(("energy", "length"), powers, strict=True)
    return " × ".join(name if power == 1 else f"{name}^{power:g}" for name, power in parts if power) or "a pure number"


def _mismatch(words: str) -> kit.InputError:
    return kit.InputError(
        f'{words}: give each energy and length a name and a unit, as in constants.sigma = "3.4 angstrom"', "expression"
    )
