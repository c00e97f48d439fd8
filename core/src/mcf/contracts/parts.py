"""What kinds hand to the sampler: energy terms, proposals and ensemble weights."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from mcf.compiled.forces import Forces
from mcf.compiled.kernels import Kernel
from mcf.compiled.layout import PARTNERS, Batch, Box, Pose, System
from mcf.compiled.structs import Struct
from mcf.compiled.trials import KINDS_OF_TRIAL
from mcf.contracts.matter import Outline, Site
from mcf.ground.arrays import Array
from mcf.ground.errors import suggestion
from mcf.ground.units import NUMBER, Dimension

AnyKernel = Kernel[..., Any]


def _names_from(*known: str) -> Any:
    """A field that holds some of these names."""

    def checked(names: Collection[str]) -> frozenset[str]:
        given = frozenset([names] if isinstance(names, str) else names)
        for name in sorted(given.difference(known)):
            raise TypeError(f"{name!r} means nothing here. {suggestion(name, known)}")
        return given

    return attrs.field(default=(), converter=checked)


def _check_memory(data: Struct, remembers: Sequence[str], record: AnyKernel | None = None) -> None:
    for name in [remembers] if isinstance(remembers, str) else remembers:
        if isinstance(remembers, str) or not isinstance(getattr(data, name, None), np.ndarray):
            raise TypeError(f"remembers must be a tuple of the names of arrays in {type(data).__name__}, not {name!r}")
    if record:
        record.require(type(data), System, None, None, returns=type(None))
        if record.parameters[2:] != [float, int]:
            raise TypeError(f"the kernel {record.function.__name__} must end in (probability: float, accepted: int)")


@attrs.frozen(kw_only=True)
class Term:
    """One named contribution to the energy of one box. Each kernel takes `data` first.

    A term has a `pair` kernel, or `total`, or both. Without `change`, every trial costs a `total`. Only `accept`
    may alter what the term remembers: the others write to scratch space, so a rejection needs no undoing.
    Return infinity for an overlap. NaN stops the run, unless another term finds an overlap.
    """

    name: str
    data: Struct
    pair: AnyKernel | None = None
    """`(data, pose, batch) -> float`: one molecule's energy with a batch of neighbours."""
    pair_virial: AnyKernel | None = None
    """`(data, pose, batch) -> float`: the sum of -R . dU/dR, with R between the centres."""
    change: AnyKernel | None = None
    """`(data, system, box) -> float`: the cost of taking out `box.removed` and putting in `box.added`."""
    total: AnyKernel | None = None
    """`(data, system, box) -> float`: the energy from scratch, of this box or of a copy that a trial has changed."""
    accept: AnyKernel | None = None
    """`(data, system, box) -> None`: keep what the last `change` or `total` found. The box is still the old one."""
    virial: AnyKernel | None = None
    """`(data, system, box) -> float`: -3 V d(total)/dV. Without virial kernels the derivative is numerical."""
    cutoff: float = 0.0
    """The box must stay twice as wide as this."""
    width_fraction: float = 0.0
    """If set, the cutoff is this share of the box's least width, and follows it."""
    margin: float = 0.0
    """Centres may be this much farther apart than the cutoff and still interact."""
    guess: AnyKernel | None = None
    """`(data, system, box) -> float`: for a costly term, a cheap guess at the trial's change, volume changes included.

    It must be the difference of a function of the state. Only trials that pass on it are priced, and
    sampling stays exact however poor it is.
    """
    sites: Sequence[int] | None = None
    """The sites of a batch that the pair kernels read, if not all. The others may then be stale."""
    short_range_pairs: Collection[tuple[str, str]] | None = None
    """The pairs of site types that it acts between at contact, if known. Species that no term covers are warned of."""
    remembers: tuple[str, ...] = ()
    """The array fields of `data` that `accept` updates. Checkpoints store them."""
    exempt: Mapping[str, str] = attrs.field(factory=dict)
    """Checks of `kit.conformance` that cannot apply, with reasons: "virial", "forces", or a symmetry's name."""
    continuous: bool = False
    """Its energy has no step, or only one that a tail accounts for, so the pressure need not search for any."""
    has_tail: bool = False
    """Another term's virial holds the impulse at its cutoff. The engine sets it for the terms beside a tail."""
    site_energy: Callable[[Site, Site, Array], Array] | None = None
    """For a sum over pairs of sites: the energy of two sites at some distances, but for a constant.

    It tells an overlap from a contact, and a move may fit cheap forces to it.
    """
    review: Callable[[Outline], str | None] | None = None
    """Given the box at the end of a sampling stage, returns a warning if one is due."""
    most_changed: float | None = None
    """The most molecules of one trial that `change` can price, up to `math.inf`. Larger trials are priced by `total`.

    By default 8; or 1 beside a move that makes "many molecules".
    """
    handles: Collection[str] = _names_from("fixed matter", "coupling", "flexible")
    """What `total` and `change` take into account. A run that has anything else is refused.

    With "flexible", the pair kernels are a sum over pairs of sites, and heed `first_site` of the pose and the batch.
    """
    coupled: AnyKernel | None = None
    """Like `pair`, for a fractional molecule. At a `pose.coupling` of 1 it gives the same. Charges rise from 0.5."""
    external: bool = False
    """It ties molecules to places or directions, as a wall does. The system then has no one pressure."""
    forces: AnyKernel | None = None
    """`(data, system, box, forces) -> None`: add the forces on the whole molecules, with `push` or `twist`.

    They only guide proposals, so they may be rough. They must follow from the box alone.
    """
    coulomb: float | None = None
    """It is a part of the lattice sum of `coulomb` q_a q_b / r over all charges, so a move may sum its own forces."""
    pair_cost: float = 2.0
    """Roughly the nanoseconds that `pair` takes for one neighbour: see `count_work`."""
    deferrable: bool = False
    """`change` is costly, and mostly under kT when one molecule moves. Hopeless trials are then refused without it."""
    partners: Literal["all", "molecules", "fixed matter"] = "all"
    """What the pair kernels meet. A `Host` may part a term in two, and tabulate the half with the fixed matter."""
    cut_site_energy: Callable[[Site, Site, Array], Array] | None = None
    """If the term is no more than a sum over pairs of sites: as `site_energy`, with the cutoff and any shift."""
    named_types: Collection[str] = ()
    """The site types that the user gave parameters for, those that switch a type off included."""
    prepare: Callable[[], None] | None = None
    """Called before the term is first priced, and never for a check of the input. It may compile, and fill arrays."""
    two_sites: AnyKernel | None = None
    """`(data, species: int, a: int, b: int, r2: float) -> float`: the pair energy of two sites of one molecule."""
    one_site: AnyKernel | None = None
    """`(data, box, species: int, site: int, x: float, y: float, z: float) -> float`: a site's energy in a field.

    It guides the growth of flexible molecules, so it may be rough.
    """
    inner: bool = False
    """It acts within molecules alone. The engine sets it for a model's `inner_terms`."""

    def __attrs_post_init__(self) -> None:
        if self.total is None and (self.change or self.pair is None):
            raise TypeError(f"the term {self.name} needs a pair kernel, or total; and change needs total beside it")
        if self.pair and not max(self.cutoff, self.width_fraction) > 0:
            raise TypeError(f"the term {self.name} has a pair kernel, and so needs a cutoff")
        if self.partners not in PARTNERS:
            raise TypeError(f"{self.partners!r} are no partners. {suggestion(self.partners, PARTNERS)}")
        if self.guess and self.pair:
            raise TypeError(f"the term {self.name} has a guess, which stands in for change and total, and so no pair")
        for kernel in filter(None, (self.pair, self.pair_virial, self.coupled)):
            kernel.require(type(self.data), Pose, Batch, returns=float)
        for kernel in filter(None, (self.change, self.total, self.virial, self.guess)):
            kernel.require(type(self.data), System, Box, returns=float)
        if self.two_sites:
            self.two_sites.require(type(self.data), None, None, None, None, returns=float)
        if self.one_site:
            self.one_site.require(type(self.data), Box, None, None, None, None, None, returns=float)
        if self.accept:
            self.accept.require(type(self.data), System, Box, returns=type(None))
        if self.forces:
            self.forces.require(type(self.data), System, Box, Forces, returns=type(None))
        _check_memory(self.data, self.remembers)

    @property
    def has_virial(self) -> bool:
        """Whether kernels give the whole virial."""
        return (not self.pair or bool(self.pair_virial)) and (not self.total or bool(self.virial))

    @property
    def holds_impulses_(self) -> bool:
        """Whether its virial is more than a slope: that of a tail, or a pair term's own contact value."""
        return self.has_virial and "virial" in self.exempt


