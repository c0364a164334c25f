"""Streams the SNPs of a VCF or a BCF, of any ploidy and phased or not, through cyvcf2."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import itertools
import lzma
import os
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from coalframe.core.arrays import Array
from coalframe.core.errors import CoalframeError
from coalframe.data.parsing import text
from coalframe.data.parsing.messages import listing, printable, quote
from coalframe.data.spectra.tally import Tally

_HEAD = 2**22  # bytes that are looked at for a sign of diploids
_BATCH = 2**17  # calls that are counted at once
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_MARK = re.compile(rb'(?im)^\W{0,4}(?:##fileformat=vcf|#chrom"?[\s,;]+"?pos)')
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
# BCF codes a call as 2 × (allele + 1), plus 1 if it is phased. Halved, these are the first two.
_FIRST, _SECOND = 1, 2
_BASES = frozenset("ACGTacgt01")


def opening(path: Path, size: int = 2**16) -> bytes:
    """The first bytes of a regular file, decompressed; none if they cannot be read."""
    with contextlib.suppress(OSError, ValueError, EOFError, zlib.error, lzma.LZMAError):
        if path.is_file():
            with path.open("rb") as stream:
                magic = stream.read(8)
            opener = next((o for mark, o in _OPENERS.items() if magic.startswith(mark)), open)
            with opener(path, "rb") as stream:
                return bytes(stream.read(size))
    return b""


def is_vcf(head: bytes) -> bool:
    """Whether a file that begins so is a VCF, in any encoding, or a BCF."""
    return head.startswith(b"BCF\x02") or bool(_MARK.search(head.replace(b"\0", b"")))


def is_diploid(path: Path) -> bool:
    """Whether this is a BCF, or a VCF whose first variants are often heterozygous."""
    if not is_vcf(head := opening(path, _HEAD)):
        return False
    calls = re.findall(rb"\t([0-9]+(?:[/|][0-9]+)*)(?=[:\t\r\n])", _sample_columns(head))
    alleles = Counter({call: count for call, count in Counter(calls).items() if call.strip(b"0/|")})
    mixed = sum(count for call, count in alleles.items() if len(set(re.split(b"[/|]", call))) > 1)
    return head.startswith(b"BCF") or mixed > 0.1 * alleles.total()


def _sample_columns(head: bytes) -> bytes:
    records = (line.split(b"\t", 9) for line in head.splitlines() if not line.startswith(b"#"))
    return b"".join(b"\t" + fields[9] + b"\n" for fields in records if len(fields) == 10)


def count(path: Path, tally: Tally) -> None:
    """Add the file's SNPs to the tally."""
    try:
        import cyvcf2
    except ImportError:
        raise CoalframeError(
            "the spectrum of a VCF needs cyvcf2: pip install 'coalframe[vcf]'"
        ) from None
    cyvcf2.cyvcf2.set_htslib_log_level(1)  # errors only: an undeclared contig does no harm
    with _as_htslib_reads(path) as name:
        try:
            records = cyvcf2.VCF(name)
        except Exception:  # cyvcf2 has no class for its errors
            raise CoalframeError(
                "the header of the VCF cannot be read: it needs a line #CHROM with tabs between "
                "its columns, and a distinct name for each sample"
            ) from None
        with contextlib.closing(records):
            _Counter(records, tally).run()


@contextlib.contextmanager
def _as_htslib_reads(path: Path) -> Iterator[str]:
    """The file's own name, or that of a plain copy if it was saved in some other way."""
    head = opening(path)
    with path.open("rb") as stream:
        magic = stream.read(16)
        stream.seek(max(path.stat().st_size - len(_BGZF_END), 0))
        if magic[12:14] == b"BC" and magic.startswith(b"\x1f\x8b") and stream.read() != _BGZF_END:
            raise CoalframeError("the file is truncated: it lacks the block that ends a bgzip file")
    tidy = head.startswith(b"##fileformat=VCF") and not re.search(
        rb'\r(?!\n|$)|\n[\s"]|[ \t]\r?\n', head
    )
    if (tidy or head.startswith(b"BCF")) and not magic.startswith((b"BZh", b"\xfd7zXZ")):
        yield os.path.abspath(path)  # so that no name passes for a URL
        return
    with tempfile.TemporaryDirectory() as folder:
        with open(copy := os.path.join(folder, "copy.vcf"), "w", encoding="utf-8") as plain:
            plain.write("##fileformat=VCFv4.2\n")
            for _, line in text.lines(text.decode(text.load(path))):
                fields = (_unquoted(field) for field in line.strip().split("\t"))
                if (line := "\t".join(fields)) and not line.lower().startswith("##fileformat"):
                    plain.write(line + "\n")
        yield copy


