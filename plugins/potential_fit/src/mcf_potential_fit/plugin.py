"""The entry point."""

from mcf import kit
from mcf_potential_fit import validation
from mcf_potential_fit.workflows import ClusterEnergies, Clusters, FitDensityTerm, FitPotential, draw


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[Clusters, ClusterEnergies, FitPotential, FitDensityTerm],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        figures=draw,
    )
