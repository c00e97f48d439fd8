"""The Ewald sum against Madelung constants, and liquid TIP4P."""

import math
import tempfile
from pathlib import Path

import numpy as np

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")


def _caesium_chloride() -> list[kit.Comparison]:
    cells, constant = 3, 1.76267477307098
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    rows = [f"{name} {x} {y} {z}" for name, shift in (("Cs", 0.0), ("Cl", 0.5)) for x, y, z in corners + shift]
    ions = [{"name": n, "sites": [{"type": n, "mass": 1, "charge": q}]} for n, q in (("Cs", 1), ("Cl", -1))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cscl.xyz")
        path.write_text("\n".join([str(len(rows)), f'Lattice="{cells} 0 0 0 {cells} 0 0 0 {cells}"', *rows]))
        energy = [{"kind": "ewald", "accuracy": 1e-8}]
        report = mcf.energy(
            {"units": "reduced", "species": ions, "energy": energy, "box": [{"kind": "file", "path": path}]}
        )
    value = -report["boxes"][0]["total"] / cells**3 * math.sqrt(3.0) / 2.0
    return [kit.Comparison(quantity="Madelung constant", value=value, reference=constant, rounding=1e-8 * constant)]


def _liquid() -> list[kit.Comparison]:
    energy = mcf.run(EXAMPLES / "water.toml")["energy_per_molecule"]
    return [kit.Comparison.of("energy at 298 K", energy, reference=-41.35, rounding=0.25)]


CASES = [
    kit.Case(name="caesium chloride", source="the exact lattice sum", compute=_caesium_chloride),
    kit.Case(
        name="liquid TIP4P",
        source="short runs of five other programs, which span -41.1 to -41.6 kJ/mol",
        compute=_liquid,
        quick=False,
    ),
]
