"""Any ASE calculator as an energy term, such as a machine-learned potential."""

import functools
import importlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from mcf import kit

ELECTRONVOLT = 1.602176634e-19 / kit.units.BOLTZMANN
"""In kelvin."""
STRAIN = 1e-4
"""Of the central difference for a calculator without a stress: wide enough for one in single precision."""
VACUUM = 30.0
"""In angstrom, around a molecule that is to be alone."""
SHORT_NAMES = {
    "emt": "ase.calculators.emt.EMT",
    "eam": "ase.calculators.eam.EAM",
    "lj": "ase.calculators.lj.LennardJones",
    "morse": "ase.calculators.morse.MorsePotential",
}


def _calculator_class(name: str) -> Any:
    """A run file may name a calculator, and nothing else that could be called."""
    from ase.calculators.calculator import BaseCalculator

    module, _, title = SHORT_NAMES.get(name.lower(), name).replace(":", ".").rpartition(".")
    if not module or not all(word.isidentifier() and not word.startswith("_") for word in [*module.split("."), title]):
        advice = f'give a class with its module, such as "ase.calculators.emt.EMT". {kit.suggestion(name, SHORT_NAMES)}'
        raise kit.InputError(advice, "calculator")
    try:
        found = getattr(importlib.import_module(module), title)
    except (ImportError, AttributeError) as error:
        raise kit.InputError(
            f"cannot import it ({error}): install its package, or mend the name", "calculator"
        ) from None
    if not (isinstance(found, type) and issubclass(found, BaseCalculator)):
        raise kit.InputError(
            f"{title} is not the class of an ASE calculator. To make one with a function, derive a kind from "
            "mcf_basics.ASE and call it in make_calculator",
            "calculator",
        )
    return found


class _Pricer:
    """Shows configurations to a calculator. Sites that are no element are left out."""

    def __init__(self, calculator: Any, species: Sequence[kit.Species], from_isolated: bool) -> None:
        from ase.data import atomic_numbers

        self._calculator, self._species, self._from_isolated = calculator, species, from_isolated
        self._shown = b""
        self._numbers = np.zeros((len(species), max(len(one.sites) for one in species)), int)
        for row, one in zip(self._numbers, species, strict=True):
            row[: len(one.sites)] = [atomic_numbers[site.symbol] for site in one.sites]

    def _atoms(self, box: kit.Configuration) -> tuple[Any, kit.Array, np.ndarray]:
        """With each atom's offset from the centre of its molecule, and which sites are atoms."""
        from ase import Atoms

        positions, molecule, site = box.sites(self._species)
        numbers = self._numbers[box.species[molecule], site]
        real = numbers > 0
        # A neighbour list with a history would round the same state differently from one trial to the next.
        shown = positions.tobytes() + numbers.tobytes() + box.cell.tobytes()
        if hasattr(self._calculator, "reset") and shown != self._shown:
            self._calculator.reset()
        self._shown = shown
        atoms = Atoms(numbers=numbers[real], positions=positions[real], cell=box.cell, pbc=True)
        atoms.calc = self._calculator
        return atoms, box.offsets[molecule, site][real], real

    def _as_calculated(self, box: kit.Configuration) -> float:
        atoms = self._atoms(box)[0]
        return ELECTRONVOLT * float(atoms.get_potential_energy()) if len(atoms) else 0.0

    @functools.cached_property
    def _isolated(self) -> kit.Array:
        cells = ((VACUUM + 2.0 * one.extent) * np.eye(3) for one in self._species)
        boxes = (
            kit.Configuration.of(cell, np.array([n]), 0.5 * cell.sum(axis=0), self._species)
            for n, cell in enumerate(cells)
        )
        return np.array([self._as_calculated(box) for box in boxes])

    def energy(self, box: kit.Configuration) -> float:
        return self._as_calculated(box) - (float(self._isolated[box.species].sum()) if self._from_isolated else 0.0)

    def forces(self, box: kit.Configuration) -> kit.Array:
        atoms, _, real = self._atoms(box)
        on_sites = np.zeros((len(real), 3))
        if len(atoms):
            on_sites[real] = ELECTRONVOLT * atoms.get_forces()
        return on_sites

    def virial(self, box: kit.Configuration) -> float:
        """-3 V dU/dV: from the stress, less what the forces within rigid molecules add to it."""
        from ase.calculators.calculator import PropertyNotImplementedError

        atoms, offsets, _ = self._atoms(box)
        if not len(atoms):
            return 0.0
        try:
            within = float((atoms.get_forces() * offsets).sum()) if offsets.any() else 0.0
            return -ELECTRONVOLT * (float(atoms.get_volume() * atoms.get_stress()[:3].sum()) + within)
        except PropertyNotImplementedError:
            factors = math.exp(-STRAIN), math.exp(STRAIN)
            smaller, larger = (attrs.evolve(box, cell=f * box.cell, centres=f * box.centres) for f in factors)
            return (self._as_calculated(smaller) - self._as_calculated(larger)) / (2.0 * STRAIN)


