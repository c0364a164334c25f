"""The contracts of a `Resampler`."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from coalframe.core.arrays import Floats, Ints
from coalframe.resamplers.base import Resampler
from coalframe.testing.contract import Contract
from coalframe.testing.laws import Broken, Cases, Inapplicable, accepts, law, require

_SIZES = Cases(st.integers(2, 2000), lambda _: (*range(2, 60), 1000), "n = {}")
_ANY_SIZE = (*range(2, 60), 1000, 1_000_000)
_ERRORS = 6  # standard errors that a mean may be off by


class _Weights(NamedTuple):
    """Few particles show a bias by position. Many copies of them show a slight one by weight."""

    proportions: tuple[int, ...]
    copies: int

    def array(self) -> Floats:
        return np.repeat(
            np.array(self.proportions) / sum(self.proportions) / self.copies, self.copies
        )

    def __str__(self) -> str:
        return f"weights in the proportions {list(self.proportions)}, {self.copies} of each"


_WEIGHTS = Cases(
    st.builds(
        _Weights,
        st.lists(st.integers(0, 9), min_size=2, max_size=6).filter(any).map(tuple),
        st.sampled_from([1, 400]),
    ),
    # The later numbers of copies are for a resampler that declines the earlier ones.
    lambda _: [
        _Weights(proportions, copies)
        for copies in (1, 400, 256, 255, 16, 3)
        for proportions in ((1, 2), (0, 3, 1, 0), (7, 1, 1, 4, 2))
    ],
    traits=lambda case: {(case.proportions, case.copies > 1)},
    kinds=lambda case: ["many particles" if case.copies > 1 else "few particles"],
)


def _ask(_: Contract, resampler: Resampler, case: _Weights) -> None:
    if not any(accepts(resampler.levels, n) and len(resampler.levels(n)) for n in _ANY_SIZE):
        for n in _ANY_SIZE:
            resampler.levels(n)  # if it declines one, it may yet resample at a size not tried
        raise Inapplicable("it has no levels, so it never resamples")
    resampler.ancestors(case.array(), np.random.default_rng(0))


class ResamplerContract(Contract):
    """Each particle must leave, on average, offspring in proportion to its weight."""

    @law("levels(n) are whole numbers from 1 to n, in decreasing order", _SIZES)
    def test_levels(self, resampler: Resampler, n: int) -> None:
        levels = list(resampler.levels(n))
        falling = all(a > b for a, b in itertools.pairwise([n + 1, *levels, 0]))
        whole = all(isinstance(level, int | np.integer) for level in levels)
        require(falling and whole, f"levels({n}) is {levels}")

    @law(
        "ancestors() gives N indices of particles with weight, and uses only rng",
        _WEIGHTS,
        ask=_ask,
    )
    def test_ancestors(self, resampler: Resampler, case: _Weights) -> None:
        weights = case.array()
        for seed in range(20):
            given = weights.copy()
            found = np.asarray(resampler.ancestors(given, np.random.default_rng(seed)))
            require((given == weights).all(), "it changed the weights that it was given")
            valid = found.shape == weights.shape and found.dtype.kind in "iu"
            if not (valid and 0 <= found.min() <= found.max() < len(found)):
                raise Broken(f"it gave {found!r}")
            if not weights[found].all():
                raise Broken(f"it gave {found}, which revives a particle of weight 0")
            again = resampler.ancestors(given, np.random.default_rng(seed))
            if not (found == again).all():
                raise Broken(f"the seed {seed} gave {found}, and then {again}")

    @law("particle i has N × weights[i] offspring on average", _WEIGHTS, draws=10, ask=_ask)
    def test_unbiasedness(self, resampler: Resampler, case: _Weights) -> None:
        weights, (proportions, copies) = case.array(), case
        runs, rng = 200 if copies > 100 else 2000, np.random.default_rng(copies)
        drawn = np.array([resampler.ancestors(weights.copy(), rng) for _ in range(runs)])
        counts = (drawn[:, :, None] // copies == np.arange(len(proportions))).sum(axis=1)
        _require_mean(counts, np.array(proportions) / sum(proportions) * len(weights), copies)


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
