"""The grand canonical ensemble."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_basics import NVT
from mcf_open_ensembles.gibbs import PerCycle
from mcf_open_ensembles.groups import Group, OpenEnsemble, chosen_groups, neutral_groups
from mcf_open_ensembles.moves import InsertDelete

Fugacity = Annotated[float, kit.units.PRESSURE, kit.Limits(above=0)]


class _Bath(kit.Struct):
    temperature: float
    log_activities: kit.Floats


@kit.kernel
def _weigh(bath: _Bath, system: kit.System) -> float:
    """-dU / kT + sum_s dN_s ln z_s"""
    total = 0.0
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        total -= box.energy_change / bath.temperature
        for species in range(len(box.count_change)):
            total += box.count_change[species] * bath.log_activities[species]
    return total


@attrs.frozen(kw_only=True)
class GrandCanonical(NVT, OpenEnsemble):
    """A fixed volume in contact with a reservoir of molecules."""

    kind = "grand_canonical"

    chemical_potential: kit.Energy | Mapping[str, kit.Energy] | None = None
    """kT ln z, with the activity z per cubic angstrom (or reduced volume). For a mixture, a table by species."""
    fugacity: Fugacity | Mapping[str, Fugacity] | None = None
    """z kT, instead of the chemical potential: the pressure of an ideal gas with the same activity."""
    exchanges_per_cycle: PerCycle | None = None
    """Unless the move has a weight of its own. By default a fifth of the molecules, and at least 20."""

    def __attrs_post_init__(self) -> None:
        if (self.chemical_potential is None) == (self.fugacity is None):
            raise kit.InputError("give either a chemical_potential or a fugacity", "chemical_potential")

    @property
    def varies(self) -> frozenset[str]:
        return frozenset({"molecules", "total molecules"})

    @property
    def exchanges(self) -> float | None:
        return self.exchanges_per_cycle

    def log_activities(self, setup: kit.Setup) -> dict[Group, float]:
        """ln z of each group in the reservoir. The numbers of other species stay fixed."""
        key = "chemical_potential" if self.fugacity is None else "fugacity"
        given = getattr(self, key)
        if not isinstance(given, Mapping):
            names = [group.name for group in neutral_groups(setup)]
            if len(names) > 1:
                raise kit.InputError(f"give a table by species, such as {{ {names[0]} = ... }}", key)
            given = {names[0]: given}
        if not given:
            raise kit.InputError("name at least one species", key)
        groups = dict(zip(chosen_groups(setup, list(given), key), given.values(), strict=True))
        if self.fugacity is None:
            return {group: value / self.temperature for group, value in groups.items()}
        if any(len(group.members) > 1 for group in groups):
            raise kit.InputError("a salt has no fugacity here: give the chemical_potential of its formula unit", key)
        return {group: math.log(value / self.temperature) for group, value in groups.items()}

    def open_species(self, setup: kit.Setup) -> frozenset[int]:
        return frozenset(species for group in self.log_activities(setup) for species in group.members)

    def weight(self, setup: kit.Setup) -> kit.Weight:
        groups = self.log_activities(setup)
        formulas = np.array([np.bincount(group.members, minlength=len(setup.species)) for group in groups], float)
        # Ions only move in neutral groups, so any split of a salt's activity among them will do.
        by_species = np.linalg.lstsq(formulas, list(groups.values()))[0]
        if not np.allclose(formulas @ by_species, list(groups.values())):
            raise kit.InputError(
                "these salts share ions, so one value follows from the others: remove it", "chemical_potential"
            )
        data = _Bath(temperature=self.temperature, log_activities=by_species)
        return kit.Weight(weigh=_weigh, data=data, linear=True, handles={"whole box"})

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        return [*super().moves(setup), InsertDelete()]
