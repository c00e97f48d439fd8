"""Energy, pressure, density, and the response functions that their fluctuations give."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf.kit import units

Totals = Callable[[kit.History], kit.Array]

NEVER_EMPTY = 10
"""A box that holds this many molecules is empty in under one sample of 20,000."""
FEWEST_ENCOUNTERS = 200
"""Cycles with two molecules in a box, below which their energy is flagged as too short."""


@attrs.frozen(kw_only=True)
class PerBox(kit.Estimator):
    """An estimator with one meter for each box that can hold molecules."""

    handles = frozenset({"flexible"})

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        """The meter of one box."""
        raise NotImplementedError

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup = simulation.setup
        boxes = [n for n, box in enumerate(setup.boxes) if box.counts.any() or "molecules" in setup.varies]
        return [self.meter(simulation, box) for box in boxes]

    def fixed_count(self, simulation: kit.Simulation, box: int) -> int:
        """The number of molecules, for an estimator that needs it to be constant."""
        if is_open(simulation):
            raise kit.InputError(f"{self.kind} needs a fixed number of molecules: remove it, or use NVT or NPT")
        return max(1, int(simulation.setup.boxes[box].counts.sum()))


def is_open(simulation: kit.Simulation) -> bool:
    """Whether molecules come and go in this stage."""
    return simulation.setup.ensemble is not None and "molecules" in simulation.setup.ensemble.varies


def _imposed_pressure(simulation: kit.Simulation) -> float | None:
    return simulation.setup.ensemble.imposed_pressure if simulation.setup.ensemble else None


def has_fixed_count(simulation: kit.Simulation, box: int) -> bool:
    """Whether a box holds molecules, and the same number throughout this stage."""
    return not is_open(simulation) and bool(simulation.setup.boxes[box].counts.any())


def _unproven(observable: mcf.Observable) -> mcf.Observable:
    """Flagged for a reason that its series does not show."""
    return attrs.evolve(observable, too_short=True, shortfall=None)


def _per_molecule(simulation: kit.Simulation, box: int, columns: dict[str, kit.Dimension], totals: Totals) -> kit.Meter:
    """A meter of extensive `totals` over N. Where N varies the result is <total> / <N>."""
    if has_fixed_count(simulation, box):
        return kit.Meter(box=box, columns=columns, from_history=lambda log: totals(log) / log.molecules[:, box, None])

    def rows(history: kit.History) -> kit.Array:
        return np.hstack([totals(history), history.molecules[:, box, None]])

    # In an open box of an earlier checkpoint, these columns follow the ratios.
    upgrade = (lambda sums, samples: sums[:, len(columns) :]) if is_open(simulation) else None
    return kit.Meter(box=box, columns=columns, hidden=1, per=-1, from_history=rows, upgrade=upgrade)


def _of_pressure(
    simulation: kit.Simulation, box: int, name: str, dimension: kit.Dimension, every: int, per_molecule: bool
) -> kit.Meter:
    """A meter of P, or of (U + P V) / N. It has no value if the pressure turns out to lack a part."""

    def measure() -> tuple[float, float]:
        own, pressure = simulation.system.boxes[box], simulation.pressure(box)
        if simulation.pressure_doubt():
            return 0.0, 0.0
        if per_molecule:
            return float(simulation.energies(box).sum()) + pressure * own.volume, own.count
        return pressure, 1.0

    def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
        if simulation.pressure_doubt():
            findings.observables.get(box, {}).pop(name, None)

    def upgrade(sums: kit.Array, samples: kit.Array) -> kit.Array:
        """From plain means, unless they lack an impulse, or may count an empty box."""
        count = int(simulation.outline(box).counts.sum()) if per_molecule else 1
        wrong = simulation.pressure_doubt() or (per_molecule and is_open(simulation) and count < NEVER_EMPTY)
        return (0 if wrong else count) * np.column_stack([sums, samples])

    return kit.Meter(
        box=box,
        columns={name: dimension},
        hidden=1,
        per=-1,
        measure=measure,
        every=every,
        conclude=conclude,
        derives={},
        upgrade=upgrade,
    )


@attrs.frozen(kw_only=True)
class Energy(PerBox):
    """The potential energy per molecule, in all and by term."""

    kind = "energy"

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        energies = super().meters(simulation)
        sparse = energies if is_open(simulation) and simulation.term_names else ()
        return [*energies, *map(self._encounters, sparse)]

    @staticmethod
    def _encounters(energies: kit.Meter) -> kit.Meter:
        """Molecules that seldom share a box show no scatter in their energy, and so too small an error."""

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            found = findings.observables.get(energies.box, {})
            if averages.means[0] * averages.samples < min(FEWEST_ENCOUNTERS, averages.samples / 2):
                found |= {name: _unproven(found[name]) for name in energies.columns if name in found}

        def shared(history: kit.History) -> kit.Array:
            return (history.molecules[:, energies.box or 0] > 1).astype(float)

        return kit.Meter(
            box=energies.box,
            columns={},
            hidden=1,
            from_history=shared,
            conclude=conclude,
            derives={},
            sampling_only=True,
        )

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        terms = simulation.term_names if len(simulation.term_names) > 1 else []

        def totals(history: kit.History) -> kit.Array:
            return np.column_stack([history.energies[:, box], history.terms[:, box, : len(terms)]])

        names = ["energy_per_molecule", *(f"energy_{term}" for term in terms)]
        return _per_molecule(simulation, box, dict.fromkeys(names, units.ENERGY), totals)


@attrs.frozen(kw_only=True)
class Pressure(PerBox):
    """The virial pressure, with the impulses of any steps in the potential."""

    kind = "pressure"

    every: kit.Count = 10
    """Cycles between samples. One costs about half a cycle."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        if simulation.confined:
            simulation.setup.remark(simulation.pressure_doubt() or "")
        return [] if simulation.confined else super().meters(simulation)

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        return _of_pressure(simulation, box, "pressure", units.PRESSURE, self.every, per_molecule=False)


