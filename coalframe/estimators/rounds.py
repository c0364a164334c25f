"""Runs replicates of a sampler, in growing rounds, until their mean is precise enough.

The error of a replicate can fall faster than 1 / √size, and its law is skewed while it is small,
so a round that falls well short is replaced by a larger one, not added to. Every decision rests
on counted effort, never on a clock, so that one seed gives one result.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.core.run import Exhausted, Run
from coalframe.estimators import weights as w
from coalframe.estimators.base import Estimate

REPLICATES = 32
_PROBE, _FIRST = 8.0, 128.0  # the sizes of the run that measures cost, and of the first round
_BRIEF = 5e8  # a first round that would take longer is made smaller
_AIM = 0.85  # of the target, so that a round is seldom accepted by luck alone
_MAX_REPLICATES = 4096


class Sampler(Protocol):
    largest: float  # the size that memory allows

    def replicate(self, size: float, key: tuple[int, ...], budget: float) -> tuple[Floats, float]:
        """An unbiased estimate for each model, in logs, and the effort that they took."""


class Round(NamedTuple):
    size: float
    logs: Floats  # [replicate, model]
    effort: float  # of one replicate
    earlier: Round | None = None

    def means(self) -> list[w.Mean]:
        means, draws = map(w.average, self.logs.T), self.size * len(self.logs)
        return [m._replace(standard_error=w.with_unseen(m.standard_error, draws)) for m in means]

    def faults(self, model: int, mean: w.Mean) -> list[str]:
        faults = w.judge_replicates(self.logs[:, model], mean)[0]
        if self.earlier is not None and not faults:
            before = w.average(self.earlier.logs[:, model])
            rise = mean.log_mean - before.log_mean
            error = math.hypot(mean.standard_error, before.standard_error)
            if rise > 5 * w.with_unseen(error, self.earlier.size):
                faults.append(f"it rose by {rise:.2g} when the size was last increased")
        return faults


class TooCostly(CoalframeError):
    """Not even the smallest run fits in the budget."""


class Rounds:
    """``budget`` is in nominal core-seconds, and what is ``left`` of it in nanoseconds."""

    def __init__(self, run: Run, target: float, budget: float, name: str) -> None:
        self._run, self.target, self._budget, self.name = run, target, budget, name
        self._advice = (
            f"Allow more work with {name}:budget=... (core-seconds), or analyse fewer sequences "
            "or sites. pac is quick, but approximate."
        )
        self.left, self._played, self.replicates = budget * 1e9, 0, REPLICATES

    def play(self, sampler: Sampler, size: float, count: int, note: str = "") -> Round:
        """``count`` replicates, with streams that no earlier call has used."""
        self._played += 1
        allowed = 4 * self.left / max(count, self.replicates)
        results = self._run.map(
            lambda i: sampler.replicate(size, (self._played, i), allowed),
            range(count),
            f"{self.name}: size {size:,.0f}{note}",
        )
        efforts = [effort for _, effort in results]
        self.left -= sum(efforts)
        return Round(size, np.array([logs for logs, _ in results]), float(np.mean(efforts)))

    def begin(self, sampler: Sampler) -> Round:
        """A first round, as large as a small part of the budget allows."""
        with self.affording():
            probe = self.play(sampler, _PROBE, 1)
            brief = max(_PROBE * _BRIEF / (self.replicates * probe.effort), _FIRST / 4)
            affordable = _PROBE * self.left / (30 * self.replicates * probe.effort)
            return self.play(
                sampler, max(min(_FIRST, affordable, brief, sampler.largest), 2), self.replicates
            )

    @contextlib.contextmanager
    def affording(self) -> Iterator[None]:
        """For work without which there is no estimate."""
        try:
            yield
        except Exhausted:
            raise TooCostly(
                f"{self.name} cannot finish even its smallest run within its budget of "
                f"{self._budget:g} core-seconds and its memory. {self._advice}"
            ) from None

    def enlarge(self, sampler: Sampler, current: Round, effort: float) -> Round:
        """A round that takes about this effort, unless it would be little larger than this one."""
        effort = min(effort, self.left / 8)
        size = min(current.size * effort / (self.replicates * current.effort), sampler.largest)
        if size < 2 * current.size:
            return current
        return self.play(sampler, size, self.replicates)._replace(
            earlier=current._replace(earlier=None)
        )

    def charge(self, effort: float) -> None:
        self.left -= effort

    def converge(self, sampler: Sampler, current: Round) -> list[Estimate]:
        """An estimate for each model, from the last round."""
        last = self.finish(sampler, current)
        return [self._report(last, t, mean) for t, mean in enumerate(last.means())]

    def finish(self, sampler: Sampler, current: Round) -> Round:
        """Go on until the target is met, or the budget is spent."""
        while True:
            means = current.means()
            ratios = np.array([mean.standard_error for mean in means]) / self.target
            faulty = np.array([bool(current.faults(t, mean)) for t, mean in enumerate(means)])
            # Models that are far beyond the budget do not hold up the others.
            wanted = ratios**2 * current.effort * len(current.logs) < 4 * self.left
            wanted |= not wanted.any()
            short, doubt = ratios[wanted].max(), faulty[wanted].any()
            try:
                done = short <= 1 and not doubt
                following = None if done else self._improve(sampler, current, short, doubt)
            except Exhausted:
                following = None
            if following is None:
                return current
            current = following

    def _improve(
        self, sampler: Sampler, current: Round, short: float, faulty: bool
    ) -> Round | None:
        """More replicates if the target is near, else a larger round; None if neither can be.

        If the target is beyond the budget, half of that is enough for a reliable run: the rest
        would lower the error by less than a third.
        """
        count, note = len(current.logs), f", error {short * self.target:.2g} so far"
        spent, spare = current.effort * count, self.left - self._budget * 1e9 / 2
        spread = max(mean.spread for mean in current.means())
        soon_sound = not faulty or (spread / (_AIM * w.MAX_SPREAD)) ** 2 * spent < spare
        left = spare if soon_sound and short**2 * spent > self.left else self.left
        affordable = left / (current.effort * self.replicates)  # as a factor on the size
        growth = min(max((short / _AIM) ** 1.7 * count / self.replicates, 2), 8)
        if affordable < 3 * growth and (short / _AIM) ** 2 > growth:
            growth = affordable  # there would be nothing left for a round after this one
        growth = min(growth, 0.95 * affordable, sampler.largest / current.size)
        if growth >= 1.5 * max(count / self.replicates, 1) and (faulty or short > 1.6):
            larger = self.play(sampler, current.size * growth, self.replicates, note)
            return larger._replace(earlier=current._replace(earlier=None))
        wanted = max(count * ((short / 0.95) ** 2 - 1), 4)
        extra = int(min(wanted, 3 * count, left / current.effort, _MAX_REPLICATES - count))
        if extra < 2 or (faulty and short <= 1):
            return None
        more = self.play(sampler, current.size, extra, note)
        return current._replace(logs=np.r_[current.logs, more.logs])

    def _report(self, current: Round, t: int, mean: w.Mean) -> Estimate:
        faults = current.faults(t, mean)
        warnings = w.distrust(faults, self._advice)
        if mean.standard_error > self.target and not faults:
            statement = (
                f"The standard error is {mean.standard_error:.2g}, above the target of "
                f"{self.target:g}, which a budget of {self._budget:g} core-seconds did not reach."
            )
            advice = f"Allow more work with {self.name}:budget=..."
            warnings = [Notice("short-run", statement, advice)]
        logs = current.logs[:, t]
        return Estimate(
            mean.log_mean,
            mean.standard_error,
            reliable=not faults,
            warnings=warnings,
            diagnostics={"size": round(current.size), **w.judge_replicates(logs, mean)[1]},
            log_weights=logs.copy(),
        )
