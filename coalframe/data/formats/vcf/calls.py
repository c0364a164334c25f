"""The genotype calls of a VCF, and the judgement of whether they are haploid."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing.choose import canonical
from coalframe.data.parsing.messages import USE_SPECTRUM, at, listing, quote, several
from coalframe.data.parsing.records import Options

# The allele numbers of a call that cannot be used, and of no call.
FAILED, ABSENT = 254, 255

_GENOTYPE = re.compile(r"[/|]?([0-9]{1,3}|\.)(?:([/|])([0-9]{1,3}|\.))?")
_POLYPLOID = re.compile(r"[0-9.]++(?:[/|][0-9.]++){2,}+")
_NO_CALL, _HAPLOID, _HOMOZYGOUS, _PHASED, _UNPHASED = range(5)
_ONE_DIGIT = np.full(256, -1, dtype=np.int16)
_ONE_DIGIT[list(b"0123456789.")] = [*range(10), ABSENT]


class Fields(NamedTuple):
    """The keys of a record's FORMAT, and the fields of all samples as one text."""

    keys: list[str]
    text: str
    line: int

    def values(self, key: str) -> list[str]:
        """What each sample gives for a key, or '' if it leaves that out."""
        if key not in self.keys:
            return [""] * (self.text.count("\t") + 1)
        texts, i = self.text.split("\t"), self.keys.index(key)
        if i == 0:
            return [text.partition(":")[0] for text in texts] if ":" in self.text else texts
        split = (text.strip(' "').split(":", i + 1) for text in texts)
        return [parts[i] if len(parts) > i else "" for parts in split]


