"""The part of the virial that comes from steps in the energy of a pair: cutoffs, hard cores, wells, patches.

Stretch the vector between two molecules' centres by s, and let their energy step by D at s*. That adds

    +- kT (1 - exp(-|D| / kT)) n

to the virial, where n is the density of pairs in ln s on the step's low side, and the sign is that of a
repulsion if the energy is higher inside. Pairs near the step give n, each weighted by the Boltzmann factor
of taking it there. What is extrapolated is then the cavity function, which is smooth.

Nothing is known of the potential but its pair kernels, which are asked about one neighbour at a time.

Beside flexible species the pairs are single sites, a gap r apart. With R between the centres of their molecules, each
counts R . r / r^2 times.
"""

import math

from mcf.compiled.geometry import Vector, add, dot, least_width, scaled, store, subtract, vector
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Batch, Box, System
from mcf.compiled.neighbours import PADDING, pad
from mcf.compiled.site_lists import (
    SiteLists,
    add_centres,
    first_site_of,
    gather_around,
    gather_images,
    list_sites,
    longest_cutoff,
    may_meet_itself,
)
from mcf.compiled.structs import Floats, Floats2, Ints, Struct, call, call_void
from mcf.compiled.trials import gather_near, read_pose

WINDOW = 0.02
"""In ln s: the pairs that count towards a large step, on its low side."""
SMALL_STEP, SMALL_WINDOW = 1.0, 0.005
"""A step under this many kT has pairs on both sides, and a narrower window serves."""
WALL = 2.0
"""A window is halved until the energy in it stays within this many kT of the step's low side."""
UNREACHABLE = 30.0
"""In kT. Higher energies count as this one."""
RESOLUTION = 1e-6
"""In s. What rises faster is a step."""
HAIR = 1e-9
UNKNOWN = math.nan, math.nan, math.nan
SPAN = math.expm1(WINDOW)
DEPTH = 24
"""More than the halvings from the window to the resolution."""

ALL_STEPS, INNER_STEPS, NO_STEPS = range(3)
"""Which of a term's steps count: a tail holds that at the cutoff, and some virial kernels hold them all."""


class Scan(Struct):
    """One pass over the pairs of every `stride`-th molecule. Energies are in kT."""

    temperature: float = 1.0
    first: int = 0
    stride: int = 1
    inner: int = 0
    """Search between the cutoffs, rather than look at them."""
    counted: Ints
    virials: Floats2
    """`virials[halvings, term]`: with windows at most `WINDOW / 2^halvings` wide."""
    contacts: Floats
    """The pairs in those windows, each times 1 - exp(-|D|)."""
    squares: float = 0.0
    """Of the contributions to the widest: the variance of their sum."""

    stretched_energy: int = 0
    count_step: int = 0
    """The addresses of those kernels. Inlined at each call, they would take half a minute to compile."""

    lone: list[Batch]
    """The neighbour in question, by species."""
    species: int = 0
    neighbour: int = 0
    energy: float = 0.0
    """Of the pair as it stands."""
    leverage: float = 1.0
    """How many times it counts."""
    terms: Floats2
    """By term, on the two sides of a step."""
    crossings: Floats
    pending: Floats2
    """Intervals still to search: their ends, and the energies at their start, middle and end."""


@inline
def _separation(scan: Scan, system: System) -> Vector:
    centres, k = system.batches[scan.species].centres, scan.neighbour
    return subtract((centres[0, k], centres[1, k], centres[2, k]), vector(system.probe_.centre))


