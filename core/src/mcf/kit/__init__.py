"""All that a plugin may import from mcf. Plugins work in the internal units of `kit.units`."""

from mcf.api import start
from mcf.compiled.caching.arrays import cached_arrays
from mcf.compiled.callbacks import Callback, call_back
from mcf.compiled.elementary import exp, log, pow
from mcf.compiled.forces import Forces, ForceSum, bend, find_forces, push, twist
from mcf.compiled.geometry import (
    Vector,
    add,
    cross,
    dot,
    least_width,
    orient_randomly,
    rotate,
    scaled,
    store,
    subtract,
    transform,
    unit_vector,
    vector,
)
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Batch, Box, Pose, System, Words
from mcf.compiled.stream import uniform
from mcf.compiled.structs import Floats, Floats2, Floats3, Ints, Ints2, Struct
from mcf.compiled.trials import (
    add_molecule,
    choose_rank,
    clear_trial,
    count_work,
    couple_molecule,
    deform_box,
    gather_near,
    gather_with_fixed,
    look_around,
    move_all,
    move_molecule,
    pair_energy,
    price_trial,
    read_pose,
    remove_molecule,
    site_energy,
    term_change,
    term_energy,
)
from mcf.contracts.flexible import FlexibleSpecies, Grower, LoneMolecules
from mcf.contracts.importing import Imported
from mcf.contracts.kinds import (
    BondedForm,
    Builder,
    Ensemble,
    Estimator,
    Host,
    Interaction,
    Model,
    Move,
    Setup,
    Simulation,
    Stage,
)
from mcf.contracts.matter import Configuration, Outline, Site, Species
from mcf.contracts.measuring import Findings, History, Meter
from mcf.contracts.parts import Bias, Proposal, Slot, Term, Weight
from mcf.contracts.plugin import Plugin
from mcf.contracts.reports import Atoms, Report
from mcf.contracts.validation import Case, Comparison
from mcf.contracts.workflows import InStep, Study, Workflow
from mcf.ground.arrays import Array
from mcf.ground.documenting import show_fields_in_help as _show_fields_in_help
from mcf.ground.errors import InputError, RunError, suggestion
from mcf.ground.files import spreadsheet_text
from mcf.ground.keys import (
    Angle,
    Count,
    Energy,
    Length,
    Limits,
    Mass,
    Molecules,
    Positive,
    Pressure,
    Temperature,
    WellDepth,
)
from mcf.ground.text import read_text
from mcf.ground.units import Density, Dimension
from mcf.hookspec import hookimpl
from mcf.kit import units
from mcf.kit.bulk import bulk_term, tail_term
from mcf.kit.fields import field_term
from mcf.kit.growing import Growers, IdealGas, grow, is_grown, retrace
from mcf.kit.lifting import squared_cutoff
from mcf.kit.many_body import embedding_term, triplet_term
from mcf.kit.molecule_pairs import molecule_pair_term
from mcf.kit.potential import PairPotential
from mcf.kit.python_terms import python_term
from mcf.kit.site_pairs import site_pair_terms
from mcf.running.overlaps import close_pairs
from mcf.statistics.averages import Averages, Estimate
from mcf.statistics.pooling import pooled

__all__ = [
    "Angle",
    "Array",
    "Atoms",
    "Averages",
    "Batch",
    "Bias",
    "BondedForm",
    "Box",
    "Builder",
    "Callback",
    "Case",
    "Comparison",
    "Configuration",
    "Count",
    "Density",
    "Dimension",
    "Energy",
    "Ensemble",
    "Estimate",
    "Estimator",
    "Findings",
    "FlexibleSpecies",
    "Floats",
    "Floats2",
    "Floats3",
    "ForceSum",
    "Forces",
    "Grower",
    "Growers",
    "History",
    "Host",
    "IdealGas",
    "Imported",
    "InStep",
    "InputError",
    "Interaction",
    "Ints",
    "Ints2",
    "Length",
    "Limits",
    "LoneMolecules",
    "Mass",
    "Meter",
    "Model",
    "Molecules",
    "Move",
    "Outline",
    "PairPotential",
    "Plugin",
    "Pose",
    "Positive",
    "Pressure",
    "Proposal",
    "Report",
    "RunError",
    "Setup",
    "Simulation",
    "Site",
    "Slot",
    "Species",
    "Stage",
    "Struct",
    "Study",
    "System",
    "Temperature",
    "Term",
    "Vector",
    "Weight",
    "WellDepth",
    "Words",
    "Workflow",
    "add",
    "add_molecule",
    "bend",
    "bulk_term",
    "cached_arrays",
    "call_back",
    "choose_rank",
    "clear_trial",
    "close_pairs",
    "count_work",
    "couple_molecule",
    "cross",
    "deform_box",
    "dot",
    "embedding_term",
    "exp",
    "field_term",
    "find_forces",
    "gather_near",
    "gather_with_fixed",
    "grow",
    "hookimpl",
    "inline",
    "is_grown",
    "kernel",
    "least_width",
    "log",
    "look_around",
    "molecule_pair_term",
    "move_all",
    "move_molecule",
    "orient_randomly",
    "pair_energy",
    "pooled",
    "pow",
    "price_trial",
    "push",
    "python_term",
    "read_pose",
    "read_text",
    "remove_molecule",
    "retrace",
    "rotate",
    "routine",
    "scaled",
    "site_energy",
    "site_pair_terms",
    "spreadsheet_text",
    "squared_cutoff",
    "start",
    "store",
    "subtract",
    "suggestion",
    "tail_term",
    "term_change",
    "term_energy",
    "transform",
    "triplet_term",
    "twist",
    "uniform",
    "unit_vector",
    "units",
    "vector",
]

_show_fields_in_help(globals()[name] for name in __all__)
