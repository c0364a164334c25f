"""One sample, written in each of the built-in formats."""

from __future__ import annotations

import importlib.util
import io
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from coalframe.data.sample import Sample

_ROWS = {"ann": "0010", "bob": "0010", "cy": "1000", "di": "1100", "ed": "0001"}
_DNA = {name: row.translate(str.maketrans("01", "AG")) for name, row in _ROWS.items()}


def _lines(line: str, rows: dict[str, str] = _DNA) -> str:
    return "".join(line.format(name, row) + "\n" for name, row in rows.items())


def _by_site(line: str, rows: dict[str, str]) -> str:
    sites = enumerate(zip(*rows.values(), strict=True), 1)
    return "".join(line.format(site, "\t".join(alleles)) + "\n" for site, alleles in sites)


def _workbook() -> bytes:
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [("name", "sequence"), *_DNA.items()]:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def _array() -> bytes:
    np.save(stream := io.BytesIO(), list(_DNA.values()))
    return stream.getvalue()


def _tree_sequence() -> bytes:
    import tskit

    tables = tskit.Tree.generate_star(len(_ROWS)).tree_sequence.dump_tables()
    for site, alleles in enumerate(zip(*_ROWS.values(), strict=True)):
        tables.sites.add_row(site / 10, "0")
        for node in np.flatnonzero(np.array(alleles) == "1"):
            tables.mutations.add_row(site, node, "1")
    with tempfile.TemporaryDirectory() as folder:
        tables.tree_sequence().dump(path := Path(folder, "star.trees"))
        return path.read_bytes()


def built_in_files() -> dict[str, tuple[str | bytes, Sample]]:
    """By the name of each format: a file, and the sample in it."""
    block, names = _lines("{:10} {}"), "\t".join(_DNA)
    fields = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ".replace(" ", "\t")
    project = "[Profile]\nNbSamples=1\nDataType=DNA\nGenotypicData=0\nLocusSeparator=NONE\n[Data]\n"
    dna: dict[str, str | bytes] = {
        "fasta": _lines(">{}\n{}"),
        "nexus": f"#NEXUS\nbegin data;\ndimensions ntax=5 nchar=4;\nmatrix\n{block};\nend;\n",
        "vcf": f"{fields}{names}\n" + _by_site("1\t{}\t.\tA\tG\t.\t.\t.\tGT\t{}", _ROWS),
        "arlequin": project
        + "SampleName=x\nSampleSize=5\nSampleData={\n"
        + _lines("{} 1 {}")
        + "}",
        "stockholm": f"# STOCKHOLM 1.0\n{block}//\n",
        "mega": "#MEGA\n" + _lines("#{} {}"),
        "clustal": f"CLUSTAL W\n\n{block}",
        "migrate": "1 1 title\n4\n5 north\n" + _lines("{:10}{}"),
        "table-by-site": f"POS\t{names}\n" + _by_site("{}\t{}", _DNA),
        "xlsx": _workbook(),
        "npy": _array(),
    }
    dna |= dict.fromkeys(["phylip", "phylip-strict", "phylip-relaxed"], f"5 4\n{block}")
    dna |= dict.fromkeys(["table", "csv", "tsv", "table-by-sequence"], f"name sequence\n{block}")
    replicate = "//\nsegsites: 4\npositions: .1 .2 .3 .4\n" + _lines("{1}", _ROWS)
    digits: dict[str, str | bytes] = {"ms": replicate}
    if importlib.util.find_spec("tskit"):
        digits["trees"] = _tree_sequence()
    return {
        name: (content, Sample(Counter(rows.values())))
        for files, rows in ((dna, _DNA), (digits, _ROWS))
        for name, content in files.items()
    }
