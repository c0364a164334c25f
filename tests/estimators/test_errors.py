"""Wrong bases: `exact` against closed forms and simulation, and the default against `exact`."""

import math
from collections import Counter

import pytest

import coalframe as cf

pytestmark = pytest.mark.slow


def exact(sample, model):
    return cf.likelihood(sample, model, "exact").log_likelihood


def test_a_pair_differs_by_a_geometric_and_a_poisson_number():
    model = cf.Model("kingman", "infinite-sites:theta=0.7,rooted=false", errors=0.4)
    chance = sum(  # of three differences; either sequence may come first
        1.4**k / 2.4 ** (k + 1) * math.exp(-0.8) * 0.8 ** (3 - k) / math.factorial(3 - k)
        for k in range(4)
    )
    assert exact(cf.Sample({"AAA": 1, "CCC": 1}), model) == pytest.approx(math.log(2 * chance))


@pytest.mark.parametrize(
    ("mutation", "sites"), [("flip:theta=0.6", 2), ("infinite-sites:theta=0.3", None)]
)
def test_simulated_samples_have_their_exact_chances(mutation, sites):
    model = cf.Model("beta:alpha=1.2", mutation, "exponential:growth=1", 4, errors=0.3)
    draws = 6000
    samples = (cf.simulate(model, None, sites, dates={2: 2, 0: 1}, seed=i) for i in range(draws))
    for sample, count in Counter(samples).most_common(8):
        mean = draws * math.exp(exact(sample, model))
        assert abs(count - mean) < 4 * math.sqrt(mean)


@pytest.mark.parametrize(
    ("sample", "model"),
    [
        (
            cf.Sample({"00000": 2, "11000": 1, "00110": 1, "00101": 1}),
            cf.Model("beta:alpha=1.3", "infinite-sites:theta=0.8", errors=0.7),
        ),
        (
            cf.Sample.dated({3: {"AAAA": 1, "CCAA": 1}, 0: {"AACC": 1}}),
            cf.Model("xi-beta:alpha=1,folds=2", "infinite-sites:theta=0.5", timescale=4, errors=1),
        ),
        (
            cf.Sample({"AC": 2, "GC": 1, "?T": 1}),
            cf.Model("kingman", "hky:theta=0.4,kappa=5,frequencies=[0.1,0.2,0.3,0.4]", errors=0.5),
        ),
    ],
    ids=["rooted", "dated xi", "bases"],
)
def test_the_default_likelihood_is_the_exact_one(sample, model):
    estimate = cf.likelihood(sample, model, seed=1)
    assert estimate.reliable
    assert abs(estimate.log_likelihood - exact(sample, model)) < 4 * estimate.standard_error


def test_no_errors_change_nothing():
    sample, model = cf.Sample({"01": 2, "00": 1}), cf.Model("kingman", "flip:theta=1")
    assert exact(sample, model.replace(errors=0)) == exact(sample, model)
    assert exact(sample, model.replace(errors=1e-9)) == pytest.approx(exact(sample, model))


@pytest.mark.parametrize("estimator", ["is", "pac"])
def test_an_estimator_that_cannot_take_them_says_so(estimator):
    model = cf.Model("kingman", "flip:theta=1", errors=0.1)
    with pytest.raises(cf.CoalframeError, match="cannot handle errors; these can: chain, exact"):
        cf.likelihood(cf.Sample({"01": 2, "00": 1}), model, estimator)
