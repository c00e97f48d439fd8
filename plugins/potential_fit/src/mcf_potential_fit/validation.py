"""The forms and units against outside values, PySCF's dimers and their fit against the paper's, and k."""

import functools
import io
import math
import tempfile
import tomllib
from pathlib import Path

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf.kit.units import BOHR
from mcf_potential_fit import fitting, forms
from mcf_potential_fit.data import as_xyz, read_data
from mcf_potential_fit.geometries import dimers_at, grid, molecules_at

EXAMPLES = Path(__file__).with_name("examples")
MP2_DIMERS = Path(__file__).with_name("mp2_dimers.xyz")
"""MP2/aug-cc-pVDZ from this plugin: the 60 of the example co2_fit, then 60 within 5.5 angstrom in the DZ-i liquid.

They have a coarser density fitting than the default, which leaves the deepest 11 microhartree too high.
"""
SEPARATE = "a separately written program"
DZ_ISOTROPIC = {
    "charge2": 0.575**2,
    "a_cc": 3.08e5,
    "a_co": 6.89e5,
    "a_oo": 1.12e6,
    "b_cc": -69.8,
    "b_co": 42.8,
    "b_oo": 24.3,
}
# CBS-a, as the plugin abinitio_co2 reconciles it.
CBS_ANISOTROPIC = {
    **{"charge2": 0.531**2, "a_cc": 2.38e5, "a_co": 4.76e5, "a_oo": 1.24e6, "b_cc": -163.0, "b_co": 101.0},
    **{"b_oo": -4.55, "a_co_011": -9.72e5, "a_oo_011": 8.87e5, "a_oo_110": 5.89e4, "a_oo_112": -2.28e5},
}
# Tables VIII and IX.
DISPERSION = {"nu_ccc": 0.4, "nu_cco": 3.0, "nu_coo": 25.2, "nu_ooo": 209.0}
EXCHANGE = {
    **{"exchange_a_ccc": -3.12e14, "exchange_a_cco": 2.15e12, "exchange_a_coo": 7.81e10, "exchange_a_ooo": -2.53e10},
    **{"exchange_c_ccc": 3.83e7, "exchange_c_cco": -6.32e6, "exchange_c_oco": 9.54e4},
    **{"exchange_c_coc": 2.74e6, "exchange_c_coo": -6.79e5, "exchange_c_ooo": -8.78e4},
}
# One hartree, by CODATA 2018.
ELECTRONVOLTS, KILOJOULES_PER_MOLE, KELVINS = 27.211386245988, 2625.4996394799, 315775.02480407
FITTING_ERROR = 1.5
"""In microhartree: the most that density fitting has moved other dimers than those checked here."""


def _microhartree(quantity: str, hartree: float, reference: float, rounding: float) -> kit.Comparison:
    return kit.Comparison(
        quantity=quantity, value=1e6 * hartree, reference=reference, rounding=rounding, unit="microhartree"
    )


