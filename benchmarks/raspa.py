"""Install RASPA3, and run it on a configuration that mcf has equilibrated."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import ase.io
import numpy as np
from workloads import Tables

from mcf import kit

REQUIREMENT = "raspalib==3.1.0"
ENVIRONMENT = Path(__file__).parents[1] / "build" / "raspa"


class Model(NamedTuple):
    """What RASPA3 needs beyond the species. It has no reduced units: `length` and `energy` stand for them."""

    temperature: float
    cutoff: float
    wells: dict[str, tuple[float, float]]
    length: float = 1.0
    energy: float = 1.0


_ARGON = Model(119.8, 3.0 * 3.405, {"atom": (119.8, 3.405)}, 3.405, 119.8 * kit.units.ENERGY.factor)
MODELS = {
    "W1": _ARGON,
    "W2": _ARGON,
    "W3": Model(298.0, 8.5, {"O": (78.02, 3.15365)}),
    "W4": Model(258.0, 12.0, {"C": (27.0, 2.8), "O": (79.0, 3.05)}),
}


def succeeds(*command: str | Path) -> bool:
    """Run it, and hide what it prints."""
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def interpreter() -> Path | None:
    """A Python that has raspalib, installed on first use. None if no Python of 3.12 or newer can take it."""
    python = ENVIRONMENT / "bin" / "python"
    if succeeds(python, "-c", "import raspalib"):
        return python
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    named = (shutil.which(f"python3.{minor}") for minor in (13, 12, 14))
    for base in filter(None, [sys.executable, *named, *sorted(pyenv.glob("versions/3.*/bin/python"))]):
        if (
            succeeds(base, "-c", "import sys; sys.exit(sys.version_info < (3, 12))")
            and succeeds(base, "-m", "venv", "--clear", ENVIRONMENT)
            and succeeds(python, "-m", "pip", "install", REQUIREMENT)
            and succeeds(python, "-c", "import raspalib")
        ):
            return python
    return None


class Worker:
    """A script beside this one, in RASPA3's interpreter. It answers each line of JSON with one."""

    def __init__(self, python: Path, script: str, folder: Path) -> None:
        self._process = subprocess.Popen(
            [python, "-W", "ignore", Path(__file__).absolute().with_name(script)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )

    def ask(self, question: Any) -> Any:
        """Wait for the answer."""
        assert self._process.stdin and self._process.stdout
        print(json.dumps(question), file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise SystemExit("RASPA3 stopped; --without-raspa leaves it out")
        return json.loads(answer)

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.communicate()


class Raspa(Worker):
    """A RASPA3 run that waits between its turns."""

    def __init__(self, python: Path, name: str, tables: Tables, species: kit.Species, files: list[Path]) -> None:
        self._model = model = MODELS[name]
        frames: list[Any] = [ase.io.read(file) for file in files]
        self._molecules = sum(map(len, frames)) // len(species.sites)
        # The same shares of trials as mcf's cycle has.
        turns = self._molecules / 2 * bool(species.rotations)
        moves = {"translation_probability": self._molecules - turns, "rotation_probability": turns}
        transfers = tables["ensemble"].get("transfers_per_cycle", 0)
        job = model._asdict() | {
            "sites": [
                {"type": site.type, "mass": site.mass, "charge": site.charge, "offset": offset}
                for site, offset in zip(species.sites, species.offsets.tolist(), strict=True)
            ],
            "moves": moves | {"gibbs_swap_cbmc_probability": transfers},
            "box_moves": {"gibbs_volume_change_probability": float(bool(transfers))},
            "boxes": [
                {
                    "sides": (model.length * one.cell.lengths()).tolist(),
                    "positions": (model.length * one.positions).tolist(),
                }
                for one in frames
            ],
        }
        super().__init__(python, "raspa_worker.py", files[0].parent)
        self.start = {key: value / model.energy for key, value in self.ask(job).items()}
        """The first box's total and Coulomb energy, before any trial."""
        self._allowed = 0.0
        self._cycles: list[list[float]] = []

    def turn(self, seconds: float) -> float | None:
        """Run for about so long, and return the rate. None if an earlier cycle has used this turn up."""
        self._allowed += seconds
        cycles = self.ask(self._allowed)
        self._cycles += cycles
        return self._molecules * len(cycles) / sum(cycle[0] for cycle in cycles) if cycles else None

    @property
    def seconds(self) -> float:
        """Of all turns."""
        return sum(cycle[0] for cycle in self._cycles)

    @property
    def trials(self) -> int:
        """A cycle of RASPA3 has one for each molecule."""
        return self._molecules * len(self._cycles)

    def series(self) -> kit.Array:
        """The first box's energy per molecule, after each cycle."""
        return np.array(self._cycles)[:, 1] / self._model.energy
