"""The output of Hudson's ms, and of the simulators that imitate it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, add, whole_number
from coalframe.data.parsing.text import check_rows, lines, squeeze, words

_SEGSITES = re.compile(r"segsites:(.*)|SEGSITES:(.*)|Segsites:(.*)")
# The sample size and the number of replicates; discoal adds the number of sites.
_SIZES = re.compile(
    r"(?<!\S)(?![0-9]+\s)\S++\s++([0-9]{1,9})\s++[0-9]{1,9}(\s++[0-9]{1,12})?(?=\s+-|\s*$)"
)


def replicates(text: str) -> Iterator[re.Match[str]]:
    for match in _SEGSITES.finditer(text):
        before = text[max(match.start() - 40, 0) : match.start()].rpartition("\n")[2]
        if before.strip() in ("", "transposed"):
            yield match


def parse(text: str, options: Options) -> Parsed:
    total = sum(1 for _ in replicates(text))
    chosen = options.replicate or 1
    if not total:
        raise CoalframeError("there is no 'segsites:' line, as ms writes when it is given -t or -s")
    if chosen > total:
        raise CoalframeError(f"there is no replicate {chosen:,}; the file has {total:,}")
    start, *after = islice(replicates(text), chosen - 1, chosen + 1)
    line = text.count("\n", 0, start.start()) + 1
    sites = whole_number(start[start.lastindex or 0].strip(), line, "segsites")
    limits.check(sites, limits.SITES, "sites")
    first_line, command = next(lines(text))
    sizes = _SIZES.search(command[:1000]) if first_line < line else None
    sizes = None if command.lstrip().startswith("//") else sizes
    limits.check(int(sizes[1]) if sizes and sites else 0, limits.RECORDS, "records")
    span = start.end(), after[0].start() if after else None
    check_rows(text, *span)
    body = lines(text, *span)
    read = _transposed if text.endswith("transposed ", 0, start.start()) else _haplotypes
    parsed = Parsed(read(((line + offset - 1, row.strip()) for offset, row in body), sites))
    parsed.replicates = total
    if total > 1 and options.replicate is None:
        parsed.notes.append(
            f"The file has {total:,} replicates, and the first was read; "
            "the replicate option chooses another."
        )
    if not sizes:
        if not parsed.records:
            raise at(
                line, "the replicate has no haplotypes, and no command line gives their number"
            )
        return parsed
    flags, discoal = words(command[:100_000]), sizes[2] is not None
    demes = _demes(flags, "-p" if discoal else "-I", first_line)
    parsed.records = _as_commanded(parsed.records, int(sizes[1]), sites, line)
    if demes:
        parsed.records = _in_demes(parsed.records, demes, first_line)
    recombining = r"-(?:r|g|gr|Pr|Pre)" if discoal else "-[rc]"
    if re.search(rf"\s{recombining}\s+[0-9.]*[1-9]|\s-Pr\s", command[:100_000]):
        warning = "The data were simulated with recombination; the models have none."
        parsed.notes.append(Notice("recombination", warning))
    if re.search(r"\s(?:-eI|-A\s+\S+\s+\S+)\s+[0-9.]*[1-9]", command[:100_000]):
        parsed.notes.append("Some samples were simulated at an earlier time, not read as a date.")
    return parsed


def _transposed(body: Iterable[tuple[int, str]], sites: int) -> list[Record]:
    """scrm can write a line for each site: its position, its age, and then the alleles."""
    columns: list[str] = []
    for number, line in body:
        if line.startswith("//"):
            break
        if line[0].isdigit():
            columns.append(squeeze("".join(line.split(None, 2)[2:])))
            if len(columns[-1]) != len(columns[0]) or len(columns) > sites:
                raise at(number, "this site differs from the first in length, or is one too many")
    if len(columns) != sites:
        raise CoalframeError(f"there are {len(columns):,} sites, but segsites is {sites:,}")
    limits.check(len(columns[0]) if columns else 0, limits.RECORDS, "records")
    return [Record("".join(row), str(i)) for i, row in enumerate(zip(*columns, strict=True), 1)]


def _haplotypes(body: Iterable[tuple[int, str]], sites: int) -> list[Record]:
    records: list[Record] = []
    for number, line in body:
        if line.startswith("//"):
            break
        if line[:10].lower() == "positions:":
            if (found := len(words(line[10:]))) != sites:
                raise at(number, f"there are {found:,} positions, but segsites is {sites:,}")
        elif line.isascii() and line.isdigit():
            if len(line) != sites:
                size = several(len(line), "site")
                raise at(number, f"the haplotype has {size}, but segsites is {sites:,}")
            add(records, Record(line, str(len(records) + 1), number))
        elif not re.match(r"(?i)(?:prob|time|sfs):|#|[\[(].*;$", line):
            raise at(number, f"a haplotype of 0 and 1 is expected; got {quote(line)}")
    return records


def _as_commanded(records: list[Record], n: int, sites: int, line: int) -> list[Record]:
    if sites == 0:
        # With no mutation, ms prints no haplotypes.
        return [Record("", "", line, n)]
    if len(records) != n:
        size = several(len(records), "haplotype")
        raise at(line, f"the replicate has {size}, but the command asks for {n:,}")
    return records


def _demes(flags: list[str], opening: str, line: int) -> list[tuple[str, int]]:
    """The demes and their sample sizes, in the order of the output. scrm's -eI adds samples."""
    demes, size = list[tuple[str, int]](), 1
    for i, flag in enumerate(flags[:-1]):
        if flag == opening:
            size = whole_number(flags[i + 1], line, "the number of demes")
        if flag == opening or (flag == "-eI" and demes):
            for deme, text in enumerate(flags[i + 2 : i + 2 + size], 1):
                demes.append((str(deme), whole_number(text, line, f"a size after {flag}")))
    return demes


def _in_demes(records: list[Record], demes: list[tuple[str, int]], line: int) -> list[Record]:
    if sum(size for _, size in demes) != sum(record.copies for record in records):
        raise at(line, "the sizes of the demes do not add up to the sample size")
    if not records or not records[0].haplotype:
        return [Record("", copies=size, population=deme) for deme, size in demes if size]
    labels = [deme for deme, size in demes for _ in range(size)]
    return [r._replace(population=label) for r, label in zip(records, labels, strict=True)]
