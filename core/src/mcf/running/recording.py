"""Sample the meters of one stage, and turn their samples into results."""

import functools
from collections.abc import Mapping

import numpy as np

from mcf.compiled.faults import KernelError
from mcf.contracts.kinds import Estimator, Simulation
from mcf.contracts.measuring import Findings, History, Meter
from mcf.discovery.blame import blamed, described
from mcf.ground.arrays import Array, within
from mcf.ground.errors import InputError, RunError, located
from mcf.results import Curve
from mcf.statistics.averages import Averages
from mcf.statistics.bins import Bins

TRACE_POINTS = 256
NEVER_EMPTY = 10
"""A box that holds this many molecules is empty in under one sample of 20,000."""


def column_name(meter: Meter, name: str, boxes: int) -> str:
    """What the time series calls a column."""
    return name if meter.box is None or boxes == 1 else f"box{meter.box}.{name}"


class Channel:
    """One meter with its samples."""

    def __init__(self, owner: Estimator, meter: Meter) -> None:
        self.owner, self.meter = owner, meter
        self.bins = Bins(len(meter.columns) + meter.hidden)
        self.pending: list[Array] = []
        self.pending_cycles: list[int] = []
        self.since = np.zeros(0)
        """For a meter with both sources: the sums of the history since its last row, then their number."""

    def measure(self, cycle: int) -> None:
        """Take one sample."""
        assert self.meter.measure
        try:
            with blamed(self.owner):
                self.pending.append(np.array(self.meter.measure(), float).ravel())
        except KernelError as error:
            raise KernelError(f"in {described(self.owner)}, {error}") from None
        self.pending_cycles.append(cycle)

    def take(self, history: History, cycles: np.ndarray) -> tuple[np.ndarray, Array]:
        """Bin what has been measured since the last call, and return its cycles and values."""
        with blamed(self.owner):
            rows = np.asarray(self.meter.from_history(history), float) if self.meter.from_history else None
            if self.meter.measure:
                if rows is not None:
                    self._extend_pending(rows.reshape(len(cycles), -1), cycles)
                cycles, rows = np.array(self.pending_cycles, int), np.array(self.pending, float)
                self.pending, self.pending_cycles = [], []
            assert rows is not None
            if rows.size != len(cycles) * (width := self.bins.sums.shape[1]):
                raise TypeError(f"a meter with {width} columns gave {rows.size} values for {len(cycles)} samples")
            rows = rows.reshape(len(cycles), width)
        if not np.isfinite(rows).all():
            raise RunError(f"{described(self.owner)} gave a value that is not finite")
        self.bins.add(rows)
        return cycles, self.values(rows)

    def _extend_pending(self, logged: Array, cycles: np.ndarray) -> None:
        """Append to each pending row the means of the logged rows that led up to it."""
        counted = np.column_stack([logged, np.ones(len(logged))])
        for number, part in enumerate(np.split(counted, np.array(self.pending_cycles, int) - cycles[0] + 1)):
            # Summed in order, so that it does not matter where a checkpoint falls.
            self.since = np.vstack([self.since if len(self.since) else 0.0 * counted[0], part]).cumsum(axis=0)[-1]
            if number < len(self.pending):
                self.pending[number] = np.append(self.pending[number], self.since[:-1] / self.since[-1])
                self.since = np.zeros(0)

    def values(self, rows: Array) -> Array:
        """The leading columns of some rows, divided as the meter says; NaN where they have no value."""
        leading = rows[:, : len(self.meter.columns)]
        if self.meter.per is None:
            return leading
        divisors = rows[:, self.meter.per, None]
        return np.asarray(np.divide(leading, divisors, out=np.full(leading.shape, np.nan), where=divisors != 0))


