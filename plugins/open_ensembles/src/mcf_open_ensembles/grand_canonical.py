"""The grand canonical ensemble."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_basics import NVT
from mcf_open_ensembles.fractional import gradual_moves
from mcf_open_ensembles.gibbs import PerCycle
from mcf_open_ensembles.groups import Group, OpenEnsemble, chosen_groups, neutral_groups
from mcf_open_ensembles.moves import InsertDelete
from mcf_open_ensembles.peng_robinson import KNOWN, CriticalPoint, partial_pressures, stable_phase

Fugacity = Annotated[float, kit.units.PRESSURE, kit.Limits(above=0)]
SUM_SLACK = 1e-3


class Gas(NamedTuple):
    """The bulk phase in a reservoir. Each table is by the species' name, in internal units."""

    fugacities: dict[str, float]
    partial_pressures: dict[str, float]
    """Each mole fraction times the pressure."""
    number_densities: dict[str, float]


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
    pressure: Fugacity | None = None
    """Of the reservoir, instead of either. The Peng-Robinson equation gives the fugacities."""
    composition: Mapping[str, kit.Positive] = attrs.field(factory=dict)
    """Beside `pressure`: the mole fraction of each species in the reservoir, as in { CO2 = 0.15, N2 = 0.85 }."""
    critical: Mapping[str, CriticalPoint] = attrs.field(factory=dict)
    """For Peng-Robinson, by species. Those called CO2, CH4, N2, O2, H2, H2O, He, Ar, Kr or Xe need none."""
    fugacity_coefficient: kit.Positive | Mapping[str, kit.Positive] | None = None
    """Beside `pressure`, to overrule Peng-Robinson: 1 for an ideal gas. For a mixture, one number or a table."""
    exchanges_per_cycle: PerCycle | None = None
    """Unless the move has a weight of its own. By default a fifth of the molecules, and at least 20."""
    fractional: bool = False
    """Let molecules fade in and out, for a liquid that is too dense for whole ones. It sets the default moves."""

    def __attrs_post_init__(self) -> None:
        if (self.chemical_potential is None) == (self.fugacity is None) and not self._by_pressure:
            raise kit.InputError(
                "give either a chemical_potential or a fugacity, or else a pressure", "chemical_potential"
            )
        for key in () if self._by_pressure else ("pressure", "composition", "fugacity_coefficient"):
            if getattr(self, key) and self.is_own_(key):
                raise kit.InputError("a chemical_potential or a fugacity already fixes the reservoir: remove this", key)
        total = sum(self.composition.values()) if self._by_pressure else 0.0
        if total and min(abs(total - 1.0), abs(total / 100.0 - 1.0)) > SUM_SLACK:
            raise kit.InputError(f"the fractions add up to {total:g}: make that 1, or 100", "composition")

    @property
    def _by_pressure(self) -> bool:
        return self.chemical_potential is None and self.fugacity is None and self.pressure is not None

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
        if self._by_pressure:
            key, given = "composition", self._fugacities(setup)
        if not isinstance(given, Mapping):
            names = [group.name for group in neutral_groups(setup)]
            if len(names) > 1:
                raise kit.InputError(f"give a table by species, such as {{ {names[0]} = ... }}", key)
            given = {names[0]: given}
        if not given:
            raise kit.InputError("name at least one species", key)
        groups = dict(zip(chosen_groups(setup, list(given), key), given.values(), strict=True))
        if key == "chemical_potential":
            return {group: value / self.temperature for group, value in groups.items()}
        if any(len(group.members) > 1 for group in groups):
            raise kit.InputError("a salt has no fugacity here: give the chemical_potential of its formula unit", key)
        return {group: math.log(value / self.temperature) for group, value in groups.items()}

    def _partial_pressures(self, setup: kit.Setup) -> dict[str, float]:
        assert self.pressure is not None
        names = [group.name for group in chosen_groups(setup, list(self.composition), "composition")]
        if len(names) > 1 and not self.composition:
            raise kit.InputError(f"give the mole fractions, such as {{ {names[0]} = 1 }} for that alone", "composition")
        shares = self.composition or {names[0]: 1.0}
        return {name: self.pressure * share / sum(shares.values()) for name, share in shares.items()}

    def _critical_points(self, setup: kit.Setup, names: Sequence[str]) -> dict[str, CriticalPoint]:
        """Of those of the species that have any."""
        for name in self.critical:
            setup.species_number(name, f"critical.{name}")
        known = {} if setup.reduced else KNOWN
        return {name: point for name in names if (point := self.critical.get(name) or known.get(name.lower()))}

    def _fugacities(self, setup: kit.Setup) -> dict[str, float]:
        assert self.pressure is not None
        pressures, given = self._partial_pressures(setup), self.fugacity_coefficient
        factors = dict(given) if isinstance(given, Mapping) else dict.fromkeys(pressures, given) if given else {}
        for name in sorted(factors.keys() - pressures.keys()):
            advice = kit.suggestion(name, pressures)
            raise kit.InputError(f"the reservoir holds no {name!r}. {advice}", f"fugacity_coefficient.{name}")
        if len(factors) < len(pressures):
            points = self._critical_points(setup, list(pressures))
            for name in (name for name in pressures if name not in points):
                raise kit.InputError(
                    "Peng-Robinson needs its critical temperature, pressure and acentric_factor: give them, or "
                    "set fugacity_coefficient = 1 for an ideal gas",
                    f"critical.{name}",
                )
            fractions = np.array(list(pressures.values())) / self.pressure
            phase = stable_phase(list(points.values()), fractions, self.temperature, self.pressure)
            factors = dict(zip(pressures, phase.fugacity_coefficients.tolist(), strict=True)) | factors
            listed = ", ".join(f"{factors[name]:.6g} for {name}" for name in pressures)
            setup.remark(f"The fugacity coefficient is {listed}, by Peng-Robinson.")
            if phase.is_liquid:
                setup.warn(
                    "By Peng-Robinson the reservoir is a liquid at this pressure, where that equation is rough and "
                    "the fugacity hardly rises. If you mean a vapour, lower the pressure; else give the model's own "
                    "fugacity."
                )
        return {name: factors[name] * pressure for name, pressure in pressures.items()}

    def gas(self, setup: kit.Setup) -> Gas | None:
        """The reservoir by Peng-Robinson. None if critical points are lacking, or no gas has the given fugacities."""
        activities = self.log_activities(setup)
        fugacities = {group.name: self.temperature * math.exp(min(value, 300.0)) for group, value in activities.items()}
        points = list(self._critical_points(setup, list(fugacities)).values())
        if len(points) < len(fugacities):
            if not (self._by_pressure and self.fugacity_coefficient == 1.0):
                return None
            return Gas(fugacities, fugacities, {name: value / self.temperature for name, value in fugacities.items()})
        pressures: kit.Array | None = None
        if self._by_pressure:
            pressures = np.array(list(self._partial_pressures(setup).values()))
        elif all(fugacities.values()):
            pressures = partial_pressures(points, np.array(list(fugacities.values())), self.temperature)
        if pressures is None:
            return None
        total = float(pressures.sum())
        phase = stable_phase(points, pressures / total, self.temperature, total)
        densities = pressures / (phase.compressibility * self.temperature)
        return Gas(fugacities, *(dict(zip(fugacities, one.tolist(), strict=True)) for one in (pressures, densities)))

    def open_species(self, setup: kit.Setup) -> frozenset[int]:
        return frozenset(species for group in self.log_activities(setup) for species in group.members)

    def log_activities_by_species(self, setup: kit.Setup) -> kit.Array:
        """What each molecule adds to the log weight; zero for a species that the reservoir lacks."""
        groups = self.log_activities(setup)
        formulas = np.array([np.bincount(group.members, minlength=len(setup.species)) for group in groups], float)
        # Ions only move in neutral groups, so any split of a salt's activity among them will do.
        by_species = np.linalg.lstsq(formulas, list(groups.values()))[0]
        if not np.allclose(formulas @ by_species, list(groups.values())):
            raise kit.InputError(
                "these salts share ions, so one value follows from the others: remove it", "chemical_potential"
            )
        return by_species

    def weight(self, setup: kit.Setup) -> kit.Weight:
        data = _Bath(temperature=self.temperature, log_activities=self.log_activities_by_species(setup))
        return kit.Weight(weigh=_weigh, data=data, linear=True, handles={"whole box"})

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        if self.fractional and self.is_own_("fractional"):
            return [*super().moves(setup), *gradual_moves(setup, list(self.log_activities(setup)), InsertDelete)]
        return [*super().moves(setup), InsertDelete()]
