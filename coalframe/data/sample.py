"""A sample: haplotypes and how often each was seen."""

from __future__ import annotations

import functools
import hashlib
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, NoReturn

import attrs

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import quote

_ONE_ALLELE = re.compile(r"0|-?[1-9][0-9]*|\?")
# Years past this are no dates, and their differences would lose their precision.
_FARTHEST = 1e12

#: A decimal year, or the earliest and the latest that a date may be.
When = float | tuple[float, float]


class _Frozen(dict[Any, Any]):
    """A dict that cannot change, so that a sample stays what its digest says."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("the counts and dates of a Sample cannot change; make a new Sample")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[Any, Any]]]:
        return _Frozen, (dict(self),)


class Labels(NamedTuple):
    """What a file calls a sample's sequences and sites. They are no part of its identity."""

    # For a date, or None, and a haplotype: the name of each record, and its copies.
    names: Mapping[tuple[When | None, str], list[tuple[str, int]]] = _Frozen()
    positions: Any = None  # of the first sites, or None if they are numbered from 1
    # For each population that the file names, the same as ``names``.
    populations: Mapping[str, Mapping[tuple[When | None, str], list[tuple[str, int]]]] = _Frozen()


@attrs.frozen(init=False, repr=False)
class Sample:
    """Haplotypes with their counts, such as ``Sample({"000": 95, "100": 4, "010": 1})``.

    ``dates`` is None, unless the sample was made by `dated` or read with dates. It then maps each
    decimal year, the latest first, to the counts of that date; ``counts`` are the totals. A date
    that is known only to a range is the pair of its ends, and is ordered by its middle.

    Parameters
    ----------
    counts
        The number of sequences that carry each haplotype, which is a string with one character a
        site. Where alleles are longer than that, as with microsatellites, separate them by spaces
        (``"12 9 14"``) or give a tuple. Whole numbers of differing lengths (``"8"``, ``"11"``) are
        the alleles of a single site. ``?`` is a missing allele, and in DNA an IUPAC code such as
        ``R`` is one of the bases that it names.
    ancestor
        The haplotype at the root, if it is known. Only infinite sites uses it.
    notes
        What was dropped or assumed in reading. Results repeat these among their warnings.
    """

    counts: Mapping[str, int] = attrs.field(hash=False)
    ancestor: str | None
    sites: int = attrs.field(eq=False)
    notes: tuple[str, ...] = attrs.field(eq=False)
    _spaced: bool = attrs.field(eq=False)
    dates: Mapping[Any, Mapping[str, int]] | None = attrs.field(hash=False)
    labels: Labels = attrs.field(default=Labels(), eq=False)

    def __init__(
        self, counts: Mapping[Any, int], *, ancestor: Any = None, notes: Iterable[str] = ()
    ) -> None:
        merged = _merge(counts)
        if not merged:
            raise CoalframeError("the sample is empty: it needs a haplotype with a positive count")
        root = None if ancestor is None else _text(ancestor)
        texts = [*merged, *([] if root is None else [root])]
        spaced = any(not isinstance(key, str) for key in counts) or _needs_spaces(texts)
        lengths = {len(text.split()) if spaced else len(text): text for text in texts}
        if len(lengths) > 1:
            (a, first), (b, second), *_ = lengths.items()
            raise CoalframeError(
                f"haplotypes differ in length: {quote(first, 30)} has {a} sites "
                f"and {quote(second, 30)} has {b}"
            )
        self.__attrs_init__(merged, root, next(iter(lengths)), tuple(notes), spaced, None)

    @classmethod
    def dated(
        cls,
        dates: Mapping[Any, Mapping[Any, int]],
        *,
        ancestor: Any = None,
        notes: Iterable[str] = (),
    ) -> Sample:
        """A sample from several times, such as ``{2010: {"00": 2, "10": 1}, 2008.5: {"11": 1}}``.

        Parameters
        ----------
        dates
            The counts of haplotypes sampled in each decimal year. A larger year is more recent.
            A pair such as ``(2005, 2017)`` is a range: each of its sequences has a date of its own,
            which is uniform between those two.
        ancestor, notes
            These are as in `Sample`.

        Returns
        -------
        A `Sample` whose ``dates`` hold these counts, the latest first.
        """
        if not hasattr(dates, "items"):
            raise CoalframeError(
                f"Sample.dated takes a mapping from date to counts, not a {type(dates).__name__}"
            )
        groups: dict[When, Counter[str]] = defaultdict(Counter)
        spaced = False
        for date, counts in dates.items():
            groups[_when(date)].update(_merge(counts))
            spaced |= any(not isinstance(key, str) for key in counts)
        latest_first = sorted(filter(groups.get, groups), key=_order, reverse=True)
        totals: Counter[str] = Counter()
        for date in latest_first:
            totals.update(groups[date])
        sample = cls(_keyed(totals, spaced), ancestor=ancestor, notes=notes)
        by_date = _Frozen({date: _Frozen(groups[date]) for date in latest_first})
        object.__setattr__(sample, "dates", by_date)
        return sample

    @property
    def n(self) -> int:
        """The number of sampled lineages."""
        return sum(self.counts.values())

    @property
    def digest(self) -> str:
        """A SHA-256 of the haplotypes, counts, dates and ancestor, whatever their order."""
        return self._digest

    @functools.cached_property
    def _digest(self) -> str:
        content: list[Any] = [sorted(self.counts.items()), self.ancestor]
        if self.dates is not None:
            content.append([(date, sorted(part.items())) for date, part in self.dates.items()])
        digest = hashlib.sha256()
        for piece in json.JSONEncoder().iterencode(content):  # genomes are too long to join
            digest.update(piece.encode())
        return digest.hexdigest()

    def alleles(self, haplotype: str) -> str | list[str]:
        """The alleles of one of this sample's haplotypes, as a sequence with one item a site."""
        return haplotype.split() if self._spaced else haplotype

    def joined(self, other: Sample) -> Sample:
        """The lineages of both samples together. Either both have dates, or neither."""
        spaced, notes = self._spaced or other._spaced, self.notes + other.notes
        if (self.dates is None) != (other.dates is None):
            raise CoalframeError(
                "a dated sample cannot be joined with haplotypes that have no date"
            )
        groups: dict[Any, Counter[Any]] = defaultdict(Counter)
        for date, counts in (*cohorts_of(self).items(), *cohorts_of(other).items()):
            groups[date].update(_keyed(counts, spaced))
        return from_cohorts(groups, ancestor=self.ancestor, notes=notes)

    def __repr__(self) -> str:
        dates = "" if self.dates is None else f", dates={len(self.dates)}"
        return f"Sample(n={self.n}, sites={self.sites}, haplotypes={len(self.counts)}{dates})"


