"""Notes on records that may not be what they seem."""

from __future__ import annotations

import re

from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import listing, several
from coalframe.data.parsing.titles import is_haplotype_name, is_reference_name, title
from coalframe.data.sites.alignment import Alignment
from coalframe.data.sites.variation import segregating

# What `write` calls the first copy of a haplotype.
_WRITTEN = re.compile(r"h[0-9]+_1")


def lost_counts(alignment: Alignment) -> list[str]:
    """For a source that gives no counts."""
    records = [record for record, _ in alignment.members]
    if not 1 < len(records) == len(alignment.rows):
        return []
    like = [
        r.name for r in records if is_haplotype_name(title(r)) and not _WRITTEN.fullmatch(r.name)
    ]
    if 2 * len(like) <= len(records):
        return []
    note = (
        f"Every sequence is distinct and they are named like haplotypes ({listing(like, 3)}), so "
        "their counts are probably lost. Each was counted once, which would bias any estimate; "
        "give the counts in a table, or in the titles as size=5."
    )
    return [Notice("lost-counts", note)]


def references(alignment: Alignment) -> list[str]:
    """A few records among many that are named like a reference genome or an ancestor."""
    suspects, others = [], set()
    for record, row in alignment.members:
        if record.copies == 1 and is_reference_name(record.name):
            suspects.append(record.name)
        else:
            others.add(row)
        if len(suspects) > max(3, len(alignment.members) // 20):
            return []
    if not suspects or len(suspects) > len(alignment.members) - len(suspects):
        return []
    now, without = (
        int(segregating(rows).sum())
        for rows in (alignment.rows, [alignment.rows[row] for row in others])
    )
    one = len(suspects) == 1
    note = (
        f"{listing(suspects)} {'is' if one else 'are'} named like a reference or an ancestor, but "
        f"counted in the sample, which has {several(now, 'segregating site')} with "
        f"{'it' if one else 'them'} and {without:,} without. If it was not sampled, exclude it or "
        "name it as the ancestor."
    )
    return [Notice("reference-in-sample", note)]
