"""Aligned FASTA."""

from __future__ import annotations

from collections.abc import Iterator

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import at, quote
from coalframe.data.parsing.records import Haplotype, Options, Parsed, Record, add, resolve_dots
from coalframe.data.parsing.text import lines, squeeze, words
from coalframe.data.parsing.titles import tag

# Tags on a title line, by which `write` keeps what FASTA cannot say.
ANCESTOR = "[role=ancestor]"
SPACED = "[alleles=spaced]"
VERBATIM = "[symbols=verbatim]"
DATE = "decimal_year"


def parse(text: str, options: Options) -> Parsed:
    parsed = Parsed([])
    for number, title, parts in _entries(text):
        body = " ".join(parts)
        haplotype: Haplotype = tuple(words(body)) if SPACED in title else squeeze(body)
        name = title.split(None, 1)[0] if title else ""
        if not haplotype:
            raise at(number, f"record {quote(title)} has no sequence")
        record = Record(haplotype, name, number, alias=title, date=tag(title, DATE))
        parsed.dated |= f"[{DATE}=" in title
        parsed.verbatim |= VERBATIM in title
        if ANCESTOR not in title:
            add(parsed.records, record)
        elif parsed.ancestor is None:
            parsed.ancestor = record
        else:
            raise at(number, f"a second record is marked {ANCESTOR}")
    if not parsed.records:
        raise CoalframeError("the FASTA file has no sampled sequence")
    parsed.keeps_missing = parsed.verbatim
    return resolve_dots(parsed) if not parsed.verbatim and _mostly_dots(parsed.records) else parsed


def _entries(text: str) -> Iterator[tuple[int, str, list[str]]]:
    entry: tuple[int, str, list[str]] | None = None
    for number, line in lines(text):
        line = line.strip()
        if line[0] == ">":
            if entry:
                yield entry
            entry = number, line[1:].strip(), []
        elif line[0] in ";#":
            continue
        elif entry:
            entry[2].append(line)
        else:
            raise at(number, f"FASTA must begin with a '>' line; got {quote(line)}")
    if entry:
        yield entry


def _mostly_dots(records: list[Record]) -> bool:
    """Some aligners write a gap as a dot, and some viewers a match. Only matches are this many."""
    dots = sum(record.haplotype.count(".") for record in records)
    return 2 * dots >= sum(len(record.haplotype) for record in records[1:])
