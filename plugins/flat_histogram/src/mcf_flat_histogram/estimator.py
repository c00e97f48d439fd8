"""What a run in a flat ensemble reports: ln Pi, and the averages that it would have had without the bias."""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_flat_histogram.bias import TRIPS
from mcf_flat_histogram.jackknife import variance_of, without_each
from mcf_flat_histogram.matrix import CHANCES, ENERGY, LEAK, SQUARE, TRIALS, VALUE, ln_pi_of

EVERY = 10
"""Cycles between looks at the tallies."""
FEWEST_TRIPS = 50
"""With fewer, neighbouring blocks are alike, and the errors too small."""
NEGLIGIBLE = 1e-4
"""The share of the unbiased chain's steps between bins that may lead out of the range."""
TEMPERATURES = 60


class Order(NamedTuple):
    """What the bias acts on."""

    name: str
    edges: kit.Array
    dimension: kit.Dimension
    factor: float = 1.0
    """From the kernels' values to those of the results."""
    is_energy: bool = False


class Binned:
    """An ensemble whose bias is a `Collection`."""

    def order(self, setup: kit.Setup) -> Order:
        """Its order parameter."""
        raise NotImplementedError


class _Bins(NamedTuple):
    """Of those that were met."""

    ln_pi: kit.Array
    means: kit.Array
    """Each tally over the trials."""

    def at(self, change: kit.Array) -> tuple[kit.Array, kit.Array, kit.Array]:
        """For each change of 1 / kT: the bins' weights, and the mean and variance of U. To second order in a bin."""
        energy, change = self.means[:, ENERGY], change[:, None]
        spread = np.maximum(0.0, self.means[:, SQUARE] - energy**2)
        logs = self.ln_pi - change * energy + 0.5 * change**2 * spread
        weights, shifted = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)), energy - change * spread
        mean = (weights * shifted).sum(axis=1)
        return weights, mean, (weights * (spread + (shifted - mean[:, None]) ** 2)).sum(axis=1)

    def is_contained(self, weights: kit.Array) -> np.ndarray:
        """Whether the range holds nearly all of a distribution over its bins."""
        chances = self.means[:, CHANCES:]
        steps = chances.sum(axis=1) - chances[:, chances.shape[1] // 2]
        return np.asarray(weights @ self.means[:, LEAK] <= NEGLIGIBLE * (weights @ steps))


class _Blocks:
    """Copies of the tallies at equal intervals, which double when the room is used up."""

    def __init__(self, simulation: kit.Simulation, most: int) -> None:
        self._memory = simulation.memory()
        self.copies = np.zeros((most + 1, *self._memory["tallies"].shape))
        self.clock = np.array([0, 1, 0])
        """The looks so far, those between copies, and the trips before the first."""

    def look(self) -> list[float]:
        looks, interval, _ = self.clock
        if not looks:
            self.clock[2] = self._memory["progress"][TRIPS]
        if looks % interval == 0:
            self.copies[looks // interval] = self._memory["tallies"]
            if looks // interval == len(self.copies) - 1:
                self.copies[: len(self.copies[::2])] = self.copies[::2].copy()
                self.clock[1] *= 2
        self.clock[0] += 1
        return [0.0]  # a meter must give a row

    @property
    def trips(self) -> int:
        return int(self._memory["progress"][TRIPS] - self.clock[2])

    def tallies(self) -> kit.Array:
        """Of each block. The last takes in what has come since."""
        whole = max(1, (self.clock[0] - 1) // self.clock[1])
        return np.diff([*self.copies[:whole], self._memory["tallies"]], axis=0)


class _Results:
    """Each with its error, from leaving out one block at a time."""

    def __init__(self, simulation: kit.Simulation, order: Order, bins: Sequence[_Bins], trips: int) -> None:
        self._simulation, self._order, self._bins, self._trips = simulation, order, bins, trips
        self._count = max(1, simulation.setup.molecules)

    def _with_error(self, function: Callable[[_Bins], kit.Array]) -> tuple[kit.Array, kit.Array]:
        best, *replicas = map(function, self._bins)
        return best, np.sqrt(variance_of(np.array(replicas))) if len(replicas) > 1 else np.nan * best

    def add_curves(self, findings: kit.Findings, centres: kit.Array) -> None:
        order, number, coldness = self._order, kit.units.NUMBER, 1.0 / self._simulation.temperature
        x = order.name, order.factor * centres, order.dimension

        def add(name: str, label: str, dimension: kit.Dimension, function: Callable[[_Bins], kit.Array]) -> None:
            values, errors = self._with_error(function)
            findings.add_curve(name, x, (label, values, dimension), errors)

        add("ln_pi", "ln Pi", number, lambda bins: bins.ln_pi)
        if order.is_energy:
            add("ln_density_of_states", "ln g", number, lambda own: _ln_states(own, coldness))
        else:
            add("energy", "energy", kit.units.ENERGY, lambda bins: bins.means[:, ENERGY])

    def add_averages(self, findings: kit.Findings) -> None:
        if not self._bins[0].is_contained(np.exp(self._bins[0].ln_pi)):
            findings.warn(
                f"Without the bias the {self._order.name} would often leave the range, so there are no averages at "
                "this state. ln Pi holds within the range."
            )
            return
        columns = {self._order.name: (VALUE, self._order.factor, self._order.dimension)}
        if not self._order.is_energy:
            columns["energy"] = ENERGY, 1.0, kit.units.ENERGY
        is_short = self._trips < FEWEST_TRIPS
        for name, (column, factor, dimension) in columns.items():
            mean, error = self._with_error(lambda bins, column=column: np.exp(bins.ln_pi) @ bins.means[:, column])  # type: ignore[misc]
            estimate = kit.Estimate(factor * float(mean), factor * float(error), self._trips, too_short=is_short)
            findings.add(name, estimate, dimension)

    def add_temperature_curves(self, findings: kit.Findings, temperatures: Sequence[float]) -> None:
        best, setup, coldness = self._bins[0], self._simulation.setup, 1.0 / self._simulation.temperature
        slopes = coldness + np.diff(best.ln_pi) / np.diff(best.means[:, ENERGY])
        wanted = np.array(temperatures) if temperatures else _spanning(slopes[slopes > 0.0])
        within = best.is_contained(best.at(1.0 / wanted - coldness)[0])
        if temperatures and not within.all():
            findings.warn("The range of energies is too short for some of the temperatures, which are left out.")
        kept = wanted[within]
        kinetic = 0.5 * float(setup.boxes[0].counts @ [one.freedoms for one in setup.species]) / self._count
        values, errors = self._with_error(lambda bins: np.array(bins.at(1.0 / kept - coldness)[1:]) / self._count)
        x = "temperature", kept, kit.units.TEMPERATURE
        if len(kept):
            findings.add_curve("energy_by_temperature", x, (self._order.name, values[0], kit.units.ENERGY), errors[0])
            capacity = "heat_capacity", kinetic + values[1] / kept**2, kit.units.HEAT_CAPACITY
            findings.add_curve("heat_capacity_by_temperature", x, capacity, errors[1] / kept**2)


def _spanning(coldnesses: kit.Array) -> kit.Array:
    return 1.0 / np.geomspace(coldnesses.max(), coldnesses.min(), TEMPERATURES) if len(coldnesses) else coldnesses


def _ln_states(bins: _Bins, coldness: float) -> kit.Array:
    """ln Pi at infinite temperature."""
    spread = np.maximum(0.0, bins.means[:, SQUARE] - bins.means[:, ENERGY] ** 2)
    logs = bins.ln_pi + coldness * bins.means[:, ENERGY] + 0.5 * coldness**2 * spread
    return np.asarray(logs - np.logaddexp.reduce(logs))


def _solved(blocks: kit.Array, met: np.ndarray) -> list[_Bins]:
    """From all blocks, and then without each. The latter are missing if some bin hangs on a single block."""
    found: list[_Bins] = []
    for tallies in [blocks.sum(axis=0), *without_each(blocks)]:
        ln_pi = ln_pi_of(tallies)
        if ln_pi is None or not np.isfinite(ln_pi[met]).all():
            return found[:1]
        found.append(_Bins(ln_pi[met], tallies[met] / tallies[met, TRIALS, None]))
    return found


@attrs.frozen(kw_only=True)
class LnPi(kit.Estimator):
    """The probability of each bin of a flat ensemble, and the averages without its bias."""

    kind = "flat_ln_pi"
    gives_way_ = True
    handles = frozenset({"flexible", "bias"})

    blocks: Annotated[int, kit.Limits(least=0, most=64)] = 16
    """The errors come from so many stretches of the run, or up to twice as many. Zero turns the estimator off."""
    temperatures: tuple[kit.Temperature, ...] = ()
    """For `flat_energy`: where to give the energy and the heat capacity. By default all that the range holds."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        if not isinstance(simulation.setup.ensemble, Binned):
            raise kit.InputError("it needs the ensemble flat_molecules, flat_energy or flat_order", "kind")
        if not self.blocks:
            return []
        order, blocks = simulation.setup.ensemble.order(simulation.setup), _Blocks(simulation, 2 * self.blocks)
        if self.temperatures and not order.is_energy:
            raise kit.InputError(
                "only flat_energy can be reweighted to other temperatures: remove this", "temperatures"
            )
        meter = kit.Meter(
            box=None,
            columns={},
            hidden=1,
            measure=blocks.look,
            every=EVERY,
            conclude=lambda _, findings: self._conclude(simulation, order, blocks, findings),
            derives={"energy": kit.units.ENERGY, order.name: order.dimension},
            sampling_only=True,
            remembers={"copies": blocks.copies, "clock": blocks.clock},
        )
        return [meter]

    def _conclude(self, simulation: kit.Simulation, order: Order, blocks: _Blocks, findings: kit.Findings) -> None:
        tallies, centres = blocks.tallies(), 0.5 * (order.edges[1:] + order.edges[:-1])
        met = tallies[:, :, TRIALS].sum(axis=0) > 0.0
        simulation.notes["trips"] = blocks.trips
        if not met.any():
            findings.warn("The run never got into the range: equilibrate for longer, or choose another range.")
        elif not (met[0] and met[-1]):
            seen = order.factor * order.dimension.present(findings.reduced)[0] * centres[met]
            findings.warn(
                f"The run only met {order.name} from {seen[0]:.4g} to {seen[-1]:.4g}, so it has no averages: "
                "equilibrate for longer, or keep the range to what can be reached."
            )
        elif blocks.trips < FEWEST_TRIPS:
            findings.warn(
                f"The run crossed its range {blocks.trips} times, so the errors of ln Pi may be too small: sample for "
                f"{FEWEST_TRIPS} or more."
            )
        if bins := _solved(tallies, met):
            results = _Results(simulation, order, bins, blocks.trips)
            results.add_curves(findings, centres[met])
            if met[0] and met[-1]:
                results.add_averages(findings)
                if order.is_energy:
                    results.add_temperature_curves(findings, self.temperatures)
