"""What the words of a header mean."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

from coalframe.data.parsing.alleles import ABSENT
from coalframe.data.parsing.messages import at, listing

# Of several columns with one role, the one whose word comes first is preferred.
_WORDS = {
    "haplotype": "haplotype haplo hap sequence seq dna type pattern genotype nucleotide nuc "
    "dnasequence nucleotidesequence alignedsequence haplotypesequence haplotyp sequenz haplotipo "
    "secuencia haplotypeno haplotypenumber haplotypecode hapno",
    "allele": "allele repeat repeatnumber",
    "count": "count n number num no copies copy multiplicity abundance observed individual "
    "occurrence obs nobs nh nind haplotypecount samplesize anzahl nombre effectif",
    "total": "total sum totalcount totaln totalno totalnumber ntotal grandtotal overall all σ",
    "frequency": "frequency frequencies freq absolutefrequency haplotypefrequency",
    "name": "name id label sample sampleid samplename taxon isolate strain specimen accession "
    "ind individualid haplotypeid haplotypename hapid seqid sequenceid seqname processid "
    "specimenid isolateid voucher genbank accessionno accessionnumber genbankaccession index "
    "code samplecode sampleno specimenno specimennumber individualno isolateno strainno voucherno",
    "population": "population pop deme locality location region group country popid populationid "
    "samplingsite",
    "date": "date collectiondate samplingdate sampledate isolationdate datecollected collected "
    "dateofcollection dateofisolation dateofsampling samplecollectiondate eventdate tipdate "
    "numdate decimaldate decimalyear datum fecha",
    "year": "year collectionyear samplingyear isolationyear yearofisolation yearcollected "
    "sampleyear yr jahr",
    "month": "month",
    "day": "day",
    "position": "pos position coordinate bp ntposition genomeposition",
    # What people record beside their sequences.
    "ignore": "lat latitude lon long longitude altitude elevation depth age length seqlength "
    "sequencelength mass sex coverage quality host species collector note remark comment "
    "temperature lineage clade cluster haplogroup chr chrom chromosome contig gc mutation "
    "substitution difference step distance subtotal primer forwardprimer reverseprimer adapter",
}
_RANKED = [(word, role) for role, words in _WORDS.items() for word in words.split()]
# 'Individual' heads names, and 'individuals' counts.
_ROLES = dict(_RANKED) | {"individual": "name", "individuals": "count", "samples": "count"}
_RANKS = {word: rank for rank, (word, _) in enumerate(_RANKED)}
_POPULATION = re.compile(r"(?:pop|population|deme|loc|locality|location|group|plot|station)[0-9]+")
_LOCUS = re.compile(r"[0-9]|(?i:locus|marker|snp)|^[A-W]$")
_PLAIN_LOCUS = re.compile(r"[0-9]+$|DY[SF]|locus|marker|snp|pos|nt[-_ ]?[0-9]|[sl][0-9]+$", re.I)
_CODE = re.compile(r"[A-Z]{1,6}[ab]?")
_NUMBER_OF = re.compile(r"(?:number|num|no|nr|n)(?:of)?(.+)")
_HOW_MANY = re.compile(
    r"count|freq|abund|occur|observ|indiv|total|#"
    r"|(?<![a-z])(?:n|no|nr|num|number|obs|reads|size|times)(?![a-z])"
)
# What a sample is made of, as in 'No. of isolates'.
_COUNTED = {"individual", "sample", "sequence", "isolate", "strain", "specimen", "copie"}

_FILLER = re.compile("(collect|isolat)(ion|ed)|sampl(ing|ed|e)|date|of(month)?|num(ber)?")
_PART = re.compile(
    "[a-z]*?(?:(?P<year>year|^(?:yr|yyyy|jahr|année|año))|(?P<month>month|^(?:mon?|mm?|monat|mois"
    "|mes)$)|(?P<day>day|^(?:dd?|tag|jour|día)$)|(?P<week>week))(?!s)[a-z]*"
)
AGO = "years ago"  # with no present to count from
_ERAS = {
    "ka": r"\b(?:ka|kya|kyr)\b",
    "BP": r"(?<![A-Z])BP\b|(?i:\b(?:cal ?|y(?:rs?|ears)? ?|age |date )+bp\b|before present)",
    "BCE": r"^(?!.*\b(?:AD|CE)\b).*(?:BCE|(?i:cal|year|years|date|age) ?BC)\b",
    AGO: r"(?i)\b(?:age|height|bp|(?:years?)?ago|before)\b",
}
# The date of something other than the sampling.
OTHER_EVENT = re.compile("releas|submi|publi|creat|updat|modif|receiv|birth|sequenc|load", re.I)
SITE_WORDS = {"snp", "snpid", "marker", "locus", "variant", "rsid"}
SITE_NAME = re.compile(r"(?:snp|site|locus|marker|pos|rs|nt)[-_. ]?[0-9]+|\w+:[0-9]+", re.I)
COUNTS = ("count", "total", "frequency")
ALLELES = ("haplotype", "allele")


def key(word: str) -> str:
    return re.sub(r"[\W_]", "", word[:60].partition("(")[0].lower())


@functools.lru_cache(maxsize=4096)
def _role(word: str) -> str | None:
    if "%" in word or "percent" in word.lower():
        return "percentage"
    if known := _known(key(word)):
        return known
    number = _NUMBER_OF.fullmatch(key(word))
    if number and number[1].removesuffix("s") in _COUNTED:
        return "count"
    if number and number[1].endswith("s") and (_known(number[1]) or number[1] == "sites"):
        return "ignore"  # as in 'No. of populations'
    return None


def _known(word: str) -> str | None:
    singular = re.sub("ies$", "y", word).removesuffix("s")
    return _ROLES.get(word) or _ROLES.get(singular)


def role(word: str) -> str | None:
    """What a column with this heading holds, if the heading is a known one."""
    return _role(word[:60])


def rank(word: str) -> int:
    return _RANKS.get(key(word), _RANKS.get(key(word).removesuffix("s"), len(_RANKS)))


def is_locus(word: str) -> bool:
    """Whether a heading reads like a position, or the name of a locus such as DYS19."""
    return _LOCUS.search(word[:60]) is not None and not _POPULATION.fullmatch(key(word))


def is_plainly_locus(word: str) -> bool:
    """Whether a heading can hardly be that of a population or a measure."""
    return _PLAIN_LOCUS.match(word) is not None


def heads_types(word: str) -> bool:
    """Whether a heading implies that each row differs, as 'haplotype' does and 'sequence' not."""
    return role(word) in ALLELES and not re.search("seq|secu|nuc|dna", key(word))


def hints_at_count(word: str) -> bool:
    """Whether a heading that is not a known one has a word for how many, as 'Abs. freq.' has."""
    return _HOW_MANY.search(word[:60].lower()) is not None


def is_code(word: str) -> bool:
    """Whether a heading is in capitals, as are the locus TPOX and the drug INH."""
    return _CODE.fullmatch(word) is not None


def date_columns(headings: list[str], line: int) -> list[int]:
    """The column of sampling dates; or those of the year, the month and perhaps the day."""
    keys = {i: key(own) for i, own in enumerate(headings) if not OTHER_EVENT.search(own)}
    found = [i for i in keys if role(headings[i]) == "date"]
    found = [i for i in found if keys[i] == "date"] or found
    found = found or [i for i in keys if era(headings[i]) not in ("", AGO)]
    if len(found) > 1:
        both = listing(headings[i] for i in found)
        raise at(line, f"any of {both} could hold the dates; head one of them 'date'")
    # 'Collection Month' is a part of the sampling's date, and 'capture_year' of the capture's.
    parts = {i: match for i in keys if (match := _PART.fullmatch(_FILLER.sub("", keys[i])))}
    events = {i: own[0].replace(own[own.lastindex or 0], "") for i, own in parts.items()}
    years = [i for i in parts if parts[i]["year"]]
    years = [i for i in years if not events[i]] or years
    if found or len(years) != 1:
        return found
    alike = [i for i in parts if events[i] in ("", events[years[0]])]
    months, days, weeks = ([i for i in alike if parts[i][p]] for p in ("month", "day", "week"))
    days = days or [i for i in parts if events[i] == "year" and not months]  # 'day of year'
    if max(len(months), len(days)) > 1 or (not months and days + weeks):
        others = listing(headings[i] for i in months + days + weeks)
        raise at(line, f"the year and {others} make no date; write it in one column, 'date'")
    return years + months + days


@functools.lru_cache(maxsize=256)
def era(heading: str) -> str:
    """The unit of the numbers under a heading such as 'calBP' or 'Date (BCE)', or ''."""
    words = re.sub(r"[\W_]+", " ", heading[:60].replace(".", ""))
    unit = next((unit for unit, sign in _ERAS.items() if re.search(sign, words)), "")
    return "" if re.search("(?i)len|size|pos|error|sigma|deviation|\\bs[de]\\b", words) else unit


def joined_date(cells: Sequence[str], heading: str = "") -> str:
    """The text of a date that is in one cell under this heading, or in a cell for each part."""
    if len(cells) == 1:
        unit = era(heading) if re.fullmatch(r"[0-9][-–0-9., ]*", cells[0]) else ""
        return f"{cells[0]} {unit}".strip()
    # pandas writes 3.0 in a column that has a blank.
    parts = ["XX" if cell.upper() in ABSENT else cell.removesuffix(".0") for cell in cells]
    return re.sub("(?:-XX)+$", "", "-".join(parts))
