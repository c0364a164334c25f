"""Posteriors against quadrature over exact likelihoods, reference values and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support.doubles import Uniform

import coalframe as cf
from coalframe.genealogies.chain import families
from coalframe.inference.posterior.diagnostics import effective_size

pytestmark = pytest.mark.slow

TREE = cf.Sample({"00000": 3, "10000": 1, "01100": 2, "01110": 1, "00001": 1})
STAR = cf.Sample({"000": 3, "110": 1, "001": 1})
GAMETES = cf.Sample({"00": 3, "10": 1, "01": 1, "11": 1})
DNA = cf.Sample({"AC": 2, "GC": 1, "TC": 1})
ONCE, THETA = "infinite-sites:theta=1", {"theta": (0.05, 10)}
UNEVEN = "frequencies=[0.1,0.2,0.3,0.4]"


def sampled(sample, model, bounds, size=2000, **options):
    options |= {"bounds": bounds, "effective_size": size, "seed": 1, "workers": 1}
    result = cf.posterior(sample, model, list(bounds), **options)
    assert result.reliable, result.warnings
    return result


def assert_mean(draws, expected):
    error = draws.std() / math.sqrt(effective_size(draws))
    assert abs(draws.mean() - expected) < 4 * error


def assert_quadrature(sample, model, bounds, points=14):
    """The mean and the variance of each parameter, on the scale of its flat prior."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    scales = {name: np.log if model.ranges[name].log else np.asarray for name in bounds}
    axes = [np.interp(nodes, (-1, 1), scales[name](ends)) for name, ends in bounds.items()]
    grid, masses = dict(zip(bounds, np.meshgrid(*axes, indexing="ij"), strict=True)), []
    for index in np.ndindex(*[points] * len(bounds)):
        at = {k: math.exp(v[index]) if scales[k] is np.log else v[index] for k, v in grid.items()}
        exact = cf.likelihood(sample, model.replace(**at), "exact", workers=1)
        masses.append(math.exp(exact.log_likelihood) * weights[list(index)].prod())
    result = sampled(sample, model, bounds)
    for name, values in grid.items():
        draws, mean = scales[name](result.draws[name]), np.average(values.ravel(), weights=masses)
        assert_mean(draws, mean)
        assert_mean((draws - mean) ** 2, np.average((values.ravel() - mean) ** 2, weights=masses))


COALESCENTS = {
    "kingman": "kingman",
    "dirac": "dirac:psi=0.6",
    "beta": "beta:alpha=1.2",
    "mixture": cf.Mixture([cf.Beta(1.7), cf.Dirac(0.8)], [0.4, 0.6]),
    "star-like": "dirac:psi=0.97",
    "xi-beta": "xi-beta:alpha=0.8,folds=4",
    "xi-dirac": "xi-dirac:psi=0.8,c=20,folds=2",
    "folded": cf.Folded(cf.EldonWakeley(0.9), 3),
    "unequal boxes": cf.Xi([[0.5, 0.3, 0.1], [0.6]], [0.6, 0.2], kingman_mass=0.2),
    "full boxes": cf.Xi([[0.7, 0.3]], [1]),
    "plugin": Uniform(0.8),
}


@pytest.mark.parametrize("name", COALESCENTS)
def test_theta_under_each_coalescent(name):
    assert_quadrature(TREE, cf.Model(COALESCENTS[name], ONCE), THETA)


@pytest.mark.parametrize(("sample", "mutation"), [(STAR, ONCE), (GAMETES, "flip:theta=1")])
def test_theta_under_a_star(sample, mutation):
    assert_quadrature(sample, cf.Model("dirac:psi=1", mutation), THETA)


@pytest.mark.parametrize(
    ("sample", "coalescent", "mutation"),
    [
        (TREE, "beta:alpha=1.2", f"{ONCE},rooted=false"),
        (TREE, "kingman", f"{ONCE},rooted=false"),
        (GAMETES, "kingman", "flip:theta=1"),
        (GAMETES, COALESCENTS["full boxes"], "flip:theta=1"),
        (GAMETES, "beta:alpha=0.7", cf.Matrix(1, [[[0.8, 0.2], [0.9, 0.1]], [[0, 1], [0.3, 0.7]]])),
        (DNA, "beta:alpha=1.2", f"hky:theta=1,kappa=6,{UNEVEN}"),
        (DNA, "beta:alpha=1.2", "jc69-gamma:theta=1,shape=0.4,categories=2"),
    ],
    ids=["unrooted", "unrooted kingman", "recurrent", "recurrent xi", "matrix", "hky", "gamma"],
)
def test_theta_under_each_mutation_model(sample, coalescent, mutation):
    assert_quadrature(sample, cf.Model(coalescent, mutation), THETA)


