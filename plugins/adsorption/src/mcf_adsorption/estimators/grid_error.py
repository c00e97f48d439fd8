"""How far the host's grids are from its direct sums."""

from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.host.landscape import landscape_of

MOST_SCATTER, MOST_SHIFT = 0.03, 0.002
"""In kT. A shift of 0.002 kT changes a Henry coefficient by 0.2 %."""


@attrs.frozen(kw_only=True)
class GridError(kit.Estimator):
    """The root mean square error of a molecule's tabulated energy, over poses that it is likely to take."""

    kind = "grid_error"
    gives_way_ = True
    handles = frozenset({"flexible", "bias"})

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup, temperature = simulation.setup, simulation.temperature
        if (landscape := landscape_of(setup)) is None or not landscape.entries:
            raise kit.InputError("this run has no grids: remove this table", "kind")
        tabulated = sorted({entry.species for entry in landscape.entries})
        labels = {n: "grid_error" + f"_{setup.species[n].name}" * (len(setup.mobile) > 1) for n in tabulated}

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            for species, label in labels.items():
                if not len(errors := landscape.grid_errors(species, temperature)):
                    continue
                scatter, shift = float(np.sqrt(np.mean(errors**2))), abs(float(errors.mean()))
                # It is measured on fixed poses, and so does not improve with the run.
                findings.add(label, kit.Estimate(scatter, 0.0, averages.samples), kit.units.ENERGY, 0)
                if (
                    scatter > MOST_SCATTER * temperature
                    or shift > MOST_SHIFT * temperature + 3 * scatter / len(errors) ** 0.5
                ):
                    findings.warn(
                        f"The grids miss the energy of {setup.species[species].name} by {scatter / temperature:.2g} "
                        f"kT, and by {shift / temperature:.2g} kT on average. No error bar includes that: lower the "
                        "grid_spacing, raise the grid_memory, or set grids = false."
                    )

        return [
            kit.Meter(
                box=0,
                columns={},
                hidden=1,
                from_history=lambda history: np.zeros((len(history.volumes), 1)),
                conclude=conclude,
                derives=dict.fromkeys(labels.values(), kit.units.ENERGY),
                sampling_only=True,
            )
        ]
