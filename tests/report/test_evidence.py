"""The fall to Kingman's coalescent, from draws of a known density and from a whole report."""

import math

import numpy as np
import pytest
from scipy import special, stats

import coalframe as cf
from coalframe.report.evidence import support

GRID = np.linspace(0.1, 2, 2001)


def drawn(best, spread, prior, seed=1):
    """Under a normal likelihood, whose fall at 2 is known."""
    weights = stats.norm.pdf(GRID, best, spread) * (prior.pdf(GRID) if prior else 1)
    quantiles = np.random.default_rng(seed).random((4, 150))
    return support(np.interp(quantiles, weights.cumsum() / weights.sum(), GRID), 600, 0.1, prior)


@pytest.mark.parametrize(("best", "spread"), [(2, 0.2), (1.7, 0.3), (1.4, 0.3), (1.2, 0.24)])
def test_the_fall_and_the_interval_are_those_of_the_likelihood(best, spread):
    evidence = drawn(best, spread, drawn(best, spread, None).leaning, seed=2)
    assert not evidence.at_least and not evidence.open and evidence.error < 0.4
    assert abs(evidence.fall - ((2 - best) / spread) ** 2 / 2) < 4 * evidence.error + 0.05
    assert evidence.interval[0] == pytest.approx(best - 1.96 * spread, abs=0.4 * spread)


def test_a_fall_out_of_the_draws_reach_is_a_lower_bound():
    evidence = drawn(1, 0.1, None)
    assert evidence.at_least and 3 < evidence.fall < 50 and evidence.needed


@pytest.mark.slow
def test_the_reports_fall_at_a_constant_size_is_the_exact_one():
    sample = cf.Sample({"000000": 8, **{"0" * i + "1" + "0" * (5 - i): 1 for i in range(6)}})
    row = cf.report(sample, mutation="infinite-sites:theta=1", errors=0, seed=1).evidence[0]
    grid = {"alpha": np.linspace(0.1, 2, 20)}
    exact = cf.surface(sample, cf.Model("beta:alpha=1", "infinite-sites:theta=1"), grid, "exact")
    logs = special.log_softmax(exact.log_likelihood)
    assert row["at_least"] or math.isclose(
        row["fall"], logs.max() - logs[-1], abs_tol=4 * row["error"]
    )
    assert row["fall"] < logs.max() - logs[-1] + 4 * row["error"]
