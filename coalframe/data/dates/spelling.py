"""The one grammar of dates, for names and tables alike. It takes a whole text, or none of it.

dateutil is not used, because it chooses between day and month for each date alone, and fills in
what a date leaves out from today's.
"""

from __future__ import annotations

import calendar
import datetime
import functools
import math
import re
from typing import NamedTuple
from unicodedata import normalize

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(_NAMES.split(), 1)
    for size in (3, 4, len(name))
}
_MONTH = f"(?:{'|'.join(sorted(_MONTHS, key=len, reverse=True))})"
_PRESENT = 1950  # from which ages BP are counted

_YEAR, _DAY = r"(?P<year>[0-9]{4})", r"(?P<day>[0-3]?[0-9])(?:st|nd|rd|th)?"
_NAMED, _GAP = rf"(?P<month>{_MONTH})", r"[-/._, ]{0,3}"
_BLANK = r"(?:xx|\?\?|00|nan?|unk?)"
_TIME = re.compile(r"(?i)((?<=\d)T\d+|[T ]+\d\d?:[\d:.]{2,15})( ?[AP]M)?( ?(Z|UTC|[-+][\d:]+))?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? ", re.I)
OPENING = re.compile(rf"(?:[-+\[( ]|b\(|AD.?)*[0-9]|[\[(]?(?:{_MONTH}|{_BLANK}|\w{{3,9}},? )", re.I)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/_]{_BLANK}|[-/._]{_BLANK}[-/._](?:{_BLANK}|[0-3][0-9])|\.(?:00|xx)|年)?",
        rf"(?:{_BLANK}[-/._]){{1,2}}{_YEAR}",
        rf"{_YEAR}(?:[-/_]|年 ?|년 ?)(?P<month>[0-9]{{1,2}})(?:[-/_]{_BLANK}|[月월])?",
        rf"{_YEAR}\.(?P<month>[0-9]{{1,2}})\.{_BLANK}",
        rf"{_YEAR}([-/._ ]|\. )(?P<month>[0-9]{{1,2}})\2(?P<day>[0-9]{{1,2}})\.?",
        rf"{_YEAR}[年년] ?(?P<month>[0-9]{{1,2}})[月월] ?(?P<day>[0-9]{{1,2}})[日일]",
        r"(?P<year>(?:18|19|20|21)[0-9]{2})(?P<month>[01][0-9])(?P<day>[0-3][0-9])",
        rf"{_YEAR}[-_]?W(?P<week>[0-9]{{2}})(?:-?(?P<day>[1-7]))?",
        rf"(?:{_BLANK}[-/._])?(?P<month>[0-9]{{1,2}}(?!\.)|0[1-9])[-/._]{_YEAR}",
        rf"(?P<month>[0-9]{{1,2}})([-/._]){_BLANK}\2{_YEAR}",
        rf"(?P<first>[0-3]?[0-9])([-/._ ]|\. )(?P<second>[0-3]?[0-9])\2{_YEAR}",
        rf"(?:{_DAY}{_GAP}(?:of )?)?{_NAMED}{_GAP}{_YEAR}",
        rf"{_NAMED}{_GAP}{_DAY}[-/._, ]{{1,3}}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAMED}(?:{_GAP}(?:{_DAY}|{_BLANK}))?",
    )
]
_NUMBER = re.compile(r"[-+]?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,3})?|[0-9]{4},[0-9]+")
# 'bp' alone is base pairs. 1.200 BP may have a decimal point or a thousands' one, and is refused.
_ERA = re.compile(
    r"""(?:(?P<thousands>[0-9]{1,4}(?:\.[0-9]{1,6})?)[ _]?(?:cal[ _.]{0,2})?k(?:a|ya|yr)(?:[ _]?BP)?
    | (?P<years>[0-9]{1,3}(?:,[0-9]{3})+|[0-9]{1,7}(?:\.[0-9]{1,2})?)[-_ ]?
      (?:(?P<bp>(?-i:BP|B\.P\.)|(?:cal[ _.]{0,2}|y(?:rs?|ears)?[ _]?){1,2}BP)
      | (?:cal[ _.]{0,2})?(?:(?P<bce>BCE?|B\.C\.(?:E\.)?)|CE|AD|A\.D\.))
    | AD[ _]?(?P<after>[0-9]{1,4}))""",
    re.IGNORECASE | re.VERBOSE,
)
# As TreeTime, LSD and augur write a range, and as people do.
_ENCLOSED = re.compile(r"\[(.*)\]|b?\((.*)\)", re.IGNORECASE)
_BETWEEN = re.compile(r" ?(?:[-–—/:,]|\.\.) ?|[ _]to[ _]", re.IGNORECASE)
_BARE = re.compile(r"[0-9][0-9,.]*")
# No digits; a masked year, as in 20XX-XX-XX; a spreadsheet's day 0; or a range with an open end.
NO_DATE = re.compile(
    r"\D*|(?:[0-9]{0,3}[X?]{1,4}|0000|NAN?)(?:[-/._].*)?|.*[-/._][0-9X?]{2}[X?]{2}"
    r"|1900-01-00|1899-12-3[01]|[lu]\(.*\)|\[?NA:.*|.*:NA\]?",
    re.IGNORECASE,
)


