"""Read RASPA2's simulation.input, and the .def files that it names."""

import os
import re
from pathlib import Path

from mcf import kit
from mcf_adsorption.raspa.inputs import FLEXIBLE, Component, ForceField, PseudoAtom, Rule, Simulation
from mcf_adsorption.raspa.keywords import Keywords, number_from, text_of

OF_COMPONENTS = re.compile(
    r"molecule(name|definition)|molfraction|fugacitycoefficient|idealgas.*|createnumberofmolecules|startingbead|"
    r"extraframeworkmolecule|(invert)?blockpockets.*|partialpressure|.*identitychanges?(list)?|"
    r"(?!volumechange|boxshape|framework|hybrid|gibbsvolume|parallel|hyper).*probability"
)
"""The keywords that belong to the last Component line. All others hold wherever they stand."""


def _rows(path: Path) -> list[list[str]]:
    """The words of each line that is not a comment."""
    lines = (re.split(r"(?:^|\s)(?:#|//)", line)[0].split() for line in text_of(path).splitlines())
    return [words for words in lines if words]


class _Definitions:
    """A .def file, whose lines mean what their order says."""

    def __init__(self, path: Path) -> None:
        self.path, self._rows = path, iter(_rows(path))

    def row(self, what: str, words: int = 1) -> list[str]:
        row = next(self._rows, [])
        if len(row) < words:
            raise kit.InputError(
                f"expected {what}, and found {' '.join(row) or 'the end of the file'!r:.60}", file=str(self.path)
            )
        return row

    def number(self, what: str) -> float:
        return number_from(self.row(what)[0], what, self.path)

    def rows(self, what: str, words: int) -> list[list[str]]:
        """A count, and so many lines."""
        return [self.row(f"a line of the {what}", words) for _ in range(int(self.number(f"the number of {what}")))]

    def rest(self) -> list[list[str]]:
        return list(self._rows)


def _found(folder: Path, name: str, *library: str) -> Path:
    """In the working folder, or else in RASPA's own library if RASPA_DIR is set."""
    places = [folder / name]
    if root := os.environ.get("RASPA_DIR"):
        places.append(Path(root, "share", "raspa", *library, name))
    return next((place for place in places if os.path.isfile(place)), places[0])  # noqa: PTH113 (it never raises)


def _required(folder: Path, name: str, *library: str) -> Path:
    if not os.path.isfile(path := _found(folder, name, *library)):  # noqa: PTH113
        raise kit.InputError("it is missing: copy it here from RASPA's library, or set RASPA_DIR", file=str(path))
    return path


def _pseudo_atoms(path: Path) -> dict[str, PseudoAtom]:
    atoms = {}
    for name, _, _, element, _, mass, charge, *rest in _Definitions(path).rows("pseudo atoms", 7):
        if len(rest) > 4 and number_from(rest[4], name, path):
            raise kit.InputError(
                "mcf has no anisotropic sites: add the displaced site to the molecule", name, str(path)
            )
        atoms[name] = PseudoAtom(number_from(mass, name, path), number_from(charge, name, path), element)
    return atoms


def _exceptions(path: Path) -> list[Rule]:
    file = _Definitions(path)
    if file.rows("rules to overwrite", 1):
        raise kit.InputError("mcf cannot shift or cut single pairs differently: remove these rules", file=str(path))
    rules = [Rule((a, b), kind, values, path) for a, b, kind, *values in file.rows("defined interactions", 3)]
    if (rest := file.rest()) and number_from(rest[0][0], "mixing rules to overwrite", path):
        raise kit.InputError("give these pairs as defined interactions", "mixing rules to overwrite", str(path))
    return rules


def _force_field(folder: Path, name: str) -> ForceField:
    file = _Definitions(_required(folder, "force_field_mixing_rules.def", "forcefield", name))
    truncation, tail = (
        file.row("shifted or truncated")[0],
        Keywords(file.path, [("tail corrections", file.row("yes or no"))]),
    )
    rules = [Rule((own,), kind, values, file.path) for own, kind, *values in file.rows("defined interactions", 2)]
    mixing = file.row("the mixing rule")[0]
    if (exceptions := _found(folder, "force_field.def", "forcefield", name)).is_file():
        rules += _exceptions(exceptions)
    return ForceField(
        file=file.path,
        atoms=_pseudo_atoms(_required(folder, "pseudo_atoms.def", "forcefield", name)),
        rules=rules,
        mixing=mixing,
        truncation=truncation,
        tail=tail.flag("tail corrections"),
        has_patterns=True,
    )


def _component(folder: Path, keywords: Keywords) -> Component:
    keywords.owner = name = keywords.word("MoleculeName")
    file = _Definitions(_required(folder, f"{name}.def", "molecules", keywords.word("MoleculeDefinition", "")))
    critical = [
        file.number(what) for what in ("the critical temperature", "the critical pressure", "the acentric factor")
    ]
    atoms, groups = file.number("the number of atoms"), file.number("the number of groups")
    if (file.row("rigid or flexible")[0].lower() != "rigid" or groups != 1) and atoms != 1:
        raise kit.InputError(FLEXIBLE, file=str(file.path))
    rows = file.rows("atoms in the group", 2 if atoms == 1 else 5)
    if len(rows) != atoms:
        raise kit.InputError(
            f"it announces {atoms:g} atoms and its group has {len(rows)}: correct one", file=str(file.path)
        )
    sites = [
        (row[1], [number_from(x, row[1], file.path) for x in row[2:5]] if atoms > 1 else [0.0] * 3) for row in rows
    ]
    block = None
    if keywords.flag("BlockPockets"):
        block = _required(folder, f"{keywords.word('BlockPocketsFilename')}.block", "structures", "block")
    return Component(name=name, keywords=keywords, file=file.path, sites=sites, critical=critical, block=block)


def read(path: Path) -> Simulation:
    """From simulation.input."""
    general, components, systems = Keywords(path), list[Keywords](), 0
    for key, *values in _rows(path):
        if key.lower() == "component":
            components.append(Keywords(path, [(values[1], values[2:])] if len(values) > 1 else []))
        elif key.lower() in ("framework", "box"):
            systems += 1
        else:
            (components[-1] if components and OF_COMPONENTS.fullmatch(key.lower()) else general).add(key, values)
    if systems != 1:
        raise kit.InputError(f"mcf imports one Framework or one Box, and this has {systems}", file=str(path))
    cif, folder = None, path.parent
    if "FrameworkName" in general:
        cif = _required(folder, f"{general.word('FrameworkName')}.cif", "structures", "cif")
    is_stripped = general.flag("RemoveAtomNumberCodeFromLabel")
    return Simulation(
        program="RASPA2",
        general=general,
        system=general,
        further=(),
        force_field=_force_field(folder, general.word("Forcefield", "")),
        components=[_component(folder, keywords) for keywords in components],
        cif=cif,
        cells=general.numbers("UnitCells", 3),
        cutoff=general.number("CutOffVDW", general.number("CutOff", 12.0)),
        charges_from_cif=general.flag("UseChargesFromCIFFile"),
        type_of=lambda label, _: re.sub(r"[^A-Za-z].*", "", label) if is_stripped else label,
        renames_oxygens=general.flag("ModifyOxgensConnectedToAluminium"),
    )
