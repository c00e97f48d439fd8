"""Turn tables into attrs settings, with errors that name the key and the fix."""

import os
import re
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import cattrs

from mcf.contracts.kinds import Kind
from mcf.discovery.registry import CATEGORIES, Registry
from mcf.ground.errors import InputError, located, suggestion
from mcf.ground.keys import Limits
from mcf.ground.units import Density, Dimension
from mcf.inputs.copies import Copies


def key_types(settings: type) -> dict[str, Any]:
    """The annotation of each key of a settings class."""
    hints = typing.get_type_hints(settings, include_extras=True)
    return {field.name: hints[field.name] for field in attrs.fields(settings) if field.init}


def alternatives(hint: Any) -> list[Any]:
    """The members of a union, less None; or the annotation itself."""
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return [member for member in typing.get_args(hint) if member is not type(None)]
    return [hint]


def choose_alternative(hint: Any, value: object) -> Any:
    """The member of a union whose shape (table, list, word or single value) the value has."""

    def shape(member: Any) -> type:
        origin = typing.get_origin(member) or member
        if origin in (dict, Mapping) or (attrs.has(origin) and origin is not Density):
            return Mapping
        return list if origin in (list, tuple) else object

    members = alternatives(hint)
    for member in members:
        if typing.get_origin(member) is Literal and _spelt(value, typing.get_args(member)) in typing.get_args(member):
            return member
    if type(value) in (str, bool) and type(value) in members:
        return type(value)
    members = [member for member in members if typing.get_origin(member) is not Literal] or members
    wanted = Mapping if isinstance(value, Mapping) else list if isinstance(value, list | tuple) else object
    return next((member for member in members if shape(member) is wanted), members[0])


def _spelt(value: object, choices: tuple[Any, ...]) -> object:
    """The one choice that a word is, whatever its letter case; else the value itself."""
    if not isinstance(value, str) or value in choices:
        return value
    word = value.strip().lower().replace("center", "centre")
    matches = [choice for choice in choices if isinstance(choice, str) and choice.lower() == word]
    return matches[0] if len(matches) == 1 else value


def _expect(value: Any, expected: Any, words: str) -> Any:
    if not isinstance(value, expected) or (isinstance(value, bool) and expected is not bool):
        quoted = isinstance(value, str) and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?|true|false", value.lower())
        advice = ": leave out the quotes" if quoted and expected in (int, int | float, bool) else ""
        raise InputError(f"expected {words}, not {value!r:.80}{advice}")
    return value


def _finite(value: float, written: object) -> float:
    if not abs(value) < 1e300:
        raise InputError(f"expected a finite number, not {written!r:.80}")
    return float(value)


def _whole_number(value: Any, _: Any) -> int:
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:  # beyond that, digits were lost
        return int(value)
    return int(_expect(value, int, "a whole number"))


def _one_of(value: Any, hint: Any) -> Any:
    choices = typing.get_args(hint)
    value = _spelt(value, choices)
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        raise InputError(f"{value!r} is not a choice here. {suggestion(str(value), map(str, choices))}")
    return value


def _has_origin(*origins: Any) -> Callable[[Any], bool]:
    return lambda hint: typing.get_origin(hint) in origins


