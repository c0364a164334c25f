import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import label, model_of, reference
from support.strategies import lambdas, problems, quick, xis

import coalframe as cf
from coalframe.core.components.registry import resolve
from coalframe.csds.trunks import K2, Calibrated
from coalframe.histories.problem import Problem

FOR_XI = ["sd", "k", "calibrated", "k:quadrature=4", "exact"]
FOR_LAMBDA = [*FOR_XI, "k2", "recursive"]


@pytest.mark.parametrize("case", reference("csd"), ids=lambda case: case["csd"] + label(case))
def test_reference_conditionals(case):
    given, model = cf.Sample(case["given"]), model_of(case)
    for haplotype, expected in case["probabilities"].items():
        assert cf.conditional(haplotype, given, model, case["csd"]) == pytest.approx(expected, 1e-7)


def check_distribution(problem, csd):
    sample, model, haplotypes = problem
    chances = [cf.conditional(h, sample, model, csd) for h in haplotypes]
    assert min(chances) > 0
    assert sum(chances) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("csd", FOR_LAMBDA)
@quick(12)
@given(problems(lambdas, 4))
def test_csds_sum_to_one_with_full_support(csd, problem):
    check_distribution(problem, csd)


@pytest.mark.parametrize("csd", FOR_XI)
@quick(6)
@given(problems(xis, 3))
def test_csds_sum_to_one_under_xi(csd, problem):
    check_distribution(problem, csd)


@pytest.mark.parametrize(
    "proposal", ["gt", "conditional", "factorised", "conditional:permutations=2"]
)
@quick(25)
@given(problems())
def test_proposals_sum_to_one_with_full_support(proposal, problem):
    bound = Problem(*problem[:2])
    events, logs = resolve(cf.Proposal, proposal).distribution(bound.start, bound)
    assert len(events) == len(bound.events(bound.start))
    assert np.exp(logs).sum() == pytest.approx(1)
    assert np.exp(logs).min() > 0


@quick(25)
@given(problems(lambdas))
def test_the_factorised_proposal_is_theorem_one_under_a_lambda(problem):
    bound = Problem(*problem[:2])
    a, b = (
        resolve(cf.Proposal, p).distribution(bound.start, bound)[1]
        for p in ("factorised", "conditional")
    )
    np.testing.assert_allclose(a, b, atol=1e-10)


@pytest.mark.parametrize("theta", [1e-6, 0.3, 40, 5000])
@pytest.mark.parametrize("distance", [0, 1, 7, 60])
def test_distant_haplotypes_and_fast_mutation_keep_their_accuracy(theta, distance):
    """Against the birth and death chain of the distance, solved by a continued fraction."""
    sites, rate = 200, 1.5
    ratios = np.zeros(sites + 2)
    for d in range(sites, 0, -1):
        ratios[d] = theta * d / (sites * (rate + theta) - theta * (sites - d) * ratios[d + 1])
    expected = rate / (rate + theta * (1 - ratios[1])) * ratios[1 : distance + 1].prod()
    haplotype = "1" * distance + "0" * (sites - distance)
    model = cf.Model("kingman", cf.Flip(theta))
    if expected > 0:
        found = cf.conditional(haplotype, cf.Sample({"0" * sites: 3}), model, "sd")
        assert found == pytest.approx(expected, rel=1e-6, abs=0)
    else:
        problem = Problem(cf.Sample({"0" * sites: 3, haplotype: 1}), model)
        log = resolve(cf.CSD, "sd").log_probability(problem.start[1][0], problem.start[:1], problem)
        assert log == pytest.approx(np.log(ratios[1 : distance + 1]).sum(), abs=1e-5)


def test_a_chain_that_cycles_keeps_its_accuracy():
    cycle = np.roll(np.eye(7), 1, axis=1)
    model = cf.Model("kingman", cf.Matrix(30, [cycle]))
    expected = 0.5 * np.linalg.inv(0.5 * np.eye(7) - 30 * (cycle - np.eye(7)))[0]
    found = [cf.conditional(str(a), cf.Sample({"0": 1}), model, "sd") for a in range(7)]
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_gauss_laguerre_is_the_papers_rule():
    points, weights = np.polynomial.laguerre.laggauss(4)
    generator = 0.9 * np.array([[-1.0, 1], [1, -1]])
    expected = sum(
        w * expm(x / 1.5 * generator)[0, 1] ** 2 for x, w in zip(points, weights, strict=True)
    )
    model = cf.Model("kingman", "flip:theta=1.8")
    found = cf.conditional("11", cf.Sample({"00": 3}), model, "sd:quadrature=4")
    assert found == pytest.approx(expected, rel=1e-12)


