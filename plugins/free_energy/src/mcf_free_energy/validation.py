"""Virial coefficients, Einstein and hard-sphere crystals, and the phase diagrams of Lennard-Jones and C60.

The cases for C60 need the plugin girifalco_c60, and the one with a Gibbs run also open_ensembles.
"""

import functools
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

import mcf
from mcf import kit
from mcf_free_energy import virial_coefficients
from mcf_free_energy.spherical import GRID_DIAMETERS, GRID_POINTS

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)"
NIST = "NIST Standard Reference Simulation Website: Lennard-Jones cut at 3 with tail"
POLSON = "Polson et al., J. Chem. Phys. 112, 5339 (2000): density 1.0409, infinite size"
SATURATED_LIQUID = {0.8: (0.79981, 1.3e-5), 1.0: (0.70094, 6.3e-5), 1.1: (0.64075, 4.0e-5)}
FIT_DEGREES = (5, 6, 7, 8)
CENTRE_OF_MASS = 10.0
"""In kelvin. The paper does not say how it treats the crystal's centre of mass, which is a term in 1 / N.

Such terms move our own triple point by this much between 256 and 500 molecules.
"""

Reading = tuple[float, float]
"""A value and its standard error."""


@attrs.frozen
class _Diagram:
    """A phase diagram, and the same runs analysed again with each degree of the fluid's polynomial."""

    results: mcf.Results
    refits: list[mcf.Results]

    @classmethod
    def of(cls, example: str, **workflow: Any) -> "_Diagram":
        overrides = {f"workflow.{key}": value for key, value in workflow.items()}
        with tempfile.TemporaryDirectory() as folder:
            run = functools.partial(mcf.run, EXAMPLES / example, out=Path(folder, "diagram"))
            results = run(overrides=overrides)
            analyses = ({"workflow.fit_degree": degree, "workflow.resamples": 10} for degree in FIT_DEGREES)
            return cls(results, [run(overrides=overrides | analysis, resume=True) for analysis in analyses])

    def compare(
        self, quantity: str, read: Callable[[mcf.Results], Reading], rounding: float = 0.0, **rest: Any
    ) -> kit.Comparison:
        """The most that another degree moves the value is its systematic error."""
        value, error = read(self.results)
        shifts = [abs(read(refit)[0] - value) for refit in self.refits]
        rounding += max(filter(math.isfinite, shifts), default=0.0)
        return kit.Comparison(quantity=quantity, value=value, error=error, rounding=rounding, **rest)

    def landmark(self, name: str, reference: float, rounding: float, **rest: Any) -> kit.Comparison:
        def read(results: mcf.Results) -> Reading:
            return (results[name].mean, results[name].error) if name in results else (math.nan, math.nan)

        unit = self.results[name].unit if name in self.results else ""
        return self.compare(name, read, reference=reference, rounding=rounding, unit=unit, **rest)

    def binodal(self, temperature: float, side: int, reference: Reading, **rest: Any) -> kit.Comparison:
        def read(results: mcf.Results) -> Reading:
            line = (point for point in results.notes["lines"]["vapor_liquid"] if point["temperature"] == temperature)
            return next(((point["values"][side], point["errors"][side]) for point in line), (math.nan, math.nan))

        quantity = f"{('vapour', 'liquid')[side]} density at {temperature:g}"
        return self.compare(quantity, read, reference=reference[0], reference_error=reference[1], **rest)

    def routes(self) -> kit.Comparison:
        difference = self.results["route_difference"]
        return kit.Comparison.of("pressure route less energy route", difference, reference=0.0, origin="exact")


def _exact_virials() -> list[kit.Comparison]:
    hard = virial_coefficients({"kind": "hard_spheres"}, units="reduced", temperatures=[1.0])
    soft = virial_coefficients({"kind": "lennard_jones"}, units="reduced", temperatures=[1.0])
    series = sum(2 ** (j + 0.5) / (4 * math.factorial(j)) * math.gamma((2 * j - 1) / 4) for j in range(60))
    exact = [
        ("hard spheres, B2", hard["B2"], 2 * math.pi / 3),
        ("hard spheres, B3", hard["B3"], 5 * math.pi**2 / 18),
        ("Lennard-Jones, B2 at T = 1", soft["B2"], -2 * math.pi / 3 * series),
    ]
    # The midpoint rule's relative error goes as the square of its spacing, in diameters.
    quadrature = (GRID_DIAMETERS / GRID_POINTS) ** 2
    return [kit.Comparison.of(name, ours, reference=b, rounding=quadrature * abs(b)) for name, ours, b in exact]


def _einstein_crystal() -> list[kit.Comparison]:
    """Each of the 3 (N - 1) coordinates about the centre of mass holds kT / 2 in its spring."""
    count, spring, temperature = 108, 40.0, 1.5
    run = {
        "units": "reduced",
        "seed": 1,
        "species": [{"name": "atom", "sites": [{"type": "atom", "mass": 1.0}]}],
        "energy": [{"kind": "einstein", "spring": spring}],
        "box": [{"kind": "fcc", "molecules": count, "density": 1.0}],
        "ensemble": {"kind": "nvt", "temperature": temperature},
        "estimator": [{"kind": "msd", "origin": "run", "every": 10}],
        "stage": [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 60000}],
    }
    results, energy = mcf.run(run), 1.5 * temperature * (count - 1) / count
    return [
        kit.Comparison.of("energy per atom", results["energy_per_molecule"], reference=energy),
        kit.Comparison.of("mean square displacement", results["mean_square_displacement"], reference=energy / spring),
    ]


