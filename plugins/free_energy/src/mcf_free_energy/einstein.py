"""Springs that tie each molecule to its starting place."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit

SPRING = kit.Dimension("energy per area", "k_B*K/angstrom**2", "K/angstrom^2")


class _Springs(kit.Struct):
    spring: float
    centre_share: float
    """1 / N where the centre of mass is fixed, and otherwise zero."""
    sites: kit.Floats2
    """In fractions of the cell."""
    drift: kit.Floats
    """The sum of the displacements."""
    trial_drift: kit.Floats


@kit.inline
def _displacement(data: _Springs, box: kit.Box, molecule: int, centre: kit.Vector) -> kit.Vector:
    site, image = data.sites[molecule], box.images[molecule]
    return kit.subtract(centre, kit.transform((site[0] - image[0], site[1] - image[1], site[2] - image[2]), box.cell))


@kit.kernel
def _total(data: _Springs, system: kit.System, box: kit.Box) -> float:
    squares, drift = 0.0, (0.0, 0.0, 0.0)
    for molecule in range(box.count):
        shift = _displacement(data, box, molecule, kit.vector(box.centres[molecule]))
        squares, drift = squares + kit.dot(shift, shift), kit.add(drift, shift)
    kit.store(data.trial_drift, drift)
    return data.spring * (squares - data.centre_share * kit.dot(drift, drift))


@kit.kernel
def _change(data: _Springs, system: kit.System, box: kit.Box) -> float:
    squares, before = 0.0, kit.vector(data.drift)
    after = before
    for k in range(box.added_count):
        molecule = box.added[k].index
        old = _displacement(data, box, molecule, kit.vector(box.centres[molecule]))
        new = _displacement(data, box, molecule, kit.vector(box.added[k].centre))
        squares, after = squares + kit.dot(new, new) - kit.dot(old, old), kit.add(after, kit.subtract(new, old))
    kit.store(data.trial_drift, after)
    return data.spring * (squares - data.centre_share * kit.dot(kit.subtract(after, before), kit.add(after, before)))


@kit.kernel
def _accept(data: _Springs, system: kit.System, box: kit.Box) -> None:
    kit.store(data.drift, kit.vector(data.trial_drift))


@kit.kernel
def _forces(data: _Springs, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    drift = (0.0, 0.0, 0.0)
    for molecule in range(box.count):
        drift = kit.add(drift, _displacement(data, box, molecule, kit.vector(box.centres[molecule])))
    for molecule in range(box.count):
        shift = _displacement(data, box, molecule, kit.vector(box.centres[molecule]))
        force = kit.scaled(kit.subtract(shift, kit.scaled(drift, data.centre_share)), -2.0 * data.spring)
        kit.push(forces, molecule, (0.0, 0.0, 0.0), force)
        forces.virial += forces.scale * kit.dot(shift, force)


@attrs.frozen(kw_only=True)
class Einstein(kit.Interaction):
    """spring * sum_i |r_i - r_i(0)|^2, with r_i(0) a molecule's centre at the start of the run."""

    kind = "einstein"

    spring: Annotated[float, SPRING, kit.Limits(least=0)]
    """The constant in that formula, which has no factor of a half."""
    fixed_centre: bool = True
    """Measure displacements from their mean, which is the same as holding the centre of mass still."""

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        if "molecules" in setup.varies:
            raise kit.InputError("springs need a fixed number of molecules: use NVT or NPT", "kind")
        start = setup.starts[box]
        data = _Springs(
            spring=self.spring,
            centre_share=self.fixed_centre / max(1, len(start.centres)),
            sites=start.centres @ np.linalg.inv(start.cell),
            drift=np.zeros(3),
            trial_drift=np.zeros(3),
        )
        exempt = dict.fromkeys(("translation", "rotation", "exchange"), "the molecules are tied to lattice sites")
        return [
            kit.Term(
                name=self.kind,
                data=data,
                total=_total,
                change=_change,
                accept=_accept,
                forces=_forces,
                remembers=("drift",),
                exempt=exempt,
                most_changed=math.inf,
                handles={"fixed matter"},
            )
        ]
