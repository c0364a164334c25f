"""The result of sampling a posterior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from coalframe.core import display as text
from coalframe.core.arrays import Floats
from coalframe.core.provenance import Provenance
from coalframe.core.results import EQUAL_CONTENT, Record, Result


@attrs.frozen
class Posterior(Result):
    """``draws`` of each free parameter and of ``root_age``, as arrays of shape (chains, draws).

    ``intervals`` hold the share ``level`` of the draws, with equal tails. ``monte_carlo_errors``
    are those of the ``means``. ``effective_sizes`` (bulk), ``tail_sizes`` and ``r_hats`` are
    rank-normalised. ``priors`` says in words what was assumed. The root's age is in coalescent
    units before the latest sample. With a timescale there are also ``root_age_years``, and
    ``clock_rate`` in mutations a year over all the sites. ``effort`` is in nominal core-seconds.
    """

    kind: ClassVar[str] = "posterior"

    draws: Mapping[str, Floats] = attrs.field(eq=EQUAL_CONTENT, repr=False)
    means: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    level: float
    monte_carlo_errors: Mapping[str, float]
    effective_sizes: Mapping[str, float]
    tail_sizes: Mapping[str, float]
    r_hats: Mapping[str, float]
    priors: Mapping[str, str]
    reliable: bool
    warnings: tuple[str, ...]
    effort: float
    provenance: Provenance = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, for JSON; ``draws`` is left out."""
        content = Result.to_dict(attrs.evolve(self, draws={}))
        return {key: value for key, value in content.items() if key != "draws"}

    @property
    def _shape(self) -> list[int]:
        return list(self.draws["root_age"].shape)

    def display(self) -> text.Display:
        interval = f"{100 * self.level:g}% interval"
        sizes = "bulk", "tail", "R-hat"
        table: text.Rows = [("", "mean", "median", interval, "Monte Carlo error", *sizes)]
        for name in self.means:
            table.append(self._row(name, name, 1))
            if name.removeprefix("mutation.") == "theta":
                table.append((*self._row(name, "2 theta", 2)[:5], "", "", ""))
        facts: text.Rows = [(f"prior of {name}", words) for name, words in self.priors.items()]
        facts += [
            ("draws", "{} chains of {:,}; bulk and tail are effective sizes".format(*self._shape)),
            text.reliable_row(self.reliable),
            *text.model_rows(self.provenance),
            *text.run_rows(self.provenance),
        ]
        return text.Display(table, facts, self.warnings)

    def _row(self, name: str, label: str, factor: int) -> Any:
        mean, median, (low, high) = (
            self.means[name],
            np.median(self.draws[name]),
            self.intervals[name],
        )
        return (
            label,
            f"{factor * mean:.4g}",
            f"{factor * median:.4g}",
            f"{factor * low:.4g} to {factor * high:.4g}",
            f"{factor * self.monte_carlo_errors[name]:.2g}",
            f"{self.effective_sizes[name]:,.0f}",
            f"{self.tail_sizes[name]:,.0f}",
            f"{self.r_hats[name]:.3f}",
        )

    def _records(self) -> list[Record]:
        return [
            {
                "parameter": name,
                "mean": mean,
                "median": float(np.median(self.draws[name])),
                "low": self.intervals[name][0],
                "high": self.intervals[name][1],
                "level": self.level,
                "monte_carlo_error": self.monte_carlo_errors[name],
                "effective_size": self.effective_sizes[name],
                "tail_size": self.tail_sizes[name],
                "r_hat": self.r_hats[name],
                "prior": self.priors.get(name),
                "reliable": self.reliable,
            }
            for name, mean in self.means.items()
        ]
