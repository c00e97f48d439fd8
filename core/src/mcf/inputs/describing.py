"""Describe settings: as a run file with the defaults filled in, and as documentation of their keys."""

import itertools
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import attrs

from mcf.contracts.kinds import Kind
from mcf.discovery.registry import CATEGORIES
from mcf.ground.documenting import key_docstrings, own_doc
from mcf.ground.units import Density, Dimension
from mcf.inputs.reading import alternatives, choose_alternative, key_types


def resolved(value: Any, hint: Any, written: Any, reduced: bool) -> Any:
    """Settings as TOML data. Whatever the user wrote (`written`, or None) keeps its units."""
    if hint is object:
        return value if written is None else written
    if isinstance(value, Density):
        return value.write(reduced) if written is None else written
    if attrs.has(type(value)):
        table = {"kind": value.kind} if isinstance(value, Kind) else {}
        for key, key_hint in key_types(type(value)).items():
            entry, default = getattr(value, key), attrs.fields_dict(type(value))[key].default
            # An empty table or list is left out only where that means the same.
            if entry not in (None, (), [], {}) or (entry is not None and _differs_from_default(entry, default)):
                table[key] = resolved(entry, key_hint, (written or {}).get(key), reduced)
        return table
    hint = choose_alternative(hint, value)
    inner = typing.get_args(hint)
    if isinstance(value, Mapping):
        return {key: resolved(entry, inner[1], (written or {}).get(key), reduced) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        hints = itertools.cycle(member for member in inner or (Any,) if member is not Ellipsis)
        given = [written] if isinstance(written, str) else written or [None] * len(value)
        return [resolved(entry, next(hints), text, reduced) for entry, text in zip(value, given, strict=True)]
    if isinstance(value, Path):
        return str(value if written is None else written)
    dimension = next((mark for mark in inner if isinstance(mark, Dimension)), None)
    if dimension is None:
        return value
    return dimension.write(value, reduced) if written is None else written


def _differs_from_default(entry: Any, default: Any) -> bool:
    if type(default).__name__ == "Factory":
        return not default.takes_self and entry != default.factory()
    return bool(entry != default)


class KeyInfo(NamedTuple):
    """One row of a kind's reference."""

    name: str
    expects: str
    default: str
    meaning: str


def summary(settings: type) -> str:
    """The first line of a class's docstring."""
    return own_doc(settings).partition("\n")[0]


def describe_keys(settings: type, prefix: str = "") -> list[KeyInfo]:
    """Every key of a settings class and of the tables inside it, required ones first."""
    meanings, hints, rows = key_docstrings(settings), key_types(settings), []
    fields = [field for field in attrs.fields(settings) if field.init]
    for field in sorted(fields, key=lambda field: (field.default is not attrs.NOTHING, field.inherited)):
        name, hint = prefix + field.name, hints[field.name]
        rows.append(KeyInfo(name, _expects(hint), _default(field.default, hint), meanings.get(field.name, "")))
        for path, table in _tables_in(hint, name):
            rows += describe_keys(table, f"{path}.")
    return rows


def _tables_in(hint: Any, path: str) -> list[tuple[str, type]]:
    if isinstance(hint, type):
        return [(path, hint)] if attrs.has(hint) and hint not in (Density, *CATEGORIES) else []
    path += {dict: ".NAME", Mapping: ".NAME", list: "[]", tuple: "[]"}.get(typing.get_origin(hint), "")
    return [table for inner in typing.get_args(hint) for table in _tables_in(inner, path)]


def _default(default: Any, hint: Any) -> str:
    if default is attrs.NOTHING:
        return "required"
    if default in (None, ()) or type(default).__name__ == "Factory" or isinstance(default, Mapping):
        return ""
    value = resolved(default, hint, None, reduced=False)
    return "" if isinstance(value, dict) else str(value).lower() if isinstance(value, bool) else str(value)


def _expects(hint: Any) -> str:
    if len(members := alternatives(hint)) > 1 or members[0] is not hint:
        return " or ".join(_expects(member) for member in members)
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        words = [mark.name if isinstance(mark, Dimension) else str(mark) for mark in inner[1:]]
        return ", ".join(words if any(isinstance(m, Dimension) for m in inner) else [_expects(inner[0]), *words])
    if origin is Literal:
        return " or ".join(f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in inner)
    if origin in (list, tuple):
        size = "" if origin is list or inner[-1] is Ellipsis else f"{len(inner)} × "
        return f"list of {size}{_expects(inner[0])}"
    if origin in (dict, Mapping):
        return f"for each name: {_expects(inner[1])}"
    if hint in CATEGORIES:
        return f"{CATEGORIES[hint].table} table"
    simple = {
        int: "whole number",
        float: "number",
        bool: "true or false",
        str: "text",
        Path: "path",
        object: "any value",
    }
    return (simple | {Density: "number or mass density"}).get(hint, "table")
