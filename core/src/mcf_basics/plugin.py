"""The entry point of the basics."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_basics import validation
from mcf_basics.boxes.files import File
from mcf_basics.boxes.lattices import BCC, FCC, HCP, SimpleCubic
from mcf_basics.boxes.packing import Random
from mcf_basics.ensembles import NPT, NVT
from mcf_basics.estimators.structure import Bragg, MeanSquareDisplacement, RadialDistribution
from mcf_basics.estimators.thermodynamics import Compressibility, Density, Energy, Enthalpy, HeatCapacity, Pressure
from mcf_basics.formulas.expression import Expression
from mcf_basics.formulas.table import Table
from mcf_basics.hard_spheres import HardSpheres
from mcf_basics.lennard_jones import LennardJones
from mcf_basics.moves.rotate import Rotate
from mcf_basics.moves.translate import Translate
from mcf_basics.moves.volume import Volume
from mcf_basics.stages import Equilibrate, Sample


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return LennardJones, HardSpheres, Expression, Table


@kit.hookimpl
def mcf_energies() -> Iterable[type[kit.Interaction]]:
    return mcf_models()


@kit.hookimpl
def mcf_builders() -> Iterable[type[kit.Builder]]:
    return FCC, BCC, HCP, SimpleCubic, Random, File


@kit.hookimpl
def mcf_moves() -> Iterable[type[kit.Move]]:
    return Translate, Rotate, Volume


@kit.hookimpl
def mcf_ensembles() -> Iterable[type[kit.Ensemble]]:
    return NVT, NPT


@kit.hookimpl
def mcf_estimators() -> Iterable[type[kit.Estimator]]:
    thermodynamic = Energy, Pressure, Density, Enthalpy, HeatCapacity, Compressibility
    return *thermodynamic, RadialDistribution, MeanSquareDisplacement, Bragg


@kit.hookimpl
def mcf_stages() -> Iterable[type[kit.Stage]]:
    return Equilibrate, Sample


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return Path(__file__).with_name("examples").glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES
