"""Free energies and phase diagrams of spherical pair potentials.

Each function runs the workflow of its name. `model` is a [model] table, and the other keywords are
the workflow's keys, or `units`, `seed` and `plugins` of a run file, or `out`, `resume`, `workers`
and `scheduler` of `mcf.run`.
"""

from collections.abc import Mapping
from typing import Any

import mcf

__all__ = ["fluid_free_energy", "phase_diagram", "solid_free_energy", "virial_coefficients"]


def _run(kind: str, model: Mapping[str, Any], keys: dict[str, Any]) -> mcf.Results:
    tables: dict[str, Any] = {key: keys.pop(key) for key in ("units", "seed", "plugins") if key in keys}
    options = {key: keys.pop(key) for key in ("out", "resume", "workers", "scheduler") if key in keys}
    return mcf.run({**tables, "model": dict(model), "workflow": {"kind": kind, **keys}}, **options)


def virial_coefficients(model: Mapping[str, Any], **keys: Any) -> mcf.Results:
    """B2 and B3, as the curves of those names."""
    return _run("virial_coefficients", model, keys)


def fluid_free_energy(model: Mapping[str, Any], **keys: Any) -> mcf.Results:
    """The fluid's excess free energy, in `notes["isotherms"]`."""
    return _run("fluid_free_energy", model, keys)


def solid_free_energy(model: Mapping[str, Any], **keys: Any) -> mcf.Results:
    """The crystal's F / NkT less that of the ideal gas, as "excess_free_energy"."""
    return _run("solid_free_energy", model, keys)


def phase_diagram(model: Mapping[str, Any], **keys: Any) -> mcf.Results:
    """The critical and triple points in `derived`, and the lines in `notes["lines"]`."""
    return _run("phase_diagram", model, keys)
