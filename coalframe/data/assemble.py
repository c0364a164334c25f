"""From parsed records to a `Sample`, in the same steps for every format."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict

import attrs
import numpy as np

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.dates.assign import with_dates
from coalframe.data.formats.newick import refuse_time_tree
from coalframe.data.parsing import limits
from coalframe.data.parsing.alleles import is_plain
from coalframe.data.parsing.choose import choose
from coalframe.data.parsing.messages import several
from coalframe.data.parsing.records import Haplotype, Options, Parsed
from coalframe.data.sample import Sample, When, from_cohorts, labelled
from coalframe.data.sites import missing, suspects
from coalframe.data.sites.alignment import Alignment
from coalframe.data.sites.conflicts import conflicts, too_many
from coalframe.data.sites.recombination import recombination_notes, recombination_p_value
from coalframe.data.sites.variation import patterns, variation

_NAMED_CONFLICTS = 20


def assemble(parsed: Parsed, options: Options) -> Sample:
    """The sample that the options make of the records."""
    if not parsed.records:
        raise CoalframeError("there are no sequences")
    notes = list(parsed.notes)
    records, ancestor = choose(parsed, options, notes)
    records = with_dates(parsed, records, options, notes)
    if parsed.depths:
        dated = records
        with contextlib.suppress(CoalframeError):  # the names may hold dates, though unasked
            by_name = attrs.evolve(options, dates="names")
            dated = records if options.dates else with_dates(parsed, records, by_name, [])
        refuse_time_tree(parsed.depths, dated)
    limits.check(sum(record.copies for record in records), limits.LINEAGES, "sampled lineages")
    limits.check(len(records[0].haplotype), limits.SITES, "sites")

    alignment = Alignment.of(parsed, records, ancestor)
    columns = alignment.width + parsed.omitted
    suspicions = [] if parsed.counted or parsed.from_tree else suspects.lost_counts(alignment)
    missing.treat(alignment, options.missing, notes, written=parsed.keeps_missing)
    suspicions += suspects.references(alignment) if alignment.width else []
    if options.conflicts == "drop":
        _drop_conflicts(alignment, notes, whole=options.length in (None, columns))
    # A tree's sites may have mutated twice, and each mutation has a column.
    length = options.length and max(options.length, columns * parsed.from_tree)
    padding = _padding(alignment, columns, length, notes)
    notes = [n if isinstance(n, Notice) else Notice("reading", n) for n in notes + suspicions]

    def finish(haplotype: Haplotype) -> Haplotype:
        return haplotype + padding if isinstance(haplotype, str) else haplotype

    finished = [finish(row) for row in alignment.rows]
    root = None if alignment.ancestor is None else finish(alignment.ancestor)
    groups: dict[When | None, Counter[Haplotype]] = defaultdict(Counter)
    for record, row in alignment.members:
        groups[record.year][finished[row]] += record.copies
    sample = from_cohorts(groups, ancestor=root, notes=notes)
    named = ((r.year, finished[i], r.name, r.copies, r.population) for r, i in alignment.members)
    return labelled(sample, named, alignment.positions)


def _drop_conflicts(alignment: Alignment, notes: list[str], *, whole: bool) -> None:
    if not alignment.width:
        return
    conflicting = conflicts(alignment.rows, alignment.ancestor)
    dropped = np.zeros(alignment.width, dtype=bool)
    tree = "one tree with the ancestor at its root" if conflicting.rooted else "one tree"
    causes = []
    for sites, cause in (
        (conflicting.multiallelic, "with more than two alleles"),
        (conflicting.incompatible, f"so that the rest fit {tree}"),
    ):
        if len(sites):
            dropped[sites] = True
            causes.append(f"{len(sites):,} {cause} ({alignment.places(sites, _NAMED_CONFLICTS)})")
    if not causes:
        return
    if dropped.all() and whole:
        raise CoalframeError("every site has more than two alleles, so none fits infinite sites")
    verdict = (
        "No fewer would do" if conflicting.fewest else "That is near the fewest, but may not be it"
    )
    note = f"Dropped {several(dropped.sum(), 'site')} to fit infinite sites"
    notes.append(Notice("conflicts-dropped", f"{note}: {', and '.join(causes)}. {verdict}."))
    varying = variation(alignment.rows, alignment.ancestor)
    notes += recombination_notes(recombination_p_value(patterns(varying)))
    if too_many(conflicting.dropped, len(varying.sites)):
        warning = (
            f"{dropped.sum():,} of the {len(varying.sites):,} segregating sites were dropped. Only "
            "shared alleles can conflict, so what is left has too many rare ones."
        )
        advice = "Keep them, and use a finite-sites model such as hky."
        notes.append(Notice("many-conflicts", warning, advice))
    alignment.drop_columns(dropped)


def _padding(alignment: Alignment, columns: int, length: int | None, notes: list[str]) -> str:
    """The invariant sites that follow the ``columns`` of the source."""
    if length is None:
        if alignment.width:
            return ""
        notes.append("No site varies, so the sample was given one invariant site.")
        return "0"
    if not is_plain(alignment.rows):
        raise CoalframeError("the length option applies to DNA and 0/1 data only")
    if length < columns + (not alignment.width and columns > 0):
        raise CoalframeError(f"the length, {length:,}, is too short for the {columns:,} columns")
    limits.check(length * len(alignment.rows), limits.ALLELES, "alleles (haplotypes × length)")
    if extra := length - columns:
        kind = "equal shares of A, C, G and T" if alignment.dna else "allele 0"
        notes.append(f"Added {several(extra, 'invariant site')} ({kind}) after the columns read.")
    if gone := columns - alignment.width:
        notes.append(
            f"With {several(gone, 'position')} dropped, the sample has {length - gone:,} "
            f"of the {length:,} sites."
        )
    return ("ACGT" * (extra // 4 + 1))[:extra] if alignment.dna else "0" * extra
