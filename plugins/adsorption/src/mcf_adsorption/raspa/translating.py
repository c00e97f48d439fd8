"""From what RASPA's files say to the tables of a run file."""

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import widths_of
from mcf_adsorption.host.contents import NEUTRAL
from mcf_adsorption.host.coverage import LIGHT
from mcf_adsorption.host.crystal import is_element
from mcf_adsorption.raspa import version2, version3
from mcf_adsorption.raspa.host import typed_host
from mcf_adsorption.raspa.inputs import Component, Simulation, Well

Tables = dict[str, Any]

READERS = {"simulation.input": version2.read, "simulation.json": version3.read}
TRUNCATIONS = {"shifted": "shifted", "truncated": "cut"}
MIXING = {"lorentz-berthelot": "lorentz_berthelot", "jorgensen": "geometric"}
SWAPS = re.compile(r"(cbcf|cf|cfcmc_?|cfcmc_?cbmc_?)?swap(lambda|conventional)?probability")
ERROR = "0.5 %"

CHANGES_THE_MODEL = re.compile(
    r"flexibleframework|framework(change|shift)moveprobability|chargefromchargeequilibration|computepolarization|"
    r"omit.*|reducedunits|units|modifyframeworkatom.*|.*substitut.*|shiftunitcells|.*externalfield.*|.*reaction.*|"
    r"gibbs.*probability|boxshapechangeprobability|anisotropicvolume.*probability|restrictmoves.*|invertblockpockets|"
    r"partialpressure|.*dielectric.*|externalstress|.*feynman.*|lnpartitionfunction|tmmc.*|biasing.*|umbrella.*"
)
REASONS = {
    r"widomprobability": "at zero loading, the isotherm workflow gives Henry coefficients",
    r".*probability|numberoftrial.*|.*identitychanges?(list)?": "mcf chooses its own moves",
    r"startingbead|target.*|optimize.*": "mcf tunes its own moves",
    r"numberof.*cycles": "the run goes on until [converge] has its error",
    r".*grid.*": "mcf makes its own grids",
    r"ewald.*|cutoff(chargecharge|coulomb)|reciprocalcutoff": "mcf sets up its Ewald sum for an accuracy of 1e-6",
    r".*(restart|crash).*": "mcf writes checkpoints of its own, and does not read RASPA's",
    r"print.*|write.*|.*movie.*|compute.*|.*histogram.*|.*range|sample.*": "mcf has its own output",
}


def import_raspa(source: Path) -> kit.Imported | None:
    """For a folder with a simulation.input or a simulation.json, or for a file of either form."""
    if source.is_dir():
        found = [source / name for name in READERS if (source / name).is_file()]
        if len(found) > 1:
            raise kit.InputError(
                "it has the input of both RASPA2 and RASPA3: name one of the two files", file=str(source)
            )
    else:
        found = [source] if source.suffix == ".input" or re.fullmatch(r"simulation.*\.json", source.name) else []
    if not found:
        return None
    simulation, notes = READERS[f"simulation{found[0].suffix}"](found[0]), list[str]()
    tables = _tables(simulation, notes)
    left_out = list(_left_out(simulation))
    return kit.Imported(program=simulation.program, tables=tables, left_out=left_out, notes=list(dict.fromkeys(notes)))


def _left_out(simulation: Simulation) -> Iterator[str]:
    """Names every keyword that was not used, and refuses one that would have changed the model."""
    by_reason: dict[str, list[str]] = {}
    parts = simulation.general, simulation.system, *simulation.further, *(own.keywords for own in simulation.components)
    for keywords in parts:
        for key, is_on in keywords.unasked():
            if is_on and CHANGES_THE_MODEL.fullmatch(key.lower()):
                raise keywords.error(
                    key, "mcf cannot carry this over, and without it the model is another: remove it if you accept that"
                )
            reasons = (reason for pattern, reason in REASONS.items() if re.fullmatch(pattern, key.lower()))
            other = "mcf does not know it: check that it leaves the model alone" if is_on else "it is switched off"
            by_reason.setdefault(next(reasons, other), []).append(key)
    for reason, keys in by_reason.items():
        yield from (f"{key}: {reason}" for key in dict.fromkeys(keys))


def _species(simulation: Simulation, component: Component, with_charges: bool) -> Tables:
    sites = []
    for name, position in component.sites:
        if (atom := simulation.force_field.atoms.get(name)) is None:
            raise kit.InputError(f"{name} is not among the pseudo atoms: add it there", file=str(component.file))
        site: Tables = {"type": name, "mass": atom.mass}
        site |= {"position": list(position)} if len(component.sites) > 1 else {}
        site |= {"charge": atom.charge} if atom.charge and with_charges else {}
        sites.append(site | {"element": atom.element if is_element(atom.element) and atom.mass else "X"})
    return {"name": component.name, "sites": sites}


