"""The first tree is short, keeps the dates, and differs between chains."""

import msprime
import numpy as np
import pytest

import coalframe as cf
from coalframe.genealogies.chain import start, walker
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.parsimony import short_tree
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem


def simulated(seed, length):
    """The distinct haplotypes of 150 sequences, the root's, and the number of true mutations."""
    trees = msprime.sim_ancestry(150, ploidy=1, sequence_length=length, random_seed=seed)
    trees = msprime.sim_mutations(trees, 20 / length, random_seed=seed)
    return np.unique(trees.genotype_matrix().T.astype(np.uint8), axis=0), trees.num_mutations


@pytest.mark.parametrize(("length", "excess"), [(10**9, 0), (300, 0.1)])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_needs_about_as_few_mutations_as_the_true_tree_had(seed, length, excess):
    """It is exact if none recurs. Of 300 sites, about half have mutated."""
    data, true = simulated(seed, length)
    tree = short_tree(data, np.zeros(data.shape[1], np.uint8), np.random.default_rng(seed))
    needed = sum(map(len, tree.changed))
    assert data.any(axis=0).sum() <= needed <= true * (1 + excess)
    for haplotype, node in zip(data, tree.homes, strict=True):
        on_path = set()
        while node:
            on_path, node = on_path | set(tree.changed[node]), tree.parents[node]
        assert set(np.flatnonzero(haplotype)) <= on_path


def test_dates_set_the_first_clock_and_each_chain_has_its_own():
    model = cf.Model("kingman", "infinite-sites:theta=40", timescale=4)
    sample = cf.simulate(model, dates={2000 + year: 5 for year in range(20)}, seed=1)
    target = Target(Problem(sample, model))
    assert start.clock_rate(target, start.root_of(target)) == pytest.approx(10, rel=0.3)
    ranges = {"theta": Range(1e-3, 1e4, 0.0), "timescale": Range(1e-3, 1e6, 0.0)}
    family = Continuum(target, model, ranges)
    starts = [walker.begin(family, np.random.default_rng(seed)) for seed in range(8)]
    clocks = np.array([own.values[0] - own.values[1] for own in starts])
    assert np.abs(clocks - np.log(10)).max() < 1 and clocks.std() > 0.05
    for own in starts:
        years = own.genealogy.times[: sample.n] * np.exp(own.values[1])
        assert years == pytest.approx(target.ages[target.dates])
        assert (own.genealogy.lengths[:-1] > 0).all()


def test_a_larger_sample_starts_nearer_to_kingman_but_not_all_at_one_value():
    model, ranges = cf.Model("beta:alpha=1", "infinite-sites:theta=1"), {"alpha": Range(0, 2, None)}

    def alphas(n):
        family = Continuum(Target(Problem(cf.Sample({"0": n - 1, "1": 1}), model)), model, ranges)
        return np.array(
            [start.random_values(family, np.random.default_rng(seed))[-1] for seed in range(40)]
        )

    small, large = alphas(25), alphas(300)
    assert small.min() < 0.6 and 1.4 < small.max() < 1.7
    assert np.median(large) > 1.7 and large.std() > 0.05
