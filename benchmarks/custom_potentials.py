"""Workload W1 with Lennard-Jones built in, from a plugin file and as an expression, and with other potentials.

They take turns, so that a busy machine slows them alike. The plugin file is the one that
`mcf new-plugin` writes.
"""

import argparse
import statistics
import string
import tempfile
from pathlib import Path
from typing import Any

from workloads import lennard_jones

import mcf
from mcf.cli.authoring import TEMPLATES

PARAMETERS = {"epsilon": 1.0, "sigma": 1.0}
MODELS: dict[str, dict[str, Any]] = {
    "built in": {"kind": "lennard_jones"},
    "plugin file": {"kind": "plugin_lj", **PARAMETERS},
    "expression": {
        "kind": "expression",
        "expression": "4*epsilon*((sigma/r)^12 - (sigma/r)^6)",
        "constants": PARAMETERS,
    },
    "mie 12.65-6": {"kind": "mie", "n": 12.65},
    "mie 12.65-6.3": {"kind": "mie", "n": 12.65, "m": 6.3},
    "12.65-6 typed": {"kind": "expression", "expression": "3.73*(r^-12.65 - r^-6)"},
    "exp6": {"kind": "exp6", "alpha": 14.0},
}


def run_w1(model: dict[str, Any], plugin: Path, cycles: int) -> mcf.Results:
    """500 atoms at a density of 0.8 and T = 1, cut at 3, with the default estimators."""
    tables = lennard_jones(500, max(1, cycles // 5)) | {"seed": 1, "plugins": [str(plugin)]}
    return mcf.run(tables, overrides={"model": model | {"cutoff": 3.0, "tail": True}, "stage[1].cycles": cycles})


def main() -> None:
    """Print each one's median rate, and its median share of the built-in rate in the same round."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=4000)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    rates: dict[str, list[float]] = {name: [] for name in MODELS}
    energies = {}
    with tempfile.TemporaryDirectory() as folder:
        plugin = Path(folder, "plugin_lj.py")
        template = string.Template((TEMPLATES / "potential" / "potential.py.in").read_text(encoding="utf-8"))
        plugin.write_text(template.substitute(name="plugin_lj", Class="PluginLJ"), encoding="utf-8")
        for _ in range(arguments.rounds):
            for name, model in MODELS.items():
                results = run_w1(model, plugin, arguments.cycles)
                rates[name].append(results.performance.trials / results.performance.cpu_seconds)
                energies[name] = results["energy_per_molecule"]
    print(f"{'potential':14}{'trials/s':>12}{'share':>8}  energy per atom")
    for name, own in rates.items():
        share = statistics.median(a / b for a, b in zip(own, rates["built in"], strict=True))
        print(f"{name:14}{statistics.median(own):12,.0f}{share:8.0%}  {energies[name]}")


if __name__ == "__main__":
    main()
