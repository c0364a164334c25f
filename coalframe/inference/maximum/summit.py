"""Finds a maximum by evaluating one point after another, and judges whether to trust it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.estimators.base import Estimate
from coalframe.inference.maximum.peaks import End, Peaks
from coalframe.inference.maximum.reading import Reading
from coalframe.inference.maximum.search import CONFIRMING, POLISHING, Objective, Point, Search
from coalframe.inference.running.runner import Runner, derive_seed
from coalframe.model.model import Model

_MORE_WORK = "Give the estimator more work (for flow, a larger budget), or narrow the bounds."


class Summit(NamedTuple):
    """The maximum of an objective. ``height`` is the log-likelihood there.

    If it is ``relative``, the height lacks a constant, and the ``points`` are measured from 0 at
    the maximum.
    """

    objective: Objective
    reading: Reading
    points: Sequence[Point]
    height: Estimate
    relative: bool

    @property
    def model(self) -> Model:
        return self.objective.model.replace(**self.reading.values)

    @property
    def typical(self) -> Model:
        """The model, with what was integrated out at the mean of its draws."""
        return self.model.replace(**self.reading.integrated)


def search_summit(objective: Objective, runner: Runner, drop: float) -> Summit:
    """Search, and then take a fresh value at the maximum, since the highest one is too high.

    The intervals end ``drop`` log units below the maximum. With 0, only a rough maximum is wanted.
    """
    space, search = objective.space, Search(objective, runner, drop)
    peaks = search.run() if space.axes else None
    reading = Reading(space.axes, space.values(peaks.summit) if peaks else {})
    (height,) = search.evaluate([reading.values], CONFIRMING if drop else POLISHING)
    if height is None:
        raise CoalframeError(search.refusals[-1])
    if peaks and drop:
        rng = np.random.default_rng(derive_seed(runner.seed, objective.name, "errors"))
        noisy = any(point.standard_error for point in search.points)
        _judge(reading, search, peaks, reading.measure(peaks, drop, rng, noisy))
        _check(reading, peaks, height)
    if not search.settled:
        reading.distrust(
            "the maximum or the intervals were still moving when the search ended; the surface "
            "may be too noisy, or have several peaks.",
            _MORE_WORK,
        )
    height = attrs.evolve(height, reliable=height.reliable and not reading.faults)
    return Summit(objective, reading, search.points, height, relative=False)


def _judge(reading: Reading, search: Search, peaks: Peaks, ends: list[tuple[End, End]]) -> None:
    places = {"the maximum": peaks.summit}
    for i, name in enumerate(reading.axes):
        for side, end in zip(("lower", "upper"), ends[i], strict=True):
            if not search.is_open(peaks, i, end):
                places[f"the {side} end for {name}"] = end.point
    behind = search.behind(peaks, np.array(list(places.values())))
    shaky = [place for place, point in zip(places, behind, strict=True) if not point.reliable]
    bad = sum(not point.reliable for point in search.points)
    count = f"{bad} of the {len(search.points)} evaluations"
    refusal = f" One refusal was: {search.refusals[-1]}" if search.refusals else ""
    if shaky:
        reading.distrust(
            f"{count} failed or did not converge, among them those at {', '.join(shaky)}. Such "
            "values are usually too low, so the estimates may be off and the intervals too "
            f"narrow.{refusal}",
            _MORE_WORK,
        )
    elif bad:
        reading.doubts.append(
            Notice(
                "failed-evaluations",
                f"{count} failed or did not converge, and were given little weight. Those at the "
                f"maximum and at the ends of the intervals did converge.{refusal}",
            )
        )


def _check(reading: Reading, peaks: Peaks, height: Estimate) -> None:
    """The fresh value at the maximum tests the surrogate."""
    miss = abs(height.log_likelihood - peaks.surrogate.top - peaks.height)
    variance = max(peaks.surrogate.covariance(peaks.summit[None])[0, 0], 0)
    if miss > 0.05 + 5 * math.sqrt(variance + height.standard_error**2):
        reading.distrust(
            f"a fresh run at the maximum is {miss:.2g} log units from what the search expected, "
            "which is more than their errors allow.",
            _MORE_WORK,
        )
