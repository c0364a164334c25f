"""The way to Kingman's coalescent by smaller mergers."""

import math

import pytest

import coalframe as cf
from coalframe.inference.ratios.ladder import RatioTask
from coalframe.inference.ratios.thinning import Thinned

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("whole", "scaled"),
    [
        (cf.Dirac(0.8), cf.Dirac(0.2)),
        (cf.Dirac(1), cf.Dirac(0.25)),
        (cf.Kingman(), cf.Kingman()),
        (cf.Xi([[0.6, 0.2]], [0.7], 0.3), cf.Xi([[0.15, 0.05]], [0.7], 0.3)),
    ],
)
def test_thinning_scales_each_atom(whole, scaled):
    for n, *sizes in [(2, 2), (9, 2), (9, 5), (9, 9), (7, 3, 2)]:
        assert Thinned(whole, 0.25).rate(n, *sizes) == pytest.approx(scaled.rate(n, *sizes))


def test_a_ladder_reaches_kingman_from_a_star():
    """Every sequence has one mutation of its own, so the recursion has few distinct states."""
    n = 60
    sample = cf.Sample({"0" * i + "1" + "0" * (n - 1 - i): 1 for i in range(n)})
    models = [
        cf.Model("kingman", "infinite-sites:theta=13"),
        cf.Model("beta:alpha=0.3", "infinite-sites:theta=1.5"),
    ]

    def log_likelihood(model):
        """Over the states of m lineages with a mutation yet to come, and z without."""
        theta, known = model.mutation.theta, {(0, 1): 1.0}
        table = [{k: model.coalescent.rate(b, k) for k in range(2, b + 1)} for b in range(n + 1)]
        for m in range(n + 1):
            for z in range(n - m + 1):
                if (b := m + z) < 2 or (m, z) in known:
                    known.setdefault((m, z), 0.0)
                    continue
                rates = table[b]
                flow = m * theta * known[m - 1, z + 1] if m else 0.0
                flow += sum(
                    math.comb(z, k) * rates[k] * known[m, z - k + 1] for k in rates if k <= z
                )
                known[m, z] = flow / (b * theta + sum(math.comb(b, k) * rates[k] for k in rates))
        return math.log(known[n, 0])

    found = RatioTask([sample], models, [0, 1], 0.1, 20)(1, 1, None)
    exact = log_likelihood(models[0]) - log_likelihood(models[1])
    assert exact < -40
    assert all(found["reliable"])
    assert abs(found["logs"][0] - exact) < 4 * found["errors"][0]
