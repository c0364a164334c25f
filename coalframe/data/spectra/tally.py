"""Counts sites by where they lie and how many copies carry them, in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from coalframe.core.arrays import Floats, Ints
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import several
from coalframe.data.spectra.request import Request
from coalframe.data.spectra.spectrum import Spectrum, projected

CONTIGS = "contigs"
_SLOTS = 1000  # contigs beyond these share a block with an earlier one
_MOST_BLOCKS = 5000  # of a length that the user chose
_WINDOWS = 40  # at most, besides each contig's first, if the length is ours to choose
_ENOUGH = 10  # contigs of equal size, or their worth in unequal ones, which serve as blocks
_PENDING = 250_000  # sites that wait before they are merged into the table
_CANDIDATES = 200  # sample sizes that are tried, at most
_BITS = 31  # a place packs a contig and a window; a kind packs the called copies and the carriers
_LOW = 2**_BITS - 1


class Tally:
    """A table with a row for each place and kind of site.

    A source calls `add`, and `drop` for the SNPs that it cannot use. It sets ``oriented`` to false
    if it does not know the ancestral allele, and ``recombines`` if windows can serve as blocks.
    """

    def __init__(self, request: Request) -> None:
        self.request = request
        self.oriented, self.recombines = True, False
        self.ploidy: int | None = None
        self.length: float | None = None
        self.samples: set[str] = set()  # the names that an earlier VCF had
        self._dropped: Counter[str] = Counter()
        self._lost = 0  # the dropped sites that stand for a part of the length
        self._contigs: dict[Hashable, int] = {}
        self._width = float(request.blocks) if isinstance(request.blocks, int | float) else None
        self._halvings = 0
        self._parts: list[Ints] = [np.zeros((3, 0), np.int64)]  # rows of places, kinds and sites
        self._waiting = 0

    def contig(self, name: Hashable) -> int:
        return self._contigs.setdefault(name, len(self._contigs) % _SLOTS)

    def drop(self, count: Any, reason: str, part_of_length: bool = True) -> None:
        """The reason completes 'Dropped 3 sites …'."""
        self._dropped[reason] += int(count)
        self._lost += int(count) * part_of_length

    def add(self, contigs: Any, positions: Any, called: Ints, carriers: Ints) -> None:
        """Count sites. Those that do not vary in the sample are passed over."""
        if self._width:
            windows = np.minimum(np.asarray(positions) // self._width, _LOW).astype(np.int64)
        elif self.request.blocks == CONTIGS:
            windows = np.zeros(len(called), np.int64)
        else:
            windows = np.minimum(np.asarray(positions, np.int64) >> self._halvings, _LOW)
        places = np.asarray(contigs, np.int64) << _BITS | np.maximum(windows, 0)
        kinds = called.astype(np.int64) << _BITS | carriers.astype(np.int64)
        part = np.array([places, kinds, np.ones_like(kinds)])
        self._parts.append(part[:, (carriers > 0) & (carriers < called)])
        self._waiting += len(called)
        if self._waiting > _PENDING:
            self._merge()

    def _merge(self) -> Ints:
        """Add up equal rows, after widening the windows until there are few enough."""
        places, kinds, sites = np.concatenate(self._parts, axis=1)
        distinct, halvings = _distinct(np.sort(places)), 0
        while not self._width and np.count_nonzero(distinct & _LOW) > _WINDOWS:
            distinct, halvings = _distinct(_widened(distinct, 1)), halvings + 1
        if len(distinct) > _MOST_BLOCKS:
            raise CoalframeError(
                f"blocks is a length in bases, and {self._width:g} makes more than "
                f"{_MOST_BLOCKS:,} of them; give a longer one, such as 1000000"
            )
        places, self._halvings = _widened(places, halvings), self._halvings + halvings
        order = np.lexsort([kinds, places])
        keys = np.array([places[order], kinds[order]])
        firsts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        self._parts = [np.vstack([keys[:, firsts], np.add.reduceat(sites[order], firsts)])]
        self._waiting = 0
        return self._parts[0]

    def spectrum(self, length: float | None) -> Spectrum:
        """The spectrum of all that was added. The ``length`` shrinks with the sites dropped."""
        request = self.request
        if not any(part.size for part in self._parts):
            raise CoalframeError(
                " ".join(["no usable site varies in the sample.", *self._losses()])
            )
        places, kinds, sites = self._merge()
        called, carriers = kinds >> _BITS, kinds & _LOW
        n = self._sample_size(kinds, sites)
        self.drop(sites[called < n].sum(), f"with fewer than {n:,} copies called")
        block, words = self._blocks(places, sites)
        rows = np.zeros((block.max() + 1, n - 1))
        for copies in np.unique(called[called >= n]).tolist():
            rows_here = called == copies
            seen, column = np.unique(carriers[rows_here], return_inverse=True)
            table = sparse.csr_array(
                (sites[rows_here], (block[rows_here], column)), (len(rows), len(seen)), float
            )
            rows += projected(table, seen, copies, n)
        rows = rows[rows.any(axis=1)]
        for loss in self._losses():
            request.note("dropped-sites", loss)
        if len(rows) > 1:
            request.note("blocks", f"The {len(rows):,} blocks are {words}")
        if not self.oriented and request.folded is None:
            request.note(
                "folded",
                "The ancestral alleles are not known, so the spectrum was folded.",
                "The ancestor option gives them.",
            )
        kept = sites[called >= n].sum()
        if (length := length or self.length) and self._lost:
            length *= kept / (kept + self._lost)
            words = f"The length was cut to {length:,.0f} sites, in step with the SNPs dropped."
            request.note("assumed-length", words)
        return Spectrum(
            rows.sum(axis=0),
            bool(request.folded or not self.oriented),
            n=n,
            blocks=rows if len(rows) > 1 else None,
            length=length,
            ploidy=self.ploidy,
        )

    def _losses(self) -> Iterator[str]:
        for reason, count in (+self._dropped).items():
            yield f"Dropped {several(count, 'site')} {reason}."

    def _sample_size(self, kinds: Ints, sites: Ints) -> int:
        """The n that was asked for, or else the one that keeps the most segregating sites."""
        distinct, which = np.unique(kinds, return_inverse=True)
        called, carriers, weights = distinct >> _BITS, distinct & _LOW, np.bincount(which, sites)
        most, asked = int(called.max()), self.request.n
        if asked is not None and asked > most:
            raise CoalframeError(
                f"n is {asked:,}, but no site has more than {most:,} copies called"
            )
        # More copies keep more sites, until a site has too few. So the best n is some site's.
        sizes = np.unique(called)
        sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, _CANDIDATES).round().astype(int))]
        factorials = gammaln(np.arange(most + 1) + 1.0)
        kept = {
            size: float(weights @ _varying(called, carriers, size, factorials))
            for size in [*sizes.tolist()[::-1], *([asked] if asked else [])]
        }
        best = max(kept, key=kept.__getitem__)
        if (n := asked or best) < most or len(sizes) > 1:
            words = f"Each site was projected to n = {n:,} copies, which keeps {kept[n]:,.0f} SNPs"
            better = f"; n = {best:,} would keep the most, {kept[best]:,.0f}."
            self.request.note(
                "projected", words + (", the most of any n." if n == best else better)
            )
        return n

    def _blocks(self, places: Ints, sites: Ints) -> tuple[Ints, str]:
        """Each row's block, and what the blocks are."""
        shares = np.bincount(places >> _BITS, sites) / sites.sum()
        enough = 1 / (shares**2).sum() >= _ENOUGH
        if not self._width and (enough or not self.recombines or not (places & _LOW).any()):
            words = "the contigs, which are taken as independent."
            return np.unique(places >> _BITS, return_inverse=True)[1], words
        words = (
            f"windows of {self._width or 2**self._halvings:,.0f} bases. They are taken as "
            "independent, which holds only if linkage fades over a much shorter distance."
        )
        return np.unique(places, return_inverse=True)[1], words


def _distinct(rising: Ints) -> Ints:
    return rising[np.diff(rising, prepend=-1) > 0]


def _widened(places: Ints, halvings: int) -> Ints:
    return places & ~_LOW | (places & _LOW) >> halvings


def _varying(called: Ints, carriers: Ints, n: int, factorials: Floats) -> Floats:
    """The chance that n of a site's called copies still vary; 0 if it has too few."""

    def all_among(group: Ints) -> Floats:
        logs = factorials[group] - factorials[np.maximum(group - n, 0)]
        return np.exp(logs - factorials[called] + factorials[np.maximum(called - n, 0)]) * (
            group >= n
        )

    return (1 - all_among(carriers) - all_among(called - carriers)) * (called >= n)
