"""Plan how a molecule is grown.

It is a tree of cores: single sites, or rigid groups. A step enters a core along one bond, and places the rest of the
core and all its other neighbours at once. Only the twist about that bond is then left to choose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_flexible.growth.stars import Pattern, Star, star_of
from mcf_flexible.growth.tables import Tables, boltzmann, middles
from mcf_flexible.molecules.coordinates import unit
from mcf_flexible.molecules.topology import Row, Topology, profile

TWISTS = 128
"""The bins of a torsion's histogram."""
LEAST_CHANCE = 1e-12
WIDEST_SPRING = 25.0
"""In kT: a bond's histogram ends where its energy has risen by this."""
HEAVY = 4.5
"""In g/mol. A molecule is not begun at a hydrogen, which says little of the room around it."""

Entry = tuple[int, int]
"""The site that a step comes from, or -1 for the first, and the site that it enters."""


class PlacedStar(kit.Struct):
    """A star of some core."""

    star: Star
    sites: kit.Ints
    """What its points stand for."""
    frame: kit.Floats2
    """Its axes, in the frame of the core."""
    first_arm: int
    """The first point that is outside the core."""


class Step(kit.Struct):
    """See the module."""

    parent: int
    pivot: int
    stars: list[PlacedStar]
    core: kit.Ints
    core_places: kit.Floats2
    """In the core's frame, from the pivot."""
    arms: kit.Ints2
    """The site of the core and the site outside it, for each bond that is placed; and its row of `stretches` or -1."""
    arm_lengths: kit.Floats
    stretches: Tables
    new: kit.Ints
    span: float
    """How far they lie from the pivot."""
    torsions: kit.Ints2
    chances: kit.Floats2
    """For each torsion, its Boltzmann factors over two turns from -pi."""
    following: kit.Ints


class Plan(NamedTuple):
    """What a step is, before anything is compiled."""

    entry: Entry
    core: list[int]
    arms: list[tuple[int, int]]

    @property
    def new(self) -> list[int]:
        """The sites that it places."""
        return [*self.core[1:], *(tip for _, tip in self.arms)]


