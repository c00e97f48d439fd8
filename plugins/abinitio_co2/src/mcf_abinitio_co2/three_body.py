"""The paper's explicit three-body energies, Eqs. (5) to (8), measured on configurations and never sampled with.

The exchange term falls to minus infinity when three molecules approach. Kernels here use atomic units.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf.kit.units import BOHR, HARTREE

NAMES = ("dispersion", "dispersion_uniform", "induction_isotropic", "induction_anisotropic", "exchange")

# Tables VIII and IX, by the number of oxygens among the three atoms.
NU_BEST_FIT = (0.4, 3.0, 25.2, 209.0)
NU_UNIFORM = 76.2
EXCHANGE_A = (-3.12e14, 2.15e12, 7.81e10, -2.53e10)
# By the central atom (C, O), then by the number of oxygens at the ends.
EXCHANGE_C = ((3.83e7, -6.32e6, 9.54e4), (2.74e6, -6.79e5, -8.78e4))
# By element (C, O).
CHARGES = (0.593, -0.2965)
ALPHA_PARALLEL, ALPHA_PERPENDICULAR, ALPHA_ISOTROPIC = (13.045, 13.501), (5.021, 5.308), (7.706, 8.039)

X, Y, Z, INVERSE_CUBE, DECAY = range(5)
"""What is kept of a pair of atoms: its unit vector, 1 / r^3 and exp(-2 r)."""


class _Triples(kit.Struct):
    cutoff: float
    legs: kit.Floats3
    """[neighbour, 3 * own atom + its atom, quantity]"""
    third: kit.Floats2
    """The same between two neighbours."""
    fields: kit.Floats3
    """[neighbour, atom, 3 * side + axis]: each molecule's field at the other's atoms."""
    third_fields: kit.Floats2
    atoms: kit.Floats3
    """[molecule, atom, axis] in bohr; the last molecule is the central one."""
    shells: kit.Floats2
    """[shell of the longest C-C distance, energy]"""


@kit.inline
def _tabulate(first: kit.Floats2, second: kit.Floats2, table: kit.Floats2, fields: kit.Floats2) -> None:
    """Describe the nine pairs of atoms, and each molecule's field at the atoms of the other."""
    for atom in range(3):
        for column in range(6):
            fields[atom, column] = 0.0
    for a in range(3):
        for b in range(3):
            gap = kit.subtract(kit.vector(second[b]), kit.vector(first[a]))
            r = math.sqrt(kit.dot(gap, gap))
            row, inverse = table[3 * a + b], 1.0 / r
            kit.store(row, kit.scaled(gap, inverse))
            row[INVERSE_CUBE], row[DECAY] = inverse**3, math.exp(-2.0 * r)
            for axis in range(3):
                fields[a, axis] -= CHARGES[min(b, 1)] * gap[axis] * row[INVERSE_CUBE]
                fields[b, 3 + axis] += CHARGES[min(a, 1)] * gap[axis] * row[INVERSE_CUBE]


@kit.inline
def _add_induction(
    atoms: kit.Floats2, one: kit.Floats2, one_side: int, other: kit.Floats2, other_side: int, out: kit.Floats
) -> None:
    """-F1 . alpha . F2 over the atoms of one molecule, in the fields of the other two."""
    axis = kit.subtract(kit.vector(atoms[1]), kit.vector(atoms[0]))
    for atom in range(3):
        element = min(atom, 1)
        first, second = kit.vector(one[atom, 3 * one_side :]), kit.vector(other[atom, 3 * other_side :])
        product, along = kit.dot(first, second), kit.dot(first, axis) * kit.dot(second, axis) / kit.dot(axis, axis)
        out[2] -= ALPHA_ISOTROPIC[element] * product
        out[3] -= ALPHA_PERPENDICULAR[element] * (product - along) + ALPHA_PARALLEL[element] * along


@kit.inline
def _add_atom_triples(to_second: kit.Floats2, to_third: kit.Floats2, between: kit.Floats2, out: kit.Floats) -> None:
    best = uniform = exchange = 0.0
    for a in range(3):
        for b in range(3):
            for c in range(3):
                ab, ac, bc = to_second[3 * a + b], to_third[3 * a + c], between[3 * b + c]
                oa, ob, oc = min(a, 1), min(b, 1), min(c, 1)
                cos_a, cos_c = kit.dot(kit.vector(ab), kit.vector(ac)), kit.dot(kit.vector(ac), kit.vector(bc))
                cos_b = -kit.dot(kit.vector(ab), kit.vector(bc))
                shape = (1.0 + 3.0 * cos_a * cos_b * cos_c) * ab[INVERSE_CUBE] * ac[INVERSE_CUBE] * bc[INVERSE_CUBE]
                best += NU_BEST_FIT[oa + ob + oc] * shape
                uniform += NU_UNIFORM * shape
                bent = (
                    EXCHANGE_C[oa][ob + oc] * ab[DECAY] * ac[DECAY] * cos_a
                    + EXCHANGE_C[ob][oa + oc] * ab[DECAY] * bc[DECAY] * cos_b
                    + EXCHANGE_C[oc][oa + ob] * ac[DECAY] * bc[DECAY] * cos_c
                )
                exchange += EXCHANGE_A[oa + ob + oc] * ab[DECAY] * ac[DECAY] * bc[DECAY] + bent / 3.0
    out[0] += best
    out[1] += uniform
    out[4] += exchange


