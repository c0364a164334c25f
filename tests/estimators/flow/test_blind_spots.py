"""Problems on which a guide misjudges where the likelihood lies."""

import math

import numpy as np
import pytest
from support import z_score

import coalframe as cf
from coalframe.estimators.weights import tail_shape

pytestmark = pytest.mark.slow


def z_against_exact(counts, coalescent, mutation, estimator="flow:budget=10"):
    sample, model = cf.Sample(counts), cf.Model(coalescent, mutation)
    estimate = cf.likelihood(sample, model, estimator, seed=1)
    assert estimate.reliable
    return z_score(estimate, cf.likelihood(sample, model, "exact").log_likelihood)


@pytest.mark.parametrize(
    ("counts", "coalescent", "theta"),
    [
        ({"0": 6, "1": 6}, "dirac:psi=0.9", 5.1),
        ({"0": 4, "1": 1}, "dirac:psi=0.99", 5.9),
        ({"01": 3, "00": 8, "10": 4}, "dirac:psi=0.99", 2.7),
        ({"01": 1, "00": 2}, "beta:alpha=0.02", 2.9),
    ],
)
@pytest.mark.long
def test_many_mutations_between_mergers(counts, coalescent, theta):
    assert abs(z_against_exact(counts, coalescent, f"flip:theta={theta}")) < 4


@pytest.mark.parametrize(
    ("counts", "coalescent", "theta"),
    [
        ({"110": 4, "101": 2}, "dirac:psi=1", 0.0018),
        ({"10": 9, "01": 1}, "dirac:psi=0.99", 0.021),
        ({"0": 9, "1": 4}, "dirac:psi=0.99", 0.013),
    ],
)
def test_a_star_needs_more_mutations_than_the_shortest_tree(counts, coalescent, theta):
    assert abs(z_against_exact(counts, coalescent, f"flip:theta={theta}")) < 4


def branches(*lengths_and_counts):
    """Haplotypes that each carry mutations of their own, and no others."""
    sites, start, counts = sum(length for length, _ in lengths_and_counts), 0, {}
    for length, count in lengths_and_counts:
        counts[("0" * start + "1" * length).ljust(sites, "0")] = count
        start += length
    return counts


@pytest.mark.parametrize(
    ("counts", "coalescent", "mutation"),
    [
        (branches((6, 2), (6, 2)), "kingman", "theta=0.08"),
        (branches((4, 2), (4, 2)), "kingman", "theta=0.08"),
        (branches((20, 1), (12, 1), (13, 1)), "kingman", "theta=2.4"),
        (branches((8, 1), (7, 1), (6, 1), (8, 1)), "beta:alpha=1.5", "theta=0.9,rooted=false"),
        (branches((7, 2), (6, 1), (9, 1)), "xi-beta:alpha=1.3,folds=4", "theta=0.7"),
    ],
)
@pytest.mark.long
def test_long_branches(counts, coalescent, mutation):
    assert abs(z_against_exact(counts, coalescent, f"infinite-sites:{mutation}")) < 4


@pytest.mark.long
def test_a_clade_that_the_coalescent_hardly_allows():
    job = {"1110": 7, "0000": 7, "0001": 1}, "dirac:psi=0.99", "infinite-sites:theta=0.07"
    assert abs(z_against_exact(*job, "flow:target_se=0.1,budget=40")) < 4
    hurried = cf.likelihood(cf.Sample(job[0]), cf.Model(*job[1:]), "flow:budget=0.03", seed=1)
    assert not hurried.reliable
    assert "Not confirmed" in hurried.warnings[-1]


def test_genealogies_never_let_an_infinite_site_mutate_twice():
    """Here a second mutation, however rare, would be far likelier than the clade."""
    sample = cf.Sample({"0": 20, "1": 2})
    model = cf.Model("dirac:psi=0.99999", "infinite-sites:theta=1")
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    try:
        found = cf.likelihood(sample, model, "flow:guide=genealogy,budget=1", seed=1).log_likelihood
    except cf.CoalframeError:
        found = -math.inf
    assert found < truth + 5


def test_a_chosen_guide_that_misses_a_part_is_distrusted():
    """Under the star, four equal alleles have the chance (1 + 6/5 + 1/9) / 16."""
    job = cf.Sample({"0": 4}), cf.Model("dirac:psi=1", "flip:theta=1")
    assert abs(z_score(cf.likelihood(*job, seed=2), math.log((1 + 6 / 5 + 1 / 9) / 16))) < 4
    assert not cf.likelihood(*job, "flow:guide=tree,target_se=0.02", seed=2).reliable


def test_priorities_that_fall_steeply_lose_no_history():
    """Thirteen mutations must come before the one merger."""
    counts, estimator = {"0": 14, "1": 13}, "flow:guide=proposal,budget=10"
    assert abs(z_against_exact(counts, "dirac:psi=1", "flip:theta=0.002", estimator)) < 4


def test_the_error_of_is_covers_mutations_that_no_particle_met():
    assert abs(z_against_exact({"100": 3}, "dirac:psi=1", "flip:theta=0.005", "is")) < 4


def test_tied_weights_have_a_finite_tail_shape():
    for top in range(1, 60):
        logs = np.log(np.r_[np.ones(400 - top), np.full(top, 2.0)])
        assert math.isfinite(tail_shape(np.r_[logs, np.zeros(9600)]))
    assert math.isfinite(tail_shape(np.log(np.r_[np.ones(9890), np.full(110, 2.0)])))


def test_a_theta_at_which_no_history_can_be_drawn_is_refused():
    sample = cf.Sample({"000": 3, "100": 1, "011": 1})
    model = cf.Model("beta:alpha=1", "infinite-sites:theta=1e300")
    with pytest.raises(cf.CoalframeError, match="1e-60 and 1e60"):
        cf.likelihood(sample, model, "flow:budget=1", seed=1, workers=1)