class Reader:
    """Reads tables in the units of one run file. Paths are relative to `folder`, unless `copies` stand in."""

    def __init__(self, registry: Registry, reduced: bool, folder: Path, copies: Copies | None = None) -> None:
        self.registry, self.reduced, self.folder, self.copies = registry, reduced, folder, copies
        converter = self._converter = cattrs.BaseConverter(detailed_validation=False)
        converter.register_structure_hook_func(attrs.has, self._settings)
        converter.register_structure_hook_func(_has_origin(list, tuple), self._sequence)
        converter.register_structure_hook_func(_has_origin(dict, Mapping), self._mapping)
        converter.register_structure_hook_func(_has_origin(Literal), _one_of)
        converter.register_structure_hook_func(_has_origin(Annotated), self._quantity)
        converter.register_structure_hook_func(_has_origin(typing.Union, types.UnionType), self._union)
        converter.register_structure_hook(int, _whole_number)
        converter.register_structure_hook(float, lambda v, _: _finite(_expect(v, int | float, "a number"), v))
        converter.register_structure_hook(bool, lambda v, _: _expect(v, bool, "true or false"))
        converter.register_structure_hook(str, lambda v, _: _expect(v, str, "text in quotes"))
        converter.register_structure_hook(Path, self._path)
        converter.register_structure_hook(Density, self._density)

    def read(self, value: Any, hint: Any, key: str = "") -> Any:
        """`value` as the type `hint`."""
        with located(key):
            given = self.registry.held.get(value, value) if isinstance(value, str) else value
            return self._with_objects(given) if hint is object else self._converter.structure(given, hint)

    def _with_objects(self, value: Any) -> Any:
        """For a key that takes anything."""
        if isinstance(value, dict):
            return {key: self.read(entry, object) for key, entry in value.items()}
        return [self.read(entry, object) for entry in value] if isinstance(value, list) else value

    def _settings(self, table: Any, settings: Any) -> Any:
        table = dict(_expect(table, Mapping, "a table"))
        if settings in CATEGORIES:
            settings = self._kind(table, settings)
        hints = key_types(settings)
        for key in table:
            if key not in hints:
                owner = f" for {settings.kind}" if issubclass(settings, Kind) else ""
                raise InputError(f"unknown key{owner}. {suggestion(str(key), hints)}", str(key))
        values = {key: self.read(value, hints[key], key) for key, value in table.items()}
        for field in attrs.fields(settings):
            if field.init and field.default is attrs.NOTHING and field.name not in values:
                raise InputError("this key is required: add it", field.name)
        return settings(**values)

    def _kind(self, table: dict[str, Any], base: type[Kind]) -> type[Kind]:
        if "kind" not in table:
            names = (offer.kind.kind for offer in self.registry.offers if offer.base is base)
            raise InputError(f"this key is required. {suggestion('', names)}", "kind")
        return self.registry.find(base, self.read(table.pop("kind"), str, "kind").strip())

    def _sequence(self, items: Any, hint: Any) -> Any:
        if isinstance(items, Mapping):
            raise InputError("expected a list of tables: write its name in double brackets, [[like_this]]")
        if isinstance(items, str) and hint == tuple[str, ...]:  # one name, for a list of names
            return (items,)
        _expect(items, list | tuple, "a list in square brackets")
        container, hints = typing.get_origin(hint), typing.get_args(hint)
        if container is list or hints[-1] is Ellipsis:
            hints = hints[:1] * len(items)
        if len(items) != len(hints):
            raise InputError(f"expected {len(hints)} entries, not {len(items)}")
        return container(self.read(item, hints[n], f"[{n}]") for n, item in enumerate(items))

    def _mapping(self, table: Any, hint: Any) -> dict[str, Any]:
        entries = _expect(table, Mapping, "a table").items()
        return {key: self.read(value, typing.get_args(hint)[1], key) for key, value in entries}

    def _union(self, value: Any, hint: Any) -> Any:
        if value is None and type(None) in typing.get_args(hint):
            return None
        return self.read(value, choose_alternative(hint, value))

    def _quantity(self, written: Any, hint: Any) -> Any:
        base, *marks = typing.get_args(hint)
        dimension = next((mark for mark in marks if isinstance(mark, Dimension)), None)
        value = _finite(dimension.parse(written, self.reduced), written) if dimension else self.read(written, base)
        for limits in marks:
            if isinstance(limits, Limits):
                limits.check(value, written)
        return value

    def _path(self, written: Any, _: Any) -> Path:
        text = str(_expect(written, str | Path, "a path in quotes"))
        if re.search(r"[\x00-\x1f]", text):
            raise InputError(f"TOML read a backslash of {text!r:.80} as an escape: write the path with forward slashes")
        path = self.folder / os.path.expanduser(text)  # noqa: PTH111 (Path's raises for an unknown user)
        return self.copies.instead_of(path, text) if self.copies else path

    def _density(self, written: Any, _: Any) -> Density:
        density = Density.parse(written, self.reduced)
        Limits(above=0).check(_finite(density.value, written), written)
        return density
