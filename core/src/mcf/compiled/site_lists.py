"""Cell lists of single sites, for a run with flexible species. A search then follows the sites in range.

The sites form a second `System` of atoms, so the search for molecules serves them too. Its species are classes of
sites that differ only in their places, and its offsets hold each site's arm from the centre of its molecule.
"""

import math

import numpy as np

from mcf.compiled.cells import cell_for, enlist, fill_slot, toggle_slot, unlist
from mcf.compiled.editing import place_centre
from mcf.compiled.geometry import Vector, add, dot, least_width, store, subtract, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.neighbours import pad
from mcf.compiled.structs import Ints2, Struct, call_void


class SiteLists(Struct):
    """Of all boxes."""

    atoms: System
    """Its boxes follow the real ones. Its spares serve sums from scratch."""
    shown: list[Batch]
    """The batches of `atoms` as pair kernels get them: each under the species and the site that stand for its class."""
    classes: Ints2
    """By species and site."""
    whole: Pose
    piece: Pose
    """Some consecutive sites of a molecule."""
    hidden: Ints2
    """By box: how many molecules the search leaves out, and then their numbers."""


@inline
def first_site_of(box: Box, molecule: int) -> int:
    """Sites are numbered through the molecules."""
    own, number = box.species[molecule], 0
    for species in range(own):
        number += (box.first[species + 1] - box.first[species]) * box.site_counts[species]
    return int(number + (molecule - box.first[own]) * box.site_counts[own])


@inline
def longest_cutoff(box: Box) -> float:
    """Of the pair terms."""
    cutoff = 0.0
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.pair:
            cutoff = max(cutoff, term.cutoff, term.width_fraction * least_width(box))
    return cutoff


@inline
def _write_site(box: Box, molecule: int, site: int, listed: Box, number: int) -> None:
    arm = vector(box.offsets[molecule, site])
    place_centre(listed, number, add(vector(box.centres[molecule]), arm))
    store(listed.offsets[number, 0], arm)


@routine
def list_sites(lists: SiteLists, box: Box, listed: Box) -> None:
    """Make `listed` hold the sites of a box."""
    listed.count = 0
    for axis in range(3):
        store(listed.cell[axis], vector(box.cell[axis]))
        store(listed.inverse[axis], vector(box.inverse[axis]))
    for molecule in range(box.count):
        species = box.species[molecule]
        for site in range(box.site_counts[species]):
            listed.species[listed.count] = lists.classes[species, site]
            _write_site(box, molecule, site, listed, listed.count)
            listed.count += 1
    call_void(lists.atoms.services_.rebuild, (listed,))


@inline
def _toggle_hidden(lists: SiteLists, box: Box) -> None:
    grid, hidden = lists.atoms.boxes[box.number].grid_, lists.hidden[box.number]
    for molecule in hidden[1 : 1 + hidden[0]]:
        first = first_site_of(box, molecule)
        for number in range(first, first + box.site_counts[box.species[molecule]]):
            toggle_slot(grid, grid.slot_of[number])


@routine
def hide_removed(lists: SiteLists, box: Box) -> None:
    """Keep from the search the molecules that the trial takes out, and no others. They stay so until the next call."""
    hidden = lists.hidden[box.number]
    same = hidden[0] == box.removed_count
    for k in range(box.removed_count if same else 0):
        same &= hidden[1 + k] == box.removed[k].index
    if not same:
        _toggle_hidden(lists, box)
        hidden[0] = box.removed_count
        for k in range(box.removed_count):
            hidden[1 + k] = box.removed[k].index
        _toggle_hidden(lists, box)


@inline
def _follow(lists: SiteLists, box: Box, molecule: int) -> bool:
    """Move a molecule's sites. False if a cell is full."""
    listed, first = lists.atoms.boxes[box.number], first_site_of(box, molecule)
    for site in range(box.site_counts[box.species[molecule]]):
        number = first + site
        _write_site(box, molecule, site, listed, number)
        if cell_for(listed, number) == listed.grid_.cell_of[number]:
            fill_slot(listed, listed.grid_.slot_of[number], number)
        else:
            unlist(listed, number)
            if not enlist(listed, number):
                return False
    return True


