"""The energies of a few fixed molecules, beside those of separately written programs. Energies are in microhartree."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import mcf
from mcf import kit
from mcf.kit.units import HARTREE
from mcf_abinitio_co2.dimer import dimer_minimum
from mcf_abinitio_co2.epm import EPM
from mcf_abinitio_co2.model import AbInitioCO2
from mcf_abinitio_co2.three_body import NAMES, energies_by_cutoff

MICROHARTREE = 1e-6 * HARTREE
BONDS = {"reconciled": 1.17, "printed": 1.1632, "epm": 1.161, "epm2": 1.149}
"""As the references had them. They are typed again here, so that a change to a model's own shows."""

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
Molecules = Sequence[tuple[Sequence[float], Sequence[float]]]
"""The centre and the axis of each."""

DIMER_MODELS = [
    ("cbs-i", "printed"),
    ("cbs-a", "printed"),
    ("qz-i", "reconciled"),
    ("cbs-i", "reconciled"),
    ("cbs-a", "reconciled"),
]
# The second molecule's centre and axis, the first lying along z at the origin; and each model's energy.
DIMERS = [
    ((3, 0, 1.85), Z, (-2067.56601, -2149.62321, -1933.57792, -2002.68095, -2157.50230)),
    ((0, 0, 4.2), X, (-1976.17067, -1946.84674, -1851.21827, -1898.84603, -1903.58816)),
    ((3.3, 0, 0), Y, (-787.25797, -765.04453, -805.08560, -827.68255, -783.76160)),
    ((0, 0, 5.3), Z, (432.86467, 137.36691, 432.65187, 407.40281, 37.59155)),
]
MINIMA = {
    "dz-i": (3.753, 54.8, -1628.2),
    "tz-i": (3.640, 56.0, -1864.6),
    "qz-i": (3.606, 56.2, -1961.4),
    "cbs-i": (3.591, 56.2, -2029.7),
    "dz-a": (3.667, 57.1, -1713.5),
    "tz-a": (3.561, 58.1, -1973.9),
    "qz-a": (3.527, 58.3, -2091.8),
    "cbs-a": (3.516, 58.2, -2158.3),
    "epm": (3.709, 56.1, -1856.3),
}
MINIMUM_PARTS = [("distance", "angstrom", 5e-4), ("angle", "deg", 0.05), ("energy", "microhartree", 0.05)]
"""Each with its unit, and what the digits above leave open."""

CLUSTER: Molecules = [
    ((0, 0, 0), Z),
    ((3, 0, 1.8), (1, 0, 4)),
    ((0.4, 3.6, 0.5), (3, 1, 1)),
    ((-1.5, 1.2, 4.1), (2, -1, 0)),
]
"""It has no symmetry, so every coefficient counts."""
SIDE = 25.0
# The pairs with the reconciled and the printed parameters, and the tail beyond 12 angstrom.
CLUSTER_ENERGIES = {
    "dz-i": (-2597.9571, -2598.0085, -5.412537),
    "tz-i": (-3592.5884, -3589.5382, -5.919451),
    "qz-i": (-3916.3146, -3911.9536, -6.052993),
    "cbs-i": (-4116.7648, -4233.0813, -6.110225),
    "dz-a": (-2382.1327, -2508.3149, -5.423438),
    "tz-a": (-3351.2753, -3327.4222, -5.896558),
    "qz-a": (-3713.8346, -3665.8814, -6.044817),
    "cbs-a": (-3911.7172, -3835.0384, -6.072071),
}
EMPIRICAL_ENERGIES = {"epm": (-2997.2920, -6.447876), "epm2": (-3203.7380, -5.884674)}
EFFECTIVE_ENERGY, EXPLICIT_ENERGY = 0.040771, 70.3316

# The centres of three molecules along z; then dispersion, isotropic and anisotropic induction, and exchange.
TRIMERS: dict[str, tuple[Sequence[Sequence[float]], Sequence[float]]] = {
    "triangle": ([(0, 0, 0), (3.8, 0, 0), (1.9, 3.3, 0)], (29.05619, -76.54987, -90.13272, -52.25590)),
    "row": ([(0, 0, 0), (3, 0, 1.85), (6, 0, 3.7)], (-11.79020, -14.82347, 21.55912, 28.27545)),
}


def model_keys(name: str) -> dict[str, Any]:
    """Those of the potential that the paper calls, for example, "cbs-a"."""
    return {"basis": name[:-2], "anisotropic": name.endswith("a")}


