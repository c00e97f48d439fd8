"""Report the numbers, curves and files of each temperature, and the coexistence curve of several."""

import csv
import io
import math
from collections.abc import Callable, Sequence

import numpy as np

import mcf
from mcf import kit
from mcf.kit import units
from mcf_flat_histogram.jackknife import steadied
from mcf_flat_histogram.windows.campaign import Campaign
from mcf_flat_histogram.windows.distribution import TWO_PHASES, Distribution
from mcf_flat_histogram.windows.reading import COEXISTING, Reading
from mcf_open_ensembles import SaturationCurve

CURVE_POINTS, BRANCH_POINTS = 100, 40
JUMP, JUMP_POINTS = 12.0, 25
"""One phase gives way to the other within so much of N ln z, where the curves need points of their own."""
DISTINCT = 2.0
"""Under this depth of the valley, the box's size shows in the coexisting densities."""


def written(value: float, dimension: kit.Dimension, reduced: bool) -> str:
    """As in 0.1 bar."""
    factor, unit = dimension.present(reduced)
    return f"{value * factor:.7g}" + f" {unit}" * (not reduced)


def name_at(name: str, *labels: str) -> str:
    """As in loading_at_300_K_0.1_bar."""
    return "_".join([name, "at", *labels]).replace(" ", "_") if labels else name