@attrs.frozen(kw_only=True)
class Density(PerBox):
    """The number and mass densities, the molar volume, and whatever of N and V varies."""

    kind = "density"

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        densities = super().meters(simulation)
        return [*densities, *(self._molar_volume(simulation, meter.box or 0) for meter in densities)]

    @staticmethod
    def _molar_volume(simulation: kit.Simulation, box: int) -> kit.Meter:
        columns = {"molar_volume": units.MOLAR_VOLUME}
        return _per_molecule(simulation, box, columns, lambda history: history.volumes[:, box, None])

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        setup, species = simulation.setup, simulation.setup.species
        varying = setup.ensemble.open_species(setup) if setup.ensemble else ()
        masses = np.array([one.mass for one in species])
        columns = {"number_density": units.NUMBER_DENSITY, "mass_density": units.MASS_DENSITY}
        if "volume" in simulation.setup.varies:
            columns["volume"] = units.VOLUME
        if is_open(simulation):
            names = ["molecules", *(f"molecules_{one.name}" for one in species if len(species) > 1 and not one.fixed)]
            columns |= dict.fromkeys(names, units.NUMBER)

        def rows(history: kit.History) -> kit.Array:
            counts, volume, total = history.counts[:, box], history.volumes[:, box], history.molecules[:, box]
            known = {"number_density": total / volume, "mass_density": (counts * masses).sum(axis=1) / volume}
            known |= {f"molecules_{one.name}": column for one, column in zip(species, counts.T, strict=True)}
            known |= {"volume": volume, "molecules": total}
            return np.column_stack([known[name] for name in columns])

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            found = findings.observables[box]
            absent = [
                species[n].name
                for n in sorted(varying)
                if not found.get(f"molecules_{species[n].name}", found["molecules"]).mean
            ]
            if absent:
                empty = not found["molecules"].mean
                zeros = (
                    [name for name in found if not found[name].mean] if empty else [f"molecules_{n}" for n in absent]
                )
                found |= {name: _unproven(found[name]) for name in zeros}
                findings.warn(
                    f"No molecule{'' if empty else ' of ' + ' or '.join(absent)} was seen in box {box}, so its zeros "
                    "only show that the run was too short to meet one. Use a larger box, or run for longer."
                )

        return kit.Meter(
            box=box, columns=columns, from_history=rows, conclude=conclude if varying else None, derives={}
        )


