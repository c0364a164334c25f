"""Problems on which a guide misjudges where the likelihood lies."""

import math

import numpy as np
import pytest
from support import z_score

import coalframe as cf
from coalframe.estimators.weights import tail_shape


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
