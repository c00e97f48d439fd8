"""Make the structs and arrays that kernels work on."""

import contextlib
import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf.compiled import cells, simd
from mcf.compiled.layout import MAX_CHANGED, Batch, Box, Grid, Pose, Services, System
from mcf.compiled.structs import Rows, aligned_zeros
from mcf.contracts.matter import Species, shapes_of

HUGE_PAGE = 2**21
IMAGES = 8
"""A sphere narrower than the box meets at most two images of a molecule along each axis."""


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


class Allocator:
    """For one set of species."""

    def __init__(self, species: Sequence[Species]) -> None:
        self._species, self._shapes = species, shapes_of(species)
        self._rows = self._shapes.shape[1]
        self._site_counts = np.array([len(one.sites) for one in species])
        self._axis_counts = np.array([len(one.axes) for one in species])

    def system(self, boxes: int) -> System:
        """With boxes that have no room yet."""
        system = System(
            boxes=self._boxes(boxes),
            spares_=self._boxes(boxes),
            drafts_=self._boxes(boxes),
            fixed=self._boxes(boxes),
            shapes=np.pad(self._shapes, [(0, 0), (0, 0), (0, 1)]),
            draws=np.zeros(0),
            steps=np.zeros(0),
            slot=0,
            batches=[],
            probe_=self.pose(),
            atomic_=self._rows == 1,
            found_=np.zeros(0, np.int32),
            set_bits_=aligned_zeros((256, simd.HALF), np.int32),
            blocks_=np.zeros(0, np.int32),
            masks_=np.zeros(0, np.int32),
            column_=np.zeros((0, 2)),
            sums_=np.zeros(0),
            services_=Services(gather=0, pair_energy=0, price=0, totals=0, rebuild=0, commit=0),
            too_narrow_=0,
        )
        system.set_bits_[:] = simd.set_bit_table()
        for box in system.boxes:
            self.make_room_for_trials(box, MAX_CHANGED)
        return system

    def make_room(self, box: Box, capacity: int, spare: Box | None = None) -> None:
        """New arrays for so many molecules. A spare gets its own centres and cell list, and shares the rest."""
        box.species = np.zeros(capacity, np.int64)
        box.offsets = _scattered((capacity, self._rows, 4))
        box.images = np.zeros((capacity, 3), np.int64)
        box.places_ = np.zeros(capacity, np.int64)
        if spare:
            spare.species, spare.offsets, spare.images, spare.first = box.species, box.offsets, box.images, box.first
        for one in filter(None, (box, spare)):
            one.centres = _scattered((capacity, 4))
            one.grid_ = self._grid(capacity)

    def make_room_for_trials(self, box: Box, most: int) -> None:
        """For trials of so many molecules."""
        if len(box.removed) != most:
            box.removed, box.added = Rows(self.pose(), most), Rows(self.pose(), most)  # type: ignore[assignment]

    def make_room_for_neighbours(self, system: System) -> None:
        """As many as the largest box can have."""
        if self.make_room_for_search(system):
            system.batches = self.batches(len(system.found_))

    @staticmethod
    def make_room_for_search(system: System) -> bool:
        """The same without the batches. Returns whether anything has grown."""
        largest = max(len(box.species) for box in (*system.boxes, *system.fixed))
        # An odd number of cache lines keeps the rows of a batch from evicting one another.
        size = 16 * ((IMAGES * largest + 64) // 16) + 8
        if grown := size > len(system.found_):
            system.found_, system.blocks_, system.masks_ = np.zeros((3, size), np.int32)
            system.column_ = np.zeros((size, 2))
        return grown

    def batches(self, size: int) -> list[Batch]:
        """One for each species, with room for `size` neighbours and their padding."""
        return [self.batch(number, size) for number in range(len(self._species))]

    def batch(self, number: int, size: int) -> Batch:
        """That of one species."""
        species = self._species[number]
        centres, rows = aligned_zeros((3, size)), len(species.sites) + len(species.axes)
        return Batch(
            species=number,
            site_count=len(species.sites),
            axis_count=len(species.axes),
            fixed=species.fixed,
            count=0,
            size=0,
            width=0.0,
            index=np.zeros(size, np.int64),
            centres=centres,
            sites=centres[None] if self._rows == 1 else aligned_zeros((rows, 3, size)),
        )

    def _grid(self, capacity: int) -> Grid:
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

    def pose(self, coupling: float = 1.0) -> Pose:
        """With room for any species."""
        centre, offsets = np.zeros(4), np.zeros((self._rows, 4))
        return Pose(species=0, index=-1, site_count=0, centre=centre, offsets=offsets, coupling=coupling)

    def _boxes(self, count: int) -> list[Box]:
        return [self._box(number) for number in range(count)]

    def _box(self, number: int) -> Box:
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
            axis_counts=self._axis_counts,
            centres=np.zeros((0, 4)),
            offsets=np.zeros((0, self._rows, 4)),
            images=np.zeros((0, 3), np.int64),
            energy=0.0,
            removed=[],
            removed_count=0,
            added=[],
            added_count=0,
            count_change=np.zeros(species, np.int64),
            volume_change=0.0,
            energy_change=0.0,
            fractional=self.pose(0.0),
            new_fractional=self.pose(0.0),
            reshaped_=0,
            places_=np.zeros(0, np.int64),
            reach_=0.0,
            by_site_=any(one.flexible for one in self._species),
            grid_=self._grid(0),
            terms_=[],
            energies_=np.zeros(0),
            changes_=np.zeros(0),
        )
