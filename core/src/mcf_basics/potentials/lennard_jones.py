"""The Lennard-Jones 12-6 potential."""

from collections.abc import Sequence

import attrs

from mcf import kit
from mcf_basics.potentials.wells import WellPotential


@attrs.frozen(kw_only=True)
class LennardJones(WellPotential):
    """u = 4 epsilon [(sigma/r)^12 - (sigma/r)^6], for one type of site or several."""

    kind = "lennard_jones"
    _title = "Lennard-Jones"

    @staticmethod
    def energy(r2: float, four_epsilon: float, sigma2: float) -> float:
        sixth = (sigma2 / r2) ** 3
        return four_epsilon * sixth * (sixth - 1.0)

    @staticmethod
    def virial(r2: float, four_epsilon: float, sigma2: float) -> float:
        sixth = (sigma2 / r2) ** 3
        return four_epsilon * sixth * (12.0 * sixth - 6.0)

    def parameters(self, first: kit.Site, second: kit.Site) -> Sequence[float] | None:
        epsilon, sigma = self._mixed(first.type, second.type)
        return (4.0 * epsilon, sigma**2) if epsilon and sigma else None
