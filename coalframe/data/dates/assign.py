"""Giving every record of the sample its decimal year, or its range of them."""

from __future__ import annotations

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.dates import names, tables
from coalframe.data.dates.spelling import NO_DATE, Date, parse
from coalframe.data.parsing.choose import canonical
from coalframe.data.parsing.messages import listing, near_misses, printable, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.parsing.titles import LONGEST, title
from coalframe.data.sample import When, bounds

ORDERS = ("day-first", "month-first")
UNDATED = ("refuse", "drop")
IMPRECISE = ("middle", "range")
_NAMED = 20
# A larger number in a file is no year: it may be a spreadsheet's count of days.
_LATEST = 2200
_EARLIEST = 1000
# From one of these, a spreadsheet counts days. It shows the number 2017 as a day in 1905 or 1909.
_EPOCHS = (datetime.date(1899, 12, 30), datetime.date(1904, 1, 1))
_Pairs = list[tuple[Record, str]]  # each record, and the text of its date


class _Stated(NamedTuple):
    """The text of each record's date, and all dates of the source, which may settle their order."""

    texts: list[str]
    evidence: list[str]
    source: str
    unused: Iterable[str] = ()  # the names that it has dates for, but that no record has


def with_dates(
    parsed: Parsed, records: list[Record], options: Options, notes: list[str]
) -> list[Record]:
    """The records with their ``year``, if the options or the source ask for dates."""
    given = "column" if options.dates is None and parsed.dated else options.dates
    if given in (None, "names", "column") and "date" in options.columns.values():
        given = "names" if parsed.date_fields else "column"
    if given is None:
        if options.date_order or options.undated == "drop" or options.imprecise == "range":
            raise CoalframeError("date_order, undated and imprecise need the dates option")
        return records
    stated = _stated(given, parsed, records, options.date_columns)
    _check_undated(records, stated, options.undated, notes)
    texts = (text for text in [*stated.evidence, *stated.texts] if not NO_DATE.fullmatch(text))
    evidence = {text: date for text in texts if (date := parse(text))}
    pairs = [(r, text) for r, text in zip(records, stated.texts, strict=True) if text in evidence]
    used = {text: evidence[text] for _, text in pairs}
    if _is_month_first(used, evidence, options.date_order, notes):
        used = {text: date.month_first() for text, date in used.items()}

    # Beside calendar dates, 2003 is some time in that year. Among numbers, it is one of them.
    calendar = any(end.month or end.week for date in used.values() for end in date.ends)
    written = parsed.dated and given == "column" and not options.columns
    exact = written or isinstance(given, Mapping)
    years: dict[str, When] = {}
    for record, text in pairs:
        if text not in years:
            try:
                years[text] = _year(used[text], calendar, options.imprecise == "range")
                _check_meant(used[text], calendar, typed=not exact)
            except ValueError as error:
                raise record.problem(f"has the date {quote(text)}, which {error}") from None
    notes.append(_summary(pairs, used, years, stated.source))
    notes += () if exact else _doubts(pairs, used)
    return [record._replace(year=years[text]) for record, text in pairs]


def _stated(
    given: str | Path | Mapping[str, str], parsed: Parsed, records: list[Record], columns: list[str]
) -> _Stated:
    if given == "column":
        if not any(texts := [record.date for record in parsed.records]):
            raise CoalframeError("the dates option is 'column', but no column is headed 'date'")
        return _Stated([record.date for record in records], texts, parsed.date_source)
    if not any(record.name for record in records):
        advice = "if the table has a column of dates, set the dates option to 'column'"
        raise CoalframeError(f"the records have no names to be dated by; {advice}")
    if given == "names":
        # The sample's own titles say where the date is. The others only settle its order.
        texts, source = names.find([title(r)[:LONGEST] for r in records], parsed.date_fields)
        others = set(map(title, parsed.records)) - set(map(title, records))
        fields = [field for other in sorted(others) for field in re.split("[|_ ]", other)]
        return _Stated(texts, fields, source)
    ours = {_key(name) for r in parsed.records for name in (r.name, r.alias) if name}
    if isinstance(given, Mapping):
        return _matched(records, [(*entry, 0) for entry in given.items()], ours, "the mapping")
    try:
        entries, where = tables.entries(Path(given), lambda name: _key(name) in ours, columns)
        return _matched(records, entries, ours, f"{where} of {printable(Path(given).name)}")
    except tables.Unmatched as error:
        cause = f"no name in the table ({listing(error.args, 6)}) is that of a sequence"
        cause += near_misses((record.name for record in records), error.args)
    except CoalframeError as error:
        cause = str(error)
    raise CoalframeError(f"the dates in {printable(str(given)[-200:])}: {cause}")


