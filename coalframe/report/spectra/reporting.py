"""`report` for a frequency spectrum, or for genotypes that only a spectrum can serve."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.core.files import PathLike
from coalframe.core.results import Record, plain, write_csv
from coalframe.data.spectra.reader import holds_spectrum, read_spectrum
from coalframe.data.spectra.spectrum import Spectrum
from coalframe.inference.partial import FREE, names_snps
from coalframe.plots import check_plot, saved
from coalframe.report.page.command import repeating
from coalframe.report.result import Report
from coalframe.report.spectra.analysis import FREE_HISTORY, Analysis, History
from coalframe.report.spectra.finding import find
from coalframe.report.spectra.populations import with_spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYWORDS = list(inspect.signature(read_spectrum).parameters)[1:]
_ONLY_OURS = ("n", "folded", "populations", "blocks", "mask", "ploidy")
_FEWEST = 4  # copies


@attrs.frozen
class SpectrumReport(Report):
    """``history`` is the size history that Kingman's coalescent would need."""

    history: History = attrs.field(kw_only=True, repr=False, eq=False)

    def to_dict(self) -> dict[str, Any]:
        return Report.to_dict(self) | {"history": plain(self.history._asdict())}

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each model, with the verdict."""
        whole: Record = {"n": self.sample.n, "verdict": self.verdict}
        write_csv(path, [whole | record for record in self.evidence])

    def plot(self, path: PathLike | None = None) -> Figure:
        from coalframe.report.page import svg
        from coalframe.report.spectra.page import sizes

        check_plot(path)
        with svg.style():
            return saved(sizes(self.history), path, dpi=300)


def wants_spectrum(source: Any, mutation: Any, reading: Mapping[str, Any]) -> bool:
    """Whether the source or the options call for a spectrum rather than for haplotypes."""
    if mutation is not None and not isinstance(source, Spectrum):
        return names_snps(mutation)
    if any(reading.get(name) is not None for name in _ONLY_OURS):
        return True
    sources = source if isinstance(source, list | tuple) else [source]
    by_haplotypes = reading.get("diploid") or reading.get("format") in ("table", "csv", "tsv")
    return not by_haplotypes and bool(sources) and all(map(holds_spectrum, sources))


def spectrum_report(
    source: Any,
    output: PathLike | None,
    title: str,
    reading: Mapping[str, Any],
    mutation: Any,
    others: Sequence[Any],
    demography: Any,
    errors: Any,
    options: Mapping[str, Any],
) -> Report:
    """The ``options`` are keywords of `compare`. The caller writes the page."""
    reading = {name: value for name, value in reading.items() if value is not None}
    for name in reading.keys() - set(_KEYWORDS):
        raise CoalframeError(f"a spectrum has no option {name!r}{suggest(name, _KEYWORDS)}")
    if errors not in (FREE, None, 0):
        raise CoalframeError("a spectrum has no errors parameter; mask its singletons instead")
    tell, spectrum = options["progress"], read_spectrum(source, **reading)
    if spectrum.n < _FEWEST:
        raise CoalframeError(f"a report needs {_FEWEST} copies or more; this is {spectrum}")
    tell("fitting the models", 0, 1)
    analysis = Analysis(spectrum, mutation or "snps", others, demography, options)
    finding, fit = find(analysis), analysis.described.fit
    cautions = (with_spread(caution, fit, analysis.spectrum) for caution in finding.cautions)
    finding = finding._replace(cautions=tuple(cautions))

    tell("drawing the page", 0, 1)
    from coalframe.report.spectra.page import render

    chosen = {"mutation": mutation, "coalescents": others}
    chosen |= {"demography": demography != FREE_HISTORY and demography}
    chosen |= {k: v for k, v in options.items() if k not in ("workers", "executor", "progress")}
    chosen["seed"] = options["bootstrap"] and analysis.seed  # nothing else is random
    flags = reading | {name: value for name, value in chosen.items() if value}
    page = render(analysis, finding, title, repeating(source, output, flags))
    return SpectrumReport(
        verdict=finding.verdict,
        finding=str(finding),
        reliable=finding.verdict not in ("unknown", "no model fits"),
        warnings=finding.cautions,
        notes=analysis.spectrum.notes,
        sample=analysis.spectrum,  # type: ignore[arg-type]
        comparison=analysis.comparison,
        posterior=None,
        html=page,
        evidence=tuple(_records(analysis)),
        history=analysis.history,
    )


def _records(analysis: Analysis) -> list[Record]:
    """Those that are ``deciding`` have a free history, and their p-values are against Kingman's."""
    records = []
    for entry in analysis.entries:
        deciding = entry.demography == FREE_HISTORY
        record: Record = {"model": entry.title, "deciding": deciding}
        record |= {"log_likelihood": entry.fit.log_likelihood, "fall": entry.fall}
        record |= {"p_value": entry.p_value if deciding else None}
        record |= {"misplaced": entry.residuals.misplaced, "poor_fit": entry.residuals.poor}
        record |= entry.fit.parameters
        for name, (low, high) in entry.fit.intervals.items():
            record |= {f"{name}_low": low, f"{name}_high": high}
        records.append(record)
    return records
