"""Models whose genealogies are hard to reach from one another, against exact likelihoods."""

import re

import numpy as np
import pytest

import coalframe as cf

pytestmark = pytest.mark.slow

CHAIN = "chain:absolute_budget=0"
DATED = cf.Sample.dated({2020: {"000": 2, "100": 1}, 2015: {"011": 1, "000": 1}})
NESTED = cf.Sample({"0000": 3, "1000": 1, "0100": 1, "0011": 2})
LATE = cf.Sample.dated({2020: {"11": 2}, 2015: {"10": 2}, 2012: {"00": 2}})
SIZES = [1e-6, 1e-3, 1, 1e3, 1e6]
STAR = cf.Model("dirac:psi=1", "infinite-sites:theta=1", timescale=10)


def model(coalescent="kingman", demography="constant", timescale=None):
    return cf.Model(coalescent, "infinite-sites:theta=1", demography, timescale)


def exact(sample, base, name, values):
    models = (base.replace(**{name: value}) for value in values)
    return np.array([cf.likelihood(sample, m, "exact").log_likelihood for m in models])


def test_a_point_of_a_surface_with_a_mode_that_its_neighbours_lack():
    """At θ = 0.07 the star is before the change in size or long after, and at 0.01 only after."""
    sample, thetas = cf.Sample({"101": 1, "010": 1, "000": 1}), [0.01, 0.07, 0.5, 4, 30]
    base = model("dirac:psi=1", "two-epoch:time=0.55,size=260000")
    result = cf.surface(sample, base, {"theta": thetas}, estimator=CHAIN, seed=1)
    truth = exact(sample, base, "theta", thetas)
    assert (abs(result.log_likelihood - truth + truth.max()) <= 4.5 * result.standard_error).all()


@pytest.mark.parametrize(
    ("sample", "base", "name", "values"),
    [
        (DATED, STAR, "timescale", [1, 10, 100]),
        (NESTED, model("xi-dirac:psi=1,c=1,folds=2"), "c", [1, 100, 1e4]),
        (NESTED, model("xi-dirac:psi=0.01,c=1,folds=4"), "c", [0.01, 10, 1e4]),
        (NESTED, model(demography="two-epoch:time=0.3,size=1"), "size", SIZES),
        (DATED, model("kingman", "two-epoch:time=2.5,size=1", 5), "size", SIZES),
        (NESTED, model(demography="two-epoch:time=1,size=0.001"), "time", [0.05, 0.3, 1, 3]),
        (LATE, model("kingman", "exponential:growth=100", 5), "timescale", [0.3, 3, 30, 300]),
        (NESTED, model(demography="two-epoch:time=6,size=1"), "size", [1e-3, 1, 1e3]),
    ],
    ids=["star", "boxes", "rare boxes", "sharp", "sharp and late", "crowded", "at once", "unseen"],
)
def test_a_surface(sample, base, name, values):
    result = cf.surface(sample, base, {name: values}, estimator=CHAIN, seed=1)
    truth = exact(sample, base, name, values)
    gaps = result.log_likelihood - (truth - truth[result.log_likelihood.argmax()])
    assert result.reliable.all()
    assert (np.abs(gaps) <= 4 * result.standard_error).all()


