"""Sequence files of Migrate: populations in turn, and within each the regions in turn.

A region is a block with a line for each individual. Lengths in brackets, as in (s500) (s500), are
loci of one region until a comma. In the older syntax of plain numbers, each locus is a region.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product

from coalframe.core.errors import CoalframeError
from coalframe.data.formats.phylip import NAMINGS, Naming, is_valid
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, add
from coalframe.data.parsing.text import lines, squeeze

# An optional letter for the kind of data, the numbers of populations and loci, and a title.
SIZES = re.compile(r"(?:[A-Za-z]\s++)?([1-9][0-9]{0,5})\s++([1-9][0-9]{0,5})(?:\s.*)?")
LENGTHS = re.compile(r"(?:[1-9][0-9]{0,8}+\s*+)++")
# The linked parts of a locus, which may have names; [10] before it cuts it into ten loci.
_LOCUS = re.compile(
    r"(?:\[([1-9][0-9]{0,4})\]\s*+)?\(((?:\s*+(?:\w++=)?[sn][1-9][0-9]{0,8}+)++)\s*+\)"
)
_COUNT = re.compile(r"([0-9]{1,9}+)(?![0-9])\s*+")
_DELETION = str.maketrans("Oo", "--")


def parse(text: str, options: Options) -> Parsed:
    failures = []
    # Names fill ten columns, but many converters end them with a space instead.
    # Some also write the lengths in brackets, and yet give each locus a block.
    for apart, naming in product((False, True), reversed(NAMINGS)):
        parsed, body = Parsed([]), (row for row in lines(text) if row[1].lstrip()[0] != "#")
        try:
            _read(body, naming, apart, options.replicate, parsed)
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


def _regions(number: int, line: str, declared: int) -> list[list[int]]:
    """The length of each locus in each region. Line 1 may count the loci, or their parts."""
    line, regions, parts = line.strip().lower()[: 10**7], [], 0
    if LENGTHS.fullmatch(line):
        regions = [[int(size)] for size in line.split()]
    elif not _LOCUS.sub("", line).strip(", \t"):
        for region in filter(str.strip, line.split(",")):
            regions.append([])
            for cuts, locus in _LOCUS.findall(region):
                sizes = [int(size) for size in re.findall(r"[0-9]+\b(?!=)", locus)]
                regions[-1] += [sum(sizes) // int(cuts or 1)] * int(cuts or 1)
                parts += len(sizes) * int(cuts or 1)
                limits.check(parts, limits.RECORDS, "loci")
    if declared not in (sum(map(len, regions)), parts):
        cause = f"the lengths of {declared:,} loci are expected, as in 500 500 or (s500) (s500)"
        raise at(number, f"{cause}; only Migrate's sequences are read")
    return regions


def _read(
    body: Iterator[tuple[int, str]], naming: Naming, apart: bool, chosen: int | None, parsed: Parsed
) -> None:
    number, line = _next(body)
    sizes = SIZES.fullmatch(line.strip())
    if sizes is None:
        raise at(number, "a Migrate file must begin with the numbers of populations and of loci")
    populations, regions = int(sizes[1]), _regions(*_next(body), int(sizes[2]))
    regions = [[size] for region in regions for size in region] if apart else regions
    loci = sum(map(len, regions))
    if (chosen or 1) > loci:
        raise CoalframeError(f"there is no locus {chosen:,}; the file has {loci:,}")
    for index in range(1, populations + 1):
        (counts, title), first = _population(*_next(body), loci), 0
        limits.check(len(parsed.records) + max(counts), limits.RECORDS, "records")
        for lengths in regions:
            wanted = (chosen or 1) - 1 - first
            for _ in range(counts[first]):
                record = _individual(body, naming, lengths, wanted % len(lengths))
                if 0 <= wanted < len(lengths):
                    add(parsed.records, record._replace(population=title or str(index)))
            first += len(lengths)
    for number, line in body:
        raise at(number, f"{quote(line)} follows the {several(populations, 'population')} declared")
    parsed.replicates = loci
    if loci > 1 and chosen is None:
        kind = "unlinked loci" if loci == len(regions) else "loci, which may be linked"
        parsed.notes.append(
            f"The file has {loci:,} {kind}, and the first was read; "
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


def _individual(
    body: Iterator[tuple[int, str]], naming: Naming, lengths: list[int], locus: int
) -> Record:
    """One ``locus`` of the next individual, whose loci have these ``lengths``."""
    number, line = _next(body)
    (name, first), sites, start = naming(line), sum(lengths), sum(lengths[:locus])
    # Where spaces part the loci, a slip in one does not spoil the others.
    spaced = line.translate(_DELETION).rsplit(None, len(lengths))[1:]
    slips = sum(len(own) != size for own, size in zip(spaced, lengths, strict=False))
    if len(spaced) == len(lengths) > 2 and slips == 1 and len(spaced[-1]) == lengths[-1]:
        return Record(spaced[locus], name, number)
    parts, size = [first.translate(_DELETION)], len(first)
    while size < sites and is_valid(part := squeeze(_next(body)[1]).translate(_DELETION)):
        parts.append(part)
        size += len(part)
    record = Record("".join(parts), name, number)
    if size != sites:
        raise record.problem(f"has {several(size, 'site')}, but {sites:,} are declared")
    return record._replace(haplotype=record.haplotype[start : start + lengths[locus]])
