"""The kernels against the plain Python path, weight for weight."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import z_score
from support.strategies import lambdas, problems, quick, xis

import coalframe as cf
from coalframe.core.components.registry import resolve
from coalframe.core.run import Run
from coalframe.estimators.importance import estimator as importance
from coalframe.estimators.importance.plain import log_product
from coalframe.estimators.stepping import plain
from coalframe.estimators.stepping.copying_tables import copying_guide
from coalframe.estimators.stepping.engine import Engine
from coalframe.histories.problem import Problem, lineages, log_orderings, shifted

pytestmark = pytest.mark.slow

PROPOSALS = st.sampled_from(["factorised", "gt", "factorised:csd=k:quadrature=4"])
PARTICLES = 3000


def compiled_level(problem, proposal, then=lambda population: population.log_weights):
    """Move compiled particles to their first merger."""
    guide = copying_guide(proposal.steering(problem), problem)
    engine = Engine(problem, guide, importance.BANDS, Run(1))

    def work(space, rng):
        population = importance.CompiledParticles(PARTICLES, engine, space, guide)
        population.advance(problem.n - 1)
        return then(population)

    return engine.attempt(work, 0)


def plain_level(state, problem, proposal, mutations):
    """The chance, log weight and end of each way to a first merger with few mutations before it."""
    ways = plain.step(state, proposal, problem)
    for parent, coefficient, chance in zip(*ways[:3], strict=True):
        if lineages(parent) < lineages(state):
            yield math.exp(chance), coefficient - chance, parent
        elif mutations:
            for later, weight, end in plain_level(parent, problem, proposal, mutations - 1):
                yield math.exp(chance) * later, coefficient - chance + weight, end


def check_first_merger(sample, model, spec):
    """Each of the plain path's weights must come up in the kernel as often as it should."""
    problem, proposal = Problem(sample, model), resolve(cf.Proposal, spec)
    found = compiled_level(problem, proposal)
    ways = list(plain_level(problem.start, problem, proposal, 1))
    chances, weights = np.array([way[0] for way in ways]), np.array([way[1] for way in ways])
    for weight in weights:
        expected = PARTICLES * chances[np.abs(weights - weight) < 1e-9].sum()
        seen = np.count_nonzero(np.abs(found - weight) < 1e-6)
        assert seen >= expected - 5 * math.sqrt(expected) - 1
    return chances.sum()


@quick(40)
@given(problems(lambdas, 7), PROPOSALS)
def test_single_mergers(problem, proposal):
    check_first_merger(*problem[:2], proposal)


@quick(30)
@given(problems(xis, 7), PROPOSALS)
def test_simultaneous_mergers(problem, proposal):
    check_first_merger(*problem[:2], proposal)


@pytest.mark.parametrize("coalescent", ["beta:alpha=1.2", "xi-beta:alpha=1.2,folds=6"])
@pytest.mark.parametrize(
    "mutation",
    ["jc69:theta=0.9", "hky:theta=0.9,kappa=5,frequencies=[0.1,0.2,0.3,0.4],rates=[1,2,6]"],
)
def test_invariant_sites_are_lumped_without_changing_a_weight(coalescent, mutation):
    sample = cf.Sample({"ACGTAA": 7, "GCGTAA": 2, "GCGTAT": 1})
    assert check_first_merger(sample, cf.Model(coalescent, mutation), "factorised") > 0.7


@pytest.mark.parametrize("proposal", ["gt", "conditional"])
@pytest.mark.parametrize("rooted", [True, False])
def test_infinite_sites(proposal, rooted):
    sample = cf.Sample({"0000": 4, "1100": 1, "0010": 2, "0011": 1})
    model = cf.Model("beta:alpha=1.4", cf.InfiniteSites(0.4, rooted))
    assert check_first_merger(sample, model, proposal) > 0.5


def test_look_ahead():
    sample = cf.Sample({"000": 9, "100": 4, "110": 2})
    problem = Problem(sample, cf.Model("beta:alpha=1.5", "flip:theta=0.05"))
    proposal = resolve(cf.Proposal, "conditional")
    found = compiled_level(problem, proposal, lambda population: population.look_ahead(None))
    ends = [end for _, _, end in plain_level(problem.start, problem, proposal, 0)]
    expected = np.array([log_product(proposal.csd, end, problem) for end in ends])
    assert (np.abs(found[:, None] - expected).min(axis=1) < 1e-6).mean() > 0.8


@pytest.mark.parametrize("csd", ["k", "k2", "calibrated", "k2:quadrature=10"])
@quick(12)
@given(problems(lambdas, 4))
def test_pac_products(csd, problem):
    sample, model, _ = problem
    bound, chosen, expected = Problem(sample, model), resolve(cf.CSD, csd), []
    for order in itertools.permutations([h for h, count in bound.start for _ in range(count)]):
        state = ((order[0], 1),)
        total = plain.log_root(state, bound) + log_orderings(bound.counts)
        for haplotype in order[1:]:
            total += chosen.log_probability(haplotype, state, bound)
            state = shifted(state, [(haplotype, 1)])
        expected.append(total)
    estimate = cf.likelihood(sample, model, f"pac:csd={csd},permutations=600", seed=1)
    assert estimate.compiled
    gaps = np.abs(estimate.log_weights[:, None] - expected)
    assert gaps.min(axis=1).max() < 1e-6
    assert gaps.min(axis=0).max() < 1e-6


def test_pac_survives_chances_too_small_for_a_float():
    sample = cf.Sample({"A" * 9000: 1, "C" * 300 + "A" * 8700: 1})
    model = cf.Model("kingman", "jc69:theta=1")
    problem = Problem(sample, model)
    step = resolve(cf.CSD, "sd").log_probability(problem.start[0][0], problem.start[1:], problem)
    assert step < -1000
    for csd in ("sd", "k2"):
        estimate = cf.likelihood(sample, model, f"pac:csd={csd},permutations=4", seed=1)
        assert estimate.log_likelihood == pytest.approx(
            step + math.log(2) - 9000 * math.log(4), abs=1e-5
        )


@pytest.mark.parametrize("guide", ["tree", "proposal"])
@quick(20)
@given(problems())
def test_the_flow_agrees_with_exact(guide, problem):
    sample, model, _ = problem
    truth = cf.likelihood(sample, model, "exact").log_likelihood
    estimate = cf.likelihood(sample, model, f"flow:guide={guide},target_se=0.02,budget=5", seed=2)
    assert estimate.compiled
    assert abs(z_score(estimate, truth)) < 4.5 or (guide == "tree" and not estimate.reliable)
