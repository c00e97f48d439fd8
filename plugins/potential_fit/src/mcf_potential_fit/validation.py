"""The fit against a known potential, PySCF against separately computed dimers, and k."""

import tempfile
from pathlib import Path

import numpy as np

import mcf
from mcf import kit
from mcf_potential_fit import fitting, forms
from mcf_potential_fit.data import as_xyz
from mcf_potential_fit.geometries import BOHR, grid, molecules_at

EXAMPLES = Path(__file__).with_name("examples")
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


def _t_shaped_dimer() -> list[kit.Comparison]:
    dimer = molecules_at(np.array([[[0.0, 0, 0], [0, 0, 4.2]]]), np.array([[[0.0, 0, 1], [1, 0, 0]]]), 1.17)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "dimer.xyz")
        path.write_text(as_xyz(dimer))
        energy = mcf.run({"workflow": {"kind": "co2_energies", "clusters": path, "density_fitting": False}})[
            "lowest_energy"
        ]
    return [
        kit.Comparison(
            quantity="energy", value=energy.mean / 2625.4996e-6, reference=-1532, rounding=0.5, unit="microhartree"
        )
    ]


def _density_term() -> list[kit.Comparison]:
    # That program's three states give 0.503, 0.502 and 0.506.
    return [kit.Comparison.of("k", mcf.run(EXAMPLES / "co2_fit_k.toml")["k"], reference=0.504, reference_error=0.002)]


CASES = [
    kit.Case(
        name="recovering a known potential", source="Oakley and Wheatley's DZ-i, which made the data", compute=_recovery
    ),
    kit.Case(
        name="T-shaped dimer, MP2/aug-cc-pVDZ",
        source=f"{SEPARATE} that also calls PySCF",
        compute=_t_shaped_dimer,
        quick=False,
    ),
    kit.Case(name="k of the effective three-body term", source=SEPARATE, compute=_density_term, quick=False),
]
