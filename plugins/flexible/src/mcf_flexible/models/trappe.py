"""The `trappe` model: TraPPE-UA from SMILES.

Martin and Siepmann, J. Phys. Chem. B 102, 2569 (1998) and 103, 4508 (1999), for alkanes; Wick, Martin and Siepmann,
ibid. 104, 8008 (2000), for alkenes and benzene; Chen, Potoff and Siepmann, ibid. 105, 3093 (2001), for alcohols; Potoff
and Siepmann, AIChE J. 47, 1676 (2001), for N2 and CO2. Energies are in kelvin and lengths in angstrom.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs

from mcf import kit
from mcf_basics import LennardJonesType
from mcf_flexible.forms import CosineTorsion, HarmonicAngle, HarmonicTorsion
from mcf_flexible.models.base import Contents, FlexibleModel, under
from mcf_flexible.models.smiles import Skeleton, skeleton_of
from mcf_flexible.molecules.graph import Graph
from mcf_flexible.molecules.stereo import side_wall
from mcf_flexible.molecules.topology import Row, Topology, scaled_pairs


class Type(NamedTuple):
    """A united atom."""

    element: str
    mass: float
    epsilon: float
    sigma: float


TYPES = {
    "CH4": Type("C", 16.043, 148.0, 3.73),
    "CH3": Type("C", 15.035, 98.0, 3.75),
    "CH2": Type("C", 14.027, 46.0, 3.95),
    "CH_sp3": Type("C", 13.019, 10.0, 4.68),
    "C_sp3": Type("C", 12.011, 0.5, 6.4),
    "CH_carbinol": Type("C", 13.019, 10.0, 4.33),
    "C_carbinol": Type("C", 12.011, 0.5, 5.8),
    "O_hydroxyl": Type("O", 15.9994, 93.0, 3.02),
    "H_hydroxyl": Type("H", 1.008, 0.0, 0.0),
    "CH2_sp2": Type("C", 14.027, 85.0, 3.675),
    "CH_sp2": Type("C", 13.019, 47.0, 3.73),
    "C_sp2": Type("C", 12.011, 20.0, 3.85),
    "CH_aromatic": Type("C", 13.019, 50.5, 3.695),
    "N_n2": Type("N", 14.0067, 36.0, 3.31),
    "M_n2": Type("X", 0.0, 0.0, 0.0),
    "C_co2": Type("C", 12.0107, 27.0, 2.8),
    "O_co2": Type("O", 15.9994, 79.0, 3.05),
}
RIGID = {
    "N#N": [("N_n2", -0.55, 0.0, -0.482), ("M_n2", 0.0, 0.0, 0.964), ("N_n2", 0.55, 0.0, -0.482)],
    "O=C=O": [("O_co2", -1.16, 0.0, -0.35), ("C_co2", 0.0, 0.0, 0.7), ("O_co2", 1.16, 0.0, -0.35)],
    "c1ccccc1": [
        ("CH_aromatic", 1.4 * math.cos(n * math.pi / 3), 1.4 * math.sin(n * math.pi / 3), 0.0) for n in range(6)
    ],
}
"""By canonical SMILES: each site's type, x, y and charge."""
CARBINOL_CHARGE, CHARGES = 0.265, {"O_hydroxyl": -0.7, "H_hydroxyl": 0.435}
LENGTHS = {"CC": 1.54, "C=C": 1.33, "CO": 1.43, "HO": 0.945}
ANGLES = {
    "C-CH2-C": (114.0, 62500.0),
    "C-CH-C": (112.0, 62500.0),
    "C-C-C": (109.47, 62500.0),
    "C-CH2-O": (109.47, 50400.0),
    "C-CH-O": (109.47, 50400.0),
    "C-C-O": (109.47, 50400.0),
    "C-O-H": (108.5, 55400.0),
    "C-CH=-C": (119.7, 70420.0),
    "C-C=-C": (119.7, 70420.0),
}
TORSIONS = {
    "C-CH2-CH2-C": (0.0, 355.03, -68.19, 791.32),
    "C-CH2-CH-C": (-251.06, 428.73, -111.85, 441.27),
    "C-CH-CH-C": (-251.06, 428.73, -111.85, 441.27),
    "C-CH2-C-C": (0.0, 0.0, 0.0, 461.29),
    "C-CH2-CH2-O": (0.0, 176.62, -53.34, 769.93),
    "C-CH2-O-H": (0.0, 209.82, -29.17, 187.93),
    "C-CH-O-H": (215.96, 197.33, 31.46, -173.92),
    "C-C-O-H": (0.0, 0.0, 0.0, 163.56),
    "C-CH2-CH=-C": (688.5, 86.36, -109.77, -282.24),
}
CIS, TRANS = HarmonicTorsion(angle=0.0, k=24800.0), HarmonicTorsion(angle=math.pi, k=26800.0)
FACTORS_14 = 0.0, 0.5
SCOPE = "It covers alkanes, alkenes and alcohols without rings, benzene, N2 and CO2"


