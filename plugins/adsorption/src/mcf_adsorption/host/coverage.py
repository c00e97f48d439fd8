"""Refuse a host or a guest that would go unfelt, and tell the user what each type was given."""

import numpy as np

from mcf import kit
from mcf_adsorption.host.crystal import Crystal, is_element

LIGHT = 2.5
"""In g/mol. Hydrogens and massless points often have a charge and nothing else."""


def require_parameters(crystal: Crystal, setup: kit.Setup) -> None:
    """Every host atom, and every heavy guest atom, must meet the other side or be switched off by name."""
    terms = [term for term in setup.terms[0] if term.coulomb is None]
    host_types = [site.type for site in crystal.sites]
    guests = {site.type for number in setup.mobile for site in setup.species[number].sites}
    for shared in sorted(guests.intersection(host_types)):
        setup.warn(
            f"The host and a molecule both have the type {shared}, and so share its parameters. If that is not "
            "meant, rename the host's with `names`."
        )
    if any(term.pair and term.short_range_pairs is None for term in terms):
        return  # there is no telling what it acts on
    pairs = {(a, b) for term in terms for pair in term.short_range_pairs or () for a, b in (pair, pair[::-1])}
    named = {name for term in terms for name in term.named_types}
    missing = [name for name in host_types if name not in named and not any((name, guest) in pairs for guest in guests)]
    if missing:
        raise kit.InputError(
            f"the atoms of type {', '.join(missing)} in {crystal.name} have no parameters with the molecules. Give "
            "them under `types` in the energy table, with an epsilon of zero to switch one off"
            + ('; or set type_by = "label" for types such as C1' if all(map(is_element, missing)) else ""),
            "type_by",
        )
    for one in (setup.species[number] for number in setup.mobile):
        unfelt = [site for site in one.sites if not any((site.type, name) in pairs for name in host_types)]
        for site in unfelt:
            if len(unfelt) == len(one.sites) or (site.mass > LIGHT and site.type not in named):
                raise kit.InputError(
                    f"nothing keeps the site {site.type} of {one.name} out of the host's atoms: give its parameters in "
                    "the same energy table as theirs"
                )


def require_electrostatics(crystal: Crystal, setup: kit.Setup, charges_declined: bool) -> None:
    """Charged molecules need the host's charges and a sum over them, unless the user has said otherwise."""
    charged = [one.name for one in setup.species if any(site.charge for site in one.sites)]
    if not charged or charges_declined:
        return
    if crystal.charges is None:
        raise kit.InputError(
            f"{charged[0]} has charges and {crystal.name} has none, which would miss much of the binding. Use a CIF "
            'with charges, give a table such as charges = { Si = 2.05, O = -1.025 }, or set charges = "none"',
            "charges",
        )
    if all(term.coulomb is None for term in setup.terms[0]):
        raise kit.InputError(
            f'{charged[0]} and the host have charges, and nothing sums them: add [[energy]] with kind = "ewald", or '
            'set charges = "none"',
            "charges",
        )


def describe_types(crystal: Crystal, charges: kit.Array | None, setup: kit.Setup) -> None:
    """A remark for each type: its count, mass, charge and the terms that act on it."""
    for number, site in enumerate(crystal.sites):
        own = crystal.types == number
        low, high = (0.0, 0.0) if charges is None else (charges[own].min(), charges[own].max())
        charge = f"{low:+.5g} e" if np.isclose(low, high, atol=1e-7) else f"{low:+.4g} to {high:+.4g} e"
        acting = [t.name for t in setup.terms[0] if any(site.type in pair for pair in t.short_range_pairs or ())]
        setup.remark(
            f"Host type {site.type}: {own.sum()} in a unit cell, {site.mass:.6g} g/mol, "
            f"{'no charge' if charges is None else f'charge {charge} ({crystal.charge_source})'}, "
            f"parameters from {' and '.join(acting) or 'nowhere: it is switched off'}."
        )
