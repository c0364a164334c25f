"""A sample for each population or each locus of one parsed source."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import notices
from coalframe.data.assemble import assemble
from coalframe.data.parsing.choose import canonical, is_named
from coalframe.data.parsing.messages import listing, quote
from coalframe.data.parsing.records import Options, Parsed, Record
from coalframe.data.sample import Sample
from coalframe.data.sites.alignment import select

Parts = Iterator[tuple[str, Parsed, Options]]


def samples_of(parsed: Parsed, options: Options) -> dict[str, Sample]:
    """Split by ``options.by``. An error names the part that has it."""
    samples = {}
    for name, part, own in (_loci if options.by == "locus" else _populations)(parsed, options):
        try:
            samples[name] = assemble(part, own)
        except CoalframeError as error:
            raise CoalframeError(f"{options.by} {quote(name)}: {error}") from None
    return samples


def file_labels(sources: Sequence[Any]) -> list[str]:
    """A name for each source: its file's, as short as sets it apart, or else its place."""
    paths = [Path(os.fsdecode(s)) if isinstance(s, str | os.PathLike) else None for s in sources]
    for name in (lambda p: Path(p.name.removesuffix(".gz")).stem, lambda p: p.name, str):
        labels = [name(path) if path else str(i) for i, path in enumerate(paths)]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{label} #{i}" for i, label in enumerate(labels, 1)]


def part_label(file: str, part: str, files: int) -> str:
    """The name of a part of one of so many files. A whole file's part has no name."""
    return " ".join(filter(None, [file] * (files > 1 or not part) + [part]))


def _populations(parsed: Parsed, options: Options) -> Parts:
    gone = set(map(canonical, [*options.exclude, options.ancestor or ""]))
    sampled = [r for r in parsed.records if r.copies > 1 or (r.copies and not is_named(r, gone))]
    labels = dict.fromkeys(record.population for record in sampled if record.population)
    if not (names := options.population or labels or parsed.groups):
        raise CoalframeError(
            "the data name no populations. List the words of the titles that tell them apart in "
            "the population option, or give a field or a column that role in the columns option"
        )
    grouped = set().union(*parsed.groups.values()) if not labels else set()
    unplaced = [r.label for r in sampled if not (r.population or r.name in grouped)]
    if unplaced and not options.population:
        raise CoalframeError(
            f"no population is given for {listing(unplaced)}; exclude them, or list the "
            "populations to read in the population option"
        )
    for name in names:
        yield name, parsed, attrs.evolve(options, population=(name,))


def _loci(parsed: Parsed, options: Options) -> Parts:
    first, loci = parsed.records[0].haplotype if parsed.records else "", parsed.loci
    if not loci and isinstance(first, tuple) and not parsed.verbatim:
        loci = {str(i + 1): np.array([i]) for i in range(len(first))}
    if not loci:
        yield str(options.replicate or 1), parsed, options
        return
    notes: list[str] = [note for note in notices(parsed.notes) if note.code != "several-contigs"]
    if outside := len(first) - len(np.unique(np.concatenate(list(loci.values())))):
        notes.append(f"No locus holds {outside:,} of the {len(first):,} columns.")
    positions = np.arange(1, len(first) + 1) if parsed.positions is None else parsed.positions
    for name, columns in loci.items():
        kept = np.isin(np.arange(len(first)), columns)

        def cut(record: Record, kept: np.ndarray = kept) -> Record:
            if len(record.haplotype) != len(kept):
                raise record.problem("is not aligned with the others")
            return record._replace(haplotype=select(record.haplotype, kept))

        part = attrs.evolve(
            parsed,
            records=list(map(cut, parsed.records)),
            references=list(map(cut, parsed.references)),
            ancestor=parsed.ancestor and cut(parsed.ancestor),
            positions=np.asarray(positions)[kept],
            notes=notes,
            omitted=0,
        )
        yield name, part, options
