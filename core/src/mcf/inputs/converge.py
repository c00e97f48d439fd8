"""The `[converge]` table."""

from collections.abc import Mapping
from typing import Annotated

import attrs

from mcf.contracts.kinds import Builder
from mcf.ground.errors import InputError
from mcf.ground.keys import MAX_CYCLES, Limits, Positive

FEWEST_CYCLES = 50

Wanted = float | str


@attrs.frozen(kw_only=True)
class Converge:
    """The errors to reach. mcf then runs independent chains, equilibrates them, and samples for as long as it takes."""

    errors: Mapping[str, Wanted | Mapping[str, Wanted]]
    """One standard error for each quantity, with its unit or as a percentage: { pressure = "2 %" }."""
    chains: Annotated[int, Limits(least=1, most=1024)] = 4
    """Independent runs, which share the cores."""
    max_cycles: Annotated[int, Limits(least=FEWEST_CYCLES, most=MAX_CYCLES)] | None = None
    """Give up when each chain has run this many cycles, equilibration included."""
    least_cycles: Annotated[int, Limits(least=1000, most=MAX_CYCLES)] | None = None
    """Sample at least so long, for a slow mode to show. By default 4000, or 12,000 if the chains begin alike."""
    max_seconds: Positive | None = None
    """Give up after about this long on the clock. Resuming allows as long again."""
    other_start: tuple[Builder, ...] = ()
    """Boxes of the same sizes and contents for every second chain to start from, such as a melt beside a crystal."""
    choose_moves: bool | None = None
    """Try the installed moves, and keep the fastest mix. By default on, unless the file lists its own moves."""

    def __attrs_post_init__(self) -> None:
        if not self.wanted:
            raise InputError('name a quantity and its error, as in errors = { pressure = "2 %" }', "errors")
        if self.other_start and self.chains < 2:
            raise InputError("two starts need two chains or more", "chains")

    @property
    def wanted(self) -> dict[str, Wanted]:
        """The errors as written, by name. TOML reads box0.pressure as a table, unless it is in quotes."""
        flat: dict[str, Wanted] = {}
        for name, value in self.errors.items():
            flat |= {f"{name}.{key}": value[key] for key in value} if isinstance(value, Mapping) else {name: value}
        return flat
