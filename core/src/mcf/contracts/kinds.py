"""The kinds that plugins offer.

A kind is a frozen, keyword-only attrs class. Its fields are its keys in a run file, its annotations
give their dimensions and limits, and the strings under them are their documentation. Its methods
run at set-up, raise `InputError` for bad input, and compile nothing.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Protocol, runtime_checkable

import attrs
import numpy as np

from mcf.contracts.live import LiveState
from mcf.contracts.matter import Configuration, Outline, Species
from mcf.contracts.measuring import Meter
from mcf.contracts.parts import Proposal, Term, Weight
from mcf.ground.documenting import show_fields_in_help
from mcf.ground.errors import InputError, suggestion
from mcf.ground.keys import Count, Limits, Temperature


@attrs.frozen
class Notices:
    """What kinds have told the user. All copies of a `Setup` share one."""

    remarks: list[str] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    choices: dict[str, list[str]] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class Setup:
    """What a kind may know of the run when it builds its part. The engine creates it."""

    reduced: bool
    species: tuple[Species, ...]
    diameters: Mapping[str, float] = attrs.field(factory=dict)
    """The size of each site type, where an energy kind gives one."""
    initial: tuple[Outline, ...] = ()
    """The boxes when the run began. Defaults that define the model, such as a cutoff, use these."""
    starts: tuple[Configuration, ...] = ()
    """The same with their coordinates, such as a crystal's lattice sites."""
    fixed: tuple[Configuration, ...] = ()
    """The fixed matter of each box. No other configuration or count includes it."""
    boxes: tuple[Outline, ...] = ()
    """The boxes when this stage began."""
    ensemble: "Ensemble | None" = None
    """This stage's. None for `mcf energy`."""
    varies: frozenset[str] = frozenset()
    """What the ensemble of any stage lets change."""
    earlier_terms: tuple[Term, ...] = ()
    """For an energy kind: what the tables before it gave for the same box."""
    terms: tuple[tuple[Term, ...], ...] = ()
    """For a move: all the terms of each box."""
    scales: tuple[float, ...] = ()
    """The factor on each of those terms."""
    host: "Host | None" = None
    """The box's table, if it brings fixed matter of its own. The run then has no other box."""
    longest_cutoff: float = 0.0
    """The longest `cutoff` or `real_cutoff` of the energy tables, for a box that chooses its size. Zero for none."""

    own_species_: int | None = None
    """For the `[model]`: how many of the species, from the first, it brought."""
    notices_: Notices = attrs.field(factory=Notices)

    def remark(self, message: str, *, chose: str = "") -> None:
        """Tell the user of a choice that was made for them. The results keep it.

        If the choice changes the model, `chose` names its key. A sweep then warns if its points differ in it.
        """
        if message not in self.notices_.remarks:
            self.notices_.remarks.append(message)
            if chose:
                self.notices_.choices.setdefault(chose, []).append(message)

    def warn(self, message: str) -> None:
        """Tell the user of input that is valid, and probably not what was meant."""
        if message not in self.notices_.warnings:
            self.notices_.warnings.append(message)

    @property
    def site_types(self) -> list[str]:
        """The distinct site types, in order of appearance."""
        return list(dict.fromkeys(site.type for one in self.species for site in one.sites))

    @property
    def mobile(self) -> list[int]:
        """The numbers of the species that are molecules, and not fixed matter."""
        return [number for number, one in enumerate(self.species) if not one.fixed]

    @property
    def flexible(self) -> list[int]:
        """The numbers of the flexible species."""
        return [number for number, one in enumerate(self.species) if one.flexible]

    @property
    def molecules(self) -> int:
        """In all boxes, when this stage began."""
        return sum(int(box.counts.sum()) for box in self.boxes)

    def species_number(self, name: str, key: str = "species") -> int:
        """Look a species up by the name that the user gave under `key`."""
        names = [one.name for one in self.species]
        if name not in names:
            raise InputError(f"there is no species {name!r}. {suggestion(name, names)}", key)
        return names.index(name)

    def require_real_units(self, kind: str) -> None:
        """For a kind whose constants are in angstrom and kelvin."""
        if self.reduced:
            raise InputError(f'{kind} is defined in real units: remove units = "reduced", and give units')

    def largest_cutoff(self) -> float:
        """Half the narrowest starting box; a tenth less if volumes can change."""
        return (0.45 if "volume" in self.varies else 0.5) * min(box.width for box in self.initial)


