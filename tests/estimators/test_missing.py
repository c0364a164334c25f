"""Missing and ambiguous alleles are summed over, or refused."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from support import label, model_of, reference, sample_of, z_score

import coalframe as cf
from coalframe.histories.problem import Problem, log_orderings

pytestmark = pytest.mark.slow

CASES = [case for case in reference("timed") if "?" in str(case)]
HKY = "hky:theta=0.3,kappa=6,frequencies=[0.4,0.1,0.2,0.3]"
SAMPLE, MODEL = cf.Sample({"AC": 2, "G?": 1}), cf.Model("beta:alpha=1.4", "jc69:theta=0.3")


def exact(sample, model):
    return cf.likelihood(sample, model, "exact").log_likelihood


def agrees(sample, model, truth, target=0.02):
    estimate = cf.likelihood(sample, model, f"flow:target_se={target}", seed=1)
    return estimate.reliable and abs(z_score(estimate, truth)) < 4


@pytest.mark.parametrize("case", CASES, ids=label)
def test_the_reference_values(case):
    sample, model = sample_of(case), model_of(case)
    assert exact(sample, model) == pytest.approx(case["log_likelihood"], abs=1e-6)
    assert agrees(sample, model, case["log_likelihood"])


def test_codes():
    problem = Problem(cf.Sample({"AAAY": 3, "?RCr": 2, "NRCR": 1}), MODEL)
    assert problem.missing
    assert problem.counts.tolist() == [3, 3]
    assert (problem.ends[:4] == np.eye(4)).all()
    assert problem.ends[problem.haplotypes[1]].tolist() == [
        [1, 1, 1, 1],
        [1, 0, 1, 0],
        [0, 1, 0, 0],
        [1, 0, 1, 0],
    ]
    assert problem.segregating.tolist() == [2, 3]
    assert MODEL.mutation.decode(problem.loci, problem.haplotypes) == ["AAAY", "?RCR"]
    assert not Problem(cf.Sample({"AC": 2}), MODEL).missing


def test_ambiguity_codes_sum_over_their_bases():
    model, total = cf.Model("xi-beta:alpha=1.2,folds=4", HKY), 0.0
    for bases in itertools.product("C", "AG", "AG", "CGT"):
        counts = Counter(bases)
        total += math.exp(exact(cf.Sample(counts), model) - log_orderings(counts.values()))
    sample, truth = cf.Sample({"C": 1, "R": 2, "B": 1}), math.log(12 * total)
    assert exact(sample, model) == pytest.approx(truth, abs=1e-7)
    assert agrees(sample, model, truth)


def test_one_sequence():
    assert exact(cf.Sample({"R?C": 1}), cf.Model("kingman", HKY)) == pytest.approx(math.log(0.06))


def test_with_dates_and_random_rates():
    sample = cf.Sample.dated({2: {"0?": 2, "11": 1}, 0: {"?0": 1}})
    model = cf.Model(
        "beta:alpha=1.2", "gamma:model=flip:theta=0.3,shape=1,categories=2", timescale=3
    )
    assert agrees(sample, model, exact(sample, model))


def test_a_blank_sequence_changes_only_the_multinomial():
    """On a long alignment, where its edge would be far too short if it felt all of θ."""
    model = cf.Model("beta:alpha=1.5", "jc69:theta=4")
    counts = {head + "A" * 197: count for head, count in (("AAA", 2), ("CCA", 1), ("CAG", 1))}
    without = cf.likelihood(cf.Sample(counts), model, "flow:target_se=0.003", seed=1)
    blank = cf.Sample(counts | {"?" * 200: 1})
    assert agrees(blank, model, without.log_likelihood + math.log(5), target=0.04)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cf.likelihood(SAMPLE, MODEL, "is"), "missing alleles; these can: .*exact"),
        (lambda: cf.likelihood(SAMPLE, MODEL, "pac"), "missing alleles; these can: .*smc"),
        (lambda: cf.likelihood(SAMPLE, MODEL, "flow:guide=tree"), "missing alleles; leave out"),
        (lambda: cf.conditional("AC", SAMPLE, MODEL), "CSD cannot handle missing"),
        (lambda: cf.conditional("A?", cf.Sample({"AC": 2}), MODEL), "CSD cannot handle missing"),
        (lambda: exact(SAMPLE, cf.Model("kingman", "infinite-sites:theta=1")), "finite-sites"),
        (lambda: exact(cf.Sample({"0R": 2}), cf.Model("kingman", "flip:theta=1")), "knows only"),
        (
            lambda: exact(
                cf.Sample({"AR": 1, "AY": 1}), cf.Model("kingman", "jc69:theta=1,rates=[1,0]")
            ),
            "probability 0.*'Y' at site 2",
        ),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        call()