@attrs.frozen(kw_only=True)
class ASE(kit.Model):
    """The energy from an ASE calculator, which prices the whole box for every trial."""

    kind = "ase"
    gives_way_ = True
    serves_as_energy = True

    calculator: object = None
    """Its class, such as "ase.calculators.emt.EMT"; or "emt", "eam", "lj" or "morse". From Python, also the
    calculator itself."""
    arguments: Mapping[str, object] = attrs.field(factory=dict)
    """For the class, in ASE's units: eV and angstrom."""
    elements: tuple[str, ...] = ()
    """When this is the [model]: a species of one atom for each of these symbols."""
    zero: Literal["calculator", "isolated"] | None = None
    """Measure the energy as the calculator does, or from that of the isolated molecules. By default the first,
    unless molecules come and go."""

    def make_calculator(self) -> Any:
        """Override this for a calculator that the keys cannot describe. It is called once."""
        if self.calculator is None:
            raise kit.InputError('this key is required: add, say, calculator = "emt"', "calculator")
        if not isinstance(self.calculator, str | type):
            if self.arguments or not hasattr(self.calculator, "get_potential_energy"):
                raise kit.InputError("give the name of a class with its arguments, or a calculator alone", "calculator")
            return self.calculator
        chosen = _calculator_class(self.calculator) if isinstance(self.calculator, str) else self.calculator
        for key in (key for key in self.arguments if "command" in key.lower()):
            raise kit.InputError("a run file starts no programs: set this in ASE's configuration", f"arguments.{key}")
        try:
            return chosen(**self.arguments)
        except Exception as error:  # a calculator can refuse in any way
            raise kit.InputError(
                f"{chosen.__name__} refuses them: {type(error).__name__}: {error}", "arguments"
            ) from None

    @functools.cached_property
    def _calculator(self) -> Any:
        return self.make_calculator()

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        from ase.data import atomic_masses, atomic_numbers

        if not self.elements:
            raise kit.InputError('a [model] needs its atoms, as in elements = ["Cu", "Au"]', "elements")
        for symbol in self.elements:
            if not atomic_numbers.get(symbol):
                raise kit.InputError(f"{symbol!r} is no element. {kit.suggestion(symbol, atomic_numbers)}", "elements")
        return [kit.Species.atom(symbol, float(atomic_masses[atomic_numbers[symbol]])) for symbol in self.elements]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        from ase.data import atomic_numbers, covalent_radii

        sites = (site for one in species for site in one.sites if site.symbol != "X")
        return {site.type: 2.0 * float(covalent_radii[atomic_numbers[site.symbol]]) for site in sites}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        from ase.data import atomic_masses, atomic_numbers

        setup.require_real_units(self.kind)
        for one in setup.species:
            if all(site.symbol == "X" for site in one.sites):
                raise kit.InputError(f'no site of {one.name} is an element: give each atom one, as in element = "Cu"')
            for site in one.sites:
                if (
                    site.symbol != "X"
                    and abs(site.mass - atomic_masses[atomic_numbers[site.symbol]]) > 0.5
                    and not site.element
                ):
                    setup.warn(
                        f"The calculator takes the site {site.type} for one atom of {site.symbol}, though its mass is "
                        f"{site.mass:g}. If that is meant, give the site its element."
                    )
        zero = self.zero or ("isolated" if "molecules" in setup.varies else "calculator")
        if zero == "isolated" and not self.zero:
            setup.remark(f"The energy of {self.kind} is measured from isolated molecules, as a fugacity assumes.")
        pricer = _Pricer(self._calculator, setup.species, zero == "isolated")
        forces = pricer.forces if "forces" in getattr(self._calculator, "implemented_properties", ()) else None
        return [kit.python_term(self.kind, pricer.energy, virial=pricer.virial, forces=forces, continuous=True)]
