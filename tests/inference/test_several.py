"""Several samples in one analysis, against quadrature over exact likelihoods."""

import functools
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.interpolate import RectBivariateSpline

import coalframe as cf
from coalframe.cli import commands
from coalframe.inference.posterior.diagnostics import effective_size

SAMPLES = {
    "a": cf.Sample({"0000": 3, "1000": 1, "0100": 1, "0011": 2}),
    "b": cf.Sample({"00000": 1, "10000": 1, "01000": 1, "00110": 2, "00001": 1}),
    "still": cf.Sample({"0": 3}),
}
ONCE, DROP = "infinite-sites:theta=1", 1.920729
BETA, XI = cf.Model("beta:alpha=1.5", ONCE), cf.Model("xi-beta:alpha=1.5,folds=2", ONCE)
BOUNDS = {"alpha": (0.1, 2), "theta": (0.05, 20)}
ALPHAS, LOG_THETAS = np.linspace(0.1, 2, 381), np.linspace(*np.log(BOUNDS["theta"]), 601)
CHAIN = "chain:absolute_budget=0"
OPTIONS = {"bounds": BOUNDS, "seed": 1, "workers": 1, "independent": True}
slow = pytest.mark.slow


def exact(sample, model, **values):
    return cf.likelihood(sample, model.replace(**values), "exact", workers=1).log_likelihood


@functools.cache
def surfaces(model):
    """[sample, α, log θ], by splines through exact values."""
    alphas, logs = ALPHAS[::38], LOG_THETAS[::60]
    tables = (
        [[exact(sample, model, alpha=a, theta=math.exp(t)) for t in logs] for a in alphas]
        for sample in SAMPLES.values()
    )
    return np.array([RectBivariateSpline(alphas, logs, t)(ALPHAS, LOG_THETAS) for t in tables])


def tables(model, separate, reduce):
    """For each parameter, the log-likelihood over α and that parameter, less any other θ."""
    each = surfaces(model)
    if not separate:
        return dict.fromkeys(("alpha", "theta"), each.sum(axis=0))
    rest = reduce(each, axis=2)[:, :, None]
    own = {
        f"theta.{k}": t + rest.sum(axis=0) - r for k, t, r in zip(SAMPLES, each, rest, strict=True)
    }
    return own | {"alpha": own["theta.a"]}


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / math.sqrt(effective_size(draws))


CASES = [(BETA, ["theta"]), (BETA, []), *(pytest.param(XI, s, marks=slow) for s in (["theta"], []))]


@pytest.mark.parametrize(("model", "separate"), CASES)
def test_the_posterior_is_that_of_quadrature(model, separate):
    post = cf.posterior(SAMPLES, model, separate=separate, effective_size=1500, **OPTIONS)
    assert post.reliable
    for name, table in tables(model, separate, np.logaddexp.reduce).items():
        masses = np.exp(table) / np.exp(table).sum()
        if name == "alpha":
            assert_mean(post.draws[name], masses.sum(axis=1) @ ALPHAS)
        else:
            assert_mean(np.log(post.draws[name]), masses.sum(axis=0) @ LOG_THETAS)


@slow
@pytest.mark.parametrize(("model", "separate"), CASES)
def test_the_fit_is_the_exact_one(model, separate):
    fit = cf.fit(SAMPLES, model, estimator=CHAIN, separate=separate, **OPTIONS)
    assert fit.reliable and not fit.composite and "independent" in fit.warning_codes
    for name, table in tables(model, separate, np.max).items():
        grid = ALPHAS if name == "alpha" else np.exp(LOG_THETAS)
        profile = table.max(axis=1 if name == "alpha" else 0)
        inside = grid[profile >= profile.max() - DROP]
        found = fit.parameters[name], *fit.intervals[name]
        errors = fit.monte_carlo_errors[name], *fit.interval_errors[name]
        truths = grid[profile.argmax()], inside[0], inside[-1]
        for value, error, truth in zip(found, errors, truths, strict=True):
            assert abs(value - truth) <= 4 * error + 0.01 * truth, name


