"""Melt a crystal by repeating one stretch of random numbers (McBride, Vega and Sanz 2005)."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import attrs

from mcf import kit
from mcf_basics import NVT, Reflection, Rotate, Translate, bragg_intensity
from mcf_nonmarkov_melt.reflections import strongest

STEP_SHARES = (0.05, 0.08, 0.04, 0.03, 0.12, 0.02, 0.18)
"""Displacements to try, as shares of the molecular spacing."""
TURN_PER_SHARE = 5.0
"""Radians of rotation for each."""
TURNING = 0.25
"""The share of a molecule's trials that turn it. Displacements do the melting."""
MOST_PICTURED = 5000


@attrs.frozen(kw_only=True)
class _Melting(NVT):
    def moves(self, setup: kit.Setup) -> Sequence[kit.Move]:
        turns = TURNING * float(setup.boxes[0].counts @ [one.rotations > 0 for one in setup.species])
        shifts = Translate(weight=setup.molecules - turns)
        return [shifts, Rotate(weight=turns)] if turns else [shifts]


@attrs.frozen(kw_only=True)
class NonMarkovMelt(kit.Stage):
    """Destroy a crystal's order, even below its melting point, in NVT blocks that all use the same random numbers.

    The chain breaks detailed balance, so it only prepares a configuration and is never averaged.
    """

    kind = "nonmarkov_melt"

    cycles: kit.Count = 10
    """Cycles in each block."""
    blocks: Annotated[int, kit.Limits(least=1, most=100_000)] = 20
    """The number of blocks; with `threshold`, the most."""
    threshold: Annotated[float, kit.Limits(above=0, most=1)] | None = None
    """Stop as soon as the Bragg intensity is under this."""
    hkl: Reflection | None = None
    """The reflection to follow, relative to the whole box. By default the highest of the strongest eight."""
    step: kit.Length | None = None
    """The displacement step. By default several are rehearsed, and the first that melts the crystal is used."""

    @property
    def length(self) -> int:
        return self.blocks * self.cycles

    @property
    def interval(self) -> int:
        return self.cycles

    def choose_ensemble(self, default: kit.Ensemble | None) -> kit.Ensemble | None:
        given = self.ensemble or default
        return _Melting(temperature=given.temperature) if given else None

    def check(self, setup: kit.Setup) -> None:
        if len(setup.boxes) > 1 or setup.molecules < 2:
            raise kit.InputError("this stage melts one box, which must hold a crystal", "kind")
        if self.hkl == (0, 0, 0):
            raise kit.InputError("[0, 0, 0] is 1 for any structure: choose a lattice plane", "hkl")

    def begin(self, simulation: kit.Simulation) -> None:
        notes, crystal = simulation.notes, simulation.configuration()
        notes["hkl"] = [list(self.hkl)] if self.hkl else strongest(crystal).tolist()
        notes["cycles"], notes["intensities"] = [0], [self._intensity(simulation)]
        notes["earlier_steps"], notes["before"] = simulation.steps, _picture(simulation)
        spacing = (simulation.outline().volume / len(crystal.species)) ** (1 / 3)
        shares = [self.step / spacing] if self.step else STEP_SHARES if simulation.steps else STEP_SHARES[:1]
        best = shares[0] if len(shares) == 1 else self._rehearse(simulation, spacing)
        _set_steps(simulation, best, spacing)

    def between(self, simulation: kit.Simulation) -> bool:
        simulation.restart_stream()
        simulation.notes["cycles"].append(simulation.cycle)
        simulation.notes["intensities"].append(self._intensity(simulation))
        return simulation.notes["intensities"][-1] >= (self.threshold or 0.0)

    def end(self, simulation: kit.Simulation) -> None:
        notes = simulation.notes
        first, last = notes["intensities"][0], notes["intensities"][-1]
        notes["melted"], notes["after"] = last < self._melted_below(simulation), _picture(simulation)
        simulation.steps = notes.pop("earlier_steps")
        if not notes["melted"]:
            simulation.warn(
                f"The crystal survived, at least in part: its Bragg intensity went from {first:.3f} to {last:.3f}. "
                "Use more blocks, shorter blocks or another step."
            )
        elif first < self._melted_below(simulation):
            simulation.warn(
                f"The Bragg intensity was only {first:.3f} at the start: check hkl, and that this is a crystal."
            )

    def _melted_below(self, simulation: kit.Simulation) -> float:
        """A fluid's intensities scatter exponentially about S(k) / N, and S(k) peaks near 3."""
        return self.threshold or min(0.5, max(0.02, 12.0 / simulation.setup.molecules))

    @staticmethod
    def _intensity(simulation: kit.Simulation) -> float:
        box = simulation.configuration()
        return max(bragg_intensity(box, hkl) for hkl in simulation.notes["hkl"])

    def _rehearse(self, simulation: kit.Simulation, spacing: float) -> float:
        """The first share that melts the crystal, or else the one that comes nearest."""
        start, lowest = simulation.snapshot(), dict.fromkeys(STEP_SHARES, math.inf)
        for share in STEP_SHARES:
            _set_steps(simulation, share, spacing)
            for _ in range(self.blocks):
                simulation.rehearse(self.cycles)
                simulation.restart_stream()
                lowest[share] = self._intensity(simulation)
                if lowest[share] < (self.threshold or 0.0):
                    break
            simulation.restore(start)
            if lowest[share] < self._melted_below(simulation):
                break
        return min(lowest, key=lowest.__getitem__)


def _set_steps(simulation: kit.Simulation, share: float, spacing: float) -> None:
    """Steps of other moves, and those that the user fixed, stay as they are."""
    sizes = {"translate": share * spacing, "rotate": share * TURN_PER_SHARE}
    simulation.steps = {key: sizes.get(key.partition(":")[0], step) for key, step in simulation.steps.items()}


def _picture(simulation: kit.Simulation) -> dict[str, Any] | None:
    """What the report needs to draw the box."""
    box, species = simulation.configuration(), simulation.setup.species
    positions, molecules, sites = box.sites(species)
    if len(positions) > MOST_PICTURED:
        return None
    names = [[site.symbol for site in one.sites] for one in species]
    symbols = [names[number][site] for number, site in zip(box.species[molecules], sites, strict=True)]
    return {"cell": box.cell.tolist(), "positions": positions.round(3).tolist(), "symbols": symbols}
