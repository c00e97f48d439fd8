"""The kinds that most runs need. Other plugins may build on the classes exported here."""

from mcf_basics.boxes.files import File
from mcf_basics.boxes.lattices import Lattice
from mcf_basics.ensembles import NPT, NVT
from mcf_basics.estimators.structure import Bragg, Reflection, bragg_intensity
from mcf_basics.moves.rotate import Rotate
from mcf_basics.moves.translate import Translate
from mcf_basics.moves.volume import Volume
from mcf_basics.potentials.calculators import ASE
from mcf_basics.potentials.hard_spheres import HardSpheres
from mcf_basics.potentials.lennard_jones import LennardJones, lennard_jones_types
from mcf_basics.potentials.wells import LennardJonesPair, LennardJonesType
from mcf_basics.structures.crystals import UnitCell, read_cif
from mcf_basics.tables.columns import Column, read_columns

__all__ = [
    "ASE",
    "NPT",
    "NVT",
    "Bragg",
    "Column",
    "File",
    "HardSpheres",
    "Lattice",
    "LennardJones",
    "LennardJonesPair",
    "LennardJonesType",
    "Reflection",
    "Rotate",
    "Translate",
    "UnitCell",
    "Volume",
    "bragg_intensity",
    "lennard_jones_types",
    "read_cif",
    "read_columns",
]