@pytest.mark.parametrize(
    ("counts", "coalescent", "mutation"),
    [
        ({"AC": 1, "RY": 1, "T?": 1}, "beta:alpha=1.2", f"hky:theta=1,kappa=6,{UNEVEN}"),
        ({"A": 2, "G": 1, "?": 1}, "kingman", "jc69-gamma:theta=1,shape=0.4,categories=2"),
        ({"000": 2, "1?0": 2, "?1?": 1}, COALESCENTS["full boxes"], "flip:theta=1"),
    ],
    ids=["ambiguous", "a sequence unseen", "a constant site with a hole"],
)
def test_theta_with_missing_alleles(counts, coalescent, mutation):
    assert_quadrature(cf.Sample(counts), cf.Model(coalescent, mutation), THETA, points=8)


def test_theta_of_microsatellites():
    """The model starts with too few alleles for most of the posterior."""
    pytest.importorskip("coalframe_microsatellites")
    model = cf.Model("beta:alpha=1.4", "stepwise:theta=0.01")
    assert_quadrature(cf.Sample({"8": 1, "11": 2}), model, {"theta": (0.01, 10)})


@pytest.mark.parametrize(
    ("sample", "coalescent", "mutation", "bounds"),
    [
        (TREE, "beta:alpha=1", ONCE, {"theta": (0.2, 5), "alpha": (0.2, 2)}),
        (TREE, "xi-beta:alpha=1,folds=2", ONCE, {"alpha": (0.2, 2)}),
        (TREE, "dirac:psi=0.5", ONCE, {"psi": (0.01, 1)}),
        (DNA, "kingman", f"hky:theta=1,kappa=2,{UNEVEN}", {"kappa": (0.1, 50)}),
    ],
    ids=["theta and alpha", "alpha of a xi", "psi", "kappa"],
)
def test_other_parameters(sample, coalescent, mutation, bounds):
    assert_quadrature(sample, cf.Model(coalescent, mutation), bounds, points=10)


def test_a_sample_that_no_tree_gives_is_refused():
    with pytest.raises(cf.CoalframeError, match="probability is 0"):
        cf.posterior(TREE, cf.Model("dirac:psi=1", ONCE), ["theta"], seed=1, workers=1)


SIX = {"000000": 3, "100000": 1, "011000": 2, "011100": 1, "000011": 1}
TWO = {"00": 5, "10": 2, "11": 1}
GROWING = "exponential:growth={}".format
# The mean age of the root given the data, from the differential equation for timed samples.
ROOT_AGES = [
    (SIX, cf.Model("kingman", "infinite-sites:theta=2", GROWING(3)), 0.586013),
    (SIX, cf.Model("beta:alpha=1.3", "infinite-sites:theta=2", GROWING(3)), 0.587397),
    (SIX, cf.Model("dirac:psi=0.4", "infinite-sites:theta=2", GROWING(3)), 0.592212),
    (SIX, cf.Model("xi-beta:alpha=1.3,folds=4", "infinite-sites:theta=2", GROWING(3)), 0.587784),
    (SIX, cf.Model("beta:alpha=1.3", "infinite-sites:theta=2", "constant"), 0.839225),
    (SIX, cf.Model("beta:alpha=0.7", "infinite-sites:theta=30", GROWING(200)), 0.028538),
    (TWO, cf.Model("kingman", "flip:theta=0.5", GROWING(5)), 0.458238),
    (TWO, cf.Model("beta:alpha=1.5", "flip:theta=0.5", "two-epoch:time=0.3,size=0.1"), 0.478857),
    (
        TWO,
        cf.Model("beta:alpha=1.5", "flip:theta=0.5", "epochs:times=[0.1,0.4],sizes=[0.2,4]"),
        4.409658,
    ),
    (
        {"A": 5, "G": 2, "T": 1},
        cf.Model("eldon-wakeley:psi=0.6", "jc69:theta=0.8", GROWING(1)),
        0.991362,
    ),
    (
        {2010: {"00": 2, "10": 1}, 2008: {"00": 1, "11": 1}},
        cf.Model("beta:alpha=1.3", "flip:theta=0.7", GROWING(2), 10),
        0.821739,
    ),
    (
        {2020: {"1100": 1, "0010": 2}, 2019: {"1000": 1, "0000": 1}, 2012: {"0001": 1}},
        cf.Model("kingman", "infinite-sites:theta=1.5", "constant", 4),
        2.508699,
    ),
    (
        {5: {"110": 2, "001": 2}, 4.5: {"100": 1, "000": 2}},
        cf.Model("xi-beta:alpha=1.1,folds=4", "infinite-sites:theta=1.5", GROWING(1), 2),
        0.879732,
    ),
    ({"AC": 2, "G?": 1, "?T": 1}, cf.Model("beta:alpha=1.4", "jc69:theta=0.6"), 2.064742),
    (
        {"000": 2, "1?0": 2, "?11": 1},
        cf.Model("beta:alpha=1.2", "flip:theta=1", GROWING(4)),
        0.536024,
    ),
]