@runtime_checkable
class Simulation(LiveState, Protocol):
    """The live simulation, as stages and estimators see it. Everything is in internal units."""

    @property
    def setup(self) -> Setup:
        """The species, the ensemble, and the boxes as they were when the stage began."""


@attrs.frozen(kw_only=True)
class Kind:
    """Anything that a run file selects with `kind = "..."`."""

    kind: ClassVar[str]
    gives_way_: ClassVar[bool] = False
    """Another plugin may have had this name first, and then keeps it."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        show_fields_in_help([cls])


@attrs.frozen(kw_only=True)
class Interaction(Kind):
    """An `[[energy]]` table."""

    uses_charges: ClassVar[bool] = False
    """If no table of a run does, and its sites have charges, the user is warned."""

    scale: Annotated[float, Limits(least=0)] = 1.0
    """Multiplies the energy, for coupling-parameter integration. Hard cores stay, even at zero."""

    def terms(self, setup: Setup, box: int) -> Sequence[Term]:
        """The terms of one box, under the same names in each. Called again for every stage."""
        raise NotImplementedError

    def diameters(self, species: Sequence[Species]) -> Mapping[str, float]:
        """Rough sizes of site types, for packing boxes and for refusing gross overlaps."""
        return {}


@attrs.frozen(kw_only=True)
class Model(Interaction):
    """A `[model]` table: an interaction that brings its own species."""

    serves_as_energy: ClassVar[bool] = False
    """`Plugin` also offers it as an `[[energy]]` table, for species that the user defines."""

    def species(self, reduced: bool) -> Sequence[Species]:
        """The molecules of the model."""
        raise NotImplementedError

    def inner_terms(self, setup: Setup, box: int) -> Sequence[Term]:
        """Those within its flexible molecules. `setup.earlier_terms` has those of all tables. No `scale` applies."""
        return ()

    def further_moves(self, setup: Setup) -> "Sequence[Move]":
        """For a run file that lists none: those beside the ensemble's."""
        return ()

    def further_estimators(self, setup: Setup) -> "Sequence[Estimator]":
        """Those that run unasked, beside the ensemble's."""
        return ()


@attrs.frozen(kw_only=True)
class BondedForm(Kind):
    """The energy of a bond, an angle or a torsion, in a flexible molecule that the run file spells out.

    A subclass sets `coordinate`, and adds its parameters as fields and a static method `energy(x, ...)`, whose other
    arguments are named after them. Angles are in radians, and a torsion is pi for trans.
    """

    coordinate: ClassVar[Literal["bond", "angle", "torsion"]]

    sites: tuple[tuple[int, ...], ...] = ()
    """Each group of sites that it acts on, counted from 1. A torsion whose sites are no chain is an improper."""
    types: tuple[str, ...] = ()
    """Instead, for an angle or a torsion: every chain of sites with these types, where "*" is any. By default all."""

    def formula(self) -> Callable[..., float]:
        """The scalar function."""
        formula = getattr(type(self), "energy", None)
        if formula is None or next(iter(inspect.signature(formula).parameters), "self") == "self":
            raise InputError(f"the class of {self.kind} needs a @staticmethod energy(x, ...)")
        return formula

    def parameters(self) -> Sequence[float]:
        """Its further arguments."""
        names = list(inspect.signature(self.formula()).parameters)[1:]
        for name in names:
            if not isinstance(getattr(self, name, None), int | float):
                raise InputError(
                    f"energy() of {self.kind} takes {name!r}: add a field of that name, with a number in it"
                )
        return [getattr(self, name) for name in names]


@attrs.frozen(kw_only=True)
class Builder(Kind):
    """A `[[box]]` table."""

    def build(self, setup: Setup, random: np.random.Generator) -> Configuration:
        """The starting configuration. `setup` has the species and their diameters, and no boxes."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Move(Kind):
    """A `[[move]]` table."""

    changes: ClassVar[frozenset[str]] = frozenset()
    """What the ensemble must let vary: see `Ensemble.varies`."""

    weight: Annotated[float, Limits(least=0, most=10**9)] | None = None
    """Trials per cycle, on average. By default the move chooses."""

    def proposal(self, setup: Setup) -> Proposal:
        """The move's kernel and data."""
        raise NotImplementedError

    @classmethod
    def mixes(cls, setup: Setup, usual: "Sequence[Move]") -> "Sequence[Sequence[Move]]":
        """Lists of moves, with this one among them, for `[converge]` to try in place of the `usual` ones."""
        return ()