@quick(20)
@given(lambdas, st.integers(1, 25))
def test_k2_rates_equal_their_sum(measure, n):
    problem = Problem(cf.Sample({"0": 30}), cf.Model(measure, "flip:theta=1"))
    expected = [
        sum(math.comb(m + 1, k) * measure.rate(n + 1, k) for k in range(2, m + 2)) / (m + 1)
        for m in range(n + 1)
    ]
    np.testing.assert_allclose(K2().class_absorption(n, problem), expected, rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize("theta", [1e-13, 1e-3, 2, 2000])
def test_calibrated_has_its_closed_forms_at_any_theta(theta):
    sample, n = cf.Sample({"0": 3000}), np.arange(1, 3000)
    kingman = Problem(sample, cf.Model("kingman", cf.Flip(theta)))
    np.testing.assert_allclose(Calibrated().total_absorption(kingman), n / 2, rtol=1e-7)
    # Under the star, q_n = 1 / (1 + nθ) from n = 2 on.
    star = Problem(sample, cf.Model("dirac:psi=1", cf.Flip(theta)))
    np.testing.assert_allclose(
        Calibrated().total_absorption(star)[1:], 1 + n[1:] * theta, rtol=1e-7
    )


def test_the_recursive_csd_solves_corollary_one():
    matrix, theta, measure = np.array([[0.2, 0.8], [0.6, 0.4]]), 0.7, cf.Beta(1.3)

    @functools.cache
    def solution(counts):
        n, sources = sum(counts), np.zeros(2)
        for h, k in itertools.product(range(2), range(2, n + 2)):
            if k <= counts[h] + 1:
                fewer = [
                    tuple(c - j * (g == h) for g, c in enumerate(counts)) for j in range(1, k - 1)
                ]
                chance = math.prod(solution(smaller)[h] for smaller in fewer)
                rate = math.comb(counts[h] + 1, k) * measure.rate(n + 1, k) / (counts[h] + 1)
                sources[h] += rate / chance
        total = sum(math.comb(n + 1, k) * measure.rate(n + 1, k) for k in range(2, n + 2))
        raw = np.linalg.solve((theta + total / (n + 1)) * np.eye(2) - theta * matrix.T, sources)
        return raw / raw.sum()

    model = cf.Model(measure, cf.Matrix(theta, [matrix]))
    found = cf.conditional("1", cf.Sample({"0": 5, "1": 3}), model, "recursive")
    assert found == pytest.approx(solution((5, 3))[1], rel=1e-7)


def test_several_haplotypes_are_averaged_over_their_orders():
    sample, model = (
        cf.Sample({"00": 3, "01": 1}),
        cf.Model("xi-beta:alpha=1.2,folds=4", "flip:theta=1"),
    )
    added, products = ["00", "00", "11", "01"], []
    for order in itertools.permutations(added):
        seen, product = sample, 1.0
        for haplotype in order:
            product *= cf.conditional(haplotype, seen, model, "k")
            seen = seen.joined(cf.Sample({haplotype: 1}))
        products.append(product)
    assert cf.conditional(added, sample, model, "k") == pytest.approx(np.mean(products), rel=1e-9)
    sampled = cf.conditional(added, sample, model, "k", permutations=400, seed=1)
    assert 0 < abs(sampled - np.mean(products)) < 4 * np.std(products) / 20


@pytest.mark.parametrize("csd", ["k2", "recursive"])
def test_lambda_only_csds_refuse_xi(csd):
    model = cf.Model("xi-beta:alpha=1.5,folds=4", "flip:theta=1")
    with pytest.raises(cf.CoalframeError, match="no meaning"):
        cf.conditional("0", cf.Sample({"0": 2}), model, csd)
    for estimator in ("pac", "is", "flow"):
        with pytest.raises(cf.CoalframeError, match="no meaning"):
            cf.likelihood(cf.Sample({"0": 2, "1": 1}), model, f"{estimator}:csd={csd}")
