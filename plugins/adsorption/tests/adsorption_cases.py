"""The outside reference cases as run files. As a script it prints every comparison, which takes a quarter of an hour:

python plugins/adsorption/tests/adsorption_cases.py [CASE ...]
"""

import csv
import math
import os
import sys
import tomllib
from pathlib import Path

import mcf

CASES = "mfi_methane", "cubtc_co2", "irmof1_mixture", "uio66_co2", "lta_methane", "lta4a_co2"
UNBLOCKED = " WITHOUT blocking"
NAMES = {
    "void fraction": "widom_factor",
    "Widom factor": "widom_factor",
    "Henry coefficient": "henry_coefficient",
    "molecules in the box": "molecules",
    "mol/kg": "loading",
}


def tables_of(folder, gases, blocked=True):
    """The species, box and energy of a case's model.toml, with these gases and any cations."""
    model = tomllib.loads((folder / "model.toml").read_text())
    types, molecules = model["types"], model["molecules"]
    chosen = {name: own for name, own in molecules.items() if name in gases or "count" in own}
    species = [
        {
            "name": name,
            "sites": [
                {"type": kind, "position": place, "mass": types[kind]["mass"], "charge": types[kind].get("charge", 0.0)}
                for kind, *place in own["sites"]
            ],
        }
        for name, own in chosen.items()
    ]
    guests = {row[0] for own in molecules.values() for row in own["sites"]}
    present = {site["type"] for one in species for site in one["sites"]}
    host = {name: own for name, own in types.items() if name not in guests}
    box = {"kind": "framework", "path": str(folder / model["cif"]), "type_by": model["type_from"]}
    box["masses"] = {name: f"{own['mass']} g/mol" for name, own in host.items()}
    box["charges"] = model["framework_charges"]
    if box["charges"] == "types":
        box["charges"] = {name: own["charge"] for name, own in host.items()}
    box["cations"] = {name: own["count"] for name, own in chosen.items() if "count" in own}
    if blocked:
        box["block"] = {name: str(folder / model["block_file"]) for name, own in chosen.items() if own.get("blocked")}

    def well(epsilon, sigma):
        return {"epsilon": f"{epsilon} K", "sigma": f"{sigma} angstrom"}

    lennard_jones = {
        "kind": "lennard_jones",
        "cutoff": f"{model['cutoff']} angstrom",
        "truncation": model["truncation"].replace("truncated", "cut"),
        "tail": model["tail"],
        "types": {n: well(types[n].get("epsilon", 0), types[n].get("sigma", 0)) for n in [*host, *sorted(present)]},
        "pairs": [{"types": [a, b], **well(*values)} for a, b, *values in model.get("pairs", [])],
    }
    is_charged = any(site["charge"] for one in species for site in one["sites"])
    return {"seed": 1, "species": species, "box": [box], "energy": [lennard_jones, *[{"kind": "ewald"}] * is_charged]}


def expected_rows(folder):
    with (folder / "expected.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["source"] == "ours"]


def states_of(folder):
    """The rows with an error, by the run that gives them: (temperature, fugacities by gas, blocked)."""
    rows, states = [row for row in expected_rows(folder) if row["standard_error"]], {}
    mixture = {row["species"]: float(row["fugacity_Pa"]) for row in rows if float(row["fugacity_Pa"] or 0)}
    for row in rows:
        gases = {row["species"]: float(row["fugacity_Pa"] or 0)}
        gases = mixture if "mixture" in folder.name and any(gases.values()) else gases
        key = float(row["temperature_K"]), tuple(gases.items()), UNBLOCKED not in row["quantity"]
        states.setdefault(key, []).append(row)
    return states


def run_file(folder, temperature, gases, blocked=True):
    tables, ensemble = tables_of(folder, dict(gases), blocked), {"kind": "nvt", "temperature": f"{temperature} K"}
    if any(fugacity for _, fugacity in gases):
        ensemble |= {"kind": "grand_canonical", "fugacity": {name: f"{value} Pa" for name, value in gases}}
    return tables | {"ensemble": ensemble}


def compared(results, row, is_mixture):
    """mcf's value and error for a row, and how many of its allowed misses that is away."""
    quantity, suffix, sign = row["quantity"].removesuffix(UNBLOCKED), f"_{row['species']}" * is_mixture, 1
    name, is_loaded = NAMES.get(quantity) or NAMES.get(row["unit"]), bool(float(row["fugacity_Pa"] or 0))
    if quantity == "enthalpy":
        name, sign = ("isosteric_heat", -1) if is_loaded else ("zero_loading_enthalpy", 1)
    found = results[name + (f"_{row['species']}" if name == "molecules" else suffix)]
    value = float(row["value"])
    allowed = max(4 * math.hypot(found.error, float(row["standard_error"])), 0 if is_loaded else 5e-4 * abs(value))
    return sign * found.mean, found.error, (sign * found.mean - value) / allowed


def zif8_rows():
    """NIST's mean numbers of CO2, from its transition-matrix runs."""
    counts = {
        1e4: (1.4798, 0.0024),
        1e5: (15.260, 0.019),
        3e5: (47.129, 0.026),
        1e6: (124.948, 0.018),
        3e6: (183.159, 0.021),
    }
    common = {"quantity": "loading", "species": "CO2", "unit": "molecules in the box"}
    return {
        (300.0, (("CO2", f),), True): [common | {"fugacity_Pa": f, "value": n, "standard_error": error}]
        for f, (n, error) in counts.items()
    }


def main(reference, cases):
    for case in cases:
        folder = reference / ("lnpi" if case == "zif8" else "adsorption") / case
        for (temperature, gases, blocked), rows in (zif8_rows() if case == "zif8" else states_of(folder)).items():
            wanted = {"loading": "0.2 %"} if gases[0][1] else {"widom_factor": "0.05 %"}
            converge = {"errors": wanted, "choose_moves": False, "least_cycles": 2000, "max_seconds": 60}
            results = mcf.run(run_file(folder, temperature, gases, blocked) | {"converge": converge})
            for row in rows:
                mean, error, miss = compared(results, row, len(gases) > 1)
                print(
                    f"{case} {row['quantity']} {row['species']} {row['fugacity_Pa']}: {mean:.6g} +- {error:.2g}, "
                    f"expected {row['value']} +- {row['standard_error']} {row['unit']}: {miss:+.2f} of the allowance"
                )
            errors = [f"{name} {own.mean:.2g}" for name, own in results.boxes[0].observables.items() if "grid" in name]
            print(f"  {results.performance.cpu_seconds:.0f} CPU s;", *errors, *results.warnings, flush=True)


if __name__ == "__main__":
    main(Path(os.environ["MCF_REFERENCE_DATA"]), sys.argv[1:] or [*CASES, "zif8"])
