"""A plugin's ratios reach every verb, and the contracts catch wrong ones."""

import functools
import math
from typing import ClassVar

import attrs
import numpy as np
import pytest
from support import guide
from support.doubles import MODEL, SMALL, Gaussian

import coalframe as cf
from coalframe import testing
from coalframe.plugin import Notice, RatioEstimator

pytestmark = pytest.mark.slow

SAMPLE = cf.Sample({"00": 4, "01": 2, "11": 1})
KINGMAN = cf.Model("kingman", "infinite-sites:theta=1")
GROWING = attrs.evolve(KINGMAN, demography="exponential:growth=1")
RIVALS = ["kingman", "beta:alpha=1.2"]


@functools.cache
def exact(sample, model):
    return cf.likelihood(sample, model, "exact").log_likelihood


@attrs.frozen
class Noisy(RatioEstimator):
    """The exact values with noise, on a scale that is another in each run."""

    name: ClassVar[str] = "noisy"
    noise: float = 0.02

    def value(self, sample, model):
        return exact(sample, model)

    def ratios(self, sample, models, run):
        rng = run.rng()
        logs = rng.normal(100 * rng.random(), self.noise, len(models))
        pairs = zip(models, logs, strict=True)
        return [cf.Estimate(self.value(sample, model) + log, self.noise) for model, log in pairs]


@attrs.frozen
class Anchored(Noisy):
    def estimate(self, problem, run):
        return cf.Estimate(exact(problem.sample, problem.model) - problem.log_factor)


@attrs.frozen
class Quadratic(Noisy):
    """Its peak is at θ = 1 and α = 1.2, whatever the data."""

    def value(self, sample, model):
        return Gaussian().height(model.parameters)


@pytest.fixture
def reweighted(site):
    """The estimator of the guide, as it is printed there."""
    (block,) = (code for code in guide.blocks("python") if "(RatioEstimator)" in code)
    namespace = {"cf": cf, "attrs": attrs, "math": math, "np": np, "__name__": __name__}
    exec(block.partition("\nfit = ")[0], namespace)
    return namespace["Reweighted"]


def assert_same_fit(fit, truth):
    assert fit.reliable
    for name, value in truth.parameters.items():
        assert abs(fit.parameters[name] - value) <= 4 * fit.monte_carlo_errors[name]
        gaps = np.subtract(fit.intervals[name], truth.intervals[name])
        assert (np.abs(gaps) <= 4 * np.array(fit.interval_errors[name])).all()


def test_the_guides_estimator_runs_through_fit_and_compare(reweighted):
    fit = cf.fit(SAMPLE, KINGMAN, estimator="reweighted", seed=1)
    assert_same_fit(fit, cf.fit(SAMPLE, KINGMAN, estimator="exact"))
    assert (fit.provenance.estimator, fit.log_likelihood) == ("reweighted", None)
    assert fit.warning_codes == ("out-of-reach",) and "chain" not in str(fit)
    comparison, truth = (
        cf.compare(SAMPLE, RIVALS, "infinite-sites", name, seed=1)
        for name in ("reweighted", "exact")
    )
    test = comparison.tests[RIVALS[1]]
    assert comparison.reliable
    assert abs(test.statistic - truth.tests[RIVALS[1]].statistic) < 4 * test.standard_error


def test_the_guides_estimator_keeps_the_contracts_of_ratios(reweighted):
    outcomes = {outcome.contract: outcome.status for outcome in testing.check(reweighted)}
    assert {status for name, status in outcomes.items() if "ratio" in name} == {"passed"}
    assert outcomes["agreement"] == "inapplicable"


def test_the_errors_of_a_fit_from_ratios_match_their_spread():
    fits = [cf.fit(SMALL, MODEL, ["theta"], Quadratic(), seed=seed) for seed in range(40)]
    scores = [(fit.parameters["theta"] - 1) / fit.monte_carlo_errors["theta"] for fit in fits]
    assert abs(np.mean(scores)) < 4 / math.sqrt(40)
    assert np.std(scores) < 1 + 4 / math.sqrt(80)


@pytest.mark.parametrize("block", [500, 2])
@pytest.mark.parametrize("estimator", [Noisy(), Anchored()])
def test_a_surface_comes_from_ratios(estimator, block, monkeypatch):
    monkeypatch.setattr("coalframe.inference.surface.by_ratios._BLOCK", block)
    grid = {"theta": [0.05, 0.1, 0.2, 0.5, 2, 5, 9]}
    surface = cf.surface(SAMPLE, KINGMAN, grid, estimator, seed=1)
    truth = cf.surface(SAMPLE, KINGMAN, grid, "exact").log_likelihood
    assert (surface.method, surface.relative) == ("ratios", type(estimator) is Noisy)
    truth -= truth.max() * surface.relative
    assert (np.abs(surface.log_likelihood - truth) <= 4 * surface.standard_error + 1e-9).all()


