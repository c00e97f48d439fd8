"""One molecule as plain lists. Every model ends in this."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_flexible.molecules.graph import Bond, Graph

TERMS = {2: "bond", 3: "angle", 4: "torsion"}


class Row(NamedTuple):
    """The energy of one length, angle or torsion."""

    sites: tuple[int, ...]
    formula: Callable[..., float]
    parameters: tuple[float, ...]

    @classmethod
    def of(cls, form: kit.BondedForm, sites: Sequence[int]) -> "Row":
        """A form on these sites."""
        return cls(tuple(sites), form.formula(), tuple(map(float, form.parameters())))


class Pair(NamedTuple):
    """Two sites that do not meet in full."""

    sites: Bond
    factor: float = 0.0
    """On their pair potentials."""
    charges: float = 0.0
    """What stands for the product of their charges."""
    epsilon: float = 0.0
    sigma: float = 0.0
    """Of a Lennard-Jones term of their own."""


def profile(rows: Iterable[Row], values: kit.Array) -> kit.Array:
    """The sum of some rows, at many values of their coordinate. It is infinite where a formula is undefined."""
    return np.asarray(sum((_tabulated(*row[1:], tuple(values.tolist())) for row in rows), np.zeros(len(values))))


@functools.lru_cache(2000)
def _tabulated(formula: Callable[..., float], parameters: tuple[float, ...], values: tuple[float, ...]) -> kit.Array:
    return np.array([evaluated(formula, parameters, value) for value in values])


def evaluated(formula: Callable[..., float], parameters: tuple[float, ...], value: float) -> float:
    """In plain Python."""
    try:
        with np.errstate(all="ignore"):
            energy = float(formula(value, *parameters))
    except (ValueError, OverflowError, ZeroDivisionError):
        return math.inf
    return energy if energy > -math.inf else math.inf


def _lowest(rows: Sequence[Row], grid: kit.Array) -> float:
    for _ in range(7):
        place = int(profile(rows, grid).argmin())
        best, grid = float(grid[place]), np.linspace(grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)], 21)
    return best


@attrs.frozen(kw_only=True, slots=False)
class Topology:
    """Sites are numbered from 0 here, and from 1 in messages."""

    name: str
    sites: tuple[kit.Site, ...]
    bonds: tuple[Bond, ...]
    fixed: tuple[float, ...]
    """By bond: its length, or zero for a spring."""
    rows: tuple[Row, ...]
    pairs: tuple[Pair, ...]
    charges: tuple[float, ...]
    """For the other pairs, which meet in full."""
    rigid: tuple[frozenset[int], ...] = ()
    """Groups of sites that keep their shape."""
    is_placed: bool = False
    """The sites' positions are the user's, and so give the hands and the rigid shapes."""
    stated: tuple[Row, ...] = ()
    """The hands and the sides of double bonds that the user has given in another way, as walls."""
    keeps_stereo: bool = True

    def __attrs_post_init__(self) -> None:
        if len(apart := set(range(len(self.sites))) - set(self.graph.reached(0))):
            raise kit.InputError(f"no bonds join site {min(apart) + 1} of {self.name} to site 1: add them")
        for number, group in enumerate(self.rigid):
            if any(group & other for other in self.rigid[:number]):
                raise kit.InputError(f"two rigid groups of {self.name} share a site: merge them", "rigid")
            if len(group) < 3 or len(self.graph.reached(min(group), set(range(len(self.sites))) - group)) < len(group):
                raise kit.InputError("a rigid group needs three or more sites that are bonded together", "rigid")
        for ring in self.loose_rings:
            own = (length for bond, length in zip(self.bonds, self.fixed, strict=True) if ring.issuperset(bond))
            if any(own) or any(ring & group for group in self.rigid):
                raise kit.InputError(
                    f"the ring at site {min(ring) + 1} of {self.name} is partly fixed: make all of it rigid, or give "
                    "all its bonds springs"
                )

    @functools.cached_property
    def graph(self) -> Graph:
        """Of the bonds."""
        return Graph(len(self.sites), self.bonds)

    @property
    def loose_rings(self) -> list[frozenset[int]]:
        """The systems of rings that are not rigid."""
        return [ring for ring in self.graph.rings if not any(ring <= group for group in self.rigid)]

    def is_within_rigid(self, sites: Iterable[int]) -> bool:
        """Whether one rigid group holds them all."""
        return any(group.issuperset(sites) for group in self.rigid)

    def term_of(self, row: Row) -> str:
        """The name under which its energy is reported."""
        return "improper" if len(row.sites) == 4 and not self.graph.is_path(row.sites) else TERMS[len(row.sites)]

    @functools.cached_property
    def rows_by_sites(self) -> Mapping[tuple[int, ...], list[Row]]:
        """Under both directions."""
        found = defaultdict(list)
        for row in self.rows:
            found[row.sites].append(row)
            found[row.sites[::-1]].append(row)
        return dict(found)

    @functools.cached_property
    def lengths(self) -> Mapping[Bond, float]:
        """Of each bond at rest, under both directions."""
        found = {}
        for bond, fixed in zip(self.bonds, self.fixed, strict=True):
            found[bond] = found[bond[::-1]] = fixed or _lowest(self.rows_by_sites[bond], np.geomspace(1e-2, 1e2, 400))
            if not fixed and not 1.1e-2 < found[bond] < 90.0:
                raise kit.InputError(f"the bond {bond[0] + 1}-{bond[1] + 1} of {self.name} has no length at rest")
        return found

    @functools.cached_property
    def springs(self) -> frozenset[frozenset[int]]:
        """The bonds that stretch."""
        loose = (bond for bond, length in zip(self.bonds, self.fixed, strict=True) if not length)
        return frozenset(frozenset(bond) for bond in loose if not self.is_within_rigid(bond))

    @functools.cached_property
    def angles(self) -> Mapping[tuple[int, ...], float]:
        """At rest, for those that have an energy."""
        grid, paths = np.linspace(0.0, math.pi, 181), self.graph.paths(3)
        return {
            path: _lowest(rows, grid)
            for path in paths
            if (rows := self.rows_by_sites.get(path)) and np.ptp(profile(rows, grid).clip(max=1e300))
        }

    @functools.cached_property
    def hinges(self) -> list[Bond]:
        """The bonds that are in no ring and no rigid group."""
        return [b for b in self.bonds if frozenset(b) not in self.graph.ring_bonds and not self.is_within_rigid(b)]

    def torsions_about(self, bond: Bond, further: Sequence[Row] = ()) -> dict[tuple[int, ...], list[Row]]:
        """The rows of each path of three bonds that has this one in the middle, in the bond's direction."""
        (b, c), near = bond, self.graph.neighbours
        paths = [(a, b, c, d) for a in near[b] for d in near[c] if a != c and d != b and a != d]
        found = {
            path: [*self.rows_by_sites.get(path, ()), *(row for row in further if row.sites in (path, path[::-1]))]
            for path in paths
        }
        return {path: rows for path, rows in found.items() if rows}


def scaled_pairs(
    graph: Graph, charges: Sequence[float], factors: tuple[float, float], excluded_bonds: int = 2
) -> list[Pair]:
    """Nothing for sites up to `excluded_bonds` apart, and the `factors` on potentials and charges for three bonds."""
    pairs = []
    for a, b in np.argwhere(np.triu(graph.steps <= 3, 1)).tolist():
        if graph.steps[a, b] <= excluded_bonds:
            pairs.append(Pair((a, b)))
        elif graph.steps[a, b] == 3:
            pairs.append(Pair((a, b), factors[0], factors[1] * charges[a] * charges[b]))
    return pairs
