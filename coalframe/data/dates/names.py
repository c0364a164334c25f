"""Finding the date in the name of each sequence.

Names hold many numbers, so the place of the date is judged from all the names together.
"""

from __future__ import annotations

import re
from collections import Counter

from coalframe.core.errors import CoalframeError
from coalframe.data.dates.spelling import MONTH, Date, parse
from coalframe.data.parsing.messages import quote
from coalframe.data.parsing.titles import tag

_ADVICE = "name its field, as in --columns 3=date, or give the dates in a table"
# A number in a name is taken for a year only in this range.
_YEARS = range(1800, 2200)
_YEAR, _PART = r"[12][0-9]{3}", r"(?:[0-9]{2}|xx|\?\?)"
_WITHIN = re.compile(
    rf"""(?<![0-9a-z])(?<![0-9]\.)(?:
        {_YEAR}([-/._]){_PART}\1{_PART} | {_YEAR}([-/.])[0-9]{{1,2}}\2[0-9]{{1,2}}
      | (?<!/)[0-9]{{1,2}}([-/.])[0-9]{{1,2}}\3{_YEAR}
      | (?<![0-9]_)[0-3][0-9]_[0-3][0-9]_{_YEAR}
      | [0-9]{{1,2}}([-/. ]?){MONTH}\4{_YEAR} | [0-3][0-9]_{MONTH}_{_YEAR}
      | {MONTH}(?:[-/._ ][0-9]{{1,2}},?)?[-/._ ]?{_YEAR}
      | {_YEAR}[-/._ ]?{MONTH}(?:[-/._ ]?[0-9]{{1,2}})?
      | {_YEAR}(?:[01][0-9][0-3][0-9] | -[01][0-9] | \.[0-9]+)?
    )(?:(?![0-9a-z])|(?=T[0-9]{{2}}:))""",
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST = 1000


def find(titles: list[str]) -> list[str]:
    """The part of each title that is its date, or '' if it has none."""
    titles = [title[:_LONGEST] for title in titles]
    tagged = [tag(title, "date", "collection_date", "collection-date", "year") for title in titles]
    if _most([bool(text) for text in tagged]):
        # MEGA has a tag for each part.
        parts = (
            [text, tag(title, "month"), tag(title, "day")]
            for text, title in zip(tagged, titles, strict=True)
        )
        return ["-".join(row).rstrip("-") if len(row[0]) == 4 else row[0] for row in parts]
    by_field, by_search = _by_field(titles), None
    if by_field is None or _precision(by_field) == 0:
        try:
            by_search = _by_search(titles)
        except CoalframeError:
            if by_field is None:
                raise
    return max(filter(None, (by_field, by_search)), key=_precision)


def _most(facts: list[bool]) -> bool:
    return 2 * sum(facts) >= len(facts)


def _plausible(text: str) -> Date | None:
    date = parse(text)
    if date is None or (date.month and not date.either and date.month > 12):
        return None
    return (
        date if int(date.year) in _YEARS or (date.precision and 1000 <= date.year < 2200) else None
    )


def _precision(texts: list[str]) -> int:
    """That of the typical date."""
    ranks = sorted(date.precision if (date := _plausible(text)) else -1 for text in texts)
    return ranks[len(ranks) // 2]


def _by_field(titles: list[str]) -> list[str] | None:
    """The field between bars, counted from either end, that is a date in most titles."""
    rows = [[field.strip() for field in title.split("|")] for title in titles]
    if not _most([len(row) > 1 for row in rows]):
        return None
    places = Counter(
        place
        for row in rows
        for i, field in enumerate(row)
        if _plausible(field)
        for place in (i, i - len(row))
    )
    columns = [
        [row[place] if -len(row) <= place < len(row) else "" for row in rows]
        for place, dates in places.most_common()
        if 2 * dates >= len(rows)
    ]
    if not columns:
        return None
    best = max(columns, key=_precision)
    for other in columns:
        if other is not best and _precision(other) == _precision(best):
            for title, a, b in zip(titles, best, other, strict=True):
                if a != b and _plausible(a) and _plausible(b):
                    raise _two_dates(title, a, b)
    return best


def _by_search(titles: list[str]) -> list[str]:
    """The most precise date anywhere in each title; or the last part, if most titles end so."""
    found = [
        [(date.precision, m) for m in _WITHIN.finditer(title) if (date := _plausible(m[0]))]
        for title in titles
    ]
    best = [[m for rank, m in row if rank == max(rank for rank, _ in row)] for row in found]
    at_end = _most([len(row) == 1 and row[0].end() == len(row[0].string) for row in best])
    texts = []
    for title, row in zip(titles, best, strict=True):
        if at_end:
            # A year elsewhere is then more likely the number of an isolate.
            row = [m for m in row if m.end() == len(title) or len(m[0]) > 4]
        if len({m[0] for m in row}) > 1:
            raise _two_dates(title, row[0][0], next(m[0] for m in row if m[0] != row[0][0]))
        texts.append(row[0][0] if row else "")
    return texts


def _two_dates(title: str, a: str, b: str) -> CoalframeError:
    return CoalframeError(
        f"both {quote(a)} and {quote(b)} could be the date in {quote(title, 80)}; {_ADVICE}"
    )
