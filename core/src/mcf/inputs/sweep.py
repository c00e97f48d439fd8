"""The `[sweep]` table: from lists of values to the tables of each point."""

import copy
import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mcf.ground.errors import InputError, located, suggestion
from mcf.inputs.overrides import Place, assign

MAX_POINTS = 10_000
MODES = ("product", "zip")
OPTIONS = ("mode", "replicas")


def as_text(value: Any) -> str:
    """A swept value, for a name or a label."""
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, ensure_ascii=False, default=str)


def flattened(table: Any, prefix: str = "") -> dict[str, Any]:
    """Dotted keys as paths, whether or not they were written in quotes."""
    if not isinstance(table, Mapping):
        raise InputError('expected one table, [sweep], with a line such as "ensemble.temperature" = [...]', "sweep")
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
        if repeated := flat.keys() & inner.keys():
            raise InputError("this key is listed twice: remove one", f"sweep.{repeated.pop()}")
        flat |= inner
    return flat


@attrs.frozen
class Point:
    """One run of a sweep."""

    values: dict[str, Any]
    replica: int

    @property
    def name(self) -> str:
        """It leaves out the point's position, so that a longer sweep keeps the names and seeds of a shorter one."""
        parts = [f"{key}={as_text(value)}" for key, value in sorted(self.values.items())]
        return ", ".join(parts + [f"replica={self.replica}"] * bool(self.replica or not parts))


@attrs.frozen
class Sweep:
    """A checked `[sweep]`, and the tables that it varies."""

    base: dict[str, Any]
    axes: dict[str, list[Any]]
    mode: str
    replicas: int
    points: list[Point]
    """The last key varies fastest, and the replica faster still."""

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Sweep":
        """The sweep of a run file."""
        table = flattened(document["sweep"])
        mode, replicas = table.pop("mode", "product"), table.pop("replicas", 1)
        with located("sweep"):
            if str(mode).lower() not in MODES:
                raise InputError(f"{mode!r:.80} is not a choice here. {suggestion(str(mode), MODES)}", "mode")
            if type(replicas) not in (int, float) or not 1 <= replicas <= MAX_POINTS or replicas % 1:
                raise InputError(f"expected a whole number from 1 to {MAX_POINTS:,}, not {replicas!r:.80}", "replicas")
            if not document["sweep"]:
                raise InputError('give a list for some key, as in "ensemble.temperature" = [...], or replicas = 4')
            if replicas > 1 and "seed" in table:
                raise InputError("replicas differ only in their seeds: remove this, or the list of seeds", "replicas")
            axes = {key: _values(key, values) for key, values in table.items()}
            mode, replicas = mode.lower(), int(replicas)
            points = _points(axes, mode, replicas)
        base = {key: value for key, value in document.items() if key != "sweep"}
        sweep = cls(base, axes, mode, replicas, points)
        for (first, one), (second, other) in itertools.permutations(sweep.places().items(), 2):
            if one[: len(other)] == other and (one == other or list(axes).index(first) < list(axes).index(second)):
                raise InputError(f"this would overwrite {first}: remove one of them", f"sweep.{second}")
        return sweep

    @property
    def table(self) -> dict[str, Any]:
        """`[sweep]` with the defaults filled in."""
        return {"mode": self.mode, "replicas": self.replicas, **self.axes}

    def unreplicated(self) -> "Sweep":
        """With the first replica of each point."""
        return attrs.evolve(self, replicas=1, points=[point for point in self.points if not point.replica])

    def _assigned(self, point: Point) -> tuple[dict[str, Any], dict[str, Place]]:
        tables = copy.deepcopy(self.base)
        with located("sweep"):
            return tables, {key: assign(tables, key, copy.deepcopy(value)) for key, value in point.values.items()}

    def tables(self, point: Point) -> dict[str, Any]:
        """The run file of one point."""
        return self._assigned(point)[0]

    def places(self, point: Point | None = None) -> dict[str, Place]:
        """Where each swept key stands in a point's tables."""
        return self._assigned(point or self.points[0])[1]

    def parameters(self, point: Point) -> dict[str, Any]:
        """What tells a point from the others."""
        return point.values | ({"replica": point.replica} if self.replicas > 1 or not self.axes else {})

    def require_unswept(self, overrides: Mapping[str, Place]) -> None:
        """Refuse an override that every point would undo."""
        for (path, place), (key, swept) in itertools.product(overrides.items(), self.places().items()):
            if place[: len(swept)] == swept:
                raise InputError(f"[sweep] would overwrite this: give it a list, as in --set 'sweep.{key}=[...]'", path)


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, np.ndarray | tuple | range):
        values = list(values)
    if not isinstance(values, list):
        others = " or ".join(OPTIONS)
        raise InputError(f"expected a list in square brackets, not {values!r:.80}; only {others} takes one value", key)
    if not values:
        raise InputError("the list is empty: give it a value for each point", key)
    if key.split(".")[0].split("[")[0] in ("sweep", "workflow", "units", "plugins"):
        raise InputError("this cannot differ between points: use a run file for each value", key)
    return [value.tolist() if isinstance(value, np.generic | np.ndarray) else value for value in values]


def _points(axes: dict[str, list[Any]], mode: str, replicas: int) -> list[Point]:
    lengths = {key: len(values) for key, values in axes.items()}
    zipped = mode == "zip" and bool(axes)
    if zipped and len(set(lengths.values())) > 1:
        found = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        raise InputError(f"zipped lists must be equally long, but {found}", "mode")
    count = replicas * (max(lengths.values()) if zipped else math.prod(lengths.values()))
    if count > MAX_POINTS:
        raise InputError(f"{count:,} points are more than the limit of {MAX_POINTS:,}: shorten the lists")
    rows = zip(*axes.values(), strict=True) if zipped else itertools.product(*axes.values())
    points: dict[str, Point] = {}
    for row, replica in itertools.product(rows, range(replicas)):
        point = Point(dict(zip(axes, row, strict=True)), replica)
        if points.setdefault(point.name, point) is not point:
            raise InputError(f"the point {point.name} occurs twice: remove one, and use replicas = 2 to repeat points")
    return list(points.values())
