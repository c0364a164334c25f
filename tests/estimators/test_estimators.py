import math
import pickle
from typing import ClassVar

import attrs
import numpy as np
import pytest
from hypothesis import given
from support import data, experiment, label, model_of, reference, sample_of, z_score
from support.strategies import problems, quick

import coalframe as cf
from coalframe.core.run import Run
from coalframe.estimators import weights
from coalframe.estimators.flow.runs import flow_engine, run_flow
from coalframe.estimators.flow.tree.fitting import fit_guide
from coalframe.estimators.flow.tree.tables import TreeTables
from coalframe.estimators.importance import estimator as importance
from coalframe.estimators.importance import plain
from coalframe.histories.problem import Problem

pytestmark = pytest.mark.slow

EXACT = reference("exact")
SMALLEST = [case for case in EXACT if sum(case["sample"].values()) <= 10]
SMALL = cf.Sample({"00": 9, "10": 3, "11": 1}), cf.Model("beta:alpha=1.3", "flip:theta=0.5")
SMALL_VALUE = -6.3510833045


def check(case, estimator):
    sample = sample_of(case) or pytest.skip("needs COALFRAME_DATA")
    estimate = cf.likelihood(sample, model_of(case), estimator, seed=1)
    assert abs(z_score(estimate, case["log_likelihood"], case.get("standard_error", 0))) < 4
    return estimate


@pytest.mark.parametrize("estimator", ["is", "flow"])
@pytest.mark.parametrize("case", EXACT, ids=label)
def test_exact_values(case, estimator):
    estimate = check(case, estimator)
    assert estimate.reliable
    assert estimate.standard_error <= (0.01 if estimator == "flow" else 0.05)


@pytest.mark.parametrize("case", SMALLEST, ids=label)
def test_griffiths_tavare(case):
    check(case, "is:proposal=gt,particles=20000")


@pytest.mark.parametrize(
    ("options", "compiled"),
    [("proposal=gt,particles=200000", True), ("csd=k2,particles=8000", False)],
)
def test_roulette_ends_histories_without_bias(options, compiled, monkeypatch):
    for module in (importance, plain):
        monkeypatch.setattr(module, "weight_window", lambda _: 1.0)
    estimate = cf.likelihood(*SMALL, f"is:{options}", seed=1)
    assert estimate.compiled == compiled
    assert np.isneginf(estimate.log_weights).mean() > 0.2
    assert abs(z_score(estimate, SMALL_VALUE)) < 4 and estimate.standard_error < 0.1


def test_replicates_that_agree_on_too_low_a_value_are_exposed():
    """K all but never proposes the large mergers that explain Experiment 2."""
    estimates = [cf.likelihood(*experiment(2), "flow:csd=k,budget=1", seed=s) for s in range(8)]
    assert all(abs(z_score(e, -24.05793)) < 4 for e in estimates if e.reliable)
    assert any("came out higher" in e.warnings[0] for e in estimates)


def test_histories_that_wander_still_give_an_estimate_that_saves_and_plots(tmp_path):
    """Without roulette, these particles take minutes."""
    spec = "is:proposal=gt,particles=4000"
    for options in ("", ",resampler=systematic", ",resampler=residual,lookahead=true"):
        estimate = cf.likelihood(*experiment(1), spec + options, seed=1)
        assert not estimate.reliable
        estimate.save(tmp_path / "gt.json")
        assert cf.load(tmp_path / "gt.json") == estimate
        cf.plot(estimate, tmp_path / "gt.png")


@pytest.mark.parametrize(
    "case", reference("estimates", "experiment") + reference("estimates", "xi"), ids=label
)
def test_the_papers_experiments(case):
    estimate = check(case, "flow")
    assert estimate.reliable
    assert estimate.compiled
    assert estimate.standard_error <= 0.01


@pytest.mark.parametrize("case", reference("estimates", "pac-k"), ids=label)
def test_pac_has_its_reference_mean_and_says_that_it_is_approximate(case):
    estimate = check(case, "pac:csd=k,permutations=50000")
    assert estimate.approximate
    assert "approximation" in estimate.warnings[0]


@pytest.mark.parametrize(
    "case",
    [
        *reference("estimates", "alignment"),
        *reference("estimates", "infinite-sites"),
        *reference("estimates", "treeis")[:2],
    ],
    ids=label,
)
def test_published_data(case):
    assert check(case, "flow:target_se=0.04").reliable


@quick(15)
@given(problems(largest=5))
def test_the_true_csd_gives_weights_of_zero_variance(problem):
    sample, model, _ = problem
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    estimate = cf.likelihood(sample, model, "is:csd=exact,particles=16", seed=1)
    np.testing.assert_allclose(estimate.log_weights, truth, atol=1e-9)
    assert estimate.reliable
    assert not estimate.compiled


