"""Choose the forces that guide a box's trajectories: cheap stand-ins where there are any, and else the terms' own."""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from mcf import kit
from mcf.kit.lanes import LANES
from mcf.kit.quads import aligned_zeros
from mcf_hybrid import limbs, pairs, waves
from mcf_hybrid.clusters import Group, Search
from mcf_hybrid.fitting import LENGTHS, WALL, fit_force

Scaled = list[tuple[kit.Term, float]]

CLUSTER_MARGIN = 1.0
"""In molecular spacings: whole clusters meet, so pairs this far beyond the cutoff are still worked out."""
STRONG_CHARGES = 3e4
"""The sum of q^2 / (kT r) over a box, with r a molecular spacing, above which the sum must be finer."""


class Guide:
    """Of one box. Making it compiles nothing."""

    def __init__(self, setup: kit.Setup, box: int) -> None:
        assert setup.ensemble is not None
        self._setup, self._outline, self._temperature = setup, setup.boxes[box], setup.ensemble.temperature
        terms = [(term, scale) for term, scale in zip(setup.terms[box], setup.scales, strict=True) if scale]
        self._most_sites = max(len(one.sites) for one in setup.species)
        self._charges = np.zeros((len(setup.species), self._most_sites))
        strength = next((term.coulomb * scale for term, scale in terms if term.coulomb), 0.0)
        for row, one in zip(self._charges, setup.species, strict=True):
            row[: len(one.sites)] = [math.sqrt(strength) * site.charge for site in one.sites]
        self._counts = self._outline.counts + setup.fixed[box].outline(len(setup.species)).counts
        self.spacing = (self._outline.volume / max(1, self._counts.sum())) ** (1 / 3)
        self._extent = max(one.extent for one in setup.species)

        between_sites = [(term, scale) for term, scale in terms if term.site_energy and term.cutoff]
        self._rows, self._fits = np.full((self._charges.size,) * 2, -1), list[kit.Array]()
        if not self._fit(between_sites):
            self._rows[:], self._fits, between_sites = -1, [], []
        rest = [(term, scale) for term, scale in terms if not any(term is own for own, _ in between_sites)]
        self._own: Scaled = [(term, scale) for term, scale in rest if term.forces and not term.coulomb]
        self.unguided = [term.name for term, _ in rest if term.cutoff and not (term.forces or term.coulomb)]
        """The terms with a range and no forces."""
        self.longest = max((term.cutoff for term, _ in between_sites + self._own), default=0.0)
        """Cutoff, but for that of the charges."""
        self._power, self._share = self._screening() if self._charges.any() else (4, 0.0)
        self.shortest = min(max(0.25 * self.longest, self._share * self._outline.width), self.longest)

    @property
    def is_empty(self) -> bool:
        """Whether there is no force at all."""
        return not (self._fits or self._own or self._share)

    def _fit(self, terms: Scaled) -> bool:
        """False if some pair of sites defies a polynomial."""
        species, known = self._setup.species, dict[Any, int]()
        sites = {s * self._most_sites + n: site for s, one in enumerate(species) for n, site in enumerate(one.sites)}
        for (a, first), (b, second) in itertools.combinations_with_replacement(sites.items(), 2) if terms else ():
            key = frozenset(attrs.evolve(site, position=(0.0, 0.0, 0.0)) for site in (first, second))
            if key not in known:
                row = self._fit_sites(terms, first, second, -self._charges.flat[a] * self._charges.flat[b])
                if row is None:
                    return False
                known[key] = len(self._fits) if len(row) else -1
                self._fits += [row] * bool(len(row))
            self._rows[a, b] = self._rows[b, a] = known[key]
        return True

    def _fit_sites(self, terms: Scaled, first: kit.Site, second: kit.Site, attraction: float) -> kit.Array | None:
        pair = first.type, second.type
        acting = [(t, scale) for t, scale in terms if t.short_range_pairs is None or pair in t.short_range_pairs]
        if not acting:
            return np.zeros(0)
        assert self._setup.ensemble is not None
        pressure = max(0.0, self._setup.ensemble.imposed_pressure or 0.0)

        def energy(r: kit.Array) -> kit.Array:
            own = (s * t.site_energy(first, second, np.minimum(r, t.cutoff)) for t, s in acting if t.site_energy)
            return np.asarray(sum(own))

        def wall(r: kit.Array) -> kit.Array:
            """Pressure and charges push sites further up, and so does a lack of room."""
            height = WALL * self._temperature + pressure * r**3 + 0.3 * max(0.0, attraction) / r
            return np.asarray(height + np.where(r > 0.9 * self.spacing, energy(r).clip(0.0, 1e30), 0.0))

        return fit_force(energy, max(term.cutoff for term, _ in acting), self._temperature, wall)

    def _screening(self) -> tuple[int, float]:
        """The power of the cloud, and the cutoff that makes the two halves of the sum cheapest together."""
        width, volume, molecules = self._outline.width, self._outline.volume, max(1, self._counts.sum())
        squares = self._counts @ (self._charges**2).sum(axis=1) + 10.0 * self._counts @ self._charges.sum(axis=1) ** 2
        power = 5 if squares / (self._temperature * self.spacing) > STRONG_CHARGES else 4
        charges = max(1, self._counts @ np.count_nonzero(self._charges, axis=1))

        def cost(share: float) -> float:
            reach = share * width + CLUSTER_MARGIN * self.spacing
            near = 2.0 / 3.0 * math.pi * reach**3 / volume * charges**2 * (1.0 - 1.0 / molecules)
            vectors = volume * (waves.FIRST_ZEROS[power] / (share * width)) ** 3 / (12.0 * math.pi**2)
            return float(pairs.VECTOR_COST * near + waves.WAVE_COST * vectors * charges)

        return power, min(np.linspace(0.05, 0.5, 91).tolist(), key=cost)

    def forces(self, box: kit.Box, fixed: kit.Box) -> kit.ForceSum:
        """With room for all that the box's arrays can hold."""
        parts: list[tuple[Any, kit.Struct, float]] = [(term.forces, term.data, scale) for term, scale in self._own]
        charges = self._charges
        if self._fits or self._share:
            length = max((len(row) - pairs.COEFFICIENTS for row in self._fits), default=LENGTHS[0])
            data = self._pairs(length, charges, len(box.species), fixed.count)
            parts.append((pairs.pair_forces(length, self._extent > 0.0, bool(self._share)), data, 1.0))
        if self._share:
            most = (len(box.species) + fixed.count) * int(np.count_nonzero(charges, axis=1).max())
            parts.append(
                (waves.wave_forces, waves.Waves.of(charges, self._power, self._share, self._outline, most), 1.0)
            )
        if self._share and (own := charges * [[one.flexible] for one in self._setup.species]).any():
            screen = waves.screen_polynomial(self._power)
            parts.append(
                (limbs.own_charge_forces, limbs.OwnCharges(charges=own, screen=screen, screen_share=self._share), 1.0)
            )
        # A term may search for neighbours without having a cutoff of its own.
        searches = (max(term.cutoff + term.margin, 1e-9) for term, _ in self._own if not term.inner)
        return kit.ForceSum.of(parts, max(searches, default=0.0))

    def _pairs(self, length: int, charges: kit.Array, molecules: int, pieces: int) -> pairs.Pairs:
        acting = (self._rows >= 0).any(axis=1).reshape(charges.shape) | (charges != 0)
        groups = [
            Group.of(
                number,
                one.fixed,
                np.flatnonzero(acting[number]).tolist(),
                one.extent,
                pieces if one.fixed else molecules,
            )
            for number, one in sorted(enumerate(self._setup.species), key=lambda entry: entry[1].fixed)
            if acting[number].any()
        ]
        fits = np.zeros((len(self._fits) + 1, pairs.COEFFICIENTS + length))
        for row, own in zip(fits, self._fits, strict=False):
            row[: len(own)] = own
        return pairs.Pairs(
            groups=groups,
            search=Search.of(max(molecules, pieces)),
            rows=self._rows,
            fits=fits,
            longest=math.sqrt(fits[:, pairs.LIMIT].max()),
            charges=charges,
            screen=waves.screen_polynomial(self._power),
            screen_share=self._share,
            scaled_screen=np.zeros(pairs.SCREEN_LENGTH, np.float32),
            gaps=aligned_zeros((3 * LANES * (pairs.CHUNK + 1),), np.float32),
            meetings=np.zeros(pairs.CHUNK + 1, np.int64),
            starts=np.zeros(pairs.CHUNK + 1, np.int64),
            exclusions=pairs.exclusions(),
        )
