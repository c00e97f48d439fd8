"""Turn the forces that OpenMM has read into plain lists, in mcf's units."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from mcf import kit
from mcf_flexible import forms
from mcf_flexible.models.base import Mixing
from mcf_flexible.models.parsed import Pairing, Parsed
from mcf_flexible.molecules.topology import Pair, Row

KELVIN, ANGSTROM = 1e3 / kit.units.GAS_CONSTANT, 10.0
"""In one kJ/mol, and in one nm."""
GEOMETRIC, OWN_PAIRS = "A1*A2/r^12-C1*C2/r^6", "-C/r^6+A/r^12"
"""How OpenMM writes GROMACS's geometric mixing, and its 1-4 pairs under that rule."""
HARMONIC_TORSION = (
    "0.5*k*(thetap-theta0)^2; thetap = step(-(theta-theta0+pi))*2*pi+theta+step(theta-theta0-pi)*(-2*pi); "
    f"pi = {math.pi:.15g}"
)
"""And its harmonic impropers."""
SAME = 1e-9


def _plain(values: Any) -> list[Any]:
    return [getattr(value, "_value", value) for value in values]


def _entries(force: Any, noun: str) -> Iterator[list[Any]]:
    getter: Callable[[int], Any] = getattr(force, f"get{noun}Parameters")
    return (_plain(getter(number)) for number in range(getattr(force, f"getNum{noun}s")()))


def _well(dispersion: float, repulsion: float) -> tuple[float, float]:
    """epsilon and sigma, from the factors of r^-6 and r^-12."""
    if not (dispersion or repulsion):
        return 0.0, 0.0
    if not (dispersion > 0.0 and repulsion > 0.0):
        raise kit.InputError("it has a Lennard-Jones term without a well, which mcf lacks", "path")
    return KELVIN * dispersion**2 / (4.0 * repulsion), ANGSTROM * (repulsion / dispersion) ** (1 / 6)


