"""Species, and ways to load and compare structures, for the tests of structure files."""

import numpy as np

from mcf.inputs import runfile
from mcf.running.preparing import build_boxes


def water(bond, angle, m_site=None):
    x, z = bond * np.sin(np.radians(angle / 2)), bond * np.cos(np.radians(angle / 2))
    sites = [{"type": "O", "mass": 15.999}]
    sites += [{"type": "H", "position": [side * x, 0, z], "mass": 1.008} for side in (1, -1)]
    return {"name": "water", "sites": sites + ([{"type": "M", "position": [0, 0, m_site]}] if m_site else [])}


def atom(name):
    return {"name": name, "sites": [{"type": name, "mass": 30.0}]}


SPCE, TIP4P = water(1.0, 109.47), water(0.9572, 104.52, 0.15)
OXYGENS = [{"type": "O", "position": [0, 0, z], "mass": 15.999} for z in (-1.16, 1.16)]
CO2 = {"name": "CO2", "sites": [OXYGENS[0], {"type": "C", "mass": 12.011}, OXYGENS[1]]}
SKEWED = np.array([[9.0, 0, 0], [2.0, 9.5, 0], [-1.5, 1.0, 10.0]])


def load(path, *species, **keys):
    document = {"species": list(species), "box": [{"kind": "file", "path": str(path), **keys}]}
    return build_boxes(runfile.load(document).settings, 1)


def points(setup):
    return setup.starts[0].sites(setup.species)[0]


def worst_miss(found, expected, cell):
    """The farthest that an expected point lies from every found one, through the faces."""
    gaps = (expected[:, None] - found) @ np.linalg.inv(cell)
    return np.linalg.norm((gaps - np.rint(gaps)) @ cell, axis=2).min(axis=1).max()


def write_xyz(path, names, positions, cell):
    rows = "".join(f"{name} {x!r} {y!r} {z!r}\n" for name, (x, y, z) in zip(names, positions.tolist(), strict=True))
    path.write_text(f'{len(names)}\nLattice="{" ".join(map(str, np.ravel(cell)))}"\n{rows}')
    return path


def held(setup):
    """The count of each species that is there."""
    return {one.name: int(n) for one, n in zip(setup.species, setup.initial[0].counts, strict=True) if n}


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
