"""The `ewald` kind."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_tip4p_ewald.corrections import correction_terms
from mcf_tip4p_ewald.real_space import real_space_term
from mcf_tip4p_ewald.reciprocal import reciprocal_term, wave_numbers
from mcf_tip4p_ewald.screens import Split, screen_of
from mcf_tip4p_ewald.split import Budget, charges_of

COULOMB = 1.602176634e-19**2 / (4.0 * math.pi * 8.8541878128e-12 * 1e-10 * kit.units.BOLTZMANN)
"""e^2 / (4 pi epsilon_0), in K angstrom."""
NEUTRAL = 1e-6
GAUSSIAN_TOLERANCE = 1e-11

InverseLength = Annotated[float, kit.Dimension("inverse length", "1/angstrom", "1/angstrom"), kit.Limits(above=0)]


@attrs.frozen(kw_only=True)
class Ewald(kit.Interaction):
    """The Coulomb energy of all site charges, as an Ewald sum with a conducting boundary."""

    kind = "ewald"
    uses_charges = True

    accuracy: Annotated[float, kit.Limits(least=1e-11, most=1e-2)] = 1e-6
    """The relative error allowed in the Coulomb energy of a condensed phase. It sets whatever is not given below."""
    alpha: InverseLength | None = None
    """The splitting parameter. With this or any key below, the sum is the textbook one, with a Gaussian window."""
    real_cutoff: kit.Length | None = None
    """Between sites, in real space."""
    k_cutoff: InverseLength | None = None
    """The longest wave vector, with k = 2 pi n / L, in the cell that a stage starts from."""
    n_max: Annotated[int, kit.Limits(least=1, most=1000)] | None = None
    """A further limit on each integer n of a wave vector."""

    def _split(self, budget: Budget) -> Split:
        if not (self.alpha or self.real_cutoff or self.k_cutoff or self.n_max):
            return budget.kaiser_bessel(budget.cheapest_real_cutoff(lambda r: budget.kaiser_bessel(r).k_cutoff))
        if self.alpha is None:
            cutoff = self.real_cutoff or budget.cheapest_real_cutoff(lambda r: budget.k_cutoff_for(budget.alpha_for(r)))
            alpha = budget.alpha_for(cutoff)
        else:
            alpha, cutoff = self.alpha, self.real_cutoff or budget.real_cutoff_for(self.alpha)
        if cutoff > 0.5 * budget.outline.width * (1.0 + 1e-12):
            raise kit.InputError(
                f"the real-space cutoff, {cutoff:.5g}, is more than half the box ({budget.outline.width:.5g}): "
                "shorten it, raise alpha, or leave both to `accuracy`",
                "real_cutoff" if self.real_cutoff else "alpha",
            )
        k_cutoff = self.k_cutoff or budget.k_cutoff_for(alpha)
        return Split(alpha=alpha, real_cutoff=cutoff, k_cutoff=k_cutoff, tolerance=GAUSSIAN_TOLERANCE)

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        if any(term.name == "ewald_real" for term in setup.earlier_terms):
            raise kit.InputError(
                "the model or an earlier table already sums the charges of all species: remove this table", "kind"
            )
        outline = setup.boxes[box]
        charges = np.zeros((len(setup.species), max(len(one.sites) for one in setup.species)))
        for row, one in zip(charges, setup.species, strict=True):
            row[: len(one.sites)] = charges_of(one)
        if not charges.any():
            raise kit.InputError("no site has a charge: give the sites their charges, or remove this table")
        counts = outline.counts + sum(matter.outline(len(charges)).counts for matter in setup.fixed[box : box + 1])
        net = counts @ charges.sum(axis=1)
        if abs(net) > NEUTRAL and not setup.host:
            raise kit.InputError(
                f"box[{box}] has a net charge of {net:+.6g} e, so its energy would depend on the split: "
                "balance the charges of the sites, or the numbers of ions"
            )
        unit = 1.0 if setup.reduced else math.sqrt(COULOMB)
        charges *= unit
        # A host holds the opposite of its cations' charge, and prices their energy with it.
        excess = unit * net if abs(net) > NEUTRAL else 0.0
        split = self._split(Budget(setup, box, self.accuracy))
        by_hand = bool(self.alpha or self.real_cutoff)
        # Scaling the whole split with the box keeps its accuracy, and its cutoff within half the box.
        width = outline.width if "volume" in setup.varies and not by_hand else 0.0
        numbers = wave_numbers(outline.cell, split.k_cutoff, self.n_max)
        if np.array_equal(outline.cell, setup.initial[box].cell):
            setup.remark(
                f"The Ewald sum of box {box} starts with {split.describe()}, a real-space cutoff of "
                f"{split.real_cutoff:.4g} and {len(numbers)} wave vectors."
            )

        def review(final: kit.Outline) -> str | None:
            growth = np.linalg.norm(final.cell, axis=1) / np.linalg.norm(outline.cell, axis=1)
            narrowing = final.width / outline.width
            if growth.max() / (narrowing if width else 1.0) > split.stretch_allowed or (width and narrowing < 0.7):
                return (
                    f"Box {box} has changed so much in this stage that the Ewald sum may miss its accuracy. "
                    "The sum is set up anew for each stage: equilibrate for longer."
                )
            return None

        screen = screen_of(split, width)
        terms = [
            real_space_term(setup, charges, screen),
            attrs.evolve(reciprocal_term(charges, numbers, screen, excess), review=review, continuous=True),
            *correction_terms(setup, charges, screen),
        ]
        return [attrs.evolve(term, coulomb=1.0 if setup.reduced else COULOMB) for term in terms]
