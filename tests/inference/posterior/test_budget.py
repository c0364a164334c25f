"""A run that spent its budget goes on with a larger one, and says how far it has come."""

import functools
import re

import numpy as np
import pytest

import coalframe as cf

MODEL = cf.Model("beta:alpha=1.5", "infinite-sites:theta=3")
SAMPLE = cf.simulate(MODEL, 15, seed=1)
draw = functools.partial(cf.posterior, SAMPLE, MODEL, effective_size=10**6, seed=1, workers=1)


def test_a_larger_budget_keeps_the_draws_and_adds_to_them(tmp_path):
    path = tmp_path / "kept"
    first, second = draw(budget=0.2, checkpoint=path), draw(budget=0.4, checkpoint=path)
    kept = first.draws["alpha"].shape[1]
    assert np.array_equal(second.draws["alpha"][:, :kept], first.draws["alpha"])
    assert second.draws["alpha"].shape[1] > 1.8 * kept
    assert second.effort == pytest.approx(0.4, rel=0.1)
    size = path.stat().st_size
    assert draw(budget=0.4, checkpoint=path) == second and path.stat().st_size == size


def test_draws_from_a_cut_warm_up_are_not_kept(tmp_path):
    path = tmp_path / "kept"
    first, second = draw(budget=0.001, checkpoint=path), draw(budget=0.3, checkpoint=path)
    assert second.reliable and not first.reliable
    assert not np.isin(first.draws["theta"][:, :4], second.draws["theta"]).any()


def test_a_smaller_budget_starts_afresh(tmp_path):
    draw(budget=0.2, checkpoint=tmp_path / "kept")
    assert draw(budget=0.1, checkpoint=tmp_path / "kept") == draw(budget=0.1)


def test_a_fit_goes_on_too(tmp_path):
    fit = functools.partial(cf.fit, SAMPLE, MODEL, checkpoint=tmp_path / "kept", seed=1)
    assert not fit(estimator="chain:budget=0.001,absolute_budget=0").reliable
    assert fit(estimator="chain:absolute_budget=0").reliable


def test_progress_gives_the_share_the_effective_size_and_the_time_left():
    seen = []
    draw(budget=0.3, progress=lambda *step: seen.append(step))
    words, done, total = seen[-1]
    assert re.search(r"effective size [\d,]+ of 1,000,000, \d+% done, at most \d+ s left", words)
    assert seen[0][1] < done < total
