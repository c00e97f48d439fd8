"""Choose the Ewald parameters that meet an accuracy at the least cost.

With a Gaussian window, s = alpha r_c and t = k_c / (2 alpha), the two truncations leave errors per unit of
squared charge near erfc(s) / r_c and alpha erfc(t) / sqrt(pi) (Kolafa and Perram, Mol. Simul. 9, 351 (1992)).
With a Kaiser-Bessel window only the wave vectors are truncated, near beta / r_c, which leaves about
exp(-beta) / r_c. Ordered ions err coherently, shell by shell and peak by peak, and get larger prefactors.
"""

import math
from collections.abc import Callable

import numpy as np

from mcf import kit
from mcf_tip4p_ewald.screens import Split

# Prefactors for the squared charges of sites, and for those of whole molecules. Small, perfect crystals set them.
REAL_SITES, REAL_IONS = 0.5, 15.0
WAVE_SITES, WAVE_IONS = 1.5, 40.0
KAISER_SITES, KAISER_IONS = 2.5, 50.0
POLYNOMIAL_SHARE = 0.4
"""The polynomial may be wrong by this many times exp(-beta)."""
FINEST_POLYNOMIAL = 2e-13
# Relative costs in one trial: a pair of charges, a gathered molecule, and a wave vector per charge.
PAIR_COST, NEIGHBOUR_COST, WAVE_COST = 9.0, 25.0, 1.6
FLEXIBLE_RANGE = 30.0
"""In diameters: the sum of the squared charges over this is a third of water's energy."""
FEWEST_MOLECULES = 30
"""The cost of a box that may fill up is judged as if it held at least this many."""


def charges_of(species: kit.Species) -> kit.Array:
    """Of each site."""
    return np.array([site.charge for site in species.sites])


def charged_extent(setup: kit.Setup) -> float:
    """The farthest that a charge lies from the centre of its molecule. Zero where the search is for single sites."""
    if setup.flexible:
        return 0.0
    return max(float(np.linalg.norm(one.offsets[charges_of(one) != 0], axis=1).max(initial=0)) for one in setup.species)


def typical_energy(species: kit.Species, setup: kit.Setup, spacing: float) -> float:
    """A low estimate of a molecule's Coulomb energy in a condensed phase, in e^2 per length.

    It is the root mean square over orientations for two molecules in contact, doubled for neutral ones.
    """
    from scipy.spatial.transform import Rotation

    sizes = np.array([setup.diameters.get(site.type, 0.0) for site in species.sites])
    if species.flexible:  # its charges meet their neighbours at close range, however long it is
        return float(np.square(charges_of(species)).sum() / (FLEXIBLE_RANGE * (sizes.max() or spacing)))
    contact = (sizes + np.linalg.norm(species.offsets, axis=1))[sizes > 0].max(initial=0.0) or spacing
    contact = max(contact, 2.5 * species.extent)
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(400, 4))).as_matrix()
    first, second = (species.offsets @ turns).reshape(2, 200, -1, 3)
    distances = np.linalg.norm(first[:, :, None] - second[:, None] + [contact, 0.0, 0.0], axis=3)
    charges = charges_of(species)
    energies = (np.outer(charges, charges) / distances).sum(axis=(1, 2))
    return (0.6 if abs(charges.sum()) > 1e-6 else 2.0) * math.sqrt(float(np.mean(energies**2)))


class Budget:
    """The errors that one box may have. Each of two approximations gets half."""

    def __init__(self, setup: kit.Setup, box: int, accuracy: float) -> None:
        self.setup, self.outline = setup, setup.boxes[box]
        counts = self.outline.counts.astype(float)
        # The sum never meets those species of a host that carry no charge.
        met = np.array([not (setup.host and one.fixed) or charges_of(one).any() for one in setup.species])
        if "molecules" in setup.varies or not counts @ [charges_of(one).any() for one in setup.species]:
            counts += met * FEWEST_MOLECULES / met.sum()
        spacing = (self.outline.volume / counts.sum()) ** (1 / 3)
        allowed = 0.5 * accuracy * counts @ [typical_energy(one, setup, spacing) for one in setup.species]
        squares = [np.square(charges_of(one)).sum() for one in setup.species]
        fixed = sum((matter.outline(len(counts)).counts for matter in setup.fixed[box : box + 1]), 0 * counts)
        self.counts = counts + met * fixed
        # Fixed charges have no energy with each other, and so err only through their products with the rest.
        sites = counts @ squares + 2.0 * math.sqrt((counts @ squares) * (fixed @ squares))
        ions = counts @ [charges_of(one).sum() ** 2 for one in setup.species]
        self._real = allowed / (REAL_SITES * sites + REAL_IONS * ions)
        self._wave = allowed * math.sqrt(math.pi) / (WAVE_SITES * sites + WAVE_IONS * ions)
        self._kaiser = allowed / (KAISER_SITES * sites + KAISER_IONS * ions)

    def alpha_for(self, real_cutoff: float) -> float:
        """The least alpha that is accurate with this cutoff."""
        return _inverse_erfc(self._real * real_cutoff) / real_cutoff

    def real_cutoff_for(self, alpha: float) -> float:
        """The inverse of `alpha_for`."""
        cutoff = 3.0 / alpha
        for _ in range(8):
            cutoff = _inverse_erfc(self._real * cutoff) / alpha
        return cutoff

    def k_cutoff_for(self, alpha: float) -> float:
        """The least wave-vector cutoff that is accurate with this alpha."""
        return 2.0 * alpha * _inverse_erfc(self._wave / alpha)

    def kaiser_bessel(self, real_cutoff: float) -> Split:
        """The Kaiser-Bessel split that is accurate with this cutoff."""
        beta = max(4.0, -math.log(self._kaiser * real_cutoff))
        # Beyond beta / r_c, W(k) oscillates as sin z / z. From z = 3 pi / 2 on, its integral vanishes.
        k_cutoff = math.hypot(beta, 1.5 * math.pi) / real_cutoff
        tolerance = max(POLYNOMIAL_SHARE * math.exp(-beta), FINEST_POLYNOMIAL)
        return Split(beta=beta, real_cutoff=real_cutoff, k_cutoff=k_cutoff, tolerance=tolerance)

    def cheapest_real_cutoff(self, k_cutoff: Callable[[float], float]) -> float:
        """Balance the cost of neighbours against that of the wave vectors that each cutoff needs."""
        volume, margin = self.outline.volume, 2.0 * charged_extent(self.setup)
        # Other terms gather their neighbours anyway.
        reach = max((term.cutoff + term.margin for term in self.setup.earlier_terms if term.pair), default=0.0)
        charges = self.counts @ [np.count_nonzero(charges_of(one)) for one in self.setup.species] / self.counts.sum()
        if self.setup.flexible:
            reach = max((term.cutoff for term in self.setup.earlier_terms if term.pair), default=0.0)

        def cost(cutoff: float) -> float:
            neighbours = 4.0 / 3.0 * math.pi * max(cutoff + margin, reach) ** 3 * self.counts.sum() / volume
            waves = volume * k_cutoff(cutoff) ** 3 / (12.0 * math.pi**2)
            return float(neighbours * (PAIR_COST * charges**2 + NEIGHBOUR_COST) + waves * WAVE_COST * (charges + 1))

        return min((self.outline.width * np.linspace(0.5, 0.05, 91)).tolist(), key=cost)


def _inverse_erfc(value: float) -> float:
    from scipy.special import erfcinv

    return float(erfcinv(min(max(value, 1e-17), 0.01)))
