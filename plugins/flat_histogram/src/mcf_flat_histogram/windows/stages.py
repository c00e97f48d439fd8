"""The stages of one job. A chain lives through several jobs, and each hands its state to the next in its notes."""

import math
from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Annotated, Any

import attrs
import numpy as np

from mcf import kit
from mcf_flat_histogram.bias import LAST_TRIP, MATRIX_TRIPS, SPENT, TRIPS, forget_progress
from mcf_flat_histogram.ensembles import FlatMolecules
from mcf_flat_histogram.windows.sums import KEPT_TALLIES

TUNING_INTERVAL = 5
PIECES = 4
"""A stage that collects hands over the tallies of so many equal stretches."""
NEUTRAL = 1e-6
ARRAYS = {"species": "<i2", "centres": "<f8", "offsets": "<f8"}


def _ensemble(setup: kit.Setup) -> FlatMolecules:
    if not isinstance(setup.ensemble, FlatMolecules):
        raise kit.InputError("this stage needs the ensemble flat_molecules", "kind")
    return setup.ensemble


def _state(simulation: kit.Simulation) -> dict[str, Any]:
    """Each array is one text, since a run file's lists are read number by number."""
    box = simulation.configuration()
    arrays = {name: b64encode(getattr(box, name).astype(kind).tobytes()).decode() for name, kind in ARRAYS.items()}
    return arrays | {"steps": simulation.steps}


def _configuration(state: Mapping[str, Any], start: kit.Configuration) -> kit.Configuration:
    try:
        species, centres, offsets = (np.frombuffer(b64decode(state[name]), kind) for name, kind in ARRAYS.items())
        offsets = offsets.reshape(len(species), *start.offsets.shape[1:]).astype(float)
        return kit.Configuration(
            start.cell, species.astype(int), centres.reshape(len(species), 3).astype(float), offsets
        )
    except (KeyError, TypeError, ValueError):
        raise kit.InputError("this is not what such a stage left in its notes: remove it", "state") from None


def is_bulk(setup: kit.Setup) -> bool:
    """Whether the counted molecules are all that the box holds or feels."""
    others = np.delete(setup.initial[0].counts, _ensemble(setup).members(setup))
    return not (others.any() or len(setup.fixed[0].species) or any(term.external for term in setup.terms[0]))


def _matter(simulation: kit.Simulation) -> dict[str, Any]:
    """What the analysis must know of the box. Ions that stay belong to the host."""
    setup = simulation.setup
    members, masses = _ensemble(setup).members(setup), np.array([one.mass for one in setup.species])
    is_ion = np.abs([sum(site.charge for site in one.sites) for one in setup.species]) > NEUTRAL
    others = np.where(np.isin(np.arange(len(masses)), members), 0, setup.initial[0].counts)
    gases = kit.Growers.of(setup, members).ideal_gases(simulation.system)
    lone = [gases[species] for species in members if species in gases]
    return {
        "volume": setup.initial[0].volume,
        "mass": masses[list(members)].sum(),
        "host_mass": masses[setup.fixed[0].species].sum() + (others * is_ion) @ masses if setup.host else 0.0,
        "is_bulk": is_bulk(setup),
        "lone_energy": sum(gas.energy for gas in lone),
        "lone_energy_error": sum(gas.energy_error for gas in lone),
        "activity_error": sum(gas.error for gas in lone),
    }


@attrs.frozen(kw_only=True)
class Settle(kit.Stage):
    """For the workflow `flat_histogram`: get into a window, tune the steps and learn the bias."""

    kind = "flat_settle"
    gives_way_ = True
    ends_early = True

    trips: Annotated[int, kit.Limits(least=0)] = 0
    """End after so many trips across the window that took their bias from the matrix. With none, on arriving in it."""
    state: Mapping[str, object] = attrs.field(factory=dict)
    """The molecules and steps to start from, as an earlier job's notes have them."""

    @property
    def length(self) -> int:
        return 0 if self.state and not self.trips else self.cycles

    @property
    def interval(self) -> int:
        return TUNING_INTERVAL

    def check(self, setup: kit.Setup) -> None:
        _ensemble(setup)
        if self.state:
            _configuration(self.state, setup.starts[0])

    def begin(self, simulation: kit.Simulation) -> None:
        forget_progress(simulation.memory())
        if self.state:
            if not simulation.place(_configuration(self.state, simulation.setup.starts[0])):
                raise kit.RunError("the molecules of the earlier job overlap in this one")
            simulation.steps = self.state.get("steps", {})  # type: ignore[assignment]

    def _is_done(self, simulation: kit.Simulation) -> bool:
        progress = simulation.memory()["progress"]
        return bool(progress[SPENT] and progress[MATRIX_TRIPS] >= self.trips)

    def between(self, simulation: kit.Simulation) -> bool:
        simulation.tune()
        return not self._is_done(simulation)

    def end(self, simulation: kit.Simulation) -> None:
        if simulation.cycle:
            memory, members = simulation.memory(), _ensemble(simulation.setup).members(simulation.setup)
            simulation.notes |= {"is_done": self._is_done(simulation), "last_trip": memory["progress"][LAST_TRIP]}
            simulation.notes["molecules"] = simulation.outline().counts[members[0]] // members.count(members[0])
            simulation.notes |= {"ln_pi": memory["ln_pi"], "state": _state(simulation)} if self.trips else {}


@attrs.frozen(kw_only=True)
class Collect(kit.Stage):
    """For the workflow `flat_histogram`: fill the collection matrix, with the bias and the steps frozen."""

    kind = "flat_collect"
    gives_way_ = True
    samples = True

    @property
    def interval(self) -> int:
        return math.ceil(self.cycles / PIECES)

    def check(self, setup: kit.Setup) -> None:
        _ensemble(setup)

    def begin(self, simulation: kit.Simulation) -> None:
        forget_progress(simulation.memory())

    def between(self, simulation: kit.Simulation) -> None:
        if (tallies := simulation.memory()["tallies"]).any():
            simulation.notes.setdefault("sums", []).append(tallies[:, KEPT_TALLIES].tolist())
            tallies[:] = 0.0

    def end(self, simulation: kit.Simulation) -> None:
        self.between(simulation)
        simulation.notes["trips"] = simulation.memory()["progress"][TRIPS]
        simulation.notes |= {"state": _state(simulation), "matter": _matter(simulation)}