class Date(NamedTuple):
    """A date as far as it was given. A float ``year`` is a decimal year, and has no month."""

    year: float
    month: int | None = None
    day: int | None = None  # of the month, or of the week
    week: int | None = None
    # Whether the day and the month were two numbers before the year, here taken day first.
    either: bool = False
    era: bool = False  # whether it was written with one, such as BP
    until: Date | None = None  # the other end of a range

    @property
    def is_year(self) -> bool:
        return self.precision == 0

    @property
    def precision(self) -> int:
        """0 for a year alone, 1 for a month, a week or a range, and 2 for a day or a number."""
        if self.until or (self.day is None and (self.month, self.week) != (None, None)):
            return 1
        return 2 if self.day is not None or isinstance(self.year, float) else 0

    @property
    def ends(self) -> list[Date]:
        return [self._replace(until=None), self.until] if self.until else [self]

    def month_first(self) -> Date:
        own = self._replace(month=self.day, day=self.month) if self.either else self
        return own._replace(until=self.until and self.until.month_first())

    def at(self, share: float) -> float:
        """The decimal year so far through it. Raises ValueError if there is no such date."""
        year, days = int(self.year), 1
        if self.week is not None:
            first = datetime.date.fromisocalendar(year, self.week, self.day or 1)
            days = 1 if self.day else 7
        elif self.month is None:
            return self.year + float(share * isinstance(self.year, int))
        else:
            first = datetime.date(year, self.month, 1 if self.day is None else self.day)
            days = calendar.monthrange(year, self.month)[1] if self.day is None else 1
        passed = first.timetuple().tm_yday - 1 + days * share
        return first.year + passed / (365 + calendar.isleap(first.year))


@functools.lru_cache(maxsize=2**16)
def parse(text: str) -> Date | None:
    """The date or the range that the whole text spells, if any. A time of day is ignored."""
    text = " ".join(normalize("NFKC", text).split()) if len(text) <= 80 else ""
    if not OPENING.match(text):
        return None
    if single := _single(text):
        return single
    enclosed = _ENCLOSED.fullmatch(text)
    text = enclosed[enclosed.lastindex or 0].strip() if enclosed else text
    for gap in _BETWEEN.finditer(text):
        left, right = text[: gap.start()], text[gap.end() :]
        first, last = _single(left), _single(right)
        if last and last.era and _BARE.fullmatch(left):  # in 2500-2300 BCE, both have the era
            first = _single(_BARE.sub(left, right, count=1))
        if not (first and last) or ("," in gap[0] and not enclosed):
            continue
        if first.era and last.era:
            first, last = sorted([first, last], key=lambda end: end.year)
        elif not enclosed and min(abs(first.year), abs(last.year)) < 1000:
            continue
        if (enclosed or ":" in gap[0]) and last.is_year and first.month is first.week is None:
            last = Date(float(last.year))  # to TreeTime and LSD, [2005:2017] has two numbers
        return first._replace(until=last)
    return None


def _single(text: str) -> Date | None:
    text = _WEEKDAY.sub("", _TIME.sub("", text))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = {
                name: _MONTHS.get(value.lower()) or int(value)
                for name, value in match.groupdict().items()
                if value
            }
            if "first" in parts:
                return Date(parts["year"], parts["second"], parts["first"], either=True)
            return Date(parts["year"], parts.get("month"), parts.get("day"), parts.get("week"))
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return Date(value)
    if era := _ERA.fullmatch(text):
        if era["thousands"]:
            return Date(_PRESENT - 1000 * float(era["thousands"]), era=True)
        years = (era["years"] or era["after"]).replace(",", "")
        if era["bp"] or era["bce"]:  # 1 BCE is the year 0
            return Date((_PRESENT if era["bp"] else 1) - float(years), era=True)
        return Date(int(years) if years.isdigit() else float(years), era=True)
    return None
