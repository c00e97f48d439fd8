"""The properties of two coexisting phases. In every sample the denser box is the liquid."""

import math
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_open_ensembles.groups import neutral_groups
from mcf_open_ensembles.moves import require_two_boxes
from mcf_open_ensembles.widom import Insertions, Prober

PHASES = ("liquid", "vapor")
MERGED = 3.0
"""The phases are distinct if their densities differ by this many times the spread of the difference."""
WHOLE = 7
"""The column that counts the samples whose pressure lacks nothing."""


def _densities(setup: kit.Setup, counts: kit.Array, volumes: kit.Array) -> kit.Array:
    return (counts * [one.mass for one in setup.species]).sum(axis=-1) / volumes


def _by_phase(setup: kit.Setup, counts: kit.Array, volumes: kit.Array) -> np.ndarray:
    """The boxes' numbers along the last axis, the liquid's first."""
    return np.argsort(-_densities(setup, counts, volumes), axis=-1)


@attrs.frozen(kw_only=True)
class Coexistence(kit.Estimator):
    """The densities, vapour pressure, enthalpy of vaporization and chemical potentials of a Gibbs run."""

    kind = "coexistence"
    handles = frozenset({"flexible"})

    every: kit.Count = 10
    """Cycles between samples of the pressure and the chemical potentials."""
    insertions: Insertions = 400
    """Test insertions of each species into each box, for each sample. A flexible species gets a tenth as many."""
    probed: tuple[Literal["liquid", "vapor"], ...] = ("liquid", "vapor")
    """The phases that get them. In a cold liquid a few dominate, and the vapour gives the same answer far sooner."""

    def __attrs_post_init__(self) -> None:
        if not self.probed:
            raise kit.InputError('name a phase, as in ["vapor"]: its insertions cost little', "probed")

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        require_two_boxes(simulation.setup, self.kind)
        return [self._densities(simulation), self._thermodynamics(simulation)]

    @staticmethod
    def _densities(simulation: kit.Simulation) -> kit.Meter:
        setup = simulation.setup
        previous = setup.boxes[0].counts.astype(float)
        names = [one.name for one in setup.species] if len(setup.species) > 1 else []
        columns = {f"{phase}_density": units.MASS_DENSITY for phase in PHASES}

        def rows(history: kit.History) -> kit.Array:
            """The densities, then: their squared difference, exchanges, emptiness, and the counts by phase."""
            densities = _densities(setup, history.counts, history.volumes)
            cycle, order = np.arange(len(densities))[:, None], np.argsort(-densities, axis=1)
            exchanged = np.abs(np.diff(history.counts[:, 0], axis=0, prepend=[previous])).sum(axis=1)
            previous[:] = history.counts[-1, 0]
            checks = np.square(densities[:, 0] - densities[:, 1]), exchanged, history.molecules.min(axis=1) == 0
            return np.column_stack(
                [densities[cycle, order], *checks, history.counts[cycle, order].reshape(len(cycle), -1)]
            )

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            liquid, vapour, square, exchanged, empty = averages.means[:5]
            if (total := round(exchanged * averages.samples)) < max(100, setup.molecules // 2):
                findings.warn(
                    f"Too few transfers were accepted: the boxes' numbers of molecules changed by only {total} in all. "
                    "Raise transfers_per_cycle or the move's trials, or run for longer."
                )
            if empty:
                findings.warn(
                    f"A box was empty in {100 * empty:.2g} % of the cycles: give the vapour more volume and molecules."
                )
            if liquid - vapour < MERGED * math.sqrt(max(0.0, square - (liquid - vapour) ** 2)):
                simulation.notes["phases_merged"] = True
                findings.warn(
                    "The two phases have merged, so these are not coexisting densities: lower the temperature, "
                    "or bring the overall density between those of the liquid and the vapour."
                )
            for number, phase in enumerate(PHASES):
                start = 5 + number * len(setup.species)
                for column, name in enumerate(names if averages.means[start : start + len(names)].any() else (), start):
                    fraction = averages.function(lambda m, c=column, s=start: m[c] / m[s : s + len(names)].sum())  # type: ignore[misc]
                    findings.add(f"{phase}_fraction_{name}", fraction)

        hidden, remembers = 3 + 2 * len(setup.species), {"previous": previous}
        return kit.Meter(
            box=None,
            columns=columns,
            hidden=hidden,
            from_history=rows,
            conclude=conclude,
            derives={f"{phase}_fraction_{name}": units.NUMBER for phase in PHASES for name in names},
            remembers=remembers,
        )

    def _thermodynamics(self, simulation: kit.Simulation) -> kit.Meter:
        setup = simulation.setup
        prober = Prober(
            simulation, neutral_groups(setup), set(range(len(setup.species))), self.insertions, self.kind, 0.1
        )
        groups = len(prober.groups)
        imposed = setup.ensemble.imposed_pressure if setup.ensemble else None

        def order() -> list[int]:
            boxes = [simulation.outline(box) for box in range(2)]
            counts, volumes = np.array([box.counts for box in boxes]), np.array([box.volume for box in boxes])
            return _by_phase(setup, counts, volumes).tolist()

        def measure() -> kit.Array:
            """The vapour's pressure; U, V and N of each phase; 1 if the pressure is whole; and the insertions."""
            boxes = [simulation.system.boxes[box] for box in order()]
            pressure, whole = simulation.pressure(boxes[1].number), not simulation.pressure_doubt()
            totals = [(simulation.energies(box.number).sum(), box.volume, box.count) for box in boxes]
            insertions = (
                prober.sample(box.number) if phase in self.probed else np.zeros(prober.width)
                for phase, box in zip(PHASES, boxes, strict=True)
            )
            return np.hstack([whole * pressure, *totals, whole, *insertions])

        def presences(history: kit.History) -> kit.Array:
            phases = _by_phase(setup, history.counts, history.volumes)
            return prober.presences(np.take_along_axis(history.counts, phases[:, :, None], axis=1))

        def upgrade(sums: kit.Array, samples: kit.Array) -> kit.Array:
            whole = not simulation.pressure_doubt()
            # The earlier samples have no V / (N + 1), which here only judges the noise of the insertions.
            liquid, vapour = (
                prober.upgraded(box, own, samples[:, None] * own.sum(axis=0) / max(1.0, samples.sum()), samples)
                for box, own in zip(order(), np.hsplit(sums[:, 7:], 2), strict=True)
            )
            return np.column_stack(
                [whole * sums[:, 0], sums[:, 1:7], whole * samples, *liquid[:2], *vapour[:2], liquid[2], vapour[2]]
            )

        def enthalpy(means: kit.Array) -> float:
            pressure = means[0] / means[WHOLE] if imposed is None else imposed
            liquid, vapour = (
                (energy + pressure * volume) / count for energy, volume, count in means[1:7].reshape(2, 3)
            )
            return float(vapour - liquid)

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            if simulation.pressure_doubt():
                findings.observables[None].pop("vapor_pressure", None)
            if averages.means[6] and (imposed is not None or "vapor_pressure" in findings.observables[None]):
                findings.add("vaporization_enthalpy", averages.function(enthalpy), units.ENERGY)
            for number, phase in enumerate(PHASES):
                starts = WHOLE + 1 + number * prober.width, WHOLE + 1 + 2 * prober.width + number * groups
                if phase in self.probed:
                    prober.report(averages, findings, f"{phase}_chemical_potential", starts, None)
            # The vapour's slow changes hide under the noise of these, where one run does not show them.
            derived = findings.observables[None]
            if (slow := derived["vapor_density"]).too_short:
                hiding = [name for name in derived if "vapor" in name and not derived[name].too_short]
                derived |= {n: attrs.evolve(derived[n], too_short=True, shortfall=slow.shortfall) for n in hiding}

        return kit.Meter(
            box=None,
            columns={"vapor_pressure": units.PRESSURE},
            hidden=WHOLE + 2 * (prober.width + groups),
            per=WHOLE,
            from_history=presences,
            upgrade=upgrade,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives={"vaporization_enthalpy": units.ENERGY}
            | prober.labels(*(f"{p}_chemical_potential" for p in self.probed)),
            sampling_only=True,
            remembers={"stream": prober.stream},
        )
