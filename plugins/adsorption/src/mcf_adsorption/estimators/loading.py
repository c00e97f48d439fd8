"""Loadings, selectivities and isosteric heats, from the numbers of molecules and their fluctuations.

The columns are U and then, for each species i of the reservoir, N_i, N_i U and N_i N_j for every j.

A trace of gas is seldom in the box, so counting it would take very long. Its columns come from test insertions
instead: in the grand canonical ensemble <N_i f> = z_i V <w f'> exactly, where f' is f with the test molecule in.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.estimators.probing import Prober
from mcf_adsorption.estimators.units import AMOUNTS, Size, rescaled, shifted
from mcf_adsorption.host.contents import adsorbent_of
from mcf_adsorption.host.landscape import landscape_of
from mcf_adsorption.sampling.aiming import log_boltzmann_factors
from mcf_adsorption.sampling.moves import reservoir_of
from mcf_open_ensembles import GrandCanonical

TRACE = 0.1
"""A species is probed if the box would hold fewer molecules than this, as a gas and by Henry's law alike."""
PROBES, PROBE_INTERVAL = 40, 4


class _Moments:
    """Makes the columns, and reads them."""

    def __init__(self, simulation: kit.Simulation) -> None:
        self._simulation, self._activities = simulation, reservoir_of(simulation.setup)
        self.species = list(self._activities)
        self.width = 1 + len(self.species) * (2 + len(self.species))
        self._log_volume = math.log(simulation.setup.boxes[0].volume)
        # The grids do not tell how well a flexible molecule fits, and so whether it is a trace.
        rigid = {n: log_z for n, log_z in self._activities.items() if n not in simulation.setup.flexible}
        self._dilute = [n for n, log_z in rigid.items() if log_z + self._log_volume < math.log(TRACE)]
        self.prober = Prober(simulation, rigid, PROBES, "adsorption") if self._dilute else None

    @functools.cached_property
    def traces(self) -> list[int]:
        """The species that are probed. It takes the grids to tell."""
        from scipy.special import logsumexp

        landscape, traces = landscape_of(self._simulation.setup), []
        for species in self._dilute:
            assert self.prober is not None
            log_factor = 0.0
            if landscape and landscape.guides(species):
                logs = log_boltzmann_factors(self.prober.aim, landscape, species)
                log_factor = float(logsumexp(logs)) - math.log(logs.size)
            if self._activities[species] + self._log_volume + log_factor < math.log(TRACE):
                traces.append(species)
        return traces

    def ideal_gases(self) -> Mapping[int, kit.IdealGas]:
        """Of the flexible species, whose energy in the reservoir is not zero."""
        return kit.Growers.of(self._simulation.setup, self.species).ideal_gases(self._simulation.system)

    def counted(self, history: kit.History) -> kit.Array:
        """The columns for each cycle."""
        counts, energies = history.counts[:, 0, self.species], history.energies[:, :1]
        partners = np.hstack([np.ones_like(energies), energies, counts])
        return np.hstack([energies, (counts[:, :, None] * partners[:, None, :]).reshape(len(counts), -1)])

    def probed(self) -> kit.Array:
        """The same columns for the present state, with zeros for the species that are counted."""
        if not (self.traces and self.prober):
            return np.zeros(self.width)
        rows = np.zeros((len(self.species), 2 + len(self.species)))
        energy, counts = float(self._simulation.energies().sum()), self._simulation.outline().counts[self.species]
        for species in self.traces:
            place, (weight, moment) = self.species.index(species), self.prober.sample(species)
            rows[place] = weight, weight * energy + moment, *(weight * counts)
            rows[place, 2 + place] += weight
            rows[place] *= math.exp(self._activities[species] + self._log_volume)
        return np.append(energy, rows)

    def parts(self, means: kit.Array) -> tuple[kit.Array, kit.Array, kit.Array]:
        """<N_i>, cov(N_i, U) and cov(N_i, N_j)."""
        is_probed = np.isin(self.species, self.traces)
        probed, counted = (
            own[1:].reshape(len(self.species), -1) for own in (means[: self.width], means[-self.width :])
        )
        rows, energies = (
            np.where(is_probed[:, None], probed, counted),
            np.where(is_probed, means[0], means[-self.width]),
        )
        counts = rows[:, 0]
        products = np.where(is_probed[None, :] & ~is_probed[:, None], rows[:, 2:].T, rows[:, 2:])
        return counts, rows[:, 1] - counts * energies, products - np.outer(counts, counts)


