import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from support import curves, experiment
from support.doubles import MODEL, OTHER, PAC, SMALL, Gaussian, Uniform

import coalframe as cf
from coalframe.histories.problem import Problem
from coalframe.inference.maximum.surrogate import Surrogate
from coalframe.inference.space import watterson

Z = 1.959964


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_two_sequences_give_the_closed_form():
    """Their number of differences is geometric."""
    sample, model = cf.Sample({"1100": 1, "0011": 1}), cf.Model("kingman", "infinite-sites:theta=1")
    fit = cf.fit(sample, model, estimator="exact", seed=1)

    def height(theta):
        return 4 * math.log(2 * theta) - 5 * math.log(1 + 2 * theta)

    ends = [
        optimize.brentq(lambda theta: height(theta) - height(2) + Z**2 / 2, *bracket)
        for bracket in ((1e-3, 2), (2, 1e3))
    ]
    assert fit.parameters["theta"] == pytest.approx(2, rel=0.01)
    assert fit.intervals["theta"] == pytest.approx(ends, rel=0.01)
    assert fit.monte_carlo_errors == {"theta": 0} and fit.reliable and not fit.warnings
    assert fit.log_likelihood == cf.likelihood(sample, fit.model, "exact").log_likelihood
    assert fit.aic == 2 - 2 * fit.log_likelihood


def test_profile_intervals_agree_with_direct_optimisation():
    sample, model = cf.Sample({"000": 5, "100": 1}), cf.Model(Uniform(0.5), "flip:theta=1")
    fit = cf.fit(sample, model, estimator="exact", level=0.6, seed=1)
    for theta in fit.intervals["theta"]:
        profile = max(
            cf.likelihood(sample, model.replace(theta=theta, share=share), "exact").log_likelihood
            for share in np.linspace(0, 1, 6)
        )
        assert fit.log_likelihood - profile == pytest.approx(0.841621**2 / 2, abs=0.01)


@pytest.mark.parametrize(
    ("mutation", "estimator"),
    [
        ("flip:theta=1", Gaussian()),
        ("flip:theta=1", Gaussian((2.0, 0.9), (0.5, 0.2), 0.98)),
        ("flip:theta=1", Gaussian((-4.0, 0.6), (0.02, 0.01), -0.6)),
        ("hky:theta=1,kappa=2", Gaussian((1.0, 1.1, 2.0), (0.4, 0.15, 0.6), 0.7)),
    ],
    ids=["round", "ridge", "narrow and far", "three parameters"],
)
def test_noisy_quadratics(mutation, estimator):
    sample = SMALL if "flip" in mutation else cf.Sample({"AC": 3, "GC": 1})
    fit = cf.fit(sample, cf.Model("beta:alpha=1.5", mutation), estimator=estimator, seed=1)
    assert fit.reliable and not fit.boundary
    assert estimator.height(fit.parameters) > -0.02
    truths = zip(("theta", "alpha", "kappa"), estimator.centre, estimator.spreads, strict=False)
    for name, centre, spread in truths:
        value = float if name == "alpha" else math.exp
        assert abs(fit.parameters[name] - value(centre)) < 4 * fit.monte_carlo_errors[name]
        for end, error, z in zip(
            fit.intervals[name], fit.interval_errors[name], (-Z, Z), strict=True
        ):
            assert abs(end - value(centre + z * spread)) < 4 * error


def test_monte_carlo_errors_match_the_spread_over_seeds():
    estimator = Gaussian(target_se=0.05)
    fits = [cf.fit(SMALL, MODEL.replace(theta=1), ["alpha"], estimator, seed=i) for i in range(25)]
    scores = [(fit.parameters["alpha"] - 1.2) / fit.monte_carlo_errors["alpha"] for fit in fits]
    assert 0.5 < math.sqrt(np.mean(np.square(scores))) < 1.5


def test_a_maximum_on_the_boundary_is_put_there_and_said():
    fit = cf.fit(SMALL, MODEL, estimator=Gaussian((0.0, 2.3), (0.3, 0.3)), seed=1)
    assert fit.parameters["alpha"] == fit.intervals["alpha"][1] == 2
    low = 2.3 - 0.3 * math.hypot(1, Z)
    assert abs(fit.intervals["alpha"][0] - low) < 4 * fit.interval_errors["alpha"][0]
    assert fit.boundary == ("alpha",) and said(fit, "on the boundary") and fit.reliable


def test_a_flat_surface_is_said():
    fit = cf.fit(SMALL, MODEL, estimator=Gaussian(spreads=(0.3, 1e6)), seed=1)
    assert fit.intervals["alpha"] == (0.1, 2) and said(fit, "flat in alpha") and fit.reliable


def test_a_sample_without_variation():
    fit = cf.fit(cf.Sample({"00": 5}), MODEL, estimator="exact", seed=1)
    assert fit.parameters["theta"] == 1e-4 and said(fit, "no variation")


def test_bounds_replace_the_range():
    fit = cf.fit(SMALL, MODEL, estimator=Gaussian(), bounds={"alpha": (1.4, 1.9)}, seed=1)
    assert fit.parameters["alpha"] == 1.4 and fit.boundary == ("alpha",)
    assert all(1.4 <= point.parameters["alpha"] <= 1.9 for point in fit.evaluations)


