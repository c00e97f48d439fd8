"""The Gibbs ensemble (Panagiotopoulos, Mol. Phys. 61, 813 (1987))."""

from collections.abc import Sequence
from typing import Annotated

import attrs

from mcf import kit
from mcf_basics import NVT, Volume
from mcf_open_ensembles.coexistence import Coexistence
from mcf_open_ensembles.fractional import gradual_moves
from mcf_open_ensembles.groups import OpenEnsemble, neutral_groups
from mcf_open_ensembles.moves import Transfer, VolumeExchange, require_two_boxes

PerCycle = Annotated[float, kit.Limits(above=0, most=10**9)]


@attrs.frozen(kw_only=True)
class Gibbs(NVT, OpenEnsemble):
    """Two boxes that exchange molecules and volume, and so find two coexisting phases."""

    kind = "gibbs"

    pressure: kit.Pressure | None = None
    """For a mixture: hold both boxes at this pressure, rather than their total volume fixed."""
    transfers_per_cycle: PerCycle | None = None
    """Unless the move has a weight of its own. By default a fifth of the molecules, or two fifths of flexible ones."""
    fractional: bool = False
    """Let molecules fade in and out, for a liquid that is too dense for whole ones. It sets the default moves."""

    @property
    def varies(self) -> frozenset[str]:
        return frozenset({"volume", "molecules", *["total volume"] * (self.pressure is not None)})

    @property
    def imposed_pressure(self) -> float | None:
        return self.pressure

    @property
    def exchanges(self) -> float | None:
        return self.transfers_per_cycle

    def weight(self, setup: kit.Setup) -> kit.Weight:
        require_two_boxes(setup, self.kind)
        if self.pressure is not None and len(neutral_groups(setup)) < 2:
            raise kit.InputError(
                "two phases of a pure substance coexist at one pressure only, which the run finds: remove this key",
                "pressure",
            )
        return super().weight(setup)

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        volume = VolumeExchange() if self.pressure is None else Volume()
        is_gradual = self.fractional and self.is_own_("fractional")
        exchanges = gradual_moves(setup, neutral_groups(setup), Transfer) if is_gradual else [Transfer()]
        return [*super().moves(setup), volume, *exchanges]

    def estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return [*super().estimators(setup), Coexistence()]
