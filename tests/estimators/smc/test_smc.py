"""The sampler of whole genealogies, against exact values and the flow."""

import math

import attrs
import numpy as np
import pytest
from support import data, z_score

import coalframe as cf
from coalframe.core.run import Run
from coalframe.estimators import weights
from coalframe.estimators.smc import sampler as smc
from coalframe.estimators.smc.estimator import SMC
from coalframe.estimators.smc.order import adding_order
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.resamplers.schemes import Multinomial

pytestmark = pytest.mark.slow

DATED = cf.Sample.dated({2020: {"000": 2, "100": 1}, 2015: {"011": 1, "000": 1}})
RING = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
RECURRENT = cf.Sample({"000": 3, "110": 2, "011": 1, "101": 1})
NESTED = cf.Sample({"000000": 4, "110000": 3, "111000": 1, "000100": 2, "000011": 1})
MIXED = 'mixture:components=["dirac:psi=0.6","xi-beta:alpha=1.1,folds=3"],weights=[0.4,0.6]'
SKEWED = "matrix:theta=0.3,matrices=[[[0.1,0.7,0.2],[0.3,0.1,0.6],[0.8,0.1,0.1]]]"


def agrees_with_exact(sample, model, error=0.02):
    estimate = cf.likelihood(sample, model, f"flow:guide=genealogy,target_se={error}", seed=1)
    assert estimate.reliable
    assert estimate.diagnostics["guide"] == "genealogy"
    assert abs(z_score(estimate, cf.likelihood(sample, model, "exact").log_likelihood)) < 4


@pytest.mark.parametrize(
    "coalescent",
    [
        "kingman",
        "beta:alpha=0.8",
        "dirac:psi=1",
        "xi-beta:alpha=1.1,folds=4",
        "xi:atoms=[[0.5,0.5]],weights=[1]",
        MIXED,
    ],
)
def test_recurrent_mutation(coalescent):
    agrees_with_exact(RECURRENT, cf.Model(coalescent, "flip:theta=0.2"))


@pytest.mark.parametrize(
    ("counts", "mutation"),
    [
        ({"00": 2, "12": 1, "20": 1, "02": 1}, SKEWED),
        ({"AC": 2, "GC": 1, "TC": 1}, "hky:theta=0.3,kappa=9,frequencies=[0.4,0.1,0.2,0.3]"),
        ({"AC": 2, "GT": 1}, "jc69:theta=0.4,rates=[1,5]"),
        ({"AC": 4}, "jc69:theta=0.4"),
    ],
)
def test_mutation_models(counts, mutation):
    agrees_with_exact(cf.Sample(counts), cf.Model("beta:alpha=1.3", mutation))


@pytest.mark.parametrize("rooted", [True, False])
@pytest.mark.parametrize("coalescent", ["beta:alpha=1.2", "xi-beta:alpha=1.2,folds=4"])
def test_infinite_sites(coalescent, rooted):
    agrees_with_exact(NESTED, cf.Model(coalescent, cf.InfiniteSites(0.7, rooted)))


def test_more_sites_than_a_word_holds():
    rows = {"1" * 70 + "0" * 66: 2, "1" * 66 + "0" * 70: 1, "0" * 70 + "1" * 66: 1}
    model = cf.Model("beta:alpha=1.5", "infinite-sites:theta=30")
    estimate = cf.likelihood(cf.Sample(rows), model, "flow:guide=genealogy,target_se=0.05", seed=1)
    truth = cf.likelihood(cf.Sample(rows), model, "exact").log_likelihood
    assert abs(z_score(estimate, truth)) < 4


@pytest.mark.parametrize("size", [2, 600])
@pytest.mark.parametrize(
    ("sample", "model"),
    [
        (NESTED, cf.Model(MIXED, "infinite-sites:theta=0.7,rooted=false")),
        (DATED, cf.Model("beta:alpha=1", "flip:theta=0.4", "two-epoch:time=0.4,size=0.01", 10)),
    ],
    ids=["undated", "dated"],
)
def test_it_is_unbiased_at_any_size(sample, model, size):
    """Two particles show a fault in the weights; long chains show one in the moves."""
    problem = Problem(sample, model)
    sampler = smc.GenealogySampler(problem, smc.RESAMPLER, Run(seed=1))
    count = 12 + 1600 // size
    logs = np.concatenate([sampler.replicate(size, (1, i), math.inf)[0] for i in range(count)])
    mean, truth = weights.average(logs), cf.likelihood(sample, model, "exact").log_likelihood
    assert abs(mean.log_mean + problem.log_factor - truth) < 4 * mean.standard_error < 0.5