@kernel
def relist(lists: SiteLists, system: System, box: Box, afresh: int) -> None:
    """Bring a box's list up to date: `afresh`, with its fixed matter, or else after the trial that was committed."""
    in_place = not (afresh or box.reshaped_) and box.added_count == box.removed_count
    for k in range(box.added_count):
        in_place &= box.added[k].index >= 0
    if in_place:
        _toggle_hidden(lists, box)
    lists.hidden[box.number, 0] = 0
    for k in range(box.added_count):
        in_place = in_place and _follow(lists, box, box.added[k].index)
    if not in_place:
        list_sites(lists, box, lists.atoms.boxes[box.number])
    if afresh:
        list_sites(lists, system.fixed[box.number], lists.atoms.fixed[box.number])


@inline
def _show(lists: SiteLists, box: Box, point: Vector, beyond: float) -> None:
    for number in range(len(lists.shown)):
        found, shown = lists.atoms.batches[number], lists.shown[number]
        if beyond:
            pad(lists.atoms, found, point, beyond)
        shown.count, shown.size = found.count, found.size
        shown.width = found.width = least_width(box)


@routine
def gather_around(
    lists: SiteLists, system: System, box: Box, listed: Box, point: Vector, radius: float, above: int
) -> None:
    """Fill the batches with the sites of `listed` that are numbered over `above`, and with the fixed matter."""
    atoms, cutoff = lists.atoms, longest_cutoff(box)
    call_void(
        atoms.services_.gather, (atoms, listed, point[0], point[1], point[2], radius, above, -1, box.meets_fixed_)
    )
    _show(lists, box, point, cutoff if radius < cutoff else 0.0)
    system.work_ += atoms.work_
    atoms.work_ = 0


@routine
def add_centres(lists: SiteLists, listed: Box) -> None:
    """Give the gathered sites the centres of their molecules, which a virial needs."""
    for number in range(len(lists.shown)):
        batch = lists.shown[number]
        for k in range(batch.size):
            arm = (0.0, 0.0, 0.0)
            if k < batch.count:
                owner = lists.atoms.fixed[listed.number] if batch.fixed else listed
                arm = vector(owner.offsets[max(batch.index[k], -2 - batch.index[k]), 0])
            for axis in range(3):
                batch.centres[axis, k] = batch.sites[0, axis, k] - arm[axis]


@inline
def may_meet_itself(box: Box, pose: Pose, cutoff: float) -> bool:
    """Whether a molecule spans so much of the box that one of its own images could be in range."""
    low = high = transform(vector(pose.offsets[0]), box.inverse)
    for site in range(1, pose.site_count):
        a, b, c = transform(vector(pose.offsets[site]), box.inverse)
        low, high = (
            (min(low[0], a), min(low[1], b), min(low[2], c)),
            (max(high[0], a), max(high[1], b), max(high[2], c)),
        )
    meets = False
    for axis in range(3):
        meets |= (1.0 - (high[axis] - low[axis])) * box.widths[axis] <= cutoff
    return meets


@routine
def gather_images(lists: SiteLists, box: Box, pose: Pose, point: Vector, radius: float, itself: bool) -> None:
    """Fill the batches with the near images of a pose's sites. For a molecule `itself`, with all but the unshifted."""
    batches, centre = lists.atoms.batches, vector(pose.centre)
    reach = radius / box.widths[0], radius / box.widths[1], radius / box.widths[2]
    for number in range(len(batches)):
        batches[number].count = 0
    for site in range(pose.site_count):
        arm = vector(pose.offsets[site])
        gap = subtract(point, add(centre, arm))
        a, b, c = transform(gap, box.inverse)
        for i in range(math.ceil(a - reach[0]), math.floor(a + reach[0]) + 1):
            for j in range(math.ceil(b - reach[1]), math.floor(b + reach[1]) + 1):
                for k in range(math.ceil(c - reach[2]), math.floor(c + reach[2]) + 1):
                    if itself and not (i | j | k):
                        continue
                    shift = transform((np.float64(i), np.float64(j), np.float64(k)), box.cell)
                    if dot(subtract(gap, shift), subtract(gap, shift)) <= radius * radius:
                        own = lists.classes[pose.species, site]
                        batch, place = batches[own], batches[own].count
                        batch.index[place], batch.count = -1, place + 1
                        store(batch.centres.T[place], add(add(centre, arm), shift))
                        store(lists.shown[own].centres.T[place], add(centre, shift))
    _show(lists, box, point, radius)
