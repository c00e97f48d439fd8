"""A run that is resumed from its checkpoint must equal one that never stopped."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from mcf.inputs import runfile
from mcf.kit.conformance.subject import Subject
from mcf.running import checkpoint
from mcf.running.executing import execute
from mcf.running.watching import Watcher

FIRST_PART, WHOLE = 3, 7


def checkpoint_round_trip(subject: Subject) -> Iterator[str]:
    """Compares the boxes, the terms' memory, the random stream, the tallies and the meters, bit for bit."""
    with tempfile.TemporaryDirectory(prefix="mcf-conformance-") as folder:
        straight, resumed = Path(folder, "straight"), Path(folder, "resumed")
        for out, cycles in ((straight, WHOLE), (resumed, FIRST_PART), (resumed, WHOLE)):
            execute(runfile.load(subject.source, subject.overrides(cycles)), out, out.exists(), Watcher())
        (_, expected), (_, found) = checkpoint.read(straight), checkpoint.read(resumed)
    if differing := [name for name, array in expected.items() if array.tobytes() != found[name].tobytes()]:
        yield (
            f"a resumed run differs from an unbroken one in {', '.join(differing[:6])}: "
            "list every array that a term, a move, an ensemble or a meter changes under its `remembers`"
        )
