"""Chemical potentials by test insertions (Widom, J. Chem. Phys. 39, 2808 (1963)).

With w = exp(-dU / kT), the activity z of a species whose number is fixed follows from 1 / z = <V w> / (N + 1).
Where the number varies it is z = <N> / <V w>. The mean of V w / (N + 1) would there be (1 - P0) / z, with P0
the chance that the box holds none.

A flexible molecule is grown, and its w is divided by the mean w of lone molecules. Those are grown afresh for every
sample, so that their scatter enters the error.
"""

import functools
import math
from collections.abc import Sequence, Set
from typing import Annotated

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_open_ensembles.groups import Group, chosen_groups, neutral_groups
from mcf_open_ensembles.placing import POSE_DRAWS, Placing, overlaps, placing, scatter

SURVIVORS = 1.0 / 64.0
"""The share of overlapping probes that is priced. Each stands for the rest, so the mean is unbiased."""
LARGEST_EXPONENT = 300.0
NEVER_ABSENT = 10
"""Of so many molecules, none is left in under one sample of 20,000."""

Insertions = Annotated[int, kit.Limits(least=1, most=10**8)]


class _Probes(kit.Struct):
    placing: Placing
    stream: kit.Words
    draws: kit.Floats


@kit.kernel
def _probe(data: _Probes, system: kit.System, box: kit.Box, group: int, insertions: int) -> float:
    """The mean of V w, with a factor V for each member of the group."""
    total = 0.0
    for _ in range(insertions):
        exponent, overlapping = 0.0, False
        for species in data.placing.groups[group]:
            if species >= 0:
                for k in range(POSE_DRAWS):
                    data.draws[k] = kit.uniform(data.stream)
                pose = kit.add_molecule(system, box, species)
                exponent += math.log(box.volume)
                if kit.is_grown(data.placing.growers, species):
                    exponent += kit.grow(data.placing.growers, system, box, pose, data.draws[0])
                else:
                    scatter(system, box, pose, data.draws, 0)
                    overlapping = overlapping or overlaps(data.placing, system, box, pose)
        share = SURVIVORS if overlapping else 1.0
        if kit.uniform(data.stream) < share and exponent > -math.inf:
            exponent -= kit.price_trial(system) / data.placing.temperature
            total += math.exp(min(exponent, LARGEST_EXPONENT)) / share
        kit.clear_trial(system)
    return total / insertions


def _over_lone(weight: int, divisor: int, lone: int, means: kit.Array) -> float:
    return float(means[weight] / (means[divisor] * means[lone]))