@kit.inline
def _carbon_distance(atoms: kit.Floats3, first: int, second: int) -> float:
    gap = kit.subtract(kit.vector(atoms[first, 0]), kit.vector(atoms[second, 0]))
    return math.sqrt(kit.dot(gap, gap))


@kit.kernel
def _sum_triples(data: _Triples, system: kit.System, box: kit.Box) -> int:
    """Add each triple of molecules to the shell of its longest side. Returns the room needed if there is too little."""
    atoms, legs, fields, own, cutoff = data.atoms, data.legs, data.fields, len(data.atoms) - 1, data.cutoff / BOHR
    for molecule in range(box.count):
        centre = kit.vector(box.centres[molecule])
        kit.gather_near(system, box, centre, data.cutoff, molecule)
        batch = system.batches[0]
        if batch.count > own:
            return batch.count
        for atom in range(3):
            kit.store(
                atoms[own, atom], kit.scaled(kit.add(centre, kit.vector(box.offsets[molecule, atom])), 1.0 / BOHR)
            )
        for j in range(batch.count):
            for atom in range(3):
                for axis in range(3):
                    atoms[j, atom, axis] = batch.sites[atom, axis, j] / BOHR
            _tabulate(atoms[own], atoms[j], legs[j], fields[j])
            for k in range(j):
                longest = max(
                    _carbon_distance(atoms, j, k), _carbon_distance(atoms, own, j), _carbon_distance(atoms, own, k)
                )
                if longest < cutoff:
                    out = data.shells[int(longest / cutoff * len(data.shells))]
                    _tabulate(atoms[j], atoms[k], data.third, data.third_fields)
                    _add_atom_triples(legs[j], legs[k], data.third, out)
                    _add_induction(atoms[own], fields[j], 0, fields[k], 0, out)
                    _add_induction(atoms[j], fields[j], 1, data.third_fields, 0, out)
                    _add_induction(atoms[k], fields[k], 1, data.third_fields, 1, out)
    return 0


def energies_by_cutoff(simulation: kit.Simulation, box: int, cutoff: float, shells: int) -> kit.Array:
    """The box's five energies in kelvin, shape (shells, 5), with cutoffs that rise evenly to `cutoff`."""
    room = 256
    while True:
        data = _Triples(
            cutoff=cutoff,
            legs=np.zeros((room, 9, 5)),
            third=np.zeros((9, 5)),
            fields=np.zeros((room, 3, 6)),
            third_fields=np.zeros((3, 6)),
            atoms=np.zeros((room + 1, 3, 3)),
            shells=np.zeros((shells, len(NAMES))),
        )
        room = 2 * _sum_triples(data, simulation.system, simulation.system.boxes[box])
        if not room:
            return HARTREE * data.shells.cumsum(axis=0)


@attrs.frozen(kw_only=True)
class ThreeBodyCO2(kit.Estimator):
    """The explicit three-body dispersion, induction and exchange energies of CO2 per molecule, against the cutoff."""

    kind = "co2_three_body"

    cutoff: Annotated[float, kit.units.LENGTH, kit.Limits(least=3, most=30)] = 14.0
    """Triples count if no two of their carbons are farther apart. The cost grows as its sixth power."""
    every: kit.Count = 200
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup = simulation.setup
        if setup.reduced or [[site.symbol for site in one.sites] for one in setup.species] != [["C", "O", "O"]]:
            raise kit.InputError("it needs pure CO2 in real units, with the sites in the order C, O, O", "kind")
        if self.cutoff > 0.5 * min(box.width for box in setup.boxes):
            raise kit.InputError("it is more than half the box: shorten it, or use more molecules", "cutoff")
        return [self._meter(simulation, box) for box in range(len(setup.boxes))]

    def _meter(self, simulation: kit.Simulation, box: int) -> kit.Meter:
        shells = round(2 * self.cutoff)

        def measure() -> kit.Array:
            now = simulation.outline(box)
            if self.cutoff > 0.9 * now.width:
                raise kit.RunError(f"box[{box}] has become too small for the cutoff of {self.kind}")
            table = energies_by_cutoff(simulation, box, self.cutoff, shells)
            return np.concatenate([table[-1], table.T.ravel(), [now.counts.sum()]])

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            if not averages.means[-1]:
                return
            cutoffs = "cutoff", self.cutoff * np.arange(1, shells + 1) / shells, kit.units.LENGTH
            ratios = [averages.ratio(column, -1) for column in range(len(NAMES), len(averages.means) - 1)]
            means, errors = np.transpose([(one.mean, one.error) for one in ratios]).reshape(2, len(NAMES), -1)
            for name, mean, error in zip(NAMES, means, errors, strict=True):
                findings.add_curve(
                    f"three_body_{name}", cutoffs, (name.replace("_", " "), mean, kit.units.ENERGY), error, box
                )

        return kit.Meter(
            box=box,
            columns={f"three_body_{name}": kit.units.ENERGY for name in NAMES},
            hidden=shells * len(NAMES) + 1,
            per=-1,
            measure=measure,
            every=self.every,
            conclude=conclude,
            derives={},
            sampling_only=True,
        )
