"""Own the memory of the boxes, and move configurations in and out of it."""

import contextlib
import mmap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcf.compiled import cells, commit, neighbours, pricing, simd, totals
from mcf.compiled.faults import KernelError
from mcf.compiled.layout import MAX_CHANGED, Batch, Box, Grid, Pose, Services, System, TermKernels
from mcf.compiled.structs import address_of, aligned_zeros
from mcf.contracts.matter import Configuration, Outline, Species, shapes_of
from mcf.contracts.parts import AnyKernel, Term
from mcf.ground.arrays import Array
from mcf.ground.errors import RunError
from mcf.ground.keys import MAX_MOLECULES

HUGE_PAGE = 2**21
IMAGES = 8
"""A sphere narrower than the box meets at most two images of a molecule along each axis."""


def wrapped(configuration: Configuration) -> dict[str, np.ndarray]:
    """A configuration as the arrays that `State.load` takes."""
    ordered = configuration.sorted()
    images = np.floor(ordered.centres @ np.linalg.inv(ordered.cell))
    return {
        "cell": ordered.cell,
        "species": ordered.species,
        "centres": ordered.centres - images @ ordered.cell,
        "offsets": ordered.offsets,
        "images": images.astype(np.int64),
    }


def _address(kernel: AnyKernel | None) -> int:
    return kernel.address if kernel else 0


