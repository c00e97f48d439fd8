"""The entry point of the basics."""

from pathlib import Path

from mcf import kit
from mcf_basics import validation
from mcf_basics.boxes.files import File, GivenAtoms
from mcf_basics.boxes.lattices import BCC, FCC, HCP, SimpleCubic
from mcf_basics.boxes.packing import Random
from mcf_basics.ensembles import NPT, NVT
from mcf_basics.estimators.profiles import DensityProfile
from mcf_basics.estimators.structure import Bragg, MeanSquareDisplacement, RadialDistribution
from mcf_basics.estimators.thermodynamics import Compressibility, Density, Energy, Enthalpy, HeatCapacity, Pressure
from mcf_basics.formulas.expression import Expression
from mcf_basics.formulas.table import Table
from mcf_basics.moves.rotate import Rotate
from mcf_basics.moves.translate import Translate
from mcf_basics.moves.volume import Volume
from mcf_basics.potentials.calculators import ASE
from mcf_basics.potentials.exp6 import Exp6
from mcf_basics.potentials.hard_spheres import HardSpheres
from mcf_basics.potentials.lennard_jones import LennardJones
from mcf_basics.potentials.mie import Mie
from mcf_basics.stages import Equilibrate, Sample


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[
            *(LennardJones, Mie, Exp6, HardSpheres, Expression, Table, ASE),
            *(FCC, BCC, HCP, SimpleCubic, Random, File, GivenAtoms),
            *(Translate, Rotate, Volume),
            *(NVT, NPT),
            *(Energy, Pressure, Density, Enthalpy, HeatCapacity, Compressibility),
            *(RadialDistribution, MeanSquareDisplacement, Bragg, DensityProfile),
            *(Equilibrate, Sample),
        ],
        examples=Path(__file__).with_name("examples"),
        cases=validation.CASES,
        headlines=["energy_per_molecule", "pressure", "number_density", "molar_volume", "bragg_intensity"],
    )
