"""Giving every record of the sample its decimal year."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.dates import names, tables
from coalframe.data.dates.spelling import SHORT_YEAR, Date, parse
from coalframe.data.parsing.alleles import ABSENT
from coalframe.data.parsing.choose import canonical
from coalframe.data.parsing.messages import listing, printable, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.parsing.titles import title

ORDERS = ("day-first", "month-first")
UNDATED = ("refuse", "drop")
_NAMED = 20
# A larger number in a file is no year: it may be a spreadsheet's count of days.
_LATEST = 2200
_EARLIEST = 1000


class _Stated(NamedTuple):
    """The text of each record's date, and all dates of the source, which may settle their order."""

    texts: list[str]
    evidence: list[str]
    source: str


def with_dates(
    parsed: Parsed, records: list[Record], options: Options, notes: list[str]
) -> list[Record]:
    """The records with their ``year``, if the options or the source ask for dates."""
    given = "column" if options.dates is None and parsed.dated else options.dates
    if given == "names" and "date" in options.columns.values():
        given = "column"
    if given is None:
        if options.date_order or options.undated == "drop":
            raise CoalframeError("the options date_order and undated need the dates option")
        return records
    stated = _stated(given, parsed, records)
    read = {text: parse(text) for text in {*stated.texts, *stated.evidence}}
    _check_undated(records, stated, read, options.undated, notes)
    records = [record for record, text in zip(records, stated.texts, strict=True) if read[text]]
    stated = stated._replace(texts=[text for text in stated.texts if read[text]])
    found = {text: date for text, date in read.items() if date}
    used = {text: found[text] for text in stated.texts}
    evidence = {text: found[text] for text in stated.evidence if text in found}
    if _is_month_first(used, evidence, options.date_order, notes):
        used = {text: date.swapped() if date.either else date for text, date in used.items()}

    # Beside calendar dates, 2003 is some time in that year. Among numbers, it is one of them.
    calendar = any(date.month is not None for date in used.values())
    exact = isinstance(given, Mapping) or (
        parsed.dated and given == "column" and not options.columns
    )
    years: dict[str, float] = {}
    for record, text in zip(records, stated.texts, strict=True):
        if text not in years:
            years[text] = _year(record, text, used[text], calendar=calendar, exact=exact)
    if given == "names":
        example = f"{quote(stated.texts[0])} in {quote(title(records[0]), 80)}"
        notes.append(f"Read the dates from the names, such as {example}.")
    if not exact or calendar:
        notes += _placement(records, [used[text] for text in stated.texts], calendar)
    return [r._replace(year=years[text]) for r, text in zip(records, stated.texts, strict=True)]


def _stated(
    given: str | Path | Mapping[str, str], parsed: Parsed, records: list[Record]
) -> _Stated:
    if given == "column":
        if not any(record.date for record in parsed.records):
            raise CoalframeError("the dates option is 'column', but no column is headed 'date'")
        return _Stated([r.date for r in records], [r.date for r in parsed.records], "the file")
    if not any(record.name for record in records):
        raise CoalframeError(
            "the records have no names to be dated by; if the table has a column of dates, "
            "set the dates option to 'column'"
        )
    if given == "names":
        titles = list(dict.fromkeys(map(title, parsed.records)))
        found = dict(zip(titles, names.find(titles), strict=True))
        return _Stated([found[title(r)] for r in records], list(found.values()), "the names")
    if isinstance(given, Mapping):
        return _matched(records, [(*entry, 0) for entry in given.items()], "the mapping")
    ours = {_key(name) for record in records for name in (record.name, record.alias) if name}
    try:
        entries = tables.entries(Path(given), lambda name: _key(name) in ours)
        return _matched(records, entries, printable(Path(given).name))
    except CoalframeError as error:
        raise CoalframeError(f"the dates in {printable(str(given)[-200:])}: {error}") from None


def _key(name: str) -> str:
    """Many programs turn the spaces of a name into underscores."""
    return canonical(name).replace(" ", "_")