@attrs.frozen(kw_only=True)
class Ensemble(Kind):
    """The `[ensemble]` table."""

    is_biased: ClassVar[bool] = False
    """Plain averages over its states mean nothing. Only estimators that handle "bias" then run."""

    temperature: Temperature
    """The temperature."""

    @property
    def varies(self) -> frozenset[str]:
        """What moves may change.

        "volume" and "molecules" refer to single boxes, "total volume" and "total molecules" to sums.
        """
        return frozenset()

    @property
    def imposed_pressure(self) -> float | None:
        """The external pressure, if there is one."""
        return None

    def open_species(self, setup: Setup) -> frozenset[int]:
        """The species whose number in a box varies."""
        totals = np.sum([box.counts for box in setup.boxes], axis=0) + ("total molecules" in self.varies)
        return frozenset((number for number in setup.mobile if totals[number]) if "molecules" in self.varies else ())

    def weight(self, setup: Setup) -> Weight:
        """The ensemble's kernel and data."""
        raise NotImplementedError

    def moves(self, setup: Setup) -> Sequence[Move]:
        """The moves for a run file that lists none."""
        raise NotImplementedError

    def estimators(self, setup: Setup) -> "Sequence[Estimator]":
        """The estimators that run unasked. An `[[estimator]]` of the same kind replaces one."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Estimator(Kind):
    """An `[[estimator]]` table."""

    handles: ClassVar[frozenset[str]] = frozenset()
    """With "flexible" it is right for flexible species, and with "bias" in an ensemble that `is_biased`.

    Without, such a run is refused.
    """

    def meters(self, simulation: Simulation) -> Sequence[Meter]:
        """What to measure, usually one meter for each box.

        Called when a stage begins, and once before the run to check the input: so it reads
        `simulation.setup`, and leaves measuring to the meters.
        """
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Host(Builder):
    """A `[[box]]` table that brings fixed matter of its own, such as a porous crystal.

    It answers for the balance of the box's charges, and for the molecules' being able to feel it.
    """

    def fixed_species(self, reduced: bool) -> Sequence[Species]:
        """Up to 64. They follow the run's other species, and the energy tables find their parameters as usual."""
        raise NotImplementedError

    def revised_terms(self, setup: Setup, exact: bool) -> Sequence[tuple[Term, float]]:
        """The terms to use, each with its scale, in place of `setup.terms[0]`.

        They may stand in for the pairs with the fixed matter: see `Term.partners`. With `exact` only one
        configuration is priced, so nothing is worth tabulating.
        """
        return list(zip(setup.terms[0], setup.scales, strict=True))

    def revised_moves(self, setup: Setup, usual: Sequence[Move]) -> Sequence[Move]:
        """The moves for a run file that lists none, given the ensemble's."""
        return usual

    def further_estimators(self, setup: Setup) -> Sequence[Estimator]:
        """Those that run unasked, beside the ensemble's."""
        return ()


@attrs.frozen(kw_only=True)
class Stage(Kind):
    """A `[[stage]]` table. The engine runs its cycles, and calls it before, between and after.

    Each stage starts on a random stream of its own. Whatever a stage must remember belongs in
    `simulation.notes`, which checkpoints and results keep.
    """

    samples: ClassVar[bool] = False
    """Whether its cycles count towards averages."""
    ends_early: ClassVar[bool] = False
    """Its cycles are only a distant limit, so the estimate of the time left ignores them."""

    cycles: Count
    """The number of cycles."""
    name: str | None = None
    """A label for progress and results."""
    ensemble: Ensemble | None = None
    """An ensemble for this stage alone."""
    move: tuple[Move, ...] = ()
    """Moves for this stage alone."""

    @property
    def length(self) -> int:
        """The most cycles that it runs."""
        return self.cycles

    @property
    def interval(self) -> int:
        """`between` is called after every so many cycles."""
        return self.length + 1

    def choose_ensemble(self, default: Ensemble | None) -> Ensemble | None:
        """The ensemble to run in, given the run file's."""
        return self.ensemble or default

    def check(self, setup: Setup) -> None:
        """Refuse bad input before the run starts."""

    def begin(self, simulation: Simulation) -> None:
        """Called before the first cycle, and not again on resuming."""

    def between(self, simulation: Simulation) -> bool | None:
        """Return False to end the stage early."""
        return None

    def end(self, simulation: Simulation) -> None:
        """Called after the last cycle."""
