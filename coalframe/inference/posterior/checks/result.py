"""The result of checking a model against its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs

from coalframe.core import display as text
from coalframe.core.arrays import Floats
from coalframe.core.components.registry import registry
from coalframe.core.provenance import Provenance
from coalframe.core.results import EQUAL_CONTENT, Record, Result
from coalframe.inference.posterior.checks import base


@attrs.frozen
class Rank:
    """One statistic: as ``observed``, and its ``median`` and ``interval`` in the simulations.

    ``tail`` is the share of the simulations that are as far out as the data, doubled if both sides
    count. ``adjusted`` allows for the number of checks: it is the share of the simulations that
    have a tail as small in any of them. Neither can fall below about 1 / replicates.
    """

    observed: float
    median: float
    interval: tuple[float, float] = attrs.field(converter=tuple)
    tail: float
    adjusted: float


@attrs.frozen
class Curve:
    """A histogram, ``observed`` and simulated. A bin runs from its edge to just below the next."""

    edges: Floats = attrs.field(eq=EQUAL_CONTENT)
    observed: Floats = attrs.field(eq=EQUAL_CONTENT)
    mean: Floats = attrs.field(eq=EQUAL_CONTENT)
    low: Floats = attrs.field(eq=EQUAL_CONTENT)
    high: Floats = attrs.field(eq=EQUAL_CONTENT)


@attrs.frozen
class Predictive(Result):
    """The data beside samples simulated from a posterior.

    ``checks`` maps each check's spec string to its ``observed`` value, its ``median`` and
    ``interval`` in the simulations, and its ``tail`` share, also ``adjusted`` for the number of
    checks. ``simulated`` maps it to its values in the ``replicates``, and ``words`` to its title
    and its phrases for low and high values. Those ``flagged`` are out of line: data from the
    model have any flagged with a chance of at most about ``false_alarms``. ``spectrum`` counts the
    derived alleles by their carriers, or if ``folded`` all but each site's commonest; ``mismatch``
    gives the share of pairs by their differences. Each has the arrays ``edges``, ``observed``, and
    the simulations' ``mean``, ``low`` and ``high``. Intervals hold the share ``level``. It is
    ``reliable`` if the posterior was, and otherwise flags nothing.
    """

    kind: ClassVar[str] = "predictive"

    checks: Mapping[str, Rank]
    flagged: tuple[str, ...]
    simulated: Mapping[str, Floats] = attrs.field(eq=EQUAL_CONTENT, repr=False)
    spectrum: Curve = attrs.field(repr=False)
    mismatch: Curve = attrs.field(repr=False)
    folded: bool
    replicates: int
    level: float
    false_alarms: float
    reliable: bool
    warnings: tuple[str, ...]
    provenance: Provenance = attrs.field(repr=False)
    words: Mapping[str, Sequence[str]] = attrs.field(eq=EQUAL_CONTENT, repr=False)

    @words.default
    def _built_in_words(self) -> dict[str, Sequence[str]]:
        """For a file of format 2, which holds no words and only built-in checks."""
        checks: list[Any] = [registry().claims("check", name)[0].component for name in self.checks]
        return {check.name: base.words(check()) for check in checks}

    @property
    def answer(self) -> str:
        """The finding, in a sentence."""
        if not self.reliable:
            return "The checks say nothing, as the posterior had not converged."
        if not self.flagged:
            return (
                f"The data look like samples from the fitted model, in all {len(self.checks)} "
                "checks."
            )
        *others, last = (
            self.words[name][1 + (self.checks[name].observed >= self.checks[name].median)]
            for name in self.flagged
        )
        listed = f"{', '.join(others)} and {last}" if others else last
        return f"The model does not fit: beside samples from it, the data have {listed}."

    def display(self) -> text.Display:
        interval = f"{100 * self.level:g}% of simulations"
        table: text.Rows = [("", "data", "median", interval, "tail", "adjusted", "")]
        table += [
            (
                self.words[name][0],
                f"{check.observed:.4g}",
                f"{check.median:.4g}",
                "{:.4g} to {:.4g}".format(*check.interval),
                f"{check.tail:.2g}",
                f"{check.adjusted:.2g}",
                "OUT OF LINE" * (name in self.flagged),
            )
            for name, check in self.checks.items()
        ]
        facts: text.Rows = [
            ("answer", self.answer),
            ("simulations", f"{self.replicates:,}, from the posterior's draws"),
            text.reliable_row(self.reliable),
            *text.model_rows(self.provenance),
            *text.run_rows(self.provenance),
        ]
        return text.Display(table, facts, self.warnings)

    def _records(self) -> list[Record]:
        return [
            {
                "check": name,
                "observed": check.observed,
                "median": check.median,
                "low": check.interval[0],
                "high": check.interval[1],
                "level": self.level,
                "tail": check.tail,
                "adjusted": check.adjusted,
                "flagged": name in self.flagged,
                "reliable": self.reliable,
            }
            for name, check in self.checks.items()
        ]
