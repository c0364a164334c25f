"""The ways to write a date, and the decimal year that each stands for.

dateutil is not used, because it chooses between day and month for each date alone, and fills in
what a date leaves out from today's.
"""

from __future__ import annotations

import calendar
import datetime
import math
import re
from typing import NamedTuple

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:size]: number
    for number, name in enumerate(_NAMES.split(), 1)
    for size in (3, 4, len(name))
}
MONTH = f"(?:{'|'.join(sorted(_MONTHS, key=len, reverse=True))})"

_YEAR, _DAY = r"(?P<year>[0-9]{4})", r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_NAMED, _GAP = rf"(?P<month>{MONTH})", r"[-/._, ]{0,3}"
_BLANK = r"xx|\?\?|00|na"
_TIME = re.compile(
    r"[T ]+[0-9]{1,2}:[0-9:.]{2,15}(?: ?[AP]M)?(?: ?(?:Z|UTC|[-+][0-9:]{2,5}))?$", re.I
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? ", re.I)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/._](?:{_BLANK})){{0,2}}",
        rf"{_YEAR}[-/_](?P<month>[0-9]{{1,2}})(?:[-/_](?:{_BLANK}))?",
        rf"{_YEAR}([-/._])(?P<month>[0-9]{{1,2}})\2{_DAY}",
        r"(?P<year>(?:18|19|20|21)[0-9]{2})(?P<month>[01][0-9])(?P<day>[0-3][0-9])",
        rf"(?P<month>[0-9]{{1,2}})[-/]{_YEAR}",
        rf"(?P<first>[0-9]{{1,2}})([-/._ ]|\. )(?P<second>[0-9]{{1,2}})\2{_YEAR}",
        rf"(?:{_DAY}{_GAP})?{_NAMED}{_GAP}{_YEAR}",
        rf"{_NAMED}{_GAP}{_DAY}[-/._, ]{{1,3}}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAMED}(?:{_GAP}{_DAY})?",
    )
]
_NUMBER = re.compile(
    r"[-+]?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:e[-+]?[0-9]{1,3})?|[0-9]{4},[0-9]{1,20}", re.I
)
SHORT_YEAR = re.compile(rf"(?:[0-9]{{1,2}}[-/. ])?(?:[0-9]{{1,2}}|{MONTH})[-/. ][0-9]{{2}}", re.I)


class Date(NamedTuple):
    """A date as far as it was given. A float ``year`` is a decimal year, and has no month."""

    year: float
    month: int | None = None
    day: int | None = None
    # Whether the day and the month were two numbers before the year, here taken day first.
    either: bool = False

    @property
    def is_year(self) -> bool:
        return self.month is None and isinstance(self.year, int)

    @property
    def precision(self) -> int:
        """Higher for a date that says more."""
        return 0 if self.is_year else 1 if self.month and self.day is None else 2

    def swapped(self) -> Date:
        return self._replace(month=self.day, day=self.month)

    def decimal(self) -> float:
        """The middle of the day, month or year. Raises ValueError if there is no such date."""
        if self.month is None:
            return self.year + 0.5 * self.is_year
        year = int(self.year)
        first = datetime.date(year, self.month, 1 if self.day is None else self.day)
        days = calendar.monthrange(year, self.month)[1] if self.day is None else 1
        return year + (first.timetuple().tm_yday - 1 + days / 2) / (365 + calendar.isleap(year))


def parse(text: str) -> Date | None:
    """The date that the whole text spells, if any. A time of day is ignored."""
    if len(text) > 60:
        return None
    text = _WEEKDAY.sub("", _TIME.sub("", " ".join(text.split())))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = match.groupdict()
            year = int(parts["year"])
            if "first" in parts:
                return Date(year, int(parts["second"]), int(parts["first"]), either=True)
            month, day = parts.get("month"), parts.get("day")
            number = None if month is None else _MONTHS.get(month.lower()) or int(month)
            return Date(year, number, None if day is None else int(day))
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return Date(value)
    return None
