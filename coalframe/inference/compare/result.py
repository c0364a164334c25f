"""The result of comparing coalescents."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from coalframe.core import display as text
from coalframe.core.notices import Notice, notices
from coalframe.core.provenance import Provenance
from coalframe.core.results import Record, Result
from coalframe.inference.fit.result import Fit


@attrs.frozen
class RatioTest:
    """An alternative against the null.

    Parameters
    ----------
    statistic, standard_error
        Twice the natural log of the likelihood ratio, and its Monte Carlo error.
    p_value, p_value_error
        From the bootstrap, or None without one.
    replicates, doubtful
        The statistics of the samples simulated under the fitted null, with None where a fit
        failed; and the number of those that failed or are unreliable.
    """

    statistic: float
    standard_error: float
    p_value: float | None
    p_value_error: float | None
    doubtful: int
    replicates: tuple[float | None, ...] = attrs.field(repr=False)


@attrs.frozen
class Comparison(Result):
    """Models side by side.

    Parameters
    ----------
    fits, null, tests
        A `Fit` for each model by name, the null's name, and a test of each other against it.
    answer, verdict
        With several demographies, of which the first is constant: what the data ask for, and its
        gist. That is "multiple mergers", "growth" (or "a change in size"), "both", "cannot tell",
        "neither", or "unknown" if the comparison is not reliable.
    inflation
        How many times a spectrum's linked sites overstate the ratios, or None if that is not known.
        The answer and the AIC allow for it.
    """

    kind: ClassVar[str] = "comparison"

    fits: Mapping[str, Fit]
    null: str
    tests: Mapping[str, RatioTest]
    reliable: bool
    approximate: bool
    composite: bool
    warnings: tuple[Notice, ...] = attrs.field(converter=notices)
    provenance: Provenance = attrs.field(repr=False)
    verdict: str | None = None
    answer: str | None = None
    inflation: float | None = 1.0

    @property
    def aic(self) -> dict[str, float | None]:
        """Akaike's criterion for each model, or None if it is out of reach; lower is better."""
        return {name: fit.aic for name, fit in self.fits.items()}

    @property
    def delta_aic(self) -> dict[str, float]:
        """Each model's AIC above the lowest. This needs only ratios, so it is always known."""
        scores = {
            name: 2 * len(fit.parameters)
            - getattr(self.tests.get(name), "statistic", 0.0) / (self.inflation or 1)
            for name, fit in self.fits.items()
        }
        return {name: value - min(scores.values()) for name, value in scores.items()}

    @property
    def best(self) -> str:
        """The model with the lowest AIC."""
        return min(self.delta_aic, key=self.delta_aic.__getitem__)

    def to_dict(self) -> dict[str, Any]:
        derived = {"aic": self.aic, "delta_aic": self.delta_aic, "best": self.best}
        return Result.to_dict(self) | derived

    def display(self) -> text.Display:
        label = text.likelihood_label(self.approximate, self.provenance)
        aic = "ΔAIC" if None in self.aic.values() else "AIC"
        p_value = "p" if self.provenance.spectrum else "bootstrap p"
        table: text.Rows = [("coalescent", label, "free", aic, "2 log ratio", p_value)]
        lines = textwrap.wrap(self.answer or "", 72)
        facts: text.Rows = [("" if i else "answer", line) for i, line in enumerate(lines)]
        for name, fit in self.fits.items():
            value, score = "out of reach", self.delta_aic[name] if fit.aic is None else fit.aic
            if fit.log_likelihood is not None:
                value = text.with_error(fit.log_likelihood, fit.standard_error or 0.0)
            shown = f"{score:.2f}" if self.inflation else "not known"
            table.append((name, value, str(len(fit.parameters)), shown, *self._test(name)))
            for i, (parameter, estimate, interval, _, remark) in enumerate(fit.parameter_rows()):
                within = f" ({100 * fit.level:g}%: {interval})" * bool(fit.intervals)
                line = f"{parameter} = {estimate}{within} {remark}"
                facts.append(("" if i else name, line.rstrip()))
            for derived, estimate, interval, *_ in fit.year_rows():
                facts.append(("", f"{derived} = {estimate}" + f" ({interval})" * bool(interval)))
        facts += [
            *([("lowest AIC", self.best)] if self.inflation else []),
            text.reliable_row(self.reliable),
            *text.model_rows(self.provenance)[1:],
            *text.run_rows(self.provenance),
        ]
        return text.Display(table, facts, self.warnings)

    def _test(self, name: str) -> tuple[str, str]:
        if (test := self.tests.get(name)) is None:
            return "(null)", ""
        statistic = f"{test.statistic:.3f}"
        if test.standard_error:
            statistic = text.with_error(test.statistic, test.standard_error)
        if test.p_value is None:
            return statistic, "not run" if self.inflation else "not known"
        if not (size := len(test.replicates)):
            return statistic, f"{test.p_value:.3g}"
        return statistic, f"{test.p_value:.3g} ± {test.p_value_error:.2g} ({size:,} replicates)"

    def _records(self) -> list[Record]:
        records = []
        for name, fit in self.fits.items():
            record: Record = {"coalescent": name, "free": len(fit.parameters)}
            for field in ("log_likelihood", "standard_error", "aic", "approximate", "composite"):
                record[field] = getattr(fit, field)
            test = self.tests.get(name)
            for field in ("statistic", "p_value", "p_value_error"):
                record[field] = getattr(test, field, None)
            record["reliable"] = fit.reliable and self.reliable
            record |= (
                {"delta_aic": self.delta_aic[name]} if fit.aic is None and self.inflation else {}
            )
            for parameter, estimate in fit.parameters.items():
                low, high = fit.intervals.get(parameter, (None, None))
                record[parameter] = estimate
                record |= {f"{parameter}_low": low, f"{parameter}_high": high}
            records.append(record)
        return records