@pytest.mark.parametrize("refuses", [False, True])
def test_bad_evaluations_at_an_end_make_the_fit_unreliable(refuses):
    fit = cf.fit(SMALL, MODEL, estimator=Gaussian(cliff=1.05, refuses=refuses), seed=1)
    assert not fit.reliable and said(fit, "Not reliable")
    assert said(fit, "beyond the cliff") == refuses


def test_bad_evaluations_elsewhere_are_counted():
    fit = cf.fit(SMALL, MODEL, estimator=Gaussian((0.0, 1.7), (0.3, 0.05), cliff=1.4), seed=1)
    assert fit.reliable and said(fit, "little weight")
    assert abs(fit.parameters["alpha"] - 1.7) < 4 * fit.monte_carlo_errors["alpha"]


def test_an_estimator_that_always_refuses_is_heard():
    with pytest.raises(cf.CoalframeError, match="beyond the cliff"):
        cf.fit(SMALL, MODEL, estimator=Gaussian(cliff=3, refuses=True), seed=1)


def test_pac_and_composites_are_labelled():
    fit = cf.fit([SMALL, OTHER], MODEL, ["theta"], PAC, seed=1)
    parts = [cf.likelihood(sample, fit.model, PAC, seed=2) for sample in (SMALL, OTHER)]
    error = math.hypot(fit.standard_error, *(part.standard_error for part in parts))
    assert abs(fit.log_likelihood - sum(part.log_likelihood for part in parts)) < 4 * error
    assert "approximate composite log-likelihood" in str(fit) and said(fit, "composite")
    assert fit.model.parameters["alpha"] == 1.5


def test_the_default_estimator_finds_the_top_of_the_papers_curve():
    fit = cf.fit(*experiment(1), ["alpha"], seed=1)
    curve = np.polynomial.Polynomial.fit(*curves(1)["alpha"], 5)
    assert curve(fit.parameters["alpha"]) > curve.linspace(500)[1].max() - 0.02
    assert fit.reliable


def test_the_start_is_wattersons_theta():
    kingman = watterson([Problem(SMALL, cf.Model("kingman", "flip:theta=7"))])
    star = watterson([Problem(SMALL, cf.Model("dirac:psi=1", "flip:theta=7"))])
    assert kingman == pytest.approx(2 / sum(2 / i for i in range(1, 12)))
    assert star == pytest.approx(2 / 12)


def test_the_surrogates_derivatives_are_those_of_its_height():
    points = np.random.default_rng(1).normal(size=(30, 2))
    surrogate = Surrogate(points, np.sin(points).sum(axis=1), np.full(30, 0.01), 4)
    here, steps = np.array([[0.3, -0.2]]), 1e-4 * np.eye(2)
    shape, up, down = (surrogate.shape(here + step) for step in (0, steps, -steps))
    assert shape.gradient[0] == pytest.approx((up.value - down.value) / 2e-4, abs=1e-5)
    assert shape.hessian[0] == pytest.approx((up.gradient - down.gradient) / 2e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["alhpa"]}, "did you mean 'alpha'"),
        ({"free": [1]}, "parameter names"),
        ({"bounds": {"alpha": (1, 3)}}, r"in \(0, 2\]"),
        ({"bounds": {"alpha": (1.5, 1.2)}}, "higher"),
        ({"bounds": {"alpha": 1}}, "two numbers"),
        ({"free": ["theta"], "bounds": {"alpha": (1, 2)}}, "bounds for 'alpha'"),
        ({"level": 95}, "level"),
        ({"executor": 4}, "executor"),
        ({"workers": 0}, "workers"),
        ({"sample": []}, "empty list"),
        ({"sample": "cod.fasta"}, "cf.read"),
        ({"model": "beta"}, "cf.Model"),
    ],
)
def test_bad_requests_to_fit_are_named(options, message):
    with pytest.raises(cf.CoalframeError, match=message):
        cf.fit(**{"sample": SMALL, "model": MODEL} | options)


@pytest.mark.slow
@pytest.mark.skipif("COALFRAME_DATA" not in os.environ, reason="needs COALFRAME_DATA")
@pytest.mark.long
def test_a_real_alignment_is_fitted_at_least_as_well_as_a_reference_point():
    sample = cf.read(Path(os.environ["COALFRAME_DATA"]) / "lunulatus.fasta")
    model = cf.Model("beta:alpha=1.5", "jc69:theta=0.5")
    fit = cf.fit(sample, model, ["theta"], "flow:target_se=0.03", seed=1)
    assert fit.reliable and fit.log_likelihood > -956.742 - 4 * fit.standard_error


@pytest.mark.parametrize("verb", [cf.fit, cf.posterior])
@pytest.mark.parametrize("bounds", [{"alpha": (1, 1.0000000000001)}, {"growth": (0, 1e-9)}])
def test_bounds_that_are_too_close_are_refused(verb, bounds):
    model = cf.Model("beta:alpha=1", "flip:theta=1", "exponential:growth=0")
    with pytest.raises(cf.CoalframeError, match="too close to search"):
        verb(SMALL, model, list(bounds), bounds=bounds)