@pytest.mark.parametrize(
    ("sample", "model"),
    [
        (RECURRENT, cf.Model("xi:atoms=[[0.5,0.2]],weights=[1]", "flip:theta=0.2")),
        (cf.Sample({"0": 2, "2": 1}), cf.Model("kingman", f"matrix:theta=0.5,matrices=[{RING}]")),
        (cf.Sample({"0": 2, "1": 1}), cf.Model("kingman", "flip:theta=120")),
        (
            cf.Sample({"AC": 2, "GN": 1, "RT": 1}),
            cf.Model("kingman", "jc69-gamma:theta=1,shape=0.3"),
        ),
        (DATED, cf.Model("dirac:psi=1", "infinite-sites:theta=1", timescale=10)),
        (NESTED, cf.Model("kingman", "infinite-sites:theta=1", "two-epoch:time=0.3,size=1e-6")),
        (NESTED, cf.Model("kingman", "infinite-sites:theta=0.1", "two-epoch:time=0.1,size=100")),
    ],
    ids=["unequal boxes", "far alleles", "saturated", "missing", "star", "tiny past", "vast past"],
)
def test_it_takes_all_that_the_chain_takes(sample, model):
    agrees_with_exact(sample, model, 0.05)


def test_a_sample_that_no_genealogy_gives_is_refused():
    with pytest.raises(cf.CoalframeError, match="probability 0"):
        cf.likelihood(NESTED, cf.Model("dirac:psi=1", "infinite-sites:theta=1"), "smc", seed=1)


def test_the_farthest_sequences_come_first_and_copies_last():
    target = Target(Problem(NESTED, cf.Model("kingman", "infinite-sites:theta=1")))
    order = adding_order(target, 1.0)
    rows = ["".join(map(str, row)) for row in target.guessed[target.leaves[order]]]
    assert sorted(order) == list(range(NESTED.n))
    assert rows[:3] == ["000000", "111000", "000011"]
    assert set(rows[:5]) == set(NESTED.counts)


@attrs.frozen
class Shuffled(Multinomial):
    def ancestors(self, weights, rng):
        return rng.choice(len(weights), len(weights), p=weights)


@pytest.mark.parametrize(
    "resampler", ["none", "stratified", "residual:threshold=1", "multinomial", Shuffled()], ids=str
)
def test_any_resampler(resampler):
    model = cf.Model("beta:alpha=1.3", "flip:theta=0.2")
    estimate = cf.likelihood(RECURRENT, model, SMC(0.03, resampler=resampler), seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, cf.likelihood(RECURRENT, model, "exact").log_likelihood)) < 4


def test_the_flows_guide_is_this_estimator():
    model = cf.Model("beta:alpha=1.5", "flip:theta=0.2")
    specs = "smc:target_se=0.05", "flow:guide=genealogy,target_se=0.05"
    one, two = (cf.likelihood(RECURRENT, model, spec, seed=3) for spec in specs)
    assert (one.log_likelihood, one.standard_error) == (two.log_likelihood, two.standard_error)


def test_one_seed_gives_one_result():
    model = cf.Model("beta:alpha=1.5", "flip:theta=0.2")
    spec = "flow:guide=genealogy,target_se=0.05"
    one, two = (cf.likelihood(RECURRENT, model, spec, seed=3, workers=w) for w in (1, 2))
    assert one == two


def test_a_budget_too_small_for_a_pilot_is_reported():
    model = cf.Model("kingman", "flip:theta=0.2")
    with pytest.raises(cf.CoalframeError, match="budget"):
        cf.likelihood(RECURRENT, model, "flow:guide=genealogy,budget=0.001")


def test_it_agrees_with_the_flow_on_an_alignment():
    sample = data("ward55-dna.tsv") or pytest.skip("needs COALFRAME_DATA")
    model = cf.Model("beta:alpha=1.5", "hky:theta=2,kappa=10")
    mine, other = (
        cf.likelihood(sample, model, f"flow:guide={guide},target_se=0.08", seed=1)
        for guide in ("genealogy", "tree")
    )
    assert abs(z_score(mine, other.log_likelihood, other.standard_error)) < 4


def test_the_default_turns_to_it_where_mutation_recurs(caplog):
    caplog.set_level("INFO", "coalframe.flow")
    model = cf.Model("kingman", "jc69:theta=6")
    sample = cf.simulate(model, n=14, sites=50, seed=1)
    estimate = cf.likelihood(sample, model, "flow:budget=8", seed=1)
    assert estimate.diagnostics["guide"] == "genealogy"
    assert "trying genealogy, as the flow is far from done" in caplog.messages
    assert caplog.messages[-1].startswith("chose genealogy")


@pytest.mark.slow
def test_a_pair_is_found_to_merge_just_after_a_crash_that_older_dates_follow():
    cohorts = {2020: {"00": 1, "10": 1}, 2015: {"01": 1, "00": 1}, 2012: {"00": 3}}
    sample, crash = cf.Sample.dated(cohorts), "two-epoch:time=0.173,size=1e-6"
    model = cf.Model("kingman", "infinite-sites:theta=1.2", crash, timescale=20)
    found = cf.likelihood(sample, model, "smc:budget=1", seed=1)
    exact = cf.likelihood(sample, model, "exact").log_likelihood
    assert found.reliable
    assert abs(found.log_likelihood - exact) < 4 * found.standard_error
