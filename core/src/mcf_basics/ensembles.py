"""The canonical and the isothermal-isobaric ensemble."""

from collections.abc import Sequence

import attrs

from mcf import kit
from mcf_basics.estimators import structure, thermodynamics
from mcf_basics.moves.rotate import Rotate
from mcf_basics.moves.translate import Translate
from mcf_basics.moves.volume import Volume


class _Bath(kit.Struct):
    temperature: float
    pressure: float


@kit.kernel
def _boltzmann(bath: _Bath, system: kit.System) -> float:
    """-(dU + P dV) / kT"""
    work = 0.0
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        work += box.energy_change + bath.pressure * box.volume_change
    return -work / bath.temperature


@attrs.frozen(kw_only=True)
class NVT(kit.Ensemble):
    """Fixed numbers of molecules, volume and temperature."""

    kind = "nvt"

    def weight(self, setup: kit.Setup) -> kit.Weight:
        bath = _Bath(temperature=self.temperature, pressure=self.imposed_pressure or 0.0)
        return kit.Weight(weigh=_boltzmann, data=bath, linear=True, handles={"whole box"})

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        return [Translate(), Rotate()] if any(setup.species[n].rotations for n in setup.mobile) else [Translate()]

    def estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        always = [thermodynamics.Energy(), thermodynamics.Pressure(), thermodynamics.Density()]
        if "molecules" in self.varies:
            return always
        return [*always, thermodynamics.Enthalpy(), thermodynamics.HeatCapacity(), structure.RadialDistribution()]


@attrs.frozen(kw_only=True)
class NPT(NVT):
    """Fixed numbers of molecules, pressure and temperature."""

    kind = "npt"

    pressure: kit.Pressure
    """The external pressure."""

    @property
    def varies(self) -> frozenset[str]:
        return frozenset({"volume", "total volume"})

    @property
    def imposed_pressure(self) -> float:
        return self.pressure

    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        return [*super().moves(setup), Volume()]

    def estimators(self, setup: kit.Setup) -> Sequence[kit.Estimator]:
        return [*super().estimators(setup), thermodynamics.Compressibility()]
