"""Sequence files of Migrate: populations in turn, and within each the loci in turn."""

from __future__ import annotations

import re
from collections.abc import Iterator

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.phylip import NAMINGS, Naming, is_valid
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, add
from coalframe.data.parsing.text import lines, squeeze

# An optional letter for the kind of data, the numbers of populations and loci, and a title.
SIZES = re.compile(r"(?:[A-Za-z]\s++)?([1-9][0-9]{0,5})\s++([1-9][0-9]{0,5})(?:\s.*)?")
LENGTHS = re.compile(r"(?:(?:[1-9][0-9]{0,8}+|\([snSN][1-9][0-9]{0,8}\))\s*+)++")
_COUNT = re.compile(r"([0-9]{1,9}+)(?![0-9])\s*+")
_DELETION = str.maketrans("Oo", "--")


def parse(text: str, options: Options) -> Parsed:
    failures = []
    # Names fill ten columns, but many converters end them with a space instead.
    for naming in reversed(NAMINGS):
        parsed = Parsed([])
        try:
            _read(
                (row for row in lines(text) if row[1][0] != "#"), naming, options.replicate, parsed
            )
        except CoalframeError as error:
            failures.append((len(parsed.records), error))
        else:
            return parsed
    # The reading that got further is the likelier one.
    raise max(failures, key=lambda failure: failure[0])[1]


def _next(body: Iterator[tuple[int, str]]) -> tuple[int, str]:
    for entry in body:
        return entry
    raise CoalframeError("the Migrate file ends before all that it declares; it may be truncated")


def _read(
    body: Iterator[tuple[int, str]], naming: Naming, chosen: int | None, parsed: Parsed
) -> None:
    number, line = _next(body)
    sizes = SIZES.fullmatch(line.strip())
    if sizes is None:
        raise at(number, "a Migrate file must begin with the numbers of populations and of loci")
    populations, loci = int(sizes[1]), int(sizes[2])
    number, line = _next(body)
    listed = len(line) < 10**7 and LENGTHS.fullmatch(line.strip())
    lengths = [int(size) for size in re.findall("[0-9]+", line)] if listed else []
    if len(lengths) != loci:
        raise at(
            number,
            f"the lengths of {loci:,} loci are expected; only Migrate's sequences are read",
        )
    if (chosen or 1) > loci:
        raise CoalframeError(f"there is no locus {chosen:,}; the file has {loci:,}")
    for index in range(1, populations + 1):
        counts, title = _population(*_next(body), loci)
        limits.check(len(parsed.records) + max(counts), limits.RECORDS, "records")
        for locus, (count, sites) in enumerate(zip(counts, lengths, strict=True), 1):
            for _ in range(count):
                record = _individual(body, naming, sites)
                if locus == (chosen or 1):
                    add(parsed.records, record._replace(population=title or str(index)))
    for number, line in body:
        raise at(number, f"{quote(line)} follows the {several(populations, 'population')} declared")
    parsed.replicates = loci
    if loci > 1 and chosen is None:
        parsed.notes.append(
            f"The file has {loci:,} unlinked loci, and the first was read; "
            "the replicate option chooses another."
        )


def _population(number: int, line: str, loci: int) -> tuple[list[int], str]:
    """The sample size at each locus, or one for all loci, and then a title."""
    line, counts, ends = line.strip(), list[int](), [0]
    while len(counts) < loci and (count := _COUNT.match(line, ends[-1])):
        counts.append(int(count[1]))
        ends.append(count.end())
    if not counts:
        raise at(number, f"the size and name of a population are expected; got {quote(line)}")
    if len(counts) < loci:
        return counts[:1] * loci, line[ends[1] :]
    return counts, line[ends[-1] :]


def _individual(body: Iterator[tuple[int, str]], naming: Naming, sites: int) -> Record:
    number, line = _next(body)
    name, first = naming(line)
    parts, size = [first.translate(_DELETION)], len(first)
    while size < sites and is_valid(part := squeeze(_next(body)[1]).translate(_DELETION)):
        parts.append(part)
        size += len(part)
    record = Record("".join(parts), name, number)
    if size != sites:
        raise record.problem(f"has {several(size, 'site')}, but {sites:,} are declared")
    return record
