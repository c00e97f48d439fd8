"""Run W6 in RASPA2, which has flexible molecules; RASPA3's Python package has none."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from raspa import succeeds

REQUIREMENT = "raspa2==2.0.4"
ENVIRONMENT = Path(__file__).parents[1] / "build" / "raspa2"
OPTIMISED = "-O3 -ffast-math -march=native -fcommon -fno-semantic-interposition"
CARBONS, WARMING_CYCLES, TIMED_CYCLES = 8, 50, 60
BEADS = {"CH3": (15.035, 98.0, 3.75), "CH2": (14.027, 46.0, 3.95)}
"""Mass, depth and diameter."""
BONDED = {2: "FIXED_BOND 1.54", 3: "HARMONIC_BEND 62500 114", 4: "TRAPPE_DIHEDRAL 0 355.03 -68.19 791.32"}

CALL_THE_LIBRARY = """
import ctypes, pathlib, RASPA2
folder = pathlib.Path(RASPA2.__file__).parent
ctypes.CDLL("libmvec.so.1", mode=ctypes.RTLD_GLOBAL)
(library,) = folder.glob("simulations/lib/libraspa2*")
ctypes.CDLL(str(library)).run(b"simulation.input", b"", bytes(folder), False)
"""
"""The optimiser calls glibc's vector mathematics, which the build forgets to link."""


def interpreter() -> Path | None:
    """A Python that has RASPA2, which is compiled on first use. None if that fails."""
    python = ENVIRONMENT / "bin" / "python"
    is_there = succeeds(python, "-m", "pip", "show", "raspa2") or (
        succeeds(sys.executable, "-m", "venv", "--clear", ENVIRONMENT)
        and succeeds("env", f"CFLAGS={OPTIMISED}", python, "-m", "pip", "install", REQUIREMENT)
    )
    return python if is_there else None


def _sections(*sections: Iterable[object]) -> str:
    """RASPA2 skips one line before each, whatever it says."""
    return "".join("# next\n" + "".join(f"{row}\n" for row in rows) for rows in sections)


def _joined(*words: object) -> str:
    return " ".join(map(str, words))


def _octane() -> str:
    sites = range(CARBONS)
    bonds, bends, torsions = (
        [_joined(*sites[first : first + size], form) for first in range(CARBONS + 1 - size)]
        for size, form in BONDED.items()
    )
    pairs = [_joined(near, far) for far in sites for near in range(far - 3)]
    stumps = [_joined(size, *way[:size]) for way in (sites, sites[::-1]) for size in sites[1:]]
    counts = [0] * 15
    counts[1], counts[3], counts[6], counts[13] = map(len, (bonds, bends, torsions, pairs))
    types = [_joined(site, "CH2" if 0 < site < CARBONS - 1 else "CH3") for site in sites]
    head = [569.0, 2.5e6, 0.39], [CARBONS], [1], ["flexible"], [CARBONS]
    return _sections(*head, types, [_joined(*counts)], bonds, bends, torsions, pairs, [len(stumps)], stumps)


def _files(kelvin: float, boxes: Sequence[tuple[int, float]], mix: Mapping[str, float], seed: int) -> dict[str, str]:
    settings = [
        "SimulationType MonteCarlo",
        f"RandomSeed {seed}",
        f"NumberOfInitializationCycles {WARMING_CYCLES}",
        f"NumberOfCycles {TIMED_CYCLES}",
        "OptimizeAcceptenceEvery 10",
        f"PrintEvery {10**6}",
        "Forcefield Local",
        "ChargeMethod None",
        "CutOffVDW 14",
        *(
            line
            for number, (_, side) in enumerate(boxes)
            for line in (f"Box {number}", _joined("BoxLengths", *[side] * 3), f"ExternalTemperature {kelvin}")
        ),
        f"GibbsVolumeChangeProbability {mix['volume_exchange']}",
        "Component 0 MoleculeName octane",
        "MoleculeDefinition Local",
        f"TranslationProbability {mix['translate']}",
        f"RotationProbability {mix['rotate']}",
        f"PartialReinsertionProbability {mix['regrow']}",
        f"GibbsSwapProbability {mix['transfer']}",
        _joined("CreateNumberOfMolecules", *(count for count, _ in boxes)),
    ]
    atoms = [_joined(name, "yes C C 0", mass, "0 0 1 1 0 0 relative 0") for name, (mass, *_) in BEADS.items()]
    wells = [_joined(name, "lennard-jones", *well) for name, (_, *well) in BEADS.items()]
    return {
        "simulation.input": "\n".join([*settings, ""]),
        "octane.def": _octane(),
        "pseudo_atoms.def": _sections([len(atoms)], atoms),
        "force_field.def": _sections([0], [0], [0]),
        "force_field_mixing_rules.def": _sections(["truncated"], ["yes"], [len(wells)], wells, ["Lorentz-Berthelot"]),
    }


def transfer_rate(
    python: Path, kelvin: float, boxes: Sequence[tuple[int, float]], mix: Mapping[str, float], seed: int
) -> float:
    """Accepted transfers per CPU second of a new run's production stage, by RASPA2's own clock."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _files(kelvin, boxes, mix, seed).items():
            Path(folder, name).write_text(text)
        one_core = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run([python, "-c", CALL_THE_LIBRARY], cwd=folder, env=one_core, capture_output=True, check=True)
        reports = [path.read_text() for path in sorted(Path(folder).glob("Output/System_*/*"))]
    accepted = [re.findall(r"(?s)Performance of the Gibbs swap move:.*?accepted: (\S+)", text)[0] for text in reports]
    return sum(map(float, accepted)) / float(re.findall(r"production run:\s+(\S+)", reports[0])[0])