class Calls:
    """Turns the sample fields of each record into allele numbers, and counts their ploidy."""

    def __init__(self, names: list[str], options: Options) -> None:
        self._names, self._diploid = names, options.diploid
        excluded = set(map(canonical, options.exclude))
        self._used = np.array([canonical(name) not in excluded for name in names])
        self._tally = np.zeros((5, len(names)), dtype=np.int64)
        self._first_diploid = self._failed = 0
        self._phase_sets: dict[tuple[str, int], str] = {}

    def check_width(self, fields: Fields) -> None:
        if (found := fields.text.count("\t") + 1) != len(self._names):
            cause = f"there are {found:,} calls for {several(len(self._names), 'sample')}"
            raise at(fields.line, f"{cause}; the file may be truncated")

    def by_sequence(self, values: Array) -> Array:
        """A value for each sample, as one for each sequence."""
        return np.repeat(values, 2) if self._diploid == "split" else values

    def carriers(self, fields: Fields, allele: int) -> Array:
        """The sequences that may have this allele. The record does not count toward the verdict."""
        first, second, kinds = self._genotypes(fields)
        either = self.by_sequence((first == allele) | (second == allele))
        if self._diploid != "split":
            return either
        phased = np.column_stack([first, second]).ravel() == allele
        return np.where(self.by_sequence(kinds == _PHASED), phased, either)

    def read(self, fields: Fields, alleles: int, chromosome: str) -> Array:
        """An allele number for each sample; or two, side by side, if diploids are split."""
        first, second, kinds = self._genotypes(fields)
        line = fields.line
        for numbers in (first, second):
            if (wrong := (numbers >= alleles) & (numbers < FAILED)).any():
                name, number = self._names[wrong.argmax()], numbers[wrong.argmax()]
                raise at(line, f"sample {quote(name)} has allele {number}, which ALT does not list")
        if "FT" in fields.keys:
            failed = np.array([ft.upper() not in ("PASS", ".", "") for ft in fields.values("FT")])
            failed &= kinds != _NO_CALL
            self._failed += int((failed & self._used).sum())
            first, second = np.where(failed, FAILED, first), np.where(failed, FAILED, second)
            kinds = np.where(failed, _NO_CALL, kinds)
        self._tally[kinds, np.arange(len(kinds))] += 1
        if not self._first_diploid and (self._used & (kinds > _HAPLOID)).any():
            self._first_diploid = line
        if self._diploid != "split":
            return np.where(kinds >= _PHASED, FAILED, first)
        for kind, what in ((_HAPLOID, "a haploid call"), (_UNPHASED, "an unphased heterozygote")):
            if (wrong := self._used & (kinds == kind)).any():
                name = quote(self._names[wrong.argmax()])
                cause = f"sample {name} has {what}, which cannot be split in two"
                raise at(line, f"{cause}. {USE_SPECTRUM}")
        self._check_phase(fields, chromosome, np.flatnonzero(self._used & (kinds == _PHASED)))
        return np.column_stack([first, second]).ravel()

    def _check_phase(self, fields: Fields, chromosome: str, heterozygous: Array) -> None:
        """Phase holds only within a set, which is PID to GATK. Calls that name none make one."""
        sets = [fields.values(key) for key in ("PSL", "PS") if key in fields.keys]
        sets = sets or [fields.values("PID")]
        for i in heterozygous.tolist():
            # PSL names a set for each allele, so all its entries must stay as they were.
            found = next((own[i] for own in sets if own[i].strip(".,")), ".")
            if (earlier := self._phase_sets.setdefault((chromosome, i), found)) != found:
                raise at(
                    fields.line,
                    f"sample {quote(self._names[i])} has heterozygous calls in more than one phase "
                    f"set ({quote(earlier)}, {quote(found)}), so its haplotypes are not known; "
                    "phase it throughout, or exclude it",
                )

    def _genotypes(self, fields: Fields) -> tuple[Array, Array, Array]:
        return self._one_digit_each(fields.text) or self._any(fields)

    def _one_digit_each(self, fields: str) -> tuple[Array, Array, Array] | None:
        if len(fields) != 2 * len(self._names) - 1 or not fields.isascii():
            return None
        numbers = _ONE_DIGIT[np.frombuffer(fields.encode(), dtype=np.uint8)[::2]]
        if numbers.min() < 0:
            return None
        return numbers, numbers, np.where(numbers == ABSENT, _NO_CALL, _HAPLOID)

    def _any(self, fields: Fields) -> tuple[Array, Array, Array]:
        texts, line = fields.values("GT"), fields.line
        distinct = {text: i for i, text in enumerate(dict.fromkeys(texts))}
        meanings = np.array([_genotype(text.strip(' "'), line) for text in distinct])
        first, second, kinds = meanings[[distinct[text] for text in texts]].T
        return first, second, kinds

    def verdict(self) -> list[str]:
        """Refuse diploid data unless an option allows them; say what became of diploid calls."""
        tally = self._tally * self._used
        notes = []
        if self._failed:
            notes.append(f"Took {several(self._failed, 'call')} whose FT is not PASS for missing.")
        if self._diploid == "split":
            return ["Each diploid individual was split into its two phased haplotypes.", *notes]
        diploid = tally[_HOMOZYGOUS:].sum(axis=0) > tally[_HAPLOID]
        if diploid.any() and self._diploid is None:
            which = listing((self._names[i] for i in np.flatnonzero(diploid)), 3)
            raise CoalframeError(
                f"the VCF is diploid in {diploid.sum():,} of {several(self._used.sum(), 'sample')} "
                f"({which}; first on line {self._first_diploid}), but haplotypes are needed. Set "
                "the diploid option to 'split' for phased genotypes, or to 'collapse' for a "
                f"haploid organism that was called as diploid. {USE_SPECTRUM}"
            )
        if mixed := tally[_PHASED:].sum():
            carriers = several(np.count_nonzero(tally[_PHASED:].sum(axis=0)), "sample")
            notes.append(
                f"The data are NOT purely haploid: {several(mixed, 'heterozygous call')} "
                f"(such as 0/1) in {carriers} had to be treated as missing. They may come from "
                "heteroplasmy, mixed samples or a diploid region."
            )
        if doubled := tally[_HOMOZYGOUS].sum():
            notes.append(
                f"Read {several(doubled, 'homozygous diploid call')} (such as 1/1) as haploid."
            )
        return notes


def _genotype(text: str, line: int) -> tuple[int, int, int]:
    """The two allele numbers of a call, which are equal if it is haploid, and its kind."""
    match = _GENOTYPE.fullmatch(text)
    if match is None or any(x and x != "." and int(x) >= FAILED for x in match.group(1, 3)):
        what = "has more than two alleles" if _POLYPLOID.fullmatch(text) else "is not a genotype"
        raise at(line, f"the call {quote(text)} {what}")
    first, second = (ABSENT if x == "." else int(x) for x in (match[1], match[3] or match[1]))
    if first == second == ABSENT:
        return first, second, _NO_CALL
    if first == second:
        return first, second, _HOMOZYGOUS if match[2] else _HAPLOID
    if match[2] == "/" and ABSENT in (first, second):
        return FAILED, FAILED, _NO_CALL
    return first, second, _PHASED if match[2] == "|" else _UNPHASED
