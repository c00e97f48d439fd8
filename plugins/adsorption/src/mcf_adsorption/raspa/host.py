"""Give the atoms of a CIF the types and charges that RASPA would."""

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import pairs_near
from mcf_adsorption.host.crystal import atom_types, charges_in_file
from mcf_adsorption.raspa.inputs import Simulation
from mcf_basics import UnitCell, read_cif

BURIED = ("Si", "Al")
"""Zeolite models often give these no Lennard-Jones term, since oxygens surround them."""
AL_O_BOND = 2.0
RASPA_TAG = "_atom_site_charge"


class Typed(NamedTuple):
    """A host, for the run file."""

    keys: dict[str, Any]
    """Of the box."""
    types: dict[str, str]
    """One of RASPA's types for each of the run file's. They all have the same parameters."""
    cell: kit.Array


def _raspa_types(simulation: Simulation, unit: UnitCell, elements: list[str]) -> dict[str, str]:
    """By label."""
    types = [simulation.type_of(label, element) for label, element in zip(unit.labels, elements, strict=True)]
    aluminium = unit.positions[np.array(types) == "Al"]
    if simulation.renames_oxygens and len(aluminium):
        for atom in pairs_near(unit.cell, unit.positions, aluminium, AL_O_BOND)[0]:
            types[atom] = "Oa" if types[atom] == "O" else types[atom]
    by_label = dict(zip(unit.labels, types, strict=True))
    for label in (label for label, own in zip(unit.labels, types, strict=True) if by_label[label] != own):
        raise kit.InputError(
            f"only some of the atoms labelled {label} touch aluminium: give those a label of their own",
            "ModifyOxgensConnectedToAluminium",
            str(simulation.cif),
        )
    return by_label


def _charges(simulation: Simulation, unit: UnitCell, types: dict[str, str], notes: list[str]) -> dict[str, Any]:
    assert simulation.cif is not None
    in_file, atoms = np.nan_to_num(unit.charges.get(RASPA_TAG, np.zeros(1))).any(), simulation.force_field.atoms
    if simulation.charges_from_cif and in_file:
        return {"charges": "cif"} | ({"charge_tag": RASPA_TAG} if len(unit.charges) > 1 else {})
    table = {label: atoms[own].charge if own in atoms else 0.0 for label, own in types.items()}
    if simulation.charges_from_cif and RASPA_TAG in unit.charges:
        table = dict.fromkeys(table, 0.0)
    unused = charges_in_file(unit, simulation.cif.name, next(iter(unit.charges)))[0] if in_file else None
    if unused is not None and not np.allclose(unused, [table[label] for label in unit.labels], atol=1e-6):
        notes.append(
            'With this input RASPA ignores the charges in the CIF, as this file does. To use them, set charges = "cif".'
        )
    if not any(table.values()):
        notes.append("The host has no charges, though the molecules have.")
    return {"charges": table if any(table.values()) else "none"}


def typed_host(simulation: Simulation, guests: Collection[str], is_charged: bool, notes: list[str]) -> Typed:
    """Labels that RASPA treats alike share a type, which is their element where that is enough."""
    assert simulation.cif is not None
    try:
        unit = read_cif(simulation.cif)
        elements = atom_types(unit, simulation.cif.name, False, {})[1]
    except kit.InputError as error:
        raise kit.InputError(error.message, file=str(simulation.cif)) from None
    field, types = simulation.force_field, _raspa_types(simulation, unit, elements)
    element_of = dict(zip(unit.labels, elements, strict=True))

    groups: dict[tuple[object, ...], list[str]] = {}
    for label, own in types.items():
        rules = [field.rule_for(own), *(field.rule_for(own, guest) for guest in guests)]
        if not any(rules) and element_of[label] not in BURIED:
            raise kit.InputError(
                f"no line gives parameters to the host's atoms of type {own}, so molecules would pass through them. "
                "Add one; if that is meant, with the potential none",
                file=str(field.file),
            )
        if not any(rules):
            notes.append(
                f"The host's {element_of[label]} has no Lennard-Jones term in RASPA's files, and so is switched off."
            )
        if rules[0] and rules[0].names != (own,) and not rules[0].names[0].startswith(element_of[label]):
            notes.append(
                f"As in RASPA, the host's {element_of[label]} gets the parameters of {rules[0].names[0]}: check that."
            )
        mass = field.atoms[own].mass if own in field.atoms else None
        groups.setdefault((element_of[label], mass, *(rule and rule.well() for rule in rules)), []).append(label)

    keys: dict[str, Any] = {"names": {}, "masses": {}}
    named: dict[str, str] = {}
    for (element, weight, *_), labels in groups.items():
        stem = str(element) if sum(key[0] == element for key in groups) == 1 else types[labels[0]]
        choices = itertools.chain([stem, f"{stem}_host"], (f"{stem}_{n}" for n in itertools.count(2)))
        name = next(name for name in choices if name not in guests and name not in named)
        named[name] = types[labels[0]]
        keys["names"] |= dict.fromkeys(labels, name) if name != element else {}
        keys["masses"] |= {name: f"{weight!r} g/mol"} if weight else {}
    keys |= _charges(simulation, unit, types, notes) if is_charged else {"charges": "none"}
    return Typed({key: value for key, value in keys.items() if value}, named, unit.cell)
