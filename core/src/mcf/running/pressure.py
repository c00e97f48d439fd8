"""Each term's share of the pressure: the slope of its energy with the volume, and the impulse of its steps."""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from mcf.compiled import impulses, site_lists, totals
from mcf.compiled.faults import owner_of
from mcf.contracts.parts import Term
from mcf.ground.arrays import Array
from mcf.ground.errors import RunError
from mcf.running.state import State

STRAIN = 1e-7
"""Of a numerical slope: small, so that it seldom spans a step."""
WIDE_STRAIN = 2e-3
"""Of a slope that is meant to span many small steps."""
SMALL_STEP = 0.1
"""In kT. Such a slope gives their impulse to a thousandth."""
NO_STEP = 1e-6
"""In kT."""
HALVINGS = 10
FIRST_PAIRS, LATER_PAIRS = 20.0, 0.125
"""While no steps are found, the pairs that a sample searches, for each molecule, fall from the one to the other."""
FEWEST_PAIRS = 32
FIRST_MOLECULES = 3000
"""A `total` kernel is searched in every sample until it has been seen with this many molecules, and then seldom."""
ADDED_SHARE, LEAST_ALLOWED = 0.1, 0.25
"""Searching only some pairs may add this share to the variance of P V; or this much, in kT^2 per molecule."""
MEMORY = 8
"""Samples, over which that variance is followed."""
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


