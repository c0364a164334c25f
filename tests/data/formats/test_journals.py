"""Tables of haplotypes in random layouts that journals use. None may be misread."""

import random

import pytest

from coalframe import CoalframeError

LABELS = [
    lambda i: f"H{i + 1}",
    lambda i: f"Gm{i + 1}",
    lambda i: str(i + 1),
    lambda i: chr(ord("A") + i),
]
PLACES = ["", "North,South", "A,B,C", "N,S", "DK,NO,SE", "P1,P2", "2010,2015", "1,2,3", "Palau"]
EXTRAS = {
    "GenBank": lambda i: f"KX{100 + i}",
    "Clade": lambda i: "ABC"[i % 3],
    "Year": lambda i: str(2000 + i % 3),
    "Lat": lambda i: str(40 + i % 4),
    "Reference": lambda i: ["This study", "Earlier work"][i % 2],
}


def haplotypes(rng, sites):
    found, wanted = ["".join(rng.choices("ACGT", k=sites))], rng.randint(3, min(2 * sites, 20))
    while len(found) < wanted:
        old, site = rng.choice(found), rng.randrange(sites)
        if (new := old[:site] + rng.choice("ACGT") + old[site + 1 :]) not in found:
            found.append(new)
    return found


def tallies(rng, rows):
    """The other columns, each as its heading, its cells and its total; and the counts."""
    places, zero = [p for p in rng.choice(PLACES).split(",") if p], rng.choice(["0", "", "–"])
    table = [[rng.choice([0, 0, 1, 2, 7]) for _ in places or [0]] for _ in range(rows)]
    table[0] = [n + rng.randint(1, 12) for n in table[0]]
    for row in table:
        row[rng.randrange(len(row))] += 1
    counts = [sum(row) for row in table]
    columns = [
        [place, *(str(n or zero) for n in column), str(sum(column))]
        for place, column in zip(places, zip(*table, strict=True), strict=False)
    ]
    if not places or rng.random() < 0.6:
        heading = rng.choice(["Total", "n", "Freq", "No. of individuals"])
        columns.append([heading, *map(str, counts), str(sum(counts))])
    if rng.random() < 0.6:
        heading = rng.choice(list(EXTRAS))
        columns.append([heading, *map(EXTRAS[heading], range(rows)), ""])
    return columns, counts


def journal(rng):
    sites = rng.choice([3, 5, 9, 20])
    first, *others = found = haplotypes(rng, sites)
    form = rng.choice(["positions", "named", "downwards", "sequence", "on its side"])
    mark = rng.choice([None, "."] if form == "sequence" else [None, ".", "·", "-", "*"])
    rows = [first] + [
        "".join(mark if mark and a == b else a for a, b in zip(own, first, strict=True))
        for own in others
    ]
    prefix, places = "nt" * (form == "named"), sorted(rng.sample(range(10, 900), sites))
    alleles = [[f"{prefix}{p}", *(row[i] for row in rows), ""] for i, p in enumerate(places)]
    alleles = [["Sequence", *rows, ""]] if form == "sequence" else alleles
    numbers, counts = tallies(rng, len(rows))
    corner = rng.choice(["Haplotype", "Haplotype no.", "ID", ""])
    corner = "Position" if form == "on its side" else corner
    labels = [corner, *map(rng.choice(LABELS), range(len(rows))), rng.choice(["Total", "N"])]
    columns = [labels, *rng.choice([alleles + numbers, numbers + alleles])]
    if rng.random() < 0.5:
        columns = [column[:-1] for column in columns]
    if form == "downwards":
        for column in columns:
            digits = len(column[1]) == 1 and column[1] in "ACGT" and column[0].isdecimal()
            column[:1] = map(str.strip, column[0].rjust(3)) if digits else ["", "", column[0]]
    lines = map(
        rng.choice(",;\t").join, columns if form == "on its side" else zip(*columns, strict=True)
    )
    title = rng.choice([[], ["Table 2. Haplotypes of COI in 3 populations"]])
    footnote = rng.choice([[], [], ["Dots show identity with the first haplotype"]])
    return "\n".join([*title, *lines, *footnote]), dict(zip(found, counts, strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_a_table_is_read_right_or_refused(parse, seed):
    rng, refused = random.Random(seed), 0
    for _ in range(250):
        text, counts = journal(rng)
        try:
            sample = parse(text)
        except CoalframeError:
            refused += 1
        else:
            assert sample.counts == counts, text
    # About a sixth are in doubt, such as those with populations N and S and no total.
    assert refused < 250 / 4
