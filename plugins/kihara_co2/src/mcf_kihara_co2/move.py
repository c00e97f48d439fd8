"""Displace and turn a molecule in one trial."""

import math

import attrs

from mcf import kit


class _Steps(kit.Struct):
    shift: float
    angle: float


@kit.kernel
def _translate_rotate(steps: _Steps, system: kit.System) -> float:
    box, draws = system.boxes[0], system.draws
    pose = kit.move_molecule(box, int(draws[0] * box.count))
    for axis in range(3):
        pose.centre[axis] += steps.shift * (2.0 * draws[1 + axis] - 1.0)
    kit.rotate(pose, kit.unit_vector(draws[4], draws[5]), steps.angle * (2.0 * draws[6] - 1.0))
    return 0.0


@attrs.frozen(kw_only=True)
class TranslateRotate(kit.Move):
    """Kobashi's combined move, with fixed steps.

    He adds uniform steps to the polar angles, which favours the poles. A turn about a random axis
    is as likely as its reverse, so it obeys detailed balance.
    """

    kind = "translate_rotate"

    step: kit.Length = 0.1
    """The largest displacement along each axis."""
    angle: kit.Angle = math.pi / 6.0
    """The largest turn."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        if len(setup.boxes) > 1 or "molecules" in setup.varies or not setup.molecules:
            raise kit.InputError("this move needs one box with a fixed number of molecules: use translate and rotate")
        steps = _Steps(shift=self.step, angle=self.angle)
        return kit.Proposal(propose=_translate_rotate, data=steps, draws=7, weight=setup.molecules, handles={"axes"})
