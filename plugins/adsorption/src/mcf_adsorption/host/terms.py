"""Part a run's terms into those between molecules and those with the host, and tabulate the latter."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.electrostatics import Charges
from mcf_adsorption.grids.lattice import Shape, shape_for
from mcf_adsorption.grids.radial import Radial
from mcf_adsorption.grids.splines import Entry, bytes_of, empty_table
from mcf_adsorption.grids.tables import PairSum, Source
from mcf_adsorption.host import kernels
from mcf_adsorption.host.blocking import blocks_of
from mcf_adsorption.host.crystal import Crystal
from mcf_adsorption.host.landscape import Landscape, LandscapeTerm
from mcf_adsorption.host.pockets import Pockets

COARSEST, COARSER = 0.35, 1.02
"""In angstrom: to save memory a grid is made coarser, in such steps, up to here."""
DIRECT_CUTOFF = 12.0
PARTED = {"forces": "its forces include those of the half with the host"}
OF_THE_HOST: dict[str, Any] = {"handles": {"fixed matter", "flexible"}, "most_changed": math.inf, "external": True}


class Choices(NamedTuple):
    """What the framework's table says of grids and pockets."""

    spacing: float | None
    """None for direct sums."""
    memory: float
    """In bytes."""
    spheres: Mapping[int, kit.Array]
    flooded: frozenset[int]
    barrier: float
    cations: frozenset[int]


@attrs.frozen(eq=False)
class _Part:
    """One term's energy with the host, as the sum over guest sites of a factor times a source."""

    term: kit.Term
    scale: float
    uses: list[tuple[int, int, float, Source]]
    """Species, site, factor and source."""

    @property
    def is_smooth(self) -> bool:
        return all(source.radial.is_smooth for source in self.sources if isinstance(source, PairSum))

    @property
    def sources(self) -> list[Source]:
        return list(dict.fromkeys(use[3] for use in self.uses))


def _pair_part(crystal: Crystal, setup: kit.Setup, term: kit.Term, scale: float) -> _Part:
    sums: dict[kit.Site, PairSum] = {}
    uses: list[tuple[int, int, float, Source]] = []
    for species in setup.mobile:
        for number, site in enumerate(setup.species[species].sites):
            if (kind := attrs.evolve(site, position=(0.0, 0.0, 0.0))) not in sums:
                sums[kind] = PairSum(
                    crystal.cell, crystal.positions, crystal.types, Radial.of(term, site, crystal.sites)
                )
            if sums[kind].radial.energies.any():
                uses.append((species, number, 1.0, sums[kind]))
    return _Part(term, scale, uses)


def _coulomb_part(host: Charges, setup: kit.Setup, term: kit.Term, scale: float) -> _Part:
    assert term.coulomb is not None
    sites = ((species, *numbered) for species in setup.mobile for numbered in enumerate(setup.species[species].sites))
    return _Part(term, scale, [(s, n, term.coulomb * site.charge, host) for s, n, site in sites if site.charge])


def _shape_within(crystal: Crystal, setup: kit.Setup, count: int, choices: Choices) -> Shape | None:
    """Of the finest grids that the memory allows, if any. Tells the user."""
    assert choices.spacing is not None
    spacing, limit = choices.spacing, f"the grid_memory of {choices.memory / 1e6:.6g} MB"
    while (size := count * bytes_of(shape := shape_for(crystal.cell, spacing))) > choices.memory:
        if spacing >= COARSEST:
            setup.remark(
                f"Grids would take {size / 1e6:.3g} MB even at {spacing:.2g} angstrom, which is over {limit}. "
                "So the host is summed directly, which is exact and much slower.",
                chose="grid_memory",
            )
            return None
        spacing = min(COARSEST, COARSER * spacing)
    setup.remark(
        f"The host is tabulated on {count} grid{'s' * (count > 1)} of {' x '.join(map(str, shape))} nodes, "
        f"{spacing:.2g} angstrom apart, in {size / 1e6:.3g} MB."
    )
    if spacing > choices.spacing:
        setup.remark(
            f"To stay within {limit}, the grids are coarser than asked: {spacing:.2g} angstrom.", chose="grid_memory"
        )
    return shape


def _pockets(crystal: Crystal, setup: kit.Setup, parts: Sequence[_Part], choices: Choices) -> dict[int, Pockets]:
    pockets = {}
    for species in sorted(set(setup.mobile) - choices.cations | choices.flooded):
        sums = [
            (site, part.scale, source)
            for part in parts
            for own, site, _, source in part.uses
            if own == species and isinstance(source, PairSum)
        ]
        if sums:
            pockets[species] = Pockets(crystal.cell, setup.species[species], sums, choices.barrier)
        elif species in choices.flooded:
            name = setup.species[species].name
            raise kit.InputError(f"a flood fill needs a pair potential between sites for {name}: give a file", "block")
    return pockets