@attrs.define
class Lists:
    """Of one molecule."""

    rows: list[Row] = attrs.field(factory=list)
    charges: list[float] = attrs.field(factory=list)
    wells: list[tuple[float, float]] = attrs.field(factory=list)
    """Each site's epsilon and sigma."""
    pairs: dict[tuple[int, int], Pair] = attrs.field(factory=dict)
    mixing: Mixing = "lorentz_berthelot"

    @classmethod
    def of(cls, parsed: Parsed, label: str) -> "Lists":
        """Refuses a force that mcf lacks, by name."""
        lists, system = cls(), parsed.system
        if any(system.isVirtualSite(site) for site in range(system.getNumParticles())):
            raise kit.InputError(
                f"{label} has virtual sites, which flexible molecules lack: give it as [[species]]", "path"
            )
        for force in sorted(system.getForces(), key=lambda force: type(force).__name__ != "NonbondedForce"):
            name, formula = type(force).__name__, getattr(force, "getEnergyFunction", lambda: "")()
            if (read := _FORCES.get((name, formula))) is None:
                raise kit.InputError(
                    f"{label} has a {name}{f' ({formula:.80})' * bool(formula)}, which mcf lacks", "path"
                )
            read(lists, force)
        if not lists.charges:
            raise kit.InputError(f"{label} has no non-bonded parameters", "path")
        lists.pairs = {sites: lists._as_factor(pair) for sites, pair in lists.pairs.items()}
        if parsed.pairing:
            lists._follow(parsed.pairing)
        return lists

    def _follow(self, pairing: Pairing) -> None:
        """A listed pair that is not excluded has its own term and the ordinary ones."""
        found, self.pairs = self.pairs, {sites: Pair(sites) for sites in sorted(pairing.excluded)}
        for (a, b), times in pairing.listed.items():
            own, meets = found[a, b], (a, b) not in pairing.excluded
            charges = times * own.charges + meets * self.charges[a] * self.charges[b]
            self.pairs[a, b] = Pair((a, b), times * own.factor + meets, charges, times * own.epsilon, own.sigma)

    def _as_factor(self, pair: Pair) -> Pair:
        """Most 1-4 pairs are a share of the ordinary potential. As such they follow any change of it."""
        (first, size), (second, other) = (self.wells[site] for site in pair.sites)
        sigma = math.sqrt(size * other) if self.mixing == "geometric" else 0.5 * (size + other)
        if pair.epsilon and first and second and abs(pair.sigma - sigma) < SAME * sigma:
            return Pair(pair.sites, pair.epsilon / math.sqrt(first * second), pair.charges)
        return pair

    def _nonbonded(self, force: Any) -> None:
        for charge, sigma, epsilon in _entries(force, "Particle"):
            self.charges.append(charge)
            self.wells.append((KELVIN * epsilon, ANGSTROM * sigma) if epsilon else (0.0, 0.0))
        for a, b, charges, sigma, epsilon in _entries(force, "Exception"):
            self.pairs[min(a, b), max(a, b)] = Pair((a, b), 0.0, charges, KELVIN * epsilon, ANGSTROM * sigma)

    def _geometric(self, force: Any) -> None:
        self.mixing = "geometric"
        self.wells = [_well(root**2, other**2) for root, other in _entries(force, "Particle")]

    def _own_pairs(self, force: Any) -> None:
        for a, b, (dispersion, repulsion) in _entries(force, "Bond"):
            epsilon, sigma = _well(dispersion, repulsion)
            self.pairs[min(a, b), max(a, b)] = self.pairs[min(a, b), max(a, b)]._replace(epsilon=epsilon, sigma=sigma)

    def _bonds(self, force: Any) -> None:
        for *sites, length, k in _entries(force, "Bond"):
            self.rows.append(Row.of(forms.HarmonicBond(length=ANGSTROM * length, k=KELVIN * k / ANGSTROM**2), sites))

    def _angles(self, force: Any) -> None:
        for *sites, angle, k in _entries(force, "Angle"):
            self.rows.append(Row.of(forms.HarmonicAngle(angle=angle, k=KELVIN * k), sites))

    def _periodic(self, force: Any) -> None:
        for *sites, n, phase, k in _entries(force, "Torsion"):
            self.rows += [Row.of(forms.PeriodicTorsion(k=KELVIN * k, n=n, phase=phase), sites)] * bool(k)

    def _harmonic_torsions(self, force: Any) -> None:
        for *sites, (angle, k) in _entries(force, "Torsion"):
            self.rows += [Row.of(forms.HarmonicTorsion(angle=angle, k=KELVIN * k), sites)] * bool(k)

    def _polynomial(self, force: Any) -> None:
        for entry in _entries(force, "Torsion"):
            factors = {f"c{power}": KELVIN * factor for power, factor in enumerate(entry[4:])}
            self.rows += [Row.of(forms.RyckaertBellemans(**factors), entry[:4])] * any(entry[4:])


_FORCES: dict[tuple[str, str], Callable[[Lists, Any], None]] = {
    ("NonbondedForce", ""): Lists._nonbonded,
    ("CustomNonbondedForce", GEOMETRIC): Lists._geometric,
    ("CustomBondForce", OWN_PAIRS): Lists._own_pairs,
    ("HarmonicBondForce", ""): Lists._bonds,
    ("HarmonicAngleForce", ""): Lists._angles,
    ("PeriodicTorsionForce", ""): Lists._periodic,
    ("CustomTorsionForce", HARMONIC_TORSION): Lists._harmonic_torsions,
    ("RBTorsionForce", ""): Lists._polynomial,
}


def masses_and_constraints(system: Any) -> tuple[list[float], dict[tuple[int, int], float]]:
    """The constraints are fixed lengths, by their sites."""
    masses = _plain(system.getParticleMass(site) for site in range(system.getNumParticles()))
    return masses, {(min(a, b), max(a, b)): ANGSTROM * length for a, b, length in _entries(system, "Constraint")}
