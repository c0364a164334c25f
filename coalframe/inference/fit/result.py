"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import ClassVar

import attrs

from coalframe.core import display as text
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import Record, Result
from coalframe.inference.maximum.search import Point
from coalframe.inference.space import Axis
from coalframe.model.clock import in_years
from coalframe.model.model import Model

DOUBLED = "as most programs count it"


def interval_drop(level: float) -> float:
    """The fall in log-likelihood at the ends of a profile interval: half a quantile of χ²(1)."""
    return NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2


@attrs.frozen
class Fit(Result):
    """Maximum-likelihood estimates, each in its parameter's own unit.

    Parameters
    ----------
    parameters, intervals, level
        The estimates, their profile intervals, and the nominal coverage of those. A spectrum whose
        linkage is not known has no intervals.
    monte_carlo_errors, interval_errors
        How far another seed would move each estimate, and each end of its interval.
    log_likelihood, standard_error, aic
        From a fresh run at the estimates, in natural logs. They are None if the estimator gives
        ratios and that run is out of reach.
    searched, boundary
        The ranges that were searched, and the parameters whose maximum is at an end of theirs.
    evaluations
        The points that the search visited; or for ``chain``, some draws with smoothed values.
    spectrum
        For a spectrum: the ``carriers`` of each class, and its ``observed`` and ``expected`` sites.
    """

    kind: ClassVar[str] = "fit"

    parameters: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    level: float
    monte_carlo_errors: Mapping[str, float]
    interval_errors: Mapping[str, tuple[float, float]]
    log_likelihood: float | None
    standard_error: float | None
    aic: float | None
    reliable: bool
    approximate: bool
    composite: bool
    boundary: tuple[str, ...]
    warnings: tuple[Notice, ...] = attrs.field(converter=notices)
    searched: Mapping[str, Axis] = attrs.field(repr=False)
    evaluations: tuple[Point, ...] = attrs.field(repr=False)
    provenance: Provenance = attrs.field(repr=False)
    _model: Model | None = attrs.field(default=None, eq=False, repr=False)
    spectrum: Mapping[str, tuple[float, ...]] | None = attrs.field(default=None, repr=False)

    @property
    def model(self) -> Model:
        """The fitted model, with an integrated vector at its mean draw."""
        saved = self.provenance
        if saved.separate:
            raise CoalframeError(
                f"each sample has its own {' and '.join(saved.separate)}, so there is no one "
                "fitted model; see the fit's parameters"
            )
        timescale = None if saved.clock_rate else saved.timescale
        rest = timescale, saved.errors, saved.clock_rate, saved.generation_time
        return self._model or Model(saved.coalescent, saved.mutation, saved.demography, *rest)

    @property
    def in_years(self) -> dict[str, float]:
        """What the timescale makes of the estimates, by the names of a posterior's draws."""
        return self._in_years({})

    def _in_years(self, changes: Mapping[str, float]) -> dict[str, float]:
        if not self.provenance.timescale or self.provenance.separate:
            return {}
        model, sites = (
            self.model.replace(**changes),
            self.provenance.sites / self.provenance.samples,
        )
        values = model.parameters | {"timescale": float(model.timescale or 1)}
        powers = {name: p.time_power for name, p in model.ranges.items() if p.time_power}
        derived = in_years(values, powers, sites or 1, model.generation_time, None)
        if not sites:  # a spectrum may have no length
            derived.pop("clock_rate_per_site", None)
        return {"timescale": values["timescale"], **derived}

    def year_rows(self) -> text.Rows:
        """A row for each of `in_years` that varies. It has an interval if one parameter sets it."""
        try:
            ends = [
                [self._in_years({n: end}) for end in pair] for n, pair in self.intervals.items()
            ]
        except CoalframeError:  # a saved fit may lack its plugin
            return []
        if self.spectrum and not ends:
            return [(name, f"{value:.4g}", "", "", "") for name, value in self.in_years.items()]
        rows: text.Rows = []
        for name, value in self.in_years.items() if ends else ():
            spans = [sorted(end[name] for end in pair) for pair in ends]
            spans = [span for span in spans if span[1] - span[0] > 1e-9 * value]
            if len(spans) == 1 and name not in self.parameters:
                rows.append((name, f"{value:.4g}", "{:.4g} to {:.4g}".format(*spans[0]), "", ""))
            elif len(spans) > 1:
                remark = "" if self.spectrum else "a posterior gives its interval"
                rows.append((name, f"{value:.4g}", "", "", remark))
        return rows

    @property
    def clock_rate(self) -> float | None:
        """Mutations a year in the whole sequence, if the model has a timescale."""
        theta, timescale = text.theta_of(self.provenance.mutation), self.provenance.timescale
        return theta / timescale if timescale and isinstance(theta, int | float) else None

    def parameter_rows(self) -> text.Rows:
        """A row for each free parameter, and one for 2θ."""
        rows = []
        for name in self.parameters:
            rows.append(self._row(name, name, 1))
            if name.removeprefix("mutation.") == "theta":
                rows.append(self._row(name, "2 theta", 2))
        return rows

    def _row(self, name: str, label: str, factor: int) -> tuple[str, ...]:
        if name not in self.intervals:
            remark = DOUBLED if factor == 2 else "at the boundary" * (name in self.boundary)
            return label, f"{factor * self.parameters[name]:.5g}", "none", "0", remark
        axis, (low, high) = self.searched[name], self.intervals[name]
        error, end_error = self.monte_carlo_errors[name], max(self.interval_errors[name])
        remarks = ["at the boundary"] * (name in self.boundary)
        remarks += [f"open {side}" for side in ["below"] * (low == axis.low)]
        remarks += [f"open {side}" for side in ["above"] * (high == axis.high)]
        if factor == 2:
            remarks = [DOUBLED]
        digits = 4 + max(0, math.floor(math.log10(max(abs(high), 1e-300) / max(high - low, 1e-9))))
        return (
            label,
            f"{factor * self.parameters[name]:.{digits}g}",
            f"{factor * low:.{digits}g} to {factor * high:.{digits}g}",
            f"{factor * error:.2g} (ends {factor * end_error:.2g})" if error or end_error else "0",
            ", ".join(remarks),
        )

    def headings(self) -> tuple[str, ...]:
        return "parameter", "estimate", f"{100 * self.level:g}% interval", "Monte Carlo error", ""

    def display(self) -> text.Display:
        label = text.likelihood_label(self.approximate, self.provenance)
        rows = self.parameter_rows()
        facts = [
            text.likelihood_row(label, self.log_likelihood, self.standard_error),
            *([] if self.aic is None else [("AIC", f"{self.aic:.2f}")]),
            text.reliable_row(self.reliable),
            *text.model_rows(self.provenance, with_theta=len(rows) == len(self.parameters)),
            *text.run_rows(self.provenance),
        ]
        return text.Display(
            [self.headings(), *rows, *self.year_rows()] if rows else [], facts, self.warnings
        )

    def _records(self) -> list[Record]:
        shared = ("log_likelihood", "standard_error", "reliable", "approximate", "composite")
        whole: Record = {name: getattr(self, name) for name in shared}
        whole |= {"coalescent": self.provenance.coalescent, "mutation": self.provenance.mutation}
        return [
            {
                "parameter": name,
                "estimate": value,
                "low": self.intervals.get(name, (None, None))[0],
                "high": self.intervals.get(name, (None, None))[1],
                "level": self.level,
                "monte_carlo_error": self.monte_carlo_errors[name],
                "boundary": name in self.boundary,
                **whole,
            }
            for name, value in self.parameters.items()
        ] or [whole]
