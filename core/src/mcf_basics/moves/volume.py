"""Change the size or the shape of a box."""

import math
from typing import Literal

import attrs
import numpy as np

from mcf import kit

ISOTROPIC, SHEAR = -1, 3
_DEFORMATIONS = {"isotropic": {"": ISOTROPIC}, "axes": {"x": 0, "y": 1, "z": 2}}
_DEFORMATIONS["cell"] = _DEFORMATIONS["axes"] | {"yz": SHEAR, "xz": SHEAR + 1, "xy": SHEAR + 2}
_TILTS = {"x": 2.0, "z": -2.0}
"""Only triangular strains are tried. The rotations that this leaves out have the Jacobian (a_x / c_z)^2,
without which a cell that may shear would favour z over x."""


class _Deformations(kit.Struct):
    codes: kit.Ints
    tilts: kit.Floats
    strain: kit.Floats2


@kit.kernel
def _deform(data: _Deformations, system: kit.System) -> float:
    """A uniform step in ln V, or in a shear. The bias is the Jacobian (V'/V)^(N + 1), and see `_TILTS`."""
    system.slot = int(system.draws[0] * len(system.boxes) * len(data.codes))
    box, code = system.boxes[system.slot // len(data.codes)], data.codes[system.slot % len(data.codes)]
    amount = system.steps[system.slot] * (2.0 * system.draws[1] - 1.0)
    strain = data.strain
    for row in range(3):
        for column in range(3):
            strain[row, column] = 0.0
        strain[row, row] = math.exp(amount / 3.0) if code == ISOTROPIC else math.exp(amount) if code == row else 1.0
    if code >= SHEAR:
        # Row above column keeps a lower-triangular cell so, and the box from turning.
        strain[1 if code == SHEAR + 2 else 2, 1 if code == SHEAR else 0] = amount
    kit.deform_box(system, box, strain)
    return 0.0 if code >= SHEAR else (box.count + 1 + data.tilts[system.slot % len(data.codes)]) * amount


@attrs.frozen(kw_only=True)
class Volume(kit.Move):
    """Scale a box, or one axis of it, or shear it. Molecules stay rigid."""

    kind = "volume"
    changes = frozenset({"volume", "total volume"})

    mode: Literal["isotropic", "axes", "cell"] = "isotropic"
    """Scale all axes together; or x, y and z one at a time; or also shear. Fluids need "isotropic"."""
    step: kit.Positive | None = None
    """The largest change of ln V, or the largest shear. By default it is tuned."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        deformations = _DEFORMATIONS[self.mode]
        slots = [
            kit.Slot(
                label=f"{f'box {number}' if len(setup.boxes) > 1 else ''} {label}".strip(),
                step=self.step or 0.2 / math.sqrt(1 + box.counts.sum()),
                largest=2.0,
                tuned=self.step is None,
            )
            for number, box in enumerate(setup.boxes)
            for label in deformations
        ]
        tilts = np.array([_TILTS.get(label, 0.0) * (self.mode == "cell") for label in deformations])
        data = _Deformations(codes=np.array(list(deformations.values())), tilts=tilts, strain=np.eye(3))
        return kit.Proposal(
            propose=_deform, data=data, draws=2, weight=len(slots), slots=slots, handles={"axes", "flexible"}
        )
