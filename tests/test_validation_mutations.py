"""An error of 1 % in any energy parameter of any model must fail its plugin's quick validation."""

import attrs
import pytest

import mcf_abinitio_co2.model as co2_model
import mcf_abinitio_co2.parameters as co2_tables
import mcf_kihara_co2.model as kihara
import runs
from mcf import kit
from mcf.discovery.registry import installed
from mcf_abinitio_co2.epm import EPM, EPM2
from mcf_abinitio_co2.model import AbInitioCO2
from mcf_basics import ASE, HardSpheres, LennardJones
from mcf_basics.formulas.expression import Expression
from mcf_basics.formulas.table import Table
from mcf_basics.potentials.exp6 import Exp6
from mcf_basics.potentials.mie import Mie
from mcf_flexible.models import trappe
from mcf_flexible.models.by_hand import Flexible
from mcf_flexible.models.files import FromFiles
from mcf_free_energy.einstein import Einstein
from mcf_girifalco_c60.potential import GirifalcoC60
from mcf_nacl.model import SmithDang
from mcf_tip4p_ewald import ewald
from mcf_tip4p_ewald.water import SPCE, TIP4P, TIP4P2005, TIP4PIce

WATERS = TIP4P, TIP4P2005, TIP4PIce, SPCE
SLOW = {"abinitio_co2", "flexible", "free_energy", "open_ensembles"}


def scaled(value, path, factor):
    """A copy of nested tuples, dictionaries and records, with the number at `path` multiplied."""
    if not path:
        return value * factor
    key, *rest = path
    if isinstance(value, dict):
        return value | {key: scaled(value[key], rest, factor)}
    if isinstance(key, int):
        return tuple(scaled(one, rest, factor) if n == key else one for n, one in enumerate(value))
    change = {key: scaled(getattr(value, key), rest, factor)}
    return attrs.evolve(value, **change) if attrs.has(type(value)) else value._replace(**change)


def constant(owner, name, *path):
    """A number that a module or a class holds."""
    return lambda patch, factor: patch.setattr(owner, name, scaled(getattr(owner, name), path, factor))


def result(owner, name, *paths):
    """Numbers that a method returns."""

    def mutate(patch, factor):
        method = getattr(owner, name)

        def wrong(*arguments):
            value = method(*arguments)
            for path in paths:
                value = scaled(value, path, factor)
            return value

        patch.setattr(owner, name, wrong)

    return mutate


def key(kind, name, *path):
    """A key of a table, whether it is given or left at its default."""

    def mutate(patch, factor):
        initialise = kind.__init__

        def wrong(self, **keys):
            initialise(self, **keys)
            object.__setattr__(self, name, scaled(getattr(self, name), path, factor))

        patch.setattr(kind, "__init__", wrong)

    return mutate


def abinitio_coefficients():
    for table in ("ISOTROPIC", "ANISOTROPIC"):
        for basis, row in getattr(co2_tables, table).items():
            for name in (name for name, value in row._asdict().items() if value):
                yield f"{basis}-{table[0].lower()} {name}", constant(co2_tables, table, basis, name)


