"""The test of recombination, and the advice that rests on it."""

from collections import Counter

import numpy as np
import pytest

import coalframe as cf

msprime = pytest.importorskip("msprime")
ONCE = cf.Model("kingman", "infinite-sites:theta=1")


def rows(seed, rho=0, rates=(0.02,)):
    trees = msprime.sim_ancestry(
        20, ploidy=1, sequence_length=2000, recombination_rate=rho / 4000, random_seed=seed
    )
    parts = msprime.RateMap(position=np.linspace(0, 2000, len(rates) + 1), rate=rates)
    trees = msprime.sim_mutations(trees, rate=parts, model=msprime.HKY(20), random_seed=seed)
    return list(trees.haplotypes())


def codes(sample):
    return [note.code for note in cf.describe(sample).notes]


def test_recombination_is_found_before_any_site_is_dropped():
    sequences = np.array([list(row) for row in rows(1, rho=100)])
    assert codes(cf.read(sequences)) == ["recombination"]
    dropped = cf.read(sequences, conflicts="drop")
    assert codes(dropped) == ["conflicts-dropped", "recombination", "many-conflicts"]
    assert cf.describe(dropped).recombination_p_value is None


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(0.1,), (0.02, 0.4, 0.01, 0.2)], ids=["even", "by region"])
def test_repeated_mutation_gives_p_values_that_are_not_small(rates):
    samples = (cf.Sample(Counter(rows(seed, rates=rates))) for seed in range(1, 41))
    p_values = np.array([cf.describe(sample).recombination_p_value for sample in samples])
    assert (p_values <= 0.1).sum() <= 4 + 3 * np.sqrt(40 * 0.1 * 0.9)


@pytest.mark.parametrize(
    ("rho", "rate", "advice"),
    [(100, 0.02, "does not recombine"), (0, 0.5, "Too many sites"), (0, 0.02, "--conflicts drop")],
)
def test_dropping_sites_is_advised_only_where_it_helps(rho, rate, advice):
    with pytest.raises(cf.CoalframeError, match=advice) as refusal:
        cf.likelihood(cf.Sample(Counter(rows(1, rho, [rate]))), ONCE)
    assert ("drop" in str(refusal.value)) == ("drop" in advice)