class Tree:
    """The steps of one molecule, in all directions. None enters a ring that is not rigid."""

    def __init__(self, topology: Topology, shape: kit.Array, walls: Sequence[Row]) -> None:
        self._topology, self._shape, self._walls, self._near = topology, shape, walls, topology.graph.neighbours
        self._loose = frozenset().union(*topology.loose_rings)
        self._rows_at: list[list[Row]] = [[] for _ in topology.sites]
        for row in (*topology.rows, *walls):
            for site in row.sites:
                self._rows_at[site].append(row)

    def plan(self, entry: Entry) -> Plan:
        """Of one step."""
        parent, pivot = entry
        core = [pivot, *sorted(next((group for group in self._topology.rigid if pivot in group), set()) - {pivot})]
        return Plan(entry, core, [(a, b) for a in core for b in self._near[a] if b not in core and b != parent])

    def beyond(self, entry: Entry) -> list[int]:
        """The sites that a step and all that follow it place."""
        return self._topology.graph.reached(entry[1], [entry[0]])[1:]

    @property
    def root(self) -> int:
        """Where a whole molecule is begun: a heavy site at one of its ends."""
        spans = self._topology.graph.steps.max(axis=1)
        return max(range(len(spans)), key=lambda site: (self._topology.sites[site].mass > HEAVY, spans[site], -site))

    def cuts(self) -> list[Entry]:
        """Where a regrowth may begin: across any hinge, or at an end site that stays."""
        ends = [
            (-1, n)
            for n, near in enumerate(self._near)
            if len(near) == 1 and (n == self.root or self._topology.sites[n].mass > HEAVY)
        ]
        entries = [entry for bond in self._topology.hinges for entry in (bond, bond[::-1])] + ends
        return [
            entry for entry in entries if (sites := self.beyond(entry)) and self._loose.isdisjoint([entry[1], *sites])
        ]

    def steps(self, entries: Sequence[Entry], temperature: float, twists: bool = True) -> list[Step]:
        """For these entries, and then for all that follow them. It compiles."""
        plans, numbers = [self.plan(entry) for entry in entries], {entry: n for n, entry in enumerate(entries)}
        for plan in plans:
            for arm in plan.arms:
                if arm not in numbers and len(self._near[arm[1]]) > 1:
                    numbers[arm] = len(plans)
                    plans.append(self.plan(arm))
        return [
            self._step(plan, [numbers[arm] for arm in plan.arms if arm in numbers], temperature, twists)
            for plan in plans
        ]

    def _step(self, plan: Plan, following: Sequence[int], temperature: float, twists: bool) -> Step:
        topology, (parent, pivot) = self._topology, plan.entry
        springs = [arm for arm in plan.arms if frozenset(arm) in topology.springs]
        stretches = [self._stretch(arm, temperature) for arm in springs]
        torsions = topology.torsions_about(plan.entry, self._walls) if parent >= 0 and twists else {}
        twist = -math.pi + 2.0 * math.pi * (np.arange(TWISTS) + 0.5) / TWISTS
        chances = [boltzmann(profile(rows, twist), temperature) + LEAST_CHANCE for rows in torsions.values()]
        bases = [site for site in plan.core if not set(self._near[site]) <= set(plan.core)]
        return Step(
            parent=parent,
            pivot=pivot,
            stars=[self._star(site, sorted(plan.core), temperature) for site in bases],
            core=np.array(plan.core),
            core_places=self._shape[plan.core] - self._shape[pivot],
            arms=np.reshape([(*arm, springs.index(arm) if arm in springs else -1) for arm in plan.arms], (-1, 3)),
            arm_lengths=np.array([topology.lengths[arm] for arm in plan.arms], float),
            stretches=Tables.of(np.array([ends for ends, _ in stretches]), np.array([own for _, own in stretches])),
            new=np.array(plan.new, int),
            span=float(np.linalg.norm(self._shape[plan.new] - self._shape[pivot], axis=1).max()),
            torsions=np.reshape(list(torsions), (-1, 4)),
            chances=np.tile(np.reshape(chances, (-1, TWISTS)), 2),
            following=np.array(following, int),
        )

    def _stretch(self, bond: tuple[int, int], temperature: float) -> tuple[tuple[float, float], kit.Array]:
        rows, rest = self._topology.rows_by_sites[bond], self._topology.lengths[bond]
        reach = np.geomspace(1e-4, 100.0, 300)
        grid = rest * np.concatenate([1.0 - reach[reach < 1.0][::-1], [1.0], 1.0 + reach])
        energies = profile(rows, grid)
        inside = np.flatnonzero(energies < energies.min() + WIDEST_SPRING * temperature)
        low, high = grid[inside[0] - 1] if inside[0] else 0.0, grid[min(inside[-1] + 1, len(grid) - 1)]
        lengths = middles(low, high)
        return (low, high), lengths**2 * (boltzmann(profile(rows, lengths), temperature) + LEAST_CHANCE)

    def _star(self, centre: int, core: list[int], temperature: float) -> PlacedStar:
        arms = [site for site in self._near[centre] if site not in core]
        rows = [
            row
            for row in dict.fromkeys(row for arm in arms for row in self._rows_at[arm])
            if set(row.sites) <= {*core, *arms} and not (len(row.sites) == 2 and centre in row.sites)
        ]
        if len(core) == 1:
            sites, frame = [centre, *arms], np.eye(3)
            known = [(0.0, 0.0, 0.0), (0.0, 0.0, self._topology.lengths[centre, arms[0]])]
        else:
            gaps = self._shape - self._shape[centre]
            first = next(site for site in self._near[centre] if site in core)
            second = max(core, key=lambda site: np.linalg.norm(np.cross(gaps[first], gaps[site])))
            z, y = (unit(kit.vector(way)) for way in (gaps[first], np.cross(gaps[first], gaps[second])))
            frame = np.array([np.cross(y, z), y, z])
            sites = [
                *dict.fromkeys([centre, first, second, *(n for row in rows for n in row.sites if n in core)]),
                *arms,
            ]
            known = list(map(tuple, (gaps[sites[: -len(arms)]] @ frame.T).tolist()))
        local = [row._replace(sites=tuple(map(sites.index, row.sites))) for row in rows]
        lengths = tuple(self._topology.lengths[centre, site] for site in sites[len(known) :])
        star = star_of(Pattern(tuple(known), lengths, tuple(local)), temperature)
        return PlacedStar(star=star, sites=np.array(sites), frame=frame, first_arm=len(sites) - len(arms))