@pytest.mark.parametrize(
    ("sample", "base", "name", "bounds"),
    [
        (LATE, model("kingman", "two-epoch:time=0.2,size=1e-6", 100), "timescale", (0.3, 300)),
        (
            cf.Sample({"00": 3, "11": 1, "01": 1}),
            cf.Model("kingman", "infinite-sites:theta=2.7", "two-epoch:time=0.05,size=1"),
            "size",
            (1e-6, 1e6),
        ),
        (
            cf.Sample({"0": 4, "1": 2}),
            model("xi-beta:alpha=0.01,folds=4", "two-epoch:time=0.01,size=1e6"),
            "theta",
            (0.01, 30),
        ),
        (
            cf.Sample.dated({2020: {"110111": 3}, 2015: {"001000": 2}}),
            cf.Model("xi-beta:alpha=1.6,folds=2", "infinite-sites:theta=0.32", timescale=1),
            "timescale",
            (0.3, 300),
        ),
        (
            cf.Sample.dated({2020: {"111111": 1}, 2015: {"000000": 2}}),
            cf.Model("kingman", "infinite-sites:theta=0.25", timescale=1),
            "timescale",
            (0.3, 300),
        ),
    ],
    ids=[
        "the dates pass a crash",
        "a rare tail of sizes",
        "a second mode, with the root far older",
        "a rare tail of timescales",
        "a tail of one draw in 2,000",
    ],
)
def test_a_posterior_mean(sample, base, name, bounds):
    values = np.geomspace(*bounds, 61)
    weights = np.exp(exact(sample, base, name, values)) * np.r_[0.5, np.ones(59), 0.5]
    log_mean, mean = np.average([np.log(values), values], axis=1, weights=weights)
    for seed in range(1, 4):
        drawn = cf.posterior(sample, base, [name], bounds={name: bounds}, seed=seed, workers=1)
        logs = np.log(drawn.draws[name])
        assert drawn.reliable
        assert abs(logs.mean() - log_mean) < 4 * logs.std() / np.sqrt(drawn.effective_sizes[name])
        assert abs(drawn.means[name] - mean) < 4 * drawn.monte_carlo_errors[name]


def test_a_theta_that_saturates_the_sites_past_all_memory_is_refused():
    with pytest.raises(cf.CoalframeError, match="too many mutations"):
        cf.posterior(NESTED, cf.Model("kingman", "flip:theta=1"), bounds={"theta": (1e12, 2e12)})


def test_draws_as_large_as_doubles_hold_have_an_error():
    base = model("kingman", "two-epoch:time=100,size=1")  # no root is so old
    drawn = cf.posterior(NESTED, base, ["size"], bounds={"size": (0.5, 1e300)}, seed=1)
    mean = 1e300 / np.log(2e300)
    assert abs(drawn.means["size"] - mean) < 4 * drawn.monte_carlo_errors["size"] < 1e300


def test_a_fit_and_a_posterior_under_the_star():
    scales, options = np.geomspace(1, 100, 41), {"bounds": {"timescale": (1, 100)}, "seed": 1}
    truth = exact(DATED, STAR, "timescale", scales)
    weights = np.exp(truth) * np.r_[0.5, np.ones(39), 0.5]
    drawn = cf.posterior(DATED, STAR, ["timescale"], **options)
    error = drawn.monte_carlo_errors["timescale"]
    assert abs(drawn.means["timescale"] - weights @ scales / weights.sum()) < 4 * error
    best = cf.fit(DATED, STAR, ["timescale"], estimator=CHAIN, **options).parameters["timescale"]
    assert exact(DATED, STAR, "timescale", [best])[0] > truth.max() - 0.05


@pytest.mark.parametrize(
    "options",
    [
        "surface --timescale 1e-12 --grid theta=1,2",
        "surface --timescale 5 --grid theta=1e-300,1e300",
        "fit --timescale 5 --demography exponential:growth=1e30",
        "fit --timescale 5 --demography two-epoch:time=0.3,size=1e-300",
        "fit --timescale 5 --coalescent beta --bounds alpha=1:1.0000000000001",
    ],
)
def test_what_doubles_cannot_hold_is_refused(options, tmp_path, command):
    cf.write(DATED, tmp_path / "dated.tsv")
    verb, *rest = options.split()
    rest = ["--coalescent", "kingman"] * ("--coalescent" not in rest) + rest
    arguments = [verb, str(tmp_path / "dated.tsv"), "--mutation", "infinite-sites"]
    result = command(*arguments, "--estimator", CHAIN, *rest)
    assert isinstance(result.exception, SystemExit)
    assert re.search("cannot tell the times|1e-60 and 1e60|too close", result.output)
