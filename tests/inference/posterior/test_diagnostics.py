import numpy as np
import pytest
from scipy.signal import lfilter

from coalframe.inference.posterior.diagnostics import deviation, effective_size, mixing


def series(chains, draws, memory):
    noise = np.random.default_rng(1).standard_normal((chains, draws))
    return lfilter([1], [1, -memory], noise)


CASES = {
    "independent": series(4, 1000, 0),
    "slow": series(4, 1001, 0.95),
    "antithetic": series(4, 500, -0.7),
    "short": series(4, 9, 0.3),
    "two chains": series(2, 300, 0.5),
    "heavy tails": np.exp(3 * series(4, 500, 0.5)),
    "ties": series(4, 500, 0.8).round(),
    "apart": series(4, 200, 0.5) + np.arange(4)[:, None],
    "unequal spreads": series(4, 201, 0) * np.arange(1, 5)[:, None],
    "drifting": series(4, 200, 0) + np.linspace(0, 5, 200),
}


@pytest.mark.parametrize("name", CASES)
def test_the_measures_are_those_of_arviz(name):
    arviz, draws = pytest.importorskip("arviz"), CASES[name]
    sizes = [arviz.ess(draws, method=method) for method in ("bulk", "tail", "mean")]
    found = [*mixing(draws), effective_size(draws)]
    assert found == pytest.approx([arviz.rhat(draws), *sizes], rel=1e-9)


def test_the_size_of_an_autoregression_is_the_known_one():
    assert effective_size(series(4, 50_000, 0.8)) == pytest.approx(200_000 / 9, rel=0.1)


def test_chains_that_stand_still_have_mixed_only_if_in_one_place():
    assert mixing(np.ones((4, 50))) == (1, 200, 200)
    assert mixing(np.ones((4, 50)) * np.arange(4)[:, None]).r_hat > 10


@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_errors_do_not_depend_on_the_unit(unit):
    draws = np.random.default_rng(1).standard_normal((4, 200)).cumsum(axis=1)
    assert effective_size(unit * draws) == pytest.approx(effective_size(draws))
    assert deviation(unit * draws) / unit == pytest.approx(draws.std(ddof=1))
