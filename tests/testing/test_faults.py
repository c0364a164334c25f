"""Components with one planted fault each, which the contract named beside it must find."""

import math

import attrs
import numpy as np
import pytest
from scipy.special import beta as beta_function

import coalframe as cf
from coalframe import testing
from coalframe.demography.standard import Exponential
from coalframe.estimators.exact.estimator import Exact
from coalframe.histories.problem import log_orderings
from coalframe.plugin import Loci, Locus, Part, Pieces, Piecewise, UniformTrunk, theta_parameter
from coalframe.proposals.standard import Factorised, GriffithsTavare
from coalframe.resamplers.schemes import Multinomial, Systematic
from coalframe.testing.suites import SUITES

FAULTS = []


def planted(contract, *words):
    def record(component):
        FAULTS.append(pytest.param(component, contract, words, id=component.__name__))
        return component

    return lambda component: record(attrs.frozen(component))


@planted("pair_rate", "n = 5", "beta:alpha=1.5")
class OneSizeOff(cf.Beta):
    def log_rates(self, n, k):
        return super().log_rates(n, k) + math.log(1.01) * (k == 5)


@planted("consistency", "log λ(3, 2)")
class DriftingAlpha(cf.Beta):
    """Each level is a true Beta's, so a pair merges at rate 1 and no guard objects."""

    def log_rates(self, n, k):
        return cf.Beta(self.alpha * (1 - 1e-4 * n)).log_rates(n, k)


@planted("large_samples", "consistency hold up to n = 50,000")
class Underflowing(cf.Beta):
    def log_rates(self, n, k):
        a = min(self.alpha, 1.999)
        with np.errstate(divide="ignore"):
            return np.log(beta_function(k - a, n - k + a) / beta_function(2 - a, a))


@planted("rates", "among all k")
class FirstSizeIsTwo(cf.EldonWakeley):
    def log_rates(self, n, k):
        return super().log_rates(n, np.arange(2, len(k) + 2))


@planted("simultaneous_consistency", "groups (2,) among 2")
class NoOnlookers(cf.XiBeta):
    """Forgets the events in which other lineages take part, each alone in its box."""

    @classmethod
    def examples(cls):
        return [cls(1.5, 4)]

    def rate(self, n, *sizes):
        chance = math.perm(self.folds, len(sizes)) / self.folds ** sum(sizes)
        return self.folds * chance * cf.Beta(self.alpha).rate(n, sum(sizes))


@planted("pair_rate", "the boxes of a Part must sum to 1")
class LeakingBoxes(cf.Coalescent):
    name = "leaking"

    def parts(self):
        return [Part(1.0, cf.Dirac(0.5), (0.33, 0.33, 0.33))]


UNEVEN = np.array([[0.1, 0.7, 0.2], [0.3, 0.1, 0.6], [0.5, 0.4, 0.1]])
CLOCKWISE = np.array([[0, 0.51, 0.49], [0.49, 0, 0.51], [0.51, 0.49, 0]])


@attrs.frozen
class Clockwise(cf.MutationModel):
    name = "clockwise"
    theta: float = theta_parameter()

    def locus(self, rate):
        return Locus(rate, CLOCKWISE)

    def loci(self, sites):
        return Loci.repeat(self.locus(self.theta / sites), sites)

    @classmethod
    def known_rates(cls):
        return [(cls(1.0), ("0", "1"), 0.51)]


@planted("matrices", "of a mutation matrix sums to")
class Transposed(Clockwise):
    def locus(self, rate):
        return Locus(rate, UNEVEN.T)


@planted("known_rates", "has rate 0.49, not 0.51")
class TransposedDoublyStochastic(Clockwise):
    def locus(self, rate):
        return Locus(rate, CLOCKWISE.T)


@planted("stationarity", "theta=1.0 on 1 sites")
class UniformRoot(Clockwise):
    def locus(self, rate):
        return Locus(rate, UNEVEN, root=[1 / 3] * 3)


@planted("total_probability", "sum to 0.99")
class RoundedRoot(Clockwise):
    def locus(self, rate):
        return Locus(rate, CLOCKWISE, root=[0.33] * 3)


@planted("theta", "on 2 sites")
class ThetaForEachSite(Clockwise):
    def loci(self, sites):
        return Loci.repeat(self.locus(self.theta), sites)


