"""The fit against a known potential, PySCF's dimers and their fit against the paper's, and k."""

import functools
import math
import tempfile
from pathlib import Path

import numpy as np

import mcf
from mcf import kit
from mcf.kit.units import BOHR
from mcf_potential_fit import fitting, forms
from mcf_potential_fit.data import as_xyz, read_data
from mcf_potential_fit.geometries import grid, molecules_at

EXAMPLES = Path(__file__).with_name("examples")
MP2_DIMERS = Path(__file__).with_name("mp2_dimers.xyz")
"""MP2/aug-cc-pVDZ from this plugin: the 60 of the example co2_fit, then 60 within 5.5 angstrom in the DZ-i liquid."""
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


def _recovery() -> list[kit.Comparison]:
    dimers = grid(1.17, 5.0 * BOHR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dimers.xyz")
        path.write_text(as_xyz(dimers, fitting.evaluate(forms.pair_functions(dimers, False), DZ_ISOTROPIC)))
        found = mcf.run({"seed": 1, "workflow": {"kind": "co2_fit", "dimers": path}}).notes["co2_fit"]["dimers"][
            "coefficients"
        ]
    # The file holds positions to 1e-9 angstrom.
    return [
        kit.Comparison(quantity=name, value=found[name], reference=v, rounding=1e-6 * abs(v))
        for name, v in DZ_ISOTROPIC.items()
    ]


def _papers_potential_on_our_dimers() -> list[kit.Comparison]:
    data = read_data(MP2_DIMERS, "dimers", 2, None)
    errors = fitting.evaluate(forms.pair_functions(data.clusters, False), DZ_ISOTROPIC) - data.energies
    rms = 1e6 * math.sqrt(np.average(errors**2, weights=fitting.boltzmann_weights(data.energies, 298.0)))
    quantity = "rms error of DZ-i, against at most the paper's on its own dimers"
    return [kit.Comparison(quantity=quantity, value=rms, reference=0.0, rounding=145.0, unit="microhartree")]


def _fitted_coexistence(anisotropic: bool, density: float, enthalpy: float) -> list[kit.Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        workflow = {"kind": "co2_fit", "dimers": MP2_DIMERS, "anisotropic": anisotropic}
        mcf.run({"seed": 1, "workflow": workflow}, out=Path(folder, "fit"))
        results = mcf.run(Path(folder, "fit", "model.toml"))
    # The two halves of the dimers give potentials that differ by twice these amounts.
    return [
        kit.Comparison.of("liquid density", results["liquid_density"], reference=density, rounding=53.0),
        kit.Comparison.of("enthalpy", results["vaporization_enthalpy"], reference=enthalpy, rounding=1.1),
    ]


def _mp2_dimers() -> list[kit.Comparison]:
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
        mcf.run({"workflow": {"kind": "co2_energies", "clusters": path, "density_fitting": False}}, out=out)
        energies = 1e6 * read_data(out / "energies.xyz", "", 2, None).energies
    return [
        kit.Comparison(quantity=name, value=energy, reference=reference, rounding=0.5, unit="microhartree")
        for (name, (_, _, reference)), energy in zip(known.items(), energies, strict=True)
    ]


def _density_term() -> list[kit.Comparison]:
    # That program's three states give 0.503, 0.502 and 0.506.
    return [kit.Comparison.of("k", mcf.run(EXAMPLES / "co2_fit_k.toml")["k"], reference=0.504, reference_error=0.002)]


CASES = [
    kit.Case(
        name="recovering a known potential", source="Oakley and Wheatley's DZ-i, which made the data", compute=_recovery
    ),
    kit.Case(name="120 MP2 dimers", source="Oakley and Wheatley, Table I", compute=_papers_potential_on_our_dimers),
    *(
        kit.Case(
            name=f"coexistence at 228 K from our own {name} fit",
            source="Oakley and Wheatley, Tables V and VI",
            compute=functools.partial(_fitted_coexistence, *values),
            quick=False,
        )
        for name, values in (("DZ-i", (False, 973.8, 10.54)), ("DZ-a", (True, 958.2, 10.23)))
    ),
    kit.Case(
        name="three dimers, MP2/aug-cc-pVDZ",
        source=f"{SEPARATE} that also calls PySCF",
        compute=_mp2_dimers,
        quick=False,
    ),
    kit.Case(name="k of the effective three-body term", source=SEPARATE, compute=_density_term, quick=False),
]
