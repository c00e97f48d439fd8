"""Change one key of a run file, named by a path such as `stage[1].cycles`."""

import functools
import operator
import re
from typing import Any

import tomli

from mcf.ground.errors import InputError

Place = tuple[str | int, ...]
"""The keys and list positions that lead to a value, however its path was spelt."""


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is read as TOML if it can be, and is a string otherwise."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"write --set KEY=VALUE, such as --set 'ensemble.temperature=300 K', not {text!r}")
    try:
        return key, tomli.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def assign(document: dict[str, Any], path: str, value: Any) -> Place:
    """Set a key in place. A list takes a number from 0, an entry's kind or name, or nothing if it has one entry."""
    place: Place = ()
    steps = re.sub(r"\[([^\]]*)\]", r".\1", path).split(".")
    node: Any = document
    while True:
        step: Any = steps.pop(0)
        if isinstance(node, list):
            chosen = _choose(node, step, path)
            if chosen is None:
                steps.insert(0, step)
            step = chosen or 0
        elif not isinstance(node, dict) or not step:
            raise InputError("this path does not lead to a key of a table", path)
        place = (*place, step)
        if not steps:
            node[step] = value
            return place
        node = node[step] if isinstance(node, list) else node.setdefault(step, {})


def _choose(entries: list[Any], step: str, path: str) -> int | None:
    if re.fullmatch(r"-?[0-9]+", step):
        if not -len(entries) <= int(step) < len(entries):
            raise InputError(f"there is no entry {step}: the list has {len(entries)}, counted from 0", path)
        return int(step) % len(entries)
    named = [n for n, one in enumerate(entries) if isinstance(one, dict) and step in (one.get("kind"), one.get("name"))]
    if len(named) == 1:
        return named[0]
    if len(entries) != 1:
        raise InputError(f"say which of the {len(entries)} entries is meant, as in stage[0].cycles", path)
    return None


def value_at(tables: Any, place: Place) -> Any:
    """What stands at a place. Raises `LookupError`."""
    return functools.reduce(operator.getitem, place, tables)