def _scattered(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """Like `aligned_zeros`, for an array that is read at random: a large one asks for huge pages, to spare the TLB."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if size < HUGE_PAGE // 8 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return aligned_zeros(shape, dtype)
    memory = mmap.mmap(-1, (size // HUGE_PAGE + 2) * HUGE_PAGE, flags=mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    raw = np.frombuffer(memory, np.uint8)
    start = -raw.ctypes.data % HUGE_PAGE
    return raw[start : start + size].view(dtype).reshape(shape)


class State:
    """The `System` that kernels work on, with the terms of each box."""

    def __init__(self, species: Sequence[Species], boxes: Sequence[Mapping[str, np.ndarray]]) -> None:
        self._site_counts = np.array([len(one.sites) for one in species])
        self._sites = int(self._site_counts.max())
        self.terms: Sequence[Sequence[Term]] = [[] for _ in boxes]
        self.system = System(
            boxes=[self._new_box(number) for number in range(len(boxes))],
            spares_=[self._new_box(number) for number in range(len(boxes))],
            shapes=np.pad(shapes_of(species), [(0, 0), (0, 0), (0, 1)]),
            draws=np.zeros(0),
            steps=np.zeros(0),
            slot=0,
            batches=[],
            probe_=self._new_pose(),
            atomic_=self._sites == 1,
            found_=np.zeros(0, np.int32),
            set_bits_=aligned_zeros((256, simd.HALF), np.int32),
            blocks_=np.zeros(0, np.int32),
            column_=np.zeros((0, 2)),
            sums_=np.zeros(0),
            services_=Services(gather=0, pair_energy=0, price=0, totals=0, rebuild=0, commit=0),
            too_narrow_=0,
        )
        self.system.set_bits_[:] = simd.set_bit_table()
        self.fill(boxes)

    def configuration(self, number: int, unwrapped: bool = False) -> Configuration:
        """A copy of a box."""
        box = self.system.boxes[number]
        count = box.count
        centres = box.centres[:count, :3] + (box.images[:count] @ box.cell if unwrapped else 0.0)
        return Configuration(box.cell.copy(), box.species[:count].copy(), centres, box.offsets[:count, :, :3].copy())

    def outline(self, number: int) -> Outline:
        """A box's present cell and counts."""
        box = self.system.boxes[number]
        return Outline(box.cell.copy(), np.diff(box.first))

    def install(self, terms: Sequence[Sequence[Term]], scales: Array) -> None:
        """Compile what is needed, and give each box its terms. `recompute` must follow."""
        system = self.system
        system.services_ = Services(
            gather=neighbours.gather.address,
            pair_energy=pricing.pair_energy.address,
            price=pricing.price.address,
            totals=totals.totals.address,
            rebuild=cells.rebuild.address,
            commit=commit.commit.address,
        )
        self.terms = terms
        system.sums_ = np.zeros(len(scales))
        system.has_guesses_ = any(term.guess for term in terms[0])
        for box, spare, own in zip(system.boxes, system.spares_, terms, strict=True):
            box.terms_ = spare.terms_ = [_kernels(term, scale) for term, scale in zip(own, scales, strict=True)]
            box.energies_, box.changes_, spare.changes_ = np.zeros((3, len(own)))
            cells.rebuild(box)

    def evaluate(self, number: int) -> Array:
        """A box's unscaled energies from scratch, all infinite after an overlap. Nothing changes."""
        box = self.system.boxes[number]
        finite = np.isfinite(totals.totals(self.system, box))
        return box.changes_.copy() if finite else np.where(np.isfinite(box.changes_), np.nan, np.inf)

    def recompute(self, number: int) -> Array:
        """Like `evaluate`, and the box and its terms adopt the result."""
        box, energies = self.system.boxes[number], self.evaluate(number)
        for term in self.terms[number]:
            if term.accept:
                term.accept(term.data, self.system, box)
        self._set_energies(box, energies)
        return energies

    def _deformed_copy(self, number: int, strain: Array) -> Box:
        box, spare = self.system.boxes[number], self.system.spares_[number]
        spare.count = box.count
        spare.cell[:] = box.cell @ strain
        spare.centres[: box.count, :3] = box.centres[: box.count, :3] @ strain
        cells.rebuild(spare)
        return spare

    def deformed(self, number: int, strain: Array) -> Array:
        """A box's unscaled energies if its cell were `cell @ strain`."""
        spare = self._deformed_copy(number, strain)
        finite = np.isfinite(totals.totals(self.system, spare))
        return spare.changes_.copy() if finite else np.full(len(spare.changes_), np.inf)

    def deformed_total(self, number: int, index: int, strain: Array) -> float:
        """The same from the `total` kernel of one term alone."""
        term, spare = self.terms[number][index], self._deformed_copy(number, strain)
        assert term.total
        spare.reach_, spare.sites_ = self.system.boxes[number].reach_, -1
        return float(term.total(term.data, self.system, spare))

    def each_alone(self, number: int, strain: Array) -> Array:
        """Like `deformed`, but one term's overlap does not hide the energies of the others."""
        energies = self.deformed(number, strain)
        if np.isfinite(energies).all():
            return energies
        spare = self.system.spares_[number]
        terms = spare.terms_
        try:
            for index, term in enumerate(terms):
                spare.terms_ = [term]
                with contextlib.suppress(KernelError):  # a term may be undefined where another forbids the state
                    energies[index] = self.deformed(number, strain)[0]
        finally:
            spare.terms_ = terms
        return energies

    def save(self, number: int) -> dict[str, np.ndarray]:
        """Copies of all that `load` needs to restore a box bit for bit."""
        box = self.system.boxes[number]
        arrays = {
            "cell": box.cell,
            "species": box.species[: box.count],
            "centres": box.centres[: box.count, :3],
            "offsets": box.offsets[: box.count, :, :3],
            "images": box.images[: box.count],
        }
        for term, energy in zip(self.terms[number], box.energies_, strict=True):
            arrays[f"terms/{term.name}/energy"] = np.array(energy)
            arrays |= {f"terms/{term.name}/remembers/{field}": getattr(term.data, field) for field in term.remembers}
        arrays["energy"] = np.array(box.energy)
        return {name: array.copy() for name, array in arrays.items()}

    def load(self, boxes: Sequence[Mapping[str, np.ndarray]]) -> None:
        """Restore what `save` or `wrapped` gave. A term whose memory does not fit starts afresh."""
        self.fill(boxes)
        for number, (box, arrays) in enumerate(zip(self.system.boxes, boxes, strict=True)):
            cells.rebuild(box)
            energies = self.recompute(number)
            for index, term in enumerate(self.terms[number]):
                saved = {
                    field: arrays.get(f"terms/{term.name}/remembers/{field}", np.zeros(())) for field in term.remembers
                }
                fits = all(np.shape(saved[field]) == getattr(term.data, field).shape for field in saved)
                running = arrays.get(f"terms/{term.name}/energy", np.nan)
                if fits and np.isclose(running, energies[index], rtol=1e-9, atol=1e-6):
                    energies[index] = running
                    for field, array in saved.items():
                        getattr(term.data, field)[...] = array
            self._set_energies(box, energies)
            if np.isclose(arrays.get("energy", np.nan), box.energy, rtol=1e-12, atol=1e-9):
                box.energy = float(arrays["energy"])

    def make_room(self) -> None:
        """Enlarge the arrays of the boxes that have nearly filled them."""
        if max(box.count for box in self.system.boxes) > MAX_MOLECULES:
            raise RunError(f"a box has grown past the limit of {MAX_MOLECULES:,} molecules")
        self.fill([self.save(number) for number in range(len(self.terms))])
        for box in self.system.boxes:
            cells.rebuild(box)

    @staticmethod
    def _set_energies(box: Box, energies: Array) -> None:
        box.energies_[:] = energies
        box.energy = sum(term.scale * float(energy) for term, energy in zip(box.terms_, energies, strict=True))

    def fill(self, boxes: Sequence[Mapping[str, np.ndarray]]) -> None:
        """Copy coordinates in, enlarging the arrays if need be. Cell lists and energies become stale."""
        system = self.system
        for box, spare, arrays in zip(system.boxes, system.spares_, boxes, strict=True):
            count = box.count = len(arrays["species"])
            if count + MAX_CHANGED > len(box.species):
                self._allocate(box, spare, count + count // 8 + 8 * MAX_CHANGED)
            box.cell[:] = arrays["cell"]
            box.volume = float(np.linalg.det(box.cell))
            box.first[:] = np.searchsorted(arrays["species"], np.arange(len(box.first)))
            box.species[:count] = arrays["species"]
            box.centres[:count, :3] = arrays["centres"]
            box.offsets[:count, :, :3] = arrays["offsets"]
            box.images[:count] = arrays["images"]
        # An odd number of cache lines keeps the rows of a batch from evicting one another.
        size = 16 * ((IMAGES * max(len(box.species) for box in system.boxes) + 64) // 16) + 8
        if size > len(system.found_):
            system.found_, system.blocks_ = np.zeros((2, size), np.int32)
            system.column_ = np.zeros((size, 2))
            system.batches = self.new_batches(size)

    def _allocate(self, box: Box, spare: Box, capacity: int) -> None:
        box.species = spare.species = np.zeros(capacity, np.int64)
        box.offsets = spare.offsets = _scattered((capacity, self._sites, 4))
        box.images = spare.images = np.zeros((capacity, 3), np.int64)
        spare.first = box.first
        for one in (box, spare):
            one.centres = _scattered((capacity, 4))
            one.grid_ = self._new_grid(capacity)

    def _new_grid(self, capacity: int) -> Grid:
        cell_count, slots = cells.grid_sizes(capacity, len(self._site_counts))
        return Grid(
            shape=np.ones(3, np.int64),
            first_slot=np.zeros(cell_count + 1, np.int64),
            filled=np.zeros(cell_count, np.int64),
            phases=_scattered((slots // simd.BLOCK, 3, simd.BLOCK), np.int16),
            occupied=np.zeros(slots // simd.BLOCK, np.int32),
            rows=_scattered((slots, 4)),
            members=aligned_zeros((slots,), np.int32),
            cell_of=np.zeros(capacity, np.int64),
            slot_of=_scattered((capacity,), np.int64),
            turns=np.zeros(3),
            weights=np.zeros(3, np.int64),
            resolution=0.0,
            stretch=1.0,
            orthogonal=0,
        )

    def _new_pose(self) -> Pose:
        return Pose(species=0, index=-1, site_count=0, centre=np.zeros(4), offsets=np.zeros((self._sites, 4)))

    def new_batches(self, size: int) -> list[Batch]:
        """One for each species, with room for `size` neighbours and their padding."""
        return [self._new_batch(species, size) for species in range(len(self._site_counts))]

    def _new_batch(self, species: int, size: int) -> Batch:
        site_count = int(self._site_counts[species])
        centres = aligned_zeros((3, size))
        return Batch(
            species=species,
            site_count=site_count,
            count=0,
            size=0,
            width=0.0,
            index=np.zeros(size, np.int64),
            centres=centres,
            sites=centres[None] if self._sites == 1 else aligned_zeros((site_count, 3, size)),
        )

    def _new_box(self, number: int) -> Box:
        species = len(self._site_counts)
        return Box(
            number=number,
            cell=np.eye(3),
            inverse=np.eye(3),
            widths=np.ones(3),
            volume=1.0,
            count=0,
            first=np.zeros(species + 1, np.int64),
            species=np.zeros(0, np.int64),
            site_counts=self._site_counts,
            centres=np.zeros((0, 4)),
            offsets=np.zeros((0, self._sites, 4)),
            images=np.zeros((0, 3), np.int64),
            energy=0.0,
            removed=[self._new_pose() for _ in range(MAX_CHANGED)],
            removed_count=0,
            added=[self._new_pose() for _ in range(MAX_CHANGED)],
            added_count=0,
            count_change=np.zeros(species, np.int64),
            volume_change=0.0,
            energy_change=0.0,
            reshaped_=0,
            reach_=0.0,
            grid_=self._new_grid(0),
            terms_=[],
            energies_=np.zeros(0),
            changes_=np.zeros(0),
        )


def _kernels(term: Term, scale: float) -> TermKernels:
    return TermKernels(
        data=address_of(term.data),
        pair=_address(term.pair),
        pair_virial=_address(term.pair_virial if term.has_virial else None),
        change=_address(term.change),
        total=_address(term.total),
        accept=_address(term.accept),
        virial=_address(term.virial if term.has_virial else None),
        scale=scale,
        cutoff=term.cutoff,
        width_fraction=term.width_fraction,
        margin=term.margin,
        guess=_address(term.guess),
        # A signed word holds the bits, and all ones stand for any other case.
        sites=sum(1 << site for site in set(term.sites)) if term.sites and max(term.sites) < 63 else -1,
    )
