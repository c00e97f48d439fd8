"""The `topology` model: molecules from the files of GROMACS, Amber or OpenMM."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from mcf import kit
from mcf_basics import LennardJonesType
from mcf_flexible.models.base import Contents, FlexibleModel, under
from mcf_flexible.models.converting import Lists, masses_and_constraints
from mcf_flexible.models.parsed import MOST_SITES, Parsed
from mcf_flexible.models.readers import parse
from mcf_flexible.molecules.graph import Bond, Graph
from mcf_flexible.molecules.topology import Topology

ROUNDING = 5e-3
"""In e: a molecule whose charge is this near a whole number is meant to have that."""
HYDROGEN = 4.5
"""In g/mol: lighter sites are hydrogens."""
COORDINATE_FORMATS = {".xyz": "extxyz", ".pdb": "proteindatabank", ".gro": "gromacs", ".mol": "mol", ".sdf": "sdf"}


@attrs.frozen(kw_only=True)
class Source:
    """Where one molecule is defined."""

    path: Path
    """A .top, .itp, .prmtop or .xml file, relative to the run file."""
    molecule: str | None = None
    """Its name there, if the file has several."""
    coordinates: Path | None = None
    """An XYZ, PDB, GRO or MOL file of one molecule. It sets the hands, and the shapes of rigid rings."""


def _positions(path: Path | None, count: int) -> list[tuple[float, float, float]]:
    if path is None:
        return [(0.0, 0.0, 0.0)] * count
    import io

    import ase.io

    if not path.is_file() or path.suffix.lower() not in COORDINATE_FORMATS:
        raise kit.InputError(
            f"{path} is no file, or does not end in one of {', '.join(COORDINATE_FORMATS)}", "coordinates"
        )
    try:
        text = io.StringIO(kit.read_text(path, 2**24, any_code_page=True))
        positions = ase.io.read(text, format=COORDINATE_FORMATS[path.suffix.lower()]).positions
    except Exception as error:  # ASE's readers fail in many ways
        raise kit.InputError(f"{path.name} is not readable: {error!s:.200}", "coordinates") from None
    if len(positions) != count or not np.isfinite(positions).all():
        raise kit.InputError(f"{path.name} must have the molecule's {count} atoms, not {len(positions)}", "coordinates")
    return list(map(tuple, positions.tolist()))


def _element(atom: object, mass: float) -> str | None:
    """OpenMM may have guessed it from a name. A united atom is up to four hydrogens heavier."""
    element = getattr(atom, "element", None)
    return element.symbol if element and -3.1 < mass - element.mass._value < 4.2 else None


def _unique_types(
    names: Sequence[str], wells: Sequence[tuple[float, float]], owner: str, known: dict[str, LennardJonesType]
) -> list[str]:
    """A type that would be taken for an element, or that another molecule has with other values, gets a suffix."""
    types: list[str] = []
    for name, (epsilon, sigma) in zip(names, wells, strict=True):
        own = LennardJonesType(epsilon=epsilon, sigma=sigma)
        options = [name] * (kit.Site(type=name).symbol != name) + [
            f"{name}_{owner}",
            f"{name}_{owner}_{len(types) + 1}",
        ]
        types.append(next(option for option in options if known.setdefault(option, own) == own))
    return types


@attrs.frozen(kw_only=True, slots=False)
class FromFiles(FlexibleModel):
    """Molecules from GROMACS .top or .itp files, Amber .prmtop files or OpenMM XML. It needs OpenMM."""

    kind = "topology"
    gives_way_ = True

    molecules: Mapping[str, Path | Source]
    """For each name, a file; or a table that says more."""
    bonds: Literal["fixed", "harmonic", "fixed_to_hydrogen"]
    """The files do not say whether their springs are meant. TraPPE's are not."""
    rings: Literal["flexible", "rigid"] = "flexible"
    """Only a molecule whose rings are rigid can be inserted or transferred."""

    def _fixed_lengths(
        self, bonds: Sequence[Bond], lists: Lists, masses: Sequence[float], constraints: Mapping[Bond, float]
    ) -> dict[Bond, float]:
        """Zero for a spring. A flexible ring keeps its springs."""
        rest = {(min(row.sites), max(row.sites)): row.parameters[0] for row in lists.rows if len(row.sites) == 2}
        in_rings = Graph(len(masses), bonds).ring_bonds if self.rings == "flexible" else ()
        lengths = {}
        for bond in bonds:
            if bond not in rest and bond not in constraints:
                raise kit.InputError(f"the bond {bond[0] + 1}-{bond[1] + 1} has no parameters", "path")
            has_hydrogen = min(masses[site] for site in bond) < HYDROGEN
            is_fixed = (self.bonds == "fixed" or (self.bonds == "fixed_to_hydrogen" and has_hydrogen)) and frozenset(
                bond
            ) not in in_rings
            lengths[bond] = constraints.get(bond) or (rest[bond] if is_fixed else 0.0)
        return lengths

    def _topology(
        self,
        name: str,
        source: Source,
        parsed: Parsed,
        lists: Lists,
        known: dict[str, LennardJonesType],
        remarks: list[str],
    ) -> Topology:
        masses, constraints = masses_and_constraints(parsed.system)
        bonds = sorted(
            {(min(a.index, b.index), max(a.index, b.index)) for a, b in parsed.topology.bonds()} | constraints.keys()
        )
        graph = Graph(len(masses), bonds)
        if len(masses) > MOST_SITES or len(graph.reached(0)) < len(masses):
            raise kit.InputError(f"{source.path.name} must hold one molecule, of at most {MOST_SITES} atoms", "path")
        lengths = self._fixed_lengths(bonds, lists, masses, constraints)
        rigid = [
            ring
            for ring in graph.rings
            if self.rings == "rigid" or all(lengths[b] for b in bonds if ring.issuperset(b))
        ]
        if self.bonds == "fixed" and len(rigid) < len(graph.rings):
            remarks.append(f'The bonds in the rings of {name} keep their springs. To fix them, set rings = "rigid".')
        excess = sum(lists.charges) - round(sum(lists.charges))
        spread = excess / np.count_nonzero(lists.charges) if 1e-12 < abs(excess) < ROUNDING else 0.0
        if spread and abs(excess) > 1e-6:
            remarks.append(
                f"A net charge of {excess:+.2g} e in {name} is taken for rounding, and spread evenly between molecules."
            )
        columns = _unique_types(parsed.types, lists.wells, name, known), masses, lists.charges, parsed.topology.atoms()
        sites = [
            kit.Site(
                type=own, mass=mass, charge=charge - spread * bool(charge), element=_element(atom, mass), position=place
            )
            for own, mass, charge, atom, place in zip(
                *columns, _positions(source.coordinates, len(masses)), strict=True
            )
        ]
        return Topology(
            name=name,
            sites=tuple(sites),
            bonds=tuple(lengths),
            fixed=tuple(lengths.values()),
            rows=tuple(
                row
                for row in lists.rows
                if not lengths.get((min(row.sites), max(row.sites)) if len(row.sites) == 2 else (0, 0))
            ),
            pairs=tuple(lists.pairs.values()),
            charges=tuple(lists.charges),
            rigid=tuple(rigid),
            is_placed=source.coordinates is not None,
        )

    def read(self) -> Contents:
        topologies, types, rules, remarks, warnings = [], dict[str, LennardJonesType](), {}, list[str](), []
        for name, given in self.molecules.items():
            source = given if isinstance(given, Source) else Source(path=given)
            try:
                parsed = parse(source.path, source.molecule, name)
                lists = Lists.of(parsed, source.path.name)
                topologies.append(self._topology(name, source, parsed, lists, types, remarks))
            except kit.InputError as error:
                raise under(f"molecules.{name}", error if given is source else kit.InputError(error.message)) from None
            rules[lists.mixing] = name
            if source.path.suffix.lower() == ".xml" and not self.mixing and parsed.types[0].startswith("opls"):
                warnings.append(
                    f'OpenMM mixes the OPLS types of {name} arithmetically. For true OPLS, set mixing = "geometric".'
                )
        if len(rules) > 1 and not self.mixing:
            raise kit.InputError(
                f"the files of {' and '.join(rules.values())} differ in this rule: choose one", "mixing"
            )
        return Contents(topologies, types, next(iter(rules), "lorentz_berthelot"), remarks, warnings)
