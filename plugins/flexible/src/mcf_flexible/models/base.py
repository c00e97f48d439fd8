"""What all models of flexible molecules share."""

import functools
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple

import attrs

from mcf import kit
from mcf_basics import LennardJones, LennardJonesPair, LennardJonesType
from mcf_flexible.energies.terms import inner_terms
from mcf_flexible.estimators import Gyration
from mcf_flexible.growth.grower import Choices
from mcf_flexible.molecules.topology import Topology
from mcf_flexible.moves.flex import Flex
from mcf_flexible.moves.regrow import Regrow, can_regrow
from mcf_flexible.species import molecules_in, species_of
from mcf_tip4p_ewald import Ewald

Mixing = Literal["lorentz_berthelot", "geometric"]
Trials = Annotated[int, kit.Limits(least=1, most=1000)]


class Contents(NamedTuple):
    """What a model's molecules have turned out to be."""

    topologies: Sequence[Topology]
    types: Mapping[str, LennardJonesType] = {}
    mixing: Mixing = "lorentz_berthelot"
    remarks: Sequence[str] = ()
    warnings: Sequence[str] = ()


def under(key: str, error: kit.InputError) -> kit.InputError:
    """An error of one molecule, with its place in the table."""
    return kit.InputError(error.message, ".".join(filter(None, [key, error.key])))


@attrs.frozen(kw_only=True, slots=False)
class FlexibleModel(Ewald, kit.Model):
    """A subclass reads its `molecules`."""

    has_real_units: ClassVar[bool] = True

    cutoff: kit.Length | None = None
    """Of the Lennard-Jones term, between sites. By default the longest that fits the boxes."""
    truncation: Literal["cut", "shifted", "force_shifted"] = "cut"
    """Leave the potential as it is inside the cutoff, or shift the energy, or the force too, to zero there."""
    tail: bool | None = None
    """Add the energy and pressure of a uniform fluid beyond the cutoff. By default on for "cut"."""
    types: Mapping[str, LennardJonesType] = attrs.field(factory=dict)
    """Lennard-Jones parameters by site type: for further species or a host, or to replace the model's."""
    pairs: tuple[LennardJonesPair, ...] = ()
    """Exceptions to the mixing rule."""
    mixing: Mixing | None = None
    """The arithmetic or geometric mean of sigma. By default the force field's, or else "lorentz_berthelot"."""
    stereo: bool = True
    """Keep the hand of each chiral centre, and the side of each double bond."""
    trials: Trials = 10
    """The twists among which each step of a growth chooses. It changes the speed, and no result."""
    first_trials: Trials = 10
    """The places among which the first site chooses."""
    inner_cutoff: kit.Length | None = None
    """How far a growing site looks for other molecules. By default 1.3 diameters. It too changes only the speed."""

    def read(self) -> Contents:
        """The molecules, and their parameters."""
        raise NotImplementedError

    @functools.cached_property
    def _contents(self) -> Contents:
        return self.read()

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        if reduced and self.has_real_units:
            raise kit.InputError(f'{self.kind} is defined in real units: remove units = "reduced", and give units')
        if not (topologies := self._contents.topologies):
            raise kit.InputError("name at least one molecule", "molecules")
        found, choices = [], Choices(self.trials, self.first_trials, self.inner_cutoff)
        for topology in topologies:
            try:
                found.append(species_of(attrs.evolve(topology, keeps_stereo=self.stereo), choices))
            except kit.InputError as error:
                raise under(f"molecules.{topology.name}", error) from None
        return found

    def _dispersion(self) -> LennardJones | None:
        contents = self._contents
        if not (contents.types or self.types or self.pairs):
            return None
        return LennardJones(
            types={**contents.types, **self.types},
            pairs=self.pairs,
            mixing=self.mixing or contents.mixing,
            cutoff=self.cutoff,
            truncation=self.truncation,
            tail=self.tail,
        )

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return dispersion.diameters(species) if (dispersion := self._dispersion()) else {}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        for remark in self._contents.remarks:
            setup.remark(remark)
        for warning in self._contents.warnings:
            setup.warn(warning)
        terms = list(dispersion.terms(setup, box)) if (dispersion := self._dispersion()) else []
        if any(site.charge for one in setup.species for site in one.sites):
            terms += super().terms(attrs.evolve(setup, earlier_terms=(*setup.earlier_terms, *terms)), box)
        return terms

    def inner_terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        molecules = molecules_in(setup) if setup.flexible else {}
        walls = {number: one.walls_in(setup, number) for number, one in molecules.items()}
        return inner_terms(setup, {number: one.topology for number, one in molecules.items()}, walls)

    def further_moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        if not setup.flexible:
            return ()
        return [Regrow(), Flex()] if any(map(can_regrow, molecules_in(setup).values())) else [Flex()]

    def further_estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return [Gyration()] if setup.flexible else []
