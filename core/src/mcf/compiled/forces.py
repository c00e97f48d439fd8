"""Forces on the molecules of a box. They guide proposals, and never enter an energy or an average."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf.compiled.editing import place_centre
from mcf.compiled.geometry import Vector, add, cross, least_width, scaled, store, vector
from mcf.compiled.kernels import Kernel, inline, routine
from mcf.compiled.layout import Box, System
from mcf.compiled.simd import splat, store_quad
from mcf.compiled.structs import Floats, Floats2, Floats3, Ints2, Struct, address_of, aligned_zeros, call_void


class Forces(Struct):
    """What `Term.forces` adds to, through `push` and `twist`."""

    on_centres: Floats2
    """`on_centres[molecule, axis]`: -dU/dR."""
    torques: Floats2
    """About the centres."""
    on_sites: Floats3
    """`on_sites[molecule, site, axis]`, for a move that bends molecules. Otherwise it has no rows."""
    virial: float = 0.0
    """-3 V dU/dV with the molecules rigid, and without impulses. A kernel adds its own, times `scale`."""
    wants_virial: int = 1
    """If not, a kernel may leave it out."""
    scale: float = 1.0
    """Of the term that is being asked."""
    reach: float = math.inf
    """Pairs that are farther apart may be left out."""
    fresh: int = 1
    """If zero, these are the molecules of the last call, a little further on. That may change the rounding alone."""

    @classmethod
    def for_molecules(cls, most: int, sites: int = 0) -> "Forces":
        """With room for so many, and for the forces on so many `sites` of each."""
        on_centres, torques, on_sites = (aligned_zeros(shape) for shape in ((most, 4), (most, 4), (most, sites, 4)))
        return cls(on_centres=on_centres, torques=torques, on_sites=on_sites)


@inline
def twist(forces: Forces, molecule: int, force: Vector, torque: Vector) -> None:
    """Add a force on a molecule's centre, and a torque. A negative number, as of fixed matter, gets nothing."""
    if molecule >= 0:
        own, turning = forces.on_centres[np.uint64(molecule)], forces.torques[np.uint64(molecule)]
        store(own, add(vector(own), scaled(force, forces.scale)))
        store(turning, add(vector(turning), scaled(torque, forces.scale)))


@inline
def push(forces: Forces, molecule: int, offset: Vector, force: Vector) -> None:
    """Add a force on the site that lies `offset` from the molecule's centre."""
    twist(forces, molecule, force, cross(offset, force))


@inline
def bend(forces: Forces, molecule: int, site: int, force: Vector) -> None:
    """Add a force to `on_sites`, if that is wanted. Forces from outside the molecule also need a `push`."""
    if molecule >= 0 and forces.on_sites.shape[1]:
        own = forces.on_sites[np.uint64(molecule), np.uint64(site)]
        store(own, add(vector(own), scaled(force, forces.scale)))


class ForceSum(Struct):
    """Some kernels like `Term.forces`, for `find_forces` to add up."""

    addresses: Ints2
    """Of each kernel, and of its data."""
    scales: Floats
    search: float
    """The longest radius that any of them gathers within; zero if none reads the cell list."""

    @classmethod
    def of(cls, parts: Sequence[tuple[Kernel[..., Any], Struct, float]], search: float) -> "ForceSum":
        """From each kernel with its data and its scale. This compiles them, so call it in `Proposal.prepare`."""
        for kernel, data, _ in parts:
            kernel.require(type(data), System, Box, Forces, returns=type(None))
        addresses = np.reshape([(kernel.address, address_of(data)) for kernel, data, _ in parts], (-1, 2))
        made = cls(addresses=addresses, scales=np.array([scale for *_, scale in parts], float), search=search)
        vars(made)["_parts"] = parts  # they must live as long as their addresses are held
        return made


@routine
def find_forces(parts: ForceSum, system: System, box: Box, forces: Forces) -> bool:
    """Fill `forces` for a box, or for the copy from `move_all`, whose centres this may wrap into the cell.

    False if the cell is too narrow for a search.
    """
    forces.virial = 0.0
    on_centres, torques = forces.on_centres, forces.torques
    for molecule in range(box.count):
        store_quad(on_centres, 4 * molecule, splat(0.0))
        store_quad(torques, 4 * molecule, splat(0.0))
    for at in range(0, 4 * box.count * forces.on_sites.shape[1], 4):
        store_quad(forces.on_sites, at, splat(0.0))
    if parts.search > 0.0:
        if not parts.search < 0.999 * least_width(box):
            return False
        for molecule in range(box.count):
            place_centre(box, molecule, vector(box.centres[molecule]))
        call_void(system.services_.rebuild, (box,))
    for number in range(len(parts.scales)):
        forces.scale = parts.scales[number]
        call_void(parts.addresses[number, 0], (parts.addresses[number, 1], system, box, forces))
    return True
