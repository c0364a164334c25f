"""The contracts of a `Proposal`."""

from __future__ import annotations

import math

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.histories.problem import Configuration, Event, Haplotype, Problem, lineages, shifted
from coalframe.proposals.base import Proposal, Steering
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import Inapplicable, law, require
from coalframe.testing.problems import PROBLEMS
from coalframe.testing.reference import log_copy, probabilities, subsamples
from coalframe.testing.strategies import Case

_STARVED = 1e-8  # an event proposed so much more rarely than it happened is as good as missing


def _ask(_: Contract, proposal: Proposal, case: Case) -> None:
    problem = case.problem()
    proposal.log_weights(problem.start, problem.events(problem.start), problem)


def _ask_steering(_: Contract, proposal: Proposal, case: Case) -> None:
    proposal.steering(case.problem())


class ProposalContract(Contract):
    """A proposal is one fixed distribution over all the events, which makes samplers unbiased."""

    @law(
        "every event has a chance, of at least 1e-8 times its true one",
        PROBLEMS,
        draws=10,
        ask=_ask,
    )
    def test_support(self, proposal: Proposal, case: Case) -> None:
        problem, exact = case.problem(), probabilities(case)
        for state in _states(case):
            events = problem.events(state)
            logs = _log_chances(proposal, state, problem)
            for event, log in zip(events, logs, strict=True):
                true = math.exp(event.log_coefficient) * exact[event.parent] / exact[state]
                require(
                    math.exp(log) >= _STARVED * true,
                    f"{_name(event, state)} has log chance {log:.4g}; "
                    f"its true chance is {true:.4g}",
                )

    @law(
        "distribution() lists every event, with chances that sum to 1", PROBLEMS, draws=5, ask=_ask
    )
    def test_normalisation(self, proposal: Proposal, case: Case) -> None:
        problem = case.problem()
        for state in _states(case):
            events, logs = proposal.distribution(state, problem)
            every = problem.events(state)
            for event in every:
                require(event in events, f"{_name(event, state)} is missing")
            require(len(events) == len(logs) == len(every), f"{dict(state)} has events to spare")
            total = np.exp(logs).sum()
            require(abs(total - 1) <= TOLERANCE, f"from {dict(state)}, the sum is {total:.9g}")

    @law("the chances depend on the configuration alone", PROBLEMS, draws=0, ask=_ask)
    def test_repeatability(self, proposal: Proposal, case: Case) -> None:
        one, other, states = case.problem(), case.problem(), _states(case)
        first = {state: _log_chances(proposal, state, one) for state in states}
        for state in reversed(states):
            second = _log_chances(proposal, state, other)
            _require_same(state, other, first[state], second, "when asked again")

    @law(
        "the arrays of steering() give the chances of log_weights()",
        PROBLEMS,
        draws=10,
        ask=_ask_steering,
    )
    def test_steering(self, proposal: Proposal, case: Case) -> None:
        problem = case.problem()
        steering = proposal.steering(problem)
        if steering is None:
            raise Inapplicable("it has no steering() arrays, so samplers run it in plain Python")
        steering.copying.check(problem, proposal)
        kappas = np.asarray(steering.kappas)
        require(
            len(kappas) >= problem.n and ((kappas > 0) & (kappas < np.inf))[1:].all(),
            f"it needs {problem.n} positive kappas; they are {kappas}",
        )
        for state in _states(case):
            logs = np.array([_steered(steering, state, e, problem) for e in problem.events(state)])
            stated = _log_chances(proposal, state, problem)
            _require_same(state, problem, stated, logs - np.logaddexp.reduce(logs), "by the arrays")


def _states(case: Case) -> list[Configuration]:
    """Ancestors of the sample, of each size from 2 to n, as far as it can have come from them."""
    exact = probabilities(case)
    return [state for state in subsamples(case.problem())[1:] if exact.get(state, 0) > 1e-200]


def _name(event: Event, state: Configuration) -> str:
    kind = "merger" if event.gained is None else "mutation"
    return f"the {kind} that leads back from {dict(state)} to {dict(event.parent)}"


def _log_chances(proposal: Proposal, state: Configuration, problem: Problem) -> Floats:
    events = problem.events(state)
    logs = np.asarray(proposal.log_weights(state, list(events), problem), dtype=float)
    require(
        logs.shape == (len(events),),
        f"{dict(state)} has {len(events)} events, but the weights have shape {logs.shape}",
    )
    for event, log in zip(events, logs, strict=True):
        require(math.isfinite(log), f"{_name(event, state)} has log weight {log}")
    return logs - np.logaddexp.reduce(logs)


def _require_same(
    state: Configuration, problem: Problem, stated: Floats, other: Floats, how: str
) -> None:
    for event, one, two in zip(problem.events(state), stated, other, strict=True):
        require(
            abs(one - two) <= 10 * TOLERANCE,  # each is a product of several conditionals
            f"{_name(event, state)} has log chance {one:.9g}, but {two:.9g} {how}",
        )


def _steered(steering: Steering, state: Configuration, event: Event, problem: Problem) -> float:
    """The log weight that the kernels give an event: see the proposal ``factorised``."""
    n = lineages(state)

    def log_next(haplotype: Haplotype, template: Haplotype, fewer: int) -> float:
        given = shifted(state, [(template, -fewer)])
        return log_copy(steering.copying, n - fewer, haplotype, dict(given), problem)

    def common(lost: int) -> float:
        return sum(math.log(m * steering.kappas[m]) for m in range(n - lost, n))

    weight = event.log_rate + common(lineages(event.lost))
    for haplotype, lost in event.lost:
        weight -= common(lost) + sum(log_next(haplotype, haplotype, j + 1) for j in range(lost))
        if event.gained is not None:
            weight += log_next(event.gained, haplotype, 1)
    return weight
