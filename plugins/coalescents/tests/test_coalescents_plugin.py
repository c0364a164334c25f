import math

import numpy as np
import pytest
from coalframe_coalescents import Bottleneck, DurrettSchweinsberg, TruncatedBeta
from scipy.integrate import quad

import coalframe as cf
from coalframe.testing import CoalescentContract


class TestDurrettSchweinsberg(CoalescentContract):
    component = DurrettSchweinsberg


class TestTruncatedBeta(CoalescentContract):
    component = TruncatedBeta


class TestBottleneck(CoalescentContract):
    component = Bottleneck


@pytest.mark.parametrize(
    ("spec", "same"),
    [
        ("durrett-schweinsberg:a=1", cf.Kingman()),
        (
            "durrett-schweinsberg:a=0.3",
            cf.Mixture([cf.Kingman(), cf.Density(lambda x: 2 * x)], (0.3, 0.7)),
        ),
        ("truncated-beta:alpha=1.3,gamma=1", cf.Beta(1.3)),
        ("truncated-beta:alpha=2,gamma=0.2", cf.Kingman()),
        (
            "truncated-beta:alpha=1.3,gamma=0.2",
            cf.Density(lambda x: (x < 0.2) * ((1 - x) / x) ** 0.3),
        ),
        ("bottleneck:a=0.4,survivors=2", cf.Xi(((0.5, 0.5),), (0.6,), 0.4)),
    ],
)
def test_the_same_measure_built_otherwise_has_the_same_likelihood(spec, same):
    sample = cf.Sample({"00": 4, "01": 2, "11": 1})
    ours, theirs = (
        cf.likelihood(sample, cf.Model(measure, "flip:theta=0.8"), "exact").log_likelihood
        for measure in (spec, same)
    )
    assert ours == pytest.approx(theirs, abs=1e-8)


def log_integral(gamma, a, b):
    """log ∫_0^γ x^(a-1) (1 - x)^(b-1) dx, by quadrature around the integrand's peak."""
    peak = min(gamma, (a - 1) / (a + b - 2))

    def log_integrand(x):
        return (a - 1) * math.log(x) + (b - 1) * math.log1p(-x)

    marks = [x for s in (-1, 1) for j in range(1, 7) if 0 < (x := peak * (1 + s / 10**j)) < gamma]
    marks += [x for j in (2, 4, 8, 16, 64) if (x := peak * j) < gamma]
    top = log_integrand(peak)
    scaled = quad(
        lambda x: math.exp(log_integrand(x) - top), 0, gamma, points=marks, epsabs=0, epsrel=1e-10
    )
    return top + math.log(scaled[0])


@pytest.mark.parametrize(("alpha", "gamma"), [(1.5, 0.1), (1.1, 0.001), (0.5, 0.9)])
def test_truncated_beta_is_accurate_for_fifty_thousand(alpha, gamma):
    n = 50_000
    sizes = np.array([3, 50, 500, 4_900, 5_500, 6_500, 20_000, 45_000, 47_000, 49_999, n])
    mass = quad(lambda x: (1 - x) ** (alpha - 1), 0, gamma, weight="alg", wvar=(1 - alpha, 0))[0]
    expected = [log_integral(gamma, k - alpha, n - k + alpha) - math.log(mass) for k in sizes]
    assert TruncatedBeta(alpha, gamma).log_rates(n, sizes) == pytest.approx(expected, abs=1e-7)


def test_a_bottleneck_takes_every_lineage():
    assert Bottleneck(0, 3).rate(5, 2) == 0
    assert Bottleneck(0, 3).rate(5, 3) == pytest.approx(3 * math.factorial(3) / 3**5)
