"""Each move alone leaves exact draws from the target exact, and does move them."""

import functools

import attrs
import numpy as np
import pytest
from genealogies.chain import plain, truth

import coalframe as cf
from coalframe.genealogies.chain import tuning, walker
from coalframe.genealogies.chain.families import Continuum
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem

pytestmark = pytest.mark.slow

LIMIT = 4.5  # standard errors: about one chance in 200 that any of the figures passes it
SHARED = ("spr", "displacement", "scaling", "split", "centred", "noncentred")
FINITE = ("reroot", "mutating_spr", "site", "constant", "collapsed")
SIZES = ("sizes", "noncentred_sizes", "centred", "noncentred")
MOVES = {
    "skyline": (*SHARED, "sizes", "noncentred_sizes", "reroot"),
    "dated skyline": (*SIZES, "regroup", "up_down"),
    "known clock": (*SIZES, "up_down"),
    "epochs and weights": SIZES,
    "errors in bases": (*FINITE, "matrix", "noncentred_sizes"),
    "ranges": ("date", "spr", "displacement", "centred", "noncentred", "sizes", "up_down"),
    "xi with ranges": ("date", "regroup", "mutating_spr", "noncentred"),
    "beta": SHARED,
    "stars": ["exchange"],
    "dated xi stars": ["exchange"],
    "dated xi": (*SHARED, "regroup", "reroot", "up_down"),
    "skewed xi": (*SHARED, "regroup", *FINITE),
    "dated gamma": ("centred", "noncentred", "up_down", *FINITE, "matrix"),
    "missing": (*FINITE, "matrix"),
    "dated xi, missing": ("mutating_spr", "constant"),
}

# For two samples of a setting: what each has for itself, and the moves that are tried.
TIMING = ("shared_centred", "shared_noncentred")
PAIRS = {
    "beta": (["theta"], (*TIMING, "centred", "noncentred")),
    "dated xi": (["timescale"], (*TIMING, "centred")),
    "skyline": (["errors"], (*TIMING, "shared_sizes", "noncentred")),
    "dated skyline": (["theta"], ("shared_sizes", "shared_centred")),
    "known clock": (["sizes.0", "sizes.1", "sizes.2"], (*TIMING, "sizes", "noncentred_sizes")),
    "dated gamma": (["theta", "shape"], ("shared_matrix", "shared_centred", "matrix")),
}


@functools.cache
def pairs(name):
    rng = np.random.default_rng(1)
    return [truth.draw_pair(truth.SETTINGS[name], PAIRS[name][0], rng) for _ in range(250)]


@functools.cache
def draws(name):
    rng = np.random.default_rng(1)
    return [truth.draw(truth.SETTINGS[name], rng) for _ in range(400)]


def test_every_move_is_listed():
    assert set().union(*MOVES.values(), *(moves for _, moves in PAIRS.values())) == set(ch.MOVES)


@pytest.mark.parametrize(("name", "move"), [(name, m) for name in MOVES for m in MOVES[name]])
def test_a_move_keeps_the_target(name, move):
    scores, changed = truth.drift(draws(name), ch.MOVES.index(move))
    assert {figure: z for figure, z in scores.items() if not abs(z) < LIMIT} == {}
    assert changed > 0.1


@pytest.mark.parametrize(
    ("name", "move"),
    [
        ("beta", "spr"),
        ("stars", "exchange"),
        ("ranges", "spr"),
        ("ranges", "displacement"),
        ("ranges", "date"),
        ("dated gamma", "mutating_spr"),
    ],
)
def test_a_move_keeps_the_target_with_the_savings_of_a_large_tree(name, move, monkeypatch):
    """Every pass is first estimated, and most SPRs out of binary mergers are skipped."""
    monkeypatch.setattr(tuning, "LONG_PASS", 1)
    sparing = [own._replace(walker=own.walker._replace(spared=0.7)) for own in draws(name)]
    scores, changed = truth.drift(sparing, ch.MOVES.index(move), sweeps=40)
    assert {figure: z for figure, z in scores.items() if not abs(z) < LIMIT} == {}
    assert changed > 0.1


@pytest.mark.parametrize(
    ("name", "move"),
    [
        pytest.param(name, move, marks=[pytest.mark.long] * (name == "dated gamma"))
        for name in PAIRS
        for move in PAIRS[name][1]
    ],
)
def test_a_move_keeps_the_target_of_two_samples(name, move):
    scores, changed = truth.drift(pairs(name), ch.MOVES.index(move))
    assert {figure: z for figure, z in scores.items() if not abs(z) < LIMIT} == {}
    assert changed > 0.1


@pytest.mark.parametrize(
    ("name", "move", "change"),
    [
        ("dated xi", "spr", {"coalescent": "xi-beta:alpha=1,folds=4"}),
        ("xi with ranges", "date", {"demography": "exponential:growth=5"}),
        ("skewed xi", "displacement", {"demography": "exponential:growth=1"}),
        ("skewed xi", "mutating_spr", {"coalescent": "xi-beta:alpha=1.2,folds=2"}),
        ("skewed xi", "site", {"mutation": cf.Matrix(1, [np.full((3, 3), 1 / 3).tolist()] * 3)}),
    ],
)
def test_a_wrong_density_would_be_seen(name, move, change):
    def mistaken(own):
        model = cf.Model(**attrs.asdict(own.model, recurse=False) | change)
        target = Target(Problem(own.sample, model))
        return own._replace(family=Continuum(target, model, own.family.ranges))

    scores, _ = truth.drift(list(map(mistaken, draws(name))), ch.MOVES.index(move))
    assert max(map(abs, scores.values())) > LIMIT


def test_a_subtree_never_hangs_from_an_older_leaf():
    sample = cf.Sample.dated({9: {"AA": 1, "AC": 1}, 0: {"AA": 1}})
    model = cf.Model("beta:alpha=1", "jc69:theta=1", timescale=2)
    problem = Problem(sample, model)
    family = Continuum(Target(problem), model, {})
    state = walker.begin(family, np.random.default_rng(1))
    run = walker.advance([family], [state], 100, 1, 1, np.zeros(1, np.int64), trees=100)[0]
    for genealogy in run.genealogies:
        assert genealogy.parents[:-1].min() >= sample.n
        assert np.isfinite(plain.log_mutations(problem, genealogy))


def test_a_mutating_spr_trades_many_transitions_for_a_few_transversions():
    """One sequence shares 14 transitions with one relative, and 7 transversions with another.

    Beside the first, the transversions recur; beside the second, the transitions do, which is over
    10 log units worse. A count of the mutations alone makes that some 40.
    """

    def haplotype(transitions, transversions):
        return "AG"[transitions] * 14 + "AC"[transversions] * 7 + "ACGT" * 1000

    counts = {haplotype(0, 0): 3, haplotype(1, 0): 1, haplotype(0, 1): 1, haplotype(1, 1): 1}
    model = cf.Model("kingman", "hky:theta=8,kappa=40,frequencies=[0.25,0.25,0.25,0.25]")
    problem = Problem(cf.Sample(counts), model)
    family, stop = Continuum(Target(problem), model, {}), np.zeros(1, np.int64)
    for seed in range(12):
        state = walker.begin(family, np.random.default_rng(seed))
        run = walker.advance([family], [state], 1, 3000, seed, stop)[0]
        assert 21 + 7 <= len(run.walker.genealogy.mutations) < 21 + 14
