"""Moves that exchange molecules or volume."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_open_ensembles.groups import Group, OpenEnsemble, chosen_groups
from mcf_open_ensembles.placing import Placing, delete_group, draws_per_group, insert_group, placing

FEWEST_EXCHANGES = 20
ANY_SPECIES = frozenset({"axes", "flexible"})
FLEXIBLE_TRANSFERS, FLEXIBLE_VOLUME_TRIALS = 2.0, 5.0
"""A cycle of flexible molecules is dearer, so two boxes of them trade this many times as often."""


def require_two_boxes(setup: kit.Setup, kind: str) -> None:
    """Refuse any other number."""
    if len(setup.boxes) != 2:
        raise kit.InputError(f"{kind} needs two [[box]] tables, not {len(setup.boxes)}", "kind")


def _busier(setup: kit.Setup, factor: float) -> float:
    """From 1 if all molecules are rigid, to `factor` if all are flexible."""
    flexible = sum(int(box.counts[setup.flexible].sum()) for box in setup.boxes)
    return 1.0 + (factor - 1.0) * flexible / max(1, setup.molecules)


def exchanges_per_cycle(setup: kit.Setup, factor: float = 1.0) -> float:
    """What the ensemble asks for; or else a default, times `factor`."""
    given = setup.ensemble.exchanges if isinstance(setup.ensemble, OpenEnsemble) else None
    return given or factor * max(FEWEST_EXCHANGES, setup.molecules // 5)


def exchanged_groups(setup: kit.Setup, names: Sequence[str]) -> Sequence[Group]:
    """Those of these names; by default what the reservoir holds, or without one all."""
    held: list[Group] = list(setup.ensemble.log_activities(setup)) if isinstance(setup.ensemble, OpenEnsemble) else []
    for name in names:
        if held and name not in [group.name for group in held]:
            raise kit.InputError(f"the ensemble gives no activity for {name!r}: give one, or leave it out", "species")
    return chosen_groups(setup, names, "species") if names or not held else held


@attrs.frozen(kw_only=True)
class _Exchange(kit.Move):
    species: tuple[str, ...] = ()
    """The species, or salts such as "NaCl", to exchange. By default all."""
    trials: Annotated[int, kit.Limits(least=1, most=1000)] = 8
    """Random positions and orientations among which a rigid molecule chooses. A dilute box gets fewer."""

    @staticmethod
    def default_weight(setup: kit.Setup, factor: float = 1.0) -> float:
        return exchanges_per_cycle(setup, factor)


@kit.kernel
def _transfer(data: Placing, system: kit.System) -> float:
    system.slot = int(system.draws[0] * 2 * len(data.groups))
    group, target = system.slot // 2, system.slot % 2
    # The insertion goes first: in a liquid it usually overlaps, which ends the trial.
    bias = insert_group(data, system, system.boxes[target], group, 1)
    if bias == -math.inf:
        return bias
    return bias + delete_group(data, system, system.boxes[1 - target], group, 1 + draws_per_group(data))


@attrs.frozen(kw_only=True)
class Transfer(_Exchange):
    """Take a molecule, or a neutral group of ions, from one box and put it anywhere in the other."""

    kind = "transfer"
    changes = frozenset({"molecules"})

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        require_two_boxes(setup, self.kind)
        groups = chosen_groups(setup, self.species, "species")
        data = placing(setup, groups, self.trials)
        slots = [kit.Slot(label=f"{group.name} to box {box}") for group in groups for box in range(2)]
        draws = 1 + 2 * draws_per_group(data)
        return kit.Proposal(
            propose=_transfer,
            data=data,
            draws=draws,
            weight=self.default_weight(setup, _busier(setup, FLEXIBLE_TRANSFERS)),
            slots=slots,
            handles=ANY_SPECIES,
            prepare=lambda system: data.growers.prepare(),
        )


@kit.kernel
def _insert_or_delete(data: Placing, system: kit.System) -> float:
    system.slot = int(system.draws[0] * 2 * len(data.groups))
    box = system.boxes[int(system.draws[1] * len(system.boxes))]
    if system.slot % 2:
        return delete_group(data, system, box, system.slot // 2, 2)
    return insert_group(data, system, box, system.slot // 2, 2)


@attrs.frozen(kw_only=True)
class InsertDelete(_Exchange):
    """Exchange a molecule, or a neutral group of ions, with the reservoir. By default those that it holds."""

    kind = "insert_delete"
    changes = frozenset({"molecules", "total molecules"})

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        groups = exchanged_groups(setup, self.species)
        data = placing(setup, groups, self.trials)
        slots = [kit.Slot(label=f"{group.name} {way}") for group in groups for way in ("in", "out")]
        draws, weight = 2 + draws_per_group(data), self.default_weight(setup)

        def prepare(system: kit.System) -> None:
            data.growers.ideal_gases(system)

        return kit.Proposal(
            propose=_insert_or_delete,
            data=data,
            draws=draws,
            weight=weight,
            slots=slots,
            handles=ANY_SPECIES,
            prepare=prepare,
        )


class _Strain(kit.Struct):
    matrix: kit.Floats2


@kit.kernel
def _exchange_volume(strain: _Strain, system: kit.System) -> float:
    """A uniform step in ln(V0 / V1). Each box adds (N + 1) ln(V' / V) to the bias."""
    first, second = system.boxes[0].volume, system.boxes[1].volume
    factor = math.exp(system.steps[0] * (2.0 * system.draws[0] - 1.0))
    common, bias = (first + second) / (factor * first + second), 0.0
    for number in range(2):
        box, growth = system.boxes[number], common if number else common * factor
        for axis in range(3):
            strain.matrix[axis, axis] = growth ** (1.0 / 3.0)
        kit.deform_box(system, box, strain.matrix)
        bias += (box.count + 1) * math.log(growth)
    return bias


@attrs.frozen(kw_only=True)
class VolumeExchange(kit.Move):
    """Let one box grow by what the other shrinks."""

    kind = "volume_exchange"
    changes = frozenset({"volume"})

    step: kit.Positive | None = None
    """The largest change of ln(V0 / V1). By default it is tuned."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        require_two_boxes(setup, self.kind)
        slot = kit.Slot(step=self.step or 0.3 / math.sqrt(1 + setup.molecules), largest=2.0, tuned=self.step is None)
        return kit.Proposal(
            propose=_exchange_volume,
            data=_Strain(matrix=np.eye(3)),
            draws=1,
            weight=_busier(setup, FLEXIBLE_VOLUME_TRIALS),
            slots=[slot],
            handles=ANY_SPECIES,
        )
