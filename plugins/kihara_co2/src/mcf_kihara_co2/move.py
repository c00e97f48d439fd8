"""Displace and turn a molecule in one trial."""

import math
from typing import Literal

import attrs

from mcf import kit


class _Steps(kit.Struct):
    shift: float
    angle: float
    is_polar: int


@kit.inline
def _step_polar_angles(pose: kit.Pose, polar: float, azimuthal: float) -> None:
    """Add these to the angles of the axis, which points to the molecule's second site."""
    axis = kit.subtract(kit.vector(pose.offsets[1]), kit.vector(pose.offsets[0]))
    azimuth = math.atan2(axis[1], axis[0])
    kit.rotate(pose, (-math.sin(azimuth), math.cos(azimuth), 0.0), polar)
    kit.rotate(pose, (0.0, 0.0, 1.0), azimuthal)


@kit.kernel
def _translate_rotate(steps: _Steps, system: kit.System) -> float:
    box, draws = system.boxes[0], system.draws
    pose = kit.move_molecule(box, int(draws[0] * box.count))
    for axis in range(3):
        pose.centre[axis] += steps.shift * (2.0 * draws[1 + axis] - 1.0)
    if steps.is_polar:
        _step_polar_angles(pose, steps.angle * (2.0 * draws[4] - 1.0), steps.angle * (2.0 * draws[5] - 1.0))
    else:
        kit.rotate(pose, kit.unit_vector(draws[4], draws[5]), steps.angle * (2.0 * draws[6] - 1.0))
    return 0.0


@attrs.frozen(kw_only=True)
class TranslateRotate(kit.Move):
    """Kobashi's combined move, with fixed steps."""

    kind = "translate_rotate"

    step: kit.Length = 0.1
    """The largest displacement along each axis."""
    angle: kit.Angle = math.pi / 6.0
    """The largest turn."""
    rotation: Literal["random_axis", "polar_angles"] = "random_axis"
    """A turn about a random axis is exact. Kobashi adds uniform steps to the polar angles of a linear molecule, which
    favours the poles: use that only to compare with his paper."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        if len(setup.boxes) > 1 or "molecules" in setup.varies or not setup.molecules:
            raise kit.InputError("this move needs one box with a fixed number of molecules: use translate and rotate")
        is_polar = self.rotation == "polar_angles"
        if is_polar:
            if any(len(one.sites) < 2 or one.rotations != 2 for one in setup.species if not one.fixed):
                raise kit.InputError(
                    'polar angles need linear molecules of several sites: use "random_axis"', "rotation"
                )
            setup.warn(
                "Steps in the polar angles break detailed balance, so these averages are biased. "
                'For correct ones, use rotation = "random_axis".'
            )
        steps = _Steps(shift=self.step, angle=self.angle, is_polar=int(is_polar))
        return kit.Proposal(propose=_translate_rotate, data=steps, draws=7, weight=setup.molecules, handles={"axes"})