LENNARD_JONES = {"epsilon": result(LennardJones, "_mixed", [0]), "sigma": result(LennardJones, "_mixed", [1])}
COULOMB = {"Coulomb constant": constant(ewald, "COULOMB")}
ENERGY_PARAMETERS = {
    "basics": {
        **LENNARD_JONES,
        **{f"Mie {name}": key(Mie, name) for name in ("epsilon", "sigma", "n", "m")},
        **{f"exp-6 {name}": key(Exp6, name) for name in ("epsilon", "sigma", "alpha")},
        "diameter": result(HardSpheres, "diameters", ["atom"]),
    },
    "abinitio_co2": {
        **dict(abinitio_coefficients()),
        **{f"{basis} charge": constant(co2_tables, "RECONCILED_CHARGES", basis) for basis in co2_tables.ISOTROPIC},
        **{f"{name} 110 term": constant(co2_tables, "SIGNS_110", name) for name in co2_tables.SIGNS_110},
        **{f"{name} bond": constant(co2_model, "BONDS", name) for name in co2_tables.BONDS},
        **{
            f"{model.kind} {path}": constant(model, "constants", *path)
            for model in (EPM, EPM2)
            for path in (("epsilon", 0), ("epsilon", 1), ("sigma", 0), ("sigma", 1), ("charge",), ("bond",))
        },
        "k": key(AbInitioCO2, "k"),
        **{f"nu {oxygens}": key(AbInitioCO2, "nu", oxygens) for oxygens in range(4)},
    },
    "flexible": {
        **{
            f"{name} {key}": constant(trappe, "TYPES", name, key)
            for name, own in trappe.TYPES.items()
            for key in ("epsilon", "sigma")
            if own.epsilon
        },
        **{
            f"{name} {place}": constant(trappe, table, name, place)
            for table in ("ANGLES", "TORSIONS")
            for name, row in getattr(trappe, table).items()
            for place, value in enumerate(row)
            if value
        },
        **{f"{name} length": constant(trappe, "LENGTHS", name) for name in trappe.LENGTHS},
        **{side: constant(trappe, side, "k") for side in ("CIS", "TRANS")},
    },
    "free_energy": {"spring": key(Einstein, "spring"), **LENNARD_JONES},
    "girifalco_c60": {name: key(GirifalcoC60, name) for name in ("attraction", "repulsion", "diameter")},
    "kihara_co2": {
        **{
            f"{preset} {name}": constant(kihara, "PRESETS", preset, number)
            for preset in kihara.PRESETS
            for number, name in enumerate(("u0", "rho0"))
        },
        **{name: key(kihara.KiharaCO2, name) for name in ("core_length", "quadrupole")},
    },
    "nacl": {
        **{
            f"{ion} {name}": result(SmithDang, "site_types", [ion, name])
            for ion in ("Na", "Cl")
            for name in ("epsilon", "sigma")
        },
        "charges": result(SmithDang, "species", *([ion, "sites", 0, "charge"] for ion in range(2))),
        **COULOMB,
    },
    "nonmarkov_melt": LENNARD_JONES,
    "open_ensembles": LENNARD_JONES,
    "tip4p_ewald": {
        **{
            f"{model.kind} {name}": constant(model, "parameters", name)
            for model in WATERS
            for name, value in model.parameters._asdict().items()
            if value
        },
        **COULOMB,
    },
}
# The whole of each model, which only the compiled kernels apply.
MODELS = {
    "basics": (LennardJones, Mie, Exp6, Expression, Table, ASE),
    "abinitio_co2": (AbInitioCO2, EPM, EPM2),
    "flexible": (trappe.Trappe,),
    "free_energy": (LennardJones, Einstein),
    "girifalco_c60": (GirifalcoC60,),
    "kihara_co2": (kihara.KiharaCO2,),
    "nacl": (SmithDang,),
    "nonmarkov_melt": (LennardJones,),
    "open_ensembles": (LennardJones,),
    "tip4p_ewald": (*WATERS, ewald.Ewald),
}


def fails(case):
    return any(one.failed for one in case.comparisons())


@pytest.mark.parametrize("plugin", [runs.thorough(name) if name in SLOW else name for name in ENERGY_PARAMETERS])
def test_an_error_of_one_percent_fails_the_quick_cases(plugin):
    mutations = {f"all of {kind.kind}": key(kind, "scale") for kind in MODELS[plugin]} | ENERGY_PARAMETERS[plugin]
    cases, catchers, missed = installed().cases(plugin), {}, []
    for name, mutate in mutations.items():
        for factor in (0.99, 1.01):
            with pytest.MonkeyPatch.context() as patch:
                mutate(patch, factor)
                catcher = next(filter(fails, cases), None)
            if catcher is None:
                missed.append(f"{name} times {factor}")
            else:
                # The next parameter is likely to fail the same case, so that goes first.
                cases.insert(0, cases.pop(cases.index(catcher)))
                catchers[catcher.name] = catcher
    assert missed == []
    assert [name for name, case in catchers.items() if fails(case)] == [], "they fail without any error too"


def test_every_shipped_model_is_among_them():
    covered = {HardSpheres, Flexible, FromFiles, *(kind for kinds in MODELS.values() for kind in kinds)}
    shipped = {
        kind for plugin, base, kind in installed().offers if base is kit.Model and plugin in [*MODELS, "potential_fit"]
    }
    assert LennardJones in shipped <= covered
