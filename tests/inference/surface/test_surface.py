import math

import numpy as np
import pytest
from support import curves, experiment
from support.doubles import MODEL, OTHER, PAC, SMALL, Gaussian

import coalframe as cf
from coalframe.core.run import Run
from coalframe.estimators.flow import reweighting
from coalframe.estimators.flow.estimator import Flow
from coalframe.estimators.flow.runs import flow_engine
from coalframe.estimators.flow.trust_radius import within_trust_radius
from coalframe.estimators.rounds import Rounds
from coalframe.histories.problem import Problem

GRID = {"theta": [0.1, 0.3, 0.9], "alpha": [1.0, 2.0]}
TINY = cf.Sample({"00": 4, "10": 2, "01": 1})
FLOW = "flow:target_se=0.02,guide=proposal"


def exact(sample, model, **values):
    return cf.likelihood(sample, model.replace(**values), "exact").log_likelihood


def test_axes_follow_the_keys():
    found = cf.surface(TINY, MODEL, GRID, "exact")
    expected = [[exact(TINY, MODEL, theta=t, alpha=a) for a in (1, 2)] for t in GRID["theta"]]
    assert found.log_likelihood.tolist() == expected
    assert found.reliable.all() and not found.standard_error.any()
    assert exact(TINY, MODEL, **found.best) == np.max(expected)
    turned = cf.surface(TINY, MODEL, dict(reversed(GRID.items())), "exact")
    assert turned.log_likelihood.T.tolist() == expected


@pytest.mark.parametrize("method", ["independent", "driving", "bridge"])
@pytest.mark.parametrize(("number", "name"), [(1, "theta"), (2, "alpha")])
def test_the_papers_curves(method, number, name):
    sample, model = experiment(number)
    values, reference = curves(number)[name]
    found = cf.surface(sample, model, {name: values}, FLOW, method=method, seed=1)
    assert found.reliable.all() and found.standard_error.max() <= 0.02
    assert (np.abs(found.log_likelihood - reference) < 4 * found.standard_error).all()


@pytest.mark.parametrize("sampler", ["pooled", "bridge"])
def test_both_ways_of_sharing_histories_agree_with_exact(sampler):
    """The Kingman driver covers only a part of the other models' histories."""
    run, flow = Run(1), Flow(guide="proposal")
    places = [{"theta": 0.2, "alpha": 2}, {"theta": 0.6, "alpha": 1.1}]
    drivers = [Problem(TINY, MODEL.replace(**place)) for place in places]
    targets = [Problem(TINY, MODEL.replace(alpha=alpha)) for alpha in (2, 1.6, 0.9)]
    engines = [flow_engine(driver, next(flow.guides(driver)), run) for driver in drivers]
    if sampler == "pooled":
        chosen = reweighting.Pooled(engines, targets, np.array([[0.6, 0, 0], [0.4, 1, 1]]))
    else:
        own = np.array([exact(TINY, MODEL, **place) for place in places])
        chosen = reweighting.Bridge(engines, targets, own)
    for target, mean in zip(
        targets, Rounds(run, 1, 60, "flow").play(chosen, 512, 32).means(), strict=True
    ):
        assert abs(mean.log_mean - exact(TINY, target.model)) < 4 * mean.standard_error < 0.2


def test_auto_shares_a_run_and_stays_within_its_errors():
    grid = {"theta": np.geomspace(0.02, 5, 6), "alpha": [0.4, 1.2, 2.0]}
    found = cf.surface(TINY, MODEL, grid, FLOW, seed=1)
    truth = cf.surface(TINY, MODEL, grid, "exact")
    assert (found.method, truth.method) == ("auto", "independent")
    assert found.reliable.all() and found.standard_error.max() <= 0.02
    assert (np.abs(found.log_likelihood - truth.log_likelihood) < 4 * found.standard_error).all()


def test_confident_values_that_are_too_low_are_caught_by_distance():
    alphas = np.linspace(1, 1.9, 7)
    targets = [Problem(TINY, MODEL.replace(alpha=alpha)) for alpha in alphas]
    claims = [cf.Estimate(exact(TINY, MODEL, alpha=a) - 0.5 * (a > 1.5), 0.01) for a in alphas]
    checked = within_trust_radius(targets[:1], targets, claims, Flow(guide="proposal"), Run(1))
    reliable = np.array([estimate.reliable for estimate in checked])
    assert reliable[:2].all() and not reliable[alphas > 1.5].any()


def test_a_kingman_driver_is_refused_for_multiple_mergers():
    with pytest.raises(cf.CoalframeError, match="no driving value allows"):
        cf.surface(TINY, MODEL, GRID, drivers=[{"alpha": 2}], seed=1)


def test_samples_add_up():
    both = cf.surface([SMALL, OTHER], MODEL, GRID, PAC, seed=1)
    one, two = (cf.surface(sample, MODEL, GRID, PAC, seed=2) for sample in (SMALL, OTHER))
    errors = np.sqrt(sum(s.standard_error**2 for s in (both, one, two))) + 1e-9
    assert (abs(both.log_likelihood - one.log_likelihood - two.log_likelihood) < 4 * errors).all()
    assert both.composite and both.approximate and "composite" in str(both)


def test_points_have_seeds_of_their_own():
    found = cf.surface(SMALL, MODEL, {"theta": [0.3, 0.3]}, PAC, seed=1)
    assert found.log_likelihood[0] != found.log_likelihood[1]


@pytest.mark.parametrize("refuses", [False, True])
def test_a_bad_point_is_marked_and_spoils_no_other(refuses):
    found = cf.surface(SMALL, MODEL, GRID, Gaussian(cliff=1.5, refuses=refuses), seed=1)
    assert found.reliable.tolist() == [[False, True]] * 3
    assert (found.log_likelihood[0, 0] == -math.inf) == refuses
    assert found.warnings[0].startswith("3 of the 6 points")
    assert ("none" if refuses else "?") in found.report().body()


def test_one_sequence_needs_no_driver():
    found = cf.surface(cf.Sample({"01": 1}), MODEL, GRID, method="driving", seed=1)
    assert found.log_likelihood == pytest.approx(math.log(1 / 4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {}}, "must map"),
        ({"grid": {"tehta": [1]}}, "did you mean 'theta'"),
        ({"grid": {"theta": []}}, "not empty"),
        ({"grid": {"theta": ["a"]}}, "list of numbers"),
        ({"grid": {"theta": [1, math.nan]}}, "theta must be"),
        ({"grid": {"alpha": [1, 2.5]}}, "alpha must be"),
        ({"grid": dict.fromkeys(GRID, np.ones(2000))}, "at most"),
        ({"method": "brige"}, "did you mean 'bridge'"),
        ({"method": "driving", "estimator": "pac"}, "cannot reweight"),
        ({"method": "driving", "drivers": [{}, {}]}, "takes one"),
        ({"drivers": [1.5]}, "drivers must be"),
        ({"estimator": Gaussian(cliff=3, refuses=True)}, "beyond the cliff"),
    ],
)
def test_bad_requests_to_surface_are_named(options, message):
    with pytest.raises(cf.CoalframeError, match=message):
        cf.surface(**{"sample": SMALL, "model": MODEL, "grid": GRID} | options)