@planted("theta", "mutations come at rate 1.5", "padding=True")
class ThetaForChangesAlone(Clockwise):
    """Its theta leaves out the draws that keep the allele, and it does not say so."""

    def locus(self, rate):
        return Locus(1.5 * rate, (np.eye(3) + 2 * CLOCKWISE) / 3)


@planted("theta", "mutations come at rate 0.66")
class PaddingCounted(Clockwise):
    def locus(self, rate):
        return Locus(rate, (np.eye(3) + 2 * CLOCKWISE) / 3, padding=True)


@planted("round_trip", "come back as", "on 2 sites")
class DecodedBackwards(Clockwise):
    def decode(self, loci, haplotypes):
        return super().decode(loci, haplotypes[:, ::-1])


@attrs.frozen
class Halves(UniformTrunk):
    name = "halves"

    def total_absorption(self, problem):
        return np.arange(1, problem.n) / 2


@planted("normalisation", "the sum is 0.99")
class ShortAtOneLevel(Halves):
    def log_probability(self, haplotype, given, problem):
        short = sum(count for _, count in given) == 7
        return super().log_probability(haplotype, given, problem) + math.log(0.99) * short


@planted("copying", "by the arrays", "matrix:")
class TransposedArrays(Halves):
    def copying(self, problem):
        arrays = super().copying(problem)
        return attrs.evolve(arrays, log_matrices=arrays.log_matrices.swapaxes(2, 3))


@planted("copying", "by the arrays")
class ArraysOneLevelOff(Halves):
    def copying(self, problem):
        return self.trunk(np.arange(1, problem.n + 1) / 2, problem)


@planted("support", "is -inf")
class OnlyWhatWasSeen(cf.CSD):
    name = "seen"

    def log_probability(self, haplotype, given, problem):
        share = dict(given).get(haplotype, 0) / sum(count for _, count in given)
        return math.log(share) if share else -math.inf


@planted("repeatability", "in another order")
class CachedWithoutCounts(Halves):
    def log_probability(self, haplotype, given, problem):
        compute = super().log_probability
        key = haplotype, tuple(dict(given))
        return problem.remember(key, lambda: compute(haplotype, given, problem))


@planted("support", "rates of absorption")
class NegativeAbsorption(Halves):
    def total_absorption(self, problem):
        return np.arange(1, problem.n) / 2 - 0.51


def _triple(event):
    return sum(count for _, count in event.lost) == 2


@planted("support", "the merger", "log weight -inf")
class NoTripleMergers(GriffithsTavare):
    def log_weights(self, state, events, problem):
        return np.array([-np.inf if _triple(e) else e.log_coefficient for e in events])


@planted("support", "its true chance is")
class StarvedTripleMergers(GriffithsTavare):
    def log_weights(self, state, events, problem):
        return np.array([e.log_coefficient - 100 * _triple(e) for e in events])


@planted("normalisation", "is missing")
class DropsTheLastEvent(GriffithsTavare):
    def distribution(self, state, problem):
        events, logs = super().distribution(state, problem)
        return events[:5], logs[:5] - np.logaddexp.reduce(logs[:5])


@planted("steering", "by the arrays", "xi")
class ForgottenKappas(Factorised):
    def steering(self, problem):
        return super().steering(problem)._replace(kappas=np.ones(problem.n))


@planted("unbiasedness", "offspring")
class FixedOffset(Systematic):
    def ancestors(self, weights, rng):
        return np.searchsorted(weights.cumsum(), (np.arange(len(weights)) + 0.5) / len(weights))


@planted("unbiasedness", "400 of each particle")
class Tempered(Systematic):
    def ancestors(self, weights, rng):
        return super().ancestors(weights**0.99 / (weights**0.99).sum(), rng)


@planted("ancestors", "and then")
class OwnRandomness(Multinomial):
    def ancestors(self, weights, rng):
        return super().ancestors(weights, np.random.default_rng())


@planted("levels", "levels(")
class RisingLevels(Systematic):
    def levels(self, n):
        return sorted(super().levels(n))


@attrs.frozen
class Noisy(cf.Estimator):
    """The exact value with Gaussian noise, which it reports honestly."""

    name = "noisy"
    bias, claimed = 0.0, 0.001

    def noise(self, run):
        return run.rng().normal(0, 0.001)

    def estimate(self, problem, run):
        exact = Exact().estimate(problem, run).log_likelihood
        return cf.Estimate(exact + self.bias + self.noise(run), self.claimed)


