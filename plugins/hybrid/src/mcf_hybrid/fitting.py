"""Fit a polynomial to the force between two sites, so that any potential runs at the speed of Lennard-Jones."""

from collections.abc import Callable

import numpy as np

from mcf import kit
from mcf_hybrid.pairs import COEFFICIENTS

LENGTHS = (8, 16)
"""Numbers of coefficients for which there are kernels."""
POINTS = 160
WALL = 25.0
"""In kT. No pair gets higher up than this, so closer in the force need only stay large."""
RELATIVE_ERROR, ERROR_AT_CONTACT = 0.005, 0.01
"""Allowed in r F: a share of it, plus so many kT at contact, and less farther out where pairs are many."""
POLES = (0.0, 0.3, -0.5, 0.55, -1.5, 0.75, -4.0, -12.0)
"""Those to try, as shares of the least squared distance."""
NUDGE = 1e-6


def _closest(energy: Callable[[kit.Array], kit.Array], cutoff: float, wall: Callable[[kit.Array], kit.Array]) -> float:
    """The first distance, coming from afar, at which the energy has risen by `wall`, or nearly become infinite."""
    r = cutoff * np.geomspace(1.0, 0.02, 2 * POINTS)
    u = energy(r)
    with np.errstate(invalid="ignore"):
        blocked = ~(u - np.minimum.accumulate(u) < wall(r))
    first = int(blocked.argmax()) if blocked.any() else len(r) - 1
    return float(r[first if np.isfinite(u[first]) else max(first - 1, 0)])


def fit_force(
    energy: Callable[[kit.Array], kit.Array], cutoff: float, temperature: float, wall: Callable[[kit.Array], kit.Array]
) -> kit.Array | None:
    """A row of `Pairs.fits` for -du/dr / r. It is empty if there is no force, and None if no polynomial will do."""
    closest = min(_closest(energy, cutoff, wall), 0.98 * cutoff) * (1.0 + 2.0 * NUDGE)
    r = np.geomspace(closest, cutoff * (1.0 - 2.0 * NUDGE), POINTS)
    with np.errstate(invalid="ignore"):
        virial = (energy(r * (1.0 - NUDGE)) - energy(r * (1.0 + NUDGE))) / (2.0 * NUDGE)
    virial = np.where(np.isfinite(virial), virial, 0.0)
    if not virial.any():
        return np.zeros(0)
    allowed = RELATIVE_ERROR * np.abs(virial) + ERROR_AT_CONTACT * temperature * (closest / r) ** 1.5
    for length in LENGTHS:
        attempts = (_attempt(r**2, virial / r**2, allowed / r**2, share * closest**2, length) for share in POLES)
        miss, row = min(attempts, key=lambda attempt: attempt[0])
        if miss < 1.0:
            return row
    return None


def _attempt(r2: kit.Array, wanted: kit.Array, allowed: kit.Array, pole: float, length: int) -> tuple[float, kit.Array]:
    """The worst miss in single precision, over what is allowed; and the row."""
    inner, outer = 1.0 / (r2[0] - pole), 1.0 / (r2[-1] - pole)
    gain, base = 2.0 / (inner - outer), -(inner + outer) / (inner - outer)
    t = gain / (r2 - pole) + base
    series = np.linalg.lstsq(np.polynomial.chebyshev.chebvander(t, length - 1) / allowed[:, None], wanted / allowed)[0]
    row = np.zeros(COEFFICIENTS + length)
    row[:COEFFICIENTS] = gain, base, pole, r2[0], r2[-1]
    coefficients = np.polynomial.chebyshev.cheb2poly(series)
    row[COEFFICIENTS : COEFFICIENTS + len(coefficients)] = coefficients
    found = np.polynomial.polynomial.polyval(t.astype(np.float32), coefficients.astype(np.float32))
    return float(np.max(np.abs(found - wanted) / allowed)), row
