"""The Ewald sum against a Madelung constant, four molecules of each water model, and liquid TIP4P."""

import functools
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")

CLUSTER = [
    ((0, 0, 0), (3, 2, 0), (0, 0, 1)),
    ((2.9, 0, 0.1), (1, 0, 1), (1, 0, -1)),
    ((-0.7, 2.8, 0.3), (-1, 2, 2), (2, 1, 0)),
    ((3.4, 3.1, -1.2), (0, -2, 1), (1, 1, 2)),
]
"""Each molecule's oxygen, its bisector, and a direction at right angles to the line between its hydrogens."""
# The O-H length and the angle as the reference had them; then in kJ/mol Lennard-Jones, its tail, and Coulomb.
CLUSTER_ENERGIES = {
    "tip4p": (0.9572, 104.52, 4.17646, -0.02386, -37.61198),
    "tip4p_2005": (0.9572, 104.52, 5.22366, -0.02879, -42.42266),
    "tip4p_ice": (0.9572, 104.52, 6.36078, -0.03327, -47.17251),
    "spce": (1.0, 109.47, 4.63929, -0.02446, -42.17706),
}
ACCURACY = 1e-8
"""What the Ewald sums are asked for, and so are allowed to miss by."""


def _terms(tables: dict[str, Any], side: float, atoms: Sequence[tuple[str, kit.Array]]) -> dict[str, float]:
    """The energies of these atoms in a cube."""
    rows = [" ".join([name, *map(str, position)]) for name, position in atoms]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "atoms.xyz")
        path.write_text("\n".join([str(len(rows)), f'Lattice="{side} 0 0 0 {side} 0 0 0 {side}"', *rows]))
        return mcf.energy(tables | {"box": [{"kind": "file", "path": path}]})["boxes"][0]["terms"]


def _caesium_chloride() -> list[kit.Comparison]:
    cells, constant = 3, 1.76267477307098
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    atoms = [(name, position) for name, shift in (("Cs", 0.0), ("Cl", 0.5)) for position in corners + shift]
    ions = [{"name": n, "sites": [{"type": n, "mass": 1, "charge": q}]} for n, q in (("Cs", 1), ("Cl", -1))]
    tables = {"units": "reduced", "species": ions, "energy": [{"kind": "ewald", "accuracy": ACCURACY}]}
    value = -math.fsum(_terms(tables, cells, atoms).values()) / cells**3 * math.sqrt(3.0) / 2.0
    return [kit.Comparison(quantity="Madelung constant", value=value, reference=constant, rounding=ACCURACY * constant)]


def _cluster(kind: str) -> list[kit.Comparison]:
    bond, angle, pairs, tail, coulomb = CLUSTER_ENERGIES[kind]
    atoms, half = [], math.radians(angle / 2)
    for oxygen, bisector, normal in np.array(CLUSTER, float):
        along, across = (bond * axis / np.linalg.norm(axis) for axis in (bisector, np.cross(bisector, normal)))
        hydrogens = (oxygen + math.cos(half) * along + side * math.sin(half) * across for side in (1, -1))
        atoms += [("O", oxygen), *(("H", position) for position in hydrogens)]
    terms = _terms({"model": {"kind": kind, "accuracy": ACCURACY}}, 18.0, atoms)
    ewald = math.fsum(energy for name, energy in terms.items() if name.startswith("ewald"))
    compare = functools.partial(kit.Comparison, unit="kJ/mol", rounding=5e-6)
    return [
        compare(quantity="Lennard-Jones", value=terms["lennard_jones"], reference=pairs),
        compare(quantity="its tail", value=terms["lennard_jones_tail"], reference=tail),
        compare(quantity="Coulomb", value=ewald, reference=coulomb, rounding=5e-6 + ACCURACY * abs(coulomb)),
    ]


def _liquid() -> list[kit.Comparison]:
    overrides = {"box.molecules": 432, "stage.equilibrate.cycles": 5000, "stage.sample.cycles": 10000}
    energy = mcf.run(EXAMPLES / "water.toml", overrides=overrides)["energy_per_molecule"]
    return [kit.Comparison.of("energy at 298 K", energy, reference=-41.49, reference_error=0.01)]


CASES = [
    *(
        kit.Case(
            name=f"four molecules: {kind}",
            source="OpenMM 8.6.1 with the parameters typed again; the tail from a plain numpy sum",
            origin="separate program",
            compute=functools.partial(_cluster, kind),
        )
        for kind in CLUSTER_ENERGIES
    ),
    kit.Case(name="caesium chloride", source="the exact lattice sum", origin="exact", compute=_caesium_chloride),
    kit.Case(
        name="liquid TIP4P",
        source="hybrid Monte Carlo of 432 molecules at 0.997 g/cm^3, in a separately written program",
        origin="separate program",
        compute=_liquid,
        quick=False,
    ),
]