@kernel
def stretched_energy(scan: Scan, system: System, box: Box, stretch: float, side: int) -> float:
    """The pair's energy in kT, with its terms left in `terms[side]`."""
    batch, lone, k = system.batches[scan.species], scan.lone[scan.species], scan.neighbour
    shift = scaled(_separation(scan, system), stretch - 1.0)
    lone.index[0], lone.width = batch.index[k], stretch * batch.width
    for axis in range(3):
        lone.centres[axis, 0] = batch.centres[axis, k] + shift[axis]
        for site in range(batch.site_count + batch.axis_count):
            lone.sites[site, axis, 0] = batch.sites[site, axis, k] + shift[axis]
    total = 0.0
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        energy = call(term.pair, (term.data, system.probe_, lone)) if term.pair else 0.0
        # A hard core stays at any scale.
        scan.terms[side, number] = term.scale * energy / scan.temperature if abs(energy) < math.inf else math.inf
        total += scan.terms[side, number]
    return total


@inline
def _energy_at(scan: Scan, system: System, box: Box, stretch: float, side: int) -> float:
    return float(call(scan.stretched_energy, (scan, system, box, stretch, side)))


@inline
def _capped_at(scan: Scan, system: System, box: Box, stretch: float) -> float:
    return min(_energy_at(scan, system, box, stretch, 0) - scan.energy, UNREACHABLE)


@inline
def _clear_window(scan: Scan, system: System, box: Box, at: float, low: float, window: float, toward: float) -> float:
    """The widest window from the step, in the direction `toward`, that no wall cuts short."""
    node = 4
    while node and window > RESOLUTION:
        if _energy_at(scan, system, box, at * math.exp(toward * window * node / 4.0), 0) > low + WALL:
            window, node = 0.5 * window, 4
        else:
            node -= 1
    return window


@kernel
def count_step(scan: Scan, system: System, box: Box, inside: float, outside: float) -> None:
    """Add this pair's share of a step that lies between two stretches."""
    further = _energy_at(scan, system, box, 2.0 * inside - outside, 0)
    within, beyond = _energy_at(scan, system, box, inside, 0), _energy_at(scan, system, box, outside, 1)
    low = min(within, beyond)
    # A mere slope changes as much over the next interval.
    if low - scan.energy >= UNREACHABLE or abs(within - beyond) <= 10.0 * abs(further - within) < math.inf:
        return
    height = largest = 0.0
    culprit = 0
    for number in range(len(box.terms_)):
        own = scan.terms[0, number] - scan.terms[1, number]
        if scan.counted[number] <= (INNER_STEPS if scan.inner else ALL_STEPS):
            height += own
            if abs(own) > largest:
                culprit, largest = number, abs(own)
        elif abs(own) == math.inf and scan.counted[number] == NO_STEPS:
            return
    if not height:
        return
    at, repulsive, small = 0.5 * (inside + outside), math.copysign(1.0, height), abs(height) < SMALL_STEP
    depth = -repulsive * math.log(at)  # how far the pair lies on the low side
    if not (-SMALL_WINDOW < depth < SMALL_WINDOW if small else -RESOLUTION < depth < WINDOW):
        return
    window = _clear_window(scan, system, box, at, low, SMALL_WINDOW if small else WINDOW, repulsive)
    if small:
        window = _clear_window(scan, system, box, at, low, window, -repulsive)
    share = -math.expm1(-abs(height))
    weight = scan.leverage * repulsive * share * math.exp(min(scan.energy - low, UNREACHABLE))
    for halvings in range(len(scan.contacts)):
        window = min(window, WINDOW / 2**halvings)
        x = depth / window
        if abs(x) < 1.0:
            # These weights give the value at x = 0 of a cubic on both sides, or of a parabola on one.
            density = ((9.0 - 15.0 * x * x) / 8.0 if small else 9.0 - 36.0 * x + 30.0 * x * x) / window
            scan.virials[halvings, culprit] += weight * density
            scan.contacts[halvings] += share
            scan.squares += 0.0 if halvings else (weight * density) ** 2


