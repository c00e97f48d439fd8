"""Chemical potentials by test insertions (Widom, J. Chem. Phys. 39, 2808 (1963))."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_open_ensembles.groups import Group, chosen_groups, log_room, neutral_groups
from mcf_open_ensembles.placing import POSE_DRAWS, Placing, overlaps, placing, scatter

SURVIVORS = 1.0 / 64.0
"""The share of overlapping probes that is priced. Each stands for the rest, so the mean is unbiased."""
LARGEST_EXPONENT = 300.0

Insertions = Annotated[int, kit.Limits(least=1, most=10**8)]


class _Probes(kit.Struct):
    placing: Placing
    stream: kit.Words
    draws: kit.Floats
    insertions: int


@kit.kernel
def _probe(data: _Probes, system: kit.System, box: kit.Box, group: int) -> float:
    """The mean of V / (N + 1) exp(-dU / kT), whose average is 1 / z in every ensemble."""
    total = 0.0
    for _ in range(data.insertions):
        exponent, overlapping = 0.0, False
        for species in data.placing.groups[group]:
            if species >= 0:
                for k in range(POSE_DRAWS):
                    data.draws[k] = kit.uniform(data.stream)
                pose = kit.add_molecule(system, box, species)
                scatter(system, box, pose, data.draws, 0)
                exponent += log_room(box, species)
                overlapping = overlapping or overlaps(data.placing, system, box, pose)
        share = SURVIVORS if overlapping else 1.0
        if kit.uniform(data.stream) < share:
            exponent -= kit.price_trial(system) / data.placing.temperature
            total += math.exp(min(exponent, LARGEST_EXPONENT)) / share
        kit.clear_trial(system)
    return total / data.insertions


class Prober:
    """Makes test insertions on a stream of its own, so that the chain is the same with and without it."""

    def __init__(self, simulation: kit.Simulation, groups: Sequence[Group], insertions: int, purpose: str) -> None:
        self._simulation, self.groups = simulation, groups
        self.stream = simulation.new_stream(purpose)
        own = placing(simulation.setup, groups, 1)
        self._data = _Probes(placing=own, stream=self.stream, draws=np.zeros(POSE_DRAWS), insertions=insertions)

    def inverse_activities(self, box: int) -> list[float]:
        """One estimate of 1 / z for each group."""
        system = self._simulation.system
        return [_probe(self._data, system, system.boxes[box], group) for group in range(len(self.groups))]

    def report(
        self,
        averages: kit.Averages,
        findings: kit.Findings,
        name: str,
        column: int,
        box: int | None,
        shift: int | None = None,
    ) -> None:
        """Report -kT ln <1/z> for each group, from the columns that start at `column`.

        With `shift`, those columns are divided by the ones that start there.
        """
        temperature = self._simulation.temperature
        several = len(neutral_groups(self._simulation.setup)) > 1
        for number, group in enumerate(self.groups):
            label = f"{name}_{group.name}" if several else name
            if not averages.means[column + number]:
                findings.warn(f"No test insertion found room, so there is no {label}: insert more often.")
                continue
            ratio = (
                averages.column(column + number) if shift is None else averages.ratio(column + number, shift + number)
            )
            relative = ratio.error / ratio.mean
            if relative > 0.3:
                findings.warn(f"A few test insertions dominate {label}, which is then too high: insert more often.")
            estimate = attrs.evolve(ratio, mean=-temperature * math.log(ratio.mean), error=temperature * relative)
            findings.add(label, estimate, kit.units.ENERGY, box)


@attrs.frozen(kw_only=True)
class Widom(kit.Estimator):
    """The chemical potential kT ln z, with z per cubic angstrom (or reduced volume), and its excess part."""

    kind = "widom"

    species: tuple[str, ...] = ()
    """The species, or salts such as "NaCl", to insert. By default all; they need not be in the box."""
    insertions: Insertions = 1000
    """Of each species, for each sample."""
    every: kit.Count = 10
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        groups = chosen_groups(simulation.setup, self.species, "species")
        return [self._meter(simulation, groups, box) for box in range(len(simulation.setup.boxes))]

    def _meter(self, simulation: kit.Simulation, groups: Sequence[Group], box: int) -> kit.Meter:
        prober = Prober(simulation, groups, self.insertions, f"widom {box} {self.species}")

        def measure() -> list[float]:
            """1 / z, then what it would be without interactions."""
            now = simulation.outline(box)
            ideal = [
                math.prod(
                    now.volume / (now.counts[s] + 1 + group.members[:n].count(s)) for n, s in enumerate(group.members)
                )
                for group in groups
            ]
            return [*prober.inverse_activities(box), *ideal]

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            prober.report(averages, findings, "chemical_potential", 0, box)
            prober.report(averages, findings, "excess_chemical_potential", 0, box, shift=len(groups))

        return kit.Meter(
            box=box,
            columns={},
            hidden=2 * len(groups),
            measure=measure,
            every=self.every,
            conclude=conclude,
            sampling_only=True,
            remembers={"stream": prober.stream},
        )
