import numpy as np
import pytest

import coalframe as cf
from coalframe.genealogies.chain import walker
from coalframe.genealogies.chain.families import Continuum, Range
from coalframe.genealogies.chain.target import Target
from coalframe.histories.problem import Problem


def test_tuning_survives_a_round_in_which_nothing_was_tried():
    model = cf.Model("kingman", "infinite-sites:theta=1")
    target = Target(Problem(cf.Sample({"0": 1}), model))
    family = Continuum(target, model, {"theta": Range(0.1, 5, 0)})
    state = walker.begin(family, np.random.default_rng(1))
    run = walker.advance([family], [state], 1, 1, 1, np.zeros(1, np.int64))[0]
    idle = run._replace(tally=np.zeros_like(run.tally))
    assert walker.retuned(idle, target).rates.tolist() == state.rates.tolist()


def test_theta_is_a_scale_even_where_a_model_needs_a_sample_to_take_it():
    pytest.importorskip("coalframe_microsatellites")
    model = cf.Model("kingman", "stepwise:theta=100")
    with pytest.raises(cf.CoalframeError, match="too far"):
        model.mutation.loci(1)
    assert Target(Problem(cf.Sample({"8": 1, "11": 2}), model)).scale == ("theta",)
