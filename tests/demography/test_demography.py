"""The built-in demographies and their pieces, against closed forms."""

import numpy as np
import pytest

import coalframe as cf
from coalframe.core.components.registry import resolve
from coalframe.plugin import Pieces

TIMES = np.array([0, 0.05, 0.1, 0.3, 0.4, 2.0])


@pytest.mark.parametrize(
    ("spec", "speeds", "integrals"),
    [
        ("constant", np.ones(6), TIMES),
        ("exponential:growth=0", np.ones(6), TIMES),
        ("exponential:growth=1e-12", np.ones(6), TIMES),
        ("exponential:growth=3", np.exp(3 * TIMES), np.expm1(3 * TIMES) / 3),
        ("two-epoch:time=0.3,size=0.1", [1, 1, 1, 10, 10, 10], [0, 0.05, 0.1, 0.3, 1.3, 17.3]),
        (
            "epochs:times=[0.1,0.4],sizes=[0.2,4]",
            [1, 1, 5, 5, 0.25, 0.25],
            [0, 0.05, 0.1, 1.1, 1.6, 2.0],
        ),
    ],
)
def test_closed_forms(spec, speeds, integrals):
    demography = resolve(cf.Demography, spec)
    assert demography.speed(TIMES) == pytest.approx(speeds)
    assert demography.integral(TIMES) == pytest.approx(integrals)
    assert demography.inverse(np.array(integrals)) == pytest.approx(TIMES)


def test_only_a_change_of_speed_is_a_jump():
    pieces = Pieces((0, 1, 2, 3), (0, 2, 2, 1), (2, 0, 0, 0))
    assert pieces.jumps().tolist() == [3]


@pytest.mark.parametrize(
    ("speed", "integral"),
    [
        (lambda t: 1 + t, lambda t: t + t**2 / 2),
        (lambda t: np.exp(40 * t), lambda t: np.expm1(40 * t) / 40),
        (lambda t: 0.1 + 0.9 * np.exp(-5 * t), lambda t: 0.1 * t - 0.18 * np.expm1(-5 * t)),
    ],
)
def test_pieces_follow_a_smooth_speed(speed, integral):
    pieces = Pieces.through(speed)
    times = pieces.inverse(np.geomspace(1e-6, 50, 300))
    assert np.exp(pieces.log_speed(times)) == pytest.approx(speed(times), rel=1e-3)
    assert pieces.integral(times) == pytest.approx(integral(times), rel=1e-3)
    assert len(pieces.starts) <= 256
    assert not len(pieces.jumps())


def test_a_speed_of_one_is_constant():
    assert Pieces.through(np.ones_like).constant


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Pieces((0, 1), 0, 0), "three finite numbers"),
        (lambda: Pieces(0, np.nan, 0), "three finite numbers"),
        (lambda: Pieces(1, 0, 0), "start at 0"),
        (lambda: Pieces((0, 0), (0, 0), (0, 0)), "ever later"),
        (lambda: Pieces(0, 0, -1), "never merge"),
        (lambda: Pieces.through(lambda t: 1 - t), "positive"),
        (lambda: resolve(cf.Demography, "exponential:growth=-1"), "growth must be"),
        (lambda: resolve(cf.Demography, "two-epoch:time=1,size=0"), "size must be"),
        (lambda: resolve(cf.Demography, "epochs:times=[1],sizes=[1,2]"), "one positive size"),
        (lambda: resolve(cf.Demography, "epochs:times=[2,1],sizes=[1,2]"), "rise"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        build()
