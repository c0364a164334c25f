"""What an estimator's author is given: weights to an estimate, and the problem's constants."""

import math

import attrs
import numpy as np
import pytest

import coalframe as cf
from coalframe.plugin import Problem, estimate_from_weights


def test_the_mean_and_its_error():
    weights = np.random.default_rng(1).gamma(4, size=1000) * (np.arange(1000) > 9)
    with np.errstate(divide="ignore"):
        estimate = estimate_from_weights(np.log(weights) - 5000)
    assert estimate.log_likelihood == pytest.approx(math.log(weights.mean()) - 5000, abs=1e-9)
    error = weights.std(ddof=1) / weights.mean() / math.sqrt(1000)
    assert (estimate.standard_error, estimate.reliable) == (pytest.approx(error), True)


def test_it_judges_weights_as_the_importance_sampler_does():
    sample, model = cf.Sample({"000": 9, "110": 4, "011": 2}), cf.Model("kingman", "flip:theta=2")
    theirs = cf.likelihood(sample, model, "is:proposal=gt,particles=200", seed=1)
    mine = estimate_from_weights(theirs.log_weights, advice="Try harder.")
    assert (mine.log_likelihood, mine.reliable) == (theirs.log_likelihood, False)
    assert theirs.diagnostics == {"particles": 200, **mine.diagnostics}
    assert mine.warnings[0].endswith("Try harder.")


def test_replicates_need_only_agree():
    logs = np.random.default_rng(1).normal(0, 0.1, 24)
    assert estimate_from_weights(logs, replicates=True).reliable
    assert not estimate_from_weights(logs).reliable
    assert not estimate_from_weights(20 * logs, replicates=True).reliable


@pytest.mark.parametrize("logs", [[], [0], [[0, 1]], "ab", [0, np.nan], [0, np.inf], [-np.inf] * 2])
def test_bad_weights(logs):
    with pytest.raises(cf.CoalframeError):
        estimate_from_weights(logs)


def test_what_an_estimator_includes_and_what_its_caller_adds():
    sample = cf.Sample({"000": 2, "110": 2, "111": 1})
    model = cf.Model("kingman", "infinite-sites:theta=1")
    problem = Problem(sample, model)
    assert math.exp(problem.log_orderings) == pytest.approx(30)
    assert math.exp(problem.log_factor) == pytest.approx(1 / 6)

    @attrs.frozen
    class Constant(cf.Estimator):
        def estimate(self, problem, run):
            return cf.Estimate(-1)

    assert cf.likelihood(sample, model, Constant()).log_likelihood == -1 + problem.log_factor
