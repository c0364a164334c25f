"""The skyline, the errors and a known clock, against quadrature over exact likelihoods."""

import math

import numpy as np
import pytest
from scipy import stats

import coalframe as cf
from coalframe.inference.posterior.diagnostics import effective_size

pytestmark = pytest.mark.slow

TREE = cf.Sample({"0000": 2, "1000": 1, "0110": 1, "0001": 1})
DATED = cf.Sample.dated({4: {"000": 1, "100": 1}, 0: {"010": 1, "011": 1}})
ONCE, SKYLINE = "infinite-sites:theta=1", "skyline:times=[0.5],scale=1"
HKY = "hky:theta=1,kappa=4,frequencies=[0.1,0.2,0.3,0.4]"
BOUNDS = {"theta": (0.3, 4), "sizes.0": (0.02, 50), "errors": (0, 2), "timescale": (1, 20)}
OPTIONS = {"seed": 1, "workers": 1}


def scaled(name, values):
    return np.log1p(values) if name == "errors" else np.log(values)


def quadrature(sample, model, names, points=6):
    """A grid on the scale of the priors, the mass of each point, and that of the prior alone."""
    axes, weights = [], []
    for name in names:
        nodes, own = np.polynomial.legendre.leggauss(2 * points if name == "sizes.0" else points)
        axes.append(np.interp(nodes, (-1, 1), scaled(name, BOUNDS[name])))
        weights.append(own * (stats.cauchy.pdf(axes[-1]) if name == "sizes.0" else 1))
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(names))
    prior = np.prod(np.meshgrid(*weights, indexing="ij"), axis=0).ravel()
    values = np.exp(grid) - (np.array(names) == "errors")
    models = (model.replace(**dict(zip(names, row, strict=True))) for row in values.tolist())
    exact = [cf.likelihood(sample, each, "exact", workers=1).log_likelihood for each in models]
    return dict(zip(names, grid.T, strict=True)), prior * np.exp(exact), prior


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / math.sqrt(effective_size(draws))


@pytest.mark.parametrize(
    ("sample", "model", "names"),
    [
        (TREE, cf.Model("beta:alpha=1.3", ONCE, SKYLINE), ["theta", "sizes.0"]),
        (TREE, cf.Model("kingman", ONCE, SKYLINE, errors=0.1), ["sizes.0", "errors"]),
        (
            TREE,
            cf.Model("xi-beta:alpha=1,folds=2", ONCE, SKYLINE, errors=0.3),
            ["theta", "sizes.0"],
        ),
        (
            cf.Sample({"AC": 1, "GC": 1, "GT": 1}),
            cf.Model("kingman", HKY, SKYLINE, errors=0.1),
            ["sizes.0", "errors"],
        ),
        (
            DATED,
            cf.Model("beta:alpha=1.3", ONCE, "skyline:times=[3],scale=1", 5, 0.2),
            ["timescale", "sizes.0"],
        ),
        (
            DATED,
            cf.Model("kingman", ONCE, "skyline:times=[6],scale=1", clock_rate=0.2),
            ["theta", "sizes.0"],
        ),
        (DATED, cf.Model("beta:alpha=1.5", ONCE, errors=0.1, clock_rate=0.2), ["theta", "errors"]),
    ],
    ids=["beta", "errors", "xi", "finite sites", "dates", "known clock", "clock and errors"],
)
@pytest.mark.long
def test_the_posterior_is_that_of_quadrature(sample, model, names):
    grid, masses, _ = quadrature(sample, model, names)
    bounds = {name: BOUNDS[name] for name in names}
    drawn = cf.posterior(sample, model, names, bounds=bounds, effective_size=3000, **OPTIONS)
    assert drawn.reliable
    for name, values in grid.items():
        draws, mean = scaled(name, drawn.draws[name]), np.average(values, weights=masses)
        assert_mean(draws, mean)
        assert_mean((draws - mean) ** 2, np.average((values - mean) ** 2, weights=masses))


