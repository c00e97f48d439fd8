"""Parse a formula into a tree. Only numbers, names, arithmetic and the listed functions exist.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
from typing import NamedTuple

from mcf import kit

FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "erf", "erfc", "abs"), 1) | {"min": 2, "max": 2}
"""How many arguments each takes."""
MOST_TOKENS = 300
DEEPEST = 12
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|\S")


class Node(NamedTuple):
    """An operator or function with its operands, or a "number" or "name" with its value."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: float | str = 0.0

    def names(self) -> set[str]:
        """All names under this node."""
        own = {str(self.value)} if self.operation == "name" else set()
        return own.union(*(operand.names() for operand in self.operands))


def parse(text: str) -> Node:
    """The tree of a formula, or an `InputError` that shows where it goes wrong."""
    parser = _Parser(text)
    tree = parser.sum(0)
    parser.expect("", "an operator such as *")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.replace("−", "-").replace("×", "*").replace("·", "*")
        self.tokens = [(match[0], match.start()) for match in _TOKEN.finditer(self.text)] + [("", len(text))]
        if len(self.tokens) > MOST_TOKENS:
            raise kit.InputError(f"it has over {MOST_TOKENS} parts: split it between [[energy]] tables")

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop(0)[0] if self.tokens[0][0] in wanted else None

    def expect(self, wanted: str, words: str) -> None:
        if self.take(wanted) is None:
            raise self.error(words)

    def error(self, words: str) -> kit.InputError:
        token, place = self.tokens[0]
        found = f"{token!r:.30} at character {place + 1}" if token else "the end"
        advice = " (write numbers with a decimal point)" if token == "," else ""
        return kit.InputError(f"expected {words}, but found {found}{advice}")

    def sum(self, depth: int) -> Node:
        tree = self.product(depth)
        while operator := self.take("+", "-"):
            tree = Node(operator, (tree, self.product(depth)))
        return tree

    def product(self, depth: int) -> Node:
        tree = self.signed(depth)
        while operator := self.take("*", "/"):
            tree = Node(operator, (tree, self.signed(depth)))
        return tree

    def signed(self, depth: int) -> Node:
        if depth > DEEPEST:
            raise kit.InputError(f"it is nested more than {DEEPEST} deep: simplify it")
        if sign := self.take("+", "-"):
            operand = self.signed(depth + 1)
            return operand if sign == "+" else Node("*", (Node("number", value=-1.0), operand))
        base = self.atom(depth)
        return Node("^", (base, self.signed(depth + 1))) if self.take("^", "**") else base

    def atom(self, depth: int) -> Node:
        token = self.tokens[0][0]
        if self.take("("):
            tree = self.sum(depth + 1)
            self.expect(")", "an operator or )")
            return tree
        if re.match(r"\.?[0-9]", token):
            self.take(token)
            return Node("number", value=float(token))
        if not re.fullmatch(NAME, token):
            raise self.error("a number, a name or (")
        self.take(token)
        if not self.take("("):
            return Node("name", value=token)
        if token not in FUNCTIONS:
            raise kit.InputError(f"{token!r:.30} is not a function (a product needs its *). Use {', '.join(FUNCTIONS)}")
        operands = [self.sum(depth + 1)]
        while len(operands) < FUNCTIONS[token]:
            self.expect(",", f"a comma and the second argument of {token}")
            operands.append(self.sum(depth + 1))
        self.expect(")", f"the ) of {token}")
        return Node(token, tuple(operands))
