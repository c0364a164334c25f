"""Reads the source as a careful user would, and gathers what in the data could mislead."""

from __future__ import annotations

import functools
import inspect
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, notices
from coalframe.data.parsing.messages import listing, quote, several
from coalframe.data.parsing.titles import is_reference_name
from coalframe.data.reader import read, read_all
from coalframe.data.sample import Sample, bounds
from coalframe.data.sites.recombination import several_trees
from coalframe.data.sites.structure import populations
from coalframe.data.summary import Description, describe
from coalframe.report.choice import worth_dropping

EXAMPLE = Path(__file__).with_name("example.fasta")
_SIMULATED = (
    "This example is simulated: a Beta coalescent with α = 1.2 at a constant size, and θ = 8. "
    "Only its varying sites were kept."
)
_KEYWORDS = list(inspect.signature(read).parameters)[1:]
_ANCESTOR = re.compile(r"node_?[0-9]+|root|.*(ancest|mrca).*", re.IGNORECASE)
# The codes of the reader's notes that temper the finding, and what each means for it.
_WORRIES = {
    "pooled-populations": "The sample pools several populations, and the models assume one. "
    "Choose one with --population.",
    "lost-counts": "Each haplotype is there once, so their counts are probably lost.",
    "reference-in-sample": "A record is named like a reference or an ancestor, but counted in the "
    "sample.",
    "most-variation-dropped": "Missing data cost most of the segregating sites. Exclude the least "
    "complete records, or use --missing keep.",
}


class Data(NamedTuple):
    """``decisions`` are the report's own, and ``cautions`` temper the finding."""

    sample: Sample
    description: Description
    decisions: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def obstacles(self) -> list[Notice]:
        """The notes that rule a finding out, as the sites cannot be taken to share one tree."""
        notes = notices(self.description.notes)
        return [*several_trees(notes), *(note for note in notes if note.code == "many-conflicts")]


def given_options(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `read` that have a value, in a form that can be used several times."""
    for name in reading:
        if name not in _KEYWORDS:
            raise CoalframeError(f"report has no option {name!r}{suggest(name, _KEYWORDS)}")
    given = ((name, reading.get(name)) for name in _KEYWORDS)
    return {name: [*v] if isinstance(v, Iterator) else v for name, v in given if v is not None}


def prepare(source: Any, options: Mapping[str, Any], as_read: bool, may_drop: bool) -> Data:
    """A `Sample` is taken as it is, and so is a pipe, which can be read only once."""
    if isinstance(source, Sample):
        if options:
            raise CoalframeError(
                f"{', '.join(options)}: these options are for reading a file; give them to cf.read"
            )
        return checked(source)
    options, decisions, cautions = _careful(source, options, as_read)
    data = checked(read(source, **options), decisions, cautions)
    may_drop &= _may_change(source, as_read) and "conflicts" not in options
    if may_drop and worth_dropping(data.sample, data.description):
        decisions.append(
            "The data hold varying sites only, and a few of those conflict. They were dropped, as "
            "by --conflicts drop. To keep them, give the true length with --length."
        )
        sample = read(source, **{**options, "conflicts": "drop"})
        return data._replace(sample=sample, description=describe(sample), decisions=(*decisions,))
    return data


def parts(source: Any, by: Any, options: Mapping[str, Any], as_read: bool) -> dict[str, Any]:
    """For each population or locus of a source, a function that gives its `Data`."""
    if isinstance(source, Sample):
        if by != "population" or options or not source.labels.populations:
            raise CoalframeError(
                "a Sample can be split only by the populations that it was read with"
            )
        return {name: functools.partial(checked, own) for name, own in populations(source).items()}
    options, decisions, cautions = _careful(source, options, as_read)
    samples = read_all(source, by, **options).items()
    return {name: functools.partial(checked, own, decisions, cautions) for name, own in samples}


def _may_change(source: Any, as_read: bool) -> bool:
    return not (as_read or (isinstance(source, str | os.PathLike) and not os.path.isfile(source)))


def _careful(
    source: Any, options: Mapping[str, Any], as_read: bool
) -> tuple[Mapping[str, Any], list[str], list[str]]:
    """The options that a careful user would give, the decisions in those, and the cautions."""
    if not _may_change(source, as_read):
        return options, [], []
    options, decisions = _without_references(source, options)
    return options, decisions + [_SIMULATED] * (source is EXAMPLE), _unused_dates(source, options)


def _tried(source: Any, options: Mapping[str, Any]) -> Sample | None:
    try:
        return read(source, **options)
    except CoalframeError:
        return None


def _without_references(
    source: Any, options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Leave out what is named like a reference: a lost sample costs little, a false one much."""
    # Such a record has no date, and may conflict with the rest.
    dating = ("dates", "date_order", "undated", "imprecise")
    plain = {k: v for k, v in options.items() if k not in dating}
    sample, changed = _tried(source, plain | {"conflicts": "keep"}), dict(options)
    if sample is None:
        return changed, []
    noted = any(note.code == "reference-in-sample" for note in notices(sample.notes))
    names = (name for own in sample.labels.names.values() for name, copies in own if copies == 1)
    suspects = [name for name in names if noted and is_reference_name(name)]
    roots, decisions = list(filter(_ANCESTOR.fullmatch, suspects)), []
    if len(roots) == 1 and sample.ancestor is None:
        changed["ancestor"] = suspects.pop(suspects.index(roots[0]))
        decisions.append(
            f"The record {quote(roots[0])} is named like an ancestor, so it was taken for the "
            "root, and not for a sample. If it was sampled, use --as-read."
        )
    if suspects:
        excluded = options.get("exclude", ())
        changed["exclude"] = [*([excluded] if isinstance(excluded, str) else excluded), *suspects]
        decisions.append(
            f"What is named like a reference was left out of the sample ({listing(suspects)}). "
            "If it was sampled, use --as-read."
        )
    return changed, decisions


def _unused_dates(source: Any, options: Mapping[str, Any]) -> list[str]:
    if "dates" in options:
        return []
    dated = _tried(source, {**options, "dates": "names"})
    if dated is None or len(years := dated.dates or {}) < 2:
        return []
    first, last = bounds(*years)
    warning = (
        f"The names seem to hold sampling dates, from {first:.0f} to {last:.0f}, but "
        "all sequences were taken to be of one time. If that span matters, use --dates names."
    )
    return [Notice("unused-dates", warning)]


class Uninformative(CoalframeError):
    """The sample is sound, but says nothing about multiple mergers."""


def checked(sample: Sample, decisions: Sequence[str] = (), cautions: Sequence[str] = ()) -> Data:
    found = describe(sample)
    if found.n < 3:
        raise Uninformative(
            f"the sample has {several(found.n, 'sequence')}, and a multiple merger takes three"
        )
    if not found.segregating_sites:
        raise Uninformative(
            " ".join(["no site varies, so the data cannot tell the models apart.", *sample.notes])
        )
    codes = {note.code for note in notices(sample.notes)}
    if found.structure and not found.structure.matters:
        codes.discard("pooled-populations")
        alike = f"The populations were pooled, as they do not differ ({found.structure.tests})."
        decisions = [*decisions, alike]
    worries = [Notice(code, words) for code, words in _WORRIES.items() if code in codes]
    return Data(sample, found, tuple(decisions), (*worries, *cautions))
