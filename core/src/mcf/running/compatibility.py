"""Refuse, by name, a part that cannot handle a kind of trial or of species that the run has."""

from collections.abc import Sequence

from mcf.compiled.faults import owner_of
from mcf.contracts.kinds import Estimator, Setup
from mcf.contracts.parts import Bias, Proposal, Term, Weight
from mcf.ground.errors import InputError


def _refuse(part: Term | Proposal | Weight | Bias, what: str, remedy: str, key: str) -> None:
    raise InputError(
        f"{owner_of(part.data)} does not handle {what}: remove one of them. Its author can allow it with {remedy}", key
    )


def check_species(setup: Setup, terms: Sequence[Term]) -> None:
    """Every pair kernel sees fixed matter. Other kernels must look for it."""
    for one in (one for one in setup.species if one.fixed):
        for term in terms:
            if term.total and "fixed matter" not in term.handles:
                _refuse(term, f"the fixed species {one.name}", 'handles={"fixed matter"}', "species")
    for term in terms if setup.flexible else ():
        if "flexible" not in term.handles:
            _refuse(term, _flexible(setup), 'handles={"flexible"}', "model")


def _flexible(setup: Setup) -> str:
    return f"the flexible species {setup.species[setup.flexible[0]].name}"


def check_estimator(setup: Setup, estimator: Estimator) -> None:
    """It may count on rigid shapes and on samples of equal weight, unless it says otherwise."""
    if setup.ensemble and setup.ensemble.is_biased and "bias" not in estimator.handles:
        raise InputError(
            f"the ensemble {setup.ensemble.kind} steers the sampling, so the averages of {estimator.kind} would "
            "describe no real state: remove the estimator. Its author can allow it with "
            'handles = frozenset({"bias"})',
            "kind",
        )
    if setup.flexible and "flexible" not in estimator.handles:
        raise InputError(
            f"the estimator {estimator.kind} does not handle {_flexible(setup)}: remove one of them. Its author can "
            'allow it with handles = frozenset({"flexible"})',
            "kind",
        )


def check_trials(
    setup: Setup, terms: Sequence[Term], weights: Sequence[Weight | Bias], proposals: Sequence[Proposal]
) -> None:
    """The moves of one stage against its species, its ensemble and its terms."""
    oriented = [one.name for one in setup.species if one.orientation and not one.fixed]
    for proposal in proposals:
        move = owner_of(proposal.data)
        if oriented and "axes" not in proposal.handles:
            _refuse(proposal, f"the orientation of {oriented[0]}", 'handles={"axes"}', "move")
        if setup.flexible and "flexible" not in proposal.handles:
            _refuse(proposal, _flexible(setup), 'handles={"flexible"}', "move")
        if setup.flexible and "coupling" in proposal.makes:
            raise InputError(f"the fractional molecule of {move} cannot join {_flexible(setup)}: remove one", "move")
        if setup.ensemble and setup.ensemble.is_biased and "coupling" in proposal.makes:
            kind = setup.ensemble.kind
            raise InputError(f"the fractional molecule of {move} would be counted by {kind}: remove one", "move")
        for weight in weights if "whole box" in proposal.makes else ():
            if "whole box" not in weight.handles:
                _refuse(weight, f"the trials of a whole box that {move} makes", 'handles={"whole box"}', "move")
        for term in terms if "coupling" in proposal.makes else ():
            if term.pair and not term.coupled:
                _refuse(term, f"the fractional molecule of {move}", "a `coupled` kernel", "move")
            if term.total and "coupling" not in term.handles:
                _refuse(term, f"the fractional molecule of {move}", 'handles={"coupling"}', "move")
