"""Samples simulated with growth and with dates, against msprime's and against `exact`."""

import itertools
import math
from collections import Counter

import attrs
import msprime
import numpy as np
import pytest
from scipy.special import beta
from scipy.stats import chi2_contingency, chisquare

import coalframe as cf

pytestmark = pytest.mark.slow

REPLICATES, THETA, GROWTH, ALPHA, SIZE, TIMESCALE = 2000, 0.6, 2.0, 1.3, 1e6, 10.0
DATES = {2010: 4, 2004: 2}


def theirs(kind):
    """msprime's model, ploidy and pair time; our growth over theirs; and our coalescent."""
    if kind == "kingman":
        return msprime.StandardCoalescent(), 1, SIZE, 1, cf.Kingman()
    if kind == "dirac":
        psi, c = 0.6, 4.0
        pair = SIZE**2 / (1 + c * psi**2)
        return msprime.DiracCoalescent(psi=psi, c=c), 1, pair, 2, cf.XiDirac(psi, c, 1)
    if kind == "beta":
        ploidy, boxes, m, parents = 1, 1, 1 + 2 ** (1 - ALPHA) / (ALPHA - 1), SIZE
    else:
        ploidy, boxes, m, parents = 2, 4, 2 + 2**ALPHA * 3 ** (1 - ALPHA) / (ALPHA - 1), SIZE / 2
    pair = boxes * m**ALPHA * parents ** (ALPHA - 1) / (ALPHA * beta(2 - ALPHA, ALPHA))
    return msprime.BetaCoalescent(alpha=ALPHA), ploidy, pair, ALPHA - 1, cf.XiBeta(ALPHA, boxes)


def by_msprime(kind, growth, dates):
    """How often each date has each number of allele 1, at one site that flips."""
    model, ploidy, pair, factor, _ = theirs(kind)
    demography = msprime.Demography()
    demography.add_population(initial_size=SIZE, growth_rate=growth / factor / pair)
    sets = [
        msprime.SampleSet(size, time=(max(dates) - date) / TIMESCALE * pair, ploidy=1)
        for date, size in dates.items()
    ]
    rng, seen, ends = np.random.default_rng(1), Counter(), np.cumsum([0, *dates.values()])
    options = {"ploidy": ploidy, "model": model, "random_seed": 1, "num_replicates": REPLICATES}
    for tree in msprime.sim_ancestry(sets, demography=demography, **options):
        times, alleles = tree.nodes_time, np.full(tree.num_nodes, rng.integers(2))
        parents, children = tree.edges_parent[::-1], tree.edges_child[::-1]
        flips = rng.poisson(THETA * (times[parents] - times[children]) / pair)
        for parent, child, flip in zip(parents, children, flips, strict=True):
            alleles[child] = (alleles[parent] + flip) % 2
        seen[tuple(alleles[a:b].sum() for a, b in itertools.pairwise(ends))] += 1
    return seen


def by_simulate(model, dates, replicates=REPLICATES):
    samples = (cf.simulate(model, sites=1, dates=dates, seed=i) for i in range(replicates))
    return Counter(tuple(counts.get("1", 0) for counts in s.dates.values()) for s in samples)


def p_value(first, second):
    cells = sorted({*first, *second})
    return chi2_contingency([[seen[cell] for cell in cells] for seen in (first, second)]).pvalue


TIMES = {"growth": (GROWTH, {2010: 6}), "dates": (0.0, DATES), "both": (GROWTH, DATES)}


@pytest.mark.parametrize(
    ("kind", "time"), [*itertools.product(["kingman", "beta", "xi"], TIMES), ("dirac", "growth")]
)
def test_against_msprime(kind, time):
    growth, dates = TIMES[time]
    model = cf.Model(theirs(kind)[-1], cf.Flip(THETA), f"exponential:growth={growth}", TIMESCALE)
    seen = by_msprime(kind, growth, dates)
    assert p_value(seen, by_simulate(model, dates)) > 0.001
    wrong = attrs.evolve(model, **{"demography": "constant"} if growth else {"timescale": 1e9})
    assert p_value(seen, by_simulate(wrong, dates, 1000)) < 0.001, "the test cannot tell them apart"


def test_against_exact_with_epochs_and_three_dates():
    dates = {2010: 1, 2008: 2, 1998: 1}
    model = cf.Model("dirac:psi=0.6", "flip:theta=0.5", "epochs:times=[0.1,0.7],sizes=[0.3,2]", 10)
    seen, cells = by_simulate(model, dates), [*np.ndindex(2, 3, 2)]

    def chance(cell):
        parts = zip(dates.items(), cell, strict=True)
        sample = cf.Sample.dated({date: {"0": n - k, "1": k} for (date, n), k in parts})
        return math.exp(cf.likelihood(sample, model, "exact").log_likelihood)

    chances = np.array([chance(cell) for cell in cells])
    assert chances.sum() == pytest.approx(1, abs=1e-8)
    assert chisquare([seen[cell] for cell in cells], REPLICATES * chances).pvalue > 0.001


def test_a_lineage_waits_for_the_oldest_sample_however_small_the_population_was():
    """All merge as soon as they meet, so the tree's length is about the oldest age."""
    model = cf.Model("kingman", "infinite-sites:theta=100", "exponential:growth=1000", 1)
    sample = cf.simulate(model, dates={10: 1, 9: 1, 5: 1, 0: 1}, seed=1)
    assert abs(sample.sites - 1000) < 4 * math.sqrt(1000)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs n"),
        ({"dates": {2010: 2, 2000: 1}}, "needs a timescale"),
        ({"n": 4, "dates": {2010: 3}}, "n is 4"),
        ({"dates": [2010, 2000]}, "must map"),
        ({"dates": {"May": 2}}, "decimal year"),
        ({"dates": {2010: 1.5}}, "whole number"),
        ({"dates": {2010: 0}}, "empty"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        cf.simulate(cf.Model("kingman", "flip:theta=1"), sites=1, **options)
