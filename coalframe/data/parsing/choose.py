"""Which records make the sample, and which is its ancestor."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

from coalframe.core.errors import CoalframeError
from coalframe.core.notices import Notice
from coalframe.data.parsing.messages import listing, near_misses, quote, several
from coalframe.data.parsing.records import Haplotype, Options, Parsed, Record
from coalframe.data.parsing.titles import title


def choose(
    parsed: Parsed, options: Options, notes: list[str]
) -> tuple[list[Record], Record | None]:
    """Apply ``ancestor``, ``exclude`` and ``population``, and add to the notes what they did."""
    records, ancestor = parsed.records, parsed.ancestor
    if options.ancestor is not None:
        ancestor, records = _ancestor(parsed, options, notes)
    if options.exclude:
        records = _exclude(parsed, records, options.exclude, notes)
    records = _populations(parsed, records, options.population, notes)

    if empty := [record for record in records if not record.copies]:
        lines = listing(record.line for record in empty)
        notes.append(f"Left out {several(len(empty), 'row')} with a count of 0 (line {lines}).")
        records = [record for record in records if record.copies]
    if not records:
        raise CoalframeError("no sequence is left in the sample")
    names = Counter((title(r), r.name, r.population) for r in records if r.name)
    if repeated := [name for (name, *_), times in names.items() if times > 1]:
        notes.append(f"Some names occur more than once ({listing(repeated)}); all were counted.")
    return records, ancestor


def canonical(name: str) -> str:
    """One spelling for names that look the same: systems differ in how they store accents."""
    return unicodedata.normalize("NFC", name)


def is_named(record: Record, names: set[str]) -> bool:
    """Whether the record goes by one of these canonical names."""
    return any(name and canonical(name) in names for name in (record.name, record.alias))


def _known(records: list[Record], *wanted: str) -> str:
    names = dict.fromkeys(record.name for record in records if record.name)
    near = near_misses(wanted, names)
    return f"the names are {listing(names)}{near}" if names else "the records have no names"


def _ancestor(parsed: Parsed, options: Options, notes: list[str]) -> tuple[Record, list[Record]]:
    wanted = options.ancestor or ""
    names = {canonical(wanted)}
    found = [record for record in parsed.records if is_named(record, names)]
    if not found:
        spare = [*parsed.references, *([parsed.ancestor] if parsed.ancestor else [])]
        outside = next((record for record in spare if is_named(record, names)), None)
        return outside or _literal(wanted, parsed), parsed.records
    if len({record.haplotype for record in found}) > 1:
        raise CoalframeError(
            f"the ancestor {quote(wanted)} is ambiguous: different sequences have that name "
            f"(lines {listing(record.line for record in found)})"
        )
    copies = sum(record.copies for record in found)
    if copies <= 1:
        return found[0], [record for record in parsed.records if not is_named(record, names)]
    if wanted not in options.exclude:
        notes.append(
            f"The ancestor {quote(wanted)} is a haplotype seen {copies:,} times, so it stays in "
            "the sample; exclude it as well to remove it."
        )
    return found[0], parsed.records


def _literal(text: str, parsed: Parsed) -> Record:
    model = parsed.records[0].haplotype
    haplotype: Haplotype = "".join(text.split()) if isinstance(model, str) else tuple(text.split())
    if len(haplotype) != len(model):
        raise CoalframeError(
            f"the ancestor {quote(text)} is neither the name of a record nor a haplotype of "
            f"{several(len(model), 'site')}; {_known([*parsed.references, *parsed.records], text)}"
        )
    return Record(haplotype, "ancestor")


def _exclude(
    parsed: Parsed, records: list[Record], exclude: tuple[str, ...], notes: list[str]
) -> list[Record]:
    present = {canonical(name) for r in parsed.records for name in (r.name, r.alias) if name}
    if absent := [name for name in exclude if canonical(name) not in present]:
        known = _known(parsed.records, *absent)
        raise CoalframeError(f"cannot exclude {listing(absent)}: no record has that name; {known}")
    names = set(map(canonical, exclude))
    kept = [record for record in records if not is_named(record, names)]
    if gone := _size(records) - _size(kept):
        notes.append(f"Excluded {several(gone, 'sequence')} by name ({listing(exclude)}).")
    return kept


def _populations(
    parsed: Parsed, records: list[Record], chosen: tuple[str, ...], notes: list[str]
) -> list[Record]:
    if not chosen:
        pooled = dict.fromkeys(r.population for r in records if r.population and r.copies)
        if len(pooled) > 1:
            note = (
                f"The sample pools {len(pooled):,} populations ({listing(pooled)}), but the models "
                "assume one; the population option chooses among them."
            )
            notes.append(Notice("pooled-populations", note))
        return records
    groups = {canonical(name): members for name, members in parsed.groups.items()}
    known = dict.fromkeys(canonical(r.population) for r in parsed.records if r.population)
    known |= dict.fromkeys(groups)
    if not known:
        return _by_title(records, chosen, notes)
    if absent := [name for name in chosen if canonical(name) not in known]:
        raise CoalframeError(
            f"there is no population {listing(absent)}; there are {listing(known, 20)}"
        )
    wanted = set(map(canonical, chosen))
    members = {name for group in wanted for name in groups.get(group, ())}
    kept = [r for r in records if canonical(r.population or "") in wanted or r.name in members]
    notes.append(
        f"Kept the {_size(kept):,} of {several(_size(records), 'sequence')} "
        f"that belong to {listing(chosen)}."
    )
    folded = {name.casefold() for name in wanted}
    if alike := [name for name in known if name not in wanted and name.casefold() in folded]:
        notes[-1] += f" That leaves out {listing(alike)}, which differs only in case."
    if not groups and (unplaced := _size([r for r in records if not r.population])):
        notes[-1] += f" It leaves out {several(unplaced, 'sequence')} with no population."
    return kept


def _by_title(records: list[Record], chosen: tuple[str, ...], notes: list[str]) -> list[Record]:
    """The records whose titles hold a name as a word, which a number may follow, as in TW14."""
    found: set[int] = set()
    for name in chosen:
        word = re.escape(canonical(name).replace(" ", "_"))
        after = r"(?![^\W_])" if name[-1:].isdigit() else r"(?![^\W\d_])"
        pattern = re.compile(rf"(?<![^\W_]){word}{after}")
        hits = {
            i
            for i, r in enumerate(records)
            if pattern.search(canonical(title(r)).replace(" ", "_"))
        }
        if not hits or not name:
            raise CoalframeError(
                f"there is no population {quote(name)}; the data name no populations, and no title "
                f"has that word; {_known(records)}"
            )
        found |= hits
    kept = [record for i, record in enumerate(records) if i in found]
    notes.append(
        f"Kept the {_size(kept):,} of {several(_size(records), 'sequence')} "
        f"whose titles have the word {listing(chosen)} ({listing((r.name for r in kept), 3)})."
    )
    return kept


def _size(records: list[Record]) -> int:
    return sum(record.copies for record in records)
