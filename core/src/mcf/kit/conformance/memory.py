"""Whatever an ensemble or a move learns must be listed, or a resumed run would silently lose it."""

from collections.abc import Iterator

import numpy as np

from mcf.compiled.faults import owner_of
from mcf.compiled.structs import Struct
from mcf.contracts.parts import Bias, Proposal
from mcf.kit.conformance.subject import Subject


def memory(subject: Subject) -> Iterator[str]:
    """`record` changes only what is under `remembers`, whether the stage samples or not."""
    bias, system = subject.machine.weight.bias, subject.system
    unlisted: dict[str, set[str]] = {}
    for move in subject.moves:
        parts: list[Bias | Proposal] = [part for part in (bias, move.proposal) if part and part.record]
        for trial in range(subject.trials if parts else 0):
            system.sampling = trial % 2
            accepted = subject.price(move, *subject.draw(move))[1] < subject.machine.temperature
            for part in parts:
                assert part.record
                before = _contents(part.data)
                part.record(part.data, system, subject.random.random() if accepted else 0.0, accepted)
                changed = {name for name, held in _contents(part.data).items() if held != before[name]}
                unlisted.setdefault(owner_of(part.data), set()).update(changed.difference(part.remembers))
            subject.finish(accepted)
    system.sampling = True
    for owner, names in unlisted.items():
        if names:
            yield f"{owner} changes {', '.join(sorted(names))} in `record`: keep that in arrays under `remembers`"


def _contents(data: Struct) -> dict[str, object]:
    found: dict[str, object] = {}
    for name in data._type.fields:
        held = getattr(data, name)
        if isinstance(held, Struct | tuple):
            found[name] = [_contents(one) for one in (held if isinstance(held, tuple) else [held])]
        else:
            found[name] = np.asarray(held).tobytes()
    return found
