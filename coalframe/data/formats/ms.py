"""The output of Hudson's ms, and of the simulators that imitate it."""

from __future__ import annotations

import re
from itertools import islice

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, add, whole_number
from coalframe.data.parsing.text import lines, words

SEGSITES = re.compile(r"^[^\S\n]*+segsites:(.*)", re.MULTILINE | re.IGNORECASE)
_SIZES = re.compile(r"(?<=\s)([0-9]{1,9})\s++([0-9]{1,9})(?=\s+-|\s*$)")


def parse(text: str, options: Options) -> Parsed:
    total = sum(1 for _ in SEGSITES.finditer(text))
    chosen = options.replicate or 1
    if not total:
        raise CoalframeError("there is no 'segsites:' line, as ms writes when it is given -t or -s")
    if chosen > total:
        raise CoalframeError(f"there is no replicate {chosen:,}; the file has {total:,}")
    start, *after = islice(SEGSITES.finditer(text), chosen - 1, chosen + 1)
    line = text.count("\n", 0, start.start()) + 1
    sites = whole_number(start[1].strip(), line, "segsites")
    records = _haplotypes(text[start.end() : after[0].start() if after else None], line, sites)

    first_line, command = next(lines(text))
    sizes = _SIZES.search(command[:1000]) if first_line < line else None
    if sizes and not command.lstrip().startswith("//"):
        records = _as_commanded(records, int(sizes[1]), sites, line)
        records = _in_demes(records, words(command), first_line)
    elif not records:
        raise at(line, "the replicate has no haplotypes, and no command line gives their number")

    parsed = Parsed(records)
    if total > 1 and options.replicate is None:
        parsed.notes.append(
            f"The file has {total:,} replicates, and the first was read; "
            "the replicate option chooses another."
        )
    if sizes and re.search(r"\s-[rc]\s+[0-9.]*[1-9]", command[:10_000]):
        parsed.notes.append("The data were simulated with recombination; the models have none.")
    return parsed


def _haplotypes(text: str, start: int, sites: int) -> list[Record]:
    records: list[Record] = []
    for offset, line in lines(text):
        number, line = start + offset - 1, line.strip()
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
        elif not re.match(r"(?i)(?:prob|time|sfs):|#", line):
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


def _in_demes(records: list[Record], command: list[str], line: int) -> list[Record]:
    """Label the records by the demes of ``-I``, which ms prints in order."""
    if "-I" not in command[:-1]:
        return records
    demes, *rest = command[command.index("-I") + 1 :]
    rest = rest[: whole_number(demes, line, "the number of demes")]
    sizes = [whole_number(size, line, "a size after -I") for size in rest]
    if sum(sizes) != sum(record.copies for record in records):
        raise at(line, "the sizes after -I do not add up to the sample size")
    if not records[0].haplotype:
        return [Record("", copies=n, population=str(deme)) for deme, n in enumerate(sizes, 1) if n]
    labels = [str(deme) for deme, size in enumerate(sizes, 1) for _ in range(size)]
    return [r._replace(population=label) for r, label in zip(records, labels, strict=True)]