def _written(well: Well) -> Tables:
    return {"epsilon": f"{well[0]!r} K", "sigma": f"{well[1]!r} angstrom"}


def _lennard_jones(simulation: Simulation, guests: list[str], host: Mapping[str, str]) -> Tables:
    field, names = simulation.force_field, {**host, **{name: name for name in guests}}
    for what, given, known in (("truncation", field.truncation, TRUNCATIONS), ("mixing rule", field.mixing, MIXING)):
        if given.lower() not in known:
            raise kit.InputError(f"mcf imports {' or '.join(known)}, and not {given!r:.60}", what, str(field.file))
    if field.tail and field.truncation.lower() == "shifted":
        raise kit.InputError(
            "a tail corrects a truncated potential, and this one is shifted: choose one", file=str(field.file)
        )
    rules = {name: field.rule_for(own) for name, own in names.items()}
    pairs = [pair for pair in itertools.combinations_with_replacement(names, 2) if pair[1] not in host]
    exceptions = {pair: rule for pair in pairs if (rule := field.rule_for(*(names[name] for name in pair)))}
    for name in guests:
        if field.atoms[name].mass > LIGHT and not rules[name] and not any(name in pair for pair in exceptions):
            raise kit.InputError(
                f"no line gives parameters to {name}. Add one; if that is meant, with the potential none",
                file=str(field.file),
            )
    table = {
        "kind": "lennard_jones",
        "cutoff": f"{simulation.cutoff!r} angstrom",
        "truncation": TRUNCATIONS[field.truncation.lower()],
        "tail": field.tail,
        "mixing": MIXING[field.mixing.lower()],
        "types": {name: _written(rule.well() if rule else (0.0, 0.0)) for name, rule in rules.items()},
    }
    listed = [{"types": list(pair), **_written(rule.well())} for pair, rule in exceptions.items()]
    return table | ({"pairs": listed} if listed else {})


def _is_swapped(component: Component) -> bool:
    keys = [key for key, _ in component.keywords.unasked() if SWAPS.fullmatch(key.lower())]
    return sum(component.keywords.number(key, 0.0) for key in keys) > 0


def _reservoir(swapped: list[Component]) -> Tables:
    """The keys of the ensemble that say what the gas is."""
    shares = {own.name: own.keywords.number("MolFraction", 1.0) for own in swapped}
    factors, critical = {}, {}
    for own in swapped:
        if shares[own.name] <= 0:
            raise own.keywords.error("MolFraction", "it must be above zero: remove the component instead")
        if own.keywords.number("IdealGasRosenbluthWeight", 1.0) != 1.0:
            raise own.keywords.error("IdealGasRosenbluthWeight", "for a rigid molecule it is 1: correct it")
        if (factor := own.keywords.number("FugacityCoefficient", 0.0)) > 0:
            factors[own.name] = factor
        if min(own.critical[:2]) > 0:
            temperature, pressure, acentric = own.critical
            critical[own.name] = {
                "temperature": f"{temperature!r} K",
                "pressure": f"{pressure!r} Pa",
                "acentric_factor": acentric,
            }
    keys = {
        "composition": {name: share / sum(shares.values()) for name, share in shares.items()},
        "fugacity_coefficient": factors,
        "critical": critical,
    }
    return {key: value for key, value in keys.items() if value}


def _box(
    simulation: Simulation, guests: list[str], is_charged: bool, notes: list[str]
) -> tuple[Tables, dict[str, str]]:
    """The table, and RASPA's type for each of the host's."""
    system, components = simulation.system, simulation.components
    counts = {own.name: int(own.keywords.number("CreateNumberOfMolecules", 0)) for own in components}
    for own in components:
        own.keywords.items("ExtraFrameworkMolecule")  # a cation is known by its charge
    if simulation.cif is None:
        if not (edges := system.numbers("BoxLengths", 3)):
            raise system.error("BoxLengths", "a box needs them, and a framework needs its name")
        box: Tables = {"kind": "random", "molecules": counts, "cell": [f"{edge!r} angstrom" for edge in edges]}
        return box | (
            {"angles": [f"{own!r} deg" for own in angles]} if (angles := system.numbers("BoxAngles", 3)) else {}
        ), {}
    host = typed_host(simulation, guests, is_charged, notes)
    box, cells = (
        {"kind": "framework", "path": simulation.cif, **host.keys},
        np.array(simulation.cells or [1, 1, 1], int),
    )
    if (cells * widths_of(host.cell) >= 2.0 * simulation.cutoff).all():
        box["repeat"] = cells.tolist()
    elif any(counts.values()):
        raise system.error(
            "UnitCells", "they are narrower than twice the cutoff: take more, with more molecules to match"
        )
    else:
        notes.append("RASPA's unit cells are narrower than twice the cutoff, so mcf takes more.")
    further = {
        "molecules": {name: count for name, count in counts.items() if count},
        "block": {own.name: own.block for own in components if own.block},
        "void_fraction": system.number("HeliumVoidFraction", 0.0),
    }
    if further["void_fraction"]:
        notes.append("The void fraction is RASPA's typed value. The isotherm workflow would measure it.")
    return box | {key: value for key, value in further.items() if value}, host.types