def _compare(quantity: str, kelvin: float, reference: float, decimals: int) -> kit.Comparison:
    value, rounding = kelvin / MICROHARTREE, 0.5 * 10.0**-decimals
    return kit.Comparison(quantity=quantity, value=value, reference=reference, rounding=rounding, unit="microhartree")


@contextmanager
def _tables(model: Mapping[str, Any], molecules: Molecules) -> Iterator[dict[str, Any]]:
    """A run file that starts from these molecules."""
    bond = BONDS.get(model["kind"]) or BONDS[model.get("parameters", "reconciled")]
    rows = [
        " ".join([element, *map(str, np.add(centre, side * bond * np.divide(axis, np.linalg.norm(axis))))])
        for centre, axis in molecules
        for element, side in zip("COO", (0, 1, -1), strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "molecules.xyz")
        path.write_text("\n".join([str(len(rows)), f'Lattice="{SIDE} 0 0 0 {SIDE} 0 0 0 {SIDE}"', *rows]))
        yield {"model": model, "box": [{"kind": "file", "path": path}]}


def _cluster_terms(kind: str = "abinitio_co2", **keys: Any) -> dict[str, float]:
    """In kelvin, from the compiled kernels."""
    with _tables({"kind": kind, **keys}, CLUSTER) as tables:
        terms = mcf.energy(tables)["boxes"][0]["terms"]
    return {name: energy / kit.units.ENERGY.factor for name, energy in terms.items()}


def cluster(name: str) -> list[kit.Comparison]:
    """One ab initio potential with both sets of parameters."""
    reconciled, printed = (_cluster_terms(**model_keys(name), parameters=one) for one in ("reconciled", "printed"))
    references = CLUSTER_ENERGIES[name]
    return [
        _compare("pairs, reconciled", reconciled["pairs"], references[0], 4),
        _compare("pairs, printed", printed["pairs"], references[1], 4),
        _compare("tail", reconciled["tail"], references[2], 6),
    ]


def empirical_cluster(kind: str) -> list[kit.Comparison]:
    """EPM or EPM2."""
    terms, (pairs, tail) = _cluster_terms(kind), EMPIRICAL_ENERGIES[kind]
    return [_compare("pairs", terms["pairs"], pairs, 4), _compare("tail", terms["tail"], tail, 6)]


def three_body_cluster() -> list[kit.Comparison]:
    """The two terms that runs can sample with."""
    return [
        _compare("effective", _cluster_terms(three_body="effective")["three_body"], EFFECTIVE_ENERGY, 6),
        _compare("explicit", _cluster_terms(three_body="explicit")["axilrod_teller"], EXPLICIT_ENERGY, 4),
    ]


def trimers() -> list[kit.Comparison]:
    """What the estimator `co2_three_body` measures."""
    comparisons = []
    for shape, (centres, references) in TRIMERS.items():
        with _tables({"kind": "abinitio_co2"}, [(centre, Z) for centre in centres]) as tables:
            tables |= {"ensemble": {"kind": "nvt", "temperature": "258 K"}, "stage": [{"kind": "sample", "cycles": 1}]}
            simulation = kit.start(tables)
        ours = dict(zip(NAMES, energies_by_cutoff(simulation, 0, 12.0, 1)[0].tolist(), strict=True))
        names = "dispersion", "induction_isotropic", "induction_anisotropic", "exchange"
        comparisons += [
            _compare(f"{shape}, {name}", ours[name], reference, 5)
            for name, reference in zip(names, references, strict=True)
        ]
    return comparisons


def dimers() -> list[kit.Comparison]:
    """Four arrangements, with five potentials."""
    return [
        _compare(
            f"{name} {parameters}, dimer {number}",
            AbInitioCO2(**model_keys(name), parameters=parameters).pair_energy(centre, Z, axis),  # type: ignore[arg-type]
            energy,
            5,
        )
        for number, (centre, axis, energies) in enumerate(DIMERS, 1)
        for (name, parameters), energy in zip(DIMER_MODELS, energies, strict=True)
    ]


def minimum(name: str) -> list[kit.Comparison]:
    """The distance, the angle and the energy of one potential's best parallel dimer."""
    found = dimer_minimum(EPM() if name == "epm" else AbInitioCO2(**model_keys(name)))
    ours = found.distance, math.degrees(found.angle), found.energy / MICROHARTREE
    return [
        kit.Comparison(quantity=f"{name} {part}", value=value, reference=reference, rounding=rounding, unit=unit)
        for (part, unit, rounding), value, reference in zip(MINIMUM_PARTS, ours, MINIMA[name], strict=True)
    ]


def minima() -> list[kit.Comparison]:
    """Of all nine potentials."""
    return [one for name in MINIMA for one in minimum(name)]
