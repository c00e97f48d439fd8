"""The estimators that a framework brings unasked."""

from mcf import kit
from mcf_adsorption.estimators.gas_map import GasMap
from mcf_adsorption.estimators.grid_error import GridError
from mcf_adsorption.estimators.henry import Henry, gases_of, is_bare
from mcf_adsorption.estimators.loading import Adsorption
from mcf_adsorption.host.landscape import landscape_of
from mcf_adsorption.sampling.moves import reservoir_of


def unasked_estimators(setup: kit.Setup) -> list[kit.Estimator]:
    """Loadings beside a reservoir, and the limit of zero loading in a bare host."""
    landscape = landscape_of(setup)
    wanted = {
        Adsorption(): bool(reservoir_of(setup)),
        Henry(): is_bare(setup) and bool(gases_of(setup)),
        GasMap(): not is_bare(setup) or bool(setup.molecules),
        GridError(): landscape is not None and bool(landscape.entries),
    }
    return [estimator for estimator, is_wanted in wanted.items() if is_wanted]
