"""The energy terms within molecules. They do not depend on the volume, and so add nothing to the pressure."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_flexible.energies import pairs, rows
from mcf_flexible.energies.pairs import Pairs
from mcf_flexible.energies.rows import Rows
from mcf_flexible.molecules.topology import Pair, Row, Topology

BONDED = ("bond", "angle", "torsion", "improper", "stereo")
OWN_PAIRS = "lennard_jones_14"
"""The name for pairs that have Lennard-Jones parameters of their own."""


class Share(kit.Struct):
    """What one term holds of one species."""

    rows: Rows
    pairs: Pairs

    def bind(self) -> None:
        """Compile what it calls."""
        self.rows.bind()
        self.pairs.bind()


class _Shares(kit.Struct):
    by_species: list[Share]


@kit.inline
def share_energy(share: Share, system: kit.System, points: kit.Floats2) -> float:
    """Of one molecule."""
    kit.count_work(system, rows.ROW_COST * len(share.rows.forms) + pairs.PAIR_COST * len(share.pairs.sites))
    return rows.energy_of(share.rows, points) + pairs.energy_of(share.pairs, points)


@kit.kernel
def _total(data: _Shares, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for molecule in range(box.count):
        total += share_energy(data.by_species[box.species[molecule]], system, box.offsets[molecule])
    return total


@kit.kernel
def _change(data: _Shares, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for k in range(box.added_count + box.removed_count):
        pose, sign = (box.added[k], 1.0) if k < box.added_count else (box.removed[k - box.added_count], -1.0)
        if not pose.keeps_shape:
            total += sign * share_energy(data.by_species[pose.species], system, pose.offsets)
    return total


@kit.kernel
def _virial(data: _Shares, system: kit.System, box: kit.Box) -> float:
    return 0.0


@kit.kernel
def _forces(data: _Shares, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    for molecule in range(box.count if forces.on_sites.shape[1] else 0):
        share = data.by_species[box.species[molecule]]
        rows.add_forces(share.rows, box.offsets[molecule], forces, molecule)
        pairs.add_forces(share.pairs, box.offsets[molecule], forces, molecule)
        kit.count_work(system, 2.0 * (rows.ROW_COST * len(share.rows.forms) + pairs.PAIR_COST * len(share.pairs.sites)))


def shares_in(setup: kit.Setup, species: int) -> dict[str, Share]:
    """A species' share of each inner term of a stage."""
    terms = (term for term in setup.terms[0] if isinstance(term.data, _Shares))
    return {term.name: term.data.by_species[species] for term in terms}  # type: ignore[attr-defined]


def _pair_rows(topology: Topology, earlier: Sequence[kit.Term]) -> dict[str, list[tuple[float, ...]]]:
    """By the name of their term. Sites that are three bonds apart have terms of their own."""
    sites, size = topology.sites, len(topology.sites)
    special = {tuple(sorted(pair.sites)): pair for pair in topology.pairs}
    strength = next((term.coulomb for term in earlier if term.coulomb), 0.0)
    found: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for a, b in np.transpose(np.triu_indices(size, 1)).tolist():
        pair = special.get((a, b)) or Pair((a, b), 1.0, topology.charges[a] * topology.charges[b])
        suffix = "14" if topology.graph.steps[a, b] == 3 else "intra"
        for term in earlier if pair.factor else ():
            if term.two_sites and (sites[a].type, sites[b].type) in (
                term.short_range_pairs or [(sites[a].type, sites[b].type)] * (term.short_range_pairs is None)
            ):
                found[f"{term.name}_{suffix}"].append((a, b, pair.factor, 0.0, 0.0, 0.0))
        if pair.epsilon and pair.sigma:
            found[OWN_PAIRS].append(
                (a, b, 0.0, 0.0, 4.0 * pair.epsilon * pair.sigma**12, 4.0 * pair.epsilon * pair.sigma**6)
            )
        if strength and pair.charges:
            found[f"coulomb_{suffix}"].append((a, b, 0.0, strength * pair.charges, 0.0, 0.0))
    return found


def inner_terms(
    setup: kit.Setup, topologies: Mapping[int, Topology], walls: Mapping[int, Sequence[Row]]
) -> list[kit.Term]:
    """For these species. A term that no species has anything of is left out."""
    for term in setup.earlier_terms:
        if term.pair and not term.two_sites and term.coulomb is None and "flexible" in term.handles:
            raise kit.InputError(f"the term {term.name} cannot act within a molecule: its author can add `two_sites`")
    bonded: dict[str, dict[int, list[Row]]] = {name: defaultdict(list) for name in BONDED}
    paired: dict[str, dict[int, list[tuple[float, ...]]]] = defaultdict(dict)
    for species, topology in topologies.items():
        for row in topology.rows:
            bonded[topology.term_of(row)][species].append(row)
        bonded["stereo"] |= {species: list(walls[species])} if walls[species] else {}
        for name, own in _pair_rows(topology, setup.earlier_terms).items():
            paired[name][species] = own
    sources = {f"{term.name}_{suffix}": term for term in setup.earlier_terms for suffix in ("14", "intra")}

    def term_for(name: str) -> kit.Term:
        source = sources[name] if name in sources and sources[name].two_sites else None
        shares = [
            Share(
                rows=Rows.of(bonded.get(name, {}).get(n, ())),
                pairs=Pairs.of(n, paired.get(name, {}).get(n, ()), source),
            )
            for n in range(len(setup.species))
        ]

        def prepare() -> None:
            for share in shares:
                share.bind()

        return kit.Term(
            name=name,
            data=_Shares(by_species=shares),
            total=_total,
            change=_change,
            virial=_virial,
            forces=_forces,
            continuous=True,
            most_changed=math.inf,
            handles={"fixed matter", "flexible"},
            prepare=prepare,
        )

    terms = [term_for(name) for name in (*(name for name in BONDED if bonded[name]), *sorted(paired))]
    return [attrs.evolve(term, forces=None) if term.name == "stereo" else term for term in terms]
