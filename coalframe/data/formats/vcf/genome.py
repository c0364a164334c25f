"""What the records of a VCF say of each position, and the sequences that this makes."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from coalframe.core.arrays import Array
from coalframe.data.parsing import limits
from coalframe.data.parsing.messages import at
from coalframe.data.parsing.records import UNKNOWN

# A call that failed or names no base, and the want of any call, which a block may make good.
UNSURE, UNCALLED = ord(UNKNOWN), ord(".")
Place = tuple[str, int]


class Block(NamedTuple):
    """Positions from ``start`` at which each sequence has the reference, for its own length."""

    chromosome: str
    start: int
    span: int
    first: int
    lengths: Array


class Shadow(NamedTuple):
    """Positions at which the carriers of an allele that was dropped do not have the reference."""

    chromosome: str
    start: int
    stop: int
    carriers: Callable[[], Array]


class Table(NamedTuple):
    bases: Array
    reference: Array
    positions: Array | list[int]
    # The calls hidden by shadows, the positions known from blocks alone, and those left out.
    hidden: int
    filled: int
    omitted: int
    # The chromosome of each run of columns, and its number of columns.
    runs: list[tuple[str, int]]


@attrs.define
class Genome:
    reference: dict[Place, int] = attrs.Factory(dict)
    bases: dict[Place, bytes] = attrs.Factory(dict)
    blocks: list[Block] = attrs.Factory(list)
    shadows: list[Shadow] = attrs.Factory(list)
    skipped: set[Place] = attrs.Factory(set)

    def add(self, place: Place, reference: int, bases: Array, line: int) -> bool:
        """Whether the position was there already."""
        if self.reference.setdefault(place, reference) != reference:
            raise at(line, f"an earlier record gives position {place[1]} another REF")
        if again := place in self.bases:
            bases = _merge(np.frombuffer(self.bases[place], dtype=np.uint8), bases, reference)
        self.bases[place] = bases.tobytes()
        return again

    def table(self) -> Table:
        """A row for each sequence. Without blocks, the columns are in the order of the file."""
        if self.blocks:
            return self._whole()
        hidden = self._cast_shadows()
        bases = np.frombuffer(b"".join(self.bases.values()), dtype=np.uint8)
        reference = np.array(list(self.reference.values()), dtype=np.uint8)
        positions = [position for _, position in self.bases]
        omitted = len(self.skipped - self.bases.keys())
        runs = [(chromosome, 1) for chromosome, _ in self.bases]
        return Table(bases.reshape(len(runs), -1).T, reference, positions, hidden, 0, omitted, runs)

    def _cast_shadows(self) -> int:
        positions = defaultdict(list)
        for chromosome, position in sorted(self.bases) if self.shadows else ():
            positions[chromosome].append(position)
        hidden = work = 0
        for chromosome, start, stop, carriers in self.shadows:
            there = positions[chromosome]
            first, last = bisect_left(there, start), bisect_left(there, stop)
            work += last - first
            limits.check(work, limits.RECORDS, "overlaps between records")
            if first == last:
                continue
            mask = carriers()
            for place in ((chromosome, position) for position in there[first:last]):
                bases = np.frombuffer(self.bases[place], dtype=np.uint8)
                wrong = mask & (bases == self.reference[place])
                hidden += int(wrong.sum())
                self.bases[place] = np.where(wrong, np.uint8(UNSURE), bases).tobytes()
        return hidden

    def _stretches(self) -> list[tuple[str, int, int]]:
        """The runs of positions that some record covers, in order."""
        spans = [(block.chromosome, block.start, block.start + block.span) for block in self.blocks]
        spans += [(chromosome, position, position + 1) for chromosome, position in self.bases]
        runs: list[tuple[str, int, int]] = []
        for chromosome, start, stop in sorted(spans):
            if runs and runs[-1][0] == chromosome and start <= runs[-1][2]:
                runs[-1] = chromosome, runs[-1][1], max(stop, runs[-1][2])
            else:
                runs.append((chromosome, start, stop))
        return runs

    def _whole(self) -> Table:
        runs, size = self._stretches(), len(self.blocks[0].lengths)
        starts = [(chromosome, start) for chromosome, start, _ in runs]
        width = sum(stop - start for _, start, stop in runs)
        limits.check(width, limits.SITES, "sites")
        # Blocks that overlap count twice, for so does the work on them.
        covered = sum(block.span for block in self.blocks) + len(self.bases)
        limits.check(size * covered, limits.BYTES, "alleles (sequences × positions)")
        offsets = np.cumsum([0, *(stop - start for _, start, stop in runs)]).tolist()

        def column(place: Place) -> int | None:
            run = bisect_right(starts, place) - 1
            inside = run >= 0 and runs[run][0] == place[0] and place[1] < runs[run][2]
            return offsets[run] + place[1] - runs[run][1] if inside else None

        # A block gives only its first base. The others are filled in, as with `length`.
        reference = np.tile(np.frombuffer(b"ACGT", dtype=np.uint8), width // 4 + 1)[:width]
        firsts = {(block.chromosome, block.start): block.first for block in self.blocks}
        for place, base in (firsts | self.reference).items():
            if base != UNSURE:
                reference[column(place)] = base
        bases = np.full((size, width), UNCALLED, dtype=np.uint8)
        for block in self.blocks:
            first = column((block.chromosome, block.start)) or 0
            for length in set(block.lengths.tolist()) - {0}:
                part = slice(first, first + length)
                bases[block.lengths == length, part] = reference[part]
        for place, called in self.bases.items():
            calls = np.frombuffer(called, dtype=np.uint8)
            self.bases[place] = np.where(
                calls == UNCALLED, bases[:, column(place)], calls
            ).tobytes()
        hidden = self._cast_shadows()
        for place, called in self.bases.items():
            bases[:, column(place)] = np.frombuffer(called, dtype=np.uint8)
        kind = np.min_scalar_type(max(stop for _, _, stop in runs))
        positions = np.concatenate([np.arange(start, stop, dtype=kind) for _, start, stop in runs])
        omitted = sum(column(place) is None for place in self.skipped)
        widths = [(chromosome, stop - start) for chromosome, start, stop in runs]
        return Table(bases, reference, positions, hidden, width - len(self.bases), omitted, widths)


def _merge(old: Array, new: Array, reference: int) -> Array:
    """Join records that split one position by allele: a variant call outweighs any other."""
    old_varies, new_varies = (
        (x != reference) & (x != UNSURE) & (x != UNCALLED) for x in (old, new)
    )
    merged = np.where(old == new, old, UNSURE).astype(np.uint8)
    merged[old_varies & ~new_varies] = old[old_varies & ~new_varies]
    merged[new_varies & ~old_varies] = new[new_varies & ~old_varies]
    return merged
