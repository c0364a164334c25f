"""A component that declines most cases is tried on the rest: the right one passes, no other."""

import math

import attrs
import numpy as np
import pytest

import coalframe as cf
from coalframe.estimators.exact.estimator import Exact
from coalframe.plugin import (
    Loci,
    Locus,
    Problem,
    UniformTrunk,
    estimate_from_weights,
    flag,
    theta_parameter,
)
from coalframe.proposals.standard import GriffithsTavare
from coalframe.resamplers.schemes import Systematic
from coalframe.testing.suites import SUITES

pytestmark = pytest.mark.slow


def decline_unless(condition):
    if not condition:
        raise cf.CoalframeError("not for this")


def is_kingman(problem):
    return problem.model.coalescent == cf.Kingman()


def is_unrooted(problem):
    return problem.loci.once and problem.loci.kinds[0].root.all()


def run(component, *examples):
    suite = SUITES[component.kind]()
    suite.component, suite.examples, suite.effort = component, examples, 0  # no luck in draws
    return {law.name: law.run(suite) for law in suite.laws()}


@attrs.frozen
class KingmanOnly(cf.Estimator):
    """The exact value, as the mean of weights that scatter around it."""

    name = "kingman-only"
    wrong: bool = flag(False)

    def estimate(self, problem, run):
        decline_unless(self.accepts(problem))
        value = Exact().estimate(problem, run).log_likelihood + self.wrong * self.slip(problem)
        return estimate_from_weights(value + np.log(run.rng().gamma(100, 1 / 100, 400)))

    def accepts(self, problem):
        return is_kingman(problem)

    def slip(self, problem):
        return -math.lgamma(len(problem.loci) + 1) * problem.loci.once


@attrs.frozen
class UnrootedOnly(KingmanOnly):
    def accepts(self, problem):
        return is_unrooted(problem)

    def slip(self, problem):
        return 0.1 * problem.rates.simultaneous


@attrs.frozen
class PairsOnly(KingmanOnly):
    def accepts(self, problem):
        return problem.n == 2 and isinstance(problem.model.coalescent, cf.Dirac)

    def slip(self, problem):
        return 0.1 * isinstance(problem.model.mutation, cf.HKY)


@attrs.frozen
class AtTheMeanRate(KingmanOnly):
    averages_rates = True

    def slip(self, problem):
        if not problem.loci.random_rates:
            return 0
        flat = Problem(problem.sample, problem.model)
        flat.loci = attrs.evolve(flat.loci, factors=[1.0])
        first, second = (Exact().estimate(p, None).log_likelihood for p in (flat, problem))
        return first - second


@attrs.frozen
class StarOnly(KingmanOnly):
    def accepts(self, problem):
        return problem.model.coalescent == cf.Dirac(1)

    def slip(self, problem):
        return 0.1

    @classmethod
    def example_problems(cls):
        return [(cf.Sample({"0": 3, "1": 1}), cf.Model("dirac:psi=1", "flip:theta=1"))]


@attrs.frozen
class KingmanCSD(UniformTrunk):
    name = "kingman-csd"
    wrong: bool = flag(False)

    def total_absorption(self, problem):
        decline_unless(is_kingman(problem))
        return np.arange(1, problem.n) / 2

    def log_probability(self, haplotype, given, problem):
        slip = 0.01 * (self.wrong and len(haplotype) > 1)
        return super().log_probability(haplotype, given, problem) + slip


@attrs.frozen
class KingmanProposal(cf.Proposal):
    name = "kingman-proposal"
    wrong: bool = flag(False)

    def log_weights(self, state, events, problem):
        decline_unless(is_kingman(problem))
        starved = self.wrong and is_unrooted(problem)
        return np.array([e.log_coefficient - 50 * (starved and not e.gained) for e in events])


@attrs.frozen
class NineSites(cf.MutationModel):
    name = "nine-sites"
    theta: float = theta_parameter()
    wrong: bool = flag(False)

    def loci(self, sites):
        decline_unless(sites == 9)
        return Loci.repeat(Locus(self.theta / (9 + self.wrong), [[0, 1], [1, 0]]), sites)