@inline
def _note_crossing(scan: Scan, count: int, separation: Vector, arm: Vector, cutoff: float) -> int:
    """Insert in order the stretch at which |s separation + arm| is the cutoff, if it is near 1."""
    square, along = dot(separation, separation), dot(separation, arm)
    discriminant = along * along - square * (dot(arm, arm) - cutoff * cutoff)
    for sign in range(-1, 2 if discriminant > 0.0 else -1, 2):
        stretch = (sign * math.sqrt(discriminant) - along) / square
        fresh = abs(stretch - 1.0) < SPAN and count < len(scan.crossings)
        for k in range(count if fresh else 0):
            fresh &= abs(scan.crossings[k] - stretch) > HAIR
        if fresh:
            place = count
            while place and scan.crossings[place - 1] > stretch:
                scan.crossings[place] = scan.crossings[place - 1]
                place -= 1
            scan.crossings[place] = stretch
            count += 1
    return count


@inline
def _list_crossings(scan: Scan, system: System, box: Box) -> int:
    """Where the centres, or two sites, would pass the cutoff of a term. Returns how many."""
    batch, pose, k, count = system.batches[scan.species], system.probe_, scan.neighbour, 0
    separation = _separation(scan, system)
    centre = add(vector(pose.centre), separation)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.pair and term.cutoff:
            count = _note_crossing(scan, count, separation, (0.0, 0.0, 0.0), term.cutoff)
            for other in range(batch.site_count if term.margin else 0):
                offset = subtract(
                    (batch.sites[other, 0, k], batch.sites[other, 1, k], batch.sites[other, 2, k]), centre
                )
                for site in range(pose.site_count):
                    arm = subtract(offset, vector(pose.offsets[site]))
                    count = _note_crossing(scan, count, separation, arm, term.cutoff)
    return count


@inline
def _is_smooth(a: float, b: float, c: float, d: float, e: float) -> bool:
    """Whether five evenly spaced energies lie on a cubic, to a small share of their variation."""
    variation = abs(b - a) + abs(c - b) + abs(d - c) + abs(e - d)
    third, fourth = d - a + 3.0 * (b - c), a + e - 4.0 * (b + d) + 6.0 * c
    return abs(fourth) < 2e-4 * variation + 1e-9 and abs(third) < 0.02 * variation + 1e-9


@inline
def _push(scan: Scan, row: int, start: float, end: float, energies: Vector) -> int:
    """Leave an interval for later, with its energies or NaN. Returns how many now wait."""
    scan.pending[row, 0], scan.pending[row, 1] = start, end
    scan.pending[row, 2], scan.pending[row, 3], scan.pending[row, 4] = energies
    return row + (start < end)


@inline
def _corner(scan: Scan, system: System, box: Box, start: float, end: float, a: float, e: float) -> tuple[float, float]:
    """Close in on the step that makes most of the change from a to e. If there is none, the ends cross."""
    change = abs(e - a)
    while end - start >= RESOLUTION:
        middle = 0.5 * (start + end)
        c = _capped_at(scan, system, box, middle)
        start, end, a, e = (start, middle, a, c) if abs(c - a) > abs(e - c) else (middle, end, c, e)
        if abs(e - a) < 0.8 * change:
            return end, start
    return start, end


@inline
def _search(scan: Scan, system: System, box: Box, waiting: int) -> None:
    """Count the steps in the pending intervals: split any that is not smooth, at a plain step or else in half."""
    while waiting:
        waiting -= 1
        row = scan.pending[waiting]
        start, end, a, c, e = row[0], row[1], row[2], row[3], row[4]
        if end - start < RESOLUTION:
            call_void(scan.count_step, (scan, system, box, start, end))
            continue
        middle, quarter = 0.5 * (start + end), 0.25 * (end - start)
        if math.isnan(a):
            a, c = _capped_at(scan, system, box, start), _capped_at(scan, system, box, middle)
            e = _capped_at(scan, system, box, end)
        b, d = _capped_at(scan, system, box, start + quarter), _capped_at(scan, system, box, end - quarter)
        if _is_smooth(a, b, c, d, e):
            continue
        inside, outside = _corner(scan, system, box, start, end, a, e) if abs(e - a) > 1e-3 else (end, start)
        if inside < outside and waiting + DEPTH < len(scan.pending):
            call_void(scan.count_step, (scan, system, box, inside, outside))
            waiting = _push(scan, waiting, start, inside, UNKNOWN)
            waiting = _push(scan, waiting, outside, end, UNKNOWN)
        else:
            waiting = _push(scan, _push(scan, waiting, start, middle, (a, b, c)), middle, end, (c, d, e))


