"""A spectrum from the text of its own file, and back."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from coalframe.core.arrays import Floats
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import at, quote
from coalframe.data.spectra import cells, programs
from coalframe.data.spectra.cells import Row
from coalframe.data.spectra.programs import Table
from coalframe.data.spectra.request import Request
from coalframe.data.spectra.spectrum import Spectrum

FORMATS = ("dadi", "moments", "fastsimcoal", "angsd", "winsfs", "columns", "line")
ROWS = "rows"
_OURS = "coalframe"  # the word after # in the comments that `as_dadi` writes
_COMMENTS = re.compile(r"(?:#.*\n)*+")
_HEAD = 2**18  # characters that are looked at to recognise a spectrum
_FEWEST = 6  # classes, from which bare numbers are taken for a spectrum rather than for alleles
_MOSTLY = 0.9  # the share of a first class from which it may hold a genome's invariant sites
_SIX_DECIMALS = re.compile(r"[0-9]+\.[0-9]{6}")  # as ANGSD prints them
_SPECTRAL = re.compile(
    r"(?i)\b(?:[dmu]?sfs|afs|[dm]a[fc]|spectrum|carriers|derived|minor|sites|snps)\b"
)
_NO_VALUE = re.compile(r"(?i)nan?|n/a|null|-?inf|#.*|[-?.]")
_FOLDED = re.compile(r"(?i)\b(?:minor|ma[fc]|folded)\b")
_UNFOLDED = re.compile(r"(?i)\b(?:derived|da[fc]|unfolded)\b")


def recognised(content: str) -> str | None:
    """In what form this text is a spectrum, if it clearly is one."""
    try:
        head = content[_COMMENTS.match(content).end() :][:_HEAD]  # type: ignore[union-attr]
        rows = list(itertools.islice(cells.rows(head), 30))
        if found := programs.program(content, rows):
            return f"in the format of {found[0]}"
        titles, body = _titled(rows)
        if programs.is_old_dadi(body) and len(body[1].cells) >= _FEWEST:
            return "in the format of dadi"
        if (titles and not _SPECTRAL.search(titles)) or len({len(row) for _, row in body}) > 1:
            return None
        values = np.array(cells.numbers([Row(line, row[:30]) for line, row in body]))
    except CoalframeError:
        return None
    if max(values.shape) < _FEWEST:
        return None
    if (len(values) == 1 and values.max() > 1) or ((values % 1).any() and values.shape[1] != 2):
        return "as a list of numbers"
    numbered = values.shape[1] == 2 and values[0, 0] <= 1 and (np.diff(values[:, 0]) == 1).all()
    return "in two columns" if numbered and values[:4, 1].argmax() < 2 else None


def parse(content: str, name: str, request: Request) -> Spectrum:
    """The spectrum in the text of a file of this name, before any projection."""
    request.refuse("a spectrum that is already counted", "ancestor", "populations", "exclude")
    if request.blocks not in (None, ROWS):
        raise CoalframeError(f"a spectrum's file has no positions, so blocks can only be {ROWS!r}")
    table = _table(content, name, request)
    rows, mask = programs.marginal(table, request.population)
    if len(rows) > 1 and request.blocks != ROWS:
        raise CoalframeError(
            f"the file has {len(rows):,} spectra. If they are of separate parts of the genome, "
            f"give blocks={ROWS!r} (--blocks {ROWS}). Bootstrap replicates are no blocks: read "
            "the spectrum of the data themselves"
        )
    n, counts = rows.shape[1] - 1, rows[:, 1:-1].sum(axis=0)
    if n < 2:
        raise CoalframeError("the spectrum has no class of sites that vary")
    settings: dict[str, Any] = {"blocks": rows[:, 1:-1] if len(rows) > 1 else None}
    hidden = table.mask is not None and table.mask.flat[0]
    if not hidden and rows[:, [0, -1]].sum() > _MOSTLY * rows.sum() > 100:
        settings["length"] = rows.sum()
        words = f"The length was taken as {rows.sum():,.0f} sites, with the file's invariant ones."
        request.note("assumed-length", words)
    settings |= _comments(content)
    return Spectrum(counts, _folded(table, request), n=n, mask=mask, **settings)


def _table(content: str, name: str, request: Request) -> Table:
    rows = list(cells.rows(content))
    if not rows:
        raise CoalframeError("the file holds no spectrum")
    marked, start = programs.program(content, rows) or (None, 0)
    format = request.format or marked
    if format == "fastsimcoal":
        return programs.fastsimcoal(rows[start:], name)
    if format == "winsfs":
        return programs.winsfs(content, rows)
    if format in ("dadi", "moments") or (format is None and programs.is_old_dadi(rows)):
        return programs.dadi(rows[start:])
    titles, body = _titled(rows)
    comments = " ".join(" ".join(row) for _, row in cells.rows(content, comments=True))
    return _bare(body, f"{comments} {titles}".replace("_", " "), request)


def _titled(rows: Sequence[Row]) -> tuple[str, list[Row]]:
    """The words above the numbers, and the rows from there on."""
    start = next((i for i, row in enumerate(rows) if row.numeric), None)
    if start is None or start > 10:
        raise CoalframeError(
            "the file is no spectrum, VCF, BCF or tree sequence. For an alignment, use "
            "read_spectrum(read(FILE))"
        )
    # The row above may be no heading, but the first row of the data with a fault in it.
    above, first = rows[start - 1].cells if start else [], rows[start].cells
    if len(above) == len(first) and (
        _NO_VALUE.fullmatch(above[-1]) or (cells.is_number(above[-1]) and first[0] == "2")
    ):
        start -= 1
    return " ".join(cell for _, row in rows[:start] for cell in row).replace("_", " "), [
        *rows[start:]
    ]


def _bare(body: list[Row], titles: str, request: Request) -> Table:
    """Numbers with no mark of a program: a line or a column of them, or classes and their sites."""
    for line, row in body:
        if len(row) == 1 and len(body[-1].cells) == 2:
            raise at(line, f"{quote(row[0])} stands alone, but a row needs carriers and sites")
        if len(row) != len(body[0].cells):
            raise at(line, f"expected {len(body[0].cells):,} values as on the first row; got "
                     f"{len(row):,}, from {quote(row[0])} on")  # fmt: skip
    said = {bool(sign is _FOLDED) for sign in (_FOLDED, _UNFOLDED) if sign.search(titles)}
    folded = said.pop() if len(said) == 1 else None
    columns = [[Row(line, [row[i]]) for line, row in body] for i in range(len(body[0].cells))]
    if len(body) == 2 and _numbering(body[:1]) and len(columns) > 2:
        columns = [body[:1], body[1:]]  # a table that lies on its side
    elif len(columns) == 3 and _numbering(columns[0]) and _numbering(columns[1]):
        del columns[0]  # the row names of R or pandas
    by_class = len(columns) == 2 and len(body) > 1 and request.format is None
    if by_class or request.format == "columns":
        values, first = _by_class(columns, request)
    elif len(body) > 2 and _numbering(columns[0]):
        raise CoalframeError(
            "a table needs just two columns, the carriers and the sites; this one "
            f"has {len(columns)}"
        )
    else:
        values = np.array(cells.numbers(body))
        values = values.T if len(columns) == 1 else values
        first = int(not _has_invariant(values.sum(axis=0), body[0].cells, request))
        folded = False if folded is None and not first and request.folded is None else folded
    return _completed(values, first, folded, request)


def _numbering(column: Sequence[Row]) -> bool:
    listed = [cell for _, row in column for cell in row]
    return any(listed == [str(i + first) for i in range(len(listed))] for first in (0, 1))


def _by_class(columns: list[list[Row]], request: Request) -> tuple[Floats, int]:
    """The values in the order of their classes, and the first class, which is 0 or 1."""
    if len(columns) != 2:
        raise CoalframeError(f"expected columns of carriers and of sites; got {len(columns):,}")
    if _numbering(columns[1]) and not _numbering(columns[0]):
        columns = columns[::-1]
    carriers, sites = (np.ravel(cells.numbers(column)) for column in columns)
    _, firsts = np.unique(carriers, return_index=True)
    faulty = (carriers % 1 > 0) | (carriers > 1e6) | ~np.isin(np.arange(len(carriers)), firsts)
    if faulty.any():
        line = columns[0][min(int(faulty.argmax()), len(columns[0]) - 1)].line
        raise at(line, f"expected a new, whole number of carriers; got {carriers[faulty][0]:g}")
    first, last = min(int(carriers.min()), 1), int(carriers.max())
    if len(carriers) < last - first + 1:
        if request.n is None or request.n <= last - (not first) or carriers.min() > 1:
            lacking = min(set(range(first, last)) - set(carriers))
            raise CoalframeError(
                f"the table has no row for {lacking:,} carriers. Add the rows that it lacks, and "
                "mask any class that was not counted; or if classes past the first are simply "
                "empty, give the sample size as n"
            )
        last = request.n - first
        request.note("assumed-spectrum", "The classes that have no row were taken as empty.")
    values = np.zeros((1, last - first + 1))
    values[0, carriers.astype(int) - first] = sites
    return values, first


def _has_invariant(values: Floats, written: Sequence[str], request: Request) -> bool:
    """Whether a list of numbers runs from 0 carriers to n, as ANGSD's does, or from 1 to n - 1."""
    if request.format is not None:
        return request.format == "angsd"
    share = values[0] / max(values.sum(), 1e-300)
    like_angsd = all(map(_SIX_DECIMALS.fullmatch, written)) and values.sum() > 101
    if like_angsd and share > _MOSTLY:
        return True
    if like_angsd or not values[0] or (share > _MOSTLY and not 1.05 < values.sum() < 1000):
        raise CoalframeError(
            f"the file cannot tell whether its first value, {values[0]:g}, counts the invariant "
            "sites or the singletons. Give format='angsd' (--format angsd) if the classes run "
            "from 0 carriers to n, or format='line' if from 1 to n - 1"
        )
    return False


