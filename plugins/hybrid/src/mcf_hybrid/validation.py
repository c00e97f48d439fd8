"""Averages from trajectories alone, against exact and published values."""

from pathlib import Path
from typing import Any

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")


def _run(cycles: int, **tables: Any) -> mcf.Results:
    stages = [{"kind": "equilibrate", "cycles": 400}, {"kind": "sample", "cycles": cycles}]
    return mcf.run({"units": "reduced", "seed": 1, "move": [{"kind": "hybrid"}], "stage": stages, **tables})


def _ideal_gas() -> list[kit.Comparison]:
    """With four molecules, N + 1 is far from N."""
    results = _run(
        20_000,
        species=[{"name": "A", "sites": [{"type": "A", "mass": 1.0}]}],
        box=[{"kind": "random", "molecules": 4, "side": 2.0}],
        ensemble={"kind": "npt", "temperature": 1.5, "pressure": 0.5},
    )
    return [kit.Comparison.of("volume", results["volume"], reference=(4 + 1) * 1.5 / 0.5, widest_tolerance=1.0)]


def _liquid() -> list[kit.Comparison]:
    results = _run(
        3000,
        model={"kind": "lennard_jones", "cutoff": 3.0},
        box=[{"kind": "random", "molecules": 500, "density": 0.776}],
        ensemble={"kind": "nvt", "temperature": 0.85},
    )
    return [
        kit.Comparison.of(name, results[name], reference=value, reference_error=error, widest_tolerance=widest)
        for name, value, error, widest in (
            ("energy_per_molecule", -5.5121, 4.55e-4, 0.02),
            ("pressure", 6.7714e-3, 1.77e-3, 0.1),
        )
    ]


CASES = [
    kit.Case(name="ideal gas at constant pressure", source="V = (N + 1) k T / P", origin="exact", compute=_ideal_gas),
    kit.Case(
        name="Lennard-Jones liquid",
        source="NIST Standard Reference Simulation Website, Lennard-Jones fluid: N = 500, cut at 3 with tail",
        origin="published",
        compute=_liquid,
    ),
]