@pytest.mark.parametrize(("counts", "model", "age"), ROOT_AGES)
def test_the_age_of_the_root_with_demography_and_dates(counts, model, age):
    sample = cf.Sample.dated(counts) if model.timescale else cf.Sample(counts)
    assert_mean(sampled(sample, model, {}, 4000).draws["root_age"], age)


def test_growth_and_timescale_of_a_dated_pair():
    """Two sequences three years apart differ at four sites. Their wait is Exp(1) in hazard."""
    sample = cf.Sample.dated({3: {"1110": 1}, 0: {"0001": 1}})
    model = cf.Model("beta:alpha=1.2", "infinite-sites:theta=2", GROWING(1), timescale=5)
    result = sampled(sample, model, {"growth": (0, 20), "timescale": (1, 100)})
    middles = (np.arange(60) + 0.5) / 60
    waits = (np.arange(500) + 0.5) / 25
    growth, scale, wait = np.meshgrid(21**middles - 1, 100**middles, waits, indexing="ij")
    entry = 3 / scale
    age = entry + np.log1p(growth * wait * np.exp(-growth * entry)) / growth
    masses = age**3 * (age - entry) * np.exp(-2 * (2 * age - entry) - wait)
    for name, values in {"growth": growth, "timescale": scale, "root_age": age}.items():
        assert_mean(np.log1p(result.draws[name]), np.average(np.log1p(values), weights=masses))


@pytest.mark.parametrize("coalescent", ["kingman", "xi-beta:alpha=1,folds=4"])
def test_theta_of_a_pair(coalescent):
    """Its differences are geometric, whatever the coalescent."""
    result = sampled(cf.Sample({"110": 1, "001": 1}), cf.Model(coalescent, ONCE), THETA)
    masses = [
        integrate.quad(lambda t, k=k: t ** (2 + k) / (1 + 2 * t) ** 4, *THETA["theta"])[0]
        for k in (0, 1)
    ]
    assert_mean(result.draws["theta"], masses[1] / masses[0])


def assert_prior(result, name, prior):
    for share in (0.1, 0.5, 0.9):
        assert_mean(1.0 * (result.draws[name] < prior.ppf(share)), share)


@pytest.mark.parametrize("mutation", [ONCE, "jc69:theta=1"])
def test_one_sequence_gives_the_prior(mutation):
    model = cf.Model("beta:alpha=1", mutation, GROWING(1))
    result = sampled(
        cf.Sample({"AC": 1}), model, THETA | {"alpha": (0.5, 2), "growth": (0, 9)}, 1000
    )
    assert_prior(result, "theta", stats.loguniform(0.05, 10))
    assert_prior(result, "alpha", stats.uniform(0.5, 1.5))
    assert_prior(result, "growth", stats.loguniform(1, 10, loc=-1))
    assert not result.draws["root_age"].any()


def test_without_mutation_a_dated_sample_gives_the_prior():
    sample = cf.Sample.dated({5: {"0": 4}, 4: {"0": 2}, 0: {"0": 1}})
    model = cf.Model("beta:alpha=1", "infinite-sites:theta=1e-9", GROWING(1), timescale=10)
    priors = {"alpha": stats.beta(2, 3, scale=2), "growth": stats.gamma(2, scale=0.5)}
    bounds = {"alpha": (1e-3, 2), "growth": (0, 100), "timescale": (10, 1000)}
    result = sampled(sample, model, bounds, 1000, priors=priors)
    for name, prior in (priors | {"timescale": stats.loguniform(10, 1000)}).items():
        assert_prior(result, name, prior)


def test_a_run_is_the_same_after_others_that_share_its_tables():
    def draws(coalescent, bounds):
        model = cf.Model(coalescent, ONCE)
        options = {"bounds": {"alpha": bounds}, "budget": 0.05, "seed": 1, "workers": 1}
        return cf.posterior(TREE, model, ["alpha"], **options).draws["alpha"].tolist()

    first = draws("xi-beta:alpha=1,folds=2", (0.5, 2))
    families._shared.cache_clear()
    assert draws("xi-beta:alpha=1,folds=3", (0.5, 2)) != first
    assert draws("xi-beta:alpha=1.5,folds=2", (0.5, 2)) == first
    assert draws("xi-beta:alpha=1,folds=2", (0.5, 2)) == first