def _completed(values: Floats, first: int, folded: bool | None, request: Request) -> Table:
    """Pad the classes from ``first`` on to 0 … n. A folded list may stop at n / 2."""
    last = values.shape[1] - 1 + first
    n = last + first
    padded = np.pad(values, ((0, 0), (first, first)))
    upper = padded[:, n // 2 + 1 :].any()
    if folded is False and request.folded is None and not upper:
        folded = None  # ANGSD pads a folded spectrum with zeros
    if upper and (folded or (folded is None and request.folded)):
        if request.n not in (n, 2 * last, 2 * last + 1):
            raise CoalframeError(
                f"a folded spectrum that stops at {last:,} carriers does not tell the sample size: "
                f"give n={2 * last} or n={2 * last + 1}; or n={n} if it is yet to be folded"
            )
        n, folded = request.n or n, True
        padded = np.pad(values, ((0, 0), (first, n - last)))
    words = f"The file was taken to list the sites with {first} to {last:,} carriers among {n:,}"
    request.note("assumed-spectrum", f"{words} copies.")
    return Table(padded, folded)


def _folded(table: Table, request: Request) -> bool:
    """What the file says or shows, or else what the user says. Folding is always allowed."""
    upper = programs.beyond_half(table.values)
    total = table.values.sum(axis=0)
    if table.folded and request.folded is False:
        raise CoalframeError("the file says that the spectrum is folded, so it cannot be unfolded")
    # Were it unfolded, the classes past the middle would not all be empty with so many before it.
    nearer = 3 * sum(np.ix_(*map(np.arange, total.shape))) > sum(total.shape) - total.ndim
    emptied = not total[upper].any() and total[nearer & ~upper].sum() >= 30
    if emptied and request.folded is False and table.folded is None:
        request.note("assumed-spectrum", "The upper half is empty, as if it were folded.")
    if request.folded is not None:
        return request.folded
    if table.folded is not None or emptied:
        return table.folded is not False
    if table.values.ndim > 2 and total[upper].any():
        return False
    raise CoalframeError(
        "the file does not say whether the spectrum is folded. Give folded=False (--unfolded) if "
        "it counts the derived allele, or folded=True (--folded) if the rarer one"
    )


def as_dadi(spectrum: Spectrum) -> Iterator[str]:
    """The lines of a file that dadi and moments read. Comments hold what their format lacks."""

    def written(values: Any) -> str:
        return " ".join(repr(value).removesuffix(".0") for value in np.ravel(values).tolist())

    for name in ("independent", "length", "ploidy"):
        if value := getattr(spectrum, name):
            yield f"# {_OURS} {name} {written(float(value))}\n"
    for block in () if spectrum.blocks is None else spectrum.blocks:
        yield f"# {_OURS} block {written(block)}\n"
    yield f"{spectrum.n + 1} {'folded' if spectrum.folded else 'unfolded'}\n"
    yield f"0 {written(spectrum.counts)} 0\n"
    yield f"1 {written(1.0 - spectrum.used)} 1\n"


def _comments(content: str) -> dict[str, Any]:
    """The settings that `as_dadi` wrote."""
    settings: dict[str, Any] = {}
    for line, row in cells.rows(content, comments=True):
        match " ".join(row).split():
            case ["#", mark, "block", *values] if mark == _OURS:
                settings.setdefault("blocks", []).extend(cells.numbers([Row(line, values)]))
            case ["#", mark, "independent" | "length" | "ploidy" as name, value] if mark == _OURS:
                kind = {"independent": bool, "length": float, "ploidy": int}[name]
                settings[name] = kind(cells.numbers([Row(line, [value])])[0][0])
    return settings
