"""Turn what Python may put in a run's tables into plain data: `ase.Atoms`, kinds, and objects such as calculators."""

import datetime
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mcf.contracts.kinds import Kind
from mcf.contracts.matter import Species
from mcf.discovery.plugin_files import with_kinds
from mcf.discovery.registry import Registry
from mcf.ground.errors import InputError, located
from mcf.inputs.describing import resolved

_PLAIN = str | int | float | Path | datetime.date | datetime.time | None


class Flattener:
    """Makes values plain, and keeps what they referred to."""

    def __init__(self, registry: Registry, reduced: bool) -> None:
        self._registry, self._reduced = registry, reduced
        self._kinds: list[type[Kind]] = []
        self._held: dict[str, object] = {}

    @property
    def registry(self) -> Registry:
        """With all the kinds and objects that were met."""
        if not (self._kinds or self._held):
            return self._registry
        registry = with_kinds(self._registry.copy(), self._kinds)
        registry.held = self._held
        return registry

    def plain(self, value: Any, key: str = "") -> Any:
        """A copy of what stands under `key`. It holds no table or list twice, so setting a key changes one place."""
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, Mapping):
            return {name: self._entry(entry, str(name)) for name, entry in value.items()}
        if isinstance(value, list | tuple):
            if key == "plugins":
                value = [entry for entry in value if not self._offer(entry)]
            return [self._entry(entry, f"[{number}]") for number, entry in enumerate(value)]
        if isinstance(value, getattr(sys.modules.get("ase"), "Atoms", ())):
            table = {"kind": "atoms", "atoms": _as_xyz(value)}
            return table["atoms"] if key == "atoms" else [table] if key in ("box", "other_start") else table
        if key == "kind" and self._offer(value):
            return value.kind
        if isinstance(value, Kind | Species):
            self._offer_within(value)
            return self.plain(resolved(value, type(value), None, self._reduced))
        name = f"<{getattr(value, '__name__', type(value).__name__)} {len(self._held) + 1}>"
        self._held[name] = value
        return name

    def _entry(self, value: Any, key: str) -> Any:
        with located(key):
            return self.plain(value, key)

    def _offer(self, kind: Any) -> bool:
        """Whether it is the class of a kind."""
        if not (isinstance(kind, type) and issubclass(kind, Kind)):
            return False
        if kind not in (*self._kinds, *(offer.kind for offer in self._registry.offers)):
            if "kind" not in vars(kind):
                raise InputError(f'the class {kind.__name__} needs a name of its own: set kind = "its_name" in it')
            self._kinds.append(kind)
        return True

    def _offer_within(self, value: Any) -> None:
        self._offer(type(value))
        for part in attrs.astuple(value, recurse=False) if isinstance(value, Kind) else ():
            for one in part if isinstance(part, list | tuple) else [part]:
                self._offer_within(one)


def _as_xyz(atoms: Any) -> str:
    """With every digit, and the columns that mcf's own structures have."""
    if atoms.constraints:
        raise InputError("mcf would ignore the constraints of these atoms: remove them. A species can be fixed = true")
    own = {
        name: np.reshape(atoms.arrays[name], (len(atoms), -1))
        for name in ("molecule", "component", "axes")
        if name in atoms.arrays and len(atoms)
    }
    columns = "".join(f":{name}:{'R' if name == 'axes' else 'I'}:{column.shape[1]}" for name, column in own.items())
    header = f"Properties=species:S:1:pos:R:3{columns}"
    if atoms.cell.rank == 3:
        header += f' Lattice="{" ".join(map(repr, atoms.cell.array.ravel().tolist()))}"'
        header += f' pbc="{" ".join("FT"[periodic] for periodic in atoms.pbc.tolist())}"'
    if "components" in atoms.info:
        header += f' components="{atoms.info["components"]}"'
    parts = zip(
        atoms.get_chemical_symbols(), *(column.tolist() for column in (atoms.positions, *own.values())), strict=True
    )
    rows = (" ".join([symbol, *(repr(number) for part in numbers for number in part)]) for symbol, *numbers in parts)
    return "\n".join([str(len(atoms)), header, *rows, ""])