def integrated(model):
    """The log-likelihood under the skyline's whole prior, by quadrature over its quantiles."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    models = (model.replace(**{"sizes.0": size}) for size in np.exp(np.tan(nodes * math.atan(12))))
    exact = [cf.likelihood(TREE, each, "exact", workers=1).log_likelihood for each in models]
    return math.log(np.average(np.exp(exact), weights=weights))


def test_a_surface_integrates_the_sizes_out_and_says_so():
    model, alphas = cf.Model("beta:alpha=1", ONCE, SKYLINE), [0.4, 1.2, 2]
    surface = cf.surface(TREE, model, {"alpha": alphas}, **OPTIONS)
    exact = np.array([integrated(model.replace(alpha=alpha)) for alpha in alphas])
    errors = (surface.log_likelihood - exact) - (surface.log_likelihood - exact)[-1]
    assert surface.reliable.all() and "integrated-out" in surface.warning_codes
    assert (abs(errors) < 4 * np.hypot(surface.standard_error, surface.standard_error[-1])).all()


def test_a_comparison_weighs_a_skyline_against_a_constant_size():
    options = {"demography": ["constant", SKYLINE], **OPTIONS}
    (test,) = cf.compare(TREE, ["kingman"], "infinite-sites:theta=3", **options).tests.values()
    model = cf.Model("kingman", "infinite-sites:theta=3")
    constant = cf.likelihood(TREE, model, "exact").log_likelihood
    exact = integrated(cf.Model(model.coalescent, model.mutation, SKYLINE)) - constant
    assert abs(test.statistic - 2 * exact) < 4 * test.standard_error


def test_a_fit_integrates_the_sizes_out():
    model = cf.Model("kingman", ONCE, SKYLINE)
    fit = cf.fit(TREE, model, ["theta"], **OPTIONS)
    best = integrated(model.replace(theta=fit.parameters["theta"]))
    assert fit.reliable and list(fit.parameters) == ["theta"]
    assert best - integrated(model.replace(theta=fit.intervals["theta"][0])) == pytest.approx(
        1.92, abs=0.4
    )


def test_an_expansion_is_found_at_its_time_in_years(tmp_path):
    """θ rose from 1 to 100 at 2 mutations, which is 2,000 years, ago."""
    truth = cf.Model("kingman", "infinite-sites:theta=100", "skyline:times=[2],sizes=[0.01]")
    sample = cf.simulate(truth, 40, seed=1)
    model = cf.Model("kingman", ONCE, "skyline", clock_rate=1e-3, generation_time=2)
    drawn = cf.posterior(sample, model, effective_size=100, **OPTIONS)
    assert "epochs-chosen" in drawn.warning_codes
    assert drawn.draws["epoch_thetas"][:, :, 0] == pytest.approx(drawn.draws["theta"])
    sizes = drawn.draws["effective_population_size"]
    assert sizes == pytest.approx(drawn.draws["theta"] / 1e-3 / 2)
    history = drawn.size_history()
    rise = history.expansion
    assert rise.chance > 0.975 and rise.time_interval[0] < 2000 < rise.time_interval[1]
    today = history.times.searchsorted(1000)
    assert history.low[today] < 100 / 1e-3 / 2 < history.high[today]
    assert history.plot().axes[0].get_xlabel().startswith("years")
    for result in (drawn, history):
        result.save(tmp_path / "saved.json")
        assert cf.load(tmp_path / "saved.json") == result
    assert list(history.to_pandas())[:4] == ["time", "median", "low", "high"]


def test_the_history_of_exponential_growth_is_its_closed_form():
    model = cf.Model("kingman", "infinite-sites:theta=2", "exponential:growth=3", timescale=50)
    history = cf.posterior(TREE, model, [], effective_size=100, **OPTIONS).size_history()
    assert history.median == pytest.approx(50 * np.exp(-3 * history.times / 50))


def test_a_clock_with_a_prior_keeps_it_if_there_are_no_dates():
    prior = stats.lognorm(0.3, scale=1e-3)
    options = {"priors": {"clock_rate_per_site": prior}, "effective_size": 1000, **OPTIONS}
    drawn = cf.posterior(TREE, cf.Model("kingman", ONCE), ["theta"], **options)
    logs = np.log(drawn.draws["clock_rate_per_site"] / 1e-3)
    assert_mean(logs, 0)
    assert_mean(logs**2, 0.3**2)


def test_a_fit_with_a_clock_is_in_years():
    model = cf.Model("kingman", ONCE, "exponential:growth=2", clock_rate="1e-3/site")
    fit = cf.fit(TREE, model, ["theta"], "exact")
    years = fit.parameters["theta"] / 4e-3
    assert fit.in_years["timescale"] == pytest.approx(years)
    assert fit.in_years["growth_per_year"] == pytest.approx(2 / years)


def test_a_default_bound_gives_way_but_a_given_one_does_not():
    sample = cf.Sample({"A" * 6000: 1, "C" * 6000: 1})  # the posterior's mode is at θ = 3,000
    model, options = cf.Model("kingman", ONCE), {"effective_size": 100, **OPTIONS}
    assert np.median(cf.posterior(sample, model, **options).draws["theta"]) > 2000
    bounded = cf.posterior(sample, model, bounds={"theta": (1, 1000)}, **options)
    assert "bound-matters" in bounded.warning_codes