class Reporter:
    """Of one temperature. Among several, every name ends in it."""

    def __init__(self, campaign: Campaign, reading: Reading, findings: kit.Findings, is_alone: bool) -> None:
        self.campaign, self.reading, self._findings = campaign, reading, findings
        self.label = written(reading.temperature, units.TEMPERATURE, findings.reduced)
        self._labels = () if is_alone else (self.label,)
        self._measure, self._temperature = reading.splice.measure, reading.temperature

    def _add(self, name: str, value: float, error: float, dimension: kit.Dimension, *labels: str) -> str:
        # The ideal gas of a flexible molecule is sampled once for all chains, so their scatter lacks its error.
        error = math.hypot(error, self.reading.matter["lone_energy_error"] * (name == "isosteric_heat"))
        estimate = kit.Estimate(float(value), error, too_short=not self.campaign.is_trusted)
        self._findings.add(name_at(name, *self._labels, *labels), estimate, dimension)
        return name_at(name, *self._labels, *labels)

    def _warn(self, message: str) -> None:
        self._findings.warn(f"At {self.label}: " * bool(self._labels) + message)

    def add_coexistence(self) -> None:
        """The two phases; or why there are none."""
        reading = self.reading
        if reading.cut_key or (reading.is_bulk and not reading.loop and reading.ends_soft):
            self._warn(
                "Another phase may lie beyond the range of molecules, so the states in the curves may only be "
                "metastable. A longer range would settle it."
            )
        if not reading.has_two_phases:
            return
        assert reading.loop is not None
        values, errors, _ = self._measure(reading.coexistence)
        for (name, dimension), value, error in zip(reading.coexisting_names.items(), values, errors, strict=False):
            self._add(name, value, error, dimension)
        log_z, error = values[-1], math.hypot(errors[-1], reading.matter["activity_error"])
        fugacity = self._temperature * math.exp(log_z)
        self._add("coexistence_chemical_potential", self._temperature * log_z, self._temperature * error, units.ENERGY)
        self._add("coexistence_fugacity", fugacity, fugacity * error, units.PRESSURE)
        if reading.loop.depth < DISTINCT:
            self._warn(
                "The two peaks of ln Pi overlap, as they do near a critical point. Their densities then depend on "
                "the size of the box, which no error bar includes."
            )

    def add_points(self) -> list[tuple[str, list[str]]]:
        """The label of each that the range holds, with the names of its results."""
        reading, rows = self.reading, []
        for point in filter(reading.is_contained, self.campaign.points):
            found = self._measure(lambda own, point=point: reading.state(own.phase(reading.log_z_of(own, point))))  # type: ignore[misc]
            results = zip(reading.state_names.items(), found.values, found.errors, strict=True)
            names = [self._add(name, value, error, unit, point.label) for (name, unit), value, error in results]
            rows.append((point.label, names))
        return rows

    @property
    def shown_log_z(self) -> float:
        """The activity of the curve ln_pi: that of two equal peaks, or else the one that half fills the range."""
        best, loop = self.reading.best, self.reading.loop
        return loop.log_z if loop else float(best.log_z_where("molecules", best.numbers.mean()))

    def add_distribution(self, log_z: float) -> str:
        """ln Pi, its steps and the energy. Returns them as CSV."""
        numbers, energy_factor, unit = self.reading.best.numbers, *units.ENERGY.present(self._findings.reduced)
        ln_pi, energy = self._measure(lambda own: own.ln_pi(log_z)), self._measure(lambda own: own.energies)
        steps = self._measure(lambda own: np.diff(own.ln_pi(log_z)))
        steps = steps._replace(errors=steadied(steps.errors))
        for name, label, own, dimension in (
            ("ln_pi", "ln Pi", ln_pi, units.NUMBER),
            ("ln_pi_step", "ln Pi(N) - ln Pi(N - 1)", steps, units.NUMBER),
            ("energy", "energy", energy, units.ENERGY),
        ):
            x = "molecules", numbers[-len(own.values) :], units.NUMBER
            self._findings.add_curve(name_at(name, *self._labels), x, (label, own.values, dimension), own.errors)
        self._add("ln_pi_chemical_potential", self._temperature * log_z, 0.0, units.ENERGY)
        writer = csv.writer(text := io.StringIO())
        writer.writerow(
            ["N", "ln_pi", "ln_pi_error", "step_error", "ln_q", f"energy [{unit}]", f"energy_error [{unit}]"]
        )
        columns = ln_pi.values, ln_pi.errors, np.append(0.0, steps.errors), self.reading.best.ln_q
        table = np.column_stack([numbers, *columns, energy_factor * energy.values, energy_factor * energy.errors])
        writer.writerows([f"{value:.10g}" for value in row] for row in table)
        return text.getvalue()

    def _add_curves(self, branch: str, log_z: kit.Array, start: np.ndarray | int, stop: np.ndarray | None) -> None:
        reading, temperature = self.reading, self._temperature
        values, errors, _ = self._measure(lambda own: reading.state(own.phase(log_z, start, stop)))
        x = "chemical potential", temperature * log_z, units.ENERGY
        if not reading.is_bulk:
            x = "fugacity", temperature * np.exp(np.minimum(log_z, 300.0)), units.PRESSURE
        amount = "loading" if "loading" in reading.state_names else "molecules"
        for (name, dimension), own, error in zip(reading.state_names.items(), values, errors, strict=True):
            title = name_at(("isotherm" if name == amount else name) + branch, *self._labels)
            self._findings.add_curve(title, x, (name, own, dimension), error)
        if "pressure" in reading.state_names:
            best = reading.best.phase(log_z, start, stop)

            def at_best_density(own: Distribution) -> kit.Array:
                """d(P V / kT) / dN = N / var(N)"""
                phase = own.phase(log_z, start, stop)
                shift = (best.molecules - phase.molecules) * best.molecules / best.variance
                return np.asarray((phase.log_sum + shift) * temperature / reading.matter["volume"])

            pressure, x = self._measure(at_best_density), ("density", values[0], units.MASS_DENSITY)
            y = "pressure", pressure.values, units.PRESSURE
            self._findings.add_curve(name_at(f"equation_of_state{branch}", *self._labels), x, y, pressure.errors)

    def add_curves(self) -> None:
        """The states at equilibrium; and each phase on its own, as far as it stays metastable."""
        best, span, loop = self.reading.best, self.reading.span, self.reading.loop
        if span is None:
            self._warn("No activity keeps the distribution within so short a range, so there is only ln Pi.")
            return
        has_two = self.reading.has_two_phases and loop is not None
        grid = np.linspace(min(span[0], loop.log_z - 1.0) if has_two and loop else span[0], span[1], CURVE_POINTS)
        jump = np.linspace(-JUMP, JUMP, JUMP_POINTS) / len(best.ln_q)
        fine = np.union1d(grid, loop.log_z + jump) if has_two and loop else grid
        self._add_curves("", fine[best.phase(fine).is_contained], 0, None)
        if not (has_two and loop):
            return
        wide = loop.log_z + np.outer([-1, 1], np.geomspace(1e-4, 30.0, 200))
        reached = np.append(wide[best.valley(wide)[1] > TWO_PHASES], loop.log_z)
        within = np.linspace(reached.min(), reached.max(), BRANCH_POINTS)
        split, end = np.maximum(best.valley(within)[0], 1), len(best.ln_q)
        below, above = grid[grid < within[0]], grid[grid > within[-1]]
        dilute = np.append(below, within), np.zeros(len(below) + len(split), int), np.append([end] * len(below), split)
        dense = np.append(within, above), np.append(split, [0] * len(above)), np.full(len(above) + len(split), end)
        names = ("_vapor", "_liquid") if self.reading.is_bulk else ("_adsorption", "_desorption")
        for name, branch in zip(names, (dilute, dense), strict=True):
            kept = best.phase(*branch).is_contained
            self._add_curves(name, *(column[kept] for column in branch))


