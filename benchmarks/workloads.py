"""The benchmark systems, as the tables of run files. The sampling stage is only a start: the benchmarks lengthen it."""

import tomllib
from typing import Any, NamedTuple

from mcf.discovery.registry import installed

Tables = dict[str, Any]


def _stages(equilibrate: int) -> list[Tables]:
    return [{"kind": "equilibrate", "cycles": equilibrate}, {"kind": "sample", "cycles": 1 + equilibrate // 20}]


def _box(kind: str, molecules: int, density: float | str) -> Tables:
    return {"kind": kind, "molecules": molecules, "density": density}


def lennard_jones(molecules: int, equilibrate: int) -> Tables:
    """The liquid at a density of 0.8 and T = 1, cut at 3."""
    return {
        "units": "reduced",
        "model": {"kind": "lennard_jones", "cutoff": 3.0},
        "box": [_box("fcc", molecules, 0.8)],
        "ensemble": {"kind": "nvt", "temperature": 1.0},
        "stage": _stages(equilibrate),
    }


def _gibbs(boxes: list[Tables], equilibrate: int) -> Tables:
    ensemble = {"kind": "gibbs", "temperature": "258 K", "transfers_per_cycle": 100}
    return {"box": boxes, "ensemble": ensemble, "stage": _stages(equilibrate)}


_OXYGENS = [{"type": "O", "position": [0, 0, z], "mass": 15.9994, "charge": -0.35} for z in (1.16, -1.16)]
_TRAPPE = {"C": {"epsilon": "27 K", "sigma": "2.8 angstrom"}, "O": {"epsilon": "79 K", "sigma": "3.05 angstrom"}}

WORKLOADS: dict[str, Tables] = {
    "W1": lennard_jones(500, 2000),
    "W2": lennard_jones(32000, 500),
    "W3": {
        "model": {"kind": "tip4p", "cutoff": "8.5 angstrom", "accuracy": 1e-6},
        "box": [_box("random", 432, "0.997 g/cm^3")],
        "ensemble": {"kind": "nvt", "temperature": "298 K"},
        "stage": _stages(8000),
    },
    "W4": {
        "species": [{"name": "CO2", "sites": [{"type": "C", "mass": 12.011, "charge": 0.7}, *_OXYGENS]}],
        "energy": [{"kind": "lennard_jones", "cutoff": "12 angstrom", "types": _TRAPPE}, {"kind": "ewald"}],
        **_gibbs([_box("random", 567, "1009 kg/m^3"), _box("random", 100, "60 kg/m^3")], 2000),
    },
    "kihara": {
        "model": {"kind": "kihara_co2"},
        "box": [_box("pa3", 2048, "2.3 g/cm^3")],
        "ensemble": {"kind": "npt", "temperature": "200 K", "pressure": "10 GPa"},
        "stage": _stages(600),
    },
    "cbs-a": {
        "model": {"kind": "abinitio_co2"},
        **_gibbs([_box("random", 500, "1100 kg/m^3"), _box("random", 167, "30 kg/m^3")], 2000),
    },
}
SIZES = {n: lennard_jones(n, 15 + 1_000_000 // n) for n in (500, 4000, 32000, 108000, 318028, 500000)}


def _water_at(temperature: str) -> Tables:
    ensemble = {"kind": "npt", "temperature": temperature, "pressure": "1 bar"}
    return WORKLOADS["W3"] | {"ensemble": ensemble, "stage": _stages(300)}


class Race(NamedTuple):
    """A system whose time to an error is measured."""

    tables: Tables
    quantities: tuple[str, ...]
    slowness: float = 1.0
    """Its turns are this many times as long as others."""
    settling: int = 400
    """Cycles of the hybrid move before the race."""


_DEMO = tomllib.loads(installed().examples()["co2_coexistence"].read_text(encoding="utf-8"))
_COEXISTENCE = {key: table for key, table in _DEMO.items() if key not in ("converge", "sweep")}
PRECISION = {
    "W1": Race(WORKLOADS["W1"], ("energy_per_molecule",)),
    "W3P": Race(_water_at("298 K"), ("mass_density",), slowness=5.0),
    "cold": Race(_water_at("230 K"), ("mass_density", "energy_per_molecule"), slowness=20.0, settling=2000),
    "demo": Race(_COEXISTENCE | {"stage": _stages(1000)}, ("liquid_density", "vapor_density"), slowness=2.0),
    "crystal": Race(WORKLOADS["kihara"] | {"stage": _stages(300)}, ("mass_density",), slowness=2.0),
}
