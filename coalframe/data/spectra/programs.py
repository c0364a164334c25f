"""The spectra of dadi, moments, fastsimcoal and winsfs, which state their own shape."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array, Floats
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import at, listing, quote
from coalframe.data.spectra import cells
from coalframe.data.spectra.cells import Row

_DADI = re.compile(r"((?:[0-9]+ )+)((?:un)?folded)\b", re.IGNORECASE)
_OBSERVATIONS = re.compile(r"([0-9]+) observations?\b", re.IGNORECASE)
_DEME = re.compile(r"d([0-9]+)_([0-9]+)")
_WINSFS = re.compile(r"#SHAPE=<([0-9]+(?:/[0-9]+)*)>")
_TITLES = 5  # rows that may come before a program's first line


class Table(NamedTuple):
    """``values`` has an axis for the file's spectra, and then one of 0 … n for each population.

    ``folded`` is None if the file does not say.
    """

    values: Floats
    folded: bool | None = None
    mask: Array | None = None
    names: Sequence[str] = ()


def program(content: str, rows: Sequence[Row]) -> tuple[str, int] | None:
    """Whose format this is, if it has a mark, and the row at which it begins."""
    if _WINSFS.search(content[:200]):
        return "winsfs", 0
    for i, (_, row) in enumerate(rows[:_TITLES]):
        opening = " ".join(row[:40])
        if _DADI.match(opening):
            return "dadi", i
        if _OBSERVATIONS.match(opening) or [_place(cell) for cell in row[:2]] == ["0", "1"]:
            return "fastsimcoal", i
    return None


def _place(cell: str) -> str | None:
    match = _DEME.fullmatch(cell)
    return match[2] if match else None


def is_old_dadi(rows: Sequence[Row]) -> bool:
    """Early releases of dadi wrote the shape without the word 'unfolded'."""
    shape = rows[0].cells
    whole = len(rows) in (2, 3) and all(cell.isdecimal() for cell in shape)
    return whole and len(shape) < len(rows[1].cells) == math.prod(map(int, shape)) > 2


def dadi(rows: Sequence[Row]) -> Table:
    """A line of sizes, a line of values with the last population changing fastest, and a mask."""
    (line, opening), *rest = rows
    words = [cell.lower() for cell in opening]
    end = next((i for i, word in enumerate(words) if not word.isdecimal()), len(words))
    shape, names = [int(word) for word in words[:end]], opening[end + 1 :]
    if not shape or len(rest) not in (1, 2):
        raise at(line, "a dadi file has a line of sizes, a line of values and a line for the mask")
    values, *mask = (_shaped([row], shape) for row in rest)
    if mask and not np.isin(mask[0], (0, 1)).all():
        raise at(rest[1].line, "a mask must hold only 0 and 1")
    folded = words[end] == "folded" if end < len(words) else None
    return Table(values, folded, mask[0][0] > 0 if mask else None, names)


def winsfs(content: str, rows: Sequence[Row]) -> Table:
    """ANGSD's line, under one that gives its shape."""
    match = _WINSFS.search(content[:200])
    if match is None or not rows:
        raise CoalframeError("a winsfs file has a line #SHAPE=<...> and a line of values")
    return Table(_shaped(rows, [int(size) for size in match[1].split("/")]))


def fastsimcoal(rows: Sequence[Row], name: str) -> Table:
    """One population, a pair as a matrix, or any number on a line. The name tells of folding."""
    stated = _OBSERVATIONS.match(" ".join(rows[0].cells))
    if len(rows) < 2 + bool(stated):
        raise at(rows[-1].line, "the fastsimcoal file ends before its values")
    heading, *body = (_words(row) for row in rows[bool(stated) :])
    demes = [_DEME.fullmatch(cell) for cell in heading.cells]
    names: list[str] = []
    if not all(demes):
        count, *sizes = (int(size) for size in cells.numbers([heading])[0])
        if count != len(sizes):
            raise at(heading.line, "expected the number of demes, and then the size of each")
        values = _shaped(body, [size + 1 for size in sizes])
    elif first := _DEME.fullmatch(body[0].cells[0]):
        places = [_place(row[0]) for _, row in body]
        height = len(set(places))
        if places != [str(i) for i in range(height)] * (len(body) // height):
            raise at(body[0].line, "the rows of the joint spectrum are not numbered in order")
        flat = _shaped([Row(line, row[1:]) for line, row in body], [len(demes)])
        values = flat.reshape(-1, height, len(demes))
        names = [first[1], heading.cells[0][1:].partition("_")[0]]
    else:
        values = _shaped(body, [len(demes)])
    if stated and int(stated[1]) != len(values):
        raise at(rows[0].line, f"the file states {stated[1]} spectra, but has {len(values):,}")
    derived, minor = (re.search(f"{kind}AFpop|_{kind}SFS", name) for kind in "DM")
    # Some converters name every file for the minor allele, so that name alone is not believed.
    folded = (
        False if derived else True if minor and not values[:, beyond_half(values)].any() else None
    )
    return Table(values, folded, None, names)


def beyond_half(values: Floats) -> Array:
    """The cells that folding empties: those with more than half of all the copies."""
    shape = values.shape[1:]
    return 2 * sum(np.ix_(*map(np.arange, shape))) > sum(shape) - len(shape)  # type: ignore[return-value]


def _words(row: Row) -> Row:
    """These formats mix tabs and spaces."""
    return Row(row.line, [word for cell in row.cells for word in cell.split()])


def _shaped(rows: Sequence[Row], shape: Sequence[int]) -> Floats:
    rows = [_words(row) for row in rows]
    values = cells.numbers(rows)
    for line, row in rows:
        if len(row) != math.prod(shape) or min(shape) < 2:
            sizes = " × ".join(map(str, shape))
            raise at(line, f"expected {sizes} values, as the file states, but got {len(row):,}")
    return np.reshape(values, (len(rows), *shape))


def marginal(table: Table, chosen: Sequence[str]) -> tuple[Floats, list[int]]:
    """One population's spectra, over 0 … n, and the classes that a masked cell falls in."""
    count = table.values.ndim - 1
    names = list(table.names) if len(table.names) == count else [str(i) for i in range(count)]
    if len(chosen) > 1 or (count > 1 and not chosen):
        raise CoalframeError(
            f"the spectrum is of the populations {listing(names)}, and the models assume one: "
            "choose one with the population option"
        )
    if chosen and chosen[0] not in names:
        raise CoalframeError(f"there is no population {quote(chosen[0])}, only {listing(names)}")
    axis = names.index(chosen[0]) if chosen else 0
    others = tuple(i for i in range(count) if i != axis)
    mask = np.zeros(table.values.shape[1:], bool) if table.mask is None else table.mask
    if table.folded:  # dadi masks the cells that folding empties, too
        mask = mask & ~beyond_half(table.values)
    masked = np.flatnonzero(np.ravel(mask.any(axis=others))[1:-1]) + 1
    return table.values.sum(axis=tuple(i + 1 for i in others)), masked.tolist()
