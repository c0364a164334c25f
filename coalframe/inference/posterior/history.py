"""The population's size through time, from a posterior's draws."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

from coalframe.core import display as text
from coalframe.core.arrays import Floats
from coalframe.core.components.nesting import replaced
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import EQUAL_CONTENT, Record, Result
from coalframe.inference.space import theta_name
from coalframe.model.model import Model, model_slots

_MOST_DRAWS, _TIMES, _PRINTED = 1000, 201, 11
# The times at which each draw's curve is searched for its expansion, as shares of its root's age.
_SHARES = np.geomspace(1e-3, 1, 150)
_TREND = _SHARES >= 1 / 50


@attrs.frozen
class Expansion:
    """The largest rise in size between the root and today, as medians with their intervals.

    Parameters
    ----------
    time, time_interval
        When the size was halfway up on a log scale, in the history's unit of time.
    factor, factor_interval
        The size after the rise, over that before it.
    chance
        The posterior probability that the size has risen on the whole: that the regression of its
        log on the log of time, over all but the latest fiftieth of the root's age, has that sign.
    """

    time: float
    time_interval: tuple[float, float]
    factor: float
    factor_interval: tuple[float, float]
    chance: float


@attrs.frozen
class SizeHistory(Result):
    """The size of the population from the latest sample back to the root's median age.

    Parameters
    ----------
    times, time_unit
        Times before the latest sample: in years if there is a clock, or else in expected mutations
        along one lineage.
    median, low, high, level, size_unit
        The size at each time, and a band that holds this share of the draws. It is an effective
        size if there is a generation time, the years in a coalescent unit if there is only a
        clock, and otherwise θ.
    expansion
        The main `Expansion`, or None if most draws have no rise at all.
    latest_date
        The decimal year of time 0, if the sample has dates and the times are in years.
    """

    kind: ClassVar[str] = "size-history"

    times: Floats = attrs.field(eq=EQUAL_CONTENT, repr=False)
    median: Floats = attrs.field(eq=EQUAL_CONTENT, repr=False)
    low: Floats = attrs.field(eq=EQUAL_CONTENT, repr=False)
    high: Floats = attrs.field(eq=EQUAL_CONTENT, repr=False)
    level: float
    time_unit: str
    size_unit: str
    expansion: Expansion | None
    latest_date: float | None
    reliable: bool
    warnings: tuple[Notice, ...] = attrs.field(converter=notices)
    provenance: Provenance = attrs.field(repr=False)

    def display(self) -> text.Display:
        interval = f"{100 * self.level:g}% interval"
        table: text.Rows = [(f"{self.time_unit} ago", self.size_unit, interval)]
        for i in np.linspace(0, len(self.times) - 1, _PRINTED).astype(int):
            band = f"{self.low[i]:.4g} to {self.high[i]:.4g}"
            table.append((f"{self.times[i]:.4g}", f"{self.median[i]:.4g}", band))
        facts = [text.reliable_row(self.reliable), *text.model_rows(self.provenance)]
        return text.Display(table, self.expansion_rows() + facts, self.warnings)

    def expansion_rows(self) -> text.Rows:
        """What is printed of the main expansion."""
        if (rise := self.expansion) is None:
            return []
        when = "{:.3g} {} ago ({:.3g} to {:.3g})".format(
            rise.time, self.time_unit, *rise.time_interval
        )
        fold = "{:.3g}-fold ({:.3g} to {:.3g})".format(rise.factor, *rise.factor_interval)
        return [("main expansion", f"{fold}, {when}"), ("chance of a rise", f"{rise.chance:.3f}")]

    def _records(self) -> list[Record]:
        columns = (array.tolist() for array in (self.times, self.median, self.low, self.high))
        shared = {
            name: getattr(self, name) for name in ("level", "time_unit", "size_unit", "reliable")
        }
        return [
            {"time": time}
            | ({} if self.latest_date is None else {"date": self.latest_date - time})
            | {"median": median, "low": low, "high": high, **shared}
            for time, median, low, high in zip(*columns, strict=True)
        ]


def size_history(
    model: Model,
    draws: Mapping[str, Floats],
    dates: list[float],
    level: float,
    reliable: bool,
    provenance: Provenance,
) -> SizeHistory:
    """``dates`` are those of the sample, and ``draws`` are those of a `Posterior`."""
    count, slots = draws["root_age"].size, model_slots(model)
    chosen = np.linspace(0, count - 1, min(count, _MOST_DRAWS)).astype(int)

    def drawn(name: str, otherwise: float | None) -> Floats:
        return (
            draws[name].ravel()[chosen] if name in draws else np.full(len(chosen), otherwise or 1)
        )

    thetas = drawn(theta_name(model), model.parameters.get(theta_name(model)))
    units = drawn("timescale", model.timescale) if model.timescale else thetas
    moving = {
        s.path[1:]: drawn(n, 0)
        for n, s in slots.items()
        if s.path[0] == "demography" and n in draws
    }
    roots = drawn("root_age", 0) * units
    times = np.linspace(0, np.median(roots), _TIMES)
    logs = np.zeros((len(chosen), _TIMES + len(_SHARES)))
    for i, unit in enumerate(units.tolist()):
        demography = replaced(model.demography, {path: float(v[i]) for path, v in moving.items()})
        pieces = demography.in_units(unit if len(dates) > 1 else thetas[i]).pieces()
        logs[i] = np.log(unit) - pieces.log_speed(np.r_[times, roots[i] * _SHARES] / unit)

    generation = model.generation_time if model.timescale else None
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    bands = np.exp(np.quantile(logs[:, :_TIMES], shares, axis=0)) / (generation or 1)
    in_years = "effective size" if generation else "effective size × generation time in years"
    warning = Notice(
        "not-converged", "The posterior had not converged, so this curve may be wrong."
    )
    return SizeHistory(
        times,
        median=bands[0],
        low=bands[1],
        high=bands[2],
        level=level,
        time_unit="years" if model.timescale else "mutations",
        size_unit=in_years if model.timescale else "theta",
        expansion=_expansion(logs[:, _TIMES:], roots, shares, _resolution(model)),
        latest_date=max(dates) if dates and model.timescale else None,
        reliable=reliable,
        warnings=() if reliable else (warning,),
        provenance=provenance,
    )


def _resolution(model: Model) -> float:
    """The usual log ratio of two neighbouring times of a skyline, within which it dates nothing."""
    if getattr(model.demography, "in_coalescent_units", True):
        return 0.0
    times = getattr(model.demography, "times", ())
    return float(np.median(np.diff(np.log(times)))) if len(times) > 1 else 0.0


def _expansion(logs: Floats, roots: Floats, shares: list[float], blur: float) -> Expansion | None:
    """``logs[draw, share of the root's age]`` are the logs of the sizes."""
    rises, rows = np.maximum.accumulate(logs, axis=1) - logs, np.arange(len(logs))
    starts = rises.argmax(axis=1)
    largest = rises[rows, starts]
    if np.median(largest) < 1e-9:
        return None
    above = logs >= (logs[rows, starts] + largest / 2)[:, None]
    latest = np.where(above & (np.arange(len(_SHARES)) < starts[:, None]), _SHARES, 0).max(axis=1)
    spread = np.exp(blur * (rows * 0.618034 % 1 - 0.5))  # even, and in no order
    times = (roots * latest * np.sqrt(_SHARES[1] / _SHARES[0]) * spread)[largest > 1e-9]
    log_times = np.log(_SHARES[_TREND])
    trends = logs[:, _TREND] @ (log_times - log_times.mean())
    time, *time_ends = np.quantile(times, shares).tolist()
    factor, *factor_ends = np.exp(np.minimum(np.quantile(largest, shares), 700)).tolist()
    return Expansion(
        time, tuple(time_ends), factor, tuple(factor_ends), float(np.mean(trends < -1e-9))
    )
