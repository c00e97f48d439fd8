"""GROMACS on one thread, going on from one of mcf's configurations, with a thermostat and a barostat that are exact."""

import re
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcf import kit
from mcf.kit.units import GAS_CONSTANT


class System(NamedTuple):
    """In GROMACS's units."""

    force_field: str
    atoms: tuple[str, ...]
    nanometres: float
    """In one of mcf's units of length."""
    settings: dict[str, Any]
    observable: str
    unit: float
    """Of mcf's result."""


_WELL = 120.0 * GAS_CONSTANT / 1000.0
_ARGON = f"""[ defaults ]
1 2
[ atomtypes ]
Ar 39.948 0.0 A 0.34 {_WELL}
[ moleculetype ]
SOL 1
[ atoms ]
1 Ar 1 SOL Ar 1 0.0"""
_TIP4P = "\n".join(f'#include "oplsaa.ff/{name}.itp"' for name in ("forcefield", "tip4p"))
_SHARED = {"tcoupl": "v-rescale", "tc-grps": "System", "DispCorr": "EnerPres", "vdw-modifier": "none", "nsteps": -1}
_BAROSTAT = {"pcoupl": "c-rescale", "ref-p": 1.0, "tau-p": 0.5, "compressibility": 4.5e-5}


def _settings(step: float, temperature: float, coupling: float, cutoff: float, every: int) -> dict[str, Any]:
    own = {"dt": step, "ref-t": temperature, "tau-t": coupling, "rvdw": cutoff, "rcoulomb": cutoff}
    return _SHARED | own | {"nstcalcenergy": every, "nstenergy": every, "gen-vel": "yes", "gen-temp": temperature}


SYSTEMS = {
    "W1": System(_ARGON, ("Ar",), 0.34, _settings(0.02, 120, 0.2, 1.02, 5), "Potential", 500 * _WELL),
    "W3P": System(
        _TIP4P,
        ("OW", "HW1", "HW2", "MW"),
        0.1,
        _settings(0.002, 298, 0.1, 0.85, 20) | _BAROSTAT | {"coulombtype": "pme"},
        "Density",
        1.0,
    ),
}


def describe() -> str:
    """Its version, and the vector instructions that it was built for."""
    text = subprocess.run(["gmx", "--version"], capture_output=True, text=True, check=True).stdout
    return ", ".join(re.findall(r"(?:GROMACS version|SIMD instructions): +(\S+)", text))


class Gromacs:
    """A run that each turn lengthens. Its time leaves out the start of the program."""

    def __init__(self, name: str, start: kit.Configuration, folder: Path) -> None:
        self._system, self._folder, self.seconds, self.steps = SYSTEMS[name], folder, 0.0, 0
        system = self._system
        folder.mkdir()
        sites = system.nanometres * (start.centres[:, None] + start.offsets)
        lines = [name, str(sites.size // 3)]
        for number, (molecule, site) in enumerate(np.ndindex(sites.shape[:2]), 1):
            place = "".join(f"{x:8.3f}" for x in sites[molecule, site])
            lines.append(f"{molecule + 1:5}{'SOL':5}{system.atoms[site]:>5}{number:5}{place}")
        files = {
            "conf.gro": [*lines, " ".join(map(str, system.nanometres * np.diag(start.cell)))],
            "topol.top": [system.force_field, "[ system ]", name, "[ molecules ]", f"SOL {len(sites)}"],
            "grompp.mdp": [f"{key} = {value}" for key, value in system.settings.items()],
        }
        for file, rows in files.items():
            (folder / file).write_text("\n".join(rows) + "\n", encoding="utf-8")
        self._call("grompp", "-maxwarn", "2")

    def _call(self, *arguments: str, typed: str = "") -> None:
        command = ["gmx", "-nobackup", *arguments]
        subprocess.run(command, cwd=self._folder, input=typed, text=True, capture_output=True, check=True)

    def turn(self, seconds: float) -> float:
        """Run for about so long, and return the steps per second."""
        earlier = ["-cpi", "state.cpt"] * bool(self.steps)
        self._call("mdrun", "-nt", "1", "-maxh", f"{seconds / 3600:.8f}", *earlier)
        log = (self._folder / "md.log").read_text(encoding="utf-8")
        spent = float(re.findall(r"^ +Time: +(\S+)", log, re.MULTILINE)[-1])
        steps = int(re.findall(r"Writing checkpoint, step (\d+)", log)[-1]) - self.steps
        self.seconds, self.steps = self.seconds + spent, self.steps + steps
        return steps / spent

    def series(self) -> kit.Array:
        """The observable, in mcf's unit."""
        self._call("energy", "-o", "series.xvg", typed=f"{self._system.observable}\n")
        return np.asarray(np.loadtxt(self._folder / "series.xvg", comments=("#", "@"))[:, 1] / self._system.unit)
