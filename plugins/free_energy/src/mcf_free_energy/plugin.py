"""The entry point."""

from mcf import kit
from mcf_free_energy import validation
from mcf_free_energy.einstein import Einstein
from mcf_free_energy.estimators import ContactDensity, Coupling, PhaseOrder
from mcf_free_energy.figures import draw
from mcf_free_energy.workflows import FluidFreeEnergy, PhaseDiagram, SolidFreeEnergy, VirialCoefficients


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[
            Einstein,
            Coupling,
            PhaseOrder,
            ContactDensity,
            VirialCoefficients,
            FluidFreeEnergy,
            SolidFreeEnergy,
            PhaseDiagram,
        ],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        figures=draw,
    )
