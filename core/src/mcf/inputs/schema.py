"""A JSON Schema of run files, for editors. It knows keys and shapes; `mcf check` also knows units and physics."""

import math
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs

from mcf.contracts.kinds import Kind
from mcf.discovery.registry import CATEGORIES, Registry
from mcf.ground.keys import Limits
from mcf.ground.units import Density, Dimension
from mcf.inputs.describing import describe_keys, summary
from mcf.inputs.reading import alternatives, key_types
from mcf.inputs.runfile import Settings

Schema = dict[str, Any]

_QUANTITY: Schema = {"type": ["number", "string"]}
_SIMPLE: dict[Any, Schema] = {
    int: {"type": "integer"},
    float: {"type": "number"},
    bool: {"type": "boolean"},
    str: {"type": "string"},
    Path: {"type": "string"},
    Density: _QUANTITY,
}


def run_file_schema(registry: Registry) -> Schema:
    """In draft 7, which TOML editors understand."""
    definitions = {
        category.table: _category([offer.kind for offer in registry.offers if offer.base is base])
        for base, category in CATEGORIES.items()
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "mcf run file"}
    return head | _table(Settings) | {"definitions": definitions}


def _category(kinds: list[type[Kind]]) -> Schema:
    """Each kind's keys apply under an `if`, so that an editor reports the errors of that kind alone."""
    choices = [{"const": kind.kind, "description": summary(kind)} for kind in kinds]
    rules = [
        {"if": {"properties": {"kind": {"const": kind.kind}}, "required": ["kind"]}, "then": _table(kind)}
        for kind in kinds
    ]
    if not kinds:
        return {"not": {}}
    return {"type": "object", "required": ["kind"], "properties": {"kind": {"anyOf": choices}}, "allOf": rules}


def _table(settings: type) -> Schema:
    properties: Schema = {"kind": {"const": settings.kind}} if issubclass(settings, Kind) else {}
    rows = {row.name: row for row in describe_keys(settings)}
    for key, hint in key_types(settings).items():
        row = rows[key]
        default = f"; by default {row.default}" if row.default not in ("", "required") else ""
        value = _value(hint)
        description = f"{row.meaning} ({row.expects}{default})".strip()
        # Draft 7 ignores whatever stands beside a reference.
        properties[key] = ({"allOf": [value]} if "$ref" in value else value) | {"description": description}
    return {
        "type": "object",
        "description": summary(settings),
        "properties": properties,
        "required": [key for key in properties if key in rows and rows[key].default == "required"],
        "additionalProperties": False,
    }


def _value(hint: Any) -> Schema:
    members = alternatives(hint)
    if len(members) > 1:
        return {"anyOf": [_value(member) for member in members]}
    hint = members[0]
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        if any(isinstance(mark, Dimension) for mark in inner):
            return _QUANTITY
        limits = next((mark for mark in inner if isinstance(mark, Limits)), Limits())
        bounds = {"exclusiveMinimum": limits.above, "minimum": limits.least, "maximum": limits.most}
        return _value(inner[0]) | {name: bound for name, bound in bounds.items() if math.isfinite(bound)}
    if origin is Literal:
        return {"enum": list(inner)}
    if hint == tuple[str, ...]:
        return {"type": ["array", "string"], "items": _value(str)}
    if origin is list or (origin is tuple and inner[-1] is Ellipsis):
        return {"type": "array", "items": _value(inner[0])}
    if origin is tuple:
        return {"type": "array", "items": list(map(_value, inner)), "minItems": len(inner), "maxItems": len(inner)}
    if origin in (dict, Mapping):
        return {"type": "object", "additionalProperties": _value(inner[1])}
    if hint in CATEGORIES:
        return {"$ref": f"#/definitions/{CATEGORIES[hint].table}"}
    return _SIMPLE.get(hint) or (_table(hint) if attrs.has(hint) else {})
