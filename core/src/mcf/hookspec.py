"""The hooks. A plugin is a module, named in the entry-point group `mcf`, that implements some of them.

Those that offer something fire while input is read, and their results are joined over the plugins.
The last two fire when the runs are over. None fires during sampling.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pluggy

from mcf.contracts.importing import Imported
from mcf.contracts.kinds import BondedForm, Builder, Ensemble, Estimator, Interaction, Model, Move, Stage
from mcf.contracts.measuring import Findings
from mcf.contracts.plugin import Plugin
from mcf.contracts.reports import Report
from mcf.contracts.validation import Case
from mcf.contracts.workflows import Workflow
from mcf.results import Results

hookspec = pluggy.HookspecMarker("mcf")
hookimpl = pluggy.HookimplMarker("mcf")


@hookspec
def mcf_plugin() -> Plugin:
    """All that the plugin offers, at once. Each of the other hooks offers one part, and they may be mixed."""


@hookspec
def mcf_energies() -> Iterable[type[Interaction]]:
    """The kinds for `[[energy]]`."""


@hookspec
def mcf_models() -> Iterable[type[Model]]:
    """The kinds for `[model]`."""


@hookspec
def mcf_bonded_forms() -> Iterable[type[BondedForm]]:
    """The kinds for the `bonded` tables of a flexible molecule."""


@hookspec
def mcf_builders() -> Iterable[type[Builder]]:
    """The kinds for `[[box]]`."""


@hookspec
def mcf_moves() -> Iterable[type[Move]]:
    """The kinds for `[[move]]`."""


@hookspec
def mcf_ensembles() -> Iterable[type[Ensemble]]:
    """The kinds for `[ensemble]`."""


@hookspec
def mcf_estimators() -> Iterable[type[Estimator]]:
    """The kinds for `[[estimator]]`."""


@hookspec
def mcf_stages() -> Iterable[type[Stage]]:
    """The kinds for `[[stage]]`."""


@hookspec
def mcf_workflows() -> Iterable[type[Workflow]]:
    """The kinds for `[workflow]`."""


@hookspec
def mcf_examples() -> Iterable[Path]:
    """Run files for `mcf example`. The stem is the name, and the opening comment the summary."""


@hookspec
def mcf_validation_cases() -> Iterable[Case]:
    """The cases for `mcf validate`."""


@hookspec
def mcf_import(source: Path) -> Imported | None:
    """Translate another program's input for `mcf import`. `source` is a file or a folder.

    Fires for every source, so return None if it is not yours. If it is, raise `InputError` for whatever would change
    the model and cannot be carried over.
    """


@hookspec
def mcf_analyse_sweep(points: Sequence[Results], findings: Findings) -> None:
    """Derive numbers and curves from the finished points of a sweep.

    Fires for every sweep, so return at once if the points lack what you need. The points are in the
    units of results, and `findings` takes internal units.
    """


@hookspec
def mcf_figures(report: Report) -> None:
    """Add figures with `report.figure`. Fires for every report, so return at once if there is nothing to draw."""