def _forms() -> list[kit.Comparison]:
    """The references have five decimals. The dimers come through the reader, and so test its angles too."""
    slip = math.degrees(math.atan2(3.0, 1.85))
    dimers = {
        "slipped parallel": (math.hypot(3.0, 1.85), slip, slip, 0, -2157.50230),
        "T-shaped": (4.2, 0, 90, 0, -1903.58816),
        "crossed": (3.3, 90, 90, 90, -783.76160),
        "collinear": (5.3, 0, 0, 0, 37.59155),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dimers.csv")
        rows = (",".join(map(str, row[:4])) + ",0\n" for row in dimers.values())
        path.write_text("R [angstrom],theta_a [deg],theta_b [deg],phi [deg],energy [eV]\n" + "".join(rows))
        functions = forms.pair_functions(read_data(path, "dimers", 2, 1.17).clusters, True)
    found = [
        _microhartree(f"{name} dimer, CBS-a", energy, row[4], 5e-6)
        for (name, row), energy in zip(dimers.items(), fitting.evaluate(functions, CBS_ANISOTROPIC), strict=True)
    ]
    trimers = {
        "triangle": (((0, 0, 0), (3.8, 0, 0), (1.9, 3.3, 0)), (29.05619, -76.54987, -52.25590)),
        "row": (((0, 0, 0), (3, 0, 1.85), (6, 0, 3.7)), (-11.79020, -14.82347, 28.27545)),
    }
    for name, (centres, references) in trimers.items():
        trimer = molecules_at(np.array([centres], float), np.array([[(0.0, 0.0, 1.0)] * 3]), 1.17)
        functions = forms.triple_functions(trimer)
        terms = {
            "dispersion": fitting.evaluate({key: functions[key] for key in DISPERSION}, DISPERSION),
            "induction": forms.induction(trimer),
            "exchange": fitting.evaluate({key: functions[key] for key in EXCHANGE}, EXCHANGE),
        }
        found += [
            _microhartree(f"{term} of a {name} of three", energy[0], reference, 5e-6)
            for (term, energy), reference in zip(terms.items(), references, strict=True)
        ]
    return found


def _units() -> list[kit.Comparison]:
    import ase.io

    dimer = molecules_at(np.array([[(0.0, 0, 0), (4, 0, 0)]]), np.array([[(0.0, 0, 1)] * 2]), 1.17)
    frame = next(ase.io.iread(io.StringIO(as_xyz(dimer, np.ones(1))), format="extxyz"))
    found = {"a hartree as ASE reads it from our file, in eV": (frame.get_potential_energy(), ELECTRONVOLTS)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dimer.xyz")
        for entry in (ELECTRONVOLTS, "1.0 energy_unit=hartree", f"{KILOJOULES_PER_MOLE} energy_unit=kJ/mol"):
            path.write_text(as_xyz(dimer).replace("Properties", f"energy={entry} Properties"))
            found[f"energy={entry}, in hartree"] = read_data(path, "dimers", 2, None).energies[0], 1.0
    weight = fitting.boltzmann_weights(np.array([0.0, 298.0 / KELVINS]), 298.0)[1]
    found["the weight of a dimer kT above the lowest"] = weight, 1.0 / math.e
    density = np.array([kit.units.MASS_DENSITY.parse("4 g/cm^3", False)])
    found["what k multiplies at 4 g/cm^3"] = forms.density_function(density)[0], 32.0
    # mcf holds the hartree to ten digits, and editions of CODATA differ in the ninth.
    return [
        kit.Comparison(quantity=quantity, value=value, reference=reference, rounding=1e-8 * reference)
        for quantity, (value, reference) in found.items()
    ]


def _recovery() -> list[kit.Comparison]:
    dimers = grid(1.17, 5.0 * BOHR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dimers.xyz")
        path.write_text(as_xyz(dimers, fitting.evaluate(forms.pair_functions(dimers, False), DZ_ISOTROPIC)))
        results = mcf.run({"seed": 1, "workflow": {"kind": "co2_fit", "dimers": path}})
    model = tomllib.loads(results.texts["model.toml"])["model"]
    found = model["coefficients"] | {"bond_length": kit.units.LENGTH.parse(model["bond_length"], False)}
    known = {"charge": 0.575, "bond_length": 1.17} | {name: v for name, v in DZ_ISOTROPIC.items() if name != "charge2"}
    # The file holds positions to 1e-9 angstrom.
    return [
        kit.Comparison(quantity=name, value=found[name], reference=v, rounding=1e-6 * abs(v))
        for name, v in known.items()
    ]


def _papers_potential_on_our_dimers() -> list[kit.Comparison]:
    data = read_data(MP2_DIMERS, "dimers", 2, None)
    errors = fitting.evaluate(forms.pair_functions(data.clusters, False), DZ_ISOTROPIC) - data.energies
    rms = 1e6 * math.sqrt(np.average(errors**2, weights=fitting.boltzmann_weights(data.energies, 298.0)))
    return [
        kit.Comparison(
            quantity="weighted rms error of DZ-i",
            value=rms,
            reference=145.0,
            rounding=0.5,
            unit="microhartree",
            known_difference="the paper's figure is for its own 2414 dimers, which it does not list",
            expected=84.37,  # with the pair energy of the plugin abinitio_co2
            expected_rounding=0.005,
        )
    ]


# For each quantity: the paper's value, its 95 % interval and half its last digit; then the mean of
# eight runs of our fit, its standard error and half its last digit.
COEXISTENCE = {
    "DZ-i": {
        "liquid_density": ((973.8, 2.3, 0.05), (982.0, 2.0, 0.5)),
        "vaporization_enthalpy": ((10.54, 0.04, 0.005), (10.78, 0.02, 0.005)),
    },
    "DZ-a": {
        "liquid_density": ((958.2, 2.5, 0.05), (957.0, 4.0, 0.5)),
        "vaporization_enthalpy": ((10.23, 0.06, 0.005), (10.37, 0.03, 0.005)),
    },
}


def _fitted_coexistence(name: str) -> list[kit.Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        workflow = {"kind": "co2_fit", "dimers": MP2_DIMERS, "anisotropic": name == "DZ-a"}
        mcf.run({"seed": 1, "workflow": workflow}, out=Path(folder, "fit"))
        # One such run is too short to know its own error, so eight are pooled.
        pooled = mcf.run(Path(folder, "fit", "model.toml"), overrides={"sweep.replicas": 8})
    return [
        kit.Comparison(
            quantity=quantity.replace("_", " "),
            value=pooled[quantity].mean,
            error=pooled[quantity].error,
            unit=pooled[quantity].unit,
            reference=paper[0],
            reference_error=paper[1] / 1.96,
            rounding=paper[2],
            known_difference="a fit to our 120 dimers is another potential than the paper's fit to its 2414",
            expected=ours[0],
            expected_error=ours[1],
            expected_rounding=ours[2],
        )
        for quantity, (paper, ours) in COEXISTENCE[name].items()
    ]


def _mp2_dimers(density_fitting: bool) -> list[kit.Comparison]:
    # The second molecule's centre and axis, the first lying along z; and the energy in microhartree.
    known = {
        "T-shaped": ((0, 0, 4.3), (1, 0, 0), -1532),
        "crossed": ((3.4, 0, 0), (0, 1, 0), -590),
        "collinear": ((0, 0, 5.4), (0, 0, 1), -6),
    }
    centres = np.array([((0, 0, 0), centre) for centre, _, _ in known.values()], float)
    axes = np.array([((0, 0, 1), axis) for _, axis, _ in known.values()], float)
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "dimers.xyz"), Path(folder, "out")
        path.write_text(as_xyz(molecules_at(centres, axes, 1.17)))
        mcf.run({"workflow": {"kind": "co2_energies", "clusters": path, "density_fitting": density_fitting}}, out=out)
        energies = read_data(out / "energies.xyz", "", 2, None).energies
    return [
        _microhartree(name, energy, reference, 0.5 + FITTING_ERROR * density_fitting)
        for (name, (_, _, reference)), energy in zip(known.items(), energies, strict=True)
    ]


def _basis_limit() -> list[kit.Comparison]:
    """The paper lists no energies, so its fit stands in for them, with the fit's rms error."""
    ours = mcf.run(EXAMPLES / "co2_basis_limit.toml")["lowest_energy"].mean / KILOJOULES_PER_MOLE
    slip = np.radians([58.0])
    dimer = dimers_at(np.array([3.52]), slip, slip, np.zeros(1), 1.17)
    fitted = fitting.evaluate(forms.pair_functions(dimer, True), CBS_ANISOTROPIC)[0]
    return [attrs.evolve(_microhartree("slipped parallel", ours, 1e6 * fitted, 0.0), reference_error=71.0)]


def _density_term() -> list[kit.Comparison]:
    overrides = {"workflow.molecules": 400, "workflow.cutoff": "14 angstrom", "workflow.cycles": 1200}
    k = mcf.run(EXAMPLES / "co2_fit_k.toml", overrides=overrides)["k"]
    # That program's three states give 0.503, 0.502 and 0.506; the paper's give 0.559, 0.556 and 0.563.
    return [
        kit.Comparison.of("k", k, reference=0.504, reference_error=0.002),
        kit.Comparison.of(
            "k from the paper's Table X",
            k,
            reference=0.559,
            reference_error=0.002,
            origin="published",
            known_difference="its dispersion energies are 1.11 times what its own equation and coefficients give",
            expected=0.504,
            expected_error=0.002,
        ),
    ]


CASES = [
    kit.Case(name="the functional forms", source=SEPARATE, compute=_forms, origin="separate program"),
    kit.Case(name="units in and out", source="CODATA 2018", compute=_units, origin="exact"),
    kit.Case(
        name="recovering a known potential",
        source="Oakley and Wheatley's DZ-i, which made the data",
        compute=_recovery,
        origin="exact",
    ),
    kit.Case(
        name="120 MP2 dimers",
        source="Oakley and Wheatley, Table I",
        compute=_papers_potential_on_our_dimers,
        origin="published",
    ),
    *(
        kit.Case(
            name=f"coexistence at 228 K from our own {name} fit",
            source="Oakley and Wheatley, Tables V and VI",
            compute=functools.partial(_fitted_coexistence, name),
            quick=False,
            origin="published",
        )
        for name in COEXISTENCE
    ),
    *(
        kit.Case(
            name=f"three dimers, MP2/aug-cc-pVDZ{variant}",
            source=f"{SEPARATE} that also calls PySCF, with exact integrals",
            compute=functools.partial(_mp2_dimers, density_fitting),
            quick=False,
            origin="separate program",
        )
        for variant, density_fitting in (("", True), (", without density fitting", False))
    ),
    kit.Case(
        name="one dimer, MP2 in a complete basis",
        source="Oakley and Wheatley's CBS-a",
        compute=_basis_limit,
        quick=False,
        origin="published",
    ),
    kit.Case(
        name="k of the effective three-body term",
        source=SEPARATE,
        compute=_density_term,
        quick=False,
        origin="separate program",
    ),
]