@slow
def test_a_search_takes_separate_parameters_too():
    two = {name: SAMPLES[name] for name in "ab"}
    fit = cf.fit(two, BETA, ["theta"], "exact", separate="theta", seed=1)
    for name, sample in two.items():
        alone = cf.fit(sample, BETA, ["theta"], "exact", seed=1).parameters["theta"]
        assert fit.parameters[f"theta.{name}"] == pytest.approx(alone, rel=0.01)
    with pytest.raises(cf.CoalframeError, match="its own theta"):
        _ = fit.model


@slow
def test_a_surface_fits_what_is_separate_at_each_point():
    places = [40, 200, 380]
    grid, options = {"alpha": ALPHAS[places]}, {"separate": ["theta"], "seed": 1}
    surface = cf.surface({k: SAMPLES[k] for k in "ab"}, BETA, grid, CHAIN, **options)
    profile = surfaces(BETA)[:2].max(axis=2).sum(axis=0)[places]
    gaps = surface.log_likelihood - (profile - profile[surface.log_likelihood.argmax()])
    assert surface.reliable.all() and "profiled" in surface.warning_codes
    assert (np.abs(gaps) <= 4 * surface.standard_error + 0.02).all()


def test_a_surface_may_vary_one_samples_parameter():
    two, grid = [SAMPLES["a"], SAMPLES["b"]], {"theta.0": [0.5, 2], "theta.1": [3]}
    surface = cf.surface(two, BETA, grid, "exact", separate=["theta"])
    sums = [exact(two[0], BETA, theta=t) + exact(two[1], BETA, theta=3) for t in (0.5, 2)]
    assert surface.log_likelihood.ravel() == pytest.approx(sums)


@slow
def test_a_comparison_has_the_exact_statistic_and_a_bootstrap():
    options = {"separate": ["theta"], "bootstrap": 2, **OPTIONS}
    result = cf.compare(SAMPLES, ["kingman", "beta"], "infinite-sites", CHAIN, **options)
    profile, test = surfaces(BETA).max(axis=2).sum(axis=0), result.tests["beta"]
    assert abs(test.statistic - 2 * (profile.max() - profile[-1])) < 4 * test.standard_error + 0.1
    assert len(test.replicates) == 2 and None not in test.replicates


