import weakref

import numpy as np
import pytest

import coalframe as cf
from coalframe.coalescents.rates import log_binomial
from coalframe.genealogies.chain import kernel, walker
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.target import Target
from coalframe.genealogies.chain.workspace import Workspace
from coalframe.histories.problem import Problem


def test_tuning_survives_a_round_in_which_nothing_was_tried():
    model = cf.Model("kingman", "infinite-sites:theta=1")
    target = Target(Problem(cf.Sample({"0": 1}), model))
    family = Continuum(target, model, {"theta": Range(0.1, 5, 0)})
    state = walker.begin(family, np.random.default_rng(1))
    run = walker.advance([family], [state], 1, 1, 1, np.zeros(1, np.int64))[0]
    idle = run._replace(tally=np.zeros_like(run.tally))
    assert walker.retuned(idle, family).rates.tolist() == state.rates.tolist()


def test_theta_is_a_scale_even_where_a_model_needs_a_sample_to_take_it():
    pytest.importorskip("coalframe_microsatellites")
    model = cf.Model("kingman", "stepwise:theta=100")
    with pytest.raises(cf.CoalframeError, match="too far"):
        model.mutation.loci(1)
    assert Target(Problem(cf.Sample({"8": 1, "11": 2}), model)).scale == ("theta",)


@pytest.mark.parametrize("largest", [2, 40, 300])
@pytest.mark.parametrize("coalescent", ["beta:alpha=1.3", "dirac:psi=0.1"])
def test_the_rates_of_a_large_sample_are_those_of_the_measure(coalescent, largest):
    """They come from several rows, and their width follows the largest merger."""
    n, model = 700, cf.Model(coalescent, "infinite-sites:theta=1")
    family = Continuum(Target(Problem(cf.Sample({"0": n}), model)), model, {})
    state = walker.begin(family, np.random.default_rng(1))
    parents = np.r_[[n] * largest, n + 1 : 2 * n - largest + 1, n + 1 : 2 * n - largest + 1, -1]
    times = np.r_[np.zeros(n), 1 : n - largest + 2]
    genealogy = state.genealogy._replace(parents=parents, times=times)
    room, stop = dict.fromkeys((1, 2, 3), 1), np.zeros(1, np.int64)
    tuning = walker._tuning(family, state, False)
    space = Workspace(family, genealogy, state.values, tuning, room, np.ones(1, np.uint64), stop)
    chain, (records, points, densities) = space.chain, np.zeros((3, 0, 1, 0))
    kernel.run_chain(chain, kernel.in_rows([chain]), kernel.LOADED, 1, records, points, densities)
    stride = chain.prior.stride[0]
    assert stride > largest
    for b in (n, 445, 444, 443, 189, 188, 20, 3):
        k = np.arange(2, min(b + 1, stride))
        expected = np.exp(model.coalescent.log_rates(b, k) + log_binomial(b, k))
        assert chain.prior.table[0, b * stride + k] == pytest.approx(expected, rel=1e-8, abs=1e-200)


def test_a_workspace_is_freed_without_a_collection_of_garbage():
    """That of a large sample takes hundreds of megabytes, and each round makes new ones."""
    model = cf.Model("kingman", "infinite-sites:theta=1")
    family = Continuum(Target(Problem(cf.Sample({"0": 3}), model)), model, {})
    state, room = walker.begin(family, np.random.default_rng(1)), dict.fromkeys((1, 2, 3), 1)
    tuning, stop = walker._tuning(family, state, False), np.zeros(1, np.int64)
    space = Workspace(family, state.genealogy, state.values, tuning, room, stop.astype("u8"), stop)
    nodes = weakref.ref(space.chain.tree.nodes)
    del space
    assert nodes() is None
