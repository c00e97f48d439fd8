"""The limit of zero loading, by test insertions into the bare host."""

import functools
import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.estimators.probing import Prober
from mcf_adsorption.estimators.units import HENRY, PASCAL, Size, rescaled, shifted
from mcf_adsorption.host.contents import cations_of

HELIUM = ("he", "helium")
REPORTED = {"widom_factor": kit.units.NUMBER, "henry_coefficient": HENRY, "zero_loading_enthalpy": kit.units.ENERGY}
COLUMNS = 3
"""For each species: w, w dU and w U, where U is the cations' energy. U itself comes last."""


def is_bare(setup: kit.Setup) -> bool:
    """Whether the host holds nothing but its cations, and will stay so."""
    present = set(np.nonzero(setup.boxes[0].counts)[0].tolist())
    return present <= cations_of(setup) and not (setup.ensemble and "molecules" in setup.ensemble.varies)


def gases_of(setup: kit.Setup) -> list[int]:
    """The neutral species."""
    return [number for number in setup.mobile if number not in cations_of(setup)]


def _enthalpy(start: int, temperature: float, means: kit.Array) -> float:
    """<w (U + dU)> / <w> - <U> - kT. Cations make room for a molecule, which changes their own energy too."""
    return float((means[start + 1] + means[start + 2]) / means[start] - means[-1] - temperature)


@attrs.frozen(kw_only=True)
class Henry(kit.Estimator):
    """The Widom factor, Henry coefficient and enthalpy of adsorption at zero loading; for helium, the void fraction."""

    kind = "henry"
    gives_way_ = True
    handles = frozenset({"flexible"})

    species: tuple[str, ...] = ()
    """By default all neutral ones. With several, each result ends in its species' name."""
    insertions: Annotated[int, kit.Limits(least=1, most=10**8)] = 100
    """Of each species, for each sample."""
    every: kit.Count = 1
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup, size = simulation.setup, Size.of(simulation.setup, self.kind)
        chosen = [setup.species_number(name) for name in dict.fromkeys(self.species)] or gases_of(setup)
        if not chosen or not set(chosen) <= set(gases_of(setup)):
            raise kit.InputError("only neutral molecules have a Henry coefficient: name some", "species")
        if not is_bare(setup):
            raise kit.InputError(
                'zero loading needs an "nvt" ensemble and a host without molecules: use the widom estimator here',
                "kind",
            )
        prober = Prober(simulation, dict.fromkeys(chosen, -math.inf), self.insertions, f"henry {self.species}")
        has_cations, temperature = bool(setup.molecules), simulation.temperature
        names = [setup.species[number].name for number in chosen]
        suffixes = [f"_{name}" * (len(names) > 1) for name in names]

        def measure() -> list[float]:
            energy = float(simulation.energies().sum()) if has_cations else 0.0
            samples = [prober.sample(species) for species in chosen]
            return [*(part for weight, moment in samples for part in (weight, moment, weight * energy)), energy]

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            for number, (name, suffix) in enumerate(zip(names, suffixes, strict=True)):
                factor, gas = (
                    averages.column(COLUMNS * number),
                    prober.aim.growers.ideal_gases(simulation.system).get(chosen[number]),
                )
                factor = shifted(factor, 0.0, factor.mean * gas.error) if gas else factor
                found = [factor, rescaled(factor, 1e3 * size.volume * PASCAL / (size.mass * temperature))]
                if factor.mean:
                    enthalpy = averages.function(functools.partial(_enthalpy, COLUMNS * number, temperature))
                    found.append(shifted(enthalpy, -gas.energy, gas.energy_error) if gas else enthalpy)
                else:
                    findings.warn(f"No test insertion of {name} found room, so the host seems to take up none.")
                if factor.error > 0.3 * factor.mean:
                    findings.warn(f"A few test insertions dominate the Henry coefficient of {name}: run for longer.")
                for (label, dimension), estimate in zip(REPORTED.items(), found, strict=False):
                    findings.add(label + suffix, estimate, dimension, 0)
                if name.lower() in HELIUM:
                    findings.add("void_fraction", factor, box=0)

        derives = {label + suffix: dimension for suffix in suffixes for label, dimension in REPORTED.items()}
        if any(name.lower() in HELIUM for name in names):
            derives["void_fraction"] = kit.units.NUMBER
        return [
            kit.Meter(
                box=0,
                columns={},
                hidden=COLUMNS * len(chosen) + 1,
                measure=measure,
                every=self.every,
                conclude=conclude,
                derives=derives,
                sampling_only=True,
                remembers={"stream": prober.stream},
            )
        ]