def _key(name: str) -> str:
    """Many programs turn the spaces of a name into underscores."""
    return canonical(name).replace(" ", "_")


def _matched(
    records: list[Record], entries: Iterable[tables.Entry], ours: set[str], source: str
) -> _Stated:
    by_name: dict[str, dict[str, int]] = defaultdict(dict)
    for name, text, line in entries:
        if not NO_DATE.fullmatch(text):
            by_name[_key(name)].setdefault(text, line)
    texts = []
    for record in records:
        found = by_name.get(_key(title(record))) or by_name.get(_key(record.name))
        found = found or by_name.get(_key(record.alias)) if record.name else None
        if found and len({parse(text) for text in found}) > 1:
            lines = f" (lines {listing(found.values())})" if any(found.values()) else ""
            raise CoalframeError(f"{record.label} has the dates {listing(found)}{lines}")
        texts.append(next(iter(found or [""])))
    evidence = [text for found in by_name.values() for text in found]
    return _Stated(texts, evidence, source, [name for name in by_name if name not in ours])


def _check_undated(records: list[Record], stated: _Stated, how: str, notes: list[str]) -> None:
    undated = []
    for record, text in zip(records, stated.texts, strict=True):
        if NO_DATE.fullmatch(text):
            undated.append(record)
        elif not parse(text):
            raise record.problem(
                f"has {quote(text)} for its date in {stated.source}; write it with a year of four "
                "digits, as 2016-06-13, 2016-06, 2016.45, 1200 BP or the range [2014.1:2014.9]"
            )
    if not undated:
        return
    which = listing(dict.fromkeys(record.name or record.line for record in undated), _NAMED)
    size = several(sum(record.copies for record in undated), "sequence")
    which = f"{size} ({'' if undated[0].name else 'line '}{which})"
    near = near_misses((record.name for record in undated), stated.unused)
    if how == "drop" and len(undated) < len(records):
        notes.append(f"Dropped {which} for having no date{near}.")
        return
    ways = "give each a date, with its year, or a range with both ends"
    ways = names.advice(list(map(title, records))) if stated.source.endswith(" names") else ways
    if len(undated) < len(records):
        ways += "; or exclude it, name it as the ancestor, or set the undated option to 'drop'"
    raise CoalframeError(f"there is no date in {stated.source} for {which}{near}; {ways}")


def _is_month_first(
    used: dict[str, Date], evidence: dict[str, Date], order: str | None, notes: list[str]
) -> bool:
    ends = {text: [end for end in date.ends if end.either] for text, date in evidence.items()}
    unsure = [text for text in used if any(end.day != end.month for end in ends[text])]
    if order or not unsure:
        return order == "month-first"
    either = [(text, end.day or 0, end.month or 0) for text in ends for end in ends[text]]
    day_first = [text for text, first, second in either if second <= 12 < first]
    month_first = [text for text, first, second in either if first <= 12 < second]
    if day_first and month_first:
        both = f"{quote(day_first[0])} has the day first, and {quote(month_first[0])} the month"
        raise CoalframeError(f"the dates mix two orders: {both}; write them as 2016-06-13")
    if not day_first and not month_first:
        raise CoalframeError(
            f"the date {quote(unsure[0])} could have the day or the month first, and no other "
            "settles it; set the date_order option (--date-order) to 'day-first' or 'month-first'"
        )
    part, sign = ("month", month_first[0]) if month_first else ("day", day_first[0])
    notes.append(f"The dates have the {part} first, as {quote(sign)} shows.")
    return bool(month_first)


