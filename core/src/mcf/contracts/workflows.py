"""A workflow, and the study that does its runs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import attrs
import numpy as np

from mcf.contracts.kinds import Interaction, Kind, Setup, Simulation
from mcf.contracts.matter import Outline
from mcf.contracts.measuring import Findings
from mcf.results import Results

Meeting = Callable[[Sequence[Simulation], dict[str, Any], np.random.Generator], None]


class InStep(NamedTuple):
    """What a group of runs in step gave."""

    runs: dict[str, Results]
    notes: dict[str, Any]
    """As the last meeting left them."""


@runtime_checkable
class Study(Protocol):
    """What a workflow works with."""

    folder: Path
    """The run file's folder, to which paths in the tables of runs are relative."""
    findings: Findings
    """Numbers, curves and warnings for the results, in internal units."""
    notes: dict[str, Any]
    """The workflow's own record: JSON data or arrays, kept in the results."""
    failures: dict[str, str]
    """Why each failed job failed, by name. Any entry makes the exit status 1."""
    random: np.random.Generator
    """Derived from the seed, so a resumed workflow draws the same numbers."""
    converged: bool | None
    """For a workflow that aims at errors of its own: whether it has met them. By default its runs decide."""

    @property
    def setup(self) -> Setup:
        """The units, the species and their diameters. It has no boxes."""

    @property
    def interactions(self) -> dict[str, Interaction]:
        """The model and the energy kinds, by their place in the file: "model", "energy[0]" and so on."""

    @property
    def tables(self) -> dict[str, Any]:
        """A fresh copy of the file's units, plugins, model, species, energy and output: the base of a run.

        It also has any tables that the workflow `takes`.
        """

    def outlines(self, tables: Mapping[str, Any]) -> tuple[Outline, ...]:
        """The boxes that a run of these tables would start with, for choosing a cutoff, say."""

    def check(self, tables: Mapping[str, Any]) -> None:
        """Raise the `InputError` that a run of these tables would, so that a bad one can be left out."""

    def first_setup(self, tables: Mapping[str, Any]) -> Setup:
        """As `check`, for a run with stages. It returns what the kinds of its first stage would know."""

    def run(self, jobs: Mapping[str, Mapping[str, Any]]) -> dict[str, Results]:
        """Do runs side by side, each given as the tables of a run file. Failed ones are left out.

        A run without a `seed` gets one from the study's seed and its name, so a name serves one job
        only. All the tables are checked first, and a bad one raises `InputError`. A job with a `converge`
        table in place of stages runs until it has its errors, and gives its pooled results.
        """

    def run_in_step(
        self, groups: Mapping[str, Mapping[str, Mapping[str, Any]]], meet: Meeting, every: int
    ) -> dict[str, InStep]:
        """As `run`, for groups of named runs that share a process. Their stages are equally long.

        After every so many cycles of a stage, `meet(simulations, notes, random)` may trade states between a group's
        runs. It stands at the top level of a module, as for `map`, and keeps what it must remember in `notes`.
        """

    def tell(self, standing: str | None) -> None:
        """Show how far the workflow has come, as by its errors so far. None when it is over."""

    def uses(self, job: str, *names: str) -> None:
        """Say which averages of a run the analysis reads, so that doubts about its others are not passed on."""

    def map(self, function: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
        """Call `function(arguments)` for each job, as `run` does runs.

        The function stands at the top level of an importable module or a plugin file. Its one argument
        and its result are JSON data, in which arrays and tuples become lists.
        """

    def save_text(self, name: str, text: str) -> None:
        """Write a file in the output folder, if there is one. The results keep it under `texts` in any case."""


@attrs.frozen(kw_only=True)
class Workflow(Kind):
    """The `[workflow]` table: it plans runs, and analyses their results."""

    takes: ClassVar[frozenset[str]] = frozenset()
    """Which of "box", "ensemble", "move", "estimator" and "stage" the file may have, for `study.tables`."""

    def check(self, study: Study) -> None:
        """Refuse bad input. Called before anything is run or written, and by `mcf check`."""

    def run(self, study: Study) -> None:
        """Ask `study` for runs, and report to `study.findings`.

        Resuming calls this again from its start, and `study` then hands back the finished runs at once.
        """
        raise NotImplementedError
