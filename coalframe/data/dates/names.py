"""Finding the date in each name. Names hold many numbers, so all of them are judged together."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from typing import NamedTuple

from coalframe.core.errors import CoalframeError
from coalframe.data.dates.spelling import OPENING, parse
from coalframe.data.formats.tables.headings import OTHER_EVENT, joined_date
from coalframe.data.parsing.messages import listing, quote
from coalframe.data.parsing.titles import SPLITTINGS, field_span, tag

_TAGS = ("date", "collection_date", "collection-date", "year")
_WORD = re.compile(r"[^\W_]+|\?+")
_TWO_NUMBERS = re.compile(r"([0-9]+)([-_/])[0-9]+(?![^\W_])")
_BEFORE = re.compile(r"(?<![^\W_])(?<!\.)([0-9]{1,2})[-_ ]$")
_AFTER = re.compile(r"[-_/ ]([0-9]+)(?![^\W_]|\.[0-9])")
# What would be lost from a date: a bound, a day and a foreign month; a quarter, a week or a unit.
_MORE_BEFORE = re.compile(r"(?i)([<>~]|(?<![^\W_])((before|after|BP|BCE).|\d\d?([-. ])[a-zé]+\4))$")
_MORE_AFTER = re.compile(r"(?i)(?:[-_ ](?:Q[1-4]|W\d+|bp|ya|yrs|years)|(-\d[^\W_]*))(?![^\W_])")
_OTHER_TAG = re.compile(rf"(?:{OTHER_EVENT.pattern})\w{{0,12}}[=:][^\s|;\]]*", re.IGNORECASE)


class _Find(NamedTuple):
    title: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.title[self.start : self.end]

    @property
    def beside(self) -> tuple[str, str]:
        """The rest of its field between bars, on either side."""
        return self.title[: self.start].split("|")[-1], self.title[self.end :].split("|")[0]

    @property
    def places(self) -> list[tuple[str, int]]:
        """The fields between bars that come before it if it fills one, and the words around it."""
        before, after = self.title[: self.start], self.title[self.end :]
        field = [("field", before.count("|") + 1)] * (not "".join(self.beside).strip())
        return [*field, ("word", len(_WORD.findall(before)) + 1), ("", len(_WORD.findall(after)))]


def find(titles: list[str], keys: list[str]) -> tuple[list[str], str]:
    """Each title's date, or ''; and where they stand. ``keys`` are the fields that a user names."""
    if keys:  # several are the year, the month and the day
        texts = zip(*(_named(titles, key, whole=len(keys) == 1) for key in keys), strict=True)
        return list(map(joined_date, texts)), f"the field {listing(keys)} of the names"
    titles = [_OTHER_TAG.sub("", title) for title in titles]
    tags = [next((key for key in _TAGS if tag(title, key)), "") for title in titles]
    if 2 * sum(map(bool, tags)) < len(tags):
        return _by_search(titles)
    dates = [_named([title], key)[0] for title, key in zip(titles, tags, strict=True)]
    for i, title in enumerate(titles):
        if len(dates[i]) == 4:  # MEGA has a tag for each part
            dates[i] = joined_date([dates[i], tag(title, "month"), tag(title, "day")])
    return dates, f"the tag {quote(max(_TAGS, key=tags.count))} of the names"


