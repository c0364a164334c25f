"""Tables with a row for each site and a column for each sequence."""

from __future__ import annotations

import re
from itertools import pairwise

from coalframe.data.formats.tables import content, headings
from coalframe.data.formats.tables.cells import Row
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.messages import at, listing, several

BY_SITE, BY_SEQUENCE = "table-by-site", "table-by-sequence"
REFERENCE = "REF"
_SITE_WORDS = {"snp", "snpid", "marker", "locus", "variant", "rsid"}
_SITE_NAME = re.compile(
    r"(?:snp|site|locus|marker|pos|rs|nt)[-_. ]?[0-9]+|\w+:[0-9]+", re.IGNORECASE
)
_NOT_SAMPLES = {"ref", "reference", "alt", "alternative", "alternate", "strand"}


def has_sites_in_rows(table: Table, format: str | None) -> bool:
    if format in (BY_SITE, BY_SEQUENCE):
        return format == BY_SITE
    if not table.header or len(table.numbers) < 3:
        return False
    roles = [headings.role(heading) for heading in table.headings]
    if set(roles) & {*headings.ALLELES, *headings.COUNTS}:
        return False
    single = _samples(table, {})
    if len(single) < 2 or all(table.headings[i].isdecimal() for i in single):
        return False
    if any(role == "position" and _is_numbers(table, i) for i, role in enumerate(roles)):
        return True
    key = headings.key(table.headings[0])
    first = [c for c in table.column(0) if headings.role(c) not in (*headings.COUNTS, "population")]
    if key in _SITE_WORDS or "position" in roles[:1]:
        return True
    sites = 2 * sum(_SITE_NAME.fullmatch(cell) is not None for cell in first) > len(first)
    rising = all(cell.isdecimal() and len(cell) < 15 for cell in first) and len(first) > 1
    rising = rising and all(int(a) < int(b) for a, b in pairwise(first))
    rising = rising and all(len(table.rows[0].cells[i]) < 2 for i in single) and len(first[-1]) > 1
    if any(_SITE_NAME.fullmatch(table.headings[i]) for i in single):
        return False
    if roles[0] is None and (sites or (rising and (key == "site" or not content.is_serial(first)))):
        if key == "site" and not content.is_serial(first) and not sites:
            return True
        raise at(
            table.header.line,
            f"the rows could be sites or sequences; set the format to {BY_SITE} or {BY_SEQUENCE}",
        )
    return False


def _is_numbers(table: Table, index: int) -> bool:
    return content.kind(table.column(index)) in ("number", "digits")


def _samples(table: Table, given: dict[int, str]) -> list[int]:
    """The columns of single bases or, if there are none, of numbers."""
    open_ = [
        i
        for i, heading in enumerate(table.headings)
        if i not in given
        and headings.role(heading) not in ("position", "ignore", "name")
        and headings.key(heading) not in _NOT_SAMPLES
    ]
    kinds = {i: content.kind(table.column(i)) for i in open_}
    bases = [i for i in open_ if kinds[i] == "base" and any(map(str.isalpha, table.column(i)))]
    if bases:
        return [i for i in open_ if kinds[i] == "base"]
    return [i for i in open_ if kinds[i] in ("number", "base") and (i or not table.header)]


def transposed(
    table: Table, given: dict[int, str], notes: list[str]
) -> tuple[Table, dict[int, str], list[int] | None]:
    """The table with a row for each sequence, the roles of its columns, and their positions."""
    line = (table.header or table.rows[0]).line
    keys = [headings.key(heading) for heading in table.headings]
    samples = _samples(table, given)
    if not samples:
        raise at(line, "no column holds the alleles of a sequence, one in each row")
    reference = [i for i, key in enumerate(keys) if key in ("ref", "reference") and i not in given][
        :1
    ]
    numbered = [i for i, key in enumerate(keys) if headings.role(key) == "position"]
    label = next((i for i in [*numbered, 0] if i not in samples + reference), None)
    labels = [""] * len(table.rows) if label is None else table.column(label)

    roles = {0: "name"}
    for i, row in enumerate(table.rows, 1):
        role = None if label is None else headings.role(labels[i - 1] or row.cells[0])
        roles[i] = "count" if role in headings.COUNTS else role if role == "population" else "site"
    names = {i: table.headings[i] or str(number) for number, i in enumerate(samples, 1)}
    names = dict.fromkeys(reference, REFERENCE) | names
    rows = [Row(line, [name, *table.column(i)]) for i, name in names.items()]
    notes.append(f"Read each row as a site, and {several(len(samples), 'column')} as sequences.")
    if unused := [h for i, h in enumerate(table.headings) if i not in {*names, *given, label}]:
        notes.append(f"Ignored {several(len(unused), 'column')} of the table: {listing(unused)}.")
    if reference:
        notes.append(f"The reference is not in the sample; as {REFERENCE}, it can be the ancestor.")
    places = [text for i, text in enumerate(labels, 1) if roles[i] == "site"]
    known = all(text.isdecimal() and len(text) < 15 for text in places)
    header = Row(line, ["name", *labels])
    flipped = Table(header, rows, list(range(1, len(labels) + 2)), [])
    return flipped, roles, [int(text) for text in places] if known else None