class Gauge:
    """The pressure of one box. It learns where the steps are, and checkpoints keep that."""

    def __init__(self, state: State, box: int) -> None:
        self._state, self._number = state, box
        self._box = state.system.boxes[box]
        self.samples = np.zeros(2, np.int64)
        """Their number, and that of the molecules in them."""
        self.noise = np.zeros(2)
        """The mean variance that the steps at the cutoffs, and inside them, give P V: in kT^2 per molecule."""
        self.smooth = np.zeros(2)
        """What the slopes last gave P V / kT, and the variance of that per molecule."""
        self.heights = np.zeros(0)
        """By term: the largest step, in kT, that its `total` kernel has shown."""

    def install(self) -> None:
        """Take up the state's terms."""
        self._terms = terms = self._state.terms[self._number]
        self._scales = np.array([term.scale for term in self._box.terms_])
        if len(self.heights) != len(terms):
            self.heights = np.zeros(len(terms))
        self._counted = np.array([_counted_steps(term) for term in terms], np.int64)
        of_pairs = min(
            (steps for steps, term in zip(self._counted, terms, strict=True) if term.pair), default=impulses.NO_STEPS
        )
        self._passes = [
            inner for inner, most in enumerate((impulses.ALL_STEPS, impulses.INNER_STEPS)) if of_pairs <= most
        ]
        self._totals = [n for n, term in enumerate(terms) if term.total and self._counted[n] == impulses.ALL_STEPS]
        sites = self._state.sites
        most = 1 if sites else max(batch.site_count for batch in self._state.system.batches)
        crossings = 2 * len(terms) * (1 + most**2)
        self._scan = impulses.Scan(
            counted=self._counted,
            virials=np.zeros((HALVINGS, len(terms))),
            contacts=np.zeros(HALVINGS),
            lone=sites.lone_batches(24) if sites else self._state.allocator.batches(24),
            terms=np.zeros((2, len(terms))),
            crossings=np.zeros(crossings),
            pending=np.zeros((crossings + 2 * impulses.DEPTH, 5)),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """What it has learnt, for a checkpoint."""
        return {"samples": self.samples, "noise": self.noise, "smooth": self.smooth, "heights": self.heights}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of `arrays`. Without them it starts afresh."""
        for name, array in self.arrays().items():
            array[...] = arrays.get(name, 0)

    @property
    def doubt(self) -> str | None:
        """Why the pressure cannot be found, if it cannot."""
        if self.heights.max(initial=0.0) <= SMALL_STEP:
            return None
        name = self._terms[int(self.heights.argmax())].name
        return (
            f"There is no pressure, because the energy of {name} jumps when the box is stretched, and mcf finds the "
            "force of a large jump only between two molecules. Smooth the jump, or impose the pressure with NPT."
        )

    def measure(self, temperature: float) -> Array:
        """By term: the impulses at the cutoff, those inside it, and the slope. The impulses are right on average."""
        box, shares = self._box, np.zeros((3, len(self._terms)))
        shares[2] = self._slopes()
        if self._passes or self._totals:
            shares[:2] = temperature * self._impulses(temperature) / (3.0 * box.volume)
            (last, variance), now = self.smooth, shares[2].sum() * box.volume / temperature
            change = 0.5 * (now - last) ** 2 / max(1, box.count) if self.samples[0] else 0.0
            self.smooth[:] = now, variance + (change - variance) / MEMORY
            self.samples += 1, box.count
        return shares

    def _slopes(self) -> Array:
        """-dU/dV of each term, between its steps."""
        system = self._state.system
        totals.virials(system, self._box)
        virials = system.sums_.copy()
        if numerical := [n for n, term in enumerate(self._terms) if not term.has_virial]:
            virials[numerical] = -_slope(lambda x: self._state.deformed(self._number, _stretch(x))[numerical])
        for term, virial in zip(self._terms, virials, strict=True):
            if not math.isfinite(virial):
                raise RunError(f"{owner_of(term.data)} gave a virial that is not finite")
        return np.asarray(self._scales * virials / (3.0 * self._box.volume))

    def _impulses(self, temperature: float) -> Array:
        """The virials in kT."""
        virials = np.zeros((2, len(self._terms)))
        for inner in self._passes if self._box.count + self._box.by_site_ > 1 else ():
            virials[inner] = self._of_pairs(inner, temperature)
        for number in self._totals if self._box.count else ():
            virials[0 if self._terms[number].cutoff else 1, number] += self._of_total(number, temperature)
        return virials

    def _of_pairs(self, inner: int, temperature: float) -> Array:
        """The virial in kT. The pairs are sampled, as sparsely as the steps found so far allow."""
        box, scan, sample = self._box, self._scan, int(self.samples[0])
        sites = self._state.sites
        count = int(np.diff(box.first) @ box.site_counts) if sites else box.count
        reach = site_lists.longest_cutoff(box) if sites else box.reach_
        pairs = count * (count - 1) / box.volume * 2.0 / 3.0 * math.pi * reach**3
        stride = pairs / max(FEWEST_PAIRS, box.count * max(LATER_PAIRS, FIRST_PAIRS / (sample + 1)))
        if self.noise[inner]:
            stride = min(stride, max(LEAST_ALLOWED, ADDED_SHARE * self.smooth[1]) / self.noise[inner])
        scan.temperature, scan.inner, scan.stride = temperature, inner, max(1, int(stride))
        scan.first = int(sample * GOLDEN % 1.0 * scan.stride)
        scan.virials[:] = scan.contacts[:] = scan.squares = 0.0
        scan.stretched_energy, scan.count_step = impulses.stretched_energy.address, impulses.count_step.address
        if sites:
            impulses.scan_sites(scan, sites.lists, self._state.system, box)
        else:
            impulses.scan_pairs(scan, self._state.system, box)
        self.noise[inner] += (scan.stride * scan.squares / (9.0 * box.count) - self.noise[inner]) / (sample + 1)
        # With over one contact a molecule in the window, their density falls too steeply to extrapolate.
        halvings = min(int(np.sum(scan.stride * scan.contacts > count)), HALVINGS - 1)
        return np.asarray(scan.stride * scan.virials[halvings])

    def _of_total(self, number: int, temperature: float) -> float:
        """The virial in kT. The search for steps costs dozens of totals, so it is made ever less often."""

        @functools.cache
        def energy(strain: float) -> float:
            total = self._state.deformed_total(self._number, number, _stretch(strain))
            return float(self._scales[number] * total / temperature) if math.isfinite(total) else math.inf

        sample = int(self.samples[0]) + 1
        due = self.samples[1] < FIRST_MOLECULES or sample.bit_count() == 1 or sample % 256 == 0
        if due and self.heights[number] <= SMALL_STEP:
            ceiling = energy(0.0) + impulses.UNREACHABLE + self._box.count
            self.heights[number] = max(self.heights[number], _step_height(energy, ceiling))
        if not 0.0 < self.heights[number] <= SMALL_STEP:
            return 0.0
        near, far = (energy(n * WIDE_STRAIN) - energy(-n * WIDE_STRAIN) for n in (1, 2))
        if not math.isfinite(near + far):
            self.heights[number] = math.inf
            return 0.0
        return float(_slope(lambda x: np.array([energy(x)]))[0]) - (8.0 * near - far) / (12.0 * WIDE_STRAIN)


def _counted_steps(term: Term) -> int:
    if term.continuous or term.holds_impulses_:
        return impulses.NO_STEPS
    return impulses.INNER_STEPS if term.has_tail else impulses.ALL_STEPS


def _stretch(strain: float) -> Array:
    return math.exp(strain) * np.eye(3)


def _slope(energies: Callable[[float], Array]) -> Array:
    """The derivatives at zero strain. One-sided next to a step, or where the box is as narrow as it may be."""
    with np.errstate(invalid="ignore"):
        smaller, here, larger = (energies(n * STRAIN) for n in (-1, 0, 1))
        below, above = here - smaller, larger - here
        if (np.abs(above - below) < 1e-4 * np.abs(above + below) + 1e-13 * np.abs(here) + 1e-300).all():
            return np.asarray((above + below) / (2.0 * STRAIN))
        bends = np.abs([smaller - energies(-2 * STRAIN) - below, energies(2 * STRAIN) - larger - above])
        bends[np.isnan(bends)] = math.inf
        return np.asarray(np.where(bends[0] < bends[1], below, above) / STRAIN)


def _step_height(energy: Callable[[float], float], ceiling: float) -> float:
    """The height of a step under `ceiling`, or zero: keep halving towards where the energy is least like a cubic."""
    start, width = -impulses.WINDOW, 2.0 * impulses.WINDOW
    values = [min(energy(start + width * n / 4.0), ceiling) for n in range(5)]
    while width > 1e-12:
        between = [min(energy(start + width * n / 8.0), ceiling) for n in range(1, 8, 2)]
        nodes = np.insert(values, range(1, 5), between)
        roughness = np.abs(np.diff(nodes, 4)[::4])
        if roughness.max() < NO_STEP + 1e-12 * abs(ceiling):
            return 0.0
        half, width = int(roughness.argmax()), width / 2.0
        start, values = start + half * width, nodes[4 * half : 4 * half + 5].tolist()
    return float(np.ptp(values)) if min(values) < ceiling - 1.0 else 0.0
