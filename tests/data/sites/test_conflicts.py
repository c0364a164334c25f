"""`conflicts="drop"`, against trying every set of sites and every way to fill in the gaps."""

import itertools
import random
import re

import pytest

import coalframe as cf
from coalframe.data.sites import cover

BASES = {"R": "AG", "Y": "CT", "M": "AC", "K": "GT"}


def fasta(rows):
    return "".join(f">s{i}\n{row}\n" for i, row in enumerate(rows))


def fits(columns, root):
    """Whether the gaps can be filled so that no pair of sites shows four combinations."""

    def fillings(site):
        column = columns[site]
        symbols = "01" if set(column) <= set("01?") else "ACGT"
        options = [symbols if allele == "?" else BASES.get(allele, allele) for allele in column]
        for filled in itertools.product(*options):
            if len(set(filled)) == 1:
                return {(False,) * (len(filled) + bool(root))}
        whole = itertools.product(*options, *([root[site]] if root else []))
        return {tuple(a != one[-1] for a in one) for one in whole if len(set(one)) == 2}

    def extend(chosen, left):
        return not left or any(
            all(len(set(zip(one, other, strict=True))) < 4 for other in chosen)
            and extend([*chosen, one], left[1:])
            for one in left[0]
        )

    return extend([], [fillings(site) for site in columns])


def fewest(rows, root):
    columns = dict(enumerate(zip(*rows, strict=True)))
    for size in range(len(columns) + 1):
        for gone in itertools.combinations(columns, size):
            if fits({site: columns[site] for site in columns if site not in gone}, root):
                return size


@pytest.mark.parametrize(
    ("alleles", "root"),
    [
        ("001", None),
        ("AAAAGGGGT", None),
        ("AAAGGT", "AAAAAAAG"),
        ("0011??", None),
        ("AAAAGGGG??RMY", None),
        ("AAAAGGGG??RMK", "AAAAAAAA"),
    ],
)
def test_the_fewest_sites_go(parse, alleles, root):
    rng, proven = random.Random(alleles), 0
    for _ in range(25):
        rows = ["".join(rng.choices(alleles, k=7)) + alleles[0] for _ in range(6)]
        sample = parse(fasta(rows), conflicts="drop", missing="keep", ancestor=root)
        implied = "0" * 8 if alleles[0] == "0" else None
        left = dict(enumerate(zip(*sample.counts, strict=True)))
        assert fits(left, sample.ancestor or implied)
        least = fewest(rows, root or implied)
        if "may not be" not in " ".join(sample.notes):
            assert 8 - sample.sites == least
            proven += 1
        assert 8 - sample.sites <= least + 1
    assert proven >= (20 if "?" in alleles else 25)


def test_sites_that_fit_in_pairs_but_not_together(parse):
    rows = ["110", "?11", "0?1", "10?"]
    assert cf.describe(cf.Sample(dict.fromkeys(rows, 1))).incompatible_pairs == 0
    assert not fits(dict(enumerate(zip(*rows, strict=True))), "000")
    assert parse(fasta(rows), conflicts="drop", missing="keep").sites == 2


def test_the_note_names_the_columns_of_the_file(parse):
    rows = ["NAAAAA", "AAAGGC", "AGGAAT", "AGGGAA", "AAAAAA"]
    sample = parse(fasta(rows), conflicts="drop", length=10)
    assert sample.counts == {"AAAACGT": 2, "AAGACGT": 1, "GGAACGT": 2}
    assert (
        "Dropped 2 sites to fit infinite sites: 1 with more than two alleles (column 6), "
        "and 1 so that the rest fit one tree (column 4). No fewer would do."
    ) in sample.notes


def test_the_refusal_points_to_what_works(save, command):
    arguments = [str(save("01 2\n10 1\n11 1")), "--coalescent", "kingman", "--estimator", "exact"]
    arguments += ["--mutation", "infinite-sites:theta=1"]
    refusal = command("likelihood", *arguments)
    advice = re.search(r"\((--conflicts) (drop)\).*finite-sites", refusal.output)
    assert command("likelihood", *arguments, *advice.groups()).exit_code == 0


def test_digits_that_become_binary_are_rooted(parse):
    sample = parse(fasta(["010", "101", "112"]), conflicts="drop")
    assert cf.describe(sample).incompatible_pairs == 0
    assert sample.sites == 1


def test_a_sample_that_fits_is_left_alone(parse):
    assert parse("00 2\n01 1\n11 1", conflicts="drop").notes == ()


@pytest.mark.parametrize("seed", range(12))
def test_covers_of_random_graphs(seed, monkeypatch):
    rng, size = random.Random(seed), 11
    edges = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < 0.35]
    needs = [1 << a | 1 << b for a, b in edges]
    groups = [sum(1 << v for v in rng.sample(range(size), 3)) for _ in range(seed % 3)]
    graph = [sum(need & ~(1 << v) for need in needs if need >> v & 1) for v in range(size)]
    weights = rng.choices([1, 1, 2, 3], k=size)
    covers = {
        chosen: sum(weights[v] for v in cover.members(chosen))
        for chosen in range(1 << size)
        if all(chosen & need for need in needs + groups)
    }
    found, exact = cover.lightest_cover(graph, weights, groups)
    assert (covers[found], exact) == (min(covers.values()), True)
    monkeypatch.setattr(cover, "_MOST_EDGES", 0)
    assert covers[cover.lightest_cover(graph, weights, groups)[0]] <= covers[found] + 3


def test_a_cover_that_is_not_proven_says_so(parse, monkeypatch):
    monkeypatch.setattr(cover, "_MOST_EDGES", 0)
    ring = ["11000", "01100", "00110", "00011", "10001"]
    sample = parse(fasta(ring), conflicts="drop")
    assert sample.sites == 2
    assert "near the fewest" in sample.notes[-1]
