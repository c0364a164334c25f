"""The chain's likelihood ratios, and the surfaces and tests made of them, against exact values."""

import math

import numpy as np
import pytest

import coalframe as cf
from coalframe.inference.ratios import mbar
from coalframe.inference.ratios.ladder import RatioTask
from coalframe.inference.ratios.paths import halfway

pytestmark = pytest.mark.slow

STAR = cf.Sample({"000000": 7, "100000": 1, "010000": 1, "001000": 1, "000110": 1, "000001": 1})
RECURRENT = cf.Sample({"000": 5, "100": 2, "110": 1, "010": 1})
GRID = {"theta": [0.15, 1.0, 6.0], "alpha": [0.5, 1.3, 2.0]}


def exact(sample, model):
    return cf.likelihood(sample, model, "exact").log_likelihood


@pytest.mark.parametrize(
    ("sample", "mutation", "coalescents"),
    [
        (STAR, "infinite-sites", ["kingman", "beta:alpha=0.6", "dirac:psi=0.4"]),
        (STAR, "infinite-sites", ["beta:alpha=1.5", "xi-beta:alpha=1.2,folds=4"]),
        (RECURRENT, "flip", ["kingman", "beta:alpha=1", "dirac:psi=0.2"]),
    ],
)
def test_ratios_hold_far_below_the_peak_and_across_families(sample, mutation, coalescents):
    models = [cf.Model(c, f"{mutation}:theta={t}") for c in coalescents for t in (0.03, 0.8)]
    found = RatioTask([sample], models, range(len(models)), 0.15, 60)(1, 2, None)
    truth = np.array([exact(sample, model) for model in models])
    truth -= truth[found["logs"].index(0)]
    assert truth.min() < -5
    assert all(found["reliable"])
    assert (np.abs(found["logs"] - truth) <= 4 * np.array(found["errors"])).all()


def test_a_ratio_without_the_budget_for_it_is_not_reliable():
    models = [cf.Model("kingman", f"infinite-sites:theta={t}") for t in (1e-4, 500)]
    assert not all(RatioTask([STAR], models, [0, 1], 0.05, 1e-3)(1, 1, None)["reliable"])


def test_the_errors_of_ratios_match_their_spread_on_normal_laws():
    rng, means, scales = (
        np.random.default_rng(1),
        np.array([0, 1.5, 3, 2.2]),
        np.array([1, 1, 2, 1]),
    )
    scores = []
    for _ in range(150):
        draws = rng.normal(means[:3, None, None], scales[:3, None, None], (3, 2, 120))
        densities = -0.5 * ((draws[..., None] - means) / scales) ** 2
        found = mbar.solve(densities, np.arange(3), np.zeros(3), 4)
        assert found.reference == 2
        scores.append((found.logs[0] + math.log(2)) / found.within[0])
    assert abs(np.mean(scores)) < 4 / math.sqrt(150)
    assert abs(np.std(scores) - 1) < 4 / math.sqrt(300)


def test_a_nested_model_is_joined_within_its_family():
    middle = halfway(
        cf.Model("kingman", "flip:theta=1"),
        cf.Model("beta:alpha=1", "flip:theta=4", "exponential:growth=8"),
    )
    assert middle.parameters == pytest.approx({"theta": 2, "alpha": 1.5, "growth": 2})


@pytest.mark.parametrize("block", [500, 4])
def test_a_surface_by_the_chain_matches_the_exact_one(block, monkeypatch):
    monkeypatch.setattr("coalframe.inference.surface.by_ratios._BLOCK", block)
    model = cf.Model("beta:alpha=1.5", "infinite-sites:theta=1")
    truth = cf.surface(STAR, model, GRID, "exact").log_likelihood
    found = cf.surface(STAR, model, GRID, "chain:target_se=0.08", seed=1)
    assert (found.method, found.relative, found.reliable.all()) == ("chain", False, True)
    assert (np.abs(found.log_likelihood - truth) <= 4 * found.standard_error + 1e-9).all()


def test_a_surface_says_when_it_is_relative(tmp_path):
    model = cf.Model("kingman", "infinite-sites:theta=1")
    found = cf.surface(STAR, model, {"theta": [0.5, 1, 2]}, "chain:absolute_budget=0", seed=1)
    assert found.relative and found.log_likelihood.max() == 0
    assert "relative log-likelihood" in str(found) and "out of reach" in found.warnings[-1]
    found.save(tmp_path / "s.json")
    assert cf.load(tmp_path / "s.json") == found
