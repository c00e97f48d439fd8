"""Fixed energies, and the tables of Oakley and Wheatley. The coexistence cases need the plugin open_ensembles."""

import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf_abinitio_co2 import fixed_energies, gibbs_chains, parameters, published
from mcf_abinitio_co2.dimer import AXIS, dimer_minimum
from mcf_abinitio_co2.fixed_energies import model_keys
from mcf_abinitio_co2.model import AbInitioCO2
from mcf_abinitio_co2.published import Saturation

EXAMPLES = Path(__file__).with_name("examples")
SEPARATE = "two separately written programs with the same reading of the paper"
PLAIN_SUM = "a plain numpy sum over the atoms, with the parameters typed again"
PAPER = "Oakley and Wheatley, J. Chem. Phys. 130, 034110 (2009)"
RECONCILED = f"{PAPER}; the reconciled parameters were chosen to suit its tables"
NINETY_FIVE = 1.96
TEMPERATURES = (228, 258, 288)

# A separate program's Gibbs runs with the effective three-body term, whose table we do not have from the paper.
EFFECTIVE = {
    228: Saturation((15.29, 0.04), (1145, 6), (15.6, 1.6), (6.2, 0.6)),
    258: Saturation((12.86, 0.12), (1028, 7), (49, 4), (19.1, 1.1)),
    288: Saturation((9.36, 0.13), (829, 23), (111, 7), (39.7, 1.3)),
}


def _table_four() -> list[kit.Comparison]:
    """A difference is pinned to the minimum that the separate programs find."""
    return [
        attrs.evolve(
            one,
            reference=reference,
            rounding=rounding,
            origin="published" if name == "epm" else "fitted",
            known_difference="the paper took the lowest pair met in a run, with unrounded coefficients; we minimise",
            expected=one.reference,
            expected_rounding=one.rounding,
        )
        for name, row in published.MINIMA.items()
        for one, reference, rounding in zip(fixed_energies.minimum(name), row, (0.005, 0.5, 0.5), strict=True)
    ]


def _rounding_share(name: str) -> float:
    """The standard deviation that the coefficients' rounding gives the depth of the dimer's well, as a share of it."""
    own = parameters.published(**model_keys(name), parameters="reconciled")._asdict()
    well = dimer_minimum(AbInitioCO2(**model_keys(name)))
    separation, variance = well.distance * np.array([math.sin(well.angle), 0.0, math.cos(well.angle)]), 0.0
    for key, value in own.items():
        if value:
            last_digit = 0.1 if key == "b_co" else 10.0 ** (math.floor(math.log10(abs(value))) - 2)
            nudged = AbInitioCO2(coefficients=own | {key: value + last_digit})
            variance += (nudged.pair_energy(separation, AXIS, AXIS) / well.energy - 1.0) ** 2 / 12.0
    return math.sqrt(variance)


def _rounding_errors(name: str, temperature: int) -> dict[str, float]:
    """What that share does to coexistence: a stronger potential acts like a lower temperature.

    The slopes come from the paper's own rows. DZ-a has only one, and borrows those of DZ-i.
    """
    rows = {t: row for (own, t), row in published.SATURATION.items() if own == name.replace("dz-a", "dz-i")}
    logarithms = np.log([[value for value, _ in row] for row in rows.values()])
    slopes = np.gradient(logarithms, np.log(list(rows)), axis=0)[list(rows).index(temperature)]
    powers_of_energy, share = (1, 0, 0, 1), _rounding_share(name)
    row = published.SATURATION[name, temperature]._asdict()
    return {
        quantity: share * value * abs(power - slope)
        for (quantity, (value, _)), power, slope in zip(row.items(), powers_of_energy, slopes.tolist(), strict=True)
    }


def _coexistence(model: Mapping[str, Any], temperature: int, near: Saturation) -> dict[str, mcf.Observable]:
    """Towards the critical point the size matters, so there the runs are as large as the paper's."""
    molecules = 667 if near.vapor_density[0] > 0.1 * near.liquid_density[0] else 400
    return gibbs_chains.saturation(model, temperature, near, molecules)


def _compare(name: str, ours: mcf.Observable, reference: published.Value, **rest: Any) -> kit.Comparison:
    """The tolerance of the vapour may reach at most halfway to where the runs start."""
    value, limit = reference
    widest = 0.5 * gibbs_chains.VAPOUR_OFFSET * value if name.startswith("vapor_") else math.inf
    return kit.Comparison.of(
        name, ours, reference=value, reference_error=limit / NINETY_FIVE, widest_tolerance=widest, **rest
    )


def _beside_the_table(
    name: str, temperature: int, ours: Mapping[str, mcf.Observable], at: str = ""
) -> list[kit.Comparison]:
    row, systematic = published.SATURATION[name, temperature]._asdict(), _rounding_errors(name, temperature)
    return [_compare(key + at, ours[key], value, systematic_error=systematic[key]) for key, value in row.items()]


def _saturation(name: str, temperature: int) -> list[kit.Comparison]:
    ours = _coexistence(model_keys(name), temperature, published.SATURATION[name, temperature])
    return _beside_the_table(name, temperature, ours)


def _converged(example: str) -> dict[int, Mapping[str, mcf.Observable]]:
    """By temperature."""
    points = mcf.run(EXAMPLES / f"{example}.toml").points
    if not all(point.converged for point in points):
        raise kit.RunError(f"{example} did not reach its errors")
    return {round(point.coordinates["ensemble.temperature"][0]): point.derived for point in points}