@attrs.frozen
class UpTo(cf.LambdaCoalescent):
    name = "up-to"
    most: int = 30
    wrong: bool = flag(False)

    def log_rates(self, n, k):
        decline_unless(n <= self.most)
        return cf.Beta(1.5).log_rates(n, k) + 0.01 * (self.wrong and n > 0.9 * self.most)


@attrs.frozen
class PowersOfTwo(Systematic):
    wrong: bool = flag(False)

    def levels(self, n):
        decline_unless(n >= 10)
        return super().levels(n)

    def ancestors(self, weights, rng):
        decline_unless(len(weights) >= 64 and len(weights).bit_count() == 1)
        tempered = weights ** (1 - 0.1 * self.wrong)
        return super().ancestors(tempered / tempered.sum(), rng)


@pytest.mark.parametrize(
    ("right", "contract", "words"),
    [
        (KingmanOnly(), "agreement", "includes problem.log_factor"),
        (UnrootedOnly(), "agreement", "rooted=false"),
        (PairsOnly(), "agreement", "hky"),
        (AtTheMeanRate(), "agreement", "gamma"),
        (StarOnly(), "agreement", "dirac:psi=1"),
        (KingmanCSD(), "normalisation", "the sum is 1.01"),
        (KingmanProposal(), "support", "rooted=false"),
        (NineSites(1), "theta", "on 9 sites"),
        (UpTo(30), "pair_rate", "n = 28"),
        (UpTo(500), "large_samples", "n = 499"),
        (PowersOfTwo(), "unbiasedness", "256 of each"),
    ],
    ids=lambda value: type(value).__name__ if attrs.has(type(value)) else "",
)
def test_the_right_one_passes_and_the_wrong_one_fails(right, contract, words):
    outcomes = run(type(right), right)
    assert [str(outcome) for outcome in outcomes.values() if not outcome.ok] == []
    assert outcomes[contract].status == "passed"
    wrong = run(type(right), attrs.evolve(right, wrong=True))[contract]
    assert wrong.status == "failed"
    assert words in str(wrong)


@attrs.frozen
class DoubtfulUnderInfiniteSites(KingmanOnly):
    def estimate(self, problem, run):
        estimate = super().estimate(problem, run)
        return attrs.evolve(estimate, reliable=not problem.loci.once, warnings=["Doubtful."])


@attrs.frozen
class ApproximateOrDoubtful(DoubtfulUnderInfiniteSites):
    def estimate(self, problem, run):
        return attrs.evolve(super().estimate(problem, run), approximate=not problem.loci.once)


@attrs.frozen
class SeenOnly(cf.CSD):
    """Its chances sum to far more than 1, but it declines before they can be added up."""

    name = "seen-only"

    def log_probability(self, haplotype, given, problem):
        decline_unless(haplotype in dict(given))
        return 1.0


@attrs.frozen
class ArraysAlone(GriffithsTavare):
    """The kernels would run its arrays under a Ξ, with nothing to compare them with."""

    def log_weights(self, state, events, problem):
        decline_unless(not problem.rates.simultaneous)
        return super().log_weights(state, events, problem)


@attrs.frozen
class Nothing(cf.CSD):
    name = "nothing"

    def log_probability(self, haplotype, given, problem):
        decline_unless(False)


@pytest.mark.parametrize(
    ("component", "contract", "words"),
    [
        (DoubtfulUnderInfiniteSites, "agreement", "accepts rooted infinite sites"),
        (ApproximateOrDoubtful, "agreement", "unreliable"),
        (SeenOnly, "normalisation", "finite sites"),
        (ArraysAlone, "steering", "accepts Ξ-coalescents"),
        (Nothing, "normalisation", "every example was refused"),
    ],
)
def test_what_could_not_be_tried_is_neither_passed_nor_inapplicable(component, contract, words):
    outcome = run(component)[contract]
    assert outcome.status == "unchecked"
    assert words in outcome.detail


def test_one_example_does_not_vouch_for_another():
    outcome = run(UpTo, UpTo(30), UpTo(1))["pair_rate"]
    assert (outcome.status, "up-to:most=1 declined" in outcome.detail) == ("unchecked", True)


def test_an_estimator_meets_random_rates_only_if_it_averages_them():
    met = set()

    @attrs.frozen
    class Watching(KingmanOnly):
        def accepts(self, problem):
            met.add(problem.loci.random_rates)
            return False

    run(Watching)
    assert met == {False}