class Recorder:
    """The meters of one stage."""

    def __init__(self, estimators: Mapping[str, Estimator], simulation: Simulation, sampling: bool) -> None:
        self._simulation = simulation
        self.channels: dict[str, Channel] = {}
        self.columns: dict[str, tuple[float, str]] = {}
        """The factor and unit of each column of the time series."""
        for key, estimator in estimators.items():
            with located(key), blamed(estimator):
                for meter in estimator.meters(simulation):
                    if sampling or not meter.sampling_only:
                        self._add(estimator, meter)

    def _add(self, owner: Estimator, meter: Meter) -> None:
        setup = self._simulation.setup
        if meter.box is not None and not 0 <= meter.box < len(setup.boxes):
            raise TypeError(f"a meter belongs to box {meter.box}, which the run does not have")
        for name, dimension in meter.columns.items():
            column = column_name(meter, name, len(setup.boxes))
            if column in self.columns:
                raise InputError(f"two estimators report {name!r}: remove one, or give it another name")
            self.columns[column] = dimension.present(setup.reduced)
        number = sum(channel.owner.kind == owner.kind for channel in self.channels.values())
        self.channels[f"{owner.kind}{number}"] = Channel(owner, meter)

    def cycles_until_due(self, cycle: int) -> int:
        """How far the sampler may run before a meter must measure."""
        periods = (channel.meter.every for channel in self.channels.values() if channel.meter.measure)
        return min((-cycle % every + 1 for every in periods), default=2**62)

    def measure(self, cycle: int) -> None:
        """Call the meters that are due."""
        for channel in self.channels.values():
            if channel.meter.measure and (cycle - 1) % channel.meter.every == 0:
                channel.measure(cycle)

    def flush(self, history: History) -> dict[str, Array]:
        """Bin the latest samples. Returns them by column in the units of results, NaN where there is none."""
        last, count = self._simulation.cycle, len(history.volumes)
        series = {name: np.full(count, np.nan) for name in self.columns}
        for channel in self.channels.values() if count else ():
            cycles, rows = channel.take(history, np.arange(last - count, last) + 1)
            for name, values in zip(channel.meter.columns, rows.T, strict=True):
                column = column_name(channel.meter, name, len(self._simulation.setup.boxes))
                series[column][cycles - 1 - (last - count)] = values * self.columns[column][0]
        return series

    def conclude(self, findings: Findings) -> None:
        """Report the averages."""
        unseen = []
        for channel in self.channels.values():
            if channel.bins.count:
                averages, meter = Averages(channel.bins), channel.meter
                for number, (name, dimension) in enumerate(meter.columns.items()):
                    if meter.per is None:
                        findings.add(name, averages.column(number), dimension, meter.box)
                    elif averages.means[meter.per]:
                        findings.add(name, averages.ratio(number, meter.per), dimension, meter.box)
                    else:
                        unseen.append(column_name(meter, name, len(self._simulation.setup.boxes)))
                if meter.conclude:
                    with blamed(channel.owner):
                        meter.conclude(averages, findings)
        if unseen:
            findings.warn(f"No sample had a value for {', '.join(unseen)}, so the results have none.")

    def traces(self, box: int, first_cycle: int) -> dict[str, Curve]:
        """A box's columns against the cycle of the run, averaged down. The first box also has the system's."""
        traces = {}
        for channel in self.channels.values():
            means, meter = channel.bins.means, channel.meter
            if (meter.box or 0) != box or not len(means):
                continue
            merged = -(-len(means) // TRACE_POINTS)
            points = len(means) // merged
            means = means[: points * merged].reshape(points, merged, -1).mean(axis=1)
            samples = merged * channel.bins.width
            middles = np.arange(points) * samples + (samples - 1) / 2
            cycles = first_cycle + 1 + middles * (meter.every if meter.measure else 1)
            for (name, dimension), values in zip(meter.columns.items(), channel.values(means).T, strict=True):
                factor, unit = dimension.present(self._simulation.setup.reduced)
                if (seen := np.isfinite(values)).any():
                    x, y = cycles[seen].astype(float), factor * values[seen]
                    traces[name] = Curve(x=x, y=y, x_label="cycle", y_label=name, x_unit="", y_unit=unit)
        return traces

    def state(self) -> dict[str, np.ndarray]:
        """For a checkpoint, just after a flush."""
        arrays: dict[str, np.ndarray] = {}
        for key, channel in self.channels.items():
            arrays |= {f"{key}/{name}": array for name, array in channel.bins.state().items()}
            arrays |= {f"{key}/remembers/{name}": array for name, array in channel.meter.remembers.items()}
            arrays |= {f"{key}/since": channel.since} if len(channel.since) else {}
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `state`. A meter that the checkpoint lacks starts empty."""
        for key, channel in self.channels.items():
            if saved := within(arrays, key):
                channel.bins.restore(saved, channel.meter.upgrade or functools.partial(self._weighted, channel))
                channel.since = saved.get("since", channel.since)
                for name, array in channel.meter.remembers.items():
                    array[...] = saved[f"remembers/{name}"]

    def _weighted(self, channel: Channel, sums: Array, samples: Array) -> Array:
        """The upgrade of a meter that took plain means, and has gained a last column to divide by."""
        if channel.meter.per != -1:
            return sums
        simulation, box = self._simulation, channel.meter.box or 0
        count, ensemble = int(simulation.outline(box).counts.sum()), simulation.setup.ensemble
        if count < NEVER_EMPTY and ensemble and "molecules" in ensemble.varies:
            simulation.warn(
                f"The checkpoint may count an empty box as zero for {channel.owner.kind}, so its averages come from "
                "the cycles since."
            )
            count = 0
        return count * np.column_stack([sums, samples])
