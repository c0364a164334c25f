"""How the suites report, what they do without examples, and the strategies."""

import math
import unittest

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coalframe as cf
from coalframe import testing
from coalframe.estimators.pac.estimator import PAC
from coalframe.plugin import Problem, integer


@attrs.frozen
class Power(cf.LambdaCoalescent):
    name = "power"
    degree: int = integer(attrs.NOTHING, 1, 5)

    def log_rates(self, n, k):
        return cf.Dirac(0.5**self.degree).log_rates(n, k)


@attrs.frozen
class Reluctant(cf.CSD):
    name = "reluctant"

    def log_probability(self, haplotype, given, problem):
        raise cf.CoalframeError("reluctant is for amino acids")


@attrs.frozen
class WrongAtOneEnd(cf.Beta):
    def log_rates(self, n, k):
        return super().log_rates(n, k) + (np.nan if self.alpha == 2 else 0)


def outcomes(component, *examples):
    return {outcome.contract: outcome for outcome in testing.check(component, examples)}


def test_without_an_example_nothing_passes():
    for outcome in testing.check(Power):
        assert (outcome.status, outcome.ok) == ("unchecked", False)
        assert "degree" in outcome.detail
        assert "examples()" in outcome.detail
    suite = type("Suite", (testing.CoalescentContract,), {"component": Power})()
    with pytest.raises(AssertionError, match="unchecked"):
        suite.test_consistency()


def test_examples_can_come_from_the_suite():
    suite = type("Suite", (testing.CoalescentContract,), {"component": Power})()
    suite.examples = [Power(2)]
    suite.test_consistency()
    with pytest.raises(unittest.SkipTest, match="known_rates"):
        suite.test_known_rates()


def test_an_example_must_be_of_the_class():
    assert "is not a Power" in outcomes(Power, cf.Kingman())["rates"].detail


def test_refusing_everything_is_not_passing():
    support = outcomes(Reluctant)["support"]
    assert support.status == "unchecked"
    assert "amino acids" in support.detail


def test_the_ends_of_a_range_are_always_tried():
    assert outcomes(WrongAtOneEnd)["rates"].example == "beta:alpha=2.0"


@pytest.mark.slow
def test_an_approximation_is_not_passed_for_accurate():
    suite = testing.EstimatorContract()
    suite.component, suite.examples, suite.effort = PAC, [PAC(permutations=50)], 0
    with pytest.raises(unittest.SkipTest, match="accuracy is NOT checked"):
        suite.test_agreement()


def test_outcomes_repeat():
    assert testing.check(cf.Flip) == testing.check(cf.Flip)


def test_check_wants_a_class():
    with pytest.raises(cf.CoalframeError, match="subclass"):
        testing.check("beta")


@settings(max_examples=25, derandomize=True, database=None, deadline=None)
@given(testing.measures(), testing.mutation_models(infinite=False), st.data())
def test_drawn_samples_are_possible_under_their_model(measure, mutation, data):
    sample = data.draw(testing.samples(mutation, most=4))
    assert 2 <= sample.n <= 4
    estimate = cf.likelihood(sample, cf.Model(measure, mutation), "exact")
    assert -math.inf < estimate.log_likelihood < 0


@settings(max_examples=15, derandomize=True, database=None, deadline=None)
@given(testing.measures(simultaneous=False), testing.samples(cf.InfiniteSites(1), sites=4))
def test_drawn_infinite_sites_fit_on_a_tree(measure, sample):
    problem = Problem(sample, cf.Model(measure, cf.InfiniteSites(1)))
    assert len(problem.loci) == 4
    assert not problem.rates.simultaneous
