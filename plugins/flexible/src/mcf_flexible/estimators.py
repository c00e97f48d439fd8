"""The size and the shape of flexible molecules, and their ideal gas."""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, ClassVar

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_flexible.growth.grower import grower_of
from mcf_flexible.molecules.coordinates import measured
from mcf_flexible.species import Molecule, molecules_in

TRANS = math.radians(120.0)
PER_ANGLE = kit.Dimension("density in an angle", "", "1/deg")

Bins = Annotated[int, kit.Limits(least=1, most=3600)]


@attrs.frozen(kw_only=True)
class _OfSpecies(kit.Estimator):
    """One meter for each flexible species in each box that can hold it."""

    handles = frozenset({"flexible"})

    species: tuple[str, ...] = ()
    """By default all that are flexible. In a run with several, each result ends in its species' name."""
    every: kit.Count = 10
    """Cycles between samples."""

    def _meter(self, simulation: kit.Simulation, box: int, number: int, one: Molecule, suffix: str) -> kit.Meter | None:
        raise NotImplementedError

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup = simulation.setup
        meters = [
            self._meter(simulation, box, number, one, f"_{one.name}" * (len(setup.flexible) > 1))
            for number, one in molecules_in(setup, self.species).items()
            for box, outline in enumerate(setup.boxes)
            if outline.counts[number] or "molecules" in setup.varies
        ]
        return list(filter(None, meters))


def _offsets(simulation: kit.Simulation, box: int, species: int) -> kit.Array:
    own = simulation.system.boxes[box]
    return own.offsets[own.first[species] : own.first[species + 1], : own.site_counts[species], :3]


@attrs.frozen(kw_only=True)
class Gyration(_OfSpecies):
    """The root mean square radius of gyration, with each site counted by its mass."""

    kind = "gyration"
    gives_way_ = True

    def _meter(self, simulation: kit.Simulation, box: int, number: int, one: Molecule, suffix: str) -> kit.Meter:
        shares, name = np.array([site.mass for site in one.sites]) / one.mass, f"radius_of_gyration{suffix}"

        def measure() -> tuple[float, int]:
            offsets = _offsets(simulation, box, number)
            return float(np.einsum("s,msx,msx->", shares, offsets, offsets)), len(offsets)

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            if averages.means[1]:
                findings.add(name, averages.function(lambda means: math.sqrt(means[0] / means[1])), units.LENGTH, box)

        return kit.Meter(
            box=box,
            columns={},
            hidden=2,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives={name: units.LENGTH},
            sampling_only=True,
        )


@attrs.frozen(kw_only=True)
class _Distributions(_OfSpecies):
    """Each group of chains has a histogram, and before it the sum of a `_summary`. The last column counts molecules."""

    size: ClassVar[int]
    low: ClassVar[float]
    noun: ClassVar[str]
    summary: ClassVar[tuple[str, kit.Dimension]]

    sites: tuple[tuple[int, ...], ...] = ()
    """The groups of sites to follow, counted from 1. By default all chains of bonds, pooled by their types."""
    bins: Bins = 180
    """Of each histogram."""

    @staticmethod
    def _summary(values: kit.Array) -> kit.Array:
        raise NotImplementedError

    def _groups(self, one: Molecule) -> dict[str, list[tuple[int, ...]]]:
        for sites in self.sites:
            if (
                len(set(sites)) != self.size
                or len(sites) != self.size
                or not 1 <= min(sites) <= max(sites) <= len(one.sites)
            ):
                raise kit.InputError(
                    f"give {self.size} different sites, from 1 to {len(one.sites)} for {one.name}", "sites"
                )
        groups = defaultdict(list)
        for sites in self.sites:
            groups["_".join(map(str, sites))] = [tuple(site - 1 for site in sites)]
        for path in () if self.sites else one.topology.graph.paths(self.size):
            types = [one.sites[site].type for site in path]
            groups["_".join(min(types, types[::-1]))].append(path)
        return groups

    def _meter(self, simulation: kit.Simulation, box: int, number: int, one: Molecule, suffix: str) -> kit.Meter | None:
        if not (groups := self._groups(one)):
            simulation.setup.remark(f"{one.name} has no {self.noun}s.")
            return None
        paths, width = [path for own in groups.values() for path in own], 1 + self.bins
        sizes = np.array([len(own) for own in groups.values()])
        starts, edges = np.repeat(width * np.arange(len(groups)), sizes), np.linspace(self.low, math.pi, self.bins + 1)
        names = [f"{self.summary[0]}_{label}{suffix}" for label in groups]

        def measure() -> kit.Array:
            values = measured(_offsets(simulation, box, number), paths)
            places = starts + np.searchsorted(edges[1:-1], values) + 1
            counts = np.bincount(places.ravel(), minlength=width * len(groups)).astype(float)
            np.add.at(counts, starts, self._summary(values).sum(axis=0))
            return np.append(counts / np.repeat(sizes, width), len(values))

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            if not averages.means[-1]:
                return
            x, errors = (self.noun, 0.5 * (edges[1:] + edges[:-1]), units.ANGLE), averages.errors()
            factor = 1.0 / (averages.means[-1] * math.degrees(edges[1] - edges[0]))
            for place, (label, name) in enumerate(zip(groups, names, strict=True)):
                own = slice(place * width + 1, (place + 1) * width)
                findings.add(name, averages.ratio(place * width, len(errors) - 1), self.summary[1], box)
                y = "probability", factor * averages.means[own], PER_ANGLE
                findings.add_curve(f"{self.noun}_{label}{suffix}", x, y, factor * errors[own], box)

        return kit.Meter(
            box=box,
            columns={},
            hidden=width * len(groups) + 1,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives=dict.fromkeys(names, self.summary[1]),
            sampling_only=True,
        )


