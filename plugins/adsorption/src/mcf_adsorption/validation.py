"""Methane in two zeolites and CO2 in Cu-BTC, against RASPA and against a program with direct sums."""

import functools
import tomllib
from pathlib import Path
from typing import Any

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
DIRECT = "a separate program with direct sums, which samples at fixed intervals"
RASPA = "the examples of RASPA 2.0.45 and the manual of RASPA 3.1.0"

Tables = dict[str, Any]


def _well(epsilon: float, sigma: float) -> Tables:
    return {"epsilon": f"{epsilon} K", "sigma": f"{sigma} angstrom"}


def _run(tables: Tables, kelvin: float, pascal: float, cycles: int) -> mcf.Results:
    """At a fugacity of zero the host is only probed."""
    ensemble = {"kind": "grand_canonical", "fugacity": f"{pascal} Pa"} if pascal else {"kind": "nvt"}
    stages = [{"kind": "equilibrate", "cycles": 1 + cycles // 10}, {"kind": "sample", "cycles": cycles}]
    return mcf.run(tables | {"seed": 1, "ensemble": ensemble | {"temperature": f"{kelvin} K"}, "stage": stages})


def _compare(results: mcf.Results, **references: tuple[float, float]) -> list[kit.Comparison]:
    return [
        kit.Comparison.of(name, results[name], reference=value, reference_error=error)
        for name, (value, error) in references.items()
    ]


def _zeolite(name: str, cutoff: float, **box: str) -> Tables:
    example = tomllib.loads((EXAMPLES / "itq29_methane.toml").read_text("utf-8"))
    energy = example["energy"][0] | {"cutoff": f"{cutoff} angstrom"}
    return {"species": example["species"], "energy": [energy], "box": [{"kind": "framework", "name": name, **box}]}


def _itq29(cycles: int) -> list[kit.Comparison]:
    """The references block the sodalite cages with spheres. Here the flood fill has to find them."""
    tables = _zeolite("ITQ-29", 11.8, block="auto")
    return [
        *_compare(
            _run(tables, 300, 0, cycles), widom_factor=(8.54536, 5.3e-4), zero_loading_enthalpy=(-13.2036, 2.2e-4)
        ),
        *_compare(_run(tables, 300, 1e6, cycles), loading=(1.6537, 0.0062), isosteric_heat=(14.783, 0.021)),
    ]


def _mfi() -> list[kit.Comparison]:
    """RASPA's loading is no reference here: it is 2.8 % low, for the way in which RASPA samples."""
    tables = _zeolite("MFI", 12.0)
    return [
        *_compare(_run(tables, 300, 0, 20000), widom_factor=(27.390, 0.021), zero_loading_enthalpy=(-19.016, 0.012)),
        *_compare(_run(tables, 300, 1e5, 50000), isosteric_heat=(19.2660, 0.0037)),
    ]


def _cu_btc() -> list[kit.Comparison]:
    sites = ("O_co2", 1.149, 15.9994, -0.3256), ("C_co2", 0.0, 12.0, 0.6512), ("O_co2", -1.149, 15.9994, -0.3256)
    gas = [{"type": name, "position": [0, 0, z], "mass": mass, "charge": charge} for name, z, mass, charge in sites]
    types = {"C_co2": _well(29.933, 2.745), "O_co2": _well(85.671, 3.017)}
    charges = {"Cu": 1.248, "O": -0.624, "C1": 0.494, "C2": 0.13, "C3": -0.156, "H": 0.156}
    tables = {
        "species": [{"name": "CO2", "sites": gas}],
        "model": {"kind": "dreiding", "truncation": "shifted", "types": types},
        "box": [{"kind": "framework", "name": "Cu-BTC", "charges": charges}],
    }
    return _compare(_run(tables, 323, 1e6, 30000), molecules=(113.68, 0.12), isosteric_heat=(26.60, 0.16))


_direct = functools.partial(kit.Case, source=DIRECT, origin="separate program")
_raspa = functools.partial(kit.Case, source=RASPA, origin="published", quick=False)
CASES = [
    _direct(name="methane in ITQ-29, short", compute=functools.partial(_itq29, 3000)),
    _direct(name="methane in ITQ-29, long", compute=functools.partial(_itq29, 60000), quick=False),
    _raspa(name="methane in MFI", compute=_mfi),
    _raspa(name="CO2 in Cu-BTC", compute=_cu_btc),
]
