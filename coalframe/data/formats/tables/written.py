"""The marks by which `write` keeps what a table's rows cannot say, and its verbatim tables."""

from __future__ import annotations

import re
from itertools import chain

from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at
from coalframe.data.parsing.records import Haplotype, Parsed, Record, add, whole_number
from coalframe.data.parsing.text import check_rows, lines, words

ANCESTOR = "# ancestor:"
DATED = "# dates: decimal years"
KEPT = "# missing: keep"
VERBATIM = "# symbols: verbatim"
# With an apostrophe before each haplotype, a spreadsheet takes none for a formula.
GUARDED = f"{VERBATIM} after an apostrophe"


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def parse(text: str) -> Parsed:
    """A table exactly as `write` gives it for alleles that are neither DNA nor numbers."""
    check_rows(text)
    rows = chain(lines(text), [(0, "")] * 4)
    guarded = next(rows)[1].startswith(GUARDED)
    line, content = next(rows)
    stated = None
    if _unquoted(content).startswith(ANCESTOR):
        stated = line, words(_unquoted(content)[len(ANCESTOR) :])
        line, content = next(rows)
    if dated := content.startswith(DATED):
        line, content = next(rows)
    header = re.fullmatch(r"(haplotype|allele)([\t,])count" + r"\2date" * dated, content.strip())
    if header is None:
        raise at(1, f"{VERBATIM!r} must be followed by the header 'haplotype,count'")
    entries, total = [], 0
    for line, content in rows:
        if not line:
            break
        content, _, date = content.rpartition(header[2]) if dated else (content, "", "")
        cell, _, count = content.rpartition(header[2])
        parts = words(_unquoted(cell).removeprefix("'" * guarded))
        if not parts:
            raise at(line, "expected a haplotype and its count")
        total += len(parts)
        limits.check(total, limits.FIELDS, "cells")
        entries.append((line, parts, whole_number(count.strip(), line, "the count"), date.strip()))
    spaced = header[1] == "allele" or any(len(parts) > 1 for _, parts, _, _ in entries)

    def haplotype(parts: list[str]) -> Haplotype:
        return tuple(parts) if spaced else "".join(parts)

    parsed = Parsed([], verbatim=True, keeps_missing=True, dated=dated, counted=True)
    for line, parts, copies, date in entries:
        add(parsed.records, Record(haplotype(parts), "", line, copies, date=date))
    if stated:
        parsed.ancestor = Record(haplotype(stated[1]), "ancestor", stated[0])
    return parsed
