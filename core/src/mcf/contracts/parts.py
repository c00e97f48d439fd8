"""What kinds hand to the sampler: energy terms, proposals and ensemble weights."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs

from mcf.compiled.kernels import Kernel
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.structs import Struct
from mcf.contracts.matter import Outline, Site
from mcf.ground.arrays import Array
from mcf.ground.units import NUMBER, Dimension

AnyKernel = Kernel[..., Any]


@attrs.frozen(kw_only=True)
class Term:
    """One named contribution to the energy of one box. Each kernel takes `data` first.

    A term has a `pair` kernel, or `change` and `total`, or all three. Only `accept` may alter
    what the term remembers: the others write to scratch space, so a rejection needs no undoing.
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
    """`(data, system, box) -> float`: the energy from scratch, of this box or of a deformed copy."""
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
    """Checks of `kit.conformance` ("virial", "translation", "rotation", "exchange") that cannot apply, with reasons."""
    continuous: bool = False
    """Its energy has no step, or only one that a tail accounts for, so the pressure need not search for any."""
    has_tail: bool = False
    """Another term's virial holds the impulse at its cutoff. The engine sets it for the terms beside a tail."""
    site_energy: Callable[[Site, Site, Array], Array] | None = None
    """For a sum over pairs of sites: the energy of two sites at some distances. It tells an overlap from a contact."""
    review: Callable[[Outline], str | None] | None = None
    """Given the box at the end of a sampling stage, returns a warning if one is due."""

    def __attrs_post_init__(self) -> None:
        if (self.change is None) != (self.total is None) or (self.pair is None and self.total is None):
            raise TypeError(f"the term {self.name} needs a pair kernel, or both change and total")
        if self.pair and not max(self.cutoff, self.width_fraction) > 0:
            raise TypeError(f"the term {self.name} has a pair kernel, and so needs a cutoff")
        if self.guess and self.pair:
            raise TypeError(f"the term {self.name} has a guess, which stands in for change and total, and so no pair")
        for kernel in filter(None, (self.pair, self.pair_virial)):
            kernel.require(type(self.data), Pose, Batch, returns=float)
        for kernel in filter(None, (self.change, self.total, self.virial, self.guess)):
            kernel.require(type(self.data), System, Box, returns=float)
        if self.accept:
            self.accept.require(type(self.data), System, Box, returns=type(None))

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

    def __attrs_post_init__(self) -> None:
        if not self.slots or self.draws < 0 or not 0 <= self.weight < math.inf:
            raise TypeError("a proposal needs at least one slot, and draws and a weight of zero or more")
        self.propose.require(type(self.data), System, returns=float)


@attrs.frozen(kw_only=True)
class Weight:
    """An ensemble, ready to run."""

    weigh: AnyKernel
    """`(data, system) -> float`: ln(new / old weight), from each box's `energy_change`,
    `volume_change` and `count_change`."""
    data: Struct
    linear: bool = False
    """The log weight is linear in the energy, as Boltzmann's is. Trials can then be refused on a cheap guess."""

    def __attrs_post_init__(self) -> None:
        self.weigh.require(type(self.data), System, returns=float)
