"""Prints, as JSON, the key of every kernel of the engine and of the run files given. Nothing is compiled."""

import gc
import json
import sys

import attrs

from mcf.compiled.caching.fingerprint import fingerprint
from mcf.compiled.kernels import Kernel
from mcf.compiled.structs import numba_type
from mcf.converging.brief import as_one_run
from mcf.inputs import runfile
from mcf.running import preparing


def build(path):
    """Lifted terms and moves make their kernels as a run is set up."""
    settings = as_one_run(runfile.load(path), 1).settings
    setup = preparing.build_boxes(settings, 1)
    made = [preparing.build_terms(settings, setup)]
    setup = attrs.evolve(setup, terms=made[0][0], scales=tuple(made[0][1]))
    for number, stage in enumerate(settings.stage):
        setup = attrs.evolve(setup, ensemble=preparing.stage_ensemble(settings, number))
        made += [move.proposal(setup) for move in preparing.stage_moves(settings, stage, number, setup).values()]
    return made


if __name__ == "__main__":
    kept = [build(path) for path in sys.argv[1:]]
    kernels = [one for one in gc.get_objects() if isinstance(one, Kernel)]
    keys = [(one.function.__qualname__, fingerprint(one.function, map(numba_type, one.parameters))) for one in kernels]
    print(json.dumps(sorted(keys)))