def _unquoted(field: str) -> str:
    """A spreadsheet quotes a cell that holds a comma."""
    field = field.strip()
    return field[1:-1].replace('""', '"') if field[:1] == field[-1:] == '"' else field


class _Counter:
    """Gathers the calls of a batch of records, and counts them together."""

    def __init__(self, records: Any, tally: Tally) -> None:
        self._tally, request, names = tally, tally.request, list(records.samples)
        if not names:
            raise CoalframeError("the VCF has no samples")
        stream = self._guarded(records)
        first = list(itertools.islice(stream, 100))
        self._records = itertools.chain(first, stream)
        tagged = "##INFO=<ID=AA," in records.raw_header  # where htslib has put any that it met
        self._ancestor = request.ancestor or ("AA" if tagged and not request.folded else None)
        if self._ancestor not in (None, "AA", "REF", *names):
            raise CoalframeError(
                f"ancestor must be AA, REF or a sample's name, but {quote(str(self._ancestor))} "
                f"is not among {listing(names)}"
            )
        if self._ancestor is None and request.folded is False:
            raise CoalframeError(
                "the VCF has no AA field, so an unfolded spectrum needs the ancestor option: REF, "
                "or the name of an outgroup sample"
            )
        if request.ancestor is None and self._ancestor:
            request.note("oriented", "The ancestral alleles are those of the AA field.")
        tally.oriented &= self._ancestor is not None
        self._outgroup = names.index(self._ancestor) if self._ancestor in names else None
        self._chosen = request.choose(names, {})
        chosen = set(itertools.compress(names, self._chosen))
        if strangers := sorted(chosen ^ (tally.samples or chosen)):
            raise CoalframeError(
                "several VCFs are taken as the parts of one genome, so they need the same samples, "
                f"but only some have {listing(strangers)}"
            )
        tally.samples = chosen
        self._ploidies: Counter[int] = Counter()
        self._heterozygous = False

    def _guarded(self, records: Any) -> Iterator[Any]:
        record = None
        try:
            for record in records:
                yield record
        except Exception:  # cyvcf2 has no class for its errors
            where = f"{printable(record.CHROM)}:{record.POS}" if record else "the header"
            raise CoalframeError(
                f"the record after {where} cannot be read: the file is truncated or damaged there, "
                "or its columns are not those of a VCF"
            ) from None

    def run(self) -> None:
        """This loop is most of the cost that we add, so it does the least it can for a record."""
        tally, by_tag, by_reference = self._tally, self._ancestor == "AA", self._ancestor == "REF"
        calls: list[Array] = []
        sites: list[int] = []  # for each record: its contig, position and ancestral allele
        name, contig, size, room = None, 0, 0, 0
        for record in self._records:
            if not (others := record.ALT):
                continue
            if record.FILTER:
                tally.drop(1, "that failed a filter", _is_snp(record))
                continue
            try:
                codes = record.format("GT", "Integer")
            except KeyError:
                codes = None
            if codes is None:
                tally.drop(1, "with no genotypes", _is_snp(record))
                continue
            first, second, ancestral = record.REF, others[0], _FIRST
            if len(others) > 1 or first not in _BASES or second not in _BASES:
                if (recoded := self._as_snp([first, *others], codes)) is None:
                    continue
                first, second, codes = recoded
                ancestral = _which(record.REF, first, second) if by_reference else _FIRST
            if by_tag:
                ancestral = _which(record.INFO.get("AA"), first, second)
            if name != record.CHROM:
                name, contig = record.CHROM, tally.contig(record.CHROM)
            if codes.size != size or not room:
                self._flush(calls, sites)
                calls, sites, size, room = [], [], codes.size, _BATCH // codes.size + 1
            calls.append(codes)
            sites += contig, record.start, ancestral
            room -= 1
        self._flush(calls, sites)
        if self._ploidies:
            tally.ploidy = self._ploidies.most_common(1)[0][0]
            tally.recombines |= tally.ploidy > 1 and self._heterozygous
            if tally.ploidy > 1 and not self._heterozygous:
                tally.request.note(
                    "no-heterozygotes",
                    "No call is heterozygous. If these are haploids or inbred lines, each was "
                    "counted several times, which distorts the spectrum.",
                    "Call them as haploid.",
                )

    def _as_snp(self, alleles: list[str], codes: Array) -> tuple[str, str, Array] | None:
        """The two alleles that the sample has, if they differ at one base, and calls to match."""
        numbers = np.maximum(codes >> 1, 0)
        present = np.flatnonzero(np.bincount(numbers[self._chosen].ravel())[1:]).tolist()
        if len(present) < 2:
            return None
        if present[-1] >= len(alleles):
            raise CoalframeError(f"a call names allele {present[-1]}, among {listing(alleles)}")
        seen = [alleles[i] for i in present]
        if not all(len(allele) == len(seen[0]) and allele.isalnum() for allele in seen) or (
            sum(len(set(bases)) > 1 for bases in zip(*seen, strict=True)) != 1
        ):
            self._tally.drop(1, "whose variants are not SNPs", part_of_length=False)
            return None
        if len(present) > 2:
            self._tally.drop(1, "with more than two alleles")
            return None
        kept = (numbers == present[0] + 1) * _FIRST + (numbers == present[1] + 1) * _SECOND
        return seen[0], seen[1], (2 * kept).astype(codes.dtype)

    def _flush(self, calls: list[Array], sites: list[int]) -> None:
        if not calls:
            return
        # In one byte, the codes for a missing call and for a lower ploidy both halve to 0.
        alleles = np.concatenate(calls, dtype=np.int8, casting="unsafe").view(np.uint8) >> 1
        alleles = alleles.reshape(len(calls), *calls[0].shape)
        contigs, positions, ancestral = np.fromiter(sites, np.int64, len(sites)).reshape(-1, 3).T
        if alleles.max() > _SECOND:
            position = positions[alleles.max(axis=(1, 2)).argmax()] + 1
            raise CoalframeError(f"at position {position}, a call names an allele that ALT lacks")
        if self._outgroup is not None:
            first, second = (
                (alleles[:, self._outgroup] == a).any(axis=1) for a in (_FIRST, _SECOND)
            )
            ancestral = (first * _FIRST + second * _SECOND) * (first != second)
        if not self._chosen.all():
            alleles = alleles[:, self._chosen]
        self._ploidies.update(np.count_nonzero(alleles[0], axis=1)[alleles[0].any(axis=1)].tolist())
        if not self._heterozygous:
            self._heterozygous = bool((np.bitwise_or.reduce(alleles, axis=2) == 3).any())
        flat = alleles.reshape(len(calls), -1)
        narrow = np.uint16 if flat.shape[1] < 2**15 else np.uint32  # which is summed fastest
        firsts = (flat & 1).sum(axis=1, dtype=narrow)
        seconds = (flat.sum(axis=1, dtype=narrow) - firsts) // _SECOND
        known = ancestral > 0
        self._tally.drop(
            np.count_nonzero(~known & (firsts > 0) & (seconds > 0)),
            f"at which the ancestor ({printable(str(self._ancestor))}) has neither allele for sure",
        )
        carriers = np.where(ancestral == _FIRST, seconds, firsts) * known
        self._tally.add(contigs, positions, firsts + seconds, carriers)


def _is_snp(record: Any) -> bool:
    return len(record.REF) == len(record.ALT[0])


def _which(ancestor: Any, first: str, second: str) -> int:
    """Which of the two alleles is the ancestor's, or 0 for neither."""
    if ancestor == first:
        return _FIRST
    base = re.split("[|,]", str(ancestor))[0].upper()  # the 1000 Genomes Project adds fields
    return _FIRST if base == first.upper() else _SECOND if base == second.upper() else 0
