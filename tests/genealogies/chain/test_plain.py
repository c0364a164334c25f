"""The kernels against their twin in plain Python, and that twin against closed forms."""

import itertools
import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from genealogies.chain import plain, truth

import coalframe as cf
from coalframe.genealogies.chain import walker
from coalframe.genealogies.chain.families import Listed, Range
from coalframe.genealogies.chain.kernel import STATISTICS
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem
from coalframe.inference.posterior.diagnostics import effective_size

pytestmark = pytest.mark.slow

STOP = np.zeros(1, np.int64)
EPOCHS = "epochs:times=[0.1,0.4],sizes=[0.2,4]"
# Mergers of 16 lineages or more make the kernels widen their tables.
LARGE = {
    "wide mergers": truth.Setting(
        cf.Model("beta:alpha=0.3", "infinite-sites:theta=1", EPOCHS), (0,) * 70, {"theta": (1, 3)}
    ),
    "wide boxes": truth.Setting(
        cf.Model(truth.UNEQUAL, "flip:theta=1", EPOCHS, 10), (0,) * 30 + (1,) * 10, {}, 3
    ),
}
SETTINGS = truth.SETTINGS | LARGE


def log_density(sample, model, genealogy, scale=1.0):
    """Of the genealogy with all its times scaled, and with each place a share of its edge."""
    problem, own = Problem(sample, model), genealogy._replace(times=genealogy.times * scale)
    total = plain.log_coalescent(problem, plain.Tree.of(own))
    own = plain.with_tails(problem, own)
    return (
        total + plain.log_mutations(problem, own) + np.log(own.lengths[own.mutations[:, 0]]).sum()
    )


def test_the_plain_density_of_a_pair_is_the_closed_form():
    model = cf.Model("beta:alpha=1.2", "flip:theta=0.7", "exponential:growth=2", timescale=10)
    problem = Problem(cf.Sample.dated({5: {"0": 1}, 2: {"1": 1}}), model)
    tree = plain.Tree({0: 0.0, 1: 0.3, 2: 0.8}, {0: 2, 1: 2})
    hazard = (math.exp(1.6) - math.exp(0.6)) / 2
    assert plain.log_coalescent(problem, tree) == pytest.approx(1.6 - hazard)
    assert plain.log_data(problem, tree) == pytest.approx(math.log(-math.expm1(-1.4 * 1.3) / 4))


@pytest.mark.parametrize("name", SETTINGS)
def test_the_compiled_density_is_the_plain_one(name):
    """At the chain's own model and at another, after the moves have kept their sums up."""
    rng, setting = np.random.default_rng(1), SETTINGS[name]
    for seed in range(2 if name in LARGE else 10):
        own = truth.draw(setting, rng)
        models = [own.model, own.model.replace(**{k: 0.8 * v for k, v in _movable(own.model)})]
        family = Listed(Target(Problem(own.sample, own.model), models), models)
        state = walker.begin(family, rng, family.points[0])._replace(
            genealogy=own.walker.genealogy, bare=False
        )
        run = walker.advance(
            [family], [state], 2, 5, seed, STOP, points=family.points[None], trees=2
        )[0]
        for genealogy, densities in zip(run.genealogies, run.densities, strict=True):
            mergers = len(set(genealogy.times[own.sample.n :].tolist()))
            # Times are kept in years, or else in mutations: either way a unit shrinks by 0.8.
            expected = [
                log_density(own.sample, model, genealogy, scale) + mergers * math.log(scale)
                for model, scale in zip(models, (1, 1 / 0.8), strict=True)
            ]
            assert np.isfinite(expected).all()
            assert densities == pytest.approx(expected, abs=1e-7)
        assert run.records[-1, STATISTICS.index("length")] == pytest.approx(genealogy.lengths.sum())


def _movable(model):
    return [(name, value) for name, value in model.parameters.items() if "." not in name]


def test_mutations_that_do_not_give_the_data_have_no_density():
    own = truth.draw(SETTINGS["wide mergers"], np.random.default_rng(1))
    genealogy = own.walker.genealogy
    fewer = genealogy._replace(mutations=genealogy.mutations[1:], places=genealogy.places[1:])
    assert plain.log_mutations(Problem(own.sample, own.model), fewer) == -math.inf


@pytest.mark.parametrize(
    ("coalescent", "mutation"),
    [
        ("xi-beta:alpha=0.5,folds=2", "infinite-sites:theta=1,rooted=false"),
        ("dirac:psi=0.7", "flip:theta=1"),
    ],
)
@pytest.mark.long
def test_the_plain_chain_has_the_same_posterior(coalescent, mutation):
    sample = cf.Sample.dated({3: {"00": 2, "11": 1}, 2: {"01": 1}})
    model = cf.Model(coalescent, mutation, "exponential:growth=1", timescale=4)
    steps = plain.walk(
        Problem(sample, model), {"theta": Range(0.1, 5, 0)}, np.random.default_rng(1)
    )
    states = itertools.islice(steps, 200, 2600)
    slow = np.log([(values["theta"], tree.times[tree.root]) for values, tree in states])
    options = {"bounds": {"theta": (0.1, 5)}, "effective_size": 2000, "seed": 1, "workers": 1}
    fast = cf.posterior(sample, model, ["theta"], **options)
    for own, name in zip(slow.T, ("theta", "root_age"), strict=True):
        both = own[None], np.log(fast.draws[name])
        error = math.sqrt(sum(draws.var() / effective_size(draws) for draws in both))
        assert error < 0.15 * own.std()
        assert abs(both[0].mean() - both[1].mean()) < 4 * error


SCRIPT = """
import json, sys, numpy as np, coalframe as cf
from coalframe.genealogies.chain import families, target, walker
from coalframe.histories.problem import Problem
sample = cf.Sample.dated({3: {"AAC": 2, "GGC": 1}, 2: {"AGC": 1}})
ranges = {"theta": families.Range(0.1, 5, 0), "alpha": families.Range(0.5, 2, None)}
records = []
for mutation in ("infinite-sites:theta=1", "jc69-gamma:theta=1,shape=1"):
    model = cf.Model("xi-beta:alpha=1,folds=2", mutation, "exponential:growth=1", 4)
    family = families.Continuum(target.Target(Problem(sample, model)), model, ranges)
    state = walker.begin(family, np.random.default_rng(1))
    run = walker.advance([family], [state], 10, 2, 1, np.zeros(1, np.int64), adapting=True)[0]
    records.append(run.records.tolist())
print(json.dumps(records))
"""


def test_the_draws_are_the_same_without_the_compiler(capsys):
    exec(SCRIPT, {})
    compiled = np.array(json.loads(capsys.readouterr().out))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment)
    assert np.ptp(compiled[:, :, 0], axis=1).all()
    np.testing.assert_allclose(json.loads(output), compiled, rtol=1e-7)
