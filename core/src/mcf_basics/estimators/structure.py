"""Pair correlations, displacements and crystalline order."""

import math
from typing import Annotated, Literal

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_basics.estimators.thermodynamics import PerBox, is_open


class _Histogram(kit.Struct):
    range: float
    margin: float
    by_site: int
    first: kit.Ints2
    """Whether each site of each species is one end of a pair; for centres, see site 0."""
    second: kit.Ints2
    counts: kit.Floats


@kit.inline
def _tally(data: _Histogram, point: kit.Vector, others: kit.Floats2, count: int, weight: float) -> None:
    scale, counts = len(data.counts) / data.range, data.counts
    for k in range(count):
        gap = kit.subtract((others[0, k], others[1, k], others[2, k]), point)
        position = int(scale * math.sqrt(kit.dot(gap, gap)))
        if position < len(counts):
            counts[position] += weight


@kit.kernel
def _count_pairs(data: _Histogram, system: kit.System, box: kit.Box) -> None:
    """Histogram the ordered pairs (first, second) between different molecules, or a molecule and fixed matter."""
    for molecule in range(box.count):
        centre, own = kit.vector(box.centres[molecule]), box.species[molecule]
        kit.gather_with_fixed(system, box, centre, data.range + data.margin, molecule)
        for species in range(len(system.batches)):
            batch = system.batches[species]
            for a in range(box.site_counts[own]):
                point = kit.add(centre, kit.vector(box.offsets[molecule, a])) if data.by_site else centre
                for b in range(batch.site_count):
                    weight = data.first[own, a] * data.second[species, b] + data.second[own, a] * data.first[species, b]
                    if weight:
                        _tally(data, point, batch.sites[b] if data.by_site else batch.centres, batch.count, weight)


def _count_site_pairs(data: _Histogram, molecules: kit.Configuration, setup: kit.Setup, box: int) -> None:
    """The same for molecules of any length."""
    whole = molecules.joined(setup.fixed[box])
    positions, molecule, site = whole.sites(setup.species)
    first, second = data.first[whole.species[molecule], site], data.second[whole.species[molecule], site]
    chosen = np.flatnonzero(first | second)
    pairs, gaps = kit.close_pairs(whole.cell, positions[chosen], data.range)
    a, b = chosen[pairs].T
    apart = (molecule[a] != molecule[b]) & (np.minimum(molecule[a], molecule[b]) < len(molecules.species))
    weights = apart * (first[a] * second[b] + second[a] * first[b])
    data.counts[:] = np.histogram(np.linalg.norm(gaps, axis=1), len(data.counts), (0.0, data.range), weights=weights)[0]


@attrs.frozen(kw_only=True)
class RadialDistribution(PerBox):
    """g(r) between the centres of molecules, or between two types of site."""

    kind = "rdf"

    sites: tuple[str, str] | None = None
    """Two site types. By default the centres of all molecules."""
    range: kit.Length | None = None
    """By default four molecular spacings, or what the box allows."""
    bins: Annotated[int, kit.Limits(least=1, most=5000)] = 120
    """The number of shells."""
    every: kit.Count = 50
    """Cycles between samples."""

    def _selection(self, setup: kit.Setup, end: int) -> np.ndarray:
        chosen = np.zeros((len(setup.species), max(len(one.sites) for one in setup.species)), np.int64)
        if self.sites is None:
            chosen[setup.mobile, 0] = 1
        elif (name := self.sites[end]) in setup.site_types:
            for row, one in zip(chosen, setup.species, strict=True):
                row[: len(one.sites)] = [site.type == name for site in one.sites]
        else:
            raise kit.InputError(f"no site has the type {name!r}. {kit.suggestion(name, setup.site_types)}", "sites")
        return chosen

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        setup, outline = simulation.setup, simulation.setup.boxes[box]
        if self.range and self.range > 0.5 * outline.width * (1 + 1e-12):
            raise kit.InputError(f"it may be at most half the box, {0.5 * outline.width:.5g}", "range")
        spacing = (outline.volume / max(1, outline.counts.sum())) ** (1 / 3)
        reach = self.range or min(4.0 * spacing, (0.45 if "volume" in setup.varies else 0.5) * outline.width)
        data = _Histogram(
            range=reach,
            margin=2.0 * max(one.extent for one in setup.species) if self.sites and not setup.flexible else 0.0,
            by_site=self.sites is not None,
            first=self._selection(setup, 0),
            second=self._selection(setup, 1),
            counts=np.zeros(self.bins),
        )
        edges = np.linspace(0.0, reach, self.bins + 1)
        shells = 4.0 / 3.0 * math.pi * np.diff(edges**3)
        first, second = data.first.sum(axis=1), data.second.sum(axis=1)
        fixed = setup.fixed[box].outline(len(setup.species)).counts

        def is_narrow(now: kit.Outline) -> bool:
            return reach + data.margin >= (0.50001 if self.sites and setup.flexible else 0.999) * now.width

        def measure() -> kit.Array:
            """The histogram, then the pair density of an ideal gas: zero if the box has become too narrow."""
            now = simulation.outline(box)
            data.counts[:] = 0.0
            if is_narrow(now):
                return np.zeros(self.bins + 1)
            if self.sites and setup.flexible:
                _count_site_pairs(data, simulation.configuration(box), setup, box)
            else:
                _count_pairs(data, simulation.system, simulation.system.boxes[box])
            pairs = (now.counts @ first) * (now.counts @ second) - now.counts @ (first * second)
            pairs += (now.counts @ first) * (fixed @ second) + (fixed @ first) * (now.counts @ second)
            return np.append(data.counts / shells, pairs / now.volume)

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            if ideal := averages.means[-1]:
                x, y = ("r", 0.5 * (edges[1:] + edges[:-1]), units.LENGTH), averages.means[:-1] / ideal
                name = "_".join(["rdf", *(self.sites or ())])
                findings.add_curve(name, x, ("g(r)", y, units.NUMBER), averages.errors()[:-1] / ideal, box)
            elif is_narrow(simulation.outline(box)):
                findings.warn("The box was too narrow for g(r): give the rdf a shorter range.")
            elif is_open(simulation):
                findings.warn(f"No sample of box {box} held a pair of molecules, so it has no g(r).")

        return kit.Meter(
            box=box,
            columns={},
            hidden=self.bins + 1,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives={},
            sampling_only=True,
        )