def skyline_masses(samples, model):
    """Nodes in the log of the one size, and the likelihood times the prior at each."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    prior = weights * stats.cauchy.pdf(12 * nodes, scale=3)
    logs = [
        sum(exact(each, model, **{"sizes.0": math.exp(12 * node)}) for each in samples)
        for node in nodes
    ]
    return 12 * nodes, prior * np.exp(logs)


@slow
def test_samples_that_share_a_skyline_integrate_it_out_together():
    two = [cf.Sample({"000": 1, "100": 1, "011": 1}), cf.Sample({"00": 1, "10": 1, "01": 1})]
    model = cf.Model("beta:alpha=1.5", ONCE, "skyline:times=[0.3],scale=3", errors=0.1)
    logs, masses = skyline_masses(two, model)
    post = cf.posterior(two, model, [], seed=1)
    assert_mean(np.log(post.draws["sizes.0"]), masses @ logs / masses.sum())
    surface = cf.surface(two, model, {"theta": [1, 4]}, CHAIN, seed=1)
    ratio = math.log(skyline_masses(two, model.replace(theta=4))[1].sum() / masses.sum())
    assert abs(np.diff(surface.log_likelihood)[0] - ratio) < 4 * surface.standard_error.max()


@slow
def test_each_sample_has_its_own_skyline_dates_and_genealogies(tmp_path):
    dated = cf.Sample.dated({2004: {"000": 1, "100": 1}, 2000: {"010": 1, "011": 1}})
    model = cf.Model("beta:alpha=1.5", ONCE, "skyline:epochs=3", errors=0.1, clock_rate=0.2)
    samples, options = {"x": dated, "y": SAMPLES["a"]}, {"effective_size": 100, "seed": 1}
    with pytest.raises(cf.CoalframeError, match="make its sizes separate"):
        cf.posterior(samples, model, **options)
    post = cf.posterior(samples, model, separate=["theta", "sizes"], **options)
    assert {"alpha", "errors", "sizes.x.0", "epoch_thetas.y", "root_date.x"} <= post.draws.keys()
    post.save(tmp_path / "joint.json")
    loaded = cf.load(tmp_path / "joint.json")
    assert loaded == post and "theta.y" in str(loaded)
    for name, part in loaded.samples.items():
        assert np.array_equal(part.draws["theta"], post.draws[f"theta.{name}"])
        assert part.size_history().time_unit == "years"
        assert part.tree_sequences(1)[0].num_samples == samples[name].n
    with pytest.raises(cf.CoalframeError, match=r"posterior.samples\['x'\]"):
        post.summary_tree()


@slow
def test_an_executor_and_a_checkpoint_change_nothing(tmp_path):
    draw = functools.partial(
        cf.posterior, SAMPLES, BETA, separate=["theta"], effective_size=100, **OPTIONS
    )
    post, path = draw(checkpoint=tmp_path / "kept"), tmp_path / "kept"
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:7]))
    with ProcessPoolExecutor(1) as pool:
        assert draw(checkpoint=path, executor=pool) == post
    with pytest.raises(cf.CoalframeError, match="different inputs"):
        draw(checkpoint=path, separate=[])


@slow
@pytest.mark.long
def test_a_composite_widens_only_what_is_shared(tmp_path):
    loci = [cf.simulate(BETA.replace(alpha=1.3, theta=3), 10, seed=seed) for seed in range(6)]
    fit = functools.partial(cf.fit, loci, BETA, estimator=CHAIN, separate=["theta"], seed=1)
    true, composite = fit(independent=True), fit()
    assert composite.composite and {"composite", "widened"} <= set(composite.warning_codes)
    assert composite.parameters == true.parameters
    assert composite.intervals["alpha"][0] < true.intervals["alpha"][0] - 0.02
    assert composite.intervals["theta.3"] == true.intervals["theta.3"]
    assert [axes.get_xlabel() for axes in composite.plot().axes] == ["α", "θ (a lineage)"]
    composite.save(tmp_path / "fit.json")
    assert cf.load(tmp_path / "fit.json") == composite


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        ({}, {}, "an empty dict"),
        ({"a": "a.fasta"}, {}, "got a str"),
        (SAMPLES, {"separate": ["thta"]}, "no parameter 'thta' to separate.*theta"),
        (SAMPLES, {"separate": 3}, "separate must be a list"),
        ({**SAMPLES, "bad": cf.Sample({"01": 1, "10": 1, "11": 1})}, {}, "sample bad: "),
    ],
)
def test_bad_input_is_named(samples, options, words):
    with pytest.raises(cf.CoalframeError, match=words):
        cf.fit(samples, BETA, **options)


def test_the_command_line_labels_each_file(tmp_path):
    for name in "ab":
        cf.write(SAMPLES[name], tmp_path / f"{name}.tsv")
    files = [str(tmp_path / f"{name}.tsv") for name in "ab"]
    model = "--coalescent kingman --mutation infinite-sites --separate theta --seed 1"
    export = ["--summary-tree", str(tmp_path / "tree.nwk"), "--genealogies", "40"]
    done = CliRunner().invoke(commands, ["posterior", *files, *model.split(), *export])
    assert done.exit_code == 0 and "theta.a" in done.output and "theta.b" in done.output
    assert (tmp_path / "tree.a.nwk").exists() and (tmp_path / "tree.b.nwk").exists()