@attrs.frozen(kw_only=True)
class Enthalpy(PerBox):
    """(U + P V) / N without kinetic energy. P is the imposed pressure, or else the virial pressure."""

    kind = "enthalpy"

    every: kit.Count | None = None
    """Cycles between samples, where the virial pressure is needed. By default 10."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        return [] if simulation.confined and _imposed_pressure(simulation) is None else super().meters(simulation)

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        name, imposed = "enthalpy_per_molecule", _imposed_pressure(simulation)
        if imposed is None:
            return _of_pressure(simulation, box, name, units.ENERGY, self.every or 10, per_molecule=True)
        return _per_molecule(
            simulation, box, {name: units.ENERGY}, lambda log: (log.energies + imposed * log.volumes)[:, box, None]
        )


def _moments(
    box: int, values: Totals, conclude: Callable[[kit.Averages, kit.Findings], None], derives: dict[str, kit.Dimension]
) -> kit.Meter:
    """A meter of x - x0 and its square, then x. Subtracting the first sample keeps the variance precise."""
    origin = np.full(1, np.nan)

    def rows(history: kit.History) -> kit.Array:
        x = values(history)
        if np.isnan(origin[0]):
            origin[0] = x[0]
        return np.column_stack([x - origin, (x - origin) ** 2, x])

    return kit.Meter(
        box=box,
        columns={},
        hidden=3,
        from_history=rows,
        conclude=conclude,
        derives=derives,
        sampling_only=True,
        remembers={"origin": origin},
    )


@attrs.frozen(kw_only=True)
class HeatCapacity(PerBox):
    """C_V per molecule from the variance of U, or C_P from that of U + P V, with the classical kinetic part."""

    kind = "heat_capacity"

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        count, temperature = self.fixed_count(simulation, box), simulation.temperature
        freedoms = [one.freedoms for one in simulation.setup.species]
        kinetic = 0.5 * float(simulation.setup.boxes[box].counts @ freedoms) / count
        pressure = _imposed_pressure(simulation) or 0.0

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            estimate = averages.function(lambda m: kinetic + (m[1] - m[0] ** 2) / (count * temperature**2))
            if has_fixed_count(simulation, box):
                findings.add("heat_capacity", estimate, units.HEAT_CAPACITY, box)

        derives = {"heat_capacity": units.HEAT_CAPACITY}
        return _moments(box, lambda log: (log.energies + pressure * log.volumes)[:, box], conclude, derives)


@attrs.frozen(kw_only=True)
class Compressibility(PerBox):
    """The isothermal compressibility, from the variance of the volume at constant pressure."""

    kind = "compressibility"

    def meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        self.fixed_count(simulation, box)
        temperature = simulation.temperature

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            estimate = averages.function(lambda m: (m[1] - m[0] ** 2) / (m[2] * temperature))
            findings.add("compressibility", estimate, units.COMPRESSIBILITY, box)

        return _moments(
            box, lambda history: history.volumes[:, box], conclude, {"compressibility": units.COMPRESSIBILITY}
        )

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        if "total volume" not in simulation.setup.varies:
            raise kit.InputError("the compressibility comes from volume fluctuations: use NPT, or remove it")
        return [] if _imposed_pressure(simulation) is None else super().meters(simulation)
