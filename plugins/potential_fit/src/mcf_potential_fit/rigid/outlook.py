"""A fitted potential's second virial coefficient, and from it a Gibbs run at temperatures where it should condense."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf.kit.units import HARTREE
from mcf_potential_fit.rigid.clusters import turned
from mcf_potential_fit.rigid.molecule import Molecule
from mcf_potential_fit.rigid.potential import Tables

ORIENTATIONS, DISTANCES = 2000, 120
REACH = 12.0
"""In sizes of the molecule: where the integral ends."""
BOYLE_OVER_CRITICAL, CRITICAL_VIRIAL = 2.5, -1.05
"""Rules of thumb for small molecules: T(B2 = 0) / Tc, and B2 rho at the critical point."""
SHARES = (0.72, 0.8, 0.88)
"""Of that Tc: the temperatures of the Gibbs runs."""
LIQUID_MOLECULES = 300


class SecondVirial:
    """B2 = -2 pi int <exp(-u / kT) - 1> r^2 dr, over random orientations."""

    def __init__(
        self, molecule: Molecule, energy: Callable[[kit.Array], kit.Array], random: np.random.Generator
    ) -> None:
        """`energy` gives that of dimers, in hartree."""
        size = 2.0 * (molecule.species.extent + molecule.radii.max())
        self._inside, span = 0.1 * size, math.log(10.0 * REACH) / DISTANCES
        # Each orientation has its own grid, so that the errors hold the quadrature's too.
        radii = self._inside * np.exp(span * (np.arange(DISTANCES) + random.random((ORIENTATIONS, 1))))
        first, second = (turned(molecule.atoms, ORIENTATIONS, random) for _ in range(2))
        dimers = (np.stack([first, second + r[:, None, None] * [0.0, 0.0, 1.0]], axis=1) for r in radii.T)
        self._energies, self._weights = HARTREE * np.transpose([energy(own) for own in dimers]), span * radii**3

    def __call__(self, temperature: float) -> tuple[float, float]:
        """In cubic angstrom, with its error."""
        mayer = np.expm1(np.minimum(-self._energies / temperature, 200.0))
        values = 2.0 * math.pi * (self._inside**3 / 3.0 - np.sum(mayer * self._weights, axis=1))
        return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


class Critical(NamedTuple):
    """A rough guess of the critical point."""

    temperature: float
    density: float

    @classmethod
    def guess(cls, virial: SecondVirial) -> "Critical | None":
        """None if the potential has no Boyle temperature."""
        from scipy.optimize import brentq

        if not virial(2.0)[0] < 0.0 < virial(1e4)[0]:
            return None
        temperature = math.exp(brentq(lambda x: virial(math.exp(x))[0], math.log(2.0), math.log(1e4)))
        temperature /= BOYLE_OVER_CRITICAL
        return cls(temperature, CRITICAL_VIRIAL / virial(temperature)[0])

    def densities(self, share: float) -> tuple[float, float]:
        """Of the liquid and the vapour, by Guggenheim's rule (J. Chem. Phys. 13, 253 (1945))."""
        middle, half_width = 1.0 + 0.75 * (1.0 - share), 1.75 * (1.0 - share) ** (1 / 3)
        return self.density * (middle + half_width), self.density * (middle - half_width)

    @property
    def cutoff(self) -> float:
        """One that leaves the densest box room to shrink."""
        return 0.4 * (LIQUID_MOLECULES / self.densities(SHARES[0])[0]) ** (1 / 3)

    def gibbs_runs(self) -> Tables:
        """The boxes, the ensemble and the sweep of a run file."""
        liquids, vapours = np.transpose([self.densities(share) for share in SHARES])
        columns = {
            "ensemble.temperature": [f"{share * self.temperature:.3g} K" for share in SHARES],
            "box[0].density": [f"{1e3 * density:.4g} nm^-3" for density in liquids],
            "box[1].density": [f"{1e3 * density:.4g} nm^-3" for density in vapours],
            "box[1].molecules": np.ceil(2.0 * LIQUID_MOLECULES * vapours / liquids).astype(int).tolist(),
        }
        temperature, liquid, vapour, molecules = (column[0] for column in columns.values())
        return {
            "box": [
                {"kind": "random", "molecules": LIQUID_MOLECULES, "density": liquid},
                {"kind": "random", "molecules": molecules, "density": vapour},
            ],
            "ensemble": {"kind": "gibbs", "temperature": temperature},
            "converge": {"errors": {"liquid_density": "1 %", "vapor_density": "4 %"}},
            "sweep": {"mode": "zip", **columns},
        }