def _best_pairs() -> list[kit.Comparison]:
    states = _converged("co2_pairs_only")
    return [one for t in TEMPERATURES for one in _beside_the_table("cbs-a", t, states[t], f" at {t} K")]


def _small_system(temperature: int) -> list[kit.Comparison]:
    name, systematic = "vaporization_enthalpy", _rounding_errors("qz-i", temperature)
    ours = gibbs_chains.saturation(model_keys("qz-i"), temperature, published.SATURATION["qz-i", temperature], 333)
    reference = published.SMALL_SYSTEM_ENTHALPIES[temperature]
    return [_compare(name, ours[name], reference, systematic_error=systematic[name])]


def _recommended() -> list[kit.Comparison]:
    states = _converged("co2_recommended")
    return [one for temperature in TEMPERATURES for one in _effective(temperature, states[temperature])]


def _effective(temperature: int, ours: Mapping[str, mcf.Observable]) -> list[kit.Comparison]:
    row, at = EFFECTIVE[temperature], f" at {temperature} K"
    measured = kit.Comparison.of(
        f"vaporization_enthalpy{at}, experiment",
        ours["vaporization_enthalpy"],
        reference=published.EXPERIMENT[temperature].vaporization_enthalpy[0],
        rounding=0.005,
        origin="published",
        known_difference="the model binds too strongly; by up to 1.5 kJ/mol, the paper says",
        expected=row.vaporization_enthalpy[0],
        expected_error=row.vaporization_enthalpy[1] / NINETY_FIVE,
    )
    return [*(_compare(key + at, ours[key], value) for key, value in row._asdict().items()), measured]


# Where Table X differs: why, the separate program's cutoff in angstrom, and its values with their 95 % limits.
THREE_BODY_DIFFERENCES = {
    "dispersion": (
        "the paper's value is 1.11 times what its Eq. (5) and Table VIII give, in a separate program too",
        14.0,
        {228: (0.908, 0.003), 258: (0.740, 0.004), 288: (0.567, 0.005)},
    ),
    "induction_anisotropic": (
        "a separate program also finds the opposite sign",
        9.0,
        {228: (-0.084, 0.003), 258: (-0.046, 0.004), 288: (-0.025, 0.001)},
    ),
}


def _three_body(temperature: int) -> list[kit.Comparison]:
    """With the printed parameters, as the separate program had them."""
    density = published.SATURATION["cbs-a", temperature].liquid_density[0]
    tables = {
        "seed": 1,
        "model": {"kind": "abinitio_co2", "parameters": "printed"},
        "box": [{"kind": "random", "molecules": 400, "density": f"{density} kg/m^3"}],
        "ensemble": {"kind": "nvt", "temperature": f"{temperature} K"},
        "estimator": [{"kind": "co2_three_body", "cutoff": "14 angstrom", "every": 150}],
        "stage": [{"kind": "equilibrate", "cycles": 2000}, {"kind": "sample", "cycles": 22500}],
    }
    results = mcf.run(tables)
    comparisons = []
    for name, row in published.THREE_BODY.items():
        # Eq. (8) and Table IX can be read in several ways, and ours was checked against this table.
        origin = "fitted" if name == "exchange" else "published"
        one = _compare(name, results[f"three_body_{name}"], row[temperature], rounding=0.005, origin=origin)
        if name in THREE_BODY_DIFFERENCES:
            reason, cutoff, separate = THREE_BODY_DIFFERENCES[name]
            expected, limit = separate[temperature]
            curve = results.boxes[0].curves[f"three_body_{name}"]
            expected += one.value - float(np.interp(cutoff, curve.x, curve.y))  # the triples beyond its cutoff
            one = attrs.evolve(
                one,
                known_difference=reason,
                expected=expected,
                expected_error=limit / NINETY_FIVE,
                expected_rounding=5e-4,
            )
        comparisons.append(one)
    return comparisons


def _quick(name: str, source: str, compute: Callable[..., list[kit.Comparison]], *arguments: Any) -> kit.Case:
    return kit.Case(name=name, source=source, origin="separate program", compute=functools.partial(compute, *arguments))


_long = functools.partial(kit.Case, source=RECONCILED, origin="fitted", quick=False)
CASES = [
    *(_quick(f"four molecules: {n}", PLAIN_SUM, fixed_energies.cluster, n) for n in fixed_energies.CLUSTER_ENERGIES),
    *(_quick(f"four molecules: {n}", PLAIN_SUM, fixed_energies.empirical_cluster, n) for n in ("epm", "epm2")),
    _quick("four molecules: three-body terms", PLAIN_SUM, fixed_energies.three_body_cluster),
    _quick("dimer energies", SEPARATE, fixed_energies.dimers),
    _quick("dimer minima", SEPARATE, fixed_energies.minima),
    _quick("trimer energies", SEPARATE, fixed_energies.trimers),
    _long(name="Table IV", compute=_table_four),
    *(_long(name=f"Table III at {t} K", compute=functools.partial(_small_system, t)) for t in TEMPERATURES),
    *(
        _long(
            name=f"Table {'VI' if n.endswith('a') else 'V'}: {n} at {t} K", compute=functools.partial(_saturation, n, t)
        )
        for n, t in published.SATURATION
        if n != "cbs-a"
    ),
    _long(name="Table VI: cbs-a", compute=_best_pairs),
    *(
        _long(name=f"Table X at {t} K", source=PAPER, origin="published", compute=functools.partial(_three_body, t))
        for t in TEMPERATURES
    ),
    _long(
        name="the recommended model",
        source=f"a separately written program; and experiment, as quoted by {PAPER}",
        origin="separate program",
        compute=_recommended,
    ),
]