def bounds(*dates: When) -> tuple[float, float]:
    """The earliest and the latest decimal year that any of these dates may be."""
    ends = [end for date in dates for end in (date if isinstance(date, tuple) else [date])]
    return min(ends), max(ends)


def spans_time(dates: Iterable[When] | None) -> bool:
    """Whether sequences with these dates may be of different times. None stands for no dates."""
    return bool(dates) and len(set(bounds(*dates or ()))) > 1


def date_text(date: When) -> str:
    """A date to its last digit, and a range as TreeTime writes it."""
    return f"[{date[0]!r}:{date[1]!r}]" if isinstance(date, tuple) else repr(date)


def _when(date: Any) -> When:
    ends: Any = date if isinstance(date, tuple) and len(date) == 2 else (date, date)
    numbers = all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
    if not (numbers and -_FARTHEST < ends[0] <= ends[1] < _FARTHEST):
        raise CoalframeError(
            "a date must be a decimal year, such as 2008.5, or a range from the earlier to the "
            f"later, such as (2005, 2017); got {date!r}"
        )
    # Adding zero turns -0.0 into 0.0, which has another digest.
    start, end = (float(end) + 0.0 for end in ends)
    return start if start == end else (start, end)


def _order(date: When) -> tuple[float, ...]:
    return sum(bounds(date)), *bounds(date)


def cohorts_of(sample: Sample) -> Mapping[Any, Mapping[str, int]]:
    """The counts of each date, the latest first. An undated sample has the one date None."""
    return sample.dates or {None: sample.counts}


def from_cohorts(cohorts: Mapping[Any, Mapping[Any, int]], **keywords: Any) -> Sample:
    """Undo `cohorts_of`. The keywords are those of `Sample`."""
    undated = None in cohorts
    return Sample(cohorts[None], **keywords) if undated else Sample.dated(cohorts, **keywords)


def labelled(sample: Sample, records: Iterable[tuple[Any, ...]], positions: Any) -> Sample:
    """Give a new sample its labels.

    A record is a date, a haplotype, a name and its copies, and then perhaps its population.
    """
    names: dict[Any, list[tuple[str, int]]] = defaultdict(list)
    texts: dict[Any, str] = {}
    populations: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    kept = {text: text for text in sample.counts}  # so that a genome is not held twice
    for date, haplotype, name, copies, *population in records:
        if copies:
            if haplotype not in texts:
                texts[haplotype] = kept[_text(haplotype)]
            for table in (names, *(populations[own] for own in population if own)):
                table[date, texts[haplotype]].append((name, copies))
    object.__setattr__(sample, "labels", Labels(_Frozen(names), positions, _Frozen(populations)))
    return sample


def _keyed(counts: Mapping[str, int], spaced: bool) -> dict[Any, int]:
    return {tuple(key.split()) if spaced else key: count for key, count in counts.items()}


def _merge(counts: Mapping[Any, int]) -> _Frozen:
    if not hasattr(counts, "items"):
        raise CoalframeError(
            f"a Sample takes a mapping from haplotype to count, not a {type(counts).__name__}"
        )
    merged: dict[str, int] = {}
    for haplotype, count in counts.items():
        text = _text(haplotype)
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 0:
            raise CoalframeError(
                f"the count of haplotype {quote(text, 30)} must be a whole number, "
                f"not negative; got {count!r}"
            )
        if count:
            merged[text] = merged.get(text, 0) + int(count)
    return _Frozen(merged)


def _text(haplotype: Any) -> str:
    if isinstance(haplotype, tuple | list):
        haplotype = " ".join(map(str, haplotype))
    elif isinstance(haplotype, Integral):
        haplotype = str(haplotype)
    if not isinstance(haplotype, str) or not haplotype.strip():
        raise CoalframeError(f"a haplotype must be a string of alleles; got {haplotype!r}")
    return " ".join(haplotype.split())


def _needs_spaces(texts: list[str]) -> bool:
    if any(" " in text for text in texts):
        return True
    ragged = len({len(text) for text in texts}) > 1 or any(text[0] == "-" for text in texts)
    return ragged and all(len(text) <= 4 and _ONE_ALLELE.fullmatch(text) for text in texts)
