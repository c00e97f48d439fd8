"""Peak memory and wall time of whole `mcf run` commands."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import tomli_w
from workloads import SIZES, Tables, lennard_jones

# A process inherits its parent's peak on Linux, so a small one starts the command and reports on it.
_MEASURED = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))"""


def _command(tables: Tables, cycles: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.toml")
        file.write_text(tomli_w.dumps(tables | {"seed": 1, "stage": [{"kind": "sample", "cycles": cycles}]}))
        command = [sys.executable, "-m", "mcf", "run", file, "--quiet"]
        began = time.perf_counter()
        peak = subprocess.check_output([sys.executable, "-c", _MEASURED, *command], cwd=folder)
        return time.perf_counter() - began, float(peak)


def footprint() -> Iterator[list[Sequence[str]]]:
    """Tables of memory against size and against length, and of the time that a tiny run takes."""
    tiny = lennard_jones(256, 0)
    _command(tiny, 20)  # fills the caches
    yield [("atoms", "peak MB"), *((f"{n:,}", f"{_command(tables, 2)[1]:.0f}") for n, tables in SIZES.items())]
    yield [
        ("cycles of 256 atoms", "peak MB"),
        *((f"{n:,}", f"{_command(tiny, n)[1]:.0f}") for n in (3000, 30_000, 300_000)),
    ]
    times = [_command(tiny, 20)[0] for _ in range(5)]
    yield [
        ("20 cycles of 256 atoms", "seconds"),
        ("median of five", f"{statistics.median(times):.2f}"),
        ("slowest", f"{max(times):.2f}"),
    ]