def test_a_bootstrap_comes_from_ratios_and_resumes(tmp_path):
    def compare(estimator, **options):
        return cf.compare(
            SAMPLE, RIVALS, "infinite-sites", estimator, bootstrap=3, seed=1, **options
        )

    comparison, truth = compare(Anchored(1e-3), checkpoint=tmp_path / "kept"), compare("exact")
    # A replicate's maximum is rough: each of the two may be 0.02 log units short.
    replicates = (result.tests[RIVALS[1]].replicates for result in (comparison, truth))
    assert next(replicates) == pytest.approx(next(replicates), abs=0.08)
    assert comparison.aic == pytest.approx(truth.aic, abs=0.02)
    assert compare(Anchored(1e-3), checkpoint=tmp_path / "kept") == comparison


def test_what_a_plugin_says_of_its_ratios_reaches_the_result():
    class Rough(Quadratic):
        def ratios(self, sample, models, run):
            flags = {"approximate": True, "reliable": False, "warnings": [Notice("mine", "Hm.")]}
            return [attrs.evolve(e, **flags) for e in super().ratios(sample, models, run)]

    fit = cf.fit(SMALL, MODEL, ["theta"], Rough(), seed=1)
    assert fit.approximate and not fit.reliable and "mine" in fit.warning_codes


def test_a_plain_estimator_that_claims_ratios_is_really_run():
    @attrs.frozen
    class Claiming(Gaussian):
        name: ClassVar[str] = "claiming"
        gives_ratios: ClassVar[bool] = True

    fit = cf.fit(SMALL, MODEL, estimator=Claiming(), seed=1)
    assert fit.provenance.estimator == "claiming"
    assert abs(fit.parameters["alpha"] - 1.2) < 4 * fit.monte_carlo_errors["alpha"]
    surface = cf.surface(SMALL, MODEL, {"alpha": [1.2, 1.5]}, Claiming(target_se=0), seed=1)
    assert np.diff(surface.log_likelihood) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("estimator", "options", "recorded"),
    [
        ("chain", {}, "chain:effective_size=400"),
        ("chain:effective_size=150", {}, "chain:effective_size=150"),
        (
            "chain:effective_size=900,budget=50",
            {"effective_size": 120},
            "chain:effective_size=120,budget=50.0",
        ),
    ],
)
def test_a_posterior_takes_its_settings_from_the_keywords_and_then_the_estimator(
    estimator, options, recorded
):
    drawn = cf.posterior(SAMPLE, KINGMAN, estimator=estimator, seed=1, **options)
    assert drawn.provenance.estimator == recorded
    assert drawn.to_dict()["warning_codes"] == list(drawn.warning_codes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.posterior(SAMPLE, KINGMAN, estimator=Noisy()), "does not draw"),
        (lambda: cf.posterior(SAMPLE, KINGMAN, estimator="flow"), "does not draw"),
        (lambda: cf.likelihood(SAMPLE, KINGMAN, Noisy()), "only ratios"),
        (lambda: cf.fit(SAMPLE, GROWING, estimator=Noisy()), "cannot handle"),
        (lambda: cf.surface(SAMPLE, GROWING, {"growth": [0, 1]}, Noisy()), "cannot handle"),
        (lambda: cf.fit(SAMPLE, KINGMAN, estimator=Short()), "must return a list"),
        (lambda: cf.fit(SAMPLE, KINGMAN, estimator=Noisy(math.inf)), "not a usable"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cf.CoalframeError, match=message):
        call()


@attrs.frozen
class Short(Noisy):
    def ratios(self, sample, models, run):
        return super().ratios(sample, models, run)[1:]


@attrs.frozen
class Inverted(Noisy):
    def value(self, sample, model):
        return -exact(sample, model)


@attrs.frozen
class Blind(Noisy):
    """It ignores the coalescent."""

    def value(self, sample, model):
        return exact(sample, attrs.evolve(model, coalescent="kingman"))


@attrs.frozen
class Boastful(Noisy):
    def ratios(self, sample, models, run):
        return [attrs.evolve(e, standard_error=2e-3) for e in super().ratios(sample, models, run)]


@attrs.frozen
class Unseeded(Noisy):
    def ratios(self, sample, models, run):
        return super().ratios(sample, models, type(run)())


@pytest.mark.parametrize(
    ("component", "contract"),
    [
        (Short, "ratio_agreement"),
        (Inverted, "ratio_agreement"),
        (Blind, "ratio_agreement"),
        (Boastful, "ratio_standard_error"),
        (Unseeded, "ratio_determinism"),
    ],
)
def test_a_wrong_estimator_fails_the_contract_that_a_right_one_keeps(component, contract):
    (law,) = (law for law in testing.RatioEstimatorContract.laws() if law.name == contract)
    for tried, status in ((component, "failed"), (Noisy, "passed")):
        suite = testing.RatioEstimatorContract()
        suite.component, suite.effort = tried, 0
        assert law.run(suite).status == status
