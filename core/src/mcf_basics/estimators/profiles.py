"""The density across a box."""

from typing import Annotated, Literal

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_basics.estimators.thermodynamics import PerBox


@attrs.frozen(kw_only=True)
class DensityProfile(PerBox):
    """The number density in slices across the box: of the molecules' centres, or of one type of site."""

    kind = "density_profile"
    gives_way_ = True

    axis: Literal["x", "y", "z"] = "z"
    """In a skewed cell these mean its three vectors. The slices are parallel to the other two."""
    species: str | None = None
    """Count this species alone. By default all molecules."""
    site: str | None = None
    """Count the sites of this type, in place of centres."""
    bins: Annotated[int, kit.Limits(least=1, most=5000)] = 100
    """The number of slices."""
    every: kit.Count = 5
    """Cycles between samples."""

    def _counted(self, setup: kit.Setup) -> np.ndarray:
        """By species and site; for centres, see site 0."""
        if self.site is not None and self.site not in setup.site_types:
            raise kit.InputError(f"no site has this type. {kit.suggestion(self.site, setup.site_types)}", "site")
        chosen = setup.mobile if self.species is None else [setup.species_number(self.species)]
        counted = np.zeros((len(setup.species), max(len(one.sites) for one in setup.species)), bool)
        for number in set(chosen).intersection(setup.mobile):
            for place, site in enumerate(setup.species[number].sites):
                counted[number, place] = place == 0 if self.site is None else site.type == self.site
        if not counted.any():
            raise kit.InputError(
                "no molecule that can move has these: choose others", "site" if self.site else "species"
            )
        return counted

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        counted, axis = self._counted(simulation.setup), "xyz".index(self.axis)

        def measure() -> kit.Array:
            """The density in each slice, then the box's width."""
            now = simulation.configuration(box)
            points, normal = now.centres[counted[now.species, 0]], np.linalg.inv(now.cell)[:, axis]
            if self.site is not None:
                positions, molecule, site = now.sites(simulation.setup.species)
                points = positions[counted[now.species[molecule], site]]
            slices = np.floor(points @ normal * self.bins).astype(int) % self.bins
            densities = np.bincount(slices, minlength=self.bins) * self.bins / abs(np.linalg.det(now.cell))
            return np.append(densities, 1.0 / np.linalg.norm(normal))

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            middles = (np.arange(self.bins) + 0.5) / self.bins * averages.means[-1]
            words = ["density_profile", self.axis * (self.axis != "z"), self.species, self.site]
            density = "number density", averages.means[:-1], units.NUMBER_DENSITY
            name = "_".join(filter(None, words))
            findings.add_curve(name, (self.axis, middles, units.LENGTH), density, averages.errors()[:-1], box)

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
