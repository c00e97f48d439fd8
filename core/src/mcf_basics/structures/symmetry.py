"""Fill a unit cell from its asymmetric unit, however the space group is stated. gemmi knows the groups."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcf import kit

SAME_PLACE = 0.05
"""In angstrom. Images this close are one atom on a special position, whose coordinates were rounded."""
TOO_CLOSE = 0.5
"""In angstrom. No two atoms are this close."""
CELL_SLACK = 0.005
"""The share by which an operation may change a length."""
MOST_IMAGES = 20_000_000
STEPS = 24
"""gemmi counts rotations and translations in parts of this."""
MONOCLINIC = range(3, 16)
ICSD_ORIGINS = {"s": "1", "z": "2"}

_SUFFIX = re.compile(r"(?:\s*:\s*([12hr])|\s+([szhr])|\s*\(?origin\s+choice\s+([12])\)?|(?<=\w)([hr]))$", re.IGNORECASE)


class Statements(NamedTuple):
    """What a file says of its symmetry, from the most exact to the least. Any may be empty."""

    operations: Sequence[str]
    hall: str
    symbol: str
    number: str
    setting: str


class Unit(NamedTuple):
    """The atoms that a file lists."""

    cell: kit.Array
    fractions: kit.Array
    names: Sequence[str]
    kinds: Sequence[str]
    """Atoms of one kind on one place are one atom."""
    multiplicities: Sequence[int] | None


class Group(NamedTuple):
    """One setting of a space group."""

    name: str
    number: int
    """Zero for a list of operations, or a setting that is not in the International Tables."""
    operations: np.ndarray
    """Shape (order, 3, 4): each rotation beside its translation, in `STEPS`."""


class Crystal(NamedTuple):
    """A full cell."""

    fractions: kit.Array
    sources: np.ndarray
    """The listed atom of which each is an image."""
    fault: str
    """Why no real crystal is like this."""


def expand(unit: Unit, statements: Statements) -> tuple[kit.Array, list[int]]:
    """The fractional coordinates of all atoms of the cell, and the listed atom that each is an image of."""
    (words, groups), *others = _readings(statements if any(statements[:4]) else statements._replace(symbol="P 1"))
    if not groups:  # a less exact statement cannot stand in for it: the setting may be an unusual one
        raise ValueError(f"{words} is not known: list the group's operations, or give its Hall symbol")
    if not (groups := _fitting(groups, unit.cell)):
        raise ValueError(f"its cell lacks the symmetry of {words}: mend the cell, or name the setting in full")
    group, crystal = _choose(unit, groups, words, bool(statements.symbol))
    if crystal.fault:
        raise ValueError(f"under {words}, {crystal.fault}")
    if statements.operations:
        others.append(("the group that they generate", [_completed(group)]))
    for other_words, rivals in others:
        if _contradict(unit, group, crystal, _fitting(rivals, unit.cell)):
            raise ValueError(f"{words} and {other_words} give different crystals: remove or mend the wrong one")
    return crystal.fractions, crystal.sources.tolist()


def _readings(statements: Statements) -> Iterator[tuple[str, list[Group]]]:
    """Each statement in words, with the settings that it may mean."""
    import gemmi

    if statements.operations:
        yield "its list of operations", [Group("", 0, _matrices(map(_operation, statements.operations)))]
    if statements.hall:
        yield f"the Hall symbol {statements.hall!r:.40}", _by_hall(statements.hall)
    if statements.symbol:
        yield f"the symbol {statements.symbol!r:.40}", _by_symbol(statements.symbol, statements.setting)
    if statements.number:
        table = (one for one in gemmi.spacegroup_table_itb() if str(one.number) == statements.number)
        yield f"the group number {statements.number:.40}", _in_setting(list(table), statements.setting)


def _operation(text: str) -> Any:
    import gemmi

    try:
        operation = gemmi.Op(text.lower())
        if abs(operation.det_rot()) == STEPS**3:
            return operation
    except (RuntimeError, ValueError):
        pass
    raise ValueError(f"{text!r:.40} is no symmetry operation: write it like -x,y+1/2,z")


def _matrices(operations: Any) -> np.ndarray:
    return np.array([np.column_stack([one.rot, np.mod(one.tran, STEPS)]) for one in operations])


def _by_hall(symbol: str) -> list[Group]:
    import gemmi

    try:
        operations = gemmi.symops_from_hall(re.sub("[_;]", " ", symbol))
    except (RuntimeError, ValueError):
        return []
    known = gemmi.find_spacegroup_by_ops(operations)
    return [Group(symbol, known.number if known else 0, _matrices(operations))]


def _by_symbol(symbol: str, setting: str) -> list[Group]:
    """A short symbol leaves open the origin, rhombohedral or hexagonal axes, or a monoclinic cell's unique axis."""
    import gemmi

    if suffix := _SUFFIX.search(symbol):
        code = suffix[suffix.lastindex or 0].lower()
        symbol, setting = symbol[: suffix.start()], ICSD_ORIGINS.get(code, code)
    symbol = re.sub(r"_|\((\d)\)", r"\1", symbol)
    if not (found := _find(symbol)):
        return []
    same = [one for one in gemmi.spacegroup_table() if one.hm == found.hm]
    if found.number in MONOCLINIC and "1" not in symbol.split():
        short = found.hm.replace(" 1", "")
        same += [
            one for one in gemmi.spacegroup_table_itb() if one.hm != found.hm and one.hm.replace(" 1", "") == short
        ]
    return _in_setting(same, setting)


