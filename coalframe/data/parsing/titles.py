"""What a title says besides the name: in tags such as ``size=5``, and in fields between bars."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.messages import listing, quote, several
from coalframe.data.parsing.records import Parsed, Record, whole_number

LONGEST = 1000  # characters of a title are looked at
# What separates numbered fields, in the order in which it is tried. In the first, bars go before.
SPLITTINGS = (r"[-_\s]+", r"[/|]", r"[^\w.]+|_")
_KEYS = {
    "count": "size n count counts freq frequency abundance copies dupcount multiplicity",
    "population": "population pop deme group locality location country",
}
# After the name, a key such as N_count or genome_size is one of its own.
_COMPOUND = re.compile(
    rf"(?<=[\s|;,\[])[a-z]++_(?:{'|'.join(_KEYS['count'].split())})[=:]", re.IGNORECASE
)
_HAPLOTYPE = re.compile(
    r"(?:.*[\W_])?(?:hap|haplo|haplotype|asv|z?otu|uniq)[-_ .]?[0-9]+(?:[\W_].*)?"
    r"|(?:h|ht|type)[-_ .]?[0-9]+[a-z]?(?:[\W_].*)?|.*haplotype.*|[0-9]+-[0-9]+|.*_x[0-9]+",
    re.IGNORECASE,
)
_REFERENCE = re.compile(
    r"(?:.*[\W_])?(?:ref|reference|refseq|outgroup|ancestor|ancestral|consensus|mrca|root)"
    r"(?:[\W_].*|genome)?|node_?[0-9]+|(?:NC_[0-9]{6}|MN908947|rCRS|RSRS|H37Rv|Wuhan.Hu.1).*",
    re.IGNORECASE,
)


def is_haplotype_name(name: str) -> bool:
    """Whether a name is like H1 or Hap_12, or like those that programs give to collapsed reads."""
    return _HAPLOTYPE.fullmatch(name[:200]) is not None


def is_reference_name(name: str) -> bool:
    return _REFERENCE.fullmatch(name[:200]) is not None


def title(record: Record) -> str:
    return record.alias if len(record.alias) > len(record.name) else record.name


def tag(text: str, *keys: str) -> str:
    """The value of the first of these keys that a title has, or ''."""
    return text[slice(*_tag_span(text, keys))]


def _tag_span(text: str, keys: Iterable[str]) -> tuple[int, int]:
    if "=" not in text and ":" not in text:
        return 0, 0
    text = text[:LONGEST]
    for key in (re.escape(key) for key in keys if key and key.lower() in text.lower()):
        # In brackets or between bars, a value may hold spaces.
        pattern = rf"""\[\s*{key}\s*[=:]((?:\[[^\]]*\]|[^\]])*+)\]
            | \|\s*{key}\s*[=:]([^|;=]*)(?=[|;]|$)
            | (?<![a-z0-9]){key}\ ?[=:]\ ?("[^"]*"|[^\s|;,\])]+)"""
        if match := re.search(pattern, text, re.IGNORECASE | re.VERBOSE):
            return _stripped(text, *match.span(match.lastindex or 0), ' "')
    return 0, 0


def _stripped(text: str, start: int, end: int, padding: str) -> tuple[int, int]:
    start = end - len(text[start:end].lstrip(padding))
    return start, start + len(text[start:end].rstrip(padding))


def field_span(text: str, key: str, splitting: str) -> tuple[int, int]:
    """Where a tag's value lies; or for a number, that field under one of the `SPLITTINGS`."""
    if not key.isdecimal() or len(key) > 4:
        return _tag_span(text, [key])
    text = text[:LONGEST]
    gaps = re.finditer(r"\|" if splitting == SPLITTINGS[0] and "|" in text else splitting, text)
    ends = [0, *(end for gap in gaps for end in gap.span()), len(text)]
    own = ends[2 * int(key) - 2 : 2 * int(key)] if int(key) else []
    return _stripped(text, own[0], own[1], " ()") if own else (0, 0)


def apply(parsed: Parsed, columns: Mapping[str, str]) -> None:
    """Take counts, populations and dates from the titles. ``columns`` gives the roles of fields."""
    titles = [title(record) for record in parsed.records]
    stated = {}
    for key, role in columns.items():
        fields = ([t[slice(*field_span(t, key, how))] for t in titles] for how in SPLITTINGS)
        stated[role] = next(filter(any, fields), [])
        if role not in ("count", "population", "date", "ignore") or not stated[role]:
            raise CoalframeError(
                f"the columns option cannot make {quote(key)} the {role}: outside a table, it "
                "names a tag or a numbered field of the titles as a count, population or date"
            )
    ignored = {key.lower() for key in columns}

    def tags(role: str, texts: Iterable[str]) -> list[str]:
        keys = [key for key in _KEYS[role].split() if key not in ignored]
        return stated.get(role) or [tag(text, *keys) for text in texts]

    if "count" in stated or not parsed.counted:
        plain = (_COMPOUND.sub("", text) for text in titles)
        _count(parsed, tags("count", plain), stated="count" in stated)
    other = None if parsed.counted else _COMPOUND.search(titles[0] if titles else "")
    if other and (key := other[0][:-1]).lower() not in ignored:
        option = quote(f"{key}=count", 60)
        parsed.notes.append(
            f"A tag in the titles was not taken for a count; --columns {option} would."
        )
    if "population" in stated or not any(record.population for record in parsed.records):
        _set(parsed, "population", (value or None for value in tags("population", titles)))
    parsed.date_fields = [key for key, role in columns.items() if role == "date"]


def _set(parsed: Parsed, field: str, values: Iterable[object]) -> None:
    for i, value in enumerate(values):
        if value is not None:
            parsed.records[i] = parsed.records[i]._replace(**{field: value})  # type: ignore[arg-type]


def _count(parsed: Parsed, values: list[str], *, stated: bool) -> None:
    # In 'H1_n=5_north', the name goes on after the count.
    values = [value.partition("_")[0] for value in values]
    tagged = [
        (record, value) for record, value in zip(parsed.records, values, strict=True) if value
    ]
    if not tagged:
        return
    example = f"such as {quote(tagged[0][1])} in {quote(title(tagged[0][0]), 60)}"
    if not stated:
        if not any(value.isdecimal() for _, value in tagged):
            parsed.notes.append(
                f"Tags in the titles, {example}, are no counts; each record counts once."
            )
            return
        if all(value in _lengths(record) for record, value in tagged):
            raise CoalframeError(
                f"the numbers in the titles, {example}, could be counts or lengths; set the "
                "columns option, as in --columns size=count or size=ignore"
            )
    counts = [
        whole_number(value, record.line, "the count in the title") if value else None
        for record, value in zip(parsed.records, values, strict=True)
    ]
    _set(parsed, "copies", counts)
    parsed.counted = True
    total = sum(record.copies for record in parsed.records)
    note = f"Took the counts from the titles, {example}: {several(total, 'sequence')} in all."
    if bare := [r.name for r, count in zip(parsed.records, counts, strict=True) if count is None]:
        note += f" Those without one count once ({listing(bare)})."
    parsed.notes.append(note)


def _lengths(record: Record) -> tuple[str, str]:
    return str(len(record.haplotype)), str(len(record.haplotype) - record.haplotype.count("-"))