@attrs.frozen(kw_only=True)
class Angles(_Distributions):
    """The distribution of each kind of angle, and its mean."""

    kind = "angles"
    gives_way_ = True
    size, low, noun, summary = 3, 0.0, "angle", ("mean_angle", units.ANGLE)

    @staticmethod
    def _summary(values: kit.Array) -> kit.Array:
        return values


@attrs.frozen(kw_only=True)
class Torsions(_Distributions):
    """The distribution of each kind of torsion, and the share that is trans: within 60 degrees of 180."""

    kind = "torsions"
    gives_way_ = True
    size, low, noun, summary = 4, -math.pi, "torsion", ("trans_fraction", units.NUMBER)

    bins: Bins = 72
    """Of each histogram."""

    @staticmethod
    def _summary(values: kit.Array) -> kit.Array:
        return np.asarray(np.abs(values) > TRANS, float)


def _quotient(top: int, bottom: int, factor: float, means: kit.Array) -> float:
    return float(factor * means[top] / means[bottom])


@attrs.frozen(kw_only=True)
class IdealGas(kit.Estimator):
    """The mean energy of a lone molecule, and the Rosenbluth weight of its torsions and pairs that RASPA asks for."""

    kind = "ideal_gas"
    gives_way_ = True
    handles = frozenset({"flexible"})

    species: tuple[str, ...] = ()
    """By default all that are flexible. In a run with several, each result ends in its species' name."""
    molecules: Annotated[int, kit.Limits(least=1, most=10**5)] = 200
    """That are grown for each sample."""
    every: kit.Count = 10
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        return [self._meter(simulation, *own) for own in molecules_in(simulation.setup, self.species).items()]

    def _meter(self, simulation: kit.Simulation, number: int, one: Molecule) -> kit.Meter:
        setup, stream = simulation.setup, simulation.new_stream(f"ideal gas {number}")
        walls, suffix = one.walls_in(setup, number), f"_{one.name}" * (len(setup.flexible) > 1)
        growers = [
            grower_of(one.topology, one.offsets, walls, one.choices, setup, number, stiff) for stiff in (False, True)
        ]
        names = {f"ideal_gas_weight{suffix}": units.NUMBER, f"ideal_gas_energy{suffix}": units.ENERGY}
        origins = np.full(2, np.nan)

        def measure() -> list[float]:
            """The mean weight with and without torsions and pairs, each over a first one; and weight times energy."""
            weights, moments = [], []
            for place, grower in enumerate(growers):
                grower.prepare()
                with np.errstate(over="ignore"):  # the stream's words wrap around
                    logs, energies, _ = grower.alone(simulation.system, self.molecules, kit.uniform(stream))
                origins[place] = logs.max() if not np.isfinite(origins[place]) else origins[place]
                own = np.exp(logs - origins[place]) if np.isfinite(logs).any() else np.zeros(len(logs))
                weights.append(float(own.mean()))
                moments.append(float(own @ np.where(own > 0.0, energies, 0.0)) / len(own))
            return [*weights, moments[0]]

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            quotients = (0, 1, math.exp(min(origins[0] - origins[1], 700.0))), (2, 0, 1.0)
            for (name, dimension), own in zip(names.items(), quotients, strict=True):
                if averages.means[:2].all():
                    findings.add(name, averages.function(functools.partial(_quotient, *own)), dimension)

        return kit.Meter(
            box=None,
            columns={},
            hidden=3,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives=names,
            sampling_only=True,
            remembers={"stream": stream, "origins": origins},
        )
