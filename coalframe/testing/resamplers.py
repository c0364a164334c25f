"""The contracts of a `Resampler`."""

from __future__ import annotations

import itertools

import numpy as np
from hypothesis import strategies as st

from coalframe.core.arrays import Floats, Ints
from coalframe.resamplers.base import Resampler, ever_resamples
from coalframe.testing.contract import Contract
from coalframe.testing.laws import Cases, Inapplicable, law, require

_WEIGHTS = Cases(
    st.lists(st.integers(0, 9), min_size=2, max_size=6).filter(any),
    [[1, 2], [0, 3, 1, 0], [7, 1, 1, 4, 2]],
    "weights in the proportions {}",
)
_ERRORS = 6  # standard errors that a mean may be off by


class ResamplerContract(Contract):
    """Each particle must leave, on average, offspring in proportion to its weight."""

    @law("levels(n) are whole numbers from 1 to n, in decreasing order")
    def test_levels(self, resampler: Resampler) -> None:
        for n in (*range(2, 60), 1000):
            levels = list(resampler.levels(n))
            falling = all(a > b for a, b in itertools.pairwise([n + 1, *levels, 0]))
            whole = all(isinstance(level, int | np.integer) for level in levels)
            require(falling and whole, f"levels({n}) is {levels}")

    @law("ancestors() gives N indices of particles with weight, and uses only rng", _WEIGHTS)
    def test_ancestors(self, resampler: Resampler, proportions: list[int]) -> None:
        weights = _weights(resampler, proportions)
        for seed in range(20):
            given = weights.copy()
            found = np.asarray(resampler.ancestors(given, np.random.default_rng(seed)))
            require((given == weights).all(), "it changed the weights that it was given")
            valid = found.shape == weights.shape and found.dtype.kind in "iu"
            require(valid and 0 <= found.min() <= found.max() < len(found), f"it gave {found!r}")
            require(weights[found].all(), f"it gave {found}, which revives a particle of weight 0")
            again = resampler.ancestors(given, np.random.default_rng(seed))
            require((found == again).all(), f"the seed {seed} gave {found}, and then {again}")

    @law("particle i has N × weights[i] offspring on average", _WEIGHTS, draws=5)
    def test_unbiasedness(self, resampler: Resampler, proportions: list[int]) -> None:
        weights, size = _weights(resampler, proportions), len(proportions)
        # Few particles show a bias by position. Many copies of them show a slight one by weight.
        for copies, runs in ((1, 2000), (400, 200)):
            many, rng = np.repeat(weights / copies, copies), np.random.default_rng(copies)
            drawn = np.array([resampler.ancestors(many.copy(), rng) for _ in range(runs)])
            counts = (drawn[:, :, None] // copies == np.arange(size)).sum(axis=1)
            _require_mean(counts, weights * len(many), copies)


def _weights(resampler: Resampler, proportions: list[int]) -> Floats:
    if not ever_resamples(resampler):
        raise Inapplicable("it has no levels, so it never resamples")
    return np.array(proportions) / sum(proportions)


def _require_mean(counts: Ints, expected: Floats, copies: int) -> None:
    runs, fraction = len(counts), expected % 1
    # A whole number with this mean has at least that variance. The last term is for rare events.
    errors = np.sqrt(np.maximum(counts.var(axis=0), fraction * (1 - fraction)) / runs)
    for i, (mean, error) in enumerate(zip(counts.mean(axis=0), errors, strict=True)):
        require(
            abs(mean - expected[i]) <= _ERRORS * error + 2 * _ERRORS / runs,
            f"particle {i} has {mean / copies:.5f} ± {error / copies:.5f} offspring, not "
            f"{expected[i] / copies:.5f}, over {runs} runs with {copies} of each particle",
        )
