"""Sample the meters of one stage, and turn their samples into results."""

from collections.abc import Mapping

import numpy as np

from mcf.errors import InputError, RunError, located
from mcf.kinds import Estimator
from mcf.matter import Array
from mcf.measuring import Findings, History, Meter
from mcf.results import Curve
from mcf.running.simulation import Simulation, within
from mcf.statistics import Averages, Bins

TRACE_POINTS = 256


def column_name(meter: Meter, name: str, boxes: int) -> str:
    """What the time series calls a column."""
    return name if meter.box is None or boxes == 1 else f"box{meter.box}.{name}"


class Channel:
    """One meter with its samples."""

    def __init__(self, owner: str, meter: Meter) -> None:
        self.owner, self.meter = owner, meter
        self.bins = Bins(len(meter.columns) + meter.hidden)
        self.pending: list[Array] = []
        self.pending_cycles: list[int] = []

    def take(self, history: History, cycles: np.ndarray) -> tuple[np.ndarray, Array]:
        """Bin what has been measured since the last call, and return its cycles and rows."""
        if self.meter.from_history:
            rows = np.asarray(self.meter.from_history(history), float)
        else:
            cycles, rows = np.array(self.pending_cycles, int), np.array(self.pending, float)
            self.pending, self.pending_cycles = [], []
        rows = rows.reshape(len(cycles), self.bins.sums.shape[1])
        if not np.isfinite(rows).all():
            raise RunError(f"the estimator {self.owner} gave a value that is not finite")
        self.bins.add(rows)
        return cycles, rows


class Recorder:
    """The meters of one stage."""

    def __init__(self, estimators: Mapping[str, Estimator], simulation: Simulation, sampling: bool) -> None:
        self._simulation = simulation
        self.channels: dict[str, Channel] = {}
        self.columns: dict[str, tuple[float, str]] = {}
        """The factor and unit of each column of the time series."""
        for key, estimator in estimators.items():
            with located(key):
                for meter in estimator.meters(simulation):
                    if sampling or not meter.sampling_only:
                        self._add(estimator.kind, meter)

    def _add(self, owner: str, meter: Meter) -> None:
        setup = self._simulation.setup
        for name, dimension in meter.columns.items():
            column = column_name(meter, name, len(setup.boxes))
            if column in self.columns:
                raise InputError(f"two estimators report {name!r}: remove one, or give it another name")
            self.columns[column] = dimension.present(setup.reduced)
        number = sum(channel.owner == owner for channel in self.channels.values())
        self.channels[f"{owner}{number}"] = Channel(owner, meter)

    def cycles_until_due(self, cycle: int) -> int:
        """How far the sampler may run before a meter must measure."""
        periods = (channel.meter.every for channel in self.channels.values() if channel.meter.measure)
        return min((-cycle % every + 1 for every in periods), default=2**62)

    def measure(self, cycle: int) -> None:
        """Call the meters that are due."""
        for channel in self.channels.values():
            if channel.meter.measure and (cycle - 1) % channel.meter.every == 0:
                channel.pending.append(np.array(channel.meter.measure(), float).ravel())
                channel.pending_cycles.append(cycle)

    def flush(self, history: History) -> dict[str, Array]:
        """Bin the latest samples. Returns them by column in the units of results, NaN where there is none."""
        last, count = self._simulation.cycle, len(history.volumes)
        series = {name: np.full(count, np.nan) for name in self.columns}
        for channel in self.channels.values() if count else ():
            cycles, rows = channel.take(history, np.arange(last - count, last) + 1)
            for name, values in zip(channel.meter.columns, rows.T, strict=False):
                column = column_name(channel.meter, name, len(self._simulation.setup.boxes))
                series[column][cycles - 1 - (last - count)] = values * self.columns[column][0]
        return series

    def conclude(self, findings: Findings) -> None:
        """Report the averages."""
        for channel in self.channels.values():
            if channel.bins.count:
                averages, meter = Averages(channel.bins), channel.meter
                for number, (name, dimension) in enumerate(meter.columns.items()):
                    findings.add(name, averages.column(number), dimension, meter.box)
                if meter.conclude:
                    meter.conclude(averages, findings)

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
            for (name, dimension), values in zip(meter.columns.items(), means.T, strict=False):
                factor, unit = dimension.present(self._simulation.setup.reduced)
                traces[name] = Curve(
                    x=cycles.astype(float), y=factor * values, x_label="cycle", y_label=name, x_unit="", y_unit=unit
                )
        return traces

    def state(self) -> dict[str, np.ndarray]:
        """For a checkpoint, just after a flush."""
        arrays: dict[str, np.ndarray] = {}
        for key, channel in self.channels.items():
            arrays |= {f"{key}/{name}": array for name, array in channel.bins.state().items()}
            arrays |= {f"{key}/remembers/{name}": array for name, array in channel.meter.remembers.items()}
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `state`. A meter that the checkpoint lacks starts empty."""
        for key, channel in self.channels.items():
            if saved := within(arrays, key):
                channel.bins.restore(saved)
                for name, array in channel.meter.remembers.items():
                    array[...] = saved[f"remembers/{name}"]
