"""The `framework` box: a rigid porous crystal."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.estimators.choosing import unasked_estimators
from mcf_adsorption.grids.lattice import Shape, widths_of
from mcf_adsorption.host import coverage, crystal
from mcf_adsorption.host.blocking import Sphere, spheres_from
from mcf_adsorption.host.contents import Adsorbent, cations_of, net_charge
from mcf_adsorption.host.crystal import Crystal
from mcf_adsorption.host.filling import guests_in, scattered
from mcf_adsorption.host.library import HOSTS
from mcf_adsorption.host.terms import Choices, host_terms
from mcf_adsorption.sampling.moves import moves_in_a_host
from mcf_basics import read_cif

USUAL_CUTOFF = 12.0
MOST_ATOMS = 2_000_000
SAME_CELL = 1e-3
AUTO = "auto"

Cells = Annotated[int, kit.Limits(least=1, most=1000)]
Blocking = Literal["auto"] | Path | tuple[Sphere, ...]
MEMORY = kit.Dimension("memory", "byte", "MB", 1e-6)


@attrs.frozen(kw_only=True, slots=False)
class Framework(Adsorbent):
    """A rigid porous crystal from a CIF, repeated until the cutoff fits."""

    kind = "framework"
    gives_way_ = True

    path: Path | None = None
    """The CIF, relative to the run file."""
    name: str | None = None
    """Instead of a path: "MFI", "ITQ-29" or "Cu-BTC". These come without charges."""
    type_by: Literal["element", "label"] = "element"
    """What names an atom's type."""
    names: Mapping[str, str] = attrs.field(factory=dict)
    """Other types for some labels or symbols, as in { O1 = "O_oxo", CA = "C" }."""
    masses: Mapping[str, kit.Mass] = attrs.field(factory=dict)
    """By type. By default the element's."""
    charges: Literal["cif", "none"] | Mapping[str, float] = "cif"
    """In e: the file's, none, or a table by label, type or element."""
    charge_tag: str | None = None
    """The column to read, if the file has several that differ."""
    repeat: tuple[Cells, Cells, Cells] | None = None
    """Unit cells along each edge. By default the fewest that hold twice the cutoff."""
    cations: Mapping[str, Literal["cif"] | Annotated[float, kit.Limits(above=0)]] = attrs.field(factory=dict)
    """Mobile ions by species: so many in each unit cell, or "cif" to set free the file's atoms of that type."""
    molecules: Mapping[str, kit.Molecules] = attrs.field(factory=dict)
    """Molecules in the whole box at the start, by species."""
    guests: Path | None = None
    """A structure file of the molecules to start from, with the CIF's origin. It may hold the host too."""
    block: Blocking | Mapping[str, Blocking] | None = None
    """Pockets to keep empty: "auto", a .block file, or a list of its spheres. A table gives each species its own."""
    barrier: Annotated[float, kit.units.ENERGY, kit.Limits(above=0)] = 60e3 / kit.units.GAS_CONSTANT
    """A pocket is closed if every way out rises above this energy. By default 60 kJ/mol."""
    grids: bool = True
    """Tabulate the host's energy. Without grids every sum is direct."""
    grid_spacing: Annotated[float, kit.units.LENGTH, kit.Limits(least=0.02, most=0.5)] = 0.2
    """Between nodes."""
    grid_memory: Annotated[float, MEMORY, kit.Limits(above=0)] = 400e6
    """For all grids of a process. Beyond it they get coarser, up to 0.35 angstrom, and then give way to direct sums."""

    def __attrs_post_init__(self) -> None:
        if (self.path is None) == (self.name is None):
            raise kit.InputError(f"give either the path of a CIF, or a name: {', '.join(HOSTS)}", "path")
        if self.name is not None and self.name not in HOSTS:
            raise kit.InputError(f"no host is called {self.name!r}. {kit.suggestion(self.name, HOSTS)}", "name")
        if self.charge_tag is not None and self.charges != "cif":
            raise kit.InputError(
                'it picks among the charges of the file: remove it, or set charges = "cif"', "charge_tag"
            )

    @functools.cached_property
    def crystal(self) -> Crystal:
        name = self.path.name if self.path else str(self.name)
        unit = read_cif(self.path or HOSTS[name].cif)
        types, elements = crystal.atom_types(unit, name, self.type_by == "label", self.names)
        loose = {key: np.array(types) == key for key, number in self.cations.items() if number == "cif"}
        for key in (key for key, atoms in loose.items() if not atoms.any()):
            raise kit.InputError(f"{name} has no atom of the type {key!r}: give a number instead", f"cations.{key}")
        kept = [atom for atom, own in enumerate(types) if own not in loose]
        if not kept:
            raise kit.InputError(f"{name} has no atoms to make a host of", "path")
        crystal.refuse_overlaps(unit, name, elements)
        sites = crystal.sites_of([types[atom] for atom in kept], [elements[atom] for atom in kept], self.masses)
        numbers = {site.type: number for number, site in enumerate(sites)}
        kept.sort(key=lambda atom: numbers[types[atom]])

        charges, source = None, "none"
        if self.charges == "cif":
            charges, source = crystal.charges_in_file(unit, name, self.charge_tag)
        elif isinstance(self.charges, Mapping):
            charges, source = crystal.charges_from_table(unit, name, types, self.charges), "the table of charges"
        for atom in (atom for atom in kept if charges is not None and not math.isfinite(charges[atom])):
            raise kit.InputError(f"{source} has no charge for the atom {unit.labels[atom]} of {name}", "charges")
        return Crystal(
            name=name,
            cell=unit.cell,
            positions=unit.positions[kept],
            types=np.array([numbers[types[atom]] for atom in kept]),
            sites=sites,
            charges=None if charges is None else charges[kept],
            charge_source=source,
            loose={key: unit.positions[atoms] for key, atoms in loose.items()},
            structures=unit.structures,
        )

    def fixed_species(self, reduced: bool) -> Sequence[kit.Species]:
        if reduced:
            raise kit.InputError('a framework is in angstrom: remove units = "reduced", and give units', "kind")
        return [kit.Species(name=f"host_{site.type}", sites=(site,), fixed=True) for site in self.crystal.sites]

    def _repeat_for(self, cutoff: float, given: kit.Configuration | None) -> Shape:
        unit, fewest = self.crystal, np.ceil(2.0 * cutoff / widths_of(self.crystal.cell) * (1.0 - 1e-12))
        repeat = fewest if self.repeat is None else np.array(self.repeat)
        if given is not None:
            if self.repeat is None:
                repeat = np.rint(np.linalg.norm(given.cell, axis=1) / np.linalg.norm(unit.cell, axis=1))
            if np.abs(given.cell - unit.cell * repeat[:, None]).max() > SAME_CELL * np.abs(given.cell).max():
                raise kit.InputError(
                    f"its cell is not {_by(repeat)} cells of {unit.name}, with a along x and b in the xy plane",
                    "guests",
                )
        if (repeat < fewest).any() and cutoff:
            raise kit.InputError(
                f"{_by(repeat)} cells are too few for a cutoff of {cutoff:g} angstrom, which needs {_by(fewest)}",
                "repeat" if self.repeat else "guests",
            )
        if len(unit.types) * repeat.prod() > MOST_ATOMS:
            raise kit.InputError(f"{_by(repeat)} cells have over {MOST_ATOMS:,} atoms: shorten the cutoff", "repeat")
        a, b, c = map(int, repeat)
        return a, b, c

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        for one in (one for one in setup.species[: -len(self.crystal.sites)] if one.fixed):
            raise kit.InputError(f"the fixed species {one.name} cannot join a framework: put it in the CIF", "kind")
        unit, given = self.crystal, guests_in(self.guests, self.crystal, setup, random) if self.guests else None
        is_fixed = self.repeat is not None or given is not None
        repeat = self._repeat_for(setup.longest_cutoff or (0.0 if is_fixed else USUAL_CUTOFF), given)
        cell, shifts = unit.cell * np.array(repeat)[:, None], np.indices(repeat).reshape(3, -1).T @ unit.cell

        def tiled(numbers: np.ndarray, positions: kit.Array) -> kit.Configuration:
            return kit.Configuration.of(
                cell, np.repeat(numbers, len(shifts)), positions[:, None] + shifts, setup.species
            )

        guests = tiled(np.zeros(0, int), np.zeros((0, 3)))
        guests = guests if given is None else guests.joined(given)
        spheres = self._blocked(setup)[0]
        for key, species, count in self._wanted(setup, len(shifts)):
            name, present = setup.species[species].name, int(np.count_nonzero(guests.species == species))
            if present not in (0, count):
                raise kit.InputError(f"that is {count} {name} in the box, which already has {present}", key)
            if not present and name in unit.loose:
                guests = guests.joined(tiled(np.full(len(unit.loose[name]), species), unit.loose[name]))
            elif not present:
                try:
                    guests = scattered(
                        unit, guests, setup, species, count, spheres.get(species, np.zeros((0, 4))), random
                    )
                except kit.InputError as error:
                    raise kit.InputError(error.message, key) from None
        self._tell_of_box(setup, repeat, guests)
        return guests.joined(tiled(len(setup.species) - len(unit.sites) + unit.types, unit.positions))

    def _wanted(self, setup: kit.Setup, cells: int) -> list[tuple[str, int, int]]:
        """Each key that asks for molecules, with their species and their number in the box."""
        wanted = []
        for table, numbers in (("cations", self.cations), ("molecules", self.molecules)):
            for name, number in numbers.items():
                species = setup.species_number(name, key := f"{table}.{name}")
                if species not in setup.mobile:
                    raise kit.InputError(f"{name} is fixed, and cannot be put in", key)
                if table == "cations" and species not in cations_of(setup):
                    raise kit.InputError(f"{name} has no net charge: give it one, or list it under `molecules`", key)
                given = len(self.crystal.loose[name]) if number == "cif" else number
                count = given * cells if table == "cations" else given
                if abs(count - round(count)) > 1e-3 or count > MOST_ATOMS:
                    raise kit.InputError(
                        f"that makes {count:g} in {cells} cells: choose a whole number for the box", key
                    )
                wanted.append((key, species, round(count)))
        return wanted

    def _tell_of_box(self, setup: kit.Setup, repeat: Shape, guests: kit.Configuration) -> None:
        unit, cations = self.crystal, net_charge(setup, guests.outline(len(setup.species)).counts) / math.prod(repeat)
        origin = f" ({HOSTS[self.name].source})" if self.name else ""
        setup.remark(
            f"The host is {_by(repeat)} cells of {unit.name}{origin}. Each has {len(unit.types):,} atoms, "
            f"{unit.mass:.7g} g/mol and {unit.volume:.7g} cubic angstrom."
        )
        if unit.structures > 1:
            setup.warn(f"{unit.name} holds {unit.structures} structures, and only the last is used.")
        if unit.charges is None and abs(cations) > 1e-6:
            raise kit.InputError("the ions need a host with the opposite charge: give its charges", "charges")
        unit.balanced(cations)  # refuses a real net charge
        if unit.charges is not None and abs(net := unit.charges.sum() + cations) > 1e-9:
            setup.remark(f"A net charge of {net:+.3g} e in each cell is taken for rounding, and spread evenly.")

    def _blocked(self, setup: kit.Setup) -> tuple[dict[int, kit.Array], frozenset[int]]:
        """The spheres by species, and the species whose pockets are flooded."""
        if isinstance(self.block, Mapping):
            keyed = {
                (setup.species_number(name, f"block.{name}"), f"block.{name}"): own for name, own in self.block.items()
            }
        else:
            keyed = {(n, "block"): self.block for n in setup.mobile if self.block and n not in cations_of(setup)}
        spheres = {n: spheres_from(own, self.crystal.cell, key) for (n, key), own in keyed.items() if own != AUTO}
        return spheres, frozenset(n for (n, _), own in keyed.items() if own == AUTO)

    def revised_terms(self, setup: kit.Setup, exact: bool) -> Sequence[tuple[kit.Term, float]]:
        unit, repeat = self.crystal, self.repeat_in(setup)
        coverage.require_parameters(unit, setup)
        coverage.require_electrostatics(unit, setup, self.charges == "none")
        charges = unit.balanced(net_charge(setup, setup.initial[0].counts) / math.prod(repeat))
        coverage.describe_types(unit, charges, setup)
        spacing = self.grid_spacing if self.grids and not exact else None
        choices = Choices(spacing, self.grid_memory, *self._blocked(setup), self.barrier, cations_of(setup))
        return host_terms(unit, charges, repeat, setup, choices)

    def revised_moves(self, setup: kit.Setup, usual: Sequence[kit.Move]) -> Sequence[kit.Move]:
        return moves_in_a_host(setup, usual)

    def further_estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return unasked_estimators(setup)


def _by(repeat: Sequence[int] | np.ndarray) -> str:
    return " x ".join(f"{count:.0f}" for count in repeat)
