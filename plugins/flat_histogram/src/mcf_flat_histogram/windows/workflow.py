"""The workflow's keys, and its order of work."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_flat_histogram.ensembles import Number
from mcf_flat_histogram.windows import findings as reporting
from mcf_flat_histogram.windows.campaign import Campaign
from mcf_flat_histogram.windows.findings import Reporter, written
from mcf_flat_histogram.windows.guess import guessed_steps
from mcf_flat_histogram.windows.reading import Point
from mcf_flat_histogram.windows.stages import is_bulk
from mcf_flat_histogram.windows.window import System, Tables, Window, edges_of
from mcf_open_ensembles import CriticalPoint, GrandCanonical

T = TypeVar("T")
GasPressure = Annotated[float, units.PRESSURE, kit.Limits(above=0)]
Share = Annotated[float, kit.Dimension("share", "percent", "%"), kit.Limits(above=0, most=50)]
POINT_KEYS = {"pressures": units.PRESSURE, "fugacities": units.PRESSURE, "chemical_potentials": units.ENERGY}
CLOSE_PACKING = math.sqrt(2.0)
TIGHTEST = 0.7
"""No model packs its largest sites closer than this share of their diameter."""


@attrs.frozen(kw_only=True)
class FlatHistogram(kit.Workflow):
    """The probability of each number of molecules, and from it coexistence, equations of state or isotherms."""

    kind = "flat_histogram"
    gives_way_ = True
    takes = frozenset({"box", "move"})

    most_molecules: Number | tuple[Number, ...]
    """The end of the range, where ln Pi has fallen by 10 beyond the densest state. It may list one by temperature."""
    temperature: kit.Temperature | tuple[kit.Temperature, ...]
    """One; or a list, which gives the coexistence curve, and from three on the critical point."""
    side: kit.Length | None = None
    """Of a cubic box. For a framework or any other box, give a [[box]] table instead."""
    species: str | None = None
    """What to count, if the file has several species. Any other molecules of the box stay in it."""
    error: Share = 0.2
    """The standard error to reach at coexistence and at the listed states; without either, in the whole isotherm."""
    pressures: tuple[GasPressure, ...] = ()
    """States to report as numbers. In a pore they are those of the gas outside, by Peng-Robinson."""
    fugacities: tuple[GasPressure, ...] = ()
    """Instead of pressures."""
    chemical_potentials: tuple[kit.Energy, ...] = ()
    """Instead of either."""
    critical: CriticalPoint | None = None
    """For the `pressures` of a pore, if `grand_canonical` does not know the gas."""
    chemical_potential: kit.Energy | None = None
    """Of the curve ln_pi, and of any ln_pi in `guess`. By default that of coexistence, or of a half-filled range."""
    guess: Path | None = None
    """A table to start from, with the columns N and ln_q, such as an earlier ln_pi.csv; or with N and ln_pi."""
    least_molecules: Number = 0
    """The start of the range. A pressure needs it to be zero."""
    coexistence: bool = True
    """Refuse a range that cuts a bulk phase short. If false, `error` also holds for each window's mean step."""
    windows: Annotated[int, kit.Limits(least=1, most=1000)] | None = None
    """By default about one for every 27 molecules."""
    chains: Annotated[int, kit.Limits(least=4, most=256)] = 4
    """Independent runs of each window."""
    max_work: kit.Positive = 20_000.0
    """Give up on a temperature before its count of work passes so many processor seconds."""

    def __attrs_post_init__(self) -> None:
        if len(given := [key for key in POINT_KEYS if getattr(self, key)]) > 1:
            raise kit.InputError(f"give either {' or '.join(given)}", given[1])
        for key in (*given, "temperature"):
            values = _listed(getattr(self, key))
            if not values or len({f"{value:.6g}" for value in values}) < len(values):
                raise kit.InputError("give one value or more, and no two the same", key)
        if isinstance(self.most_molecules, tuple) and len(self.most_molecules) != len(_listed(self.temperature)):
            raise kit.InputError("give one number, or one for each temperature", "most_molecules")
        if min(_listed(self.most_molecules)) < self.least_molecules + 2:
            raise kit.InputError(f"this must be at least {self.least_molecules + 2}", "most_molecules")
        if len(_listed(self.temperature)) > 1 and (self.guess or self.chemical_potential is not None):
            key = "guess" if self.guess else "chemical_potential"
            raise kit.InputError("this belongs to one temperature: remove it, or the other temperatures", key)

    def _tables(self, study: kit.Study) -> Tables:
        tables = study.tables
        if (self.side is None) == ("box" not in tables):
            raise kit.InputError("give either the side of a cube, or a [[box]] table", "side")
        if isinstance(tables.get("box"), list) and len(tables["box"]) > 1:
            raise kit.InputError("a flat histogram takes one [[box]] table: remove the others", "kind")
        if self.side is not None:
            tables["box"] = [
                {"kind": "random", "molecules": 0, "side": units.LENGTH.write(self.side, study.setup.reduced)}
            ]
        return tables

    def _counted(self, setup: kit.Setup) -> tuple[str, tuple[int, ...]]:
        """Its name, and its species."""
        if self.species is not None and not self.species.strip():
            raise kit.InputError("give a name, or remove this", "species")
        try:
            reservoir = GrandCanonical(temperature=1.0, chemical_potential={self.species: 0.0} if self.species else 0.0)
            (group,) = reservoir.log_activities(setup)
        except kit.InputError as error:
            example = f'there are several: say which to count, as in species = "{setup.species[setup.mobile[0]].name}"'
            raise kit.InputError(error.message if self.species or not error.key else example, "species") from None
        return group.name, group.members

    def _points(self, study: kit.Study, name: str, temperature: float, in_bulk: bool) -> list[Point]:
        points = []
        for key, value in [(own, value) for own in POINT_KEYS for value in sorted(getattr(self, own))]:
            label = written(value, POINT_KEYS[key], study.setup.reduced)
            if key == "pressures" and in_bulk:
                if self.least_molecules:
                    raise kit.InputError("a pressure needs least_molecules = 0: give fugacities instead", key)
                points.append(Point(key, label, "pressure", value))
                continue
            known = {name: self.critical} if self.critical else {}
            given = {"pressure": value, "composition": {name: 1.0}, "critical": known}
            if key != "pressures":
                given = {"fugacity" if key == "fugacities" else "chemical_potential": {name: value}}
            try:
                (log_z,) = GrandCanonical(temperature=temperature, **given).log_activities(study.setup).values()
            except kit.InputError as error:
                if not error.key.startswith("critical"):
                    raise kit.InputError(error.message, key) from None
                raise kit.InputError(
                    "Peng-Robinson needs the gas's temperature, pressure and acentric_factor: give them, or list "
                    "fugacities in place of pressures",
                    "critical",
                ) from None
            points.append(Point(key, label, "log_z", log_z))
        return points

    def _systems(self, study: kit.Study) -> list[System]:
        setup, tables, temperatures = study.setup, self._tables(study), _listed(self.temperature)
        (name, members), volume = self._counted(setup), study.outlines(tables)[0].volume
        sizes = [setup.diameters.get(site.type, 0.0) for number in members for site in setup.species[number].sites]
        if max(mosts := _listed(self.most_molecules)) * (TIGHTEST * max(sizes)) ** 3 > CLOSE_PACKING * volume:
            raise kit.InputError("so many molecules cannot fit in the box: ask for fewer", "most_molecules")
        return [
            System(tables, name, temperature, setup.reduced, volume, most, self.chains)
            for temperature, most in sorted(zip(temperatures, itertools.cycle(mosts)))
        ]

    def _campaigns(self, study: kit.Study) -> list[Campaign]:
        """Bad input is refused on the way."""
        try:
            systems = self._systems(study)
            job = next(iter(Window(systems[0], 0, 2, np.full(2, np.nan)).jobs().values()))
            first = study.first_setup(job)
        except kit.InputError as error:
            if self.side is not None and error.key.startswith("box"):
                raise kit.InputError(error.message, "side") from None
            raise
        campaigns = []
        for system in systems:
            guess = guessed_steps(self.guess, system.most, self._log_z(system.temperature))
            points = self._points(study, system.species, system.temperature, is_bulk(first))
            edges = edges_of(self.least_molecules, system.most, self.windows)
            campaigns.append(Campaign(system, edges, guess, points, self.coexistence))
        return campaigns

    def _log_z(self, temperature: float) -> float | None:
        return None if self.chemical_potential is None else self.chemical_potential / temperature

    def check(self, study: kit.Study) -> None:
        self._campaigns(study)

    def run(self, study: kit.Study) -> None:
        campaigns = self._campaigns(study)
        while due := [(own, window) for own in campaigns for window in self._affordable(own)]:
            study.tell(self._standing(due))
            _advance(study, due)
        study.tell(None)
        self._report(study, campaigns)

    def _standing(self, due: Sequence[tuple[Campaign, Window]]) -> str:
        dearest = max((window for _, window in due), key=lambda window: window.next_work)
        if not dearest.next_work:
            return "finding the bias"
        error = max((own.error for own, _ in due if own.reading), default=None)
        known = f"the largest error is {100 * error:.2g} % (wanted {self.error:g} %); " if error is not None else ""
        return f"{known}the dearest window is N = {dearest.least} to {dearest.most}"

    def _affordable(self, campaign: Campaign) -> list[Window]:
        due, spent = campaign.due(self.error / 100.0), sum(window.work for window in campaign.windows)
        is_too_dear = spent + sum(window.next_work for window in due) > self.max_work
        return [] if is_too_dear and all(window.next_work for window in due) else due

    def _report(self, study: kit.Study, campaigns: Sequence[Campaign]) -> None:
        findings, is_alone = study.findings, not isinstance(self.temperature, tuple)
        reporters, rows = [], list[tuple[tuple[str, ...], list[str]]]()
        for own in campaigns:
            label = written(own.system.temperature, units.TEMPERATURE, findings.reduced)
            self._pass_verdict(study, own, "" if is_alone else f" at {label}")
            if own.reading:
                reporters.append(reporter := Reporter(own, own.reading, findings, is_alone))
                reporter.add_coexistence()
                rows += [((label, point)[is_alone:], names) for point, names in reporter.add_points()]
                log_z = self._log_z(own.system.temperature)
                table = reporter.add_distribution(reporter.shown_log_z if log_z is None else log_z)
                study.save_text(reporting.name_at("ln_pi", *[label] * (not is_alone)) + ".csv", table)
                reporter.add_curves()
        key = next((key for key in POINT_KEYS if getattr(self, key)), "")
        reporting.add_tables(findings, rows, ("temperature", key.replace("_", " "))[is_alone:])
        if not is_alone:
            reporting.add_coexistence_curve(findings, reporters)

    def _pass_verdict(self, study: kit.Study, campaign: Campaign, where: str) -> None:
        study.failures |= {f"workflow.{key}{where}": reason for key, reason in campaign.refusals.items()}
        if campaign.failure:
            study.failures[f"workflow{where}"] = campaign.failure
        is_done = campaign.is_trusted and campaign.error < self.error / 100.0
        study.converged = is_done and study.converged is not False
        if not (is_done or campaign.failure or campaign.refusals):
            state = f"The largest error{where} is {100 * campaign.error:.2g} %"
            if not campaign.is_trusted:
                state = f"Some windows{where} are too short yet to trust any error"
            study.findings.warn(f"{state}, and the work is used up: raise max_work and use --resume.")


def _listed(value: T | tuple[T, ...]) -> list[T]:
    return list(value) if isinstance(value, tuple) else [value]


def _advance(study: kit.Study, due: Sequence[tuple[Campaign, Window]]) -> None:
    """The dearest jobs go first, so that no core waits long for the last."""
    due = sorted(due, key=lambda pair: (-pair[1].next_work, -pair[1].most))
    jobs = [window.jobs() for _, window in due]
    runs = study.run({name: tables for own in jobs for name, tables in own.items()})
    for name in runs:
        study.uses(name)
    for (campaign, window), own in zip(due, jobs, strict=True):
        if own.keys() <= runs.keys():
            campaign.failure = window.take([runs[name] for name in own]) or campaign.failure
        else:
            campaign.failure = f"a run of the window from {window.least} to {window.most} molecules failed"
