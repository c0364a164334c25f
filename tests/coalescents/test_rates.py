import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln
from support.strategies import coalescents, lambdas, psis, quick, xis

import coalframe as cf
from coalframe.coalescents.rates import Rates


@quick(100)
@given(lambdas, st.integers(2, 400), st.data())
def test_lambda_rates_are_consistent(measure, n, data):
    k = data.draw(st.integers(2, n))
    split = measure.rate(n + 1, k) + measure.rate(n + 1, k + 1)
    assert measure.rate(n, k) == pytest.approx(split, rel=1e-10, abs=1e-300)


@quick(60)
@given(coalescents)
def test_a_pair_merges_at_rate_one(measure):
    assert measure.rate(2, 2) == pytest.approx(1, rel=1e-12)
    assert Rates(measure, 40).totals[2] == pytest.approx(1, rel=1e-10)


@quick(40)
@given(st.integers(3, 60))
def test_kingman_and_star_limits(n):
    for near in (cf.Beta(2), cf.Beta(2 - 1e-10), cf.Dirac(1e-11), cf.EldonWakeley(1e-6)):
        assert Rates(near, n).totals[n] == pytest.approx(math.comb(n, 2), rel=1e-7)
    for near in (cf.Dirac(1), cf.Beta(1e-11), cf.Dirac(1 - 1e-11)):
        assert near.rate(n, n) == pytest.approx(1, rel=1e-7)
        assert Rates(near, n).totals[n] == pytest.approx(1, rel=1e-7)


@quick(80)
@given(xis, st.lists(st.integers(2, 4), min_size=1, max_size=3), st.integers(0, 5))
def test_schweinsberg_consistency(measure, sizes, alone):
    """A further lineage joins one of the groups, pairs with a lone lineage, or stays alone."""
    n = sum(sizes) + alone
    total = measure.rate(n + 1, *sizes)
    for i in range(len(sizes)):
        total += measure.rate(n + 1, *sizes[:i], sizes[i] + 1, *sizes[i + 1 :])
    if alone:
        total += alone * measure.rate(n + 1, *sizes, 2)
    assert measure.rate(n, *sizes) == pytest.approx(total, rel=1e-10, abs=1e-300)


def test_an_atom_has_the_rates_of_its_definition():
    # Of three lineages, two pick the same group and the third does not pick theirs.
    x = np.array([0.4, 0.25])
    atom = cf.Xi([x], [1])
    assert atom.rate(3, 2) == pytest.approx((x**2 * (1 - x)).sum() / (x**2).sum())
    assert atom.rate(4, 2, 2) == pytest.approx(2 * (x**2).prod() / (x**2).sum())
    assert atom.rate(6, 2, 2, 2) == 0


@quick(30)
@given(psis, lambdas, st.integers(2, 30))
def test_one_coordinate_is_a_lambda(psi, measure, n):
    sample = cf.Sample({"0": 4, "1": 3})
    for xi, same in ((cf.Xi([[psi]], [1]), cf.Dirac(psi)), (cf.Folded(measure, 1), measure)):
        for k in range(2, n + 1):
            assert xi.rate(n, k) == pytest.approx(same.rate(n, k), rel=1e-12)
        a, b = (cf.likelihood(sample, cf.Model(m, "flip:theta=0.4"), "exact") for m in (xi, same))
        assert a.log_likelihood == pytest.approx(b.log_likelihood, abs=1e-11)


def test_a_vanishing_second_coordinate_takes_the_xi_path_to_the_lambda_value():
    sample = cf.Sample({"00": 5, "01": 3, "11": 1})
    xi, dirac = (
        cf.likelihood(sample, cf.Model(measure, "flip:theta=0.4"), "exact").log_likelihood
        for measure in (cf.Xi([[0.4, 1e-9]], [1]), cf.Dirac(0.4))
    )
    assert xi == pytest.approx(dirac, abs=1e-10)


def partitions(size):
    """The block sizes of every set partition of ``size`` things."""
    if size == 0:
        yield ()
        return
    for blocks in partitions(size - 1):
        yield (*blocks, 1)
        for i in range(len(blocks)):
            yield (*blocks[:i], blocks[i] + 1, *blocks[i + 1 :])


