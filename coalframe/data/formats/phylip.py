"""PHYLIP alignments.

The file does not say whether its names fill ten columns (strict) or end at a space (relaxed), nor
whether it is sequential or interleaved. Every reading is tried, and those that fit must agree.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import product

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import DIGITS, SEQUENCE
from coalframe.data.parsing.messages import at, quote, several
from coalframe.data.parsing.records import Options, Parsed, Record, resolve_dots
from coalframe.data.parsing.text import lines, squeeze

SIZES = re.compile(r"([1-9][0-9]{0,9})\s+([1-9][0-9]{0,9})(?:\s+([IS]))?", re.IGNORECASE)

_Lines = list[tuple[int, str]]
Naming = Callable[[str], tuple[str, str]]


class _Misfit(Exception):
    """A reading that fails at this line. It is ``sound`` if only the declared length is off."""

    def __init__(self, line: int, cause: str, *, sound: bool = False) -> None:
        self.line, self.cause, self.sound = line, cause, sound


def parse(text: str, options: Options) -> Parsed:
    remaining = ((number, line) for number, line in lines(text) if line.lstrip()[0] != "#")
    start, header = next(remaining, (1, ""))
    sizes = SIZES.fullmatch(header.strip())
    if sizes is None:
        raise at(start, "PHYLIP must begin with the numbers of sequences and of sites")
    count, sites = int(sizes[1]), int(sizes[2])
    limits.check(count, limits.RECORDS, "records")
    limits.check(sites, limits.SITES, "sites")
    body = list(remaining)
    if len(body) < count:
        raise at(start, f"{count:,} sequences are declared, but only {len(body):,} lines follow")

    namings = {"phylip-strict": [_strict], "phylip-relaxed": [_relaxed]}.get(
        options.format or "", list(NAMINGS)
    )
    layouts = {"S": [_sequential], "I": [_interleaved]}.get(
        (sizes[3] or "").upper(), [_interleaved, _sequential]
    )
    readings, misfits = [], []
    for naming, layout in product(namings, layouts[:1] if len(body) == count else layouts):
        try:
            readings.append((naming, _checked(layout(body, count, sites, naming), sites)))
        except _Misfit as misfit:
            misfits.append(misfit)
    if not readings:
        furthest = max(misfits, key=lambda misfit: (misfit.sound, misfit.line))
        raise at(furthest.line, furthest.cause)
    naming, records = readings[0]
    if any([r.haplotype for r in other] != [r.haplotype for r in records] for _, other in readings):
        raise CoalframeError(
            "this PHYLIP file can be read in more than one way; add S (sequential) or I "
            "(interleaved) to its first line, or set the format to phylip-strict or phylip-relaxed"
        )
    if naming is _strict and len(namings) > 1 and _is_relaxed_of_other_length(body[:count]):
        raise at(
            start,
            f"the sequences have the {sites:,} sites declared only if names fill ten columns; "
            "correct the number, or set the format to phylip-strict",
        )
    return resolve_dots(Parsed(records))


def _strict(line: str) -> tuple[str, str]:
    return line[:10].strip(), squeeze(line[10:])


def _relaxed(line: str) -> tuple[str, str]:
    name, *rest = line.split(None, 1)
    return name, squeeze("".join(rest))


NAMINGS: tuple[Naming, ...] = (_relaxed, _strict)


def _is_relaxed_of_other_length(body: _Lines) -> bool:
    """Whether the lines are sound with relaxed names, and column ten splits a word on each.

    Strict names that touch their sequence look like that too, but then the first word is long.
    """
    names, sequences = zip(*(_relaxed(line) for _, line in body), strict=True)
    sound = len(set(map(len, sequences))) == 1 and all(map(is_valid, sequences))
    in_blocks_of_ten = all(len(name) == 20 for name in names)
    return sound and not in_blocks_of_ten and all(len(line[9:11].strip()) == 2 for _, line in body)


def _sequential(body: _Lines, count: int, sites: int, naming: Naming) -> list[Record]:
    records: list[Record] = []
    remaining = iter(body)
    for number, line in remaining:
        if len(records) == count:
            raise _Misfit(number, f"there is more than the {several(count, 'sequence')} declared")
        name, first = naming(line)
        parts, size = [first], len(first)
        while size < sites and (following := next(remaining, None)):
            parts.append(squeeze(following[1]))
            size += len(parts[-1])
        records.append(Record("".join(parts), name, number))
        _checked(records[-1:], sites)
    if len(records) < count:
        raise _Misfit(body[-1][0], f"the file ends after {len(records):,} of {count:,} sequences")
    return records


def _interleaved(body: _Lines, count: int, sites: int, naming: Naming) -> list[Record]:
    if len(body) % count:
        raise _Misfit(body[0][0], f"{len(body):,} lines do not make blocks of {count:,} sequences")
    names, firsts = zip(*(naming(line) for _, line in body[:count]), strict=True)
    parts = [[first] for first in firsts]
    for start in range(count, len(body), count):
        block = [line for _, line in body[start : start + count]]
        # Some programs repeat the names in every block.
        named = all(naming(line)[0] == name != "" for line, name in zip(block, names, strict=True))
        for pieces, line in zip(parts, block, strict=True):
            pieces.append(naming(line)[1] if named else squeeze(line))
    records = [Record("".join(parts[i]), names[i], body[i][0]) for i in range(count)]
    _checked(records, sites)
    for index in range(count, len(body)):
        piece, row = divmod(index, count)
        if len(parts[row][piece]) != len(parts[0][piece]):
            raise _Misfit(body[index][0], "this line differs in length from the first of its block")
    return records


def is_valid(sequence: str) -> bool:
    return bool(SEQUENCE.fullmatch(sequence) or DIGITS.fullmatch(sequence))


def _checked(records: list[Record], sites: int) -> list[Record]:
    for record in records:
        sequence = str(record.haplotype)
        if len(sequence) != sites:
            size = several(len(sequence), "site")
            sound = len(records) > 1 and all(len(r.haplotype) == len(sequence) for r in records)
            cause = f"{record.label} has {size}, but {sites:,} are declared"
            raise _Misfit(record.line, cause, sound=sound)
        if not is_valid(sequence):
            site = max(m.end() if (m := kind.match(sequence)) else 0 for kind in (SEQUENCE, DIGITS))
            found = f"{quote(sequence[site])} at site {site + 1:,}"
            raise _Misfit(record.line, f"{record.label} has {found}; DNA or digits are expected")
    return records
