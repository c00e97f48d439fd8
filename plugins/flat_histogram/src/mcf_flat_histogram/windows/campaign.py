"""The windows of one temperature, and which of them to lengthen next."""

import itertools
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_flat_histogram.windows.reading import Point, Reading, relative_variances
from mcf_flat_histogram.windows.splicing import Splice
from mcf_flat_histogram.windows.window import System, Window

LAGGARD = 3.0
"""A window waits while more work would remove this many times less variance in it than in the best."""


class Campaign:
    """Call `due`, and let those windows take their next results, until there are none."""

    def __init__(
        self, system: System, edges: Sequence[int], guess: kit.Array, points: Sequence[Point], whole: bool
    ) -> None:
        """`guess` has ln Q(N + 1) - ln Q(N) for each N, or NaN. With `whole`, no phase may be cut short."""
        self.system, self.points, self._whole = system, points, whole
        self.windows = [Window(system, low, high, guess[low:high]) for low, high in itertools.pairwise(edges)]
        self.reading: Reading | None = None
        self.error = np.inf
        """The largest relative one."""
        self.failure: str | None = None

    @property
    def is_trusted(self) -> bool:
        """Whether the errors can be believed."""
        return all(window.is_trusted for window in self.windows)

    @property
    def refusals(self) -> dict[str, str]:
        """Why the range of N is too short, by the key that asks for more."""
        reading, found = self.reading, {}
        if reading and reading.cut_key and self._whole and reading.is_bulk:
            phase, verb = ("denser", "raise") if reading.cut_key == "most_molecules" else ("more dilute", "lower")
            found[reading.cut_key] = (
                f"the range is too short for the {phase} phase, so there is no coexistence: {verb} {reading.cut_key} "
                "until ln Pi in the report has fallen by 10 beyond that peak, or set coexistence = false"
            )
        for point in self.points if reading else ():
            if reading and not reading.is_contained(point):
                found.setdefault(
                    point.key,
                    f"the range of molecules is too short for {point.label}: raise most_molecules"
                    + " or lower least_molecules" * bool(reading.best.first)
                    + ", or leave that out",
                )
        return found

    def _shares(self, reading: Reading) -> kit.Array:
        shares = reading.shares_of_error(self.points)
        if self._whole:
            return shares
        places = np.array([self.windows[0].least, *(window.most for window in self.windows)]) - reading.best.first
        mean_steps = reading.splice.measure(lambda own: np.diff(own.ln_q[places]) / np.diff(places))
        return np.hstack([shares, relative_variances(mean_steps, 1.0)])

    def due(self, error: float) -> list[Window]:
        """Those that need more samples for this relative error."""
        if self.failure:
            return []
        wanted = np.array([not window.is_trusted for window in self.windows])
        if all(window.has_errors for window in self.windows):
            self.reading = Reading(Splice(self.windows), self.system.temperature, self.windows[0].matter)
            shares = self._shares(self.reading)
            errors = np.sqrt(shares.sum(axis=0))
            self.error = float(errors.max(initial=0.0))
            if not self.refusals:
                gains = shares[:, errors >= error] / np.array([[window.sampling_work] for window in self.windows])
                wanted |= (LAGGARD * gains >= gains.max(axis=0)).any(axis=1)
        return list(itertools.compress(self.windows, wanted))
