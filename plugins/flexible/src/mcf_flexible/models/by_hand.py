"""The `flexible` model: molecules that the run file spells out."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import attrs

from mcf import kit
from mcf_flexible.forms import FixedBond, PeriodicTorsion
from mcf_flexible.models.base import Contents, FlexibleModel, under
from mcf_flexible.molecules.graph import Graph
from mcf_flexible.molecules.topology import Pair, Row, Topology, scaled_pairs

SIZES = {"bond": 2, "angle": 3, "torsion": 4}
MOST_SITES = 1000

Factor = Annotated[float, kit.Limits(least=0)]


@attrs.frozen(kw_only=True)
class Written:
    """One molecule. Its sites count from 1."""

    sites: tuple[kit.Site, ...]
    """Their positions may be left out. If given, they set the hands and the shapes of rigid groups."""
    bonded: tuple[kit.BondedForm, ...] = ()
    """Its bonds, angles, torsions and impropers."""
    pair_14: Factor | None = None
    """The factor on the pair potential of sites that are three bonds apart: 0 in TraPPE, 0.5 in OPLS and Amber."""
    coulomb_14: Factor | None = None
    """The same for their charges: 0.5 in TraPPE and OPLS, 0.8333 in Amber."""
    excluded_bonds: Literal[0, 1, 2] = 2
    """Sites that are at most so many bonds apart have no pair energy."""
    exclusions: tuple[tuple[int, int], ...] = ()
    """Further pairs of sites that have none."""
    rigid: tuple[tuple[int, ...], ...] = ()
    """Groups of sites that keep their shape. A ring whose bonds are all fixed is one."""

    def _from_zero(self, sites: Sequence[int], key: str, count: int | None = None) -> tuple[int, ...]:
        if len(set(sites)) != (count or len(sites)) or len(sites) != (count or len(sites)):
            raise kit.InputError(f"{list(sites)} must be {f'{count} ' if count else ''}different sites", key)
        if not all(1 <= site <= len(self.sites) for site in sites):
            raise kit.InputError(f"sites count from 1 to {len(self.sites)}, so there are no {list(sites)}", key)
        return tuple(site - 1 for site in sites)

    def _sites_of(self, form: kit.BondedForm, key: str, graph: Graph | None) -> list[tuple[int, ...]]:
        if (size := SIZES.get(getattr(form, "coordinate", ""), 0)) == 0:
            raise kit.InputError(f'the class of {form.kind} needs a coordinate: "bond", "angle" or "torsion"', key)
        if form.sites and form.types:
            raise kit.InputError("give either sites or types", f"{key}.types")
        if form.sites:
            return [self._from_zero(sites, f"{key}.sites", size) for sites in form.sites]
        if graph is None:
            raise kit.InputError("a bond needs its sites, as in sites = [[1, 2], [2, 3]]", f"{key}.sites")
        if len(types := form.types or ("*",) * size) != size:
            raise kit.InputError(f"give {size} types", f"{key}.types")

        def fits(path: Sequence[int]) -> bool:
            return all(wanted in ("*", self.sites[site].type) for wanted, site in zip(types, path, strict=True))

        if not (found := [path for path in graph.paths(size) if fits(path) or fits(path[::-1])]):
            raise kit.InputError(f"no chain of bonds has the types {', '.join(types)}", f"{key}.types")
        return found

    def _factors(self, graph: Graph) -> tuple[float, float]:
        for key, needed in (("pair_14", True), ("coulomb_14", any(site.charge for site in self.sites))):
            if needed and getattr(self, key) is None and (graph.steps == 3).any():
                raise kit.InputError("force fields differ in this factor, so give it: from 0 for none to 1", key)
        return self.pair_14 or 0.0, self.coulomb_14 or 0.0

    def topology(self, name: str) -> Topology:
        """Checked, and with its sites counted from 0."""
        if not 1 <= len(self.sites) <= MOST_SITES or not sum(site.mass for site in self.sites):
            raise kit.InputError(f"a molecule has 1 to {MOST_SITES} sites, and at least one has a mass", "sites")
        forms = {f"bonded[{number}]": form for number, form in enumerate(self.bonded)}
        bonds: dict[tuple[int, int], float] = {}
        rows: list[Row] = []
        for key, form in forms.items():
            for sites in self._sites_of(form, key, None) if getattr(form, "coordinate", "") == "bond" else ():
                bond, fixed = (min(sites), max(sites)), form.length if isinstance(form, FixedBond) else 0.0
                if bond in bonds and (fixed or bonds[bond]):
                    raise kit.InputError(f"the fixed bond {bond[0] + 1}-{bond[1] + 1} is listed twice", f"{key}.sites")
                bonds[bond] = fixed
                rows += [] if fixed else [Row.of(form, bond)]
        graph = Graph(len(self.sites), list(bonds))
        for key, form in forms.items():
            if getattr(form, "coordinate", "") != "bond":
                rows += [Row.of(form, sites) for sites in self._sites_of(form, key, graph)]
        _refuse_doubles(rows)
        rigid = [frozenset(self._from_zero(group, "rigid")) for group in self.rigid]
        bare = Topology(
            name=name, sites=self.sites, bonds=tuple(bonds), fixed=(0.0,) * len(bonds), rows=(), pairs=(), charges=()
        )
        for ring in bare.graph.rings:
            if all(length for bond, length in bonds.items() if ring.issuperset(bond)) and not any(
                ring & g for g in rigid
            ):
                rigid.append(ring)
        charges = tuple(site.charge for site in self.sites)
        excluded = [Pair(self._from_zero(pair, "exclusions", 2)) for pair in self.exclusions]  # type: ignore[arg-type]
        factors = (0.0, 0.0) if any(len(group) == len(self.sites) for group in rigid) else self._factors(graph)
        topology = attrs.evolve(
            bare,
            fixed=tuple(bonds.values()),
            rows=tuple(rows),
            pairs=(*scaled_pairs(graph, charges, factors, self.excluded_bonds), *excluded),
            charges=charges,
            rigid=tuple(rigid),
            is_placed=any(any(site.position) for site in self.sites),
        )
        _require_shapes(topology)
        return topology


def _refuse_doubles(rows: Sequence[Row]) -> None:
    """A wildcard easily covers an angle that another table has too. Torsions are often sums of several."""
    seen = set()
    for row in rows:
        key = (
            min(row.sites, row.sites[::-1]),
            row.formula,
            row.parameters * (len(row.sites) == 4 and row.formula is PeriodicTorsion.energy),
        )
        if key in seen:
            sites = "-".join(str(site + 1) for site in row.sites)
            raise kit.InputError(f"two tables of one kind act on the sites {sites}: narrow one of them", "bonded")
        seen.add(key)


def _require_shapes(topology: Topology) -> None:
    for group in () if topology.is_placed else topology.rigid:
        for path in topology.graph.paths(3):
            if (
                group.issuperset(path)
                and path not in topology.angles
                and path[0] not in topology.graph.neighbours[path[2]]
            ):
                raise kit.InputError(
                    f"nothing gives the rigid angle {'-'.join(str(site + 1) for site in path)} its value: give it an "
                    "energy, or give the sites their positions",
                    "rigid",
                )


@attrs.frozen(kw_only=True, slots=False)
class Flexible(FlexibleModel):
    """Flexible molecules that the run file spells out: their sites, bonds, angles and torsions."""

    kind = "flexible"
    gives_way_ = True
    has_real_units = False

    molecules: Mapping[str, Written]
    """By name."""

    def read(self) -> Contents:
        topologies = []
        for name, written in self.molecules.items():
            try:
                topologies.append(written.topology(name))
            except kit.InputError as error:
                raise under(f"molecules.{name}", error) from None
        return Contents(topologies)
