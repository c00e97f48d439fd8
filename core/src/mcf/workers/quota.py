"""How many processor cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer if a container's quota of processor time allows no more."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *map(math.ceil, _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """In cores: of this process's control groups and of all above them, in versions 2 and 1 of Linux's layout."""
    try:
        memberships = [line.split(":", 2) for line in _words(root / "proc/self/cgroup", "\n")]
    except OSError:
        return
    for _, controllers, group in (one for one in memberships if len(one) == 3):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        # A container sees its own group at the top, whatever the host calls it.
        for level in (own := Path(group.lstrip("/")), *own.parents):
            for mount in {controllers, "cpu"} if controllers else {""}:
                with suppress(OSError, ValueError):
                    folder = root / "sys/fs/cgroup" / mount / level
                    quota, period = (int(word) for name in names for word in _words(folder / name))
                    if quota > 0 and period > 0:
                        yield quota / period


def _words(path: Path, separator: str | None = None) -> list[str]:
    return path.read_text(encoding="utf-8", errors="replace").split(separator)
