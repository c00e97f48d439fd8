"""Two spherical shells of smeared-out carbon atoms (Girifalco, J. Phys. Chem. 96, 858 (1992))."""

import math
from collections.abc import Sequence

import attrs

from mcf import kit

C60_MASS = 60 * 12.011


@kit.inline
def _shell_sums(s2: float) -> tuple[float, float, float, float]:
    """With s2 = s^2: 1/(s2 - 1), 1/s2, and the numerators that put each bracket over (s2 - 1)^n.

    1/(s (s-1)^n) + 1/(s (s+1)^n) = ((s+1)^n + (s-1)^n) / (s (s2-1)^n), which for odd n is even in s.
    """
    reciprocal = 1.0 / (s2 * (s2 - 1.0))
    return (s2 * reciprocal, (s2 - 1.0) * reciprocal, s2 + 3.0, (((s2 + 36.0) * s2 + 126.0) * s2 + 84.0) * s2 + 9.0)


@attrs.frozen(kw_only=True)
class GirifalcoC60(kit.PairPotential):
    """The Girifalco potential between freely rotating C60 molecules.

    With s = r / diameter, u = -A [1/(s (s-1)^3) + 1/(s (s+1)^3) - 2/s^4]
    + B [1/(s (s-1)^9) + 1/(s (s+1)^9) - 2/s^10], and u is infinite for s <= 1.
    """

    kind = "girifalco_c60"

    diameter: kit.Length = 7.1
    """Of the shell of carbon atoms, and of the hard core."""
    attraction: kit.WellDepth = 542.78821
    """A in the formula."""
    repulsion: kit.WellDepth = 0.98468184
    """B in the formula."""

    @staticmethod
    def energy(r2: float, diameter: float, attraction: float, repulsion: float) -> float:
        s2 = r2 * (1.0 / diameter**2)
        gap, inverse, cubic, ninth = _shell_sums(s2)
        value = repulsion * (ninth * gap**9 - inverse**5) - attraction * (cubic * gap**3 - inverse**2)
        return 2.0 * value if s2 > 1.0 else math.inf

    @staticmethod
    def virial(r2: float, diameter: float, attraction: float, repulsion: float) -> float:
        s2 = r2 * (1.0 / diameter**2)
        gap, inverse, cubic, ninth = _shell_sums(s2)
        ninth_slope = ((4.0 * s2 + 108.0) * s2 + 252.0) * s2 + 84.0
        repulsive = (ninth_slope - 9.0 * ninth * gap) * gap**9 + 5.0 * inverse**6
        attractive = (1.0 - 3.0 * cubic * gap) * gap**3 + 2.0 * inverse**3
        return -4.0 * s2 * (repulsion * repulsive - attraction * attractive)

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [kit.Species.atom("C60", self.mass or C60_MASS, element="X")]

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        terms = super().terms(setup, box)
        # The wall diverges before the core, so only a cut without a tail leaves a step for the pressure to find.
        continuous = self.repulsion * self.scale > 0 and (len(terms) > 1 or self.truncation != "cut")
        return [attrs.evolve(term, continuous=continuous) for term in terms]