@attrs.frozen(kw_only=True)
class MeanSquareDisplacement(PerBox):
    """The mean square distance of the centres from where they were, less the drift of the whole."""

    kind = "msd"

    origin: Literal["stage", "run"] = "stage"
    """Measure from the start of the stage, or of the run: for a crystal, from its lattice sites."""
    every: kit.Count = 10
    """Cycles between samples."""

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        self.fixed_count(simulation, box)
        if self.origin == "run" and "molecules" in simulation.setup.varies:
            raise kit.InputError('molecules come and go in this run: use "stage"', "origin")

        def fractions(configuration: kit.Configuration) -> kit.Array:
            return configuration.centres @ np.linalg.inv(configuration.cell)

        start = simulation.setup.starts[box] if self.origin == "run" else simulation.configuration(box, unwrapped=True)
        origins = fractions(start)

        def measure() -> tuple[float, int]:
            now = simulation.configuration(box, unwrapped=True)
            shifts = (fractions(now) - origins) @ now.cell
            return len(shifts) * float(shifts.var(axis=0).sum()) if len(shifts) else 0.0, len(shifts)

        return kit.Meter(
            box=box,
            columns={"mean_square_displacement": units.AREA},
            hidden=1,
            per=-1,
            measure=measure,
            every=self.every,
            remembers={"origins": origins},
        )


def bragg_intensity(configuration: kit.Configuration, hkl: tuple[int, int, int]) -> float:
    """`|sum_i exp(2 pi i hkl . s_i) / N|^2` over the centres, with s in fractions of the box."""
    phases = 2.0 * math.pi * configuration.centres @ (np.linalg.inv(configuration.cell) @ hkl)
    return float(abs(np.exp(1j * phases).sum() / max(1, len(phases))) ** 2)


Index = Annotated[int, kit.Limits(least=-10_000, most=10_000)]
Reflection = tuple[Index, Index, Index]
"""The type of a key that takes h, k and l."""


@attrs.frozen(kw_only=True)
class Bragg(PerBox):
    """The intensity of one reflection: 1 for a perfect crystal, about 1/N for a fluid."""

    kind = "bragg"

    hkl: Reflection
    """Relative to the whole box: (200) of a crystal of 4 x 4 x 4 cells is [8, 0, 0]."""
    name: str = "bragg_intensity"
    """Its name in the results."""
    every: kit.Count = 5
    """Cycles between samples."""

    def __attrs_post_init__(self) -> None:
        if not any(self.hkl):
            raise kit.InputError("[0, 0, 0] is 1 for any structure: choose a lattice plane", "hkl")

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        def measure() -> tuple[float, int]:
            now = simulation.configuration(box)
            return len(now.centres) * bragg_intensity(now, self.hkl), len(now.centres)

        columns = {self.name: units.NUMBER}
        return kit.Meter(box=box, columns=columns, hidden=1, per=-1, measure=measure, every=self.every)
