"""Samples that are drawn as a given one was collected."""

import re

import numpy as np
import pytest

import coalframe as cf
from coalframe.model.imitation import Imitator, simulate_like
from coalframe.plugin import Polymorphism


def test_replicates_of_unrooted_data_are_unrooted():
    model = cf.Model("kingman", "infinite-sites:theta=3")
    for haplotypes, roots in ((["AC", "TC"], [1, 1]), (["00", "10"], [1, 0])):
        drawn = simulate_like(cf.Sample(dict.fromkeys(haplotypes, 3)), model, seed=1)
        assert model.mutation.encode(drawn).loci.kinds[0].root.tolist() == roots


def test_replicates_miss_the_alleles_that_the_data_miss_at_each_date():
    def holes(sample):
        return {
            date: sorted(re.sub("[ACGT]", ".", h) for h, k in own.items() for _ in range(k))
            for date, own in sample.dates.items()
        }

    sample = cf.Sample.dated({2: {"AC?": 2, "RCT": 1, "GCT": 1}, 0: {"??T": 1, "ACT": 1}})
    drawn = simulate_like(sample, cf.Model("kingman", "jc69:theta=3", timescale=4), seed=1)
    assert holes(drawn) == {2: ["...", "..?", "..?", "?.."], 0: ["...", "??."]}


@pytest.mark.parametrize("mutation", ["jc69:theta=2", "hky-gamma:theta=9,kappa=5,shape=0.3"])
def test_leaving_out_constant_sites_keeps_the_law_of_the_others(mutation):
    sample = cf.Sample({"ACGTACGTAC": 3, "?????CGTAA": 3})
    model = cf.Model("beta:alpha=1.5", mutation)
    imitator = Imitator(sample, model.mutation.encode(sample))

    def figures(seeds, whole):
        drawn = [imitator.draw(model, seed, whole=whole) for seed in seeds]
        assert all(own.sites == 10 for own in drawn) == whole
        views = [Polymorphism(sample, rooted=False) for sample in drawn]
        return np.array([[len(v.known), v.diversity, len(v.haplotype_counts)] for v in views])

    whole, short = figures(range(500), True), figures(range(500, 1000), False)
    errors = np.sqrt((whole.var(axis=0) + short.var(axis=0)) / 500)
    assert (abs(whole.mean(axis=0) - short.mean(axis=0)) < 4 * errors).all()
