"""Tests between the models of a spectrum, by resampling its blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coalframe.core.algebra import one_thread
from coalframe.core.errors import CoalframeError
from coalframe.core.run import Progress
from coalframe.inference.compare.bootstrap import ratio_test
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.maximum.spectra.scoring import Landscape, Position
from coalframe.inference.maximum.summit import Summit
from coalframe.inference.running.runner import Runner


@attrs.frozen
class _Replicate:
    """The task of refitting every model to the null's spectrum, with the noise of one resample."""

    landscapes: Sequence[Landscape]
    starts: Sequence[Sequence[Position]]

    def __call__(self, seed: int, workers: int, progress: Progress | None) -> list[Any]:
        truth, rng = self.starts[0][0].means.values, np.random.default_rng(seed)
        observed = truth + self.landscapes[0].problem.linkage.noise(truth, rng)
        tops = []
        with one_thread():
            for own, starts in zip(self.landscapes, self.starts, strict=True):
                landscape = Landscape(own.problem, own.space, observed)
                climbs = [landscape.climb(landscape.at(start.point, start)) for start in starts]
                tops.append(landscape.highest(climbs)[0])
        return [
            [_twice(landscape, top, tops[0]), top.settled and tops[0].settled] for top in tops[1:]
        ]


def block_tests(
    summits: Sequence[Summit], size: int, runner: Runner
) -> tuple[dict[str, RatioTest], float | None]:
    """Each model against the first, and the largest inflation of their ratios, if it is known.

    With ``size`` replicates, the p-values are from refits. Otherwise they are in closed form.
    """
    readings: list[Any] = [summit.reading for summit in summits]
    null, linkage = readings[0], readings[0].landscape.problem.linkage
    if size and not linkage.known:
        raise CoalframeError(
            "a bootstrap resamples blocks of the genome, and this spectrum has none, or too few. "
            "If every site has its own genealogy, say so with independent=True (--independent)"
        )
    replicates = _replicates(readings, size, runner) if size else []
    tests, inflations = {}, []
    for i, (summit, reading) in enumerate(zip(summits[1:], readings[1:], strict=True)):
        statistic = _twice(null.landscape, reading.top, null.top)
        test = ratio_test(statistic, 0.0, [replicate[i] for replicate in replicates])
        scores = np.log(reading.top.means.values / null.top.means.values)
        inflations.append(linkage.inflation(scores) if statistic else linkage.typical_inflation())
        if linkage.known and not size:
            p_value = linkage.p_value(statistic / inflations[-1], _more_parameters(reading, null))
            test = attrs.evolve(test, p_value=p_value, p_value_error=0.0)
        tests[summit.objective.name] = test
    return tests, max(inflations) if linkage.known else None


def _twice(landscape: Landscape, top: Position, null: Position) -> float:
    """Twice the log ratio. One that is within the precision of the search is 0."""
    rise = landscape.rise(top, null)
    return 2 * rise if abs(rise) > min(1e-8 * landscape.observed.sum(), 1e-2) else 0.0


def _more_parameters(reading: Any, null: Any) -> int:
    """Those that the null lacks. A free history counts a time and a size for each epoch it uses."""
    count = len(reading.axes.keys() - null.axes.keys())
    if reading.landscape.problem.free_history and not null.landscape.problem.free_history:
        count += 2 * int(np.count_nonzero(reading.top.means.weights))
    return max(count, 1)


def _replicates(readings: Sequence[Any], size: int, runner: Runner) -> list[Any]:
    """An alternative climbs from its own estimates, and from those that best mimic the null."""
    landscapes, truth = [reading.landscape for reading in readings], readings[0].top.means.values
    with one_thread():
        mimics = [Landscape(own.problem, own.space, truth).summit() for own in landscapes[1:]]
    starts = [[r.top, mimic] for r, mimic in zip(readings[1:], mimics, strict=True)]
    task = _Replicate(landscapes, [[readings[0].top], *starts])
    return runner.run({f"replicate {i}": task for i in range(size)}, "bootstrap")
