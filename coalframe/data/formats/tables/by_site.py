"""Tables with a row for each site and a column for each sequence."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise

from coalframe.data.formats.tables import content, headings
from coalframe.data.formats.tables.cells import Row
from coalframe.data.formats.tables.evidence import Evidence, stated
from coalframe.data.formats.tables.headers import Table
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.titles import is_haplotype_name

BY_SITE, BY_SEQUENCE = "table-by-site", "table-by-sequence"
REFERENCE = "REF"
# The headings of what is said about a site, as against the sequences that have it.
_BASE = r"(?:allele|base|nt|nucleotide|state)?"
_FIRST_ALLELE = re.compile(rf"(?:ref|reference|anc|ancestral){_BASE}")
_OTHER_ALLELE = re.compile(
    rf"(?:alt|alternative|alternate|derived|major|minor|variant|snp){_BASE}|allele[012ab]"
)
_MEASURES = {"strand", "qual", "dp", "af", "maf", "mac", "mq", "cm", "start", "end"}


def has_sites_in_rows(table: Table, format: str | None) -> bool:
    if format in (BY_SITE, BY_SEQUENCE):
        return format == BY_SITE
    if not table.header or len(table.numbers) < 3:
        return False
    seen = _evidence(table, {})
    roles, keys = seen.roles, [headings.key(heading) for heading in table.headings]
    located = [i for i in seen.having("position") if seen.kinds[i] in ("number", "digits")]
    alleles = [_alleles(seen, pattern) for pattern in (_FIRST_ALLELE, _OTHER_ALLELE)]
    if sum(map(bool, [located, *alleles])) > 1:
        return True
    single = _samples(seen)
    names = [table.headings[i] for i in single]
    positions = 2 * sum(map(str.isdecimal, names)) > len(names)
    if len(single) < 2 or (positions and not content.is_serial(names)):
        return False
    if any(not i or seen.kinds[i] != "text" for i in seen.having(*headings.ALLELES)):
        return False
    doubt = f"the rows could be sites or sequences; set the format to {BY_SITE} or {BY_SEQUENCE}"
    if any(seen.kinds[i] == "number" for i in seen.having(*headings.COUNTS)):
        if located and not content.is_serial(table.column(located[0])):
            raise at(seen.line, doubt)
        return False
    if located or keys[0] in headings.SITE_WORDS or roles[0] == "position":
        if not located and len(set(table.column(0))) < len(seen.table.rows):
            raise at(seen.line, doubt)
        return not any(map(headings.SITE_NAME.fullmatch, names))
    if positions:
        return False
    first = [c for c in table.column(0) if headings.role(c) not in (*headings.COUNTS, "population")]
    sites = 2 * sum(headings.SITE_NAME.fullmatch(cell) is not None for cell in first) > len(first)
    rising = all(cell.isdecimal() and len(cell) < 15 for cell in first) and len(first) > 1
    rising = rising and all(int(a) < int(b) for a, b in pairwise(first))
    rising = rising and all(len(table.rows[0].cells[i]) < 2 for i in single) and len(first[-1]) > 1
    if any(headings.SITE_NAME.fullmatch(table.headings[i]) for i in single):
        return False
    numbered = content.is_serial(first)
    if roles[0] is None and (sites or (rising and (keys[0] == "site" or not numbered))):
        if keys[0] == "site" and not numbered and not sites:
            return True
        raise at(seen.line, doubt)
    return False


def _evidence(table: Table, given: dict[int, str]) -> Evidence:
    """That of the rows with bases, since rows of counts could outnumber a sequence's own."""
    label = next((i for i, h in enumerate(table.headings) if headings.role(h) == "position"), 0)
    rows = [
        row
        for row in table.rows
        if not content.BASES.isdisjoint(row.cells[:label] + row.cells[label + 1 :])
    ]
    return Evidence(table._replace(rows=rows or table.rows), given)


def _alleles(seen: Evidence, heading: re.Pattern[str]) -> list[int]:
    """The columns of bases that are headed so."""
    headed = (
        i for i, own in enumerate(seen.table.headings) if heading.fullmatch(headings.key(own))
    )
    return [i for i in headed if seen.kinds[i] in ("base", "sequence") and seen.has_bases([i])]


def _is_about_sites(seen: Evidence, i: int) -> bool:
    """Whether a column is known to be no sequence."""
    key = headings.key(seen.table.headings[i])
    return (
        seen.roles[i] in ("position", "ignore", "name", "percentage", *headings.ALLELES)
        or (seen.roles[i] in headings.COUNTS and seen.kinds[i] == "number")
        or bool(_FIRST_ALLELE.fullmatch(key) or _OTHER_ALLELE.fullmatch(key) or key in _MEASURES)
        or set(seen.table.column(i)) <= {"NA", "N/A", ""}
    )


