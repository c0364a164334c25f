"""What `report` returns."""

from __future__ import annotations

import functools
import html
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.notices import notices
from coalframe.core.results import Record, plain, write_csv
from coalframe.data.sample import Sample
from coalframe.inference.compare.result import Comparison
from coalframe.inference.posterior.history import SizeHistory
from coalframe.inference.posterior.result import Posterior
from coalframe.plots import check_plot, saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen
class Report:
    """The page as ``html``, and what it rests on.

    Parameters
    ----------
    verdict, finding, warnings
        The gist, as in `Comparison`; the page's opening in plain text; and the cautions that temper
        it. If there is no finding, the verdict is "unknown" and ``reliable`` is false.
    sample, notes
        The data as they were analysed, and what was dropped or assumed in reading them.
    comparison
        Each coalescent's fit, with and without exponential growth. Its first use may run them.
    posterior
        That of the model which the finding names, or None if there is no finding.
    evidence
        For each alternative to multiple mergers: the likeliest ``alpha`` with its interval, and the
        ``fall`` in log-likelihood without them, which is a lower bound if ``at_least``. The finding
        rests on those that are ``deciding``. One whose chains did not converge has no numbers.
    size_histories
        The size through time "with" and "without" multiple mergers.
    samples, failures
        Of several samples, or of populations that differ: the report of each, which has no page,
        and the error of each that could not be analysed. The ``evidence`` then ends with that of
        their shared α, and its ``p_value`` tests whether they do share it. The ``posterior`` is of
        the pooled populations; several samples have none.
    """

    verdict: str
    finding: str
    reliable: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    sample: Sample = attrs.field(repr=False)
    _comparison: Comparison | Callable[[], Comparison] = attrs.field(repr=False, eq=False)
    posterior: Posterior | None = attrs.field(repr=False)
    html: str = attrs.field(repr=False)
    evidence: tuple[Record, ...] = attrs.field(default=(), repr=False)
    size_histories: Mapping[str, SizeHistory] = attrs.field(factory=dict, repr=False)
    samples: Mapping[str, Report] = attrs.field(factory=dict, repr=False)
    failures: Mapping[str, str] = attrs.field(factory=dict, repr=False)

    @functools.cached_property
    def comparison(self) -> Comparison:
        return self._comparison() if callable(self._comparison) else self._comparison

    def to_dict(self) -> dict[str, Any]:
        """All but the page, the sample and the comparison, as plain values for JSON."""
        names = [
            "verdict",
            "finding",
            "reliable",
            "warnings",
            "notes",
            "evidence",
            "size_histories",
            "posterior",
        ]
        codes = {"warning_codes": [warning.code for warning in notices(self.warnings)]}
        parts = {label: own.to_dict() for label, own in self.samples.items()}
        several = {"samples": parts, "failures": dict(self.failures)} if parts else {}
        return {name: plain(getattr(self, name)) for name in names} | codes | several

    def to_csv(self, path: PathLike) -> None:
        """Write the verdict, the deciding evidence and the main expansion as a row of a table."""
        write_csv(path, self._rows())

    def _rows(self) -> list[Record]:
        row: Record = {"n": self.sample.n, "verdict": self.verdict, "reliable": self.reliable}
        deciding: list[Any] = [record for record in self.evidence if record["deciding"]]
        row |= min(deciding, key=lambda record: record["fall"]) if self.reliable else {}
        row.pop("deciding", None)
        history = not self.samples and self.posterior and self.posterior.size_history()
        if history and (rise := history.expansion):
            row |= {"growth_chance": rise.chance, "time_unit": history.time_unit}
            for name in ("factor", "time"):
                values = getattr(rise, name), *getattr(rise, f"{name}_interval")
                ends = (f"expansion_{name}{end}" for end in ("", "_low", "_high"))
                row |= dict(zip(ends, values, strict=True))
        return [row | {"finding": self.finding}]

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw the page's figure of size through time, and save it as .png, .pdf or .svg."""
        from coalframe.report.page import figures, svg

        if not self.size_histories:
            raise CoalframeError("this report has no finding, so there is no size to draw")
        check_plot(path)
        with svg.style():
            return saved(figures.sizes(self.size_histories), path, dpi=300)

    def __str__(self) -> str:
        notes = (f"Note: {words}" for words in self.notes)
        return "\n".join([self.finding, *(f"Warning: {words}" for words in self.warnings), *notes])

    def _repr_html_(self) -> str:
        size = "width: 100%; height: 50em; border: 0"
        return f'<iframe sandbox style="{size}" srcdoc="{html.escape(self.html)}"></iframe>'