def _site(name: str, charge: float = 0.0, x: float = 0.0, y: float = 0.0) -> kit.Site:
    return kit.Site(type=name, element=TYPES[name].element, mass=TYPES[name].mass, charge=charge, position=(x, y, 0.0))


def _type_of(skeleton: Skeleton, graph: Graph, atom: int) -> str:
    own, near = skeleton.atoms[atom], [skeleton.atoms[other].element for other in graph.neighbours[atom]]
    orders = [order for bond, order in skeleton.bonds.items() if atom in bond]
    if own.is_plain and not own.in_ring:
        if own.element == "O" and own.hydrogens == 1 and near == ["C"]:
            return "O_hydroxyl"
        if own.element == "C" and set(orders) <= {1.0}:
            kind = "carbinol" if "O" in near else "sp3"
            return (f"C_{kind}", f"CH_{kind}", "CH2", "CH3", "CH4")[own.hydrogens]
        if own.element == "C" and sorted(orders)[::-1] == [2.0] + [1.0] * (len(orders) - 1):
            return ("C_sp2", "CH_sp2", "CH2_sp2")[own.hydrogens]
    raise kit.InputError(f"TraPPE-UA has no type here for {skeleton.describe(atom)}. {SCOPE}")


def _word(site: kit.Site) -> str:
    """What the tables call a site in the middle of an angle or a torsion."""
    return site.type.partition("_")[0] + "=" * site.type.endswith("sp2")


def _looked_up(
    table: Mapping[str, tuple[float, ...]], sites: Sequence[kit.Site], path: Sequence[int], skeleton: Skeleton
) -> tuple[float, ...]:
    words = [sites[path[0]].symbol, *(_word(sites[site]) for site in path[1:-1]), sites[path[-1]].symbol]
    if found := table.get("-".join(words)) or table.get("-".join(words[::-1])):
        return found
    what, names = "angle" if len(path) == 3 else "torsion", "-".join(words).replace("=-", "=")
    raise kit.InputError(f"TraPPE-UA has no {what} {names} here, which {skeleton.describe(path[1])} needs")


def _about_double_bond(skeleton: Skeleton, graph: Graph, bond: tuple[int, int]) -> tuple[list[Row], list[Row]]:
    """The torsions, and the wall for its side if it has one. Where the two sides are alike, either will do."""
    b, c = bond
    firsts, lasts = ([site for site in graph.neighbours[own] if site != other] for own, other in ((b, c), (c, b)))
    if not (firsts and lasts):
        return [], []
    if bond in skeleton.open_sides:
        raise kit.InputError(f"say whether {skeleton.describe(b)} is cis or trans, as in 'C/C=C\\C' or 'C/C=C/C'")
    a, d, is_cis = skeleton.sides.get(bond, (firsts[0], lasts[0], False))
    rows = [Row.of(CIS if is_cis == ((i == a) == (j == d)) else TRANS, (i, b, c, j)) for i in firsts for j in lasts]
    return rows, [Row((a, b, c, d), side_wall, (1.0 if is_cis else -1.0,))]


