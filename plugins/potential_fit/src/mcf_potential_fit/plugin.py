"""The entry point."""

from mcf import kit
from mcf_potential_fit import validation
from mcf_potential_fit.reporting import draw
from mcf_potential_fit.rigid.workflows import MoleculeClusters, MoleculeEnergies, MoleculeFit
from mcf_potential_fit.workflows import ClusterEnergies, Clusters, FitDensityTerm, FitPotential


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[
            Clusters,
            ClusterEnergies,
            FitPotential,
            FitDensityTerm,
            MoleculeClusters,
            MoleculeEnergies,
            MoleculeFit,
        ],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        figures=draw,
    )
