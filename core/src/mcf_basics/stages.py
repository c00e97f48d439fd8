"""Equilibration and sampling."""

import attrs

from mcf import kit


@attrs.frozen(kw_only=True)
class Equilibrate(kit.Stage):
    """Let the system settle while the steps tune themselves. Nothing is averaged."""

    kind = "equilibrate"

    @property
    def interval(self) -> int:
        return 5

    def between(self, simulation: kit.Simulation) -> None:
        simulation.tune()


@attrs.frozen(kw_only=True)
class Sample(kit.Stage):
    """Take averages, with the steps frozen."""

    kind = "sample"
    samples = True
