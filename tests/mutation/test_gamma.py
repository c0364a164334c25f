"""Rates that are averaged over a gamma distribution."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import z_score

import coalframe as cf
from coalframe.mutation.gamma import gamma_factors
from coalframe.plugin import Loci, Locus

pytestmark = pytest.mark.slow

SAMPLE = cf.Sample({"AC": 2, "GC": 1, "TC": 1})
MODEL = cf.Model("beta:alpha=1.3", "jc69-gamma:theta=0.25,shape=0.3")


def slice_means(shape, categories):
    law = stats.gamma(shape, scale=1 / shape)
    edges = itertools.pairwise(law.ppf(np.linspace(0, 1, categories + 1)))
    return np.array([law.expect(lb=low, ub=high, conditional=True) for low, high in edges])


def pair(theta, shape, same, different):
    """The log chance of two sequences under JC69, as an integral over their time of merger."""
    rates = slice_means(shape, 4) * theta / (same + different)

    def density(time):
        kept = np.exp(-8 / 3 * rates * time).mean()
        return math.exp(-time) * ((1 + 3 * kept) / 4) ** same * ((1 - kept) / 4) ** different

    chance = integrate.quad(density, 0, 60, epsabs=0, epsrel=1e-11, limit=200)[0]
    return math.log(chance * (2 if different else 1)) - (same + different) * math.log(4)


@pytest.mark.parametrize(("shape", "categories"), [(0.5, 4), (0.2, 2), (3, 9), (200, 32)])
def test_factors_are_the_means_of_slices(shape, categories):
    expected = slice_means(shape, categories)
    assert gamma_factors(shape, categories) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("shape", "limit"), [(1e-9, [0, 0, 0, 4]), (1e6, [1, 1, 1, 1])])
def test_extreme_shapes(shape, limit):
    assert gamma_factors(shape, 4) == pytest.approx(limit, abs=2e-3)


def test_exact_gives_the_integral_for_a_pair():
    model = cf.Model("kingman", "jc69-gamma:theta=1.5,shape=0.4")
    estimate = cf.likelihood(cf.Sample({"AC": 1, "AT": 1}), model, "exact")
    assert estimate.log_likelihood == pytest.approx(pair(1.5, 0.4, 1, 1), abs=1e-7)


def test_flow_gives_the_integral_for_a_long_pair():
    sample = cf.Sample({"A" * 100: 1, "A" * 88 + "CGT" * 4: 1})
    model = cf.Model("kingman", "jc69-gamma:theta=3,shape=0.2")
    estimate = cf.likelihood(sample, model, seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, pair(3, 0.2, 88, 12))) < 4
    assert abs(z_score(estimate, pair(3, 100, 88, 12))) > 10


@pytest.mark.parametrize(
    ("coalescent", "mutation"),
    [
        ("beta:alpha=1.3", "jc69-gamma:theta=0.25,shape=0.3"),
        ("kingman", "jc69-gamma:theta=0.2,shape=1e-6,categories=2,rates=[3,1]"),
        ("xi-beta:alpha=1.2,folds=4", "hky-gamma:theta=0.3,kappa=9,shape=0.8,categories=3"),
    ],
)
def test_flow_agrees_with_exact(coalescent, mutation):
    model = cf.Model(coalescent, mutation)
    estimate = cf.likelihood(SAMPLE, model, seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, cf.likelihood(SAMPLE, model, "exact").log_likelihood)) < 4


def test_simulated_pairs_follow_the_integral():
    model, sites, draws = cf.Model("kingman", "jc69-gamma:theta=4,shape=0.2"), 4, 2000
    observed = np.zeros(sites + 1)
    for seed in range(draws):
        observed[cf.describe(cf.simulate(model, 2, sites, seed=seed)).segregating_sites] += 1

    def p_value(shape):
        pairs = [4**sites * math.comb(sites, k) * 3**k / (1 + (k > 0)) for k in range(sites + 1)]
        chances = [math.exp(pair(4, shape, sites - k, k)) for k in range(sites + 1)]
        return stats.chisquare(observed, draws * np.multiply(pairs, chances)).pvalue

    assert p_value(0.2) > 1e-4 > p_value(0.5)


def test_a_large_surface_falls_back_on_independent_runs():
    sample, shapes = cf.Sample({"AAAA": 1, "AAGT": 1}), np.geomspace(0.2, 5, 17)
    model = cf.Model("kingman", "jc69-gamma:theta=0.5,shape=1")
    surface = cf.surface(sample, model, {"shape": shapes}, "flow:target_se=0.03", seed=1)
    truth = [pair(0.5, shape, 2, 2) for shape in shapes]
    assert (abs(surface.log_likelihood - truth) < 4 * surface.standard_error).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: cf.likelihood(SAMPLE, MODEL, "is"),
        lambda: cf.likelihood(SAMPLE, MODEL, "pac"),
        lambda: cf.likelihood(SAMPLE, MODEL, "flow:guide=tree"),
        lambda: cf.likelihood(SAMPLE, MODEL, "flow:csd=k"),
        lambda: cf.conditional("AC", SAMPLE, MODEL),
        lambda: cf.surface(SAMPLE, MODEL, {"theta": [0.2, 0.25]}, method="driving"),
        lambda: cf.surface(SAMPLE, MODEL, {"theta": [0.2, 0.25]}, method="bridge"),
    ],
)
def test_a_method_that_would_use_the_mean_rate_refuses(call):
    with pytest.raises(cf.CoalframeError, match="cannot average"):
        call()


@pytest.mark.parametrize("factors", [[], [0.5, 1], [-1, 3], [math.nan, 1], [[1, 1]]])
def test_bad_factors(factors):
    with pytest.raises(cf.CoalframeError, match="mean 1"):
        Loci([Locus(1, [[0, 1], [1, 0]])], [0], factors=factors)


def test_the_wrapper_is_the_short_spec_again(tmp_path):
    wrapped = cf.Model("kingman", 'gamma:model="hky:theta=0.25,kappa=3",shape=0.3')
    short = cf.Model("kingman", "hky-gamma:theta=0.25,kappa=3,shape=0.3")
    assert wrapped.parameters == short.parameters
    assert cf.simulate(wrapped, 20, 30, seed=1) == cf.simulate(short, 20, 30, seed=1)
    one, other = (cf.likelihood(SAMPLE, m, "smc:target_se=0.1", seed=1) for m in (wrapped, short))
    assert one.log_likelihood == other.log_likelihood
    one.save(tmp_path / "saved.json")
    assert "0.25 a lineage" in str(cf.load(tmp_path / "saved.json"))


def test_a_fit_finds_the_wrapped_theta():
    model = cf.Model("kingman", cf.GammaRates(cf.Flip(1), 0.5, 2))
    fit = cf.fit(cf.Sample({"00": 2, "01": 1}), model, estimator="exact", seed=1)
    assert list(fit.parameters) == ["theta", "shape"]
    assert fit.model.mutation.model == cf.Flip(fit.parameters["theta"])
    assert "2 theta" in str(fit)


def test_infinite_sites_cannot_be_wrapped():
    model = cf.Model("kingman", "gamma:model=infinite-sites:theta=1,shape=1")
    with pytest.raises(cf.CoalframeError, match="infinite sites take no factors"):
        cf.likelihood(cf.Sample({"0": 2, "1": 1}), model)
