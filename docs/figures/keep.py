"""Keep the numbers of finished runs for the manual's figures: python docs/figures/keep.py NAME.out ..."""

import json
import sys
from pathlib import Path
from typing import Any

import mcf

STORED = Path(__file__).with_name("stored")
AVERAGES = ("mass_density", "number_density", "molar_volume", "energy_per_molecule")
CURVES = ("isotherm",)
NOTES = ("lines", "molecule_fit")


def numbers_of(results: mcf.Results) -> dict[str, Any]:
    """Each average as [mean, error], in the units of results."""
    observables = results.boxes[0].observables if len(results.boxes) == 1 else {}
    named = {name: observables[name] for name in AVERAGES if name in observables} | results.derived
    curves = {name: results.curves[name] for name in CURVES if name in results.curves}
    melts = [stage.notes for stage in results.stages if stage.kind == "nonmarkov_melt"]
    kept = {
        "at": {key: value for key, (value, _) in results.coordinates.items() if key.startswith("ensemble.")},
        "averages": {name: [one.mean, one.error] for name, one in named.items()},
        "curves": {name: [list(own) for own in (one.x, one.y, one.error)] for name, one in curves.items()},
        "notes": {name: results.notes[name] for name in NOTES if name in results.notes},
        "melting": [[notes["cycles"], notes["intensities"]] for notes in melts],
        "points": [numbers_of(point) for point in results.points],
    }
    return {key: value for key, value in kept.items() if value}


def keep(folder: Path, name: str) -> None:
    """Six digits are more than any error bar needs."""
    results = mcf.load(folder)
    if results.converged is False or results.failures:
        sys.exit(f"{folder} did not reach its errors: finish it with --resume")
    rounded = json.loads(json.dumps(numbers_of(results)), parse_float=lambda text: float(f"{float(text):.6g}"))
    (STORED / f"{name}.json").write_text(json.dumps(rounded) + "\n", encoding="utf-8")


if __name__ == "__main__":
    for argument in map(Path, sys.argv[1:]):
        keep(argument, argument.stem)
