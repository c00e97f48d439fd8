"""Rigid models of common gases. Site types end in the model's name, so that none is taken for a host's atom."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs

from mcf import kit
from mcf_basics import LennardJonesType
from mcf_tip4p_ewald import SPCE, TIP4P, TIP4P2005, TIP4PIce

POTOFF = "TraPPE: Potoff and Siepmann, AIChE J. 47, 1676 (2001)"
TALU = "Talu and Myers, Colloids Surf. A 187, 83 (2001)"


class Gas(NamedTuple):
    """A species, the Lennard-Jones parameters of its sites, and where they were published."""

    species: kit.Species
    types: Mapping[str, LennardJonesType]
    source: str


def _linear(name: str, source: str, *rows: tuple[str, str, float, float, float, float, float]) -> Gas:
    """Each row has a site's type, element, place on the axis, mass, charge, epsilon in K and sigma."""
    sites = (kit.Site(type=t, element=e, position=(0.0, 0.0, z), mass=m, charge=q) for t, e, z, m, q, _, _ in rows)
    types = {row[0]: LennardJonesType(epsilon=row[5], sigma=row[6]) for row in rows if row[5]}
    return Gas(kit.Species(name=name, sites=tuple(sites)), types, source)


def _water(model: SPCE | TIP4P | TIP4P2005 | TIP4PIce, source: str) -> Gas:
    (species,) = model.species(reduced=False)
    sites = tuple(attrs.evolve(site, type=f"{site.type}_{model.kind}") for site in species.sites)
    types = {f"{name}_{model.kind}": own for name, own in model.site_types().items()}
    return Gas(attrs.evolve(species, sites=sites), types, source)


GASES = {
    "CO2": _linear(
        "CO2",
        POTOFF,
        ("O_co2", "O", 1.16, 15.9994, -0.35, 79.0, 3.05),
        ("C_co2", "C", 0.0, 12.0107, 0.7, 27.0, 2.8),
        ("O_co2", "O", -1.16, 15.9994, -0.35, 79.0, 3.05),
    ),
    "N2": _linear(
        "N2",
        POTOFF,
        ("N_n2", "N", 0.55, 14.0067, -0.482, 36.0, 3.31),
        ("M_n2", "X", 0.0, 0.0, 0.964, 0.0, 0.0),
        ("N_n2", "N", -0.55, 14.0067, -0.482, 36.0, 3.31),
    ),
    "CH4": _linear(
        "CH4",
        "TraPPE: Martin and Siepmann, J. Phys. Chem. B 102, 2569 (1998)",
        ("CH4", "C", 0.0, 16.04246, 0.0, 148.0, 3.73),
    ),
    "He": _linear("He", TALU, ("He_gas", "He", 0.0, 4.002602, 0.0, 10.9, 2.64)),
    "Ar": _linear("Ar", TALU, ("Ar_gas", "Ar", 0.0, 39.948, 0.0, 119.8, 3.405)),
    "spce": _water(SPCE(), "SPC/E: Berendsen, Grigera and Straatsma, J. Phys. Chem. 91, 6269 (1987)"),
    "tip4p": _water(TIP4P(), "TIP4P: Jorgensen et al., J. Chem. Phys. 79, 926 (1983)"),
    "tip4p_2005": _water(TIP4P2005(), "TIP4P/2005: Abascal and Vega, J. Chem. Phys. 123, 234505 (2005)"),
    "tip4p_ice": _water(TIP4PIce(), "TIP4P/Ice: Abascal et al., J. Chem. Phys. 122, 234511 (2005)"),
}
"""Every water model makes a species called H2O."""
OTHER_NAMES = {"methane": "CH4", "helium": "He", "argon": "Ar", "nitrogen": "N2", "carbon_dioxide": "CO2"}


def gas_called(name: str, key: str) -> Gas:
    """From the library. Under one of its other names, the species has that name."""
    if name in OTHER_NAMES:
        gas = GASES[OTHER_NAMES[name]]
        return gas._replace(species=attrs.evolve(gas.species, name=name))
    if name.lower() in ("h2o", "water"):
        raise kit.InputError("name a model of water: spce, tip4p, tip4p_2005 or tip4p_ice", key)
    if name not in GASES:
        advice = kit.suggestion(name, [*GASES, *OTHER_NAMES])
        raise kit.InputError(f"the library has no gas {name!r}, and a [[species]] table can define it. {advice}", key)
    return GASES[name]
