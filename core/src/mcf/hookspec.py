"""The hooks. A plugin is a module, named in the entry-point group `mcf`, that implements some of them.

All fire while input is read, and none during sampling. Their results are joined over the plugins.
"""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from mcf.kinds import Builder, Ensemble, Estimator, Interaction, Model, Move, Stage
from mcf.validation import Case

hookspec = pluggy.HookspecMarker("mcf")
hookimpl = pluggy.HookimplMarker("mcf")


@hookspec
def mcf_energies() -> Iterable[type[Interaction]]:
    """The kinds for `[[energy]]`."""


@hookspec
def mcf_models() -> Iterable[type[Model]]:
    """The kinds for `[model]`."""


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
def mcf_examples() -> Iterable[Path]:
    """Run files for `mcf example`. The stem is the name, and the opening comment the summary."""


@hookspec
def mcf_validation_cases() -> Iterable[Case]:
    """The cases for `mcf validate`."""
