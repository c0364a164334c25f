"""Exact sample probabilities against msprime's genealogies, by chi-square tests."""

import math
from collections import Counter

import msprime
import numpy as np
import pytest
from scipy.special import beta
from scipy.stats import chisquare

import coalframe as cf

pytestmark = pytest.mark.slow

N, REPLICATES, THETA = 8, 12_000, 0.5


def beta_model(alpha, ploidy, size=1e6):
    """msprime's model, its population size and mean pair coalescence time, and ours."""
    if ploidy == 1:
        boxes, m, parents = 1, 1 + 2 ** (1 - alpha) / (alpha - 1), size
    else:
        boxes, m, parents = 4, 2 + 2**alpha * 3 ** (1 - alpha) / (alpha - 1), size / 2
    pair = boxes * m**alpha * parents ** (alpha - 1) / (alpha * beta(2 - alpha, alpha))
    return msprime.BetaCoalescent(alpha=alpha), size, pair, cf.XiBeta(alpha, boxes)


def dirac_model(psi, c, ploidy):
    boxes = 1 if ploidy == 1 else 4
    pair = 1 / (1 + c * psi**2 / boxes)
    return msprime.DiracCoalescent(psi=psi, c=c), 1, pair, cf.XiDirac(psi, c, boxes)


def simulated_counts(theirs, size, pair, ploidy):
    """How often each number of the N lineages has allele 1, at one site that flips."""
    rng, seen = np.random.default_rng(1), Counter()
    genealogies = msprime.sim_ancestry(
        N // ploidy,
        ploidy=ploidy,
        population_size=size,
        model=theirs,
        random_seed=1,
        num_replicates=REPLICATES,
    )
    for genealogy in genealogies:
        times, alleles = genealogy.nodes_time, np.full(genealogy.num_nodes, rng.integers(2))
        parents, children = genealogy.edges_parent[::-1], genealogy.edges_child[::-1]
        flips = rng.poisson(THETA * (times[parents] - times[children]) / pair)
        for parent, child, flip in zip(parents, children, flips, strict=True):
            alleles[child] = (alleles[parent] + flip) % 2
        seen[alleles[:N].sum()] += 1
    return [seen[ones] for ones in range(N + 1)]


def p_value(counts, coalescent):
    model = cf.Model(coalescent, cf.Flip(THETA))
    samples = (cf.Sample({"0": N - ones, "1": ones}) for ones in range(N + 1))
    chances = [math.exp(cf.likelihood(s, model, "exact").log_likelihood) for s in samples]
    return chisquare(counts, REPLICATES * np.array(chances)).pvalue


@pytest.mark.parametrize(
    ("models", "ploidy", "wrong"),
    [
        (beta_model(1.1, 2), 2, cf.Beta(1.1)),
        (dirac_model(0.9, 100, 2), 2, cf.XiDirac(0.9, 100, 1)),
        (beta_model(1.1, 1), 1, cf.Kingman()),
        (dirac_model(0.7, 10, 1), 1, cf.Kingman()),
    ],
    ids=["diploid beta", "diploid dirac", "beta", "dirac"],
)
def test_sample_probabilities(models, ploidy, wrong):
    counts = simulated_counts(*models[:3], ploidy)
    assert p_value(counts, models[3]) > 0.001
    assert p_value(counts, wrong) < 0.001, "the test cannot tell the models apart"
