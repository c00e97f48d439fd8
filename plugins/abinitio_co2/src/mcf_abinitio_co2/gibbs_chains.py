"""Coexistence from independent Gibbs runs, which start on both sides of the expected densities.

The vapour's density changes so slowly that one short run understates its error. The scatter between runs does not.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mcf
from mcf import kit
from mcf_abinitio_co2.published import Saturation

EXAMPLE = Path(__file__).with_name("examples") / "co2_gibbs.toml"
SEEDS = range(1, 7)
LIQUID_OFFSET, VAPOUR_OFFSET = 0.04, 0.6
"""How far from the expected densities the boxes start, as fractions."""


def _chain(model: Mapping[str, Any], temperature: float, near: Saturation, molecules: int, seed: int) -> mcf.Results:
    """An odd seed starts with a dense vapour and a thin liquid, and an even one the other way round."""
    side = 1 if seed % 2 else -1
    liquid, vapour = near.liquid_density[0], near.vapor_density[0]
    # Transfers into a dense liquid are rare, so a small vapour box settles sooner.
    settled = min(molecules / 5, 0.9 * molecules * vapour / liquid + 10)
    count = round(settled * (1 + side * VAPOUR_OFFSET))
    boxes = [(molecules - count, liquid * (1 - side * LIQUID_OFFSET)), (count, vapour * (1 + side * VAPOUR_OFFSET))]
    transfer = {"kind": "transfer", "trials": 24, "weight": 120 if liquid > 1150 else 60}
    slow = liquid > 1200 or vapour > 0.2 * liquid  # few transfers, or near the critical point
    settling, sampling = (1200, 7200) if slow else (800, 2400)
    overrides = {
        "model": {"kind": "abinitio_co2", **model},
        "box": [{"kind": "random", "molecules": number, "density": f"{density} kg/m^3"} for number, density in boxes],
        "ensemble.temperature": f"{temperature} K",
        "move": [*({"kind": kind} for kind in ("translate", "rotate", "volume_exchange")), transfer],
        "estimator": [{"kind": "coexistence", "every": 4, "insertions": 1}, {"kind": "pressure", "every": 100}],
        "stage.equilibrate.cycles": settling,
        "stage.sample.cycles": sampling,
    }
    return mcf.run(EXAMPLE, seed=seed, overrides=overrides)


def saturation(
    model: Mapping[str, Any], temperature: float, near: Saturation, molecules: int, seeds: Sequence[int] = SEEDS
) -> dict[str, mcf.Observable]:
    """The four quantities of `near`, by name."""
    chains = [_chain(model, temperature, near, molecules, seed) for seed in seeds]
    return {name: kit.pooled([chain[name] for chain in chains]) for name in Saturation._fields}