def _find(symbol: str) -> Any:
    """Also by a full symbol, such as P 21/n 21/m 21/a, in which an axis stands before each plane."""
    import gemmi

    if not re.fullmatch(r"[A-Za-z\d/ -]+", symbol):
        return None
    words = symbol.split()
    for kept in (len(words), 2, 1):
        found = gemmi.find_spacegroup_by_name(" ".join([*words[:kept], *(w.rpartition("/")[2] for w in words[kept:])]))
        if found and (kept == len(words) or found.number not in MONOCLINIC):
            return found
    return None


def _in_setting(table: list[Any], code: str) -> list[Group]:
    """Those that agree with a code such as 2, h, b1 or 2cab; all, if none does."""
    code = code.lower()

    def agrees(one: Any) -> bool:
        origin = one.ext.strip("\0").lower()
        if origin in ("h", "r") and code in ("1", "2"):  # as ASE numbers them
            return code == "12"[origin == "r"]
        return code in (origin, origin + (one.qualifier or "abc"))

    chosen = [one for one in table if code and agrees(one)] or table
    return [Group(one.xhm(), one.number, _matrices(one.operations())) for one in chosen]


def _fitting(groups: list[Group], cell: kit.Array) -> list[Group]:
    """Those whose rotations keep lengths, the best first."""

    def misfit(group: Group) -> float:
        turns = cell.T @ (group.operations[:, :, :3] / STEPS) @ np.linalg.inv(cell.T)
        return round(float(np.abs(np.linalg.svd(turns, compute_uv=False) - 1.0).max()), 7)

    return sorted((group for group in groups if misfit(group) < CELL_SLACK), key=misfit)


def _choose(unit: Unit, groups: list[Group], words: str, by_symbol: bool) -> tuple[Group, Crystal]:
    """The one setting that the atoms allow."""
    if by_symbol and groups[0].number in MONOCLINIC:  # a short symbol means the axis b, if the cell allows that
        return groups[0], _crystal(unit, groups[0])
    options = [(group, _crystal(unit, group)) for group in groups]
    options = [option for option in options if not option[1].fault] or options[:1]
    counted = [option for option in options if np.bincount(option[1].sources).tolist() == unit.multiplicities]
    (group, crystal), *others = counted or options
    if rival := next((other for other, its in others if not _same(unit, crystal, its)), None):
        raise ValueError(
            f"{words} does not say which setting is meant, and they give different crystals: list the operations, or "
            f"set _symmetry_space_group_name_H-M to the full symbol, such as {group.name!r} or {rival.name!r}"
        )
    return group, crystal