@inline
def _scan_pair(scan: Scan, system: System, box: Box) -> None:
    crossings = _list_crossings(scan, system, box)
    if not (crossings or scan.inner):
        return
    scan.energy = _energy_at(scan, system, box, 1.0, 0)
    start, waiting = 1.0 - SPAN, 0
    for k in range(crossings + scan.inner):
        at = scan.crossings[k] if k < crossings else 1.0 + SPAN
        if not scan.inner:
            call_void(scan.count_step, (scan, system, box, at - HAIR, at + HAIR))
        else:
            # The pair itself may sit in a well too narrow to be met by chance, so its own place is always a node.
            split = 1.0 if crossings and start < 1.0 < at - HAIR else start
            waiting = _push(scan, waiting, start, split, UNKNOWN)
            waiting = _push(scan, waiting, split, at - HAIR, UNKNOWN)
        start = at + HAIR
    _search(scan, system, box, waiting)


@kernel
def scan_pairs(scan: Scan, system: System, box: Box) -> None:
    """Add to the sums of `scan`."""
    radius = min(box.reach_ / (1.0 - SPAN), 0.999 * least_width(box))
    for molecule in range(scan.first, box.count, scan.stride):
        read_pose(box, molecule, system.probe_)
        centre = vector(box.centres[molecule])
        gather_near(system, box, centre, radius, molecule)
        for species in range(len(system.batches)):
            scan.species, scan.lone[species].count = species, 1
            pad(system, scan.lone[species], centre, radius)
            for neighbour in range(system.batches[species].count):
                scan.neighbour = neighbour
                _scan_pair(scan, system, box)


@inline
def _scan_shown(scan: Scan, lists: SiteLists, box: Box, radius: float, share: float) -> None:
    atoms = lists.atoms
    point, centre = vector(atoms.probe_.centre), vector(lists.whole.centre)
    for number in range(len(lists.shown)):
        scan.species, scan.lone[number].count, batch = number, 1, lists.shown[number]
        scan.lone[number].size = PADDING
        for k in range(PADDING):
            store(scan.lone[number].centres.T[k], add(point, (4.0 * radius, 0.0, 0.0)))
        for k in range(batch.count):
            gap, between = subtract(vector(batch.sites[0].T[k]), point), subtract(vector(batch.centres.T[k]), centre)
            scan.neighbour, scan.leverage = k, share * dot(gap, between) / dot(gap, gap)
            _scan_pair(scan, atoms, box)


@kernel
def scan_sites(scan: Scan, lists: SiteLists, system: System, box: Box) -> None:
    """Like `scan_pairs`, for every `stride`-th site."""
    listed, pose, probe = lists.atoms.spares_[box.number], lists.whole, lists.atoms.probe_
    radius = longest_cutoff(box) / (1.0 - SPAN)
    list_sites(lists, box, listed)
    for molecule in range(box.count):
        read_pose(box, molecule, pose)
        first = first_site_of(box, molecule)
        for site in range((scan.first - first) % scan.stride, pose.site_count, scan.stride):
            point = add(vector(pose.centre), vector(pose.offsets[site]))
            probe.species, probe.first_site, probe.site_count = pose.species, site, 1
            store(probe.centre, point)
            for itself in range(1 + may_meet_itself(box, pose, radius)):
                if itself:
                    gather_images(lists, box, pose, point, radius, True)
                else:
                    gather_around(lists, system, box, listed, point, radius, first + pose.site_count - 1)
                    add_centres(lists, listed)
                _scan_shown(scan, lists, box, radius, 0.5 if itself else 1.0)
