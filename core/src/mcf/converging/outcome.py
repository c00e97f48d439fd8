"""The pooled results of chains, with what they say of the errors that were asked for."""

from collections.abc import Sequence

import attrs

from mcf.converging import joining, targets
from mcf.converging.brief import Brief
from mcf.converging.plan import Plan, Verdict, expected_length, judge
from mcf.converging.record import chain_name
from mcf.ground.errors import InputError
from mcf.inputs.runfile import RunFile
from mcf.results import Convergence, Results, StageResults, averages_of, with_error
from mcf.running.doubts import rounded_up, series_warnings

MOST_LISTED = 8


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    for size, unit in ((86400.0, "days"), (3600.0, "h"), (60.0, "min")):
        if seconds >= 2.0 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(1.0, seconds):.0f} s"


class Look:
    """The chains, at a moment when all have followed `plan` to its end."""

    def __init__(self, run_file: RunFile, brief: Brief, plan: Plan, chains: Sequence[Results]) -> None:
        assert run_file.settings.converge is not None
        self._run_file, self._brief, self._chains, self.plan = run_file, brief, chains, plan
        self._stage = joining.pooled_stage([chain.stages[-1] for chain in chains], "chain", brief.split_terms)
        self._found = averages_of(self._stage)
        units = {name: one.unit for name, one in self._found.items()}
        try:
            self.targets = targets.resolve(run_file.settings.converge.wanted, units, run_file.settings.reduced)
        except InputError as error:  # an estimator may have said why it left the average out
            reasons = [text for text in self._stage.warnings if text not in series_warnings(self._found, plan.sampled)]
            message = " ".join([error.message, *reasons, "Mend the name, and go on with --resume."])
            raise InputError(message, error.key, run_file.label) from None
        judged = [name for name in self._found if name in self.targets or not name.endswith(brief.split_terms)]
        averages = [{name: own[name] for name in judged} for own in map(averages_of, chains)]
        self.verdict: Verdict = judge(plan, averages, self.targets, brief.watched, brief.same_starts)
        self.seconds_per_cycle: float = self._stage.performance.cpu_seconds / plan.sampled
        """Processor time, for one cycle of every chain."""
        self.expected_length: int = expected_length(plan, self.verdict)

    def sampling_stages(self, attempt: int) -> list[StageResults]:
        """Of one attempt, in each chain."""
        return [chain.stages[2 * attempt + 1] for chain in self._chains]

    def standing(self) -> str:
        """For the display of progress."""
        errors = ", ".join(f"{name} ± {one.beside(self._found[name])}" for name, one in self.targets.items())
        state, culprit = self.verdict.state, self.verdict.culprit
        return errors + {"unsettled": f"; {culprit} has not settled", "short": f"; {culprit} is slow"}.get(state, "")

    def results(self, seed: int, limit: str) -> Results:
        """As of one run. `limit` is what stopped it, if anything did."""
        first, converged = self._chains[0], self.verdict.state == "met"
        more = 0 if converged else rounded_up(self.expected_length - self.plan.length)
        convergence = Convergence(
            chains=len(self._chains),
            targets={name: one.error(self._found[name]) for name, one in self.targets.items()},
            more_cycles=more,
            more_cpu_seconds=more * self.seconds_per_cycle,
        )
        stage = self._stage
        if not converged:  # the advice for a run with stages would not apply
            of_series = series_warnings(self._found, stage.cycles)
            others = [text for text in stage.warnings if text not in of_series]
            stage = attrs.evolve(stage, warnings=[self._shortcoming(limit, convergence), *others])
        return attrs.evolve(
            joining.with_averages_of(stage, first),
            warnings=stage.warnings + self._brief.warnings,
            remarks=[*first.remarks, *self._remarks()],
            performance=stage.performance,
            stages=[joining.equilibration(self._chains), stage],
            input=self._run_file.resolved() | {"seed": seed},
            seed=seed,
            runs={chain_name(number): chain for number, chain in enumerate(self._chains)},
            converged=converged,
            convergence=convergence,
        )

    def _remarks(self) -> list[str]:
        count = len(self._chains)
        remarks = [
            f"{f'Each of {count} chains' if count > 1 else 'The chain'} equilibrated for {self.plan.discarded:,} "
            f"cycles and sampled for {self.plan.sampled:,}."
        ]
        remarks += [self.plan.remark] * bool(self.plan.remark)
        if self._brief.same_starts:
            remarks.append(
                "The chains began with one structure. If it may be only metastable, give [converge] an other_start."
            )
        return remarks

    def _shortcoming(self, limit: str, convergence: Convergence) -> str:
        name, state = self.verdict.culprit, self.verdict.state
        if state == "unsettled":
            own = [averages_of(chain)[name] for chain in self._chains[:MOST_LISTED]]
            values = ", ".join(with_error(one.mean, one.error) for one in own)
            verb = "disagree on" if self._found[name].disagreeing else "have not settled on one"
            fault = f"the chains {verb} {name} ({values}), so their mean may describe none of them"
        elif state == "imprecise":
            fault = f"the error of {name} is {self.targets[name].beside(self._found[name])}"
        else:
            fault = f"there are too few independent samples to trust the error of {name}"
        return (
            f"Not converged: {fault}. That takes {'about' if state == 'imprecise' else 'at least'} "
            f"{convergence.more_cycles:,} more cycles a chain, or {duration(convergence.more_cpu_seconds)} of "
            f"processor time. To go on, {limit}."
        )
