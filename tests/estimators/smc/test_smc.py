"""The sampler of whole genealogies, against exact values and the flow."""

import math

import attrs
import numpy as np
import pytest
from support import data, z_score

import coalframe as cf
from coalframe.coalescents.rates import Rates
from coalframe.core.run import Run
from coalframe.estimators import weights
from coalframe.estimators.smc import sampler as smc
from coalframe.estimators.smc.estimator import SMC
from coalframe.estimators.smc.kernel import COOL, FINISH, STAY, TIGHTEN, Stage
from coalframe.estimators.smc.population import Population
from coalframe.genealogies.particle.tables import Tables
from coalframe.genealogies.prior import event_rates
from coalframe.histories.problem import Problem, log_orderings
from coalframe.resamplers.schemes import Multinomial

GENEALOGY = "flow:guide=genealogy,target_se=0.015"
RECURRENT = cf.Sample({"000": 3, "110": 2, "011": 1, "101": 1})
NESTED = cf.Sample({"000000": 4, "110000": 3, "111000": 1, "000100": 2, "000011": 1})
MIXED = 'mixture:components=["dirac:psi=0.6","xi-beta:alpha=1.1,folds=3"],weights=[0.4,0.6]'
SKEWED = "matrix:theta=0.3,matrices=[[[0.1,0.7,0.2],[0.3,0.1,0.6],[0.8,0.1,0.1]]]"


def agrees_with_exact(sample, model):
    estimate = cf.likelihood(sample, model, GENEALOGY, seed=1)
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


@pytest.mark.parametrize("coalescent", ["beta:alpha=1", MIXED])
def test_long_chains_keep_every_target(coalescent):
    """With hundreds of moves between stages, a move that is not invariant biases the result."""
    model = cf.Model(coalescent, "flip:theta=0.2")
    problem = Problem(RECURRENT, model)
    tables, stages, leaves = Tables(problem), [], 1
    for haplotype in np.repeat(np.arange(4), problem.counts)[1:]:
        stages.append(Stage(leaves, 3.0, 0.0, 100, int(haplotype), 0.5))
        leaves += 1
        stages.append(Stage(leaves, 3.0, 0.5, 100, TIGHTEN, 0.0))
    stages += [Stage(leaves, 3.0, 0.0, 100, COOL, 1.8), Stage(leaves, 1.8, 0.0, 100, COOL, 1.0)]
    stages += [Stage(leaves, 1.0, 0.0, 100, STAY, 0.0), Stage(leaves, 1.0, 0.0, 0, FINISH, 0.0)]
    logs = []
    for key in range(24):
        population = Population(tables, 100, smc.RESAMPLER, Run(seed=1), [key], math.inf)
        assert all(population.accept(stage, population.attempt(stage)) for stage in stages)
        logs.append(population.log_mean + tables.constant + log_orderings(problem.counts))
    mean = weights.average(np.array(logs))
    truth = cf.likelihood(RECURRENT, model, "exact").log_likelihood
    assert abs(mean.log_mean - truth) < 4 * mean.standard_error < 0.25


@pytest.mark.parametrize("spec", ["beta:alpha=1.2", "xi-beta:alpha=1.2,folds=4", MIXED])
def test_the_table_of_rates(spec):
    coalescent = cf.Model(spec, "flip:theta=1").coalescent
    table = np.exp(event_rates(Rates(coalescent, 12)))
    for n in (2, 7, 11, 12):
        for sizes in [(2,), (5,), (2, 2), (4, 3), (2, 2, 3), (2, 2, 2, 2), (2, 2, 2, 2, 2)]:
            if sum(sizes) <= n and len(sizes) < len(table):
                expected = coalescent.rate(n, *sizes)
                assert table[len(sizes), sum(sizes), n] == pytest.approx(expected, rel=1e-10)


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


@pytest.mark.parametrize(
    ("counts", "coalescent", "mutation", "cause"),
    [
        ({"0": 1000, "1": 1}, "kingman", "flip:theta=0.1", "1,000 lineages"),
        ({"0": 2, "1": 1}, "xi:atoms=[[0.5,0.2]],weights=[1]", "flip:theta=0.1", "equal boxes"),
        ({"0": 2, "1": 1}, "kingman", "flip:theta=200", "over 100 times"),
        (
            {"0": 2, "2": 1},
            "kingman",
            "matrix:theta=0.1,matrices=[[[0,1,0],[0,0,1],[1,0,0]]]",
            "one",
        ),
    ],
)
def test_refusals(counts, coalescent, mutation, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        cf.likelihood(cf.Sample(counts), cf.Model(coalescent, mutation), GENEALOGY)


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
    budget = 20 * 32 * smc.cost(Problem(sample, model)) / 1e9
    estimate = cf.likelihood(sample, model, f"flow:budget={budget + 6}", seed=1)
    assert estimate.diagnostics["guide"] == "genealogy"
    assert "trying genealogy, as the flow is far from done" in caplog.messages
    assert caplog.messages[-1].startswith("chose genealogy")