def _completed(group: Group) -> Group:
    """With all products of its operations, as long as a space group can have that many."""
    operations = np.unique(group.operations, axis=0)
    while len(operations) <= 192:
        products = operations[:, None, :, :3] @ operations // STEPS
        products[..., 3] = (products[..., 3] + operations[:, None, :, 3]) % STEPS
        known = {one.tobytes(): one for one in (*operations, *products.reshape(-1, 3, 4))}
        if len(known) == len(operations):
            break
        operations = np.array(list(known.values()))
    return group._replace(operations=operations[:1000])


def _contradict(unit: Unit, group: Group, crystal: Crystal, rivals: list[Group]) -> bool:
    """Whether a less exact statement gives another crystal that could be real. P 1 is often just a default."""
    larger = [one for one in rivals if len(one.operations) > len(group.operations)]
    other = [one for one in rivals if group.number and one.number not in (1, group.number)]
    crystals = [_crystal(unit, one) for one in larger or other]
    return any(not one.fault for one in crystals) and not any(_same(unit, crystal, one) for one in crystals)


def _same(unit: Unit, first: Crystal, second: Crystal) -> bool:
    count = len(first.sources)
    if count != len(second.sources):
        return False
    pairs, _ = kit.close_pairs(unit.cell, np.vstack([first.fractions, second.fractions]) @ unit.cell, 2 * SAME_PLACE)
    kinds = np.array(unit.kinds)[np.concatenate([first.sources, second.sources])]
    return len(np.unique(pairs[(pairs[:, 0] < count) & (pairs[:, 1] >= count) & np.equal(*kinds[pairs].T), 0])) == count


def _crystal(unit: Unit, group: Group) -> Crystal:
    order, count = len(group.operations), len(unit.names)
    if order * count > MOST_IMAGES:
        return Crystal(unit.fractions, np.arange(count), f"its {count:,} atoms have too many images")
    matrices = group.operations / STEPS
    images = (np.einsum("oij,aj->aoi", matrices[:, :, :3], unit.fractions) + matrices[:, :, 3]).reshape(-1, 3) % 1.0
    kinds = np.repeat(np.unique(unit.kinds, return_inverse=True)[1], order)
    # Dropping the exact copies first keeps the list of pairs short.
    grid = np.rint(1e5 * images).astype(np.int64) % 100_000 @ [1, 10**5, 10**10]
    kept = np.lexsort((grid, kinds))
    kept = np.sort(kept[(np.diff(grid[kept], prepend=-1) != 0) | (np.diff(kinds[kept], prepend=-1) != 0)])
    images, kinds, sources = images[kept], kinds[kept], kept // order
    pairs, gaps = kit.close_pairs(unit.cell, images @ unit.cell, TOO_CLOSE)
    distances, alike = np.linalg.norm(gaps, axis=1), np.equal(*kinds[pairs].T)
    single = np.ones(len(images), bool)
    single[pairs[alike & (distances < SAME_PLACE)].max(axis=1)] = False
    # Two listed atoms may be close, as a massless site is to its atom; but only symmetry brings like ones together.
    wrong = single[pairs].all(axis=1) & ((alike & (order > 1)) | (distances < 1e-4))
    fault = ""
    if wrong.any():
        first, second = (unit.names[source] for source in sources[pairs[wrong.argmax()]])
        fault = (
            f"{first} lies {distances[wrong.argmax()]:.2g} angstrom from an image of {second}: check the setting, "
            "give special positions more digits, or choose one ordered arrangement"
        )
    return Crystal(images[single], sources[single], fault)
