"""What a spectrum shows, in words: α under a model, and whether Kingman could do as well."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from coalframe.core.notices import Notice, notices
from coalframe.report.spectra.analysis import LEVEL, Analysis, Entry
from coalframe.report.words import joined, number, span, symbol, within

_CAUTIONS = {"no-blocks", "few-blocks", "shares-only", "shared-events"}
_CAUTIONS |= {"pooled-populations", "no-heterozygotes", "unused-dates"}
_HEADLINES = {
    "multiple mergers": "Multiple mergers fit better than any size history",
    "cannot tell": "The spectrum cannot tell multiple mergers from a change in size",
    "a change in size": "A change in size explains the spectrum",
    "neither": "No sign of multiple mergers, or of a change in size",
    "no model fits": "No model fits this spectrum",
    "unknown": "Estimates only: multiple mergers cannot be tested",
}


class Finding(NamedTuple):
    """``grounds`` say how the claim was tested, and ``cautions`` temper it."""

    verdict: str
    sentences: str
    grounds: str
    cautions: tuple[Notice, ...]

    @property
    def headline(self) -> str:
        return _HEADLINES[self.verdict]

    def __str__(self) -> str:
        return f"{self.headline}. {self.sentences} {self.grounds}"


def find(analysis: Analysis) -> Finding:
    verdict = _verdict(analysis)
    return Finding(
        verdict,
        " ".join(_sentences(analysis, verdict)),
        _grounds(analysis),
        notices(_cautions(analysis, verdict)),
    )


def _verdict(analysis: Analysis) -> str:
    """Linkage only widens errors, so a gain that fails for independent sites fails for any."""
    known, needed = analysis.linkage.known, analysis.p_value <= LEVEL
    if not analysis.deciding.reliable:
        return "unknown"
    if all(entry.residuals.poor for entry in analysis.entries):
        return "no model fits"
    if analysis.spectrum.shares or (needed and not known):
        return "unknown"
    if needed:
        return "multiple mergers"
    constant, *others = analysis.simple
    level = LEVEL / len(others)
    if known and not constant.residuals.poor and all((e.p_value or 0) > level for e in others):
        return "neither"
    described = analysis.described
    at_kingman = not any(w.code == "history-not-tested" for w in described.fit.warnings)
    return (
        "a change in size" if known and (described.residuals.poor or at_kingman) else "cannot tell"
    )


def _sentences(analysis: Analysis, verdict: str) -> Iterator[str]:
    described, rival = analysis.described, analysis.rival
    if verdict == "neither":
        yield "Kingman's coalescent at a constant size fits about as well as any other model."
    if verdict == "no model fits":
        closest = min(analysis.entries, key=lambda entry: entry.residuals.misplaced)
        yield (
            f"Even the closest, {_named(closest)}, misplaces {closest.residuals.misplaced:.1%} of "
            "the sites. Subdivision, selection or faulty calls may be the cause, and the estimates "
            "only describe the closest spectrum that each model has."
        )
    poorly = ", but that model fits poorly" * (
        described.residuals.poor and verdict != "no model fits"
    )
    yield f"Under {_named(described)}, {_estimates(described)}{poorly}."
    needs = f"a size that changes about {number(analysis.history.change, 2)}-fold"
    if verdict in ("cannot tell", "a change in size") and not rival.residuals.poor:
        yield f"Kingman's coalescent fits as well as multiple mergers do, given {needs}."
    elif verdict == "multiple mergers":
        yield "Kingman's coalescent fits worse, whatever its size history and misorientation."
    elif verdict == "unknown":
        yield (
            f"With {needs}, Kingman's coalescent misplaces {rival.residuals.misplaced:.1%} of the "
            f"sites, against {described.residuals.misplaced:.1%} for that model."
        )


def _named(entry: Entry) -> str:
    proper = entry.title.startswith(("Kingman", "Beta"))
    return entry.title if proper else entry.title[0].lower() + entry.title[1:]


def _estimates(entry: Entry) -> str:
    """Those of the coalescent and the demography."""
    fit = entry.fit
    names = [name for name in fit.parameters if name not in ("theta", "misorientation")]
    parts = [
        f"{symbol(name)} is {within(fit.parameters[name], ends)} (95%: {span(ends)})"
        if (ends := fit.intervals.get(name))
        else f"{symbol(name)} is {number(fit.parameters[name])}"
        + " (the end of its range)" * (name in fit.boundary)
        for name in names
    ]
    return joined(parts) or "there is nothing to estimate"


def _grounds(analysis: Analysis) -> str:
    spectrum, gain = analysis.spectrum, analysis.gain
    if not analysis.deciding.reliable:
        return "A search did not settle, so there is no test."
    if spectrum.shares:
        return "The data are shares with no counts, so there is no interval and no test."
    gains = (
        f"With a free size history on both sides, multiple mergers gain {number(gain)} log units"
    )
    if analysis.linkage.known:
        how = "for independent sites" if spectrum.independent else "by resampling blocks"
        p_value = "p < 0.001" if analysis.p_value < 1e-3 else f"p = {number(analysis.p_value, 2)}"
        return f"{gains}: {p_value}, {how}."
    if analysis.p_value > LEVEL:
        return f"{gains}, which would not count even if every site were independent."
    return (
        f"{gains}. That would count only if linkage inflated it less than "
        f"{number(analysis.decisive_inflation, 2)} times, and there are no blocks to tell."
    )


def _cautions(analysis: Analysis, verdict: str) -> Iterator[Notice]:

    yield from (warning for warning in analysis.described.fit.warnings if warning.code in _CAUTIONS)
    for entry in analysis.entries:
        faults = (warning for warning in entry.fit.warnings if warning.code == "not-converged")
        yield from (fault.about(entry.title) for fault in faults)
    if verdict == "no model fits":
        yield Notice("poor-fit", "No model fits, so no estimate should be taken at face value.")