def _conditions(simulation: Simulation, has_molecules: bool) -> Tables:
    """The ensemble, how long to run it, and any sweep over pressures."""
    general, system, components = simulation.general, simulation.system, simulation.components
    swapped = [own for own in components if _is_swapped(own)]
    if not (temperatures := system.numbers("ExternalTemperature", 1)):
        raise system.error("ExternalTemperature", "this keyword is required: add it")
    ensemble: Tables = {"kind": "nvt", "temperature": f"{temperatures[0]!r} K"}
    tables: Tables = {"ensemble": ensemble}
    changes_volume = any(
        own.number(f"Volume{word}Probability", 0.0) for own in (general, system) for word in ("Change", "Move")
    )
    if changes_volume and (swapped or simulation.cif):
        raise system.error("VolumeChangeProbability", "mcf keeps the volume of a framework or an open box: remove it")
    if swapped or changes_volume:
        if not (pressures := [f"{own!r} Pa" for own in system.numbers("ExternalPressure")]):
            raise system.error("ExternalPressure", "this keyword is required: add it")
        ensemble |= {"kind": "grand_canonical" if swapped else "npt", "pressure": pressures[0], **_reservoir(swapped)}
        tables |= {"sweep": {"ensemble.pressure": pressures}} if len(pressures) > 1 else {}

    def is_neutral(own: Component) -> bool:
        return abs(sum(simulation.force_field.atoms[name].charge for name, _ in own.sites)) < NEUTRAL

    gases = [own for own in components if is_neutral(own)]
    probed = [] if swapped else [own.name for own in gases if own.keywords.number("WidomProbability", 0.0)]
    is_bare = not any(own.keywords.number("CreateNumberOfMolecules", 0) for own in gases)
    if swapped:
        names = [f"loading_{own.name}" for own in swapped] if len(swapped) > 1 else ["loading"]
        return tables | {"converge": {"errors": dict.fromkeys(names if simulation.cif else ["molecules"], ERROR)}}
    if probed and is_bare and simulation.cif:
        names = ["widom_factor" + f"_{name}" * (len(probed) > 1) for name in probed]
        return tables | {
            "estimator": [{"kind": "henry", "species": probed}],
            "converge": {"errors": dict.fromkeys(names, "0.1 %")},
        }
    if not has_molecules:
        raise general.error("CreateNumberOfMolecules", "nothing is ever put into the box: create, swap or probe some")
    warming = int(sum(general.number(f"NumberOf{stage}Cycles", 0) for stage in ("Initialization", "Equilibration")))
    sampling = int(general.number("NumberOfCycles", general.number("NumberOfProductionCycles", 0)))
    stages = [
        {"kind": kind, "cycles": cycles}
        for kind, cycles in (("equilibrate", warming), ("sample", sampling))
        if cycles > 0
    ]
    if not stages:
        raise general.error("NumberOfCycles", "this keyword is required: add it")
    return tables | ({"estimator": [{"kind": "widom", "species": probed}]} if probed else {}) | {"stage": stages}


def _tables(simulation: Simulation, notes: list[str]) -> Tables:
    general, system, components = simulation.general, simulation.system, simulation.components
    if general.word("SimulationType", "MonteCarlo").lower() not in ("montecarlo", "mc"):
        raise general.error("SimulationType", "mcf imports only MonteCarlo")
    if not components or len({own.name for own in components}) < len(components):
        raise general.error("Component", "give one or more, each with a name of its own")
    places = [own for own in (*simulation.further[:1], general, system) if "ChargeMethod" in own]
    if (method := [own.word("ChargeMethod").lower() for own in places][-1:]) not in ([], ["ewald"], ["none"]):
        raise places[-1].error("ChargeMethod", "mcf sums charges by Ewald's method: say Ewald, or None")
    species = [_species(simulation, own, method != ["none"]) for own in components]
    guests = list(dict.fromkeys(site["type"] for one in species for site in one["sites"]))
    is_charged = any("charge" in site for one in species for site in one["sites"])
    box, host = _box(simulation, guests, is_charged, notes)
    energy = [_lennard_jones(simulation, guests, host), *[{"kind": "ewald"}] * is_charged]
    seed = {"seed": abs(int(general.number("RandomSeed", 0)))} if "RandomSeed" in general else {}
    conditions = _conditions(simulation, any(box.get("molecules", {}).values()))
    if conditions["ensemble"]["kind"] == "grand_canonical":
        notes.append(
            "RASPA's loadings run low by up to a molecule in the box, since its cycles grow with their number."
        )
    return {**seed, "species": species, "energy": energy, "box": [box], **conditions}