def _samples(seen: Evidence) -> list[int]:
    """The columns of single bases or, if there are none, of numbers."""
    table, kinds = seen.table, seen.kinds
    open_ = [i for i in range(len(kinds)) if i not in seen.given and not _is_about_sites(seen, i)]
    bases = [i for i in open_ if kinds[i] == "base"]
    if seen.has_bases(bases):
        return bases
    labels = bool(table.header) and not seen.having("position")
    return [i for i in open_ if kinds[i] in ("number", "base") and (i or not labels)]


def transposed(
    table: Table, option: Mapping[str, str], notes: list[str]
) -> tuple[Table, dict[int, str]]:
    """The table with a row for each sequence, and the roles of its columns.

    The option ``columns`` may name a row too, by its label.
    """
    ours = {name.casefold() for name in (*table.headings, *map(str, table.numbers))}
    of_rows = {name: role for name, role in option.items() if name.casefold() not in ours}
    given = stated(table, {name: role for name, role in option.items() if name not in of_rows})
    table = table._replace(rows=[*table.rows, *(_narrow(table, row) for row in table.totals)])
    seen = _evidence(table, given)
    samples = _samples(seen)
    if not samples:
        raise at(seen.line, "the rows are sites, but no column holds the alleles of a sequence")
    among = set(range(samples[0], samples[-1])) - {*samples, *given}
    if odd := [i for i in sorted(among) if not _is_about_sites(seen, i)]:
        cause = f"{seen.names(odd)} stands among the sequences, but has no single alleles"
        raise seen.doubt(cause, odd[0], "ignore")
    keys = enumerate(map(headings.key, table.headings))
    reference = [i for i, key in keys if _FIRST_ALLELE.fullmatch(key) and i not in given][:1]
    label = next((i for i in [*seen.having("position"), 0] if i not in samples + reference), None)
    labels = [""] * len(table.rows) if label is None else table.column(label)

    roles, dna = {0: "name"}, seen.has_bases(samples)
    for i, row in enumerate(table.rows, 1):
        labels[i - 1] = labels[i - 1] or ("" if label is None else row.cells[0])
        # Among bases, the evidence says what a row of numbers or words is, as for a column.
        other = dna and content.kind([row.cells[j] for j in samples]) not in ("base", "sequence")
        if headings.role(labels[i - 1]) is None and not other:
            roles[i] = "site"
    sites = [row for i, row in enumerate(table.rows, 1) if i in roles]
    # A last row of totals may as well count each sequence's differences.
    tallies = len(table.rows) - len(sites) > len(table.totals)
    named = all(is_haplotype_name(table.headings[i]) for i in samples)
    if table.totals and not (dna and (tallies or named)):
        cause = "this row of totals may or may not count the copies of each sequence"
        raise at(table.totals[0].line, f"{cause}; begin it with 'count', or remove it")
    lettered = bool(reference) and seen.has_bases(reference)
    if not dna:
        _check_numbers(seen, sites, samples, lettered=lettered)

    names = {i: table.headings[i] or str(number) for number, i in enumerate(samples, 1)}
    rows = [Row(seen.line, [name, *table.column(i)]) for i, name in names.items()]
    notes.append(
        f"Read each row as a site, and {several(len(samples), 'column')} as sequences: "
        f"{seen.names(samples)}."
    )
    used = {*samples, *reference, *given, label}
    if unused := [i for i in range(len(table.numbers)) if i not in used]:
        notes.append(
            f"Ignored {several(len(unused), 'column')} of the table: {seen.names(unused)}."
        )
    if reference:
        cells = enumerate(table.column(reference[0]), 1)
        alleles = ["0" if lettered and not dna and i in roles else cell for i, cell in cells]
        rows.insert(0, Row(seen.line, [REFERENCE, *alleles]))
        notes.append(f"The reference is not in the sample; as {REFERENCE}, it can be the ancestor.")
    header = Row(seen.line, ["name", *labels])
    flipped = Table(header, rows, list(range(1, len(labels) + 2)), [])
    return flipped, roles | stated(flipped, of_rows)


def _narrow(table: Table, row: Row) -> Row:
    return Row(row.line, [row.cells[i - 1] if i <= len(row.cells) else "" for i in table.numbers])


def _check_numbers(seen: Evidence, sites: list[Row], samples: list[int], *, lettered: bool) -> None:
    """Among 0/1 sequences, or beside a reference of bases, a larger number is no allele."""
    others = [i for i in samples if not content.is_yes_or_no([row.cells[i] for row in sites])]
    values = {row.cells[i] for row in sites for i in others}
    values = {cell for cell in values if not content.is_absent(cell)} - set("01")
    if values == {"2"} and lettered:
        cause = "0, 1 and 2 seem to count an allele in diploids, but haplotypes are needed"
        raise at(seen.line, f"{cause}; the diploid option splits those of a phased VCF")
    if values - {"2"} and (lettered or len(others) < len(samples)):
        cause = (
            f"{seen.names(others)} may be no sequences, with numbers such as {quote(max(values))}"
        )
        raise seen.doubt(cause, others[0], "ignore")
