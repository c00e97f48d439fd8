"""The `uff` and `dreiding` models: a host's atoms by element, gases from the library, and all charges."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

import attrs

from mcf import kit
from mcf_adsorption.host.crystal import is_element
from mcf_adsorption.models import elements
from mcf_adsorption.models.gases import gas_called
from mcf_basics import LennardJones, LennardJonesPair, LennardJonesType, lennard_jones_types
from mcf_tip4p_ewald import Ewald

DREIDING_METALS = frozenset({"Na", "Al", "Ca", "Fe", "Zn", "Ga", "In", "Sn"})


@attrs.frozen(kw_only=True)
class _Generic(kit.Model):
    gives_way_ = True
    serves_as_energy = True
    uses_charges = True
    title: ClassVar[str]

    gases: tuple[str, ...] = ()
    """From the library: CO2, N2, CH4, He, Ar, or water as spce, tip4p, tip4p_2005 or tip4p_ice."""
    types: Mapping[str, LennardJonesType] = attrs.field(factory=dict)
    """Parameters for further site types, or to replace those of a type or an element."""
    pairs: tuple[LennardJonesPair, ...] = ()
    """Exceptions to the mixing rule. A host's element stands for all of its types."""
    mixing: Literal["lorentz_berthelot", "geometric"] = "lorentz_berthelot"
    """Unlike types get the geometric mean of epsilon, and the arithmetic or geometric mean of sigma."""
    cutoff: kit.Length = 12.0
    """Of the Lennard-Jones term, between sites."""
    truncation: Literal["cut", "shifted", "force_shifted"] = "cut"
    """Leave the potential as it is inside the cutoff, or shift the energy, or the force too, to zero there."""
    tail: bool | None = None
    """Add the energy of uniform matter beyond the cutoff, the host's included. By default on for "cut"."""
    accuracy: Annotated[float, kit.Limits(least=1e-11, most=1e-2)] = 1e-6
    """Of the Ewald sum between molecules."""

    def __attrs_post_init__(self) -> None:
        LennardJones(pairs=self.pairs)  # refuses two entries for the same types
        names = [gas_called(name, "gases").species.name for name in self.gases]
        for name in (name for name in names if names.count(name) > 1):
            raise kit.InputError(f"two of these are {name}: remove one", "gases")

    def _of_element(self, element: str) -> tuple[LennardJonesType | None, str]:
        raise NotImplementedError

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [gas_called(name, "gases").species for name in self.gases]

    def _parameters(self, species: Sequence[kit.Species]) -> dict[str, tuple[LennardJonesType, str]]:
        """Those of each site type that has any, with their source."""
        gases = [gas_called(name, "gases") for name in self.gases]
        known = {name: (own, gas.source) for gas in gases for name, own in gas.types.items()}
        known |= {name: (own, "the run file") for name, own in self.types.items()}
        found = {}
        for one in species:
            for site in one.sites:
                # A molecule's site is an element only if it is called so: CH3 is no carbon atom.
                element = site.symbol if one.fixed or is_element(site.type) else ""
                own, source = known.get(site.type) or known.get(element) or self._of_element(element)
                if own is not None:
                    found[site.type] = own, source
        return found

    def _mixed(self, names: tuple[str, str], a: LennardJonesType, b: LennardJonesType) -> LennardJonesPair:
        sigma = math.sqrt(a.sigma * b.sigma) if self.mixing == "geometric" else 0.5 * (a.sigma + b.sigma)
        return LennardJonesPair(types=names, epsilon=math.sqrt(a.epsilon * b.epsilon), sigma=sigma)

    def _lennard_jones(self, species: Sequence[kit.Species], earlier: Mapping[str, LennardJonesType]) -> LennardJones:
        """Types that an `earlier` table has given stay as they are there, and mix with the others here."""
        in_host = [site for one in species if one.fixed for site in one.sites]

        def types_for(name: str) -> list[str]:
            return list(dict.fromkeys([site.type for site in in_host if name in (site.type, site.symbol)] or [name]))

        types = {name: own for name, own in self.types.items() if types_for(name) == [name]}
        types |= {name: own for name, (own, _) in self._parameters(species).items() if name not in earlier}
        # An exception for an element holds for all of its types, unless one of them has its own.
        pairs = {
            frozenset(names): attrs.evolve(pair, types=names)
            for pair in sorted(self.pairs, key=lambda pair: -sum(map(is_element, pair.types)))
            for names in itertools.product(types_for(pair.types[0]), types_for(pair.types[1]))
        }
        for name in (name for given in self.types for name in types_for(given) if name in earlier):
            raise kit.InputError(f"an earlier table gives {name} its parameters too: remove one of them", "types")
        for (first, a), (second, b) in itertools.product(earlier.items(), types.items()):
            pairs.setdefault(frozenset((first, second)), self._mixed((first, second), a, b))
        if not types:
            advice = "earlier tables cover them all, so remove this one" if earlier else "add gases, or give types"
            raise kit.InputError(f"no site needs an element that {self.title} knows: {advice}", "types")
        return LennardJones(
            types=types,
            pairs=tuple(pairs.values()),
            mixing=self.mixing,
            cutoff=self.cutoff,
            truncation=self.truncation,
            tail=self.tail,
        )

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        # A workflow asks before it has a host.
        return self._lennard_jones(species, {}).diameters(species) if self._parameters(species) else {}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        by_source, earlier = dict[str, list[str]](), lennard_jones_types(setup.earlier_terms)
        for name, (own, source) in self._parameters(setup.species).items():
            if name not in earlier:
                by_source.setdefault(source, []).append(f"{name} ({own.epsilon:.5g} K, {own.sigma:.5g} angstrom)")
        for source, listed in by_source.items():
            setup.remark(f"From {source}: {', '.join(listed)}.")
        terms = list(self._lennard_jones(setup.species, earlier).terms(setup, box))
        is_summed = any(term.coulomb is not None for term in setup.earlier_terms)
        if not is_summed and any(site.charge for one in setup.species for site in one.sites):
            terms += Ewald(accuracy=self.accuracy).terms(setup, box)
        return terms


@attrs.frozen(kw_only=True)
class UFF(_Generic):
    """The Universal Force Field's Lennard-Jones parameters for a host, with gases and their charges."""

    kind = "uff"
    title = "UFF"

    def _of_element(self, element: str) -> tuple[LennardJonesType | None, str]:
        return elements.UFF.get(element), self.title


@attrs.frozen(kw_only=True)
class Dreiding(_Generic):
    """DREIDING's Lennard-Jones parameters for a host, and UFF's for its metals and whatever DREIDING lacks."""

    kind = "dreiding"
    title = "DREIDING"

    metals: Literal["uff", "dreiding"] = "uff"
    """Which set serves the metals that both have. Zinc is 2.46 angstrom wide in UFF, and 4.04 in DREIDING."""

    def _of_element(self, element: str) -> tuple[LennardJonesType | None, str]:
        if element in elements.DREIDING and (self.metals == "dreiding" or element not in DREIDING_METALS):
            return elements.DREIDING[element], self.title
        return elements.UFF.get(element), "UFF"