def add_tables(
    findings: kit.Findings, rows: Sequence[tuple[tuple[str, ...], list[str]]], header: tuple[str, ...]
) -> None:
    """A table for each quantity of the points, whose names start as its own does."""
    for column, first in enumerate(rows[0][1] if rows else ()):
        name = first.partition("_at_")[0]
        own = tuple((labels, (names[column],)) for labels, names in rows)
        findings.tables.append(mcf.Table(title=name.replace("_", " ").capitalize(), header=(*header, name), rows=own))


def add_coexistence_curve(findings: kit.Findings, reporters: Sequence[Reporter]) -> None:
    """Each coexisting quantity against the temperature, and the critical point."""
    own = [one for one in reporters if one.reading.has_two_phases and one.reading.coexisting_names == COEXISTING]
    if not own:
        return
    temperatures = np.array([one.reading.temperature for one in own])
    measured = [one.reading.splice.measure(one.reading.coexistence) for one in own]
    means, errors = np.array([one.values for one in measured]), np.array([one.errors for one in measured])
    for column, (name, dimension) in enumerate(COEXISTING.items()):
        x, y = ("temperature", temperatures, units.TEMPERATURE), (name, means[:, column], dimension)
        findings.add_curve(name, x, y, errors[:, column])
    for title, names in (("Coexisting densities", list(COEXISTING)[:2]), ("Vapour pressure", ["vapor_pressure"])):
        rows = tuple(((one.label,), tuple(name_at(name, one.label) for name in names)) for one in own)
        findings.tables.append(mcf.Table(title=title, header=("temperature", *names), rows=rows))
    factors = np.array([dimension.present(findings.reduced)[0] for dimension in COEXISTING.values()])[:3]
    fitted = [n for n, one in enumerate(own) if one.reading.loop and one.reading.loop.depth >= DISTINCT]
    curve = SaturationCurve(temperatures[fitted], factors * means[fitted, :3], factors * errors[fitted, :3])

    def refit(row: int, reading: Reading) -> Callable[[Distribution], Sequence[float]]:
        is_own = np.arange(len(fitted))[:, None] == row
        return lambda one: curve._replace(
            means=np.where(is_own, factors * reading.coexistence(one)[:3], curve.means)
        ).critical_point()

    def critical_errors(widening: float) -> kit.Array:
        readings = [own[number].reading for number in fitted]
        parts = [one.splice.measure(refit(row, one)).errors for row, one in enumerate(readings)]
        return np.asarray(widening * np.linalg.norm(parts, axis=0))

    curve.report(findings, critical_errors, not all(one.campaign.is_trusted for one in own))
