"""Decide from the pooled averages whether the chains start again, go on, or stop.

Each attempt tunes the steps and then samples with them frozen. If its averages have not settled, all of it
counts as equilibration, and a longer one follows. Decisions rest on the averages alone, never on a clock,
so they are the same on any number of workers and after any interruption.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

import attrs

from mcf.converging.targets import Target
from mcf.ground.keys import MAX_CYCLES
from mcf.results import Observable
from mcf.statistics.correlation import FEWEST_INDEPENDENT
from mcf.statistics.pooling import hints_at_slow_mode, pooled_chains

FIRST_TUNING = 500
LEAST_SAMPLING = 4000
"""Cycles. A weak collective mode can take a thousand to relax, and shows only in a run of several times that."""
WARY_UNTIL = 3 * LEAST_SAMPLING
"""A run with less sampling is doubled on a mere hint of such a mode. Chains that began alike get this long to part."""
FORGETTING = 3.0
"""Equilibration lasts this many times the cycles per independent sample: about six relaxation times."""
FAR_START, TOLERATED_BIAS = 5.0, 0.4
"""A start that lies this many standard deviations off may move a mean by this share of its error."""
THOROUGH = 2500
"""Cycles of equilibration for a run so long that they cost under a twentieth of it."""
GENEROSITY = 4.0
"""A run may be this many times longer than its targets need, if that lets another average be trusted too."""
MARGIN = 1.15
"""Runs are planned this much longer than the estimate, so that the error at the end seldom decides."""
LEAST_GROWTH, MOST_GROWTH = 1.25, 4.0
MOST_PACE = 4.0
"""The least lengths above are in cycles of the usual moves. A better mix may shorten them by this factor at most."""


@attrs.frozen
class Mix:
    """A list of moves, as the tables of a run file. Without any, the usual ones."""

    moves: tuple[dict[str, Any], ...] = ()
    speed: float = 1.0
    """Over that of the usual moves, for the same work; zero if it was too dear to try."""
    worth: float = 1.0
    """The usual cycles that forget as much as one of its own."""

    @property
    def name(self) -> str:
        """For the user."""
        return " + ".join(dict.fromkeys(str(move["kind"]) for move in self.moves))

    @property
    def pace(self) -> float:
        """By which it shortens the least lengths."""
        return max(1.0, min(self.worth, MOST_PACE))


@attrs.frozen
class Plan:
    """The cycles of each chain."""

    attempts: tuple[tuple[int, int], ...] = ((FIRST_TUNING, 2 * FIRST_TUNING),)
    """Of tuning, and of sampling. Only the last one's samples count."""
    extended: bool = False
    """The last attempt has been found settled, and lengthened."""
    promised: bool = False
    """Its length was chosen in advance as enough."""
    hinted: bool = False
    """The look before found a hint of a slow mode."""
    mixes: tuple[Mix, ...] = ()
    """Those that compete with the usual moves."""
    used: tuple[int, ...] = ()
    """By attempt: the number of its mix, counted from 1. Zero or nothing stands for the usual moves."""
    contest: Literal["possible", "running", "over"] = "possible"
    leader: int = 0
    """The attempt whose moves have done best so far."""
    need: float = 0.0
    """The work that the usual moves seemed to need when the contest began."""
    remark: str = ""
    """On the choice of moves."""
    least: int = 0
    """The user's fewest cycles of sampling, in place of `LEAST_SAMPLING` and however the chains began."""

    def mix_number(self, attempt: int) -> int:
        """As in `used`."""
        return (*self.used, *[0] * len(self.attempts))[attempt % len(self.attempts)]

    def mix(self, attempt: int) -> Mix:
        """The moves of one attempt."""
        return (Mix(), *self.mixes)[self.mix_number(attempt)]

    @property
    def equilibration(self) -> float:
        """The discarded cycles, with those of slower moves counted for less."""
        shares = (min(1.0, self.mix(number).worth / self.mix(-1).worth) for number in range(len(self.attempts)))
        return sum(share * sum(attempt) for share, attempt in zip(shares, self.attempts, strict=True)) - self.sampled

    def again(self, tuning: int, sampling: int, mix_number: int | None = None) -> "Plan":
        """With a further attempt, by default of the same moves."""
        used = (
            *map(self.mix_number, range(len(self.attempts))),
            self.mix_number(-1) if mix_number is None else mix_number,
        )
        attempts = (*self.attempts, (tuning, sampling))
        return attrs.evolve(self, attempts=attempts, used=used, extended=False, promised=False, hinted=False)

    @property
    def length(self) -> int:
        """In all."""
        return sum(map(sum, self.attempts))

    @property
    def sampled(self) -> int:
        """The cycles that count."""
        return self.attempts[-1][1]

    @property
    def discarded(self) -> int:
        """Those before them."""
        return self.length - self.sampled

    def ending_at(self, length: int) -> "Plan":
        """With the last attempt's sampling made longer or shorter."""
        return attrs.evolve(self, attempts=(*self.attempts[:-1], (self.attempts[-1][0], length - self.discarded)))


@attrs.frozen
class Verdict:
    """What the averages of a plan say, and of which quantity."""

    state: Literal["met", "imprecise", "short", "unsettled"]
    culprit: str
    needed: float
    """Cycles of sampling for every error to be met and trusted."""
    desired: float
    """The same, with what other averages need to lose their flags, where that is within reach."""
    memory: float
    """Cycles per independent sample, for the slowest quantity."""
    hinted: bool
    """A target shows a faint sign of a slow mode."""
    vague: bool
    """Some quantity has too few independent samples."""