def _rigid(name: str, sites: Sequence[kit.Site]) -> Topology:
    bonds = tuple((number, number + 1) for number in range(len(sites) - 1))
    lengths = tuple(math.dist(sites[a].position, sites[b].position) for a, b in bonds)
    whole = (frozenset(range(len(sites))),)
    return Topology(
        name=name,
        sites=tuple(sites),
        bonds=bonds,
        fixed=lengths,
        rows=(),
        pairs=(),
        charges=(),
        rigid=whole,
        is_placed=True,
    )


def topology_of(name: str, smiles: str) -> Topology:
    """The sites are the SMILES string's atoms in order, and then the hydrogen of any hydroxyl group."""
    skeleton = skeleton_of(smiles)
    if skeleton.canonical in RIGID:
        return _rigid(name, [_site(own, charge, x, y) for own, x, y, charge in RIGID[skeleton.canonical]])
    heavy, bonds = Graph(len(skeleton.atoms), list(skeleton.bonds)), dict(skeleton.bonds)
    types = [_type_of(skeleton, heavy, atom) for atom in range(heavy.size)]
    oxygens = [atom for atom, own in enumerate(types) if own == "O_hydroxyl"]
    if len(oxygens) > 1:
        raise kit.InputError(
            f"TraPPE-UA needs further terms for a second hydroxyl group, as at {skeleton.describe(oxygens[1])}"
        )
    bonds |= {(oxygen, len(types)): 1.0 for oxygen in oxygens}
    types += ["H_hydroxyl"] * len(oxygens)
    charges = [CHARGES.get(own, 0.0) for own in types]
    for oxygen in oxygens:
        charges[heavy.neighbours[oxygen][0]] = CARBINOL_CHARGE
    sites, graph = tuple(map(_site, types, charges)), Graph(len(types), list(bonds))
    rows, stated = [], list(skeleton.hands)
    for path in graph.paths(3):
        angle, k = _looked_up(ANGLES, sites, path, skeleton)
        rows.append(Row.of(HarmonicAngle(angle=math.radians(angle), k=k), path))
    for path in graph.paths(4):
        if bonds.get(path[1:3], bonds.get(path[2:0:-1])) == 1.0:  # type: ignore[arg-type]
            c0, c1, c2, c3 = _looked_up(TORSIONS, sites, path, skeleton)
            rows.append(Row.of(CosineTorsion(c0=c0, c1=c1, c2=c2, c3=c3), path))
    for bond in (bond for bond, order in bonds.items() if order == 2.0):
        torsions, walls = _about_double_bond(skeleton, graph, bond)
        rows, stated = rows + torsions, stated + walls
    names = (
        "C=C" if order == 2.0 else "".join(sorted(sites[site].symbol for site in bond)) for bond, order in bonds.items()
    )
    return Topology(
        name=name,
        sites=sites,
        bonds=tuple(bonds),
        fixed=tuple(LENGTHS[own] for own in names),
        rows=tuple(rows),
        pairs=tuple(scaled_pairs(graph, charges, FACTORS_14)),
        charges=tuple(charges),
        stated=tuple(stated),
    )


@attrs.frozen(kw_only=True, slots=False)
class Trappe(FlexibleModel):
    """TraPPE-UA from SMILES strings: alkanes, alkenes, alcohols and benzene, and N2 and CO2."""

    kind = "trappe"
    gives_way_ = True

    molecules: Mapping[str, str]
    """The SMILES string for each name, as in { octane = "CCCCCCCC" }."""
    cutoff: kit.Length = 14.0
    """Of the Lennard-Jones term, between sites."""

    def read(self) -> Contents:
        topologies = []
        for name, smiles in self.molecules.items():
            try:
                topologies.append(topology_of(name, smiles))
            except kit.InputError as error:
                raise under(f"molecules.{name}", error) from None
        used = dict.fromkeys(site.type for topology in topologies for site in topology.sites)
        return Contents(
            topologies, {own: LennardJonesType(epsilon=TYPES[own].epsilon, sigma=TYPES[own].sigma) for own in used}
        )
