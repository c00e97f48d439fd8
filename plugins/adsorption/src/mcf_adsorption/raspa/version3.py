"""Read RASPA3's simulation.json, and the files that it names."""

import json
import re
from pathlib import Path

from mcf import kit
from mcf_adsorption.raspa.inputs import FLEXIBLE, Component, ForceField, PseudoAtom, Rule, Simulation
from mcf_adsorption.raspa.keywords import Keywords, number_from, text_of

FOR_PRINTING = ("framework", "print_to_output", "print_as", "source")
CUTOFFS = ("CutOff", "CutOffVDW", "CutOffFrameworkVDW", "CutOffMoleculeVDW")


def _keywords(path: Path) -> Keywords:
    text = text_of(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise kit.InputError(f"it is not valid JSON ({error})", file=str(path)) from None
    if not isinstance(document, dict):
        raise kit.InputError("expected an object in curly brackets", file=str(path))
    return Keywords(path, document.items())


def _force_field(file: Keywords, further: list[Keywords]) -> ForceField:
    atoms, rules = {}, []
    for atom in file.tables("PseudoAtoms"):
        atoms[atom.word("name")] = PseudoAtom(
            atom.number("mass", 0.0), atom.number("charge", 0.0), atom.word("element", "")
        )
        further.append(atom)
    for key, naming, count in (("SelfInteractions", "name", 1), ("BinaryInteractions", "names", 2)):
        for rule in file.tables(key):
            if len(names := tuple(map(str, rule.items(naming)))) != count:
                raise rule.error(naming, f"it needs {count} of the pseudo atoms")
            rules.append(Rule(names, rule.word("type"), rule.items("parameters"), file.file))
            further.append(rule)
    for keywords in further:
        for key in FOR_PRINTING:
            keywords.items(key)
    return ForceField(
        file=file.file,
        atoms=atoms,
        rules=rules,
        mixing=file.word("MixingRule", "Lorentz-Berthelot"),
        truncation=file.word("TruncationMethod"),
        tail=file.flag("TailCorrections"),
        has_patterns=False,
    )


def _rows_of(keywords: Keywords, key: str, length: int, form: str) -> list[list[object]]:
    if not all(isinstance(row, list) and len(row) == length for row in keywords.items(key)):
        raise keywords.error(key, f"expected a list of {form}")
    return keywords.items(key)


def _component(keywords: Keywords, further: list[Keywords]) -> Component:
    keywords.owner = name = keywords.word("Name")
    keywords.items("Type")  # a cation is known by its charge
    further.append(file := _keywords(keywords.file.parent / f"{name}.json"))
    sites = []
    for kind, place in _rows_of(file, "PseudoAtoms", 2, '["name", [x, y, z]]'):
        if not isinstance(place, list) or len(place) != 3:
            raise file.error("PseudoAtoms", f"{kind} needs a position, [x, y, z]")
        sites.append((str(kind), [number_from(x, "PseudoAtoms", file.file) for x in place]))
    is_flexible = file.word("Type", "rigid").lower() != "rigid" or any(map(file.items, ("Connectivity", "Bonds")))
    if not sites or (is_flexible and len(sites) > 1):
        raise kit.InputError(FLEXIBLE, file=str(file.file))
    spheres = [
        [number_from(value, "BlockingPockets", own.file) for value in row]
        for own in (file, keywords)
        for row in _rows_of(own, "BlockingPockets", 4, "[x, y, z, radius]")
    ]
    critical = [file.number(key, 0.0) for key in ("CriticalTemperature", "CriticalPressure", "AcentricFactor")]
    return Component(
        name=name, keywords=keywords, file=file.file, sites=sites, critical=critical, block=spheres or None
    )


def _cutoff(*places: Keywords) -> float:
    """The system's cutoffs replace the force field's."""
    with_host = between = 12.0
    for keywords in places:
        for key in CUTOFFS:
            with_host = keywords.number(key, with_host) if "Molecule" not in key else with_host
            between = keywords.number(key, between) if "Framework" not in key else between
    if with_host != between and places[-1].word("Type").lower() == "framework":
        raise places[0].error("CutOffFrameworkVDW", "mcf has one cutoff: make it the same as CutOffMoleculeVDW")
    return between


def read(path: Path) -> Simulation:
    """From simulation.json."""
    general, further = _keywords(path), list[Keywords]()
    if len(systems := general.tables("Systems")) != 1:
        raise general.error("Systems", f"mcf imports one, and this has {len(systems)}")
    system, folder = systems[0], path.parent
    system.owner = ""
    file = _keywords(folder / system.word("ForceField", general.word("ForceField", ".")) / "force_field.json")
    force_field = _force_field(file, further)
    if (kind := system.word("Type").lower()) not in ("framework", "box"):
        raise system.error("Type", 'expected "Framework" or "Box"')
    if (charges := system.word("UseChargesFrom", "PseudoAtoms").lower()) not in ("pseudoatoms", "cif_file"):
        raise system.error("UseChargesFrom", 'mcf computes no charges: put them in the CIF, and say "CIF_File"')

    def type_of(label: str, element: str) -> str:
        return next((name for name in (label, re.sub(r"\d+$", "", label), element) if name in force_field.atoms), label)

    return Simulation(
        program="RASPA3",
        general=general,
        system=system,
        force_field=force_field,
        components=[_component(keywords, further) for keywords in general.tables("Components")],
        further=[file, *further],
        cif=folder / f"{system.word('Name').removesuffix('.cif')}.cif" if kind == "framework" else None,
        cells=system.numbers("NumberOfUnitCells", 3),
        cutoff=_cutoff(file, system),
        charges_from_cif=charges == "cif_file",
        type_of=type_of,
    )