@pytest.mark.parametrize(
    "estimator",
    [
        "is:csd=k2,particles=2000",
        "is:csd=recursive,particles=1000",
        "is:csd=k2,particles=2000,resampler=systematic:threshold=1,lookahead=true",
        "flow:csd=k2,target_se=0.03",
    ],
)
def test_the_plain_path(estimator):
    estimate = cf.likelihood(*SMALL, estimator, seed=1, workers=1)
    assert not estimate.compiled
    assert abs(z_score(estimate, SMALL_VALUE)) < 4


@pytest.mark.parametrize("options", ["conditional", "conditional:permutations=2"])
def test_theorem_four_on_the_plain_path(options):
    (case,) = (case for case in EXACT if case["coalescent"].startswith("xi:atoms=[[0.5"))
    assert not check(case, f"is:proposal={options},csd=k,particles=2000").compiled


@pytest.mark.parametrize("lookahead", ["false", "true"])
@pytest.mark.parametrize("resampler", ["systematic", "stratified", "residual", "multinomial"])
def test_resampling_leaves_the_estimate_unbiased(resampler, lookahead):
    spec = f'is:particles=60000,resampler="{resampler}:every=2,threshold=1",lookahead={lookahead}'
    estimate = cf.likelihood(*SMALL, spec, seed=1)
    assert estimate.diagnostics["replicates"] == 24
    assert abs(z_score(estimate, SMALL_VALUE)) < 4


def test_resampling_stops_at_the_papers_levels():
    from coalframe.resamplers.schemes import Systematic

    assert list(Systematic().levels(25)) == [20, 15, 10, 5]


def test_looking_ahead_repairs_what_raw_resampling_harms():
    raw, ahead = (
        cf.likelihood(*experiment(1), f"is:csd=k,resampler=systematic,lookahead={on}", seed=1)
        for on in ("false", "true")
    )
    assert 3 * ahead.standard_error < raw.standard_error
    assert abs(z_score(ahead, -20.42613)) < 4


@pytest.mark.parametrize("seed", range(3))
def test_an_unconverged_sampler_says_so(seed):
    estimate = cf.likelihood(*experiment(2), "is:csd=k,resampler=none,particles=10000", seed=seed)
    assert estimate.log_likelihood < -24.058 - 1
    assert not estimate.reliable
    assert "flow" in estimate.warnings[0]


def test_a_spent_budget_is_reported():
    short = cf.likelihood(*experiment(2), "flow:target_se=1e-6,budget=0.3", seed=1)
    assert short.reliable
    assert "above the target" in short.warnings[0]
    with pytest.raises(cf.CoalframeError, match="budget"):
        cf.likelihood(cf.Sample({"0": 2000, "1": 2000}), SMALL[1], "flow:budget=0.001")


def test_a_sample_beyond_reach_is_not_called_reliable():
    sample = data("dolph.seqs.fasta") or pytest.skip("needs COALFRAME_DATA")
    model = cf.Model("beta:alpha=1.5", "jc69:theta=3")
    estimate = cf.likelihood(sample, model, "flow:budget=3", seed=1)
    assert not estimate.reliable
    assert "Not converged" in estimate.warnings[-1]


def test_a_run_goes_on_after_a_piece_of_its_work_fails():
    run = Run(seed=1, workers=2)
    with pytest.raises(ZeroDivisionError):
        run.map(lambda i: 1 / i, range(4))
    assert run.map(abs, [-1, -2, -3]) == [1, 2, 3]


def test_the_fitted_tree_guide_is_unbiased_and_more_precise():
    sample = cf.Sample({"0" * 8: 5, "11000000": 4, "11100000": 2, "00011000": 3, "00000111": 1})
    model = cf.Model("beta:alpha=1.4", "infinite-sites:theta=1.2")
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    problem, run = Problem(sample, model), Run(seed=1)
    plain = TreeTables(problem)
    means = []
    for guide in (plain, fit_guide(problem, plain, run)[0]):
        engine = flow_engine(problem, guide, run)
        logs = [weights.log_sum(run_flow(engine, 16, (9, i), 1e12)[0]) for i in range(400)]
        mean = weights.average(np.array(logs) + problem.encoded.log_factor)
        assert abs(mean.log_mean - truth) < 4 * mean.standard_error
        means.append(mean)
    assert means[1].standard_error < 0.8 * means[0].standard_error


