"""Own the memory of the boxes, and move configurations in and out of it."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from mcf.compiled import cells, commit, coupling, editing, neighbours, pricing, totals
from mcf.compiled.faults import KernelError
from mcf.compiled.geometry import copy_pose
from mcf.compiled.kernels import share_compiling
from mcf.compiled.layout import MAX_CHANGED, PARTNERS, Box, Services, System, TermKernels
from mcf.compiled.structs import address_of
from mcf.contracts.matter import Configuration, Outline, Species
from mcf.contracts.parts import AnyKernel, Term
from mcf.ground.arrays import Array, within
from mcf.ground.errors import RunError
from mcf.ground.keys import MAX_MOLECULES
from mcf.running.allocating import Allocator
from mcf.running.site_lists import SiteKeeper

_POSE_FIELDS = ("species", "site_count", "axis_count", "coupling", "centre", "offsets")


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


def site_bits(sites: Sequence[int] | None) -> int:
    """As `gather` takes them. A signed word holds the bits, and all ones stand for any other case."""
    return sum(1 << site for site in set(sites)) if sites and max(sites) < 63 else -1


def _address(kernel: AnyKernel | None) -> int:
    return kernel.address if kernel else 0


def configuration_of(box: Box, unwrapped: bool = False) -> Configuration:
    """A copy of its molecules."""
    count = box.count
    centres = box.centres[:count, :3] + (box.images[:count] @ box.cell if unwrapped else 0.0)
    return Configuration(box.cell.copy(), box.species[:count].copy(), centres, box.offsets[:count, :, :3].copy())


class State:
    """The `System` that kernels work on, with the terms of each box."""

    def __init__(
        self, species: Sequence[Species], boxes: Sequence[Mapping[str, np.ndarray]], fixed: Sequence[Configuration] = ()
    ) -> None:
        self.allocator = Allocator(species)
        self.system = self.allocator.system(len(boxes))
        self.sites = SiteKeeper(species, self.system, self.allocator) if any(one.flexible for one in species) else None
        self.terms: Sequence[Sequence[Term]] = [[] for _ in boxes]
        self._trials: Collection[str] = ()
        self._preparations: Sequence[Callable[[System], None]] = ()
        nothing = (Configuration.of(arrays["cell"], np.zeros(0, int), np.zeros(0), species) for arrays in boxes)
        self.fix(fixed or list(nothing))
        self.fill(boxes)

    def configuration(self, number: int, unwrapped: bool = False) -> Configuration:
        """A copy of a box."""
        return configuration_of(self.system.boxes[number], unwrapped)

    def outline(self, number: int) -> Outline:
        """A box's present cell and counts."""
        box = self.system.boxes[number]
        return Outline(box.cell.copy(), np.diff(box.first))

    def install(self, terms: Sequence[Sequence[Term]], scales: Array, trials: Collection[str] = ()) -> None:
        """Compile what the terms and these unusual kinds of trial need. `recompute` must follow."""
        system, coupled = self.system, "coupling" in trials
        self.terms, self._trials = terms, trials
        limits = [_most_changed(term, trials) for own in terms for term in own if term.total]
        system.most_changed_ = int(min([*limits, 2 * MAX_MOLECULES]))
        drafted = system.most_changed_ < MAX_CHANGED or "many molecules" in trials or "whole box" in trials
        share_compiling([neighbours.gather, pricing.price, commit.commit, cells.rebuild, totals.totals])
        share_compiling(kernel for term in terms[0] for kernel in (term.pair, term.change, term.total))
        system.services_ = Services(
            gather=neighbours.gather.address,
            pair_energy=pricing.pair_energy.address,
            price=pricing.price.address,
            totals=totals.totals.address,
            rebuild=cells.rebuild.address,
            commit=commit.commit.address,
            draft=editing.fill_draft.address if drafted else 0,
            couple=coupling.couple.address if coupled else 0,
        )
        if self.sites:
            self.sites.install()
        system.sums_ = np.zeros(len(scales))
        system.has_guesses_ = any(term.guess for term in terms[0])
        system.may_defer_ = not system.has_guesses_ and any(term.deferrable for term in terms[0])
        for box, spare, draft, own in zip(system.boxes, system.spares_, system.drafts_, terms, strict=True):
            kernels = [
                _kernels(term, scale, coupled, bool(self.sites)) for term, scale in zip(own, scales, strict=True)
            ]
            box.terms_ = spare.terms_ = draft.terms_ = kernels
            box.energies_, box.changes_, spare.changes_, draft.changes_ = np.zeros((4, len(own)))
            if not coupled:
                box.fractional.coupling = box.new_fractional.coupling = 0.0
        self._make_room_for_trials()
        self.list_cells()

    def keep_prepared(self, preparations: Sequence[Callable[[System], None]]) -> None:
        """Call these now, and whenever arrays have grown."""
        self._preparations = preparations
        for prepare in preparations:
            prepare(self.system)

    def list_cells(self) -> None:
        """Make the cell lists afresh."""
        for box in (*self.system.boxes, *self.system.fixed):
            cells.rebuild(box)
        if self.sites:
            self.sites.make_room()
            self.sites.relist()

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
        copy_pose(box.fractional, spare.fractional)
        spare.fractional.centre[:3] = box.fractional.centre[:3] @ strain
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
        if "coupling" in self._trials:
            arrays |= {f"fractional/{field}": np.array(getattr(box.fractional, field)) for field in _POSE_FIELDS}
        return {name: array.copy() for name, array in arrays.items()}

    def load(self, boxes: Sequence[Mapping[str, np.ndarray]]) -> None:
        """Restore what `save` or `wrapped` gave. A term whose memory does not fit starts afresh."""
        self.fill(boxes)
        self.list_cells()
        for number, (box, arrays) in enumerate(zip(self.system.boxes, boxes, strict=True)):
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
        self.list_cells()

    @staticmethod
    def _set_energies(box: Box, energies: Array) -> None:
        box.energies_[:] = energies
        box.energy = sum(term.scale * float(energy) for term, energy in zip(box.terms_, energies, strict=True))

    def fill(self, boxes: Sequence[Mapping[str, np.ndarray]]) -> None:
        """Copy coordinates in, enlarging the arrays if need be. Cell lists and energies become stale."""
        system, grown = self.system, False
        for box, spare, arrays in zip(system.boxes, system.spares_, boxes, strict=True):
            count = len(arrays["species"])
            if count + MAX_CHANGED > len(box.species):
                self.allocator.make_room(box, count + count // 8 + 8 * MAX_CHANGED, spare)
                grown = True
            _copy_into(box, arrays)
        self.allocator.make_room_for_neighbours(system)
        self._make_room_for_trials()
        if grown:
            self.keep_prepared(self._preparations)

    def fix(self, boxes: Sequence[Configuration]) -> None:
        """Copy the fixed matter in. Cell lists and energies become stale."""
        for box, matter in zip(self.system.fixed, boxes, strict=True):
            self.allocator.make_room(box, len(matter.species) + MAX_CHANGED)
            _copy_into(box, wrapped(matter))
        self.allocator.make_room_for_neighbours(self.system)

    def _make_room_for_trials(self) -> None:
        for box, draft in zip(self.system.boxes, self.system.drafts_, strict=True):
            capacity = len(box.species)
            self.allocator.make_room_for_trials(box, capacity if "many molecules" in self._trials else MAX_CHANGED)
            if self.system.services_.draft and len(draft.species) != capacity:
                self.allocator.make_room(draft, capacity)


def _copy_into(box: Box, arrays: Mapping[str, np.ndarray]) -> None:
    count = box.count = len(arrays["species"])
    box.cell[:] = arrays["cell"]
    box.volume = float(np.linalg.det(box.cell))
    box.first[:] = np.searchsorted(arrays["species"], np.arange(len(box.first)))
    box.species[:count] = arrays["species"]
    box.centres[:count, :3] = arrays["centres"]
    box.offsets[:count, :, :3] = arrays["offsets"]
    box.images[:count] = arrays["images"]
    box.fractional.coupling = 0.0
    for field, saved in within(arrays, "fractional").items():
        setattr(box.fractional, field, saved.copy() if saved.ndim else saved.item())
    copy_pose(box.fractional, box.new_fractional)


def _most_changed(term: Term, trials: Collection[str]) -> float:
    """A term that does not say was written for trials of a few molecules, and perhaps tried only with one."""
    if term.change is None:
        return 0
    if term.most_changed is None:
        return 1 if "many molecules" in trials else MAX_CHANGED
    return term.most_changed


def _kernels(term: Term, scale: float, coupled: bool, by_site: bool) -> TermKernels:
    return TermKernels(
        data=address_of(term.data),
        coupled=_address(term.coupled if coupled else None),
        one_site=_address(term.one_site if by_site else None),
        pair=_address(term.pair),
        pair_virial=_address(term.pair_virial if term.has_virial else None),
        change=_address(term.change),
        total=_address(term.total),
        accept=_address(term.accept),
        virial=_address(term.virial if term.has_virial else None),
        scale=scale,
        deferrable=term.deferrable and term.change is not None,
        pair_cost=round(1000 * term.pair_cost),
        cutoff=term.cutoff,
        width_fraction=term.width_fraction,
        margin=term.margin,
        guess=_address(term.guess),
        sites=site_bits(term.sites),
        skips=PARTNERS[term.partners],
    )
