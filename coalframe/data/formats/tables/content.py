"""What the cells of a column look like."""

from __future__ import annotations

import re
from collections import Counter

from coalframe.data.parsing.alleles import ABSENT, DIGITS, SEQUENCE

_NUMERIC = re.compile(r"[-+]?[0-9][0-9 .,]*(?:[Ee][-+]?[0-9]+)?")
_SINGLE = re.compile(".")
_SPACED = re.compile(r"[-0-9?][-0-9?.NA]*+(?:\s++[-0-9?.NA]++)++")
_BLOCKS = re.compile(r"(?:[ACGTUNacgtun?.-]++ ++)++[ACGTUNacgtun?.-]++")
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]*[1-9][0-9]*")
_PERCENT = re.compile(r"[0-9.,]++ ?%")
_ISO_DATE = re.compile(
    r"(?:19|20)[2-9][0-9]-[01][0-9](?:-[0-3][0-9])?|20[0-9]{2}-[01][0-9]-[0-3][0-9]"
)
# No count or repeat number has a leading zero, a gap, or ten digits.
_NO_NUMBER = re.compile(r"0[0-9]+|[0-9]{10,}|[0-9]+[-?Nn].*|[?Nn]+[0-9].*")
# Journals may give a share after a count, as in '12 (40%)'.
SHARE = re.compile(r" ?\([0-9.,]{1,9} ?%?\)$")
_YEARS = range(1800, 2101)

# The kinds of column that hold whole haplotypes.
WHOLE = ("sequence", "digits")
BASES = frozenset("ACGTacgt")


def is_absent(cell: str) -> bool:
    return len(cell) < 4 and cell.upper() in ABSENT


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def is_sequence(cell: str) -> bool:
    """Whether a cell on its own looks like bases, and not like a word such as 'cytb'."""
    return SEQUENCE.fullmatch(cell) is not None and (cell.isupper() or _is_dna([cell]))


def kind(column: list[str]) -> str:
    """What most cells are: 'sequence', 'base', 'digits', 'number', 'fraction' or 'text'.

    Going by the majority leaves a faulty cell to be reported on its own line.
    """
    some: Counter[str] = Counter()
    for cell, times in Counter(column[:: len(column) // 500 + 1]).items():
        if not is_absent(cell) and cell != "*":  # a journal's mark for 'as in the first row'
            some[SHARE.sub("", cell)] += times

    def most(test: re.Pattern[str]) -> bool:
        return 2 * sum(n for cell, n in some.items() if test.fullmatch(cell)) >= some.total()

    if not some:
        return "base"
    if most(SEQUENCE) or most(_BLOCKS):
        if most(_SINGLE):
            return "base" if any(cell in "ACGTUacgtu" for cell in some) else "text"
        return "sequence" if _is_dna(list(some.elements())) else "text"
    if most(_SPACED):
        return "sequence"
    if most(_ISO_DATE):
        return "text"
    if most(_FRACTION) and not set("".join(some)) <= set("01."):
        return "fraction"
    if most(DIGITS) and any(map(_NO_NUMBER.fullmatch, set(column))):
        return "digits"
    if most(_FRACTION) or most(_PERCENT):
        return "fraction"
    return "number" if most(_NUMERIC) else "text"


def _is_dna(cells: list[str]) -> bool:
    """Words such as 'Canada' are spelled in IUPAC codes, but sequences have few of those."""
    letters = "".join(cell[:2000] for cell in cells if SEQUENCE.fullmatch(cell) or " " in cell)
    tally = Counter(letters.upper())
    bases, codes = (sum(tally[symbol] for symbol in group) for group in ("ACGTU", "RYKMSWBDHVX"))
    return codes <= (0.5 if letters.isupper() else 0.05) * bases


def is_serial(column: list[str]) -> bool:
    return len(column) > 2 and any(
        all(cell == str(i) for i, cell in enumerate(column, first)) for first in (0, 1)
    )


def is_binary(column: list[str]) -> bool:
    return all(not cell.strip("01") for cell in column)


def is_yes_or_no(column: list[str]) -> bool:
    return all(cell in ("0", "1") or is_absent(cell) for cell in set(column))


def is_repeats(column: list[str]) -> bool:
    """Whether numbers are of a size for repeats, and are not 0/1 haplotypes."""
    return not is_binary(column) and all(len(cell.partition(".")[0]) < 4 for cell in column)


def total(column: list[str]) -> float:
    """The sum of the cells that are plain numbers."""
    numbers = (cell.rstrip("% ").replace(",", ".") for cell in column)
    return sum(float(cell) for cell in numbers if re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,20}", cell))


def is_ranked(column: list[str]) -> bool:
    """Whether numbers are like the counts of a list: the commonest first, and some seen once."""
    values = [int(cell) if cell.isdecimal() and len(cell) < 10 else 0 for cell in column]
    return min(values) == 1 < values[0] == max(values)


def is_years(column: list[str]) -> bool:
    present = [cell for cell in column if not is_absent(cell)]
    return all(len(cell) == 4 and cell.isdecimal() and int(cell) in _YEARS for cell in present)


def looks_binary(column: list[str]) -> bool:
    """Whether numbers with no leading zero are 0/1 haplotypes beyond reasonable doubt."""
    widths = {len(cell) for cell in column}
    if not is_binary(column) or len(widths) > 1:
        return False
    return min(widths) > 2 or sorted(column) == ["0", "1"]
