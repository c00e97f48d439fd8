"""The `hybrid` kind."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf.kit.quads import aligned_zeros
from mcf_basics import Rotate, Translate, Volume
from mcf_hybrid import state, trajectory, tuning
from mcf_hybrid.guide import Guide
from mcf_hybrid.limbs import Limbs

FIRST_LENGTH = 0.03
"""A guess at a thermal length, as a share of a molecule's size."""
FIRST_BOLDNESS, FIRST_MEMORY = 1.0, 3.0
BUSIER = 4.0
"""In a mix, the moves that a trajectory cannot replace get this many times their trials: its cycle is that dear."""
KEPT_SHARE = 0.25
"""Of the single displacements and turns, where molecules come and go. They serve a dilute phase better."""
BENDING_SHARE = 0.5
"""Of the other moves of flexible molecules, which jump the barriers of torsions."""


def _swells(setup: kit.Setup) -> bool:
    assert setup.ensemble is not None
    return "total volume" in setup.ensemble.varies and setup.ensemble.imposed_pressure is not None


@attrs.frozen(kw_only=True)
class Hybrid(kit.Move):
    """Move all molecules of a box along a short trajectory, and accept its end on the exact energy."""

    kind = "hybrid"
    gives_way_ = True

    step: kit.Positive | None = None
    """The time step, as an angle in radians of the stiffest vibration. By default it is tuned."""
    steps: Annotated[int, kit.Limits(least=1, most=10**5)] | None = None
    """Steps in a trajectory, each of three force evaluations. By default it is tuned."""
    volume: bool | None = None
    """Let the volume move too. By default it does if the ensemble imposes a pressure."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        if self.volume and not _swells(setup):
            raise kit.InputError("the volume can only move under a pressure: use NPT, or remove this key", "volume")
        guides = [Guide(setup, box) for box in range(len(setup.boxes))]
        if guides[0].unguided:
            setup.remark(f"There are no forces from {', '.join(guides[0].unguided)}, so hybrid trials will be shorter.")
        data = self._flight(setup, guides)

        def prepare(system: kit.System) -> None:
            most = max(len(box.species) for box in system.boxes)
            data.guides = [one.forces(*boxes) for one, *boxes in zip(guides, system.boxes, system.fixed, strict=True)]
            sites, rows = data.limbs.order.shape[1] * data.bends, most * data.limbs.most
            data.forces, data.full_forces = kit.Forces.for_molecules(most, sites), kit.Forces.for_molecules(most)
            data.torques = aligned_zeros((rows, 4)) if data.bends else data.forces.torques
            data.forces.wants_virial, data.full_forces.wants_virial, data.full_forces.fresh = data.swells, 0, 0
            data.now, data.first = (state.Momenta.for_molecules(most, data.limbs.most) for _ in range(2))
            data.normals, data.log.travel = np.zeros(3 * most + 4 * rows + 4), np.zeros((most, 4))

        def tuned(box: int) -> dict[str, float]:
            step, steps = tuning.schedule(data, box)
            reach = {"reach": min(data.habits[box, state.REACH], guides[box].longest)} if guides[box].longest else {}
            return {"step": step, "steps": steps, **reach}

        return kit.Proposal(
            propose=trajectory.propose,
            data=data,
            draws=trajectory.DRAWS,
            weight=1,
            slots=[kit.Slot(label=f"box {box}" * (len(guides) > 1)) for box in range(len(guides))],
            makes={"whole box"},
            handles={"axes", "flexible"},
            record=trajectory.record,
            remembers=("habits", "moments", "kept", "known_forces", "known_state"),
            changes=frozenset({"volume", "total volume"} if data.swells else ()),
            prepare=prepare,
            tuned=tuned,
        )

    def _flight(self, setup: kit.Setup, guides: Sequence[Guide]) -> state.Flight:
        assert setup.ensemble is not None
        habits, moments = np.zeros((len(guides), state.COLUMNS)), np.zeros((len(guides), len(setup.species), 4))
        for own, powers, guide, outline in zip(habits, moments, guides, setup.boxes, strict=True):
            size = min(guide.spacing, max(setup.diameters.values(), default=0.0) or math.inf)
            for row, one in zip(powers, setup.species, strict=True):
                length = FIRST_LENGTH * size
                angle = FIRST_LENGTH if one.flexible else length / max(one.extent, one.reach, 0.3 * size)
                row[:] = 3.0 / length**2, 15.0 / length**4, 3.0 / angle**2, 15.0 / angle**4
            own[[state.BOLDNESS, state.MEMORY, state.REACH]] = (FIRST_BOLDNESS, FIRST_MEMORY, guide.longest)
            own[state.PISTON] = 0.3 * (1 + outline.counts.sum()) / FIRST_LENGTH**2
        limbs = Limbs.of(setup)
        staying = 0 if "molecules" in setup.ensemble.varies else limbs.most * int(setup.boxes[0].counts.sum())
        pressure = setup.ensemble.imposed_pressure or 0.0
        return state.Flight(
            temperature=setup.ensemble.temperature,
            pressure=pressure,
            swells=_swells(setup) and self.volume is not False,
            volumes=np.array([outline.volume for outline in setup.initial]),
            rotations=np.array([one.rotations for one in setup.species]),
            limbs=limbs,
            bends=bool(setup.flexible),
            reaches=np.array([(guide.shortest, guide.longest) for guide in guides]),
            largest=np.array([(0.3 * guide.spacing, 0.5) for guide in guides]),
            given_step=self.step or 0.0,
            given_steps=self.steps or 0,
            habits=habits,
            moments=moments,
            kept=aligned_zeros((2, staying + 1, 4)),
            known_forces=aligned_zeros((2, staying, 4)),
            known_state=np.full(2, np.nan),
            stamp=sum(guide.spacing for guide in guides) + setup.ensemble.temperature + pressure,
            guides=[],
            normals=np.zeros(0),
            forces=kit.Forces.for_molecules(0),
            torques=np.zeros((0, 4)),
            full_forces=kit.Forces.for_molecules(0),
            stream=np.zeros(4, np.uint64),
            strain=np.eye(3),
            lengths=np.zeros((len(setup.species), 2)),
            now=state.Momenta.for_molecules(0),
            first=state.Momenta.for_molecules(0),
            log=state.Log(moments=np.zeros((len(setup.species), 4)), travel=np.zeros((0, 4)), spreads=np.zeros(2)),
        )

    @classmethod
    def mixes(cls, setup: kit.Setup, usual: Sequence[kit.Move]) -> Sequence[Sequence[kit.Move]]:
        """A trajectory in place of the single displacements and turns, and of even changes of volume."""
        assert setup.ensemble is not None
        if setup.host:  # forces would be summed over its atoms, while single moves read its grids
            return ()
        guide, is_open = Guide(setup, 0), "molecules" in setup.ensemble.varies
        moving_all = any(type(move) is Translate and not move.species for move in usual)
        turning_all = any(type(move) is Rotate and not move.species for move in usual)
        # Moves that leave some molecules alone define the system, and a trajectory would move them.
        if (
            guide.is_empty
            or not moving_all
            or (not turning_all and any(setup.species[n].rotations for n in setup.mobile))
        ):
            return ()
        scaling = [move for move in usual if type(move) is Volume and move.mode == "isotropic"]
        mix: list[kit.Move] = [cls(volume=None if scaling else False)]
        for move in usual:
            if type(move) in (Translate, Rotate):
                share = KEPT_SHARE * is_open
            elif setup.flexible and not move.changes:
                share = BENDING_SHARE
            else:
                share = 0.0 if move in scaling and not is_open else BUSIER
            weight = move.proposal(setup).weight if move.weight is None else move.weight
            mix += [attrs.evolve(move, weight=share * weight)] * bool(share * weight)
        return [mix]
