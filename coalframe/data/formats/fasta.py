"""Aligned FASTA."""

from __future__ import annotations

from collections.abc import Iterator

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import Haplotype, Options, Parsed, Record, add, resolve_dots
from coalframe.data.parsing.text import lines, squeeze, words
from coalframe.data.parsing.titles import tag

# Tags on a title line, by which `write` keeps what FASTA cannot say.
ANCESTOR = "[role=ancestor]"
SPACED = "[alleles=spaced]"
VERBATIM = "[symbols=verbatim]"
KEPT = "[missing=keep]"
DATE = "decimal_year"


def parse(text: str, options: Options) -> Parsed:
    parsed = Parsed([], date_source=f"the tag {DATE!r} of the names")
    limits.check(text.count("\n>"), limits.RECORDS, "records")
    for number, title, body in entries(text):
        haplotype: Haplotype = tuple(words(body)) if SPACED in title else squeeze(body)
        name = title.split(None, 1)[0] if title else ""
        if not haplotype:
            raise at(number, f"record {quote(title)} has no sequence")
        record = Record(haplotype, name, number, alias=title, date=tag(title, DATE))
        parsed.dated |= f"[{DATE}=" in title
        parsed.verbatim |= VERBATIM in title
        parsed.keeps_missing |= VERBATIM in title or KEPT in title
        if ANCESTOR not in title:
            add(parsed.records, record)
        elif parsed.ancestor is None:
            parsed.ancestor = record
        else:
            raise at(number, f"a second record is marked {ANCESTOR}")
    if not parsed.records:
        raise CoalframeError("the FASTA file has no sampled sequence")
    return resolve_dots(parsed) if not parsed.verbatim and _mostly_dots(parsed.records) else parsed


def entries(text: str) -> Iterator[tuple[int, str, str]]:
    """The line, the title and the text of each record, without the lines of comment."""
    start, number = _next_title(text, 0), 1
    for line, content in lines(text, 0, start):
        if content.lstrip()[0] not in ";#":
            raise at(line, f"FASTA must begin with a '>' line; got {quote(content.strip())}")
    number += text.count("\n", 0, start)
    while start < len(text):
        middle = text.find("\n", start) + 1 or len(text)
        end = _next_title(text, middle)
        if end - start > limits.SITES:
            size = end - start - sum(text.count(space, start, end) for space in " \t\n")
            limits.check(size - min(middle - start, 1000), limits.SITES, "sites")
        body = text[middle:end]
        if ";" in body or "#" in body:
            body = " ".join(line for _, line in lines(body) if line.lstrip()[0] not in ";#")
        yield number, text[start + 1 : middle].strip(), body
        start, number = end, number + text.count("\n", start, end)


def _next_title(text: str, start: int) -> int:
    """The place of the next '>' that begins a line."""
    while (found := text.find(">", start)) >= 0:
        before = text[max(text.rfind("\n", start, found) + 1, start) : found]
        if not before or before.isspace():
            return found
        start = text.find("\n", found) + 1 or len(text)
    return len(text)


def _mostly_dots(records: list[Record]) -> bool:
    """Some aligners write a gap as a dot, and some viewers a match. Only matches are this many."""
    dots = sum(record.haplotype.count(".") for record in records)
    return 2 * dots >= sum(len(record.haplotype) for record in records[1:])
