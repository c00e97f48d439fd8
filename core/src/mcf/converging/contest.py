"""Try other mixes of moves, if the run is long enough to repay it, and go on with the fastest.

Each mix gets a glance and, unless it is too dear, a short attempt. It is judged on counted work, so the choice
follows from the seed.
"""

import math
from collections.abc import Callable, Sequence

import attrs

from mcf.converging.outcome import Look
from mcf.converging.plan import FIRST_TUNING, Mix, Plan, next_plan
from mcf.converging.speeds import speedup, work_of

GLANCE = 15, 25
"""The cycles of tuning and of sampling that show what a mix costs."""
AFFORDABLE = 0.15
"""The share of the work that the run needs, which one mix may use up in its attempt."""
TUNING, SAMPLING, LONGEST = 100, 150, 1000
"""Cycles of a mix's attempt. While the outcome is open it is lengthened, up to the work of its rival."""
WORTH_TRYING, LEAST_AHEAD = 8000, 4.0
"""The usual moves must need this many cycles of sampling, and this many times those that would be thrown away."""
MARGIN, CLEAR = 1.2, 3.0
"""A mix must be this much faster to take the lead. A factor of `CLEAR` either way needs no second look."""
SURE_WORTH = 16.0
"""The cycles of single trials that one cycle of a mix is taken for, where those are too dear to measure."""


def without_contest(mix: Mix, most_tuning: int) -> Plan:
    """The first plan of a run whose usual moves price the whole box for every molecule."""
    remark = f"The moves are {mix.name}, since each single trial would cost as much as the whole box."
    attempts, mixes = ((min(TUNING, most_tuning), SAMPLING),), (attrs.evolve(mix, worth=SURE_WORTH),)
    return Plan(attempts, mixes=mixes, used=(1,), contest="over", remark=remark)


def follow(plan: Plan, look: Look, contenders: Callable[[], Sequence[Mix]]) -> Plan | None:
    """What comes after a plan that has been carried out. None when the run is over."""
    if plan.contest == "running":
        return _judge(plan, look)
    following = next_plan(plan, look.verdict)
    if not following or plan.contest == "over" or look.verdict.needed < max(WORTH_TRYING, LEAST_AHEAD * plan.sampled):
        return following
    if not (mixes := tuple(contenders())):
        return attrs.evolve(following, contest="over")
    need = look.verdict.needed / plan.sampled * work_of(look.sampling_stages(len(plan.attempts) - 1))
    return attrs.evolve(plan, mixes=mixes, contest="running", leader=len(plan.attempts) - 1, need=need).again(
        *GLANCE, 1
    )


def _judge(plan: Plan, look: Look) -> Plan:
    last = len(plan.attempts) - 1
    leading, own = look.sampling_stages(plan.leader), look.sampling_stages(last)
    if plan.attempts[-1] == GLANCE:
        if (TUNING + SAMPLING) * work_of(own) / plan.sampled < AFFORDABLE * plan.need:
            return plan.again(TUNING, SAMPLING)
        return _next_mix(plan, attrs.evolve(plan.mix(-1), speed=0.0))
    gain = speedup(leading, own, look.targets)
    affordable = 2.0 * AFFORDABLE * plan.need
    fair = min(LONGEST, math.ceil(plan.sampled * min(work_of(leading), affordable) / work_of(own)))
    if 1.0 / CLEAR < gain < CLEAR and fair > 1.5 * plan.sampled:
        return plan.ending_at(plan.discarded + min(fair, 3 * plan.sampled))
    rival = plan.mix(plan.leader)
    dearer = work_of(own) / plan.sampled / (work_of(leading) / plan.attempts[plan.leader][1])
    judged = attrs.evolve(plan.mix(-1), speed=gain * rival.speed, worth=gain * dearer * rival.worth)
    return _next_mix(attrs.evolve(plan, leader=last if gain > MARGIN else plan.leader), judged)


def _next_mix(plan: Plan, judged: Mix) -> Plan:
    number = plan.mix_number(-1)
    plan = attrs.evolve(plan, mixes=(*plan.mixes[: number - 1], judged, *plan.mixes[number:]))
    if number < len(plan.mixes):
        return plan.again(*GLANCE, number + 1)
    plan = attrs.evolve(plan, contest="over", remark=_remark(plan))
    # Fresh samples follow even for the mix that is running, as those that won the contest may have been lucky.
    winner = plan.mix(plan.leader)
    return plan.again(
        TUNING, max(plan.attempts[plan.leader][1], round(2 * FIRST_TUNING / winner.pace)), plan.mix_number(plan.leader)
    )


def _remark(plan: Plan) -> str:
    verdicts = (
        f"{mix.name} was about {mix.speed:.2g} times as fast as the usual moves"
        if mix.speed
        else f"{mix.name} was too dear to try"
        for mix in plan.mixes
    )
    kept = plan.mix(plan.leader).name if plan.mix_number(plan.leader) else "the usual moves"
    return f"By a count of work, {'; '.join(verdicts)}. The averages come from {kept}."
