"""The functions behind `import mcf`."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcf.compiled.kernels import debugging
from mcf.contracts.kinds import Simulation
from mcf.discovery.blame import blamed
from mcf.ground import units
from mcf.ground.errors import InterruptedRunError, located
from mcf.inputs import runfile
from mcf.inputs.runfile import Source
from mcf.launching import check_file, entered, launch, with_terms
from mcf.results import Results
from mcf.running.watching import Watcher, on_results


@blamed()
def run(
    source: Source,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool | Results = False,
    workers: int | None = None,
    scheduler: str | None = None,
    debug: bool = False,
) -> Results:
    """Run a run file, given as a path or as a dictionary of its tables.

    Nothing is written unless `out` names a folder. `overrides` sets keys, as in
    `{"ensemble.temperature": "300 K"}`. Raises `InputError` or `RunError`; and after a signal to
    stop, once the checkpoint is saved, `KeyboardInterrupt`.

    `resume=True` continues the run in `out`. Given the results of an earlier call instead, it continues that run,
    with or without a folder. The tables are then the same, but for more cycles, later stages or smaller errors.

    In a dictionary, a box may be an `ase.Atoms`, and the class of a kind may stand under `kind` or in `plugins`.

    A sweep, a workflow or `[converge]` uses `workers` processes, by default one for each core, or the Dask
    cluster at the address `scheduler`. If some of its runs fail it warns, and lists them in `failures`.

    With `debug`, plugins' kernels check every index, and an error gives the author's file and line. That is slower.
    """
    run_file = runfile.load(source, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    try:
        with debugging(debug):
            results = launch(run_file, None if out is None else Path(out), resume, Watcher(), workers, scheduler)
    except InterruptedRunError as error:  # a script that skips failed runs must not skip this
        raise KeyboardInterrupt(str(error)) from None
    for name, reason in results.failures.items():
        warnings.warn(f"{name} failed, and is missing from the results: {reason}", RuntimeWarning, stacklevel=3)
    if listener := on_results.get():
        listener(results)
    return results


@blamed()
def energy(source: Source, *, overrides: Mapping[str, Any] | None = None, debug: bool = False) -> dict[str, Any]:
    """The energy of the starting configuration, as `mcf energy --json` prints it.

    Indices are checked with `debug`, and whenever the file lists plugin files, since one energy takes no time.
    """
    run_file = runfile.load(source, overrides)
    with (
        located(file=run_file.label),
        debugging(debug or bool(run_file.settings.plugins) or run_file.registry.is_local),
    ):
        machine = with_terms(run_file)
        machine.price_boxes()
    factor, unit = units.ENERGY.present(run_file.settings.reduced)
    boxes = [factor * machine.energies(box) for box in range(len(run_file.settings.box))]
    return {
        "unit": unit,
        "remarks": machine.setup.notices_.remarks,
        "warnings": machine.setup.notices_.warnings,
        "boxes": [
            {"total": float(terms.sum()), "terms": dict(zip(machine.term_names, terms.tolist(), strict=True))}
            for terms in boxes
        ],
    }


@blamed()
def check(source: Source, *, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Check a run file without compiling anything, and return it with the defaults filled in."""
    run_file = runfile.load(source, overrides)
    check_file(run_file)
    return run_file.resolved()


@blamed()
def start(source: Source, *, overrides: Mapping[str, Any] | None = None) -> Simulation:
    """The simulation of a run file, ready for its first stage: for tests and for exploring."""
    return entered(runfile.load(source, overrides)).view