@attrs.frozen(kw_only=True)
class Slot:
    """A class of trials with its own tally and, unless `step` is None, its own step size."""

    label: str = ""
    step: float | None = None
    largest: float = math.inf
    """Tuning stops here."""
    tuned: bool = True
    dimension: Dimension = NUMBER


@attrs.frozen(kw_only=True)
class Proposal:
    """A move, ready to run."""

    propose: AnyKernel
    """`(data, system) -> float`: describe a trial and return ln(reverse / forward proposal density).

    Include any Jacobian. Minus infinity abandons the trial.
    """
    data: Struct
    draws: int
    """How many uniform numbers each trial finds in `system.draws`."""
    weight: float
    """Trials per cycle, unless the run file says otherwise."""
    slots: Sequence[Slot] = (Slot(),)
    target: float = 0.4
    """The acceptance that tuning aims for."""
    makes: Collection[str] = _names_from(*KINDS_OF_TRIAL)
    """Its unusual trials: "many molecules" for over 8, "whole box" for `move_all`, "coupling" for `couple_molecule`."""
    handles: Collection[str] = _names_from("axes", "flexible")
    """It is right for species that have an orientation, or are flexible. Else a run that has any is refused."""
    record: AnyKernel | None = None
    """As `Bias.record`, for this move's own trials. It is the only kernel that may change what the move remembers."""
    remembers: tuple[str, ...] = ()
    """As `Bias.remembers`."""
    changes: frozenset[str] = frozenset()
    """Beyond `Move.changes`, for a move that follows the ensemble."""
    prepare: Callable[[System], None] | None = None
    """Called before the first trial, and whenever the boxes' arrays grow. It may compile, and replace arrays."""
    tuned: Callable[[int], Mapping[str, float]] | None = None
    """For a move that tunes itself in `record`: given a slot, the present values to show in the results."""
    plain_share: float | None = None
    """For a move whose fractional molecules come and go: the share of all trials that it expects to leave none.

    Only such trials then count towards a cycle. So no estimator, stage or checkpoint ever meets a fractional molecule.
    """

    def __attrs_post_init__(self) -> None:
        if not self.slots or self.draws < 0 or not 0 <= self.weight < math.inf:
            raise TypeError("a proposal needs at least one slot, and draws and a weight of zero or more")
        if self.plain_share is not None and not 0 < self.plain_share <= 1:
            raise TypeError("a proposal's plain_share must be above 0, and at most 1")
        self.propose.require(type(self.data), System, returns=float)
        _check_memory(self.data, self.remembers, self.record)


