import functools
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln
from support import label, model_of, reference, sample_of
from support.strategies import coalescents, finite_sites, problems, quick, thetas

import coalframe as cf
from coalframe.histories.problem import Problem, lineages
from coalframe.histories.solution import solve


def exact(counts, coalescent, mutation, **options):
    model = cf.Model(coalescent, mutation)
    return cf.likelihood(cf.Sample(counts, **options), model, "exact").log_likelihood


@pytest.mark.parametrize("case", reference("exact"), ids=label)
def test_reference_values(case):
    estimate = cf.likelihood(sample_of(case), model_of(case), "exact")
    assert estimate.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-9)
    assert estimate.standard_error == 0
    assert estimate.reliable


@quick(25)
@given(coalescents, finite_sites(), st.integers(1, 4))
def test_all_samples_of_one_size_sum_to_one(coalescent, mutation, n):
    model, haplotypes = cf.Model(coalescent, mutation[0]), mutation[1]
    solution = solve(Problem(cf.Sample({haplotypes[0]: n}), model))
    samples = itertools.combinations_with_replacement(haplotypes, n)
    states = [Problem(cf.Sample(Counter(drawn)), model).start for drawn in samples]
    assert sum(math.exp(solution.log_unordered(s)) for s in states) == pytest.approx(1, abs=1e-10)


@quick(30)
@given(problems(largest=5))
def test_the_solution_satisfies_the_plain_recursion(problem):
    bound = Problem(*problem[:2])
    solution = solve(bound)
    terms = [
        e.log_coefficient + solution.log_unordered(e.parent) for e in bound.events(bound.start)
    ]
    assert np.logaddexp.reduce(terms) == pytest.approx(
        solution.log_unordered(bound.start), abs=1e-9
    )


@pytest.mark.parametrize("theta", [1e-6, 0.4, 25])
def test_parent_independent_mutation_is_dirichlet_multinomial(theta):
    law, counts = np.array([0.1, 0.2, 0.3, 0.4]), np.array([14, 6, 1, 3])
    a = 2 * theta * law
    expected = gammaln(25) + gammaln(a.sum()) - gammaln(24 + a.sum())
    expected += (gammaln(counts + a) - gammaln(a) - gammaln(counts + 1)).sum()
    found = exact(dict(zip("0123", counts, strict=True)), "kingman", cf.Matrix(theta, [[law] * 4]))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("counts", "mutation"),
    [
        ({"0" * 15: 95, "1" + "0" * 14: 5}, "flip:theta=0.1"),
        ({"ACGT" * 250: 2}, "jc69:theta=0.1"),
        ({"AC": 30}, "jc69:theta=0.1"),
        ({"0": 40_000}, "flip:theta=0.1"),
        ({"0" * i + "1" + "0" * (39 - i): 3 for i in range(40)}, "infinite-sites:theta=1"),
    ],
)
def test_what_is_too_big_is_refused(counts, mutation):
    with pytest.raises(cf.CoalframeError, match="use the default estimator"):
        exact(counts, "kingman", mutation)


GENE_TREE = {"00000": 2, "11000": 2, "11100": 1, "00010": 1, "00001": 1}


@quick(12)
@given(coalescents, thetas, st.booleans())
def test_infinite_sites_solves_the_plain_recursion(coalescent, theta, rooted):
    mutation = cf.InfiniteSites(theta, rooted)
    problem = Problem(cf.Sample(GENE_TREE), cf.Model(coalescent, mutation))

    @functools.cache
    def value(state):
        if lineages(state) == 1:
            return math.exp(problem.loci.log_root(np.array(state[0][0])))
        return sum(math.exp(e.log_coefficient) * value(e.parent) for e in problem.events(state))

    if value(problem.start) == 0:  # a star has no inner branch for a shared mutation
        with pytest.raises(cf.CoalframeError, match="probability 0"):
            exact(GENE_TREE, coalescent, mutation)
        return
    expected = math.log(value(problem.start) / math.factorial(5))
    assert exact(GENE_TREE, coalescent, mutation) == pytest.approx(expected, abs=1e-9)


def test_infinite_sites_for_a_pair_is_geometric():
    """Three mutations, each on either branch; the columns' order shows which."""
    chance = (1 / (1 + 2 * 0.8)) * (2 * 0.8 / (1 + 2 * 0.8)) ** 3
    rooted = exact({"110": 1, "001": 1}, "beta:alpha=1.4", "infinite-sites:theta=0.8")
    assert rooted == pytest.approx(math.log(chance * 2 / 8))
    unrooted = exact({"AAC": 1, "CCA": 1}, "kingman", "infinite-sites:theta=0.8")
    assert unrooted == pytest.approx(math.log(chance * 2))


def test_unrooted_is_the_sum_over_ancestors():
    total = 0.0
    for ancestor in map("".join, itertools.product("01", repeat=5)):
        try:
            total += math.exp(
                exact(GENE_TREE, "beta:alpha=1.2", "infinite-sites:theta=1", ancestor=ancestor)
            )
        except cf.CoalframeError:
            continue
    unrooted = exact(GENE_TREE, "beta:alpha=1.2", "infinite-sites:theta=1,rooted=false")
    assert unrooted == pytest.approx(math.log(total), abs=1e-10)


def test_infinite_sites_ignores_invariant_sites_and_says_so_of_fixed_ones():
    model = cf.Model("kingman", "infinite-sites:theta=1")
    plain = cf.likelihood(cf.Sample({"10": 2, "01": 1}), model, "exact")
    padded = cf.likelihood(cf.Sample({"GAAT": 2, "AGAT": 1}, ancestor="AAAA"), model, "exact")
    assert padded.log_likelihood == plain.log_likelihood
    assert "above the root" in padded.warnings[0]
    for estimator in ("exact", "is", "flow"):
        none = cf.likelihood(cf.Sample({"000": 3}), model, estimator, seed=1)
        assert none.log_likelihood == pytest.approx(math.log(1 / 3 * 2 / 4))


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"0010": 1, "0011": 1, "0001": 1}, "sites 3 and 4"),
        ({"AAA": 1, "ACA": 1, "ACC": 1, "AAC": 1}, "sites 2 and 3"),
        ({"AA": 1, "AC": 1, "AG": 1}, "more than two alleles at site 2"),
        ({"AAT": 1, "ANT": 1}, "site 2 has 'N'"),
    ],
)
def test_data_that_break_infinite_sites_are_named(counts, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        exact(counts, "kingman", "infinite-sites:theta=1")


@pytest.mark.parametrize("case", reference("estimates", "infinite-sites")[:2], ids=label)
def test_tuberculosis_outbreak(case):
    sample = sample_of(case) or pytest.skip("needs COALFRAME_DATA")
    estimate = cf.likelihood(sample, model_of(case), "exact")
    assert estimate.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-7)
