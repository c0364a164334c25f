"""The result of comparing coalescents."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from coalframe.core import display as text
from coalframe.core.provenance import Provenance
from coalframe.core.results import Record, Result
from coalframe.inference.fit.result import Fit


@attrs.frozen
class RatioTest:
    """An alternative against the null. ``statistic`` is twice the log of the likelihood ratio.

    ``replicates`` are the statistics of the samples simulated under the fitted null, with None
    where a fit failed; ``doubtful`` counts those and the unreliable ones. Without replicates,
    ``p_value`` and its standard error are None.
    """

    statistic: float
    standard_error: float
    p_value: float | None
    p_value_error: float | None
    doubtful: int
    replicates: tuple[float | None, ...] = attrs.field(repr=False)


@attrs.frozen
class Comparison(Result):
    """A fit for each coalescent, and for each but the ``null`` a test against that."""

    kind: ClassVar[str] = "comparison"

    fits: Mapping[str, Fit]
    null: str
    tests: Mapping[str, RatioTest]
    reliable: bool
    approximate: bool
    composite: bool
    warnings: tuple[str, ...]
    provenance: Provenance = attrs.field(repr=False)

    @property
    def aic(self) -> dict[str, float]:
        """Akaike's criterion for each coalescent; lower is better."""
        return {name: fit.aic for name, fit in self.fits.items()}

    @property
    def best(self) -> str:
        """The coalescent with the lowest AIC."""
        return min(self.aic, key=self.aic.__getitem__)

    def to_dict(self) -> dict[str, Any]:
        return Result.to_dict(self) | {"aic": self.aic, "best": self.best}

    def display(self) -> text.Display:
        label = text.likelihood_label(self.approximate, self.provenance)
        table: text.Rows = [("coalescent", label, "free", "AIC", "2 log ratio", "bootstrap p")]
        facts: text.Rows = []
        for name, fit in self.fits.items():
            value = text.with_error(fit.log_likelihood, fit.standard_error)
            table.append(
                (name, value, str(len(fit.parameters)), f"{fit.aic:.2f}", *self._test(name))
            )
            for i, (parameter, estimate, interval, _, remark) in enumerate(fit.parameter_rows()):
                line = f"{parameter} = {estimate} ({100 * fit.level:g}%: {interval}) {remark}"
                facts.append(("" if i else name, line.rstrip()))
        facts += [
            ("lowest AIC", self.best),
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
            return statistic, "not run"
        size = len(test.replicates)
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
            for parameter, (low, high) in fit.intervals.items():
                record[parameter] = fit.parameters[parameter]
                record |= {f"{parameter}_low": low, f"{parameter}_high": high}
            records.append(record)
        return records
