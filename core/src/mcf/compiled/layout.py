"""The state as kernels see it. Lengths are in angstrom and energies in kelvin, or both are reduced.

Rows of coordinates have a fourth, unused element, so that one row fills a vector register.
Fields whose names end in an underscore belong to the engine and may change between releases.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from mcf.compiled.structs import ArrayOf, Floats, Floats2, Floats3, Ints, Ints2, Struct

MAX_CHANGED = 8
"""The most molecules that an ordinary trial may take out of a box or put in, and that any trial may gain."""
DEFORMED, REDRAWN = 1, 2
"""The values of `Box.reshaped_`: a new cell that carries the centres along, or new places for all molecules."""
PARTNERS = {"all": 0, "molecules": 2, "fixed matter": 1}
"""The values of `TermKernels.skips`."""

Phases = Annotated[NDArray[np.int16], ArrayOf("int16", 3)]
ShortInts = Annotated[NDArray[np.int32], ArrayOf("int32", 1)]
ShortInts2 = Annotated[NDArray[np.int32], ArrayOf("int32", 2)]
Singles = Annotated[NDArray[np.float32], ArrayOf("float32", 1)]
Words = Annotated[NDArray[np.uint64], ArrayOf("uint64", 1)]


class Pose(Struct):
    """One molecule. Site `a` is at `centre[axis] + offsets[a, axis]`, not always inside the cell."""

    species: int
    index: int
    """The molecule of the box that this is or replaces; -1 for a newcomer."""
    site_count: int
    centre: Floats
    offsets: Floats2
    axis_count: int = 0
    """For a species with an orientation: so many rows of `offsets` follow its site, and are its unit axes."""
    coupling: float = 1.0
    """Of a fractional molecule, from 0 for absent to 1 for whole."""
    first_site: int = 0
    """Beside flexible species, pair kernels get a piece of a molecule: row 0 of `offsets` is this site of it."""
    keeps_shape: int = 0
    """Beside flexible species, for `Term.change`: the trial only shifts and turns this molecule."""
    leaving_: int = -1
    """While a trial is applied: the number of this molecule, if it is still to be deleted."""


class Batch(Struct):
    """The neighbours of one species, as the periodic images that are near: subtract, never wrap.

    Entries from `count` to `size` are padding beyond every cutoff, so that loops to `size`
    fill whole vectors. In a small box two images of one molecule may both be present.
    """

    species: int
    site_count: int
    count: int
    size: int
    width: float
    """The least perpendicular width of the box."""
    index: Ints
    """Each neighbour's number in the box; -1 for one that the same trial adds; -2 - n for piece n of fixed matter."""
    centres: Floats2
    """`centres[axis, k]`"""
    sites: Floats3
    """`sites[site, axis, k]`. After the sites come the tips of any unit axes, drawn from the centre."""
    axis_count: int = 0
    fixed: int = 0
    """The species is fixed matter."""
    first_site: int = 0
    """Beside flexible species, a batch holds single sites that are just like this one of `species`.

    `index` then counts the box's sites, and only `pair_virial` finds their molecules' `centres`.
    """


class Grid(Struct):
    """A box's cell list. Each species has its own cells, and each cell a run of slots."""

    shape: Ints
    first_slot: Ints
    filled: Ints
    phases: Phases
    """`phases[block, axis, lane]`: each centre as a 16-bit phase, for a first, generous filter."""
    occupied: ShortInts
    """A bit for each slot of a block."""
    rows: Floats2
    """Each slot's exact centre, and the bits of its molecule's number."""
    members: ShortInts
    cell_of: Ints
    slot_of: Ints
    turns: Floats
    """Units of phase across the box, along each axis: a whole number of turns."""
    weights: Ints
    resolution: float
    """Weighted units of phase per unit of length."""
    stretch: float
    """Measured along the face normals, no vector is longer than this many times its true length."""
    orthogonal: int
    """The cell vectors lie along x, y and z."""


class TermKernels(Struct):
    """The addresses of one energy term's kernels and data; zero where it has none."""

    data: int
    pair: int
    pair_virial: int
    change: int
    total: int
    accept: int
    virial: int
    scale: float
    cutoff: float
    width_fraction: float
    margin: float
    guess: int
    sites: int
    """A bit for each site whose neighbours' positions the pair kernels read."""
    coupled: int
    one_site: int
    deferrable: int
    pair_cost: int
    """In the unit of `System.work_`."""
    skips: int
    """Bit 0 keeps the molecules from the pair kernels, and bit 1 the fixed matter."""


