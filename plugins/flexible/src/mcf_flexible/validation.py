"""Lone molecules against quadrature, coexistence against NIST and Mick et al., and densities against six programs."""

import functools
import statistics
import tomllib
from pathlib import Path
from typing import Any

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
KELVIN = kit.units.ENERGY.factor
"""In kJ/mol."""

Tables = dict[str, Any]

LONE = {
    "CCCC": {"energy_angle": 298.560 * KELVIN, "energy_torsion": 314.977 * KELVIN, "ideal_gas_weight": 0.130440},
    "CC(C)C": {"energy_angle": 460.364 * KELVIN, "mean_angle_CH3_CH_sp3_CH3": 112.220},
    "CCC(C)C": {"energy_angle": 592.898 * KELVIN, "energy_torsion": 231.805 * KELVIN, "ideal_gas_weight": 0.180821},
    "CCO": {"energy_angle": 298.295 * KELVIN, "energy_torsion": 249.955 * KELVIN, "ideal_gas_weight": 0.359627},
}
"""At 300 K."""
MIXTURE = (
    "C",
    "CC(C)(C)CC(C)C",
    "CC(C)C(C)C",
    "CC(C)O",
    "CC(C)(C)O",
    "CCCCO",
    "C=CCC",
    "C/C=C\\C",
    "C/C=C/C",
    "C=C(C)C",
    "c1ccccc1",
    "N#N",
    "O=C=O",
)
MIXTURE_ENERGIES = {
    "angle": 6975.8259,
    "torsion": 4804.5357,
    "lennard_jones_intra": 145.2417,
    "coulomb": -215.2736,
    "lennard_jones": -12970.6504,
}
"""In kelvin, for `mixture.xyz`."""
MOSDEF = {
    "pentane": (541.189, 540.849, 541.089),
    "benzene": (698.436, 698.688, 698.042),
    "ethanol": (791.282, 791.348, 791.421),
}
"""The densities of Cassandra, GOMC and MCCCS-MN, in kg/m^3."""
MOSDEF_ERRORS = {"pentane": (0.212, 0.129, 0.087), "benzene": (0.243, 0.204, 0.235), "ethanol": (0.221, 0.332, 0.211)}
BETWEEN_SOURCES = {"liquid_density": 0.01, "vapor_density": 0.04, "vapor_pressure": 0.04}
"""Published coexistence curves of one TraPPE alkane differ by up to these shares, which their errors do not cover."""


def _stages(equilibrate: int, sample: int) -> list[Tables]:
    return [{"kind": "equilibrate", "cycles": equilibrate}, {"kind": "sample", "cycles": sample}]


def _trappe(smiles: str, **keys: Any) -> Tables:
    return {"seed": 1, "model": {"kind": "trappe", "molecules": {"molecule": smiles}, **keys}}


def _box(molecules: int, side: float) -> Tables:
    return {"kind": "random", "molecules": molecules, "side": f"{side} angstrom"}


def _lone_molecules(smiles: str) -> list[kit.Comparison]:
    tables = {
        "box": [_box(50, 400.0)],
        "ensemble": {"kind": "nvt", "temperature": "300 K"},
        "move": [{"kind": "regrow", "weight": 100}],
        "estimator": [{"kind": "angles", "every": 1}, {"kind": "ideal_gas"}],
        "stage": _stages(10, 600),
    }
    results = mcf.run(_trappe(smiles, scale=0.0) | tables)
    return [
        kit.Comparison.of(name, results[name], reference=value, rounding=5e-6 * value, widest_tolerance=0.04 * value)
        for name, value in LONE[smiles].items()
    ]


def mixture_tables() -> Tables:
    """One molecule of each of `MIXTURE`, which between them have every parameter of TraPPE."""
    model = {
        "kind": "trappe",
        "molecules": {smiles: smiles for smiles in MIXTURE},
        "cutoff": "7 angstrom",
        "accuracy": 1e-9,
    }
    return {"model": model, "box": [{"kind": "file", "path": str(Path(__file__).with_name("mixture.xyz"))}]}


def _mixture() -> list[kit.Comparison]:
    terms = mcf.energy(mixture_tables())["boxes"][0]["terms"]
    terms["coulomb"] = sum(value for name, value in terms.items() if name.startswith(("ewald", "coulomb")))
    return [
        kit.Comparison(quantity=name, value=terms[name] / KELVIN, reference=value, rounding=5e-4, unit="K")
        for name, value in MIXTURE_ENERGIES.items()
    ]


