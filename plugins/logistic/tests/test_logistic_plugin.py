import math

import numpy as np
import pytest
from coalframe_logistic import Logistic
from scipy.integrate import quad

import coalframe as cf
from coalframe.testing import DemographyContract

SAMPLE = cf.Sample({"000": 3, "110": 2, "001": 1})


class TestLogistic(DemographyContract):
    component = Logistic


def likelihood(demography, estimator="exact", sample=SAMPLE):
    model = cf.Model("beta:alpha=1.5", "infinite-sites:theta=2", demography)
    return cf.likelihood(sample, model, estimator, seed=1, workers=1)


def test_the_size_obeys_the_logistic_equation():
    times, step = np.linspace(0.1, 2, 9), 1e-6
    later, size, earlier = (1 / Logistic(3, 0.8).speed(times + d) for d in (-step, 0, step))
    assert (later - earlier) / (2 * step) == pytest.approx(3 * size * (1 - 0.8 * size), rel=1e-6)


@pytest.mark.parametrize(
    ("spec", "same"),
    [
        ("logistic:growth=3,saturation=0", "exponential:growth=3"),
        ("logistic:growth=0,saturation=0.5", "constant"),
    ],
)
def test_its_limits_are_built_in(spec, same):
    assert likelihood(spec).log_likelihood == pytest.approx(likelihood(same).log_likelihood)


def test_a_pair_with_no_mutation():
    def density(t):
        return (0.9 + 0.1 * math.exp(5 * t)) * math.exp(-4.9 * t - 0.02 * math.expm1(5 * t))

    found = likelihood("logistic:growth=5,saturation=0.9", sample=cf.Sample({"0": 2}))
    assert found.log_likelihood == pytest.approx(math.log(quad(density, 0, 3)[0]), abs=1e-7)


def test_the_compiled_sampler_agrees_with_exact():
    spec = "logistic:growth=5,saturation=0.9"
    found = likelihood(spec, "flow")
    assert found.compiled
    assert abs(found.log_likelihood - likelihood(spec).log_likelihood) < 4 * found.standard_error
