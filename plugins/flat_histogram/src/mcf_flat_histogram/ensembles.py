"""Ensembles that visit every value of the number of molecules, the energy or an order parameter equally often."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_basics import NVT, Volume
from mcf_flat_histogram.bias import BY_COUNT, BY_ENERGY, flat_bias
from mcf_flat_histogram.estimator import Binned, LnPi, Order
from mcf_open_ensembles import GrandCanonical

LONGEST_JUMP = 64
"""In bins."""
NUDGE = 1e-7
"""Of the range. A value that is met exactly, such as zero, must not lie on an edge where rounding picks its bin."""
MOST_MOLECULES = 20_000

Bins = Annotated[int, kit.Limits(least=2, most=1000)]
Number = Annotated[int, kit.Limits(least=0, most=MOST_MOLECULES)]


def _require_range(least: float, most: float) -> None:
    if not least < most:
        raise kit.InputError("this must be above `least`", "most")


@attrs.frozen(kw_only=True)
class FlatMolecules(GrandCanonical, Binned):
    """Grand canonical, with a bias that makes every number of molecules in a range equally likely."""

    kind = "flat_molecules"
    gives_way_ = True
    is_biased = True

    most: Number
    """The largest number."""
    least: Number = 0
    """The smallest. A box that starts outside the range is drawn into it."""
    species: str | None = None
    """The species or salt to count, if the reservoir holds several."""
    guess: tuple[float, ...] = ()
    """ln Pi at each number, to start from. By default it is learnt from nothing."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        _require_range(self.least, self.most)

    def members(self, setup: kit.Setup) -> tuple[int, ...]:
        """The species of what is counted, with repeats."""
        groups = {group.name: group.members for group in self.log_activities(setup)}
        if self.species is None and len(groups) > 1:
            raise kit.InputError(f"say which to count, as in species = {next(iter(groups))!r}", "species")
        if self.species not in (None, *groups):
            advice = kit.suggestion(str(self.species), groups)
            raise kit.InputError(f"the reservoir holds no {self.species!r}. {advice}", "species")
        members = groups.pop(self.species or next(iter(groups)))
        if any(set(members) & set(others) for others in groups.values()):
            raise kit.InputError("it shares an ion with another salt, so it has no count of its own", "species")
        return members

    def order(self, setup: kit.Setup) -> Order:
        return Order("molecules", np.arange(self.least - 0.5, self.most + 1.0, dtype=np.float64), kit.units.NUMBER)

    def weight(self, setup: kit.Setup) -> kit.Weight:
        members = self.members(setup)
        shares = [(number in members) / len(members) for number in range(len(setup.species))]
        bias = flat_bias(setup, BY_COUNT, self.order(setup).edges, 1, self.guess, shares)
        return attrs.evolve(super().weight(setup), bias=bias)

    def estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return [LnPi()]


@attrs.frozen(kw_only=True)
class _Continuous(NVT, Binned):
    gives_way_ = True
    is_biased = True

    bins: Bins = 50
    """Into how many equal parts to divide the range. A box that starts outside it is drawn into it."""
    guess: tuple[float, ...] = ()
    """ln Pi of each bin, to start from. By default it is learnt from nothing."""

    def _edges(self, least: float, most: float) -> kit.Array:
        nudge = NUDGE * (most - least)
        return np.linspace(least - nudge, most + math.sqrt(2.0) * nudge, self.bins + 1)

    def _biased(self, setup: kit.Setup, order: int) -> kit.Weight:
        bias = flat_bias(setup, order, self.order(setup).edges, LONGEST_JUMP, self.guess)
        return attrs.evolve(super().weight(setup), bias=bias)

    def estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return [LnPi()]


@attrs.frozen(kw_only=True)
class FlatEnergy(_Continuous):
    """Fixed molecules and volume, with a bias that makes every energy in a range equally likely."""

    kind = "flat_energy"

    least: kit.Energy
    """The lowest potential energy per molecule."""
    most: kit.Energy
    """The highest."""

    def __attrs_post_init__(self) -> None:
        _require_range(self.least, self.most)

    def order(self, setup: kit.Setup) -> Order:
        count = max(1, setup.molecules)
        edges = count * self._edges(self.least, self.most)
        return Order("energy_per_molecule", edges, kit.units.ENERGY, 1.0 / count, is_energy=True)

    def weight(self, setup: kit.Setup) -> kit.Weight:
        return self._biased(setup, BY_ENERGY)


@attrs.frozen(kw_only=True)
class FlatOrder(_Continuous):
    """NVT or NPT, with a bias that makes every value of an order parameter in a range equally likely."""

    kind = "flat_order"

    term: str
    """The name of the energy term that computes it. Give that term's table `scale = 0`, so that it is no energy."""
    least: float
    """The lowest value, as the term's kernels give it."""
    most: float
    """The highest."""
    pressure: kit.Pressure | None = None
    """By default the volume is fixed."""

    def __attrs_post_init__(self) -> None:
        _require_range(self.least, self.most)

    @property
    def varies(self) -> frozenset[str]:
        return frozenset(() if self.pressure is None else {"volume", "total volume"})

    @property
    def imposed_pressure(self) -> float | None:
        return self.pressure

    def order(self, setup: kit.Setup) -> Order:
        return Order(self.term, self._edges(self.least, self.most), kit.units.NUMBER)

    def weight(self, setup: kit.Setup) -> kit.Weight:
        names = [term.name for term in setup.terms[0]]
        if self.term not in names:
            raise kit.InputError(f"the run has no term {self.term!r}. {kit.suggestion(self.term, names)}", "term")
        return self._biased(setup, names.index(self.term))

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        return [*super().moves(setup), *[Volume()] * (self.pressure is not None)]