class Prober:
    """Makes test insertions on a stream of its own, so that the chain is the same with and without it.

    A box has three sets of columns, each with an entry for every group: V w and V from `sample`, and N from
    `presences`. For a species whose number is fixed they are V w / (N + 1), V / (N + 1) and 1. After the first two
    sets, each group with flexible members has a column for the weight of its lone molecules.
    """

    def __init__(
        self,
        simulation: kit.Simulation,
        groups: Sequence[Group],
        varying: Set[int],
        insertions: int,
        purpose: str,
        grown_share: float = 1.0,
    ) -> None:
        self._simulation, self.groups = simulation, groups
        self._varies = np.array([varying >= set(group.members) for group in groups])
        self.stream = simulation.new_stream(purpose)
        own = placing(simulation.setup, groups, 1)
        self._data = _Probes(placing=own, stream=self.stream, draws=np.zeros(POSE_DRAWS))
        self._grown = [n for n, group in enumerate(groups) if set(group.members) & set(own.growers.species)]
        self._insertions = [
            math.ceil(insertions * (grown_share if n in self._grown else 1)) for n in range(len(groups))
        ]
        self.width = 2 * len(groups) + len(self._grown)
        """Of `sample`."""

    def _ways(self, counts: ArrayLike, gained: bool = False) -> kit.Array:
        """The ways to pick each group from counts of shape (..., species), or from those that have gained it."""
        counts = np.asarray(counts, float)
        ways = np.ones((*counts.shape[:-1], len(self.groups)))
        for number, group in enumerate(self.groups):
            for place, species in enumerate(group.members):
                before = group.members[:place].count(species)
                ways[..., number] *= counts[..., species] + (before + 1 if gained else -before)
        return ways

    def sample(self, box: int) -> kit.Array:
        """The columns before those of `presences`, for a box as it stands."""
        self._data.placing.growers.ideal_gases(self._simulation.system, precise=False)
        system, now = self._simulation.system, self._simulation.outline(box)
        weights = [_probe(self._data, system, system.boxes[box], *own) for own in enumerate(self._insertions)]
        rooms = [now.volume ** len(group.members) for group in self.groups]
        lone = [self._lone_weight(number) for number in self._grown]
        return np.append(np.array([weights, rooms]) / np.where(self._varies, 1.0, self._ways(now.counts, True)), lone)

    def _lone_weight(self, group: int) -> float:
        growers, weight = self._data.placing.growers, 1.0
        for species in (species for species in self.groups[group].members if species in growers.species):
            with np.errstate(over="ignore"):  # the stream's words wrap around
                lone = growers.alone(
                    self._simulation.system, species, self._insertions[group], kit.uniform(self.stream)
                )
            weight *= float(np.exp(np.minimum(lone.log_weights, LARGEST_EXPONENT)).mean())
        return weight

    def presences(self, counts: kit.Array) -> kit.Array:
        """The third set, from the counts of each cycle. A rare species would often be missed between samples."""
        return np.where(self._varies, self._ways(counts), 1.0)

    def upgraded(self, box: int, inverse: kit.Array, ideal: kit.Array, samples: kit.Array) -> list[kit.Array]:
        """The three sets from the sums of V w / (N + 1) and V / (N + 1), which an earlier checkpoint holds."""
        counts = self._simulation.outline(box).counts
        plentiful = np.array([min(counts[list(group.members)]) >= NEVER_ABSENT for group in self.groups])
        if (self._varies & ~plentiful).any():
            self._simulation.warn(
                "The test insertions in the checkpoint were wrong for a species that is often absent, so its "
                "chemical potential comes from the cycles since."
            )
        weights = np.where(self._varies, plentiful * self._ways(counts), 1.0)
        return [weights * inverse, weights * ideal, weights * samples[:, None]]

    def labels(self, *names: str) -> dict[str, kit.Dimension]:
        """What `report` calls its results, given these names."""
        several = len(neutral_groups(self._simulation.setup)) > 1
        return {f"{name}_{one.name}" if several else name: kit.units.ENERGY for name in names for one in self.groups}

    def report(
        self,
        averages: kit.Averages,
        findings: kit.Findings,
        name: str,
        starts: tuple[int, int],
        box: int | None,
        excess: bool = False,
    ) -> None:
        """Report kT ln z of each group, or its excess part. The columns of `sample` and `presences` are at `starts`."""
        temperature = self._simulation.temperature
        for number, (group, label) in enumerate(zip(self.groups, self.labels(name), strict=True)):
            weight, room = starts[0] + number, starts[0] + len(self.groups) + number
            divisor = room if excess else starts[1] + number
            if not averages.means[divisor]:
                findings.warn(
                    f"No sample held {group.name}, so there is no {label}: use a larger box, or run for longer."
                )
                continue
            if not averages.means[weight]:
                findings.warn(f"No test insertion found room, so there is no {label}: insert more often.")
                continue
            ratio, insertions = averages.ratio(weight, divisor), averages.ratio(weight, room)
            if number in self._grown:
                lone = starts[0] + 2 * len(self.groups) + self._grown.index(number)
                ratio = averages.function(functools.partial(_over_lone, weight, divisor, lone))
            if insertions.error > 0.3 * insertions.mean:
                findings.warn(f"A few test insertions dominate {label}, which is then too high: insert more often.")
            relative = ratio.error / ratio.mean
            # The logarithm turns the ratio's deviations over, and adds a bias of its own.
            estimate = attrs.evolve(
                ratio,
                mean=-temperature * math.log(ratio.mean),
                error=temperature * relative,
                blocks=tuple(-block for block in ratio.blocks),
                bias=0.5 * relative - ratio.bias if relative > 0 else 0.0,
            )
            findings.add(label, estimate, kit.units.ENERGY, box)


@attrs.frozen(kw_only=True)
class Widom(kit.Estimator):
    """The chemical potential kT ln z, with z per cubic angstrom (or reduced volume), and its excess part."""

    kind = "widom"
    handles = frozenset({"flexible"})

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
        setup = simulation.setup
        varying = setup.ensemble.open_species(setup) if setup.ensemble else frozenset()
        prober = Prober(simulation, groups, varying, self.insertions, f"widom {box} {self.species}")

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            prober.report(averages, findings, "chemical_potential", (0, prober.width), box)
            prober.report(averages, findings, "excess_chemical_potential", (0, prober.width), box, excess=True)

        def upgrade(sums: kit.Array, samples: kit.Array) -> kit.Array:
            return np.hstack(prober.upgraded(box, sums[:, : len(groups)], sums[:, len(groups) :], samples))

        return kit.Meter(
            box=box,
            columns={},
            hidden=prober.width + len(groups),
            measure=lambda: prober.sample(box),
            from_history=lambda history: prober.presences(history.counts[:, box]),
            upgrade=upgrade,
            every=self.every,
            conclude=conclude,
            derives=prober.labels("chemical_potential", "excess_chemical_potential"),
            sampling_only=True,
            remembers={"stream": prober.stream},
        )
