"""Read an earlier ln Pi."""

from pathlib import Path

import numpy as np

from mcf import kit
from mcf_basics import read_columns


def guessed_steps(path: Path | None, most: int, log_z: float | None) -> kit.Array:
    """ln Q(N + 1) - ln Q(N) for each N under `most`; NaN where the file does not tell.

    With `log_z` the file has ln Pi at that activity, and else ln Q.
    """
    steps = np.full(most, np.nan)
    if path is None:
        return steps
    wanted = dict.fromkeys(("N|molecules", "ln_q" if log_z is None else "ln_pi|lnpi"), kit.units.NUMBER)
    try:
        numbers, logs = (column.values for column in read_columns(path, wanted))
    except kit.InputError as error:
        advice = ". For a column of ln_pi, give the chemical_potential that it was made at" * (log_z is None)
        raise kit.InputError(f"{path.name}: {error.message}{advice}", "guess") from None
    if len(numbers) < 2 or not (np.diff(numbers) > 0).all() or not np.isfinite(logs).all():
        raise kit.InputError(f"{path.name} needs two rows or more, with N rising from each to the next", "guess")
    return np.diff(np.interp(np.arange(most + 1), numbers, logs, np.nan, np.nan)) - (log_z or 0.0)
