"""What moves and estimators ask of a host: its crystal, its size and its cations."""

import math
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import Shape
from mcf_adsorption.host.crystal import Crystal

NEUTRAL = 1e-6


def _charges(setup: kit.Setup) -> kit.Array:
    return np.array([sum(site.charge for site in one.sites) for one in setup.species])


def cations_of(setup: kit.Setup) -> frozenset[int]:
    """The species with a net charge. They belong to the host, whatever its sign."""
    return frozenset(np.nonzero(np.abs(_charges(setup)) > NEUTRAL)[0].tolist())


def net_charge(setup: kit.Setup, counts: np.ndarray) -> float:
    """Of so many molecules of each species."""
    return float(sum(counts[number] * _charges(setup)[number] for number in cations_of(setup)))


@attrs.frozen(kw_only=True, slots=False)
class Adsorbent(kit.Host):
    """The base of the `framework` box."""

    void_fraction: Annotated[float, kit.Limits(least=0, most=10)] | None = None
    """For excess loadings: helium's Widom factor at 298 K. The `isotherm` workflow measures it."""

    @property
    def crystal(self) -> Crystal:
        """One unit cell."""
        raise NotImplementedError

    def repeat_in(self, setup: kit.Setup) -> Shape:
        """The unit cells along each edge of the run's box."""
        edges = np.linalg.norm(setup.initial[0].cell, axis=1) / np.linalg.norm(self.crystal.cell, axis=1)
        a, b, c = map(round, edges.tolist())
        return a, b, c

    def mass_in(self, setup: kit.Setup) -> float:
        """Of the whole box's host, with its cations, in g/mol."""
        exchanged = setup.ensemble.open_species(setup) if setup.ensemble else frozenset()
        cations = sum(setup.initial[0].counts[n] * setup.species[n].mass for n in cations_of(setup) - exchanged)
        return self.crystal.mass * math.prod(self.repeat_in(setup)) + float(cations)


def adsorbent_of(setup: kit.Setup, kind: str) -> Adsorbent:
    """For a kind that needs one."""
    if not isinstance(setup.host, Adsorbent):
        raise kit.InputError(f'{kind} needs a box with kind = "framework"', "kind")
    return setup.host