@attrs.frozen(kw_only=True)
class Adsorption(kit.Estimator):
    """Absolute and excess loadings in the usual units, selectivities and isosteric heats."""

    kind = "adsorption"
    gives_way_ = True
    handles = frozenset({"flexible"})

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        adsorbent_of(simulation.setup, self.kind)
        if not reservoir_of(simulation.setup):
            raise kit.InputError("it needs a grand_canonical ensemble with molecules in its reservoir", "kind")
        moments = _Moments(simulation)
        results = _Results(simulation.setup, moments)
        return [
            kit.Meter(
                box=0,
                columns={},
                hidden=moments.width * (2 if moments.prober else 1),
                measure=moments.probed if moments.prober else None,
                every=PROBE_INTERVAL if moments.prober else 1,
                from_history=moments.counted,
                conclude=results.conclude,
                derives=results.names(),
                sampling_only=True,
                remembers={"stream": moments.prober.stream} if moments.prober else {},
            )
        ]


class _Results:
    """Names the results, and derives them. Those of one species in a mixture end in its name."""

    def __init__(self, setup: kit.Setup, moments: _Moments) -> None:
        assert isinstance(setup.ensemble, GrandCanonical)
        self._moments, self._temperature = moments, setup.ensemble.temperature
        self._size, self._gas = Size.of(setup, "adsorption"), setup.ensemble.gas(setup)
        self._species = [setup.species[number] for number in moments.species]
        self._suffixes = [f"_{one.name}" * (len(self._species) > 1) for one in self._species]
        self._fugacities = self._temperature * np.exp(np.minimum(list(reservoir_of(setup).values()), 300.0))
        self._void = adsorbent_of(setup, "adsorption").void_fraction
        if self._void is not None and self._gas is None:
            setup.warn(
                "There are no excess loadings, since the density of the gas is not known: give the reservoir a "
                "pressure, and each species its `critical` point."
            )

    def _amounts(self) -> Iterator[tuple[str, kit.Dimension, kit.Array, float]]:
        """Each loading's name and dimension, its weight on each species' count, and what it takes off the sum."""
        each = [self._size.one_molecule(one.mass) for one in self._species]
        shares = [
            ("", np.ones(len(each))),
            *(zip(self._suffixes, np.eye(len(each)), strict=True) if len(each) > 1 else ()),
        ]
        in_gas = {"": np.zeros(len(each))}
        if self._gas and self._void is not None:
            densities = np.array([self._gas.number_densities[one.name] for one in self._species])
            in_gas["excess_"] = densities * self._void * self._size.volume
        for (prefix, counts), (suffix, share), name in itertools.product(in_gas.items(), shares, AMOUNTS):
            weights = share * [own[name] for own in each]
            yield prefix + name + suffix, AMOUNTS[name], weights, float(weights @ counts)

    def _selectivities(self) -> dict[str, tuple[int, int]]:
        pairs = itertools.combinations(range(len(self._species)), 2)
        return {f"selectivity{self._suffixes[i]}{self._suffixes[j]}": (i, j) for i, j in pairs}

    def _constants(self) -> dict[str, tuple[float, kit.Dimension]]:
        constants = {"host_density": (self._size.mass / self._size.volume, kit.units.MASS_DENSITY)}
        constants["host_cell_mass"] = self._size.mass / self._size.cells, kit.units.MASS
        for one, suffix, fugacity in zip(self._species, self._suffixes, self._fugacities.tolist(), strict=True):
            constants[f"fugacity{suffix}"] = fugacity, kit.units.PRESSURE
            if self._gas:
                constants[f"gas_number_density{suffix}"] = (
                    self._gas.number_densities[one.name],
                    kit.units.NUMBER_DENSITY,
                )
                constants[f"gas_pressure{suffix}"] = self._gas.partial_pressures[one.name], kit.units.PRESSURE
                constants[f"gas_density{suffix}"] = (
                    self._gas.number_densities[one.name] * one.mass,
                    kit.units.MASS_DENSITY,
                )
        return constants

    def names(self) -> dict[str, kit.Dimension]:
        """All that `conclude` may report."""
        names = {name: dimension for name, dimension, _, _ in self._amounts()}
        names |= {f"isosteric_heat{suffix}": kit.units.ENERGY for suffix in self._suffixes}
        names |= dict.fromkeys(self._selectivities(), kit.units.NUMBER)
        return names | {name: dimension for name, (_, dimension) in self._constants().items()}

    def conclude(self, averages: kit.Averages, findings: kit.Findings) -> None:
        """Report them."""
        counts, _, covariances = self._moments.parts(averages.means)

        def of_counts(function: Callable[[kit.Array], float]) -> kit.Estimate:
            return averages.function(lambda means: function(self._moments.parts(means)[0]))

        sums: dict[tuple[float, ...], kit.Estimate] = {}
        for name, dimension, weights, in_gas in self._amounts():
            shape = tuple((weights / weights.max()).tolist())
            if shape not in sums:
                sums[shape] = of_counts(functools.partial(np.dot, shape))
            findings.add(name, rescaled(sums[shape], float(weights.max()), -in_gas), dimension, 0)

        varies = np.nonzero(np.diag(covariances) > 1e-12 * counts)[0]
        for place, one in enumerate(self._species):
            if place not in varies:
                fate = "The number of" if counts[place] else "No sample held any"
                findings.warn(
                    f"{fate} {one.name}{' never changed' * bool(counts[place])}, so the error of its loading is not "
                    "known and it has no heat of adsorption: run for longer, or check that it fits in the pores."
                )
        if len(varies) and np.linalg.cond(_correlations(covariances[np.ix_(varies, varies)])) < 1e9:
            for order, place in enumerate(varies.tolist()):
                heat = averages.function(functools.partial(self._heat, varies, order))
                if gas := self._moments.ideal_gases().get(self._moments.species[place]):
                    heat = shifted(heat, gas.energy, gas.energy_error)
                findings.add(f"isosteric_heat{self._suffixes[place]}", heat, kit.units.ENERGY, 0)

        pressures = [self._gas.partial_pressures[one.name] for one in self._species] if self._gas else self._fugacities
        for name, (i, j) in self._selectivities().items():
            if counts[i] and counts[j]:
                ratio = of_counts(functools.partial(_ratio, i, j))
                findings.add(name, rescaled(ratio, float(pressures[j] / pressures[i])), box=0)
        for name, (value, dimension) in self._constants().items():
            findings.add(name, kit.Estimate(value, 0.0, averages.samples), dimension, 0)

    def _heat(self, varies: np.ndarray, order: int, means: kit.Array) -> float:
        """kT - dU/dN_i, at fixed numbers of the others."""
        _, with_energy, covariances = self._moments.parts(means)
        return self._temperature - float(
            np.linalg.solve(covariances[np.ix_(varies, varies)], with_energy[varies])[order]
        )


def _ratio(first: int, second: int, counts: kit.Array) -> float:
    return float(counts[first] / counts[second])


def _correlations(covariances: kit.Array) -> kit.Array:
    spreads = np.sqrt(np.diag(covariances))
    return np.asarray(covariances / np.outer(spreads, spreads))
