"""Find the centres that have a hand and the double bonds that have a side. Walls of infinite energy keep them."""

import math
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_flexible.molecules.coordinates import measured
from mcf_flexible.molecules.graph import Bond
from mcf_flexible.molecules.topology import Row, Topology, profile

DOUBLE_BOND = 10_000.0
"""In kelvin, or 83 kJ/mol: a torsion with a higher barrier does not turn at any usual temperature."""
FLAT = math.radians(352.0)
"""Three bonds whose angles add up to more lie in a plane."""
TURN = np.linspace(-math.pi, math.pi, 72, endpoint=False)


def hand_wall(phi: float, sign: float) -> float:
    """For a centre and three neighbours. The sine has the sign of the determinant of the three bonds."""
    return 0.0 if sign * math.sin(phi) > 0.0 else math.inf


def side_wall(phi: float, sign: float) -> float:
    """Plus for cis, and minus for trans."""
    return 0.0 if sign * math.cos(phi) > 0.0 else math.inf


def twist_profile(topology: Topology, bond: Bond, positions: kit.Array, walls: Sequence[Row] = ()) -> kit.Array:
    """The energy if the far side of a bond were turned by each angle of `TURN`."""
    total, step = np.zeros(len(TURN)), 2.0 * math.pi / len(TURN)
    for path, rows in topology.torsions_about(bond, walls).items():
        total += np.roll(profile(rows, TURN + 1e-9), -round(float(measured(positions, [path])[0]) / step))
    return total


def stiff_hinges(topology: Topology, positions: kit.Array) -> list[Bond]:
    """The double bonds."""
    profiles = ((bond, twist_profile(topology, bond, positions)) for bond in topology.hinges)
    return [bond for bond, energies in profiles if energies.max() > energies.min() + DOUBLE_BOND]


def _is_pyramidal(topology: Topology, centre: int) -> bool:
    """An amine turns inside out, so it has no lasting hand."""
    near = topology.graph.neighbours[centre]
    angles = [angle for path, angle in topology.angles.items() if path[1] == centre]
    if len(near) == 3:
        return len(angles) == 3 and sum(angles) < FLAT and topology.sites[centre].symbol != "N"
    return len(near) == 4 and len(angles) >= 5


def _centres(topology: Topology, colours: Sequence[int]) -> list[int]:
    graph, found = topology.graph, []
    pyramidal = [site for site in range(graph.size) if _is_pyramidal(topology, site)]
    for site in pyramidal:
        if len({colours[near] for near in graph.neighbours[site]}) == len(graph.neighbours[site]):
            found.append(site)
    # Two substituents of a ring are cis or trans, even where its two ways round are alike.
    for ring in graph.rings:
        outside = {
            site: [colours[n] for n in graph.neighbours[site] if n not in ring] for site in pyramidal if site in ring
        }
        faced = [site for site, arms in outside.items() if arms and len(set(arms)) == len(arms)]
        found += faced * (len(faced) > 1)
    return [site for site in sorted(set(found)) if not topology.is_within_rigid([site, *graph.neighbours[site]])]


def walls_of(topology: Topology, positions: kit.Array) -> list[Row]:
    """Those that keep a molecule as it is in these positions."""
    if not topology.keeps_stereo:
        return []
    near = topology.graph.neighbours
    colours = topology.graph.colours([(site.type, site.mass) for site in topology.sites])
    walls = [Row((site, *near[site][:3]), hand_wall, ()) for site in _centres(topology, colours)]
    for b, c in stiff_hinges(topology, positions):
        ends = [[site for site in near[own] if site != other] for own, other in ((b, c), (c, b))]
        if all(len({colours[site] for site in end}) == len(end) <= 2 for end in ends):
            walls.append(Row((ends[0][0], b, c, ends[1][0]), side_wall, ()))
    return [wall._replace(parameters=(float(signs_of(wall, positions)),)) for wall in walls]


def signs_of(wall: Row, positions: kit.Array) -> kit.Array:
    """The hand, or the side, of each molecule."""
    phi = measured(positions, [wall.sites])[..., 0]
    return np.where((np.sin(phi) if wall.formula is hand_wall else np.cos(phi)) > 0.0, 1.0, -1.0)


def settled_walls(topology: Topology, walls: Sequence[Row], setup: kit.Setup, species: int) -> list[Row]:
    """Where the user has not said which isomer is meant, the starting molecules do."""
    molecules = np.concatenate([start.offsets[start.species == species] for start in setup.starts])
    settled = []
    for wall in walls:
        what = f"the hand of site {wall.sites[0] + 1}"
        if wall.formula is side_wall:
            what = f"the side of the double bond {wall.sites[1] + 1}-{wall.sites[2] + 1}"
        signs = set(signs_of(wall, molecules).tolist())
        is_stated = topology.is_placed or any(set(row.sites[:2]) & set(wall.sites[:2]) for row in topology.stated)
        if len(signs | set(wall.parameters * is_stated)) > 1:
            raise kit.InputError(
                f"some starting molecules of {topology.name} differ from {'its definition' if is_stated else 'others'} "
                f"in {what}: give each isomer a species of its own, or set stereo = false to let them interconvert"
            )
        if not is_stated:
            source = "the starting molecules have it" if signs else "mcf has chosen it"
            setup.remark(f"Nothing states {what} of {topology.name}, so it stays as {source}.")
        settled.append(wall._replace(parameters=tuple(signs) or wall.parameters))
    return settled