def test_two_guides_cover_each_others_blind_spots():
    """With rare mutation, a trunk all but never proposes the unsampled ancestor 110."""
    sample = cf.Sample({"111": 2, "010": 2, "101": 2, "100": 1})
    model = cf.Model("kingman", "flip:theta=0.002")
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    for seed in range(10):
        assert abs(z_score(cf.likelihood(sample, model, seed=seed), truth)) < 4


@pytest.mark.parametrize("rooted", [True, False])
@pytest.mark.parametrize("coalescent", ["beta:alpha=1.2", "xi-beta:alpha=1.2,folds=4"])
@pytest.mark.parametrize("estimator", ["flow", "is", "is:proposal=gt,particles=40000"])
def test_infinite_sites(estimator, coalescent, rooted):
    sample = cf.Sample({"000000": 4, "110000": 3, "111000": 1, "000100": 2, "000011": 1})
    model = cf.Model(coalescent, cf.InfiniteSites(0.7, rooted))
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    assert abs(z_score(cf.likelihood(sample, model, estimator, seed=1), truth)) < 4


@pytest.mark.parametrize("estimator", ["flow", "is", "pac"])
@pytest.mark.parametrize("mutation", ["jc69:theta=3", "hky:theta=3,kappa=6"])
def test_a_pair_of_long_sequences_has_its_closed_form(mutation, estimator):
    """Integrates over the pair's time; PAC is exact for two lineages."""
    sites, model = 3000, cf.Model("kingman", mutation)
    sample = cf.Sample({"A" * sites: 1, "GGC" + "A" * (sites - 3): 1})
    locus = model.mutation.loci(sites)[0]
    decays, vectors = np.linalg.eigh(locus.rate * (locus.matrix - np.eye(4)))
    times = np.linspace(1e-9, 12, 200_001)
    p = np.einsum("i,ti,bi->bt", vectors[0], np.exp(np.outer(2 * times, decays)), vectors)
    integral = (np.exp(-times) * p[0] ** (sites - 3) * p[2] ** 2 * p[1]).sum() * (
        times[1] - times[0]
    )
    estimate = cf.likelihood(sample, model, estimator, seed=1)
    assert abs(z_score(estimate, math.log(2 * integral) - sites * math.log(4), 1e-6)) < 4


def test_fast_mutation_outgrows_the_first_workspace():
    """Sites that all differ from the first: more spares, haplotypes and nodes are all needed."""
    sample = cf.Sample({"0" * 12: 1, "0" * 11 + "1": 1})
    model = cf.Model("kingman", "flip:theta=40")
    truth = math.log(2 * cf.conditional("0" * 11 + "1", cf.Sample({"0" * 12: 1}), model) / 2**12)
    one, two = (cf.likelihood(sample, model, "is", seed=1, workers=w) for w in (1, 2))
    assert one == two
    assert abs(z_score(one, truth, 1e-6)) < 4


@pytest.mark.parametrize(
    "estimator",
    ["flow", "flow:guide=tree", "is:particles=999", "is:resampler=residual", "pac", "pac:csd=k2"],
)
def test_one_seed_gives_one_result(estimator):
    sample, model = experiment(1)
    state = np.random.get_state()[1].copy()
    one, *others = (cf.likelihood(sample, model, estimator, seed=7, workers=w) for w in (1, 2, 5))
    assert others == [one, one]
    backwards = cf.Sample(dict(reversed(sample.counts.items())))
    assert cf.likelihood(backwards, model, estimator, seed=7) == one
    assert cf.likelihood(sample, model, estimator, seed=8).log_likelihood != one.log_likelihood
    assert (np.random.get_state()[1] == state).all()


def test_a_drawn_seed_is_recorded():
    first = cf.likelihood(*SMALL)
    assert cf.likelihood(*SMALL, first.provenance.estimator, seed=first.provenance.seed) == first
    assert pickle.loads(pickle.dumps(first)) == first


@pytest.mark.parametrize("shape", [0.3, 0.9])
def test_the_tail_shape_of_pareto_weights(shape):
    logs = -shape * np.log(np.random.default_rng(1).random(200_000))
    error = (1 + shape) / math.sqrt(3 * math.sqrt(len(logs)))
    assert abs(weights.tail_shape(logs) - shape) < 4 * error


def test_a_proposal_without_full_support_is_refused():
    @attrs.frozen
    class OnlyMergers(cf.Proposal):
        name: ClassVar[str] = "only-mergers"

        def log_weights(self, state, events, problem):
            return np.array([0.0 if event.gained is None else -np.inf for event in events])

    from coalframe.estimators.importance.estimator import ImportanceSampling

    with pytest.raises(cf.CoalframeError, match="full support"):
        cf.likelihood(*SMALL, ImportanceSampling(proposal=OnlyMergers()))