@planted("agreement", "the exact value is", "kingman")
class OnePercentHigh(Noisy):
    bias = math.log(1.01)


@planted("standard_error", "it claims 0.0002")
class Overconfident(Noisy):
    claimed = 0.0002


@planted("standard_error", "all seeds give one result")
class IgnoresTheSeed(Noisy):
    def noise(self, run):
        return np.random.default_rng(1).normal(0, 0.001)


@planted("determinism", "on 3 workers")
class SeededByWorkers(Noisy):
    def noise(self, run):
        return run.rng(run.workers).normal(0, 0.001)


@planted("agreement", "the exact value is")
class BlindToSimultaneousMergers(Noisy):
    def estimate(self, problem, run):
        measure = problem.model.coalescent.parts()[-1].measure
        if problem.rates.simultaneous:
            problem = type(problem)(problem.sample, cf.Model(measure, problem.model.mutation))
        return super().estimate(problem, run)


@planted("result", "no warning says why")
class SilentlyApproximate(Noisy):
    def estimate(self, problem, run):
        return attrs.evolve(super().estimate(problem, run), approximate=True)


@planted("agreement", "exponential:growth=")
class IgnoresTheDemography(Exact):
    def estimate(self, problem, run):
        return super().estimate(
            problem.under(attrs.evolve(problem.model, demography="constant")), run
        )


@planted("agreement", "timescale=5")
class OneMultinomialForAllDates(Exact):
    def estimate(self, problem, run):
        value = super().estimate(problem, run).log_likelihood - problem.log_orderings
        return cf.Estimate(value + log_orderings(problem.counts))


@planted("speed", "today it is 2")
class StartsAtHalfSize(Piecewise):
    def pieces(self):
        return Pieces(0, math.log(2), 1)


@planted("speed", "must be positive")
class Overshoots(cf.Demography):
    def speed(self, time):
        return 1 - time / 3


@planted("integral", "by quadrature")
class IntegralOfTheSize(Exponential):
    def integral(self, time):
        return -np.expm1(-self.growth * time) / (self.growth or 1)


@planted("inverse", "comes back as")
class InverseOfAConstant(Exponential):
    def inverse(self, integral):
        return integral


@planted("pieces", "the pieces give")
class JumpsWithoutPieces(cf.Demography):
    def speed(self, time):
        return np.where(time < 0.3, 1.0, 10.0)


@planted("pieces", "the pieces give")
class PiecesOfHalfTheGrowth(Exponential):
    def speed(self, time):
        return np.exp(2 * self.growth * time)


@planted("spec", "comes back as")
class DoubledByItsConverter(cf.Kingman):
    scale: float = attrs.field(default=1.0, converter=lambda value: 2 * value)


@planted("pickle", "unhashable")
class HoldsAList(cf.Kingman):
    table: list = attrs.field(factory=list)


@pytest.mark.parametrize(("component", "contract", "words"), FAULTS)
def test_the_fault_is_found_and_named(component, contract, words):
    suite = SUITES[component.kind]()
    suite.component = component
    if component.kind in ("csd", "proposal", "estimator"):
        suite.effort = 0  # the fixed problems must be enough, without luck in the draws
    test = getattr(suite, f"test_{contract}")
    with pytest.raises(AssertionError) as failure:
        test()
    for word in (f"{contract} failed: {test.__doc__}", "minimal example: ", *words):
        assert word in str(failure.value)


@pytest.mark.parametrize("component", [Clockwise, Halves, Noisy])
def test_without_the_fault_all_is_well(component):
    assert [str(outcome) for outcome in testing.check(component) if not outcome.ok] == []


def test_the_example_is_shrunk():
    (outcome,) = [o for o in testing.check(OnlyWhatWasSeen) if o.contract == "support"]
    pairs = {"0": 2}, {"0": 1, "1": 1}
    assert outcome.example in [
        f"seen on {pair} under kingman with flip:theta=1.0" for pair in pairs
    ]


def test_the_guards_alone_would_miss_a_drifting_measure():
    model = cf.Model(DriftingAlpha(1.5), "flip:theta=1")
    assert cf.likelihood(cf.Sample({"0": 4, "1": 2}), model, "exact").reliable