def judge(
    plan: Plan,
    chains: Sequence[Mapping[str, Observable]],
    targets: Mapping[str, Target],
    watched: Collection[str],
    alike: bool = False,
) -> Verdict:
    """The targets must be met. They and the `watched` quantities must have settled, with errors that can be trusted.

    `alike` chains began with the same structure.
    """
    shared = (name for name in chains[0] if all(name in one for one in chains))
    found = {name: pooled_chains([one[name] for one in chains]) for name in shared}
    guarded = {name: found[name] for name in (*targets, *watched) if name in found}
    shortfalls = {name: _shortfall(one, name in targets) for name, one in guarded.items()}
    excesses = {name: min(target.excess(found[name]), 1e6) ** 2 for name, target in targets.items()}
    factors = {name: max(shortfalls[name], excesses.get(name, 0.0)) for name in guarded}
    needed = plan.sampled * max(factors.values())
    others = (plan.sampled * one.shortfall for one in found.values() if one.shortfall and not one.drifting)
    least = max(needed, _least_lengths(plan)[alike and not plan.least])
    desired = max([least, *(cycles for cycles in others if cycles <= GENEROSITY * least)])

    memories = {name: _memory(one, name in targets) * plan.sampled * len(chains) for name, one in guarded.items()}
    slowest = max(memories, key=memories.__getitem__)
    memory = memories[slowest]
    remembers = plan.equilibration < FORGETTING * memory
    if plan.extended and memory:
        # A long run is thrown away only if the start could still bias it.
        weight = math.exp(-2.0 * plan.equilibration / memory) * math.sqrt(len(chains) * memory / (4.0 * plan.sampled))
        remembers = FAR_START * weight > TOLERATED_BIAS
    unsettled = [name for name in guarded if guarded[name].disagreeing]
    unsettled += [name for name in guarded if guarded[name].drifting] + [slowest] * remembers
    worst, imprecise = max(factors, key=factors.__getitem__), max(excesses, key=excesses.__getitem__)
    hinted = any(hints_at_slow_mode([one[name] for one in chains]) for name in targets)
    numbers = needed, desired, memory, hinted, max(shortfalls.values()) > 1.0
    if unsettled:
        return Verdict("unsettled", unsettled[0], *numbers)
    if excesses[imprecise] > 1.0:
        return Verdict("imprecise", imprecise, *numbers)
    return Verdict("short" if factors[worst] > 1.0 else "met", worst, *numbers)


def _least_lengths(plan: Plan) -> tuple[int, int, int]:
    """`LEAST_SAMPLING`, `WARY_UNTIL` and `THOROUGH`, in cycles of the present moves."""
    pace = LEAST_SAMPLING / plan.least if plan.least else plan.mix(-1).pace
    least, wary, thorough = (round(cycles / pace) for cycles in (LEAST_SAMPLING, WARY_UNTIL, THOROUGH))
    return least, wary, thorough


def _independent(found: Observable, strictly: bool) -> float:
    """`strictly`, those of a slow mode that hides in it. Else chance would hold up a run that watches many series."""
    if strictly and found.shortfall:
        return FEWEST_INDEPENDENT / found.shortfall
    return found.independent_samples or math.inf


def _shortfall(found: Observable, strictly: bool) -> float:
    """The length that a trusted error takes, over the present one. `strictly`, an estimator's own flag counts."""
    vetoed = strictly and found.too_short and not found.shortfall
    return max(2.0 * vetoed, FEWEST_INDEPENDENT / _independent(found, strictly))


def _memory(found: Observable, strictly: bool) -> float:
    """As a share of all cycles. What is measured seldom has few independent samples, without being slow."""
    return max(0.0, 1.0 / _independent(found, strictly) - 1.0 / max(1, found.samples))


def next_plan(plan: Plan, verdict: Verdict) -> Plan | None:
    """None when the run is over.

    Stopping as soon as the error looks small would favour errors that are small by luck. So a run stops only at a
    length that the look before had found enough, or with so much to spare that luck cannot matter.
    """
    least, wary, thorough = _least_lengths(plan)
    behind = plan.equilibration + plan.sampled
    if verdict.state == "unsettled":
        catching_up = min(FORGETTING * verdict.memory - behind, 2.0 * plan.sampled)
        tuning = round(max(min(plan.sampled / 2, thorough), catching_up))
        before = behind + tuning
        return plan.again(tuning, math.ceil(min(before, max(before / 2, MARGIN * verdict.desired))))
    if verdict.desired <= plan.sampled and (plan.promised or 2.0 * verdict.needed <= plan.sampled):
        # Twice the length will either show a slow mode, or clear the suspicion.
        if (verdict.hinted or plan.hinted) and plan.sampled < wary:
            doubled = plan.ending_at(plan.length + plan.sampled)
            return attrs.evolve(doubled, extended=True, promised=True, hinted=False)
        return None
    if behind < thorough and verdict.needed > 20 * thorough:
        return plan.again(math.ceil(thorough - behind), 2 * thorough)
    aim = verdict.desired * (1.0 if verdict.desired in (least, wary) else MARGIN)
    # An estimate from few independent samples may be far too high, so it is followed in smaller steps.
    most = max(least, (2.0 if verdict.vague else MOST_GROWTH) * plan.sampled)
    sampled = math.ceil(min(max(aim, LEAST_GROWTH * plan.sampled), most, MAX_CYCLES))
    longer = plan.ending_at(plan.discarded + sampled)
    return attrs.evolve(longer, extended=True, promised=sampled >= verdict.desired, hinted=verdict.hinted)


def expected_length(plan: Plan, verdict: Verdict) -> int:
    """The cycles of each chain at the end, as far as can be told."""
    following = next_plan(plan, verdict)
    if following is None:
        return plan.length
    further = 0.0 if verdict.state == "unsettled" else MARGIN * verdict.desired
    return following.discarded + math.ceil(max(following.sampled, further))