def _lattice_at_rest() -> list[kit.Comparison]:
    """The springs hold no energy, and each atom has 12 neighbours at one spacing and 6 at root two."""
    spacing, count = 1.1, 108
    run = {
        "units": "reduced",
        "model": {"kind": "lennard_jones", "cutoff": 1.5 * spacing, "tail": False},
        "energy": [{"kind": "einstein", "spring": 40.0}],
        "box": [{"kind": "fcc", "molecules": count, "density": math.sqrt(2.0) / spacing**3}],
    }
    exact = sum(2.0 * shell * (r**-12 - r**-6) for shell, r in ((12, spacing), (6, math.sqrt(2.0) * spacing)))
    energy = mcf.energy(run)["boxes"][0]["total"] / count
    return [kit.Comparison(quantity="energy per atom", value=energy, reference=exact, rounding=1e-10)]


def _hard_sphere_crystal(sizes: list[int], cycles: int) -> list[kit.Comparison]:
    overrides = {"workflow.molecules": sizes, "workflow.cycles": cycles}
    results = mcf.run(EXAMPLES / "hard_sphere_free_energy.toml", overrides=overrides)
    return [kit.Comparison.of("excess F / NkT", results["excess_free_energy"], reference=5.91889, reference_error=4e-5)]


def _lennard_jones() -> list[kit.Comparison]:
    diagram = _Diagram.of("lj_phase_diagram.toml")
    return [*(diagram.binodal(t, 1, density) for t, density in SATURATED_LIQUID.items()), diagram.routes()]


def _fullerene() -> list[kit.Comparison]:
    overrides = {
        "model.cutoff": "2.8 nm",
        "move": [{"kind": "translate"}, {"kind": "transfer"}, {"kind": "volume_exchange", "weight": 3}],
        "stage.equilibrate.cycles": 8000,
        "stage.sample.cycles": 50000,
    }
    diagram, gibbs = _Diagram.of("c60_phase_diagram.toml"), mcf.run(EXAMPLES / "c60_gibbs.toml", overrides=overrides)
    per_nm3 = 1.0 / (720.66 * kit.units.MASS_DENSITY.factor / 1000.0)
    return [
        diagram.landmark("critical_temperature", 1980, 0.5),
        diagram.landmark("critical_density", 0.439, 0.0005),
        diagram.landmark("critical_exponent", 0.439, 0.0005),
        diagram.landmark("triple_temperature", 1880, 0.5 + CENTRE_OF_MASS),
        diagram.landmark("triple_density", 0.74, 0.005),
        diagram.landmark("critical_temperature_ising", 1954, 0.5),
        diagram.landmark("critical_density_ising", 0.444, 0.0005),
        diagram.routes(),
        *(
            diagram.binodal(1850.0, side, (per_nm3 * gibbs[name].mean, per_nm3 * gibbs[name].error), origin="exact")
            for side, name in enumerate(("vapor_density", "liquid_density"))
        ),
    ]


def _larger_fullerene() -> list[kit.Comparison]:
    diagram = _Diagram.of("c60_phase_diagram.toml", molecules=500, cycles=800)
    return [
        diagram.landmark("critical_temperature", 1976, 0.5),
        diagram.landmark("critical_density", 0.445, 0.0005),
        diagram.landmark("critical_exponent", 0.436, 0.0005),
    ]


def _cut_fullerene() -> list[kit.Comparison]:
    diagram = _Diagram.of("c60_cut_phase_diagram.toml")
    found = diagram.results.notes["stable_liquid"]
    return [
        diagram.landmark("critical_temperature_ising", 1798, 0.5),
        diagram.landmark(
            "critical_density_ising",
            0.41,
            0.005,
            known_difference="free-energy fits put it above Gibbs runs, for the whole potential too",
            expected=0.495,  # from a longer run on another seed, as is the liquid
            expected_error=0.009,
        ),
        kit.Comparison(
            quantity="stable liquid (0 is no)",
            value=math.nan if found is None else float(found),
            reference=0,
            known_difference="we find one over some 50 K, and have not found why",
            expected=1,
        ),
    ]


_exact = functools.partial(kit.Case, origin="exact")
_long = functools.partial(kit.Case, origin="published", quick=False)
CASES = [
    _exact(name="Lennard-Jones lattice on springs", source="the sum over two shells", compute=_lattice_at_rest),
    _exact(name="virial coefficients", source="closed forms and Lennard-Jones's series", compute=_exact_virials),
    _exact(name="Einstein crystal", source="equipartition", compute=_einstein_crystal),
    kit.Case(
        name="small hard-sphere crystals",
        source=POLSON,
        origin="published",
        compute=functools.partial(_hard_sphere_crystal, [108, 256], 800),
    ),
    _long(
        name="hard-sphere crystal",
        source=POLSON,
        compute=functools.partial(_hard_sphere_crystal, [108, 256, 500], 8000),
    ),
    _long(name="Lennard-Jones phase diagram", source=NIST, compute=_lennard_jones),
    _long(
        name="C60, 256 molecules",
        source=f"{PAPER}; the densities at 1850 K must equal those of our own Gibbs run",
        compute=_fullerene,
    ),
    _long(name="C60, 500 molecules", source=PAPER, compute=_larger_fullerene),
    _long(name="C60 cut at 2 sigma", source=f"Hagen et al. (1993), as quoted by {PAPER}", compute=_cut_fullerene),
]
