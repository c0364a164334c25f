"""A site frequency spectrum: how many sites have each number of carriers."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import attrs
import numpy as np
from scipy.special import gammaln

from coalframe.core.arrays import Array, Floats, Ints
from coalframe.core.components.component import check_integer
from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice, notices
from coalframe.data.parsing.messages import several

SINGLETONS = "singletons"
_CELLS = 2**22  # of a matrix of projections that is held at once


@attrs.frozen(init=False, repr=False)
class Spectrum:
    """The number of sites with 1, 2, … n - 1 carriers, such as ``Spectrum([475, 105, 54])``.

    Parameters
    ----------
    counts
        The sites in each class, without those that do not vary. They need not be whole. Shares that
        sum to 1 or 100 give estimates only.
    folded
        Whether the carriers are those of the rarer allele, and not of the derived one. The
        ``counts`` then end in zeros.
    n
        The number of sampled copies, twice the individuals for diploids. It is needed only with a
        folded list that stops at n / 2.
    mask
        The numbers of carriers whose classes a fit ignores, or ``"singletons"`` for 1 and n - 1.
    blocks
        A row like ``counts`` for each block of the genome. The rows must add up to the counts, and
        be nearly independent. Intervals and tests come from them.
    independent
        Whether every site has a genealogy of its own. Then intervals and tests need no blocks.
    length
        The number of sites that were surveyed, invariant ones included. A site's clock needs it.
    ploidy
        The copies in an individual, if that is known. A report chooses its models by it.
    notes
        What was dropped or assumed in reading. Results repeat these among their warnings.
    """

    counts: Floats = attrs.field(eq=False)
    folded: bool
    mask: tuple[int, ...]
    blocks: Floats | None = attrs.field(eq=False)
    independent: bool
    length: float | None
    ploidy: int | None
    notes: tuple[Notice, ...] = attrs.field(eq=False)
    digest: str = attrs.field(init=False)

    def __init__(
        self,
        counts: Any,
        folded: bool = False,
        *,
        n: int | None = None,
        mask: Iterable[int] | str = (),
        blocks: Any = None,
        independent: bool = False,
        length: float | None = None,
        ploidy: int | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        for name, value in (("folded", folded), ("independent", independent)):
            if not isinstance(value, bool | np.bool_):
                raise CoalframeError(f"{name} must be True or False; got {value!r}")
        table = _table(counts, blocks)
        n = _sample_size(table[0], bool(folded), n)
        table = np.pad(table, ((0, 0), (0, n - 1 - table.shape[1])))
        table = fold(table) if folded else table
        table.flags.writeable = False
        masked = tuple(sorted({min(i, n - i) if folded else i for i in _classes(mask, n)}))
        if length is not None and not (
            isinstance(length, Real) and max(table[0].sum(), 1) <= float(length) < math.inf
        ):
            raise CoalframeError(
                f"length must be the number of sites surveyed, so at least the "
                f"{table[0].sum():,.0f} that vary; got {length!r}"
            )
        self.__attrs_init__(
            table[0],
            bool(folded),
            masked,
            None if blocks is None else table[1:],
            bool(independent),
            None if length is None else float(length),
            None if ploidy is None else check_integer(ploidy, "ploidy", 1),
            notices(notes),
        )
        settings = json.dumps([n, self.folded, masked, self.independent, self.length])
        digest = hashlib.sha256(settings.encode() + table.astype("<f8").tobytes()).hexdigest()
        object.__setattr__(self, "digest", digest)
        if not self.used.any():
            raise CoalframeError("every class of the spectrum is masked")
        if independent and self.shares:
            raise CoalframeError("the spectrum holds shares; independent sites need their counts")

    @property
    def n(self) -> int:
        """The number of sampled copies."""
        return len(self.counts) + 1

    @property
    def used(self) -> Array:
        """For each class, whether a fit uses it: it is neither masked nor folded away."""
        carriers = np.arange(1, self.n)
        return ~np.isin(carriers, self.mask) & (carriers <= self.n // (2 if self.folded else 1))

    @property
    def segregating_sites(self) -> float:
        """The number of sites in the classes that a fit uses."""
        return float(self.counts[self.used].sum())

    @property
    def shares(self) -> bool:
        """Whether the values are shares or percentages, and not counts."""
        total, whole = self.counts.sum(), (self.counts == self.counts.round()).all()
        return not whole and self.blocks is None and (total < 1.05 or abs(total - 100) < 0.3)

    def replace(self, **changes: Any) -> Spectrum:
        """Copy the spectrum with other settings.

        Parameters
        ----------
        changes
            Keywords of `Spectrum`, such as ``mask=[1]``, or ``folded=True`` to fold it.

        Returns
        -------
        A new `Spectrum`. This one is unchanged.
        """
        fields = {f.name: getattr(self, f.name) for f in attrs.fields(Spectrum) if f.init}
        if unknown := changes.keys() - {*fields, "n"}:
            raise CoalframeError(f"a Spectrum has no setting {unknown.pop()!r}")
        if self.folded and not changes.get("folded", True):
            raise CoalframeError("a folded spectrum cannot be unfolded")
        fields["n"] = None if "counts" in changes else self.n
        return Spectrum(**fields | changes)

    def project(self, n: int) -> Spectrum:
        """Average over all the subsamples of a smaller size.

        Parameters
        ----------
        n
            The number of copies to keep, from 2 up to the present number.

        Returns
        -------
        The expected `Spectrum` of a subsample. A class that draws on a masked one is masked.
        """
        if check_integer(n, "n", 2) > self.n:
            raise CoalframeError(f"a spectrum of {self.n:,} copies cannot be projected up to {n:,}")
        if n == self.n:
            return self
        rows = np.vstack([self.counts, *([] if self.blocks is None else [self.blocks])])
        rows = projected(rows, np.arange(1, self.n), self.n, n)
        if self.shares:
            rows /= rows.sum()
        reached = (range(max(i - self.n + n, 1), min(i + 1, n)) for i in self.mask)
        note = Notice("projected", f"The spectrum was projected from {self.n:,} copies to {n:,}.")
        return self.replace(
            counts=rows[0],
            n=n,
            blocks=None if self.blocks is None else rows[1:],
            mask=set().union(*reached),
            notes=(*self.notes, note),
        )

    def __str__(self) -> str:
        sites = "shares" if self.shares else several(round(self.segregating_sites), "SNP")
        parts = [f"{'a folded' if self.folded else 'an unfolded'} spectrum of {sites}"]
        parts.append(f"{self.n:,} copies")
        parts += [] if self.blocks is None else [f"{len(self.blocks):,} blocks"]
        parts += ["independent sites"] * self.independent
        parts += [f"{len(self.mask):,} of its classes masked"] * bool(self.mask)
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"<Spectrum: {self}>"


def fold(values: Floats) -> Floats:
    """Add each class of the last axis to its mirror image, and leave zeros in the upper half."""
    classes = values.shape[-1]
    total = values.copy()
    total[..., : classes // 2] += values[..., ::-1][..., : classes // 2]
    total[..., (classes + 1) // 2 :] = 0
    return total


def projected(rows: Any, carriers: Ints, copies: int, n: int) -> Floats:
    """Spectra of n, from rows that count the sites with these carriers among so many copies."""
    factorials, kept = gammaln(np.arange(copies + 1) + 1.0), np.arange(1, n)
    total, step = np.zeros((rows.shape[0], n - 1)), max(_CELLS // n, 1)

    def log_ways(size: Any, drawn: Any) -> Floats:
        logs = factorials[size] - factorials[drawn] - factorials[np.maximum(size - drawn, 0)]
        return np.where(drawn <= size, logs, -np.inf)

    for start in range(0, len(carriers), step):
        some = carriers[start : start + step, None]
        logs = log_ways(some, kept) + log_ways(copies - some, n - kept) - log_ways(copies, n)
        total += rows[:, start : start + step] @ (
            np.exp(logs) if n < copies else 1.0 * (some == kept)
        )
    return total


def _table(counts: Any, blocks: Any) -> Floats:
    """The counts, above a row for each block."""
    rows = [_numbers(counts, 1, "counts")]
    if blocks is not None:
        parts = _numbers(blocks, 2, "blocks")
        if len(parts) < 2:
            raise CoalframeError("a spectrum needs two blocks or more, or else none")
        if parts.shape[1] != len(rows[0]) or not np.allclose(parts.sum(axis=0), rows[0], 1e-6):
            raise CoalframeError("the blocks must be rows that add up to the counts")
        rows.append(parts)
    return np.vstack(rows) + 0.0  # which turns -0.0 into 0.0, for the digest


def _numbers(values: Any, dimensions: int, name: str) -> Floats:
    wanted = f"the {name} of a Spectrum must be a list of {'lists of ' * (dimensions - 1)}numbers"
    if np.ma.is_masked(values):
        raise CoalframeError(f"{wanted}, without the invariant classes; give its mask as mask=")
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise CoalframeError(wanted) from None
    if array.ndim != dimensions or not array.size:
        raise CoalframeError(wanted)
    if not (valid := (array >= 0) & (array < 1e18)).all():
        raise CoalframeError(f"{wanted} of sites, none negative; got {array[~valid][0]:g}")
    return array


def _sample_size(counts: Floats, folded: bool, n: int | None) -> int:
    classes = len(counts)
    if n is None:
        if folded and counts[(classes + 1) // 2 :].any():
            raise CoalframeError(
                f"these {classes:,} folded classes do not tell the sample size: give n="
                f"{2 * classes} or n={2 * classes + 1}, or n={classes + 1} to fold them now"
            )
        return classes + 1
    if check_integer(n, "n", 2) - 1 != classes and not (folded and n // 2 == classes):
        raise CoalframeError(
            f"a spectrum of {n:,} copies has {n - 1:,} classes, or {n // 2:,} if it is folded; "
            f"got {classes:,}"
        )
    return int(n)


def _classes(mask: Any, n: int) -> list[int]:
    items = list(mask) if isinstance(mask, Iterable) and not isinstance(mask, str) else [mask]
    if len(items) == n - 1 and all(isinstance(item, bool | np.bool_) for item in items):
        return (np.flatnonzero(items) + 1).tolist()
    classes = []
    for item in items:
        if isinstance(item, str) and item == SINGLETONS:
            classes += [1, n - 1]
        elif isinstance(item, int | np.integer) and not isinstance(item, bool) and 0 < item < n:
            classes.append(int(item))
        else:
            raise CoalframeError(
                f"mask takes numbers of carriers from 1 to {n - 1:,}, or {SINGLETONS!r}; "
                f"got {item!r}"
            )
    return classes
