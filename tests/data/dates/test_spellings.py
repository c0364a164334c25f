"""Dates are written in every spelling, in names and in tables: each comes back, or is refused."""

import csv
import datetime
import io
import random
from collections import Counter

import pytest

from coalframe import CoalframeError

DAYS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y_%m_%d", "%Y%m%d", "{y}-{m}-{d}", "{y}_{m}_{d}",
    "{y}.{m}.{d}", "%Y %m %d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m_%d_%Y",
    "{d}_{m}_{y}", "{m}/{d}/{y}", "%d-%b-%Y", "{d}_%b_%Y", "%d %B %Y", "%B {d}, %Y", "%d%b%Y",
    "%Y-%b-%d", "%a, %d %b %Y", "%Y-%m-%dT08:30:00Z", "%Y-%m-%d 00:00:00", "%G-W%V-%u",
    "{y}年{m}月{d}日",
]  # fmt: skip
MONTHS = ["%Y-%m", "%Y-%m-XX", "%Y_%m", "%m/%Y", "%b-%Y", "%B %Y", "%Y-%m-00", "%Y-%b", "%Y/%m"]
YEARS = ["%Y", "%Y-XX-XX", "%Y-00-00", "%Y AD", "%Y/??/??"]
# These are not in the grammar, or could mean two things.
DOUBTFUL = ["%d/%m/%y", "%y-%m-%d", "%b-%y", "%Y-%j", "%Y-Q{q}", "%d-Okt-%Y", "%y%m%d"]
DOUBTFUL_MONTHS = ["%m_%Y", "{y}_{m}", "%m-%Y", "{m}/{y}", "%Y%m"]
RANGES = ["[{}:{}]", "b({},{})", "{}:{}", "{}/{}", "[{} TO {}]", "{} to {}"]
NAMES = [
    "s{i}|{}", "s{i}|{}|Peru", "s{i}x_{}", "{}_Peru_s{i}", "A/duck/{i}7/2031|CY01|{}|H3N2/1-1409",
    "s{i} {}", "s{i}@{}", "A/Peru/s{i}/{}", "s{i} [date={}]", "KX{i}.1_Peru_{}_lung",
]  # fmt: skip


def decimal(day, later=0.0):
    """Independent of the grammar's own arithmetic."""
    first, next_year = datetime.date(day.year, 1, 1), datetime.date(day.year + 1, 1, 1)
    return day.year + ((day - first).days + later) / (next_year - first).days


def spelt(day, spelling):
    return day.strftime(spelling).format(y=day.year, m=day.month, d=day.day, q=(day.month + 2) // 3)


def random_day(rng):
    return datetime.date(1950, 1, 1) + datetime.timedelta(rng.randrange(27_000))


def a_day(rng, spelling):
    day = random_day(rng)
    return spelt(day, spelling), decimal(day, 0.5)


def a_month(rng, spelling):
    day = random_day(rng)
    following = (day.replace(day=28) + datetime.timedelta(4)).replace(day=1)
    return spelt(day, spelling), (decimal(day.replace(day=1)), decimal(following))


def a_year(rng, spelling):
    day = random_day(rng)
    return spelt(day, spelling), (day.year, day.year + 1)


def a_week(rng, spelling):
    day = random_day(rng)
    monday = day - datetime.timedelta(day.weekday())
    return spelt(day, spelling), (decimal(monday), decimal(monday, 7))


def a_number(rng, spelling):
    year = round(rng.uniform(1900, 2024), 3)
    return spelling.format(year), year


def an_age(rng, spelling):
    age = rng.randrange(200, 40_000)
    zero = 1950 if "P" in spelling else 1 if "BC" in spelling else 0
    return spelling.format(age), zero - age


def a_range(rng, spelling):
    first = random_day(rng)
    last = first + datetime.timedelta(rng.randrange(1, 900))
    if rng.random() < 0.5:
        return spelling.format(first, last), (decimal(first), decimal(last, 1))
    ends = round(decimal(first), 3), round(decimal(last, 1), 3)
    return spelling.format(*ends), ends


KNOWN = [
    *((a_day, spelling) for spelling in DAYS),
    *((a_month, spelling) for spelling in MONTHS),
    *((a_year, spelling) for spelling in YEARS),
    *((a_week, spelling) for spelling in ("%G-W%V", "%GW%V")),
    *((a_number, spelling) for spelling in ("{}", "{:.6f}")),
    *((an_age, own) for own in ("{}BP", "{}_BP", "{} cal BP", "{:,} yBP", "{} BCE", "{}BC", "-{}")),
    *((a_range, spelling) for spelling in RANGES),
]
OTHERS = [(a_day, own) for own in DOUBTFUL] + [(a_month, own) for own in DOUBTFUL_MONTHS]


def outcome(parse, save, rng, make, spelling, name):
    """'read' or 'refused'. Any other date fails."""
    texts, truths = zip(*(make(rng, spelling) for _ in range(4)), strict=True)
    titles, dates = [(name or "s{i}").format(text, i=i) for i, text in enumerate(texts)], "names"
    if name is None:
        rows = [["n", "strain", "date"], *zip(range(1, 5), titles, texts, strict=True)]
        csv.writer(table := io.StringIO(), delimiter=rng.choice(",;\t")).writerows(rows)
        dates = save(table.getvalue())
    content = "".join(f">{title}\n{base}\n" for title, base in zip(titles, "ACGT", strict=True))
    try:
        sample = parse(content, dates=dates, imprecise="range")
    except CoalframeError as error:
        if "date_order" not in str(error):
            return "refused"
        order = "day-first" if "d" in spelling[:2] else "month-first"
        sample = parse(content, dates=dates, imprecise="range", date_order=order)
    found = {base: date for date, counts in sample.dates.items() for base in counts}
    for title, base, truth in zip(titles, "ACGT", truths, strict=True):
        assert found[base] == pytest.approx(truth, abs=1e-4), (title, spelling)
    return "read"


@pytest.mark.parametrize("name", [None, *NAMES])
def test_a_date_comes_back_or_is_refused(parse, save, name):
    rng = random.Random(str(name))
    # In the names of viruses, such as A/California/07/2009, that number is the isolate's.
    isolates = ("%m/%Y", "{m}/{y}") if name == "A/Peru/s{i}/{}" else ()
    known, others = ([own for own in kind if own[1] not in isolates] for kind in (KNOWN, OTHERS))
    outcomes = Counter(outcome(parse, save, rng, *spelling, name) for spelling in known)
    assert outcomes["refused"] <= (0 if name is None or "|" in name else 4)
    for spelling in others:
        outcome(parse, save, rng, *spelling, name)
