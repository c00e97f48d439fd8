"""Harris and Yung's empirical CO2, truncated like the ab initio potentials, for comparison."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf.kit.units import BOHR, HARTREE
from mcf_abinitio_co2.model import carbon_dioxide


class Parameters(NamedTuple):
    """In kelvin, angstrom and e; carbon first."""

    epsilon: tuple[float, float]
    sigma: tuple[float, float]
    charge: float
    bond: float


def _site_energy(r: float, four_epsilon: float, sigma: float, charges: float) -> float:
    inverse = 1.0 / r
    sixth = (sigma * inverse) ** 6
    return four_epsilon * sixth * (sixth - 1.0) + charges * inverse


@attrs.frozen(kw_only=True)
class EPM(kit.Model):
    """The rigid elementary physical model of Harris and Yung (1995): three Lennard-Jones sites with charges."""

    kind = "epm"
    uses_charges = True
    constants: ClassVar[Parameters] = Parameters((28.999, 82.997), (2.785, 3.064), 0.6645, 1.161)

    cutoff: kit.Length = 12.0
    """Between the carbons. Molecules interact whole or not at all, and there is no Ewald sum."""
    tail: bool = True
    """Add the Lennard-Jones energy and pressure of a uniform fluid beyond the cutoff."""

    def _mixed(self, first: kit.Site, second: kit.Site) -> tuple[float, float, float]:
        a, b = (int(site.type == "O") for site in (first, second))
        epsilon, sigma = (float(np.sqrt(row[a] * row[b])) for row in (self.constants.epsilon, self.constants.sigma))
        return 4.0 * epsilon, sigma, HARTREE * BOHR * first.charge * second.charge

    def pair_energy(self, separation: ArrayLike, first_axis: ArrayLike, second_axis: ArrayLike) -> float:
        """In kelvin, for a separation in angstrom, without the cutoff."""
        sites = self.species(False)[0].sites
        u, v = (np.divide(axis, np.linalg.norm(axis)) for axis in (first_axis, second_axis))
        return sum(
            _site_energy(
                float(np.linalg.norm(np.asarray(separation, float) + b.position[2] * v - a.position[2] * u)),
                *self._mixed(a, b),
            )
            for a in sites
            for b in sites
        )

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [carbon_dioxide(self.constants.bond, self.constants.charge)]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return dict(zip("CO", self.constants.sigma, strict=True))

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        if len(setup.species) > 1:
            raise kit.InputError("this model describes pure CO2: remove the other species")
        terms = kit.site_pair_terms("pairs", _site_energy, self._mixed, setup, cutoff=self.cutoff, cutoff_by="centre")
        if self.tail:
            # The charges of a neutral molecule add nothing on average.
            def neutral(first: kit.Site, second: kit.Site) -> tuple[float, ...]:
                return *self._mixed(first, second)[:2], 0.0

            tail = kit.site_pair_terms("pairs", _site_energy, neutral, setup, cutoff=self.cutoff, tail=True)[1]
            terms.append(attrs.evolve(tail, name="tail"))
        return terms


@attrs.frozen(kw_only=True)
class EPM2(EPM):
    """EPM rescaled by Harris and Yung to the measured critical point."""

    kind = "epm2"
    constants = Parameters((28.129, 80.507), (2.757, 3.033), 0.6512, 1.149)