def advice(titles: list[str]) -> str:
    """The ways on, of which an option is offered only if it gives each of these a date."""
    options, titles = dict[str, str](), titles[:: len(titles) // 200 + 1]
    for number in range(1, min(len(_WORD.findall(titles[0])), 20) + 1):
        texts = _named(titles, str(number))
        if all(_rank(text, 1000, 2200) >= 0 for text in texts):
            options.setdefault(texts[0], f", or use --columns {number}=date for {quote(texts[0])}")
    return "give the dates in a table" + "".join(options.values())


def _named(titles: list[str], key: str, whole: bool = True) -> list[str]:
    """A field that is part of a date gives all of it. Of the splittings, one that gives dates."""
    readings = []
    for splitting in SPLITTINGS:
        finds = [_Find(title, *field_span(title, key, splitting)) for title in titles]
        for i, (title, start, end) in enumerate(finds if whole else ()):
            pair = _TWO_NUMBERS.match(title, start)  # as in x_06_2016
            end = pair.end() if pair and len(pair[1]) < 3 and _rank(pair[0]) > 0 and end else end
            around = (own for own in _finds(title) if own.start <= start < end <= own.end)
            finds[i] = next(around, _Find(title, start, end))
        readings.append(_completed(finds, stated=True) if whole else [own.text for own in finds])
        if 2 * sum(_rank(text, 1000, 2200) >= 0 for text in readings[-1]) >= len(titles):
            return readings[-1]
    return next(filter(any, readings), readings[0])


def _rank(text: str, earliest: int = 1800, latest: int = 0) -> int:
    """The precision of a date, or -1 if the text is more likely some other number."""
    if (date := parse(text)) is None or re.match(r"0[0-9]{4}|[0-9.]+[eE][0-9]", text):
        return -1
    latest = latest or (2200 if date.precision else datetime.date.today().year)
    in_range = (1000 if date.day else earliest) <= date.year < latest + 1
    return date.precision if in_range or date.era or date.year <= -100 else -1


def _finds(title: str) -> list[_Find]:
    """The longest runs of whole words that spell a date or a number."""
    words, found = list(_WORD.finditer(title)), list[_Find]()
    for i, first in (word for word in enumerate(words) if OPENING.match(title, word[1].start())):
        start, longest = first.start(), None
        # A hyphen is a minus sign if it follows another separator, and so separates nothing.
        signed = re.search(r"(?:^|[\W_])-$", title[max(start - 2, 0) : start]) is not None
        for end in (w.end() for w in words[i : i + 14] if "|" not in title[start : w.end()]):
            closed = title[end : end + 1] in ("]", ")")
            spans = [(0, 0), *[(1, 0)] * signed, *[(0, 1), (1, 1)] * closed]
            for own in (_Find(title, max(start - a, 0), end + b) for a, b in spans):
                longest = own if parse(own.text) and not _is_two_fields(own) else longest
        if longest and not (found and longest.end <= found[-1].end):
            found.append(longest)
    return found


def _is_two_fields(own: _Find) -> bool:
    """Whether two numbers are joined by what separates fields, as in A/Peru/12/2004."""
    pair, rest = _TWO_NUMBERS.fullmatch(own.text), "".join(own.beside)
    return bool(pair and rest and (pair[2] in rest or (pair[2] == "-" and len(pair[1]) == 1)))


def _by_search(titles: list[str]) -> tuple[list[str], str]:
    """The most precise date in each title. A year alone must stand where most dates do."""

    def merit(own: _Find) -> tuple[bool, int, bool]:
        fills = own.places[0][0] == "field"
        return fills and _rank(own.text) > 0, _rank(own.text), fills

    rows = [{own: merit(own) for own in _finds(title) if _rank(own.text) >= 0} for title in titles]
    best = [[own for own in row if row[own] == max(row.values())] for row in rows]
    votes = Counter(place for row in best for own in row for place in own.places)
    # If most names agree on a place, or half on a field between bars, a year must stand there.
    shared = {at: n for at, n in votes.items() if 2 * n + (at[0] == "field") > len(titles)}
    chosen = []
    for title, row in zip(titles, best, strict=True):
        if row and _rank(row[0].text) == 0:
            support = {own: max(shared.get(place, 0) for place in own.places) for own in row}
            row = [own for own in row if support[own] >= max(*support.values(), bool(shared))]
        for other in (own.text for own in row if own.text != row[0].text):
            cause = f"both {quote(row[0].text)} and {quote(other)} could be the date"
            raise CoalframeError(f"{cause} in {quote(title, 80)}; {advice(titles)}")
        chosen.append(row[0] if row else _Find(title, 0, 0))
    places = Counter(own.places[0] for own in chosen if own.text).most_common(1)
    where = "".join(f"{kind} {i} of {'most of ' * (n < len(titles))}" for (kind, i), n in places)
    return _completed(chosen, stated=False), f"{where}the names"


def _completed(finds: list[_Find], *, stated: bool) -> list[str]:
    """The dates with all that belongs to them. Beside a year, a number may be a month or not."""
    years = [own for own in finds if (date := parse(own.text)) and date.is_year]
    after = {own: m[1] for own in years if (m := _AFTER.match(own.title, own.end))}
    before = {own: m[1] for own in years if (m := _BEFORE.search(own.beside[0]))}
    months = all(len(number) <= 2 and 0 < int(number) <= 12 for number in after.values())
    padded = {len(number) for number in after.values()} == {2}  # as months are, and short years
    certain = months and (padded or any(_rank(own.text) == 2 for own in finds))
    certain &= all(own.title[own.end] != "/" for own in after)  # as in A/Beijing/1999/01
    doubtful = after if (months or padded) and not certain else {}
    numbers = set(before.values())
    serial = numbers == {str(i + 1) for i in range(len(numbers))}
    doubtful = before if not serial and max(map(int, numbers)) <= 12 else doubtful
    # BC is also a province, unless one of its years could not be a recent one.
    eras = [own for own in finds if own.text.endswith("BC")]
    if all(re.fullmatch(r"(?:19|20)[0-9]{2}[-_ ]BC", own.text) for own in eras):
        doubtful = doubtful or dict.fromkeys(eras, "BC")
    for own, part in () if stated else doubtful.items():
        cause = f"{quote(part)} may or may not be part of the date in {quote(own.title, 80)}"
        raise CoalframeError(f"{cause}; {advice([own.title for own in finds])}")
    longer = {own: own._replace(end=own.end + len(after[own]) + 1) for own in after if months}
    return [_with_remains(longer.get(own, own)) for own in finds]


def _with_remains(own: _Find) -> str:
    """With what the grammar does not take, a date is refused, and not cut short."""
    (before, after), text = own.beside, own.text
    if _rank(text) in (0, 1):  # an earlier hyphen shows that hyphens separate the fields
        if (more := _MORE_AFTER.match(after)) and not (more[1] and "-" in before):
            text += more[0]
        if (more := _MORE_BEFORE.search(before)) and "-" not in before[: more.start()]:
            text = more[0] + text
    return text