def _example(name: str) -> Tables:
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))


def _coexistence(tables: Tables, allowed: dict[str, float], **references: tuple[float, float]) -> list[kit.Comparison]:
    results = mcf.run(tables)
    return [
        kit.Comparison.of(
            name, results[name], reference=value, reference_error=error, rounding=allowed.get(name, 0.0) * value
        )
        for name, (value, error) in references.items()
    ]


def _octane() -> list[kit.Comparison]:
    nist = {"liquid_density": (497.0, 1.0), "vapor_density": (38.96, 0.06), "vapor_pressure": (10.53, 0.01)}
    return _coexistence(_example("octane_coexistence"), {}, **nist)


def _methylpropane() -> list[kit.Comparison]:
    tables = {
        "box": [_box(240, 36.0), _box(60, 57.0)],
        "ensemble": {"kind": "gibbs", "temperature": "340 K"},
        "converge": {"errors": {"liquid_density": "0.3 %", "vapor_density": "2 %"}},
    }
    mick = {"liquid_density": (491.1, 0.3), "vapor_density": (31.49, 0.04), "vapor_pressure": (12.06, 0.03)}
    return _coexistence(_trappe("CC(C)C") | tables, BETWEEN_SOURCES, **mick)


def _density(name: str, tables: Tables) -> list[kit.Comparison]:
    """The error of the programs' mean is their scatter, or their own errors if those are larger."""
    values, errors = MOSDEF[name], MOSDEF_ERRORS[name]
    error = max(statistics.stdev(values), statistics.fmean(own**2 for own in errors) ** 0.5) / len(values) ** 0.5
    found = mcf.run(tables)["mass_density"]
    return [
        kit.Comparison.of(
            f"density of {name}",
            found,
            reference=statistics.fmean(values),
            reference_error=error,
            widest_tolerance=0.01 * values[0],
        )
    ]


def _liquid(count: int, density: float, kelvin: float, kilopascal: float) -> Tables:
    box = {"kind": "random", "molecules": count, "density": f"{density} kg/m^3"}
    return {"box": [box], "ensemble": {"kind": "npt", "temperature": f"{kelvin} K", "pressure": f"{kilopascal} kPa"}}


def _united(name: str, smiles: str, *state: Any) -> list[kit.Comparison]:
    return _density(name, _trappe(smiles) | _liquid(*state) | {"converge": {"errors": {"mass_density": "0.1 %"}}})


def _ethanol() -> list[kit.Comparison]:
    """Single trials relax its hydrogen bonds so slowly that it takes the example's trajectories from the start.

    The limit ends it once the density is known. The energies that follow the hydroxyl's torsion need twice as long.
    """
    tables = {key: _example("opls_ethanol")[key] for key in ("seed", "model", "move")}
    converge = {"errors": {"mass_density": "0.15 %"}, "chains": 2, "least_cycles": 2000, "max_cycles": 2500}
    return _density("ethanol", tables | _liquid(500, 780.0, 300.0, 101.325) | {"converge": converge})


_separate = functools.partial(kit.Case, origin="separate program")
_published = functools.partial(kit.Case, origin="published", quick=False)
_mosdef = functools.partial(
    _published, source="Craven et al., J. Chem. Eng. Data 70, 2178 (2025): the mean of three programs"
)
CASES = [
    _separate(
        name="energies of a TraPPE mixture",
        source="plain sums with their own tables, and a textbook Ewald sum",
        compute=_mixture,
    ),
    *(
        _separate(name=f"lone {smiles}", source="quadrature", compute=functools.partial(_lone_molecules, smiles))
        for smiles in LONE
    ),
    _published(
        name="coexistence of octane at 500 K",
        source="NIST Standard Reference Simulation Website, TraPPE n-octane, which is cut at 15 angstrom",
        compute=_octane,
    ),
    _published(
        name="coexistence of 2-methylpropane at 340 K",
        source="Mick et al., J. Chem. Eng. Data (2017), from grand canonical histograms",
        compute=_methylpropane,
    ),
    _mosdef(name="liquid pentane", compute=functools.partial(_united, "pentane", "CCCCC", 300, 530.0, 372.0, 1402.0)),
    _mosdef(
        name="liquid benzene", compute=functools.partial(_united, "benzene", "c1ccccc1", 400, 690.0, 450.0, 2260.0)
    ),
    _mosdef(name="liquid ethanol, OPLS-AA", compute=_ethanol),
]
