"""The contracts of a `Check`."""

from __future__ import annotations

import functools
from collections import Counter
from typing import Any

import numpy as np
from hypothesis import strategies as st

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.data.sample import Sample
from coalframe.inference.posterior.checks.base import Check, scored, tied
from coalframe.inference.posterior.checks.polymorphism import Polymorphism
from coalframe.model.model import Model
from coalframe.model.simulation import simulate
from coalframe.testing.contract import TOLERANCE, Contract
from coalframe.testing.laws import Broken, Cases, Inapplicable, law, require

_DATES = {2020.0: 6, 2015.0: 4}
_READINGS: dict[str, dict[str, Any]] = {
    "rooted samples": {"rooted": True},
    "unrooted samples": {"rooted": False},
    "repeat numbers": {"rooted": False, "repeats": True},
    "samples with missing alleles": {"rooted": True},
}
_POOLS = Cases(st.sampled_from(list(_READINGS)), lambda _: list(_READINGS))


class CheckContract(Contract):
    """It ranks any sample by its content alone, and can tell samples apart."""

    @law("every sample has a finite score, even one that does not vary", _POOLS, draws=0)
    def test_scores(self, check: Check, kind: str) -> None:
        _scores(check, _pool(kind))

    @law("it tells some samples apart, or else it could never fire", draws=0)
    def test_power(self, check: Check) -> None:
        pools = [pool for pool in map(_pool, _READINGS) if any(map(check.applies, pool))]
        spreads = [np.ptp(tied(_scores(check, pool))) for pool in pools]
        require(any(spreads), "all the samples that it applies to have the same score")

    @law("no score depends on the order of the samples, or of their sequences", _POOLS, draws=0)
    def test_order(self, check: Check, kind: str) -> None:
        scores = _scores(check, _pool(kind))
        gaps = np.abs(_scores(check, _pool(kind, step=-1)[::-1])[::-1] - scores)
        require(gaps.max() <= TOLERANCE * np.abs(scores).max(), f"one moves by {gaps.max():.9g}")

    @law("it has the values that were worked out by hand", draws=0)
    def test_known_values(self, check: Any) -> None:
        if not hasattr(check, "known_values"):
            raise Inapplicable("it has no known_values(), so another statistic would pass too")
        for data, expected in check.known_values():
            value = check.statistic(data)
            require(np.allclose(value, expected, TOLERANCE, 1e-12), f"{value} is not {expected}")


@functools.cache
def _pool(kind: str, step: int = 1) -> list[Polymorphism]:
    """Dated samples, of which the last does not vary. A ``step`` of -1 reverses their sequences."""
    pool, symbols = [], str.maketrans("ACGT", "012?" if "missing" in kind else "0123")
    for seed, theta in enumerate([*np.geomspace(10, 0.2, 30), 1e-9]):
        model = Model("beta:alpha=1.5", f"jc69:theta={theta}", timescale=10)
        drawn, cohorts = simulate(model, sites=30, dates=_DATES, seed=seed), {}
        for date, counts in (drawn.dates or {}).items():
            cohorts[date] = Counter(
                h.translate(symbols) for h in [*Counter(counts).elements()][::step]
            )
        pool.append(Polymorphism(Sample.dated(cohorts), **_READINGS[kind]))
    return pool


def _scores(check: Check, pool: list[Polymorphism]) -> Floats:
    if not any(map(check.applies, pool)):
        raise CoalframeError("it applies to none of the samples")
    statistics = [check.statistic(data) for data in pool]
    try:
        return scored(check, statistics)
    except CoalframeError as error:
        raise Broken(str(error)) from error
