"""The contracts of a `CSD`."""

from __future__ import annotations

import math

import numpy as np

from coalframe.csds.base import CSD, absorption
from coalframe.histories.problem import Configuration, Haplotype, Problem, lineages, shifted
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import Inapplicable, law, require
from coalframe.testing.problems import PROBLEMS
from coalframe.testing.reference import haplotypes, log_copy, subsamples
from coalframe.testing.strategies import Case


def _ask(_: Contract, csd: CSD, case: Case) -> None:
    """The chance of one of the sampled lineages, given the others."""
    problem = case.problem()
    haplotype = problem.start[0][0]
    csd.log_probability(haplotype, shifted(problem.start, [(haplotype, -1)]), problem)


def _ask_copying(_: Contract, csd: CSD, case: Case) -> None:
    csd.copying(case.problem())


def _ask_absorption(_: Contract, csd: CSD, case: Case) -> None:
    csd.class_absorption(1, case.problem())


class CSDContract(Contract):
    """A CSD is a distribution of full support, and its arrays are that same distribution."""

    @law("Σ_h π(h | given) = 1", PROBLEMS, draws=10, ask=_ask)
    def test_normalisation(self, csd: CSD, case: Case) -> None:
        problem = _finite(case)
        for given in subsamples(problem)[:-1]:
            total = sum(np.exp(csd.log_probability(h, given, problem)) for h in haplotypes(problem))
            require(abs(total - 1) <= TOLERANCE, f"given {dict(given)}, the sum is {total:.9g}")

    @law(
        "π(h | given) > 0 for every haplotype that the model can give", PROBLEMS, draws=10, ask=_ask
    )
    def test_support(self, csd: CSD, case: Case) -> None:
        problem = case.problem()
        for haplotype, given in _questions(problem):
            log = csd.log_probability(haplotype, given, problem)
            require(math.isfinite(log), f"log π({haplotype} | {dict(given)}) is {log}")

    @law("π(h | given) does not depend on what was asked before", PROBLEMS, draws=0, ask=_ask)
    def test_repeatability(self, csd: CSD, case: Case) -> None:
        one, other = case.problem(), case.problem()
        questions = _questions(one)
        answers = [csd.log_probability(*question, one) for question in questions]
        for (haplotype, given), first in zip(questions[::-1], answers[::-1], strict=True):
            second = csd.log_probability(haplotype, given, other)
            _require_same(haplotype, given, first, second, "when asked in another order")

    @law("the arrays of copying() give log_probability()", PROBLEMS, draws=10, ask=_ask_copying)
    def test_copying(self, csd: CSD, case: Case) -> None:
        problem = case.problem()
        copying = csd.copying(problem)
        if copying is None:
            raise Inapplicable("it has no copying() arrays, so samplers run it in plain Python")
        copying.check(problem, csd)
        for haplotype, given in _questions(problem):
            stated = csd.log_probability(haplotype, given, problem)
            copied = log_copy(copying, lineages(given), haplotype, dict(given), problem)
            _require_same(haplotype, given, stated, copied, "by the arrays")

    @law(
        "class_absorption() and trunk() give log_probability()",
        PROBLEMS,
        draws=5,
        ask=_ask_absorption,
    )
    def test_absorption(self, csd: CSD, case: Case) -> None:
        problem = case.problem()
        if csd.class_absorption(1, problem) is None:
            raise Inapplicable("it is not a trunk")
        for given in subsamples(problem)[:-1]:
            rates = absorption(csd, lineages(given), problem)
            shares = {template: rates[count] for template, count in given}
            trunk = csd.trunk(np.array([sum(shares.values())]), problem)
            for haplotype in _possible(problem):
                stated = csd.log_probability(haplotype, given, problem)
                absorbed = log_copy(trunk, 0, haplotype, shares, problem)
                _require_same(haplotype, given, stated, absorbed, "by the rates of absorption")


def _finite(case: Case) -> Problem:
    problem = case.problem()
    if problem.loci.once:
        raise Inapplicable("under infinite sites the haplotypes cannot be listed")
    return problem


def _possible(problem: Problem) -> list[Haplotype]:
    loci = problem.loci
    return [h for h in haplotypes(problem) if loci.once or loci.log_root(np.array(h)) > -np.inf]


def _questions(problem: Problem) -> list[tuple[Haplotype, Configuration]]:
    return [(h, given) for given in subsamples(problem)[:-1] for h in _possible(problem)]


def _require_same(
    haplotype: Haplotype, given: Configuration, stated: float, other: float, how: str
) -> None:
    require(
        math.isclose(stated, other, rel_tol=0, abs_tol=TOLERANCE),
        f"log π({haplotype} | {dict(given)}) is {stated:.9g}, but {other:.9g} {how}",
    )