def _year(date: Date, calendar: bool, widened: bool) -> When:
    try:
        start, end = date.ends[0].at(0), date.ends[-1].at(1)
    except (ValueError, OverflowError):
        order = "this order of day and month" if date.either else "the order year, month, day"
        raise ValueError(f"does not exist, in {order}") from None
    if start > end or date.ends[0].at(1) > end:
        raise ValueError("is a range that ends before it begins")
    if start < end and (date.until or (widened and date.precision < 2)):
        return start, end
    return date.at(0.5 * calendar)


def _check_meant(date: Date, calendar: bool, *, typed: bool) -> None:
    """Refuse what a spreadsheet or a slip has more likely made."""
    if typed and date.ends[-1].year > _LATEST:
        raise ValueError("is no year; if a spreadsheet made a number of it, format it as a date")
    if typed and calendar and 0 <= date.year < 100 and not date.era:
        raise ValueError("is no year beside the others; write it with four digits, or with AD")
    if date.month and date.day and not date.until:
        day, today = datetime.date(int(date.year), date.month, date.day), datetime.date.today()
        for number in ((day - epoch).days for epoch in _EPOCHS):
            if 1900 <= number <= today.year:
                raise ValueError(
                    f"is how a spreadsheet shows the year {number} in a column of dates; format "
                    f"that cell as a number, or if the day is meant, write {date.at(0.5):.4f}"
                )


def _summary(pairs: _Pairs, dates: dict[str, Date], years: dict[str, When], source: str) -> Notice:
    """What was read, so that a wrong column or field shows at a glance."""

    def shown(record: Record, text: str) -> str:
        value = ":".join(f"{year:.7g}" for year in dict.fromkeys(bounds(years[text])))
        whose = quote(title(record), 80) if record.name else f"line {record.line}"
        return f"{quote(text)} ({f'{value}, ' * (value != text)}of {whose})"

    first = min(pairs, key=lambda pair: bounds(years[pair[1]])[0])
    last = max(pairs, key=lambda pair: bounds(years[pair[1]])[1])
    note = f"Read the dates from {source}: the earliest is {shown(*first)}, and the latest "
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for record, text in [pair for pair in pairs if dates[pair[1]].precision < 2]:
        date = dates[text]
        where = "at that whole number" if years[text] == date.year else "in its middle"
        kind = "a range" if date.until else "a year alone" if date.is_year else "a month or a week"
        fate = "drawn within it" if isinstance(years[text], tuple) else f"placed {where}"
        kinds[f"dated by {kind} and {fate}"][text] += record.copies
    counted = [f"{own.total():,} {kind} ({listing(own, 3)})" for kind, own in kinds.items()]
    imprecise = f"Imprecise: {'; '.join(counted)}." if counted else "None is imprecise."
    return Notice("dates", f"{note}{shown(*last)}. {imprecise}")


def _doubts(pairs: _Pairs, dates: dict[str, Date]) -> Iterator[Notice]:
    now = Date(*datetime.date.today().timetuple()[:3]).at(2)  # tomorrow's end, for time zones
    # A spreadsheet converts the dates that fit its own order of day and month, and leaves the rest.
    days = {(date.either, date.day > 12) for date in dates.values() if date.month and date.day}
    halved = days == {(True, True), (False, False)}
    doubts = {
        "lies in the future": lambda date: date.at(0) > now,
        "was taken for a year, so that a larger number is later; that is wrong if it is an age, "
        "a year of two digits or a code for missing data": lambda date: (
            date.year < _EARLIEST and not date.era
        ),
        "may have had its day and month swapped by a spreadsheet, as only those with a day past "
        "12 are written in another way": lambda date: halved and date.day and not date.either,
    }
    for doubt, applies in doubts.items():
        for record, text in [pair for pair in pairs if applies(dates[pair[1]])][:1]:
            yield Notice("doubtful-dates", f"The date of {record.label}, {quote(text)}, {doubt}.")
