"""Synthetic series whose means and errors are known."""

import math

import numpy as np
from scipy.signal import lfilter

from mcf import kit
from mcf.converging.plan import Plan, judge, next_plan
from mcf.converging.targets import Target
from mcf.statistics.averages import Averages
from mcf.statistics.bins import Bins
from mcf.statistics.pooling import pooled_chains

RUN = 8000
MIXTURES = {
    "one fast mode": [(4, 1.0)],
    "1 % at 1/33 of the run": [(4, 0.99), (RUN / 33, 0.01)],
    "3 % at 1/8 of the run": [(4, 0.97), (RUN / 8, 0.03)],
}
"""The relaxation time of each mode, and its share of the variance."""


class Modes:
    """Chains that are sums of stationary AR(1) modes, of mean zero, and that grow on demand."""

    def __init__(self, random, modes, chains):
        self.random, self.modes, self.values = random, modes, np.zeros((chains, 0))
        self.states = [random.normal(size=(chains, 1)) * math.exp(-1 / time) for time, _ in modes]

    def until(self, length):
        new = np.zeros((len(self.values), length - self.values.shape[1]))
        for number, (time, share) in enumerate(self.modes):
            memory = math.exp(-1 / time)
            noise = self.random.normal(size=new.shape) * math.sqrt(1 - memory**2)
            mode, self.states[number] = lfilter([1.0], [1.0, -memory], noise, zi=self.states[number])
            new += math.sqrt(share) * mode
        self.values = np.hstack([self.values, new])
        return self.values


def exact_error(modes, samples):
    return math.sqrt(sum(share / math.tanh(0.5 / time) for time, share in modes) / samples)


def averaged(rows):
    bins = Bins(rows.shape[1])
    bins.add(rows)
    return Averages(bins)


def reported(estimate):
    findings = kit.Findings(reduced=True)
    findings.add("x", estimate)
    return findings.observables[None]["x"]


def observed(series):
    return reported(averaged(series[:, None]).column(0))


def misses(observables):
    """The root mean square of the means over their errors, which should be 1."""
    return math.sqrt(np.mean([(one.mean / one.error) ** 2 for one in observables]))


def converged(random, modes, error, trend=lambda cycles: 0.0, longest=math.inf):
    """The pooled average and the plan at the end; or None for the average, if that lies beyond `longest`."""
    chains, following = Modes(random, modes, 4), Plan()
    while following:
        plan = following
        if plan.length > longest:
            return None, plan
        series = (chains.until(plan.length) + trend(np.arange(plan.length)))[:, plan.discarded :]
        singly = list(map(observed, series))
        following = next_plan(plan, judge(plan, [{"x": one} for one in singly], {"x": Target(error)}, []))
    return pooled_chains(singly), plan