@attrs.frozen(kw_only=True)
class Bias:
    """An addition to an ensemble's log weight that steers the sampling, and may learn from it."""

    data: Struct
    weigh: AnyKernel | None = None
    """As `Weight.weigh`. It must be the change of a function of the state."""
    record: AnyKernel | None = None
    """`(data, system, probability: float, accepted: int) -> None`: called after every trial, before the boxes change.

    `probability` is that of accepting the trial without this bias. While `system.sampling`, `weigh` must not adapt.
    """
    remembers: tuple[str, ...] = ()
    """The array fields of `data` that change as the run goes on.

    Checkpoints store them, `Simulation.memory` shows them, and the same kind in a later stage takes them over.
    """
    handles: Collection[str] = _names_from("whole box")
    """As `Weight.handles`."""

    def __attrs_post_init__(self) -> None:
        if self.weigh:
            self.weigh.require(type(self.data), System, returns=float)
        _check_memory(self.data, self.remembers, self.record)


@attrs.frozen(kw_only=True)
class Weight:
    """An ensemble, ready to run."""

    weigh: AnyKernel
    """`(data, system) -> float`: ln(new / old weight), from each box's `energy_change`,
    `volume_change` and `count_change`."""
    data: Struct
    linear: bool = False
    """The log weight is linear in the energy, as Boltzmann's is. Trials can then be refused on a cheap guess."""
    remembers: tuple[str, ...] = ()
    """As `Bias.remembers`, for arrays that a stage changes."""
    handles: Collection[str] = _names_from("whole box")
    """With "whole box" it is right for trials that move all molecules without listing them in `box.added`."""
    bias: Bias | None = None
    """What steers the sampling, beyond the weight itself."""

    def __attrs_post_init__(self) -> None:
        self.weigh.require(type(self.data), System, returns=float)
        _check_memory(self.data, self.remembers)
        if self.bias and set(self.remembers) & set(self.bias.remembers):
            raise TypeError("a weight and its bias must remember their arrays under different names")