class Box(Struct):
    """One periodic box, and what the current trial would do to it. Only the engine changes it."""

    number: int
    cell: Floats2
    """The rows are the cell vectors."""
    inverse: Floats2
    widths: Floats
    """The distances between opposite faces."""
    volume: float
    count: int
    first: Ints
    """Species `s` holds the molecules `first[s]` to `first[s + 1] - 1`."""
    species: Ints
    site_counts: Ints
    """Sites in a molecule of each species."""
    axis_counts: Ints
    centres: Floats2
    """`centres[molecule, axis]`, inside the cell."""
    offsets: Floats3
    """`offsets[molecule, site, axis]`, from the centre."""
    images: Ints2
    """The cell vectors to add to a centre to undo its wrapping."""
    energy: float
    """The potential energy before the trial."""

    removed: list[Pose]
    removed_count: int
    added: list[Pose]
    """A molecule that moves is in both lists, with one `index`."""
    added_count: int
    count_change: Ints
    """By species."""
    volume_change: float
    energy_change: float
    """Set by pricing, before the ensemble weighs the trial."""

    fractional: Pose
    """A molecule that is partly there, unless its coupling is zero. It is in no count, array or batch."""
    new_fractional: Pose
    """The same after the trial."""
    recoupled: int = 0
    """The trial changes the fractional molecule."""

    reshaped_: int
    drafted_: int = 0
    """The trial was priced from scratch, in the box's draft."""
    places_: Ints
    """By molecule: its place in `removed`, if that is beyond the first few. Other entries are stale."""
    reach_: float
    """Of the search for molecules; zero if it finds none."""
    by_site_: int = 0
    """Pairs are priced from lists of sites."""
    sites_: int = -1
    meets_fixed_: int = 1
    grid_: Grid
    terms_: list[TermKernels]
    energies_: Floats
    """By term, before scaling."""
    changes_: Floats
    """By term: differences, or new totals if the box is reshaped."""


class MoveKernel(Struct):
    """One move as the sampler holds it."""

    data: int
    propose: int
    draws: int
    threshold: float
    """Its cumulative share of the trials."""
    steps: Floats
    tallies: Ints2
    """`tallies[slot, outcome]`"""
    record: int
    makes: int
    """A bit for each kind of trial in `trials.KINDS_OF_TRIAL` that it has announced."""


class Services(Struct):
    """The addresses of engine kernels, so that plugins call them without compiling them again."""

    gather: int
    pair_energy: int
    price: int
    totals: int
    rebuild: int
    commit: int
    draft: int = 0
    couple: int = 0
    relist: int = 0
    price_sites: int = 0
    sum_sites: int = 0
    pose_energy: int = 0
    look_around: int = 0
    site_energy: int = 0
    """From `draft` on, they are compiled only for the runs that need them."""


class System(Struct):
    """All boxes, with the current trial's random numbers."""

    boxes: list[Box]
    shapes: Floats3
    """`shapes[species, site, axis]`: the offsets of each species as it was defined."""
    draws: Floats
    """The uniform numbers in [0, 1) that the move asked for."""
    steps: Floats
    """The move's step sizes, by slot."""
    slot: int
    """The move sets this to the slot whose step it uses and under which the trial is counted."""
    batches: list[Batch]
    """What `gather` found, by species."""
    fixed: list[Box]
    """The fixed matter of each box, as a box of its own that never changes."""
    sampling: int = 0
    """The stage takes averages, so nothing may adapt."""

    spares_: list[Box]
    """Where a deformed box is priced, so that a rejection has nothing to undo."""
    drafts_: list[Box]
    """Like the spares, with molecules of their own."""
    most_changed_: int = MAX_CHANGED
    """Trials of more molecules are priced from scratch, because some term needs that."""
    probe_: Pose
    atomic_: int
    found_: ShortInts
    set_bits_: ShortInts2
    blocks_: ShortInts
    masks_: ShortInts
    column_: Floats2
    sums_: Floats
    services_: Services
    sites_: int = 0
    """The address of the `SiteLists`, if any species is flexible."""
    too_narrow_: int
    trials_per_cycle_: int = 1
    trials_done_: int = 0
    """Within the current cycle."""
    hides_fractional_: int = 0
    """Trials that leave a fractional molecule in a box do not count towards the cycle."""
    excursion_: int = 0
    """Such trials in a row."""
    work_: int = 0
    """What has been computed so far, in nominal picoseconds."""
    numbers_last_: int = 0
    """No move renumbers the molecules."""
    has_guesses_: int = 0
    guessing_: int = 0
    """Terms that can guess their change do so, until the trial has passed on that."""
    may_defer_: int = 0
    deferring_: int = 0
    """Likewise, terms that can wait are left out."""
    fault_: int = 0
    """What a plugin's kernel did wrong, as a code of `faults`."""
    culprit_kernel_: int = 0
    culprit_data_: int = 0
    suspect_: int = 0
    """The culprit gave no proper energy, which is a fault unless another term finds an overlap."""


class Chain(Struct):
    """What the sampler needs beyond the system: the stream, the moves, the ensemble and the log."""

    stream: Words
    moves: list[MoveKernel]
    weigh: int
    weigh_data: int
    bias: int = 0
    record: int = 0
    bias_data: int = 0
    staged: int = 0
    """Trials may be refused on an estimate."""
    unbiased: float = 0.0
    """What `weigh` gave for this trial."""
    logged: int
    energies: Floats3
    """`energies[cycle, box, term]`"""
    volumes: Floats2
    counts: Floats3