def _direct_coulomb(host: Charges, setup: kit.Setup, part: _Part, copies: int) -> kit.Term:
    charges = np.zeros((len(setup.species), max(len(one.sites) for one in setup.species)))
    for species, site, factor, _ in part.uses:
        charges[species, site] = factor
    data = kernels.direct_coulomb(host, copies, charges, min(DIRECT_CUTOFF, 0.5 * setup.boxes[0].width))
    return kit.Term(
        name="host_coulomb",
        data=data,
        pair=kernels.screened_pairs,
        partners="fixed matter",
        cutoff=data.cutoff,
        margin=max(one.extent for one in setup.species),
        short_range_pairs=(),
        prepare=lambda: kernels.fill_waves(data, host),
        **kernels.FROM_WAVES,
        **OF_THE_HOST,
    )


def _entries(parts: Sequence[_Part], sources: Sequence[Source], scaled: bool) -> list[Entry]:
    return [
        Entry(species, site, sources.index(source), factor * (part.scale if scaled else 1.0))
        for part in parts
        for species, site, factor, source in part.uses
    ]


def _carrying(term: kit.Term, landscape: Landscape, setup: kit.Setup) -> LandscapeTerm:
    def prepare() -> None:
        landscape.prepare()
        if term.prepare:
            term.prepare()

    def review(outline: kit.Outline) -> str | None:
        doubts = landscape.doubts(setup.ensemble.temperature) if setup.ensemble else None
        return " ".join(filter(None, [term.review and term.review(outline), doubts])) or None

    fields = {field.name: getattr(term, field.name) for field in attrs.fields(kit.Term)}
    return LandscapeTerm(**fields | {"prepare": prepare, "review": review}, landscape=landscape)


def host_terms(
    crystal: Crystal, charges: kit.Array | None, repeat: Shape, setup: kit.Setup, choices: Choices
) -> list[tuple[kit.Term, float]]:
    """The run's terms with their scales. Those with the host are named `host_...`, and come first."""
    given = list(zip(setup.terms[0], setup.scales, strict=True))
    pairs = [_pair_part(crystal, setup, *own) for own in given if own[0].cut_site_energy and own[0].coulomb is None]
    parts = [part for part in pairs if part.uses]
    host = None if charges is None else Charges(crystal.cell, crystal.positions, charges)
    if host and (ewald := next((own for own in given if own[0].coulomb is not None), None)):
        parts.append(_coulomb_part(host, setup, *ewald))

    on_grids = [part for part in parts if choices.spacing and part.is_smooth]
    for part in parts if choices.spacing else ():
        if part not in on_grids:
            setup.remark(f"{part.term.name} is not smooth enough for a grid, so it is summed directly over the host.")
    sources = [source for part in on_grids for source in part.sources]
    shape = _shape_within(crystal, setup, len(sources), choices) if sources else None
    if shape is None:
        on_grids, sources = [], []

    # Charges alone would guide molecules into the nuclei, and those of a host mislead where cations screen them.
    has_walls = all(part in on_grids for part in pairs if part.uses) and any(part in on_grids for part in pairs)
    guides = [part for part in on_grids if has_walls and (part in pairs or not choices.cations)]
    landscape = Landscape(
        cell=crystal.cell,
        repeat=repeat,
        species=setup.species,
        shape=shape or (1, 1, 1),
        sources=sources,
        tables=[empty_table() for _ in sources],
        entries=_entries(on_grids, sources, scaled=True),
        guiding=_entries(guides, sources, scaled=True),
        blocks=blocks_of(crystal.cell, setup, choices.spheres),
        spheres=choices.spheres,
        pockets=_pockets(crystal, setup, pairs, choices),
        flooded=choices.flooded,
    )

    terms = []
    for part in parts:
        name = f"host_{part.term.name}" if part in pairs else "host_coulomb"
        if part in on_grids:
            field = landscape.field(_entries([part], sources, scaled=False))
            term = kit.Term(name=name, data=field, **kernels.FROM_GRIDS, **OF_THE_HOST)
        elif part in pairs:
            term = attrs.evolve(part.term, name=name, partners="fixed matter", forces=None, exempt=PARTED)
        else:
            assert host is not None
            term = _direct_coulomb(host, setup, part, math.prod(repeat))
        terms.append((term, part.scale))
    if choices.spheres or choices.flooded:
        terms.append((kit.Term(name="host_blocked", data=landscape.blocks, **kernels.FROM_BLOCKS, **OF_THE_HOST), 1.0))
    for term, scale in given:
        if any(term is part.term for part in pairs) or (term.pair and term.coulomb is not None):
            term = attrs.evolve(term, partners="molecules", exempt={**term.exempt, **PARTED})
        terms.append((term, scale))
    return [(_carrying(terms[0][0], landscape, setup), terms[0][1]), *terms[1:]]
