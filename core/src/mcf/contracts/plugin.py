"""All that a plugin offers, in one record."""

from collections.abc import Callable, Sequence
from pathlib import Path

import attrs

from mcf.contracts.importing import Imported
from mcf.contracts.kinds import Kind
from mcf.contracts.measuring import Findings
from mcf.contracts.reports import Report
from mcf.contracts.validation import Case
from mcf.results import Results


@attrs.frozen(kw_only=True)
class Plugin:
    """What the hook `mcf_plugin` returns."""

    kinds: Sequence[type[Kind]] = ()
    """Each is offered in the table of its base class."""
    examples: Path | None = None
    """A folder of run files for `mcf example`. The stem is the name, and the opening comment the summary."""
    cases: Sequence[Case] = ()
    """For `mcf validate`."""
    headlines: Sequence[str] = ()
    """The names of the results that people look for first, in order. They lead the tables and figures of a sweep."""
    analyse_sweep: Callable[[Sequence[Results], Findings], None] | None = None
    """As the hook `mcf_analyse_sweep`."""
    figures: Callable[[Report], None] | None = None
    """As the hook `mcf_figures`."""
    importers: Sequence[Callable[[Path], Imported | None]] = ()
    """Each as the hook `mcf_import`."""
