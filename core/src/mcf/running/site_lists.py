"""Own the memory of the lists of sites, for a run with flexible species."""

from collections.abc import Sequence

import attrs
import numpy as np

from mcf.compiled import site_lists, site_pricing
from mcf.compiled.layout import MAX_CHANGED, Batch, System
from mcf.compiled.structs import address_of, aligned_zeros
from mcf.contracts.matter import Site, Species
from mcf.running.allocating import IMAGES, Allocator


class SiteKeeper:
    """The `SiteLists` of one system."""

    def __init__(self, species: Sequence[Species], system: System, real: Allocator) -> None:
        self._system, self._standing_for = system, dict[tuple[Site, bool], tuple[int, int]]()
        classes = np.full((len(species), max(len(one.sites) for one in species)), -1)
        numbers: dict[tuple[Site, bool], int] = {}
        for number, one in enumerate(species):
            for place, site in enumerate(one.sites):
                key = attrs.evolve(site, position=(0.0, 0.0, 0.0)), one.fixed
                self._standing_for.setdefault(key, (number, place))
                classes[number, place] = numbers.setdefault(key, len(numbers))
        self._allocator = Allocator([attrs.evolve(Species.atom("site", 1.0), fixed=fixed) for _, fixed in numbers])
        self._members = np.array([np.bincount(row[row >= 0], minlength=len(numbers)) for row in classes])
        """By species and class: the sites of one molecule."""
        atoms = self._allocator.system(len(system.boxes))
        for box in (*atoms.boxes, *atoms.spares_, *atoms.fixed):
            box.first[:] = 2**62  # the classes are mingled, so a search may skip none of their first sites
        hidden = np.zeros((len(system.boxes), 1), np.int64)
        self.lists = site_lists.SiteLists(
            atoms=atoms, shown=[], classes=classes, whole=real.pose(), piece=real.pose(), hidden=hidden
        )
        system.sites_ = address_of(self.lists)

    def install(self) -> None:
        """Compile the services."""
        services = self.lists.atoms.services_ = self._system.services_
        services.relist, services.price_sites = site_lists.relist.address, site_pricing.price_sites.address
        services.sum_sites, services.pose_energy = site_pricing.sum_sites.address, site_pricing.pose_energy.address
        services.look_around, services.site_energy = site_pricing.look_around.address, site_pricing.site_energy.address

    def make_room(self) -> None:
        """For the sites of all the molecules that the boxes' arrays can hold. `relist` must follow."""
        atoms, system = self.lists.atoms, self._system
        is_fixed = np.array([batch.fixed for batch in system.batches], bool)
        most = np.zeros(self._members.shape[1], np.int64)
        for real, copies in ((system.boxes, (atoms.boxes, atoms.spares_)), (system.fixed, (atoms.fixed,))):
            members = self._members[is_fixed if real is system.fixed else ~is_fixed]
            for box, *listed in zip(real, *copies, strict=True):
                capacity = len(box.species) * int(members.sum(axis=1).max(initial=0)) + MAX_CHANGED
                most = np.maximum(most, len(box.species) * members.max(axis=0, initial=0))
                for one in (one for one in listed if len(one.species) < capacity):
                    self._allocator.make_room(one, capacity)
        self._allocator.make_room_for_search(atoms)
        self.lists.hidden = np.zeros((len(system.boxes), 1 + max(len(box.species) for box in system.boxes)), np.int64)
        sizes = [16 * ((IMAGES * int(count) + 64) // 16) + 8 for count in most]
        if sizes != [len(batch.index) for batch in atoms.batches]:
            atoms.batches = [self._allocator.batch(number, size) for number, size in enumerate(sizes)]
            self.lists.shown = self.as_shown(atoms.batches)
            for shown in self.lists.shown:
                shown.centres = aligned_zeros(shown.centres.shape)

    def lone_batches(self, size: int) -> list[Batch]:
        """Further batches as pair kernels get them, in which each site is its own centre."""
        return self.as_shown(self._allocator.batches(size))

    def as_shown(self, batches: Sequence[Batch]) -> list[Batch]:
        """Views of the batches of each class."""
        return [
            Batch(
                species=species,
                first_site=site,
                site_count=1,
                fixed=batch.fixed,
                count=0,
                size=0,
                width=0.0,
                index=batch.index,
                centres=batch.centres,
                sites=batch.sites,
            )
            for batch, (species, site) in zip(batches, self._standing_for.values(), strict=True)
        ]

    def relist(self) -> None:
        """From the boxes as they stand."""
        for box in self._system.boxes:
            site_lists.relist(self.lists, self._system, box, 1)
