"""Put flexible molecules into a box, or take them out, from any move or estimator."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcf.compiled.caching.arrays import cached_arrays
from mcf.compiled.kernels import inline
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import Floats, Ints2, Struct, address_of, call
from mcf.contracts.flexible import FlexibleSpecies, Grower, LoneMolecules
from mcf.contracts.kinds import Setup
from mcf.ground.errors import RunError

AIMED_ERROR, NOTABLE_ERROR, ROUGH_ERROR = 3e-4, 2e-3, 0.05
MOST_SITES = 5_000_000
"""To grow for one ideal gas: some seconds."""
UNEVEN = 20.0
"""The variance of the weights over their squared mean, beyond which a sample is likely to miss the largest."""
BATCH_SITES, FIRST_BATCHES = 2**15, 8
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class IdealGas(NamedTuple):
    """Of a flexible species at one temperature."""

    log_weight: float
    """ln of the mean weight with which a lone molecule is grown."""
    error: float
    """Its standard error, which is also the relative one of an activity."""
    energy: float
    """The mean energy of a molecule."""
    energy_error: float


def _ideal_gas(grower: Grower, system: System, aim: float) -> tuple[IdealGas, bool]:
    """With whether the weights are `UNEVEN`. It grows molecules until `aim` is met, or that takes too long."""
    work, sample = system.work_, grower.alone(system, 64, 0.5)
    count = max(1, BATCH_SITES // sample.offsets.shape[1])

    def compute() -> dict[str, np.ndarray]:
        peaks, sums = [], []
        for number in range(MOST_SITES // BATCH_SITES):
            logs, energies, _ = grower.alone(system, count, number * GOLDEN % 1.0)
            peaks.append(max(logs.max(), -1e300))
            weights = np.exp(logs - peaks[-1])
            parts = np.array([weights, weights * np.where(weights > 0.0, energies, 0.0)])
            sums.append([*parts.mean(axis=1), *(parts @ parts.T / count)[np.triu_indices(2)]])
            factors = np.exp(np.array(peaks) - max(peaks))[:, None] ** [1, 1, 2, 2, 2]
            w, we, ww, wwe, wwee = (np.array(sums) * factors).mean(axis=0)
            error = math.sqrt(max(0.0, ww / w**2 - 1.0) / (count * len(sums))) if w else math.inf
            if error < aim and len(sums) >= FIRST_BATCHES:
                break
        if not w:
            raise RunError("no lone molecule could be grown: check that its sites do not overlap one another")
        energy = we / w
        spread = max(0.0, wwee - 2.0 * energy * wwe + energy**2 * ww) / w**2
        gas = [max(peaks) + math.log(w), error, energy, math.sqrt(spread / (count * len(sums)))]
        return {"gas": np.array(gas), "variance": np.array([ww / w**2 - 1.0])}

    # A few molecules tell two models apart, whatever defines them.
    found = cached_arrays("ideal gas 2", [aim, *sample], compute)
    system.work_ = work  # the count must not depend on the cache
    return IdealGas(*found["gas"].tolist()), bool(found["variance"][0] > UNEVEN)


def _tell_of(gas: IdealGas, setup: Setup, species: int) -> None:
    assert setup.ensemble is not None
    name, temperature = setup.species[species].name, setup.ensemble.temperature
    at = f"{temperature:g}" + " K" * (not setup.reduced)
    setup.remark(f"The ideal gas of {name} at {at} was sampled, which fixes its activity to {100 * gas.error:.2g} %.")
    if gas.error > NOTABLE_ERROR:
        setup.warn(
            f"The activity of {name} is uncertain by {100 * gas.error:.2g} %, because lone molecules grow unevenly. No "
            "error bar includes that. More trials for each site would lower it."
        )


class Growers(Struct):
    """The growers of some species, for `grow` and `retrace`. Rigid species get none."""

    addresses: Ints2
    """By species: of the kernel and of its data. Zero for a species that is not grown."""
    log_ideals: Floats

    @classmethod
    def of(cls, setup: Setup, species: Iterable[int]) -> "Growers":
        """It compiles nothing."""
        growers = {n: one.grower(setup, n) for n in species if isinstance(one := setup.species[n], FlexibleSpecies)}
        made = cls(addresses=np.zeros((len(setup.species), 2), np.int64), log_ideals=np.zeros(len(setup.species)))
        vars(made).update(_growers=growers, _gases={}, _setup=setup)
        return made

    @property
    def species(self) -> list[int]:
        """Those that are grown."""
        return list(vars(self)["_growers"])

    def prepare(self) -> None:
        """Compile them. That is enough for a move that puts in as many of a species as it takes out."""
        for species, grower in vars(self)["_growers"].items():
            if not self.addresses[species, 0]:
                grower.prepare()
                self.addresses[species] = grower.grow.address, address_of(grower.data)

    def ideal_gases(self, system: System, precise: bool = True) -> dict[int, IdealGas]:
        """Prepare, and find each species' ideal gas. From then on, `grow` and `retrace` are relative to it."""
        gases, setup = vars(self)["_gases"], vars(self)["_setup"]
        self.prepare()
        for species, grower in vars(self)["_growers"].items():
            if species not in gases:
                gases[species], is_uneven = _ideal_gas(grower, system, AIMED_ERROR if precise else ROUGH_ERROR)
                self.log_ideals[species] = gases[species].log_weight
                if precise:
                    _tell_of(gases[species], setup, species)
                if is_uneven:
                    setup.warn(
                        f"A few of the lone molecules of {setup.species[species].name} that were grown carry most of "
                        "the weight, as happens when a long chain curls up. Its activity, chemical potential and heats "
                        "may be off by more than their errors."
                    )
        return dict(gases)

    def alone(self, system: System, species: int, count: int, draw: float) -> LoneMolecules:
        """As `Grower.alone`, with the weights relative to the ideal gas once that has been found."""
        lone: LoneMolecules = vars(self)["_growers"][species].alone(system, count, draw)
        return lone._replace(log_weights=lone.log_weights - self.log_ideals[species])


@inline
def is_grown(growers: Growers, species: int) -> bool:
    """Whether a species is flexible, and was among those given."""
    return bool(growers.addresses[species, 0] != 0)


@inline
def _run(growers: Growers, system: System, box: Box, pose: Pose, draw: float, retracing: int) -> float:
    kernel, data = growers.addresses[pose.species, 0], growers.addresses[pose.species, 1]
    return float(call(kernel, (data, system, box, pose, draw, retracing)) - growers.log_ideals[pose.species])


@inline
def grow(growers: Growers, system: System, box: Box, pose: Pose, draw: float) -> float:
    """Give a pose a new place and conformation. Returns what to add to the log bias of a uniform, rigid insertion.

    Minus infinity abandons the trial. The engine prices the energy within the molecule, as it does any other.
    """
    return _run(growers, system, box, pose, draw, 0)


@inline
def retrace(growers: Growers, system: System, box: Box, pose: Pose, draw: float) -> float:
    """What to take off the log bias for a molecule that the trial removes. If that is minus infinity, abandon it."""
    return _run(growers, system, box, pose, draw, 1)