def brute_force(measure, counts):
    shapes = Counter()
    for choice in itertools.product(*(list(partitions(count)) for count in counts)):
        lost = tuple(count - len(blocks) for count, blocks in zip(counts, choice, strict=True))
        shapes[lost, tuple(sorted(b for blocks in choice for b in blocks if b > 1))] += 1
    rates = Counter()
    for (lost, sizes), copies in shapes.items():
        if sizes:
            rates[lost] += copies * measure.rate(sum(counts), *sizes)
    return +rates


@quick(60)
@given(
    coalescents, st.lists(st.integers(1, 5), min_size=1, max_size=3).filter(lambda c: sum(c) > 1)
)
def test_transition_sums_equal_brute_force_over_set_partitions(measure, counts):
    lost, log_rates = Rates(measure, sum(counts)).mergers(counts)
    fast = dict(zip(map(tuple, lost.tolist()), np.exp(log_rates), strict=True))
    assert fast == pytest.approx(dict(brute_force(measure, counts)), rel=1e-10)


@quick(30)
@given(coalescents, st.integers(2, 7))
def test_block_counting_rates_equal_brute_force(measure, n):
    rates, expected = Rates(measure, 150), brute_force(measure, [n])
    assert rates.totals[n] == pytest.approx(sum(expected.values()), rel=1e-9)
    table = {low + 1 + i: row for low, block in rates.losses() for i, row in enumerate(block)}
    assert list(table) == list(range(2, 151))
    found = {(r,): rate for r, rate in enumerate(table[n]) if rate > 0}
    assert found == pytest.approx(dict(expected), rel=1e-9)


def test_rates_stay_accurate_to_fifty_thousand_lineages():
    alpha, n = 1.3, np.array([2, 3, 100, 5000, 49_999, 50_000])
    closed = (n - 1) / alpha * np.exp(gammaln(n + alpha - 1) - gammaln(n) - gammaln(alpha))
    np.testing.assert_allclose(Rates(cf.Beta(alpha), 50_000).totals[n], closed, rtol=1e-8)
    psi = 0.3
    closed = (1 - (1 - psi) ** n - n * psi * (1 - psi) ** (n - 1)) / psi**2
    np.testing.assert_allclose(Rates(cf.Dirac(psi), 50_000).totals[n], closed, rtol=1e-8)


@pytest.mark.parametrize("alpha", [0.2, 1.0, 1.5, 1.97])
@pytest.mark.parametrize("n", [2, 40, 50_000])
def test_a_density_gives_the_rates_of_its_measure(alpha, n):
    density = cf.Density(lambda x: 3 * x ** (1 - alpha) * (1 - x) ** (alpha - 1))
    k = np.unique(np.clip([2, 3, 10, n // 2, n - 1, n], 2, n))
    np.testing.assert_allclose(
        density.log_rates(n, k), cf.Beta(alpha).log_rates(n, k), atol=3e-5 if alpha < 1 else 1e-7
    )


def test_a_density_may_jump_and_take_one_number_at_a_time():
    uniform = cf.Density(lambda x: 1.0 if x < 0.37 else 0.0)
    assert uniform.rate(5, 5) == pytest.approx(0.37**3 / 4, rel=1e-9)
    assert uniform.rate(5, 2) == pytest.approx((1 - 0.63**4) / 4 / 0.37, rel=1e-9)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cf.Beta(0), "alpha"),
        (lambda: cf.Beta(math.nan), "alpha"),
        (lambda: cf.Dirac(1.1), "psi"),
        (lambda: cf.Density(lambda x: 1 / x), "diverges"),
        (lambda: cf.Density(lambda x: x - 0.5), "not negative"),
        (lambda: cf.Density(lambda x: 0 * x), "0 everywhere"),
        (lambda: cf.Mixture(["kingman", "beta:alpha=1"], [0.5, 0.6]), "sum to 1"),
        (lambda: cf.Xi([[0.7, 0.7]], [1]), "sums to 1.4"),
        (lambda: cf.Xi([[0.1] * 9], [1]), "dimension 9"),
        (lambda: cf.XiBeta(1.5, 0), "folds"),
        (lambda: cf.Folded(cf.XiBeta(1.5, 2), 2), "already"),
    ],
)
def test_bad_measures_are_refused(build, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        build()