def _matched(
    records: list[Record], entries: Iterable[tuple[str, str, int]], source: str
) -> _Stated:
    by_name: dict[str, dict[str, int]] = defaultdict(dict)
    for name, text, line in entries:
        if text.upper() not in ABSENT:
            by_name[_key(name)].setdefault(text, line)
    texts = []
    for record in records:
        found = by_name.get(_key(title(record))) or by_name.get(_key(record.name))
        found = found or by_name.get(_key(record.alias)) if record.name else None
        if found and len({parse(text) for text in found}) > 1:
            lines = f" (lines {listing(found.values())})" if any(found.values()) else ""
            raise CoalframeError(f"{record.label} has the dates {listing(found)}{lines}")
        texts.append(next(iter(found or [""])))
    return _Stated(texts, [text for found in by_name.values() for text in found], source)


def _check_undated(
    records: list[Record], stated: _Stated, read: dict[str, Date | None], how: str, notes: list[str]
) -> None:
    undated = []
    for record, text in zip(records, stated.texts, strict=True):
        if read[text]:
            continue
        if SHORT_YEAR.fullmatch(text):
            raise record.problem(f"has the date {quote(text)}; write the year with four digits")
        if any(map(str.isdigit, text)):
            raise record.problem(
                f"has {quote(text)} for its date in {stated.source}; write it as 2016-06-13, "
                "2016-06, 2016 or 2016.45"
            )
        undated.append(record)
    if not undated:
        return
    which = listing(dict.fromkeys(record.name or record.line for record in undated), _NAMED)
    size = several(sum(record.copies for record in undated), "sequence")
    which = f"{size} ({'' if undated[0].name else 'line '}{which})"
    if len(undated) == len(records):
        raise CoalframeError(f"there is no date in {stated.source} for any of the {which}")
    if how != "drop":
        raise CoalframeError(
            f"there is no date in {stated.source} for {which}; give each a date, exclude it or "
            "name it as the ancestor, or set the undated option to 'drop'"
        )
    notes.append(f"Dropped {which} for having no date.")


def _is_month_first(
    used: dict[str, Date], evidence: dict[str, Date], order: str | None, notes: list[str]
) -> bool:
    unsure = [text for text, date in used.items() if date.either and date.day != date.month]
    if order or not unsure:
        return order == "month-first"
    either = [
        (text, date.day or 0, date.month or 0) for text, date in evidence.items() if date.either
    ]
    day_first = [text for text, first, second in either if second <= 12 < first]
    month_first = [text for text, first, second in either if first <= 12 < second]
    if day_first and month_first:
        raise CoalframeError(
            f"the dates mix two orders: {quote(day_first[0])} has the day first, and "
            f"{quote(month_first[0])} the month; write them as 2016-06-13"
        )
    if not day_first and not month_first:
        raise CoalframeError(
            f"the date {quote(unsure[0])} could have the day or the month first, and no other "
            "settles it; set the date_order option (--date-order) to 'day-first' or 'month-first'"
        )
    notes.append(
        f"The dates have the {'month' if month_first else 'day'} first, "
        f"as {quote((month_first or day_first)[0])} shows."
    )
    return bool(month_first)


def _year(record: Record, text: str, date: Date, *, calendar: bool, exact: bool) -> float:
    if date.year > _LATEST and not exact:
        raise record.problem(
            f"has the date {quote(text)}, which is no year; if a spreadsheet made a number of it, "
            "format its column as dates"
        )
    try:
        return date.decimal() if calendar else float(date.year)
    except ValueError:
        order = ", in this order of day and month" * date.either
        raise record.problem(f"has the date {quote(text)}, which does not exist{order}") from None


def _placement(records: list[Record], found: list[Date], calendar: bool) -> list[str]:
    notes = []
    pairs = list(zip(records, found, strict=True))
    years = sum(record.copies for record, date in pairs if date.is_year)
    months = sum(record.copies for record, date in pairs if date.precision == 1)
    if years:
        where = "in the middle of it" if calendar else "at that whole number"
        notes.append(f"Placed {several(years, 'sequence')} dated by a year alone {where}.")
    if months:
        notes.append(f"Placed {several(months, 'sequence')} dated by a month in the middle of it.")
    if early := [(record, date) for record, date in pairs if date.year < _EARLIEST]:
        notes.append(
            f"The date of {early[0][0].label}, {early[0][1].year:g}, was taken for a year, so that "
            "a larger number is later; that is wrong if it is an age or a code for missing data."
        )
    return notes
