"""The Lennard-Jones 12-6 potential."""

from collections.abc import Iterable, Mapping, Sequence

import attrs

from mcf import kit
from mcf_basics.potentials.wells import LennardJonesType, WellPotential


@attrs.frozen(kw_only=True)
class _TypedTerm(kit.Term):
    types: Mapping[str, LennardJonesType]


def lennard_jones_types(terms: Iterable[kit.Term]) -> dict[str, LennardJonesType]:
    """The parameters that these terms were given by type, for a later table to mix with."""
    return {name: own for term in terms if isinstance(term, _TypedTerm) for name, own in term.types.items()}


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

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        pairs, *tail = super().terms(setup, box)
        return [_TypedTerm(**attrs.asdict(pairs, recurse=False), types=self.types), *tail]
