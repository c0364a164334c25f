import gzip
import io
import random
import sys
from collections import Counter

import numpy as np
import pytest

from coalframe import CoalframeError
from coalframe.data.reader import read

ROWS = [[0, 1, 0], [0, 1, 0], [1, 1, 0]]


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize("dtype", [bool, "i1", ">u4", "f2", float, "U1", "S1"])
@pytest.mark.parametrize("order", "CF")
def test_arrays_and_their_files(parse, dtype, order):
    array = np.array(ROWS).astype(dtype, order=order)
    assert read(array).counts == parse(npy(array)).counts == {"010": 2, "110": 1}


@pytest.mark.parametrize(
    ("array", "counts"),
    [
        (np.array(["acgt", "ACNA"]), {"ACT": 1, "ACA": 1}),
        (np.array([[12, 9], [13, 9]]), {"12 9": 1, "13 9": 1}),
        (np.array([[0, -1], [1, 1]]), {"0": 1, "1": 1}),
        (np.array([[0, np.nan], [1, 1]]), {"0": 1, "1": 1}),
        (np.array([["A", None], ["C", "G"]]), {"A": 1, "C": 1}),
        (np.ma.masked_equal([[0, 7], [1, 1]], 7), {"0": 1, "1": 1}),
    ],
)
def test_kinds_of_array(array, counts):
    assert read(array).counts == counts


def test_rows_are_named_by_their_index():
    sample = read(np.array(ROWS), ancestor=2, exclude=[0])
    assert (sample.counts, sample.ancestor) == ({"010": 1}, "110")


@pytest.mark.parametrize(
    "array",
    [
        np.zeros(3),
        np.zeros((0, 3)),
        np.zeros((2, 2, 2)),
        *map(np.array, [[[0.5]], [[np.inf]], [[1j]]]),
    ],
)
def test_bad_arrays(array):
    with pytest.raises(CoalframeError, match="array"):
        read(array)


def test_pickles_are_not_loaded(parse):
    with pytest.raises(CoalframeError, match="Python objects"):
        parse(npy(np.array(ROWS, dtype=object)))


def test_damaged_npy_files(parse):
    rng, refused = random.Random(1), 0
    for _ in range(300):
        data = bytearray(npy(np.array(ROWS).astype(rng.choice(["i2", "f4", "U1"]))))
        data[rng.randrange(len(data))] = rng.choice(b"09(,'U\xff\x7f")
        try:
            parse(bytes(data))
        except CoalframeError:
            refused += 1
    assert refused > 100


def simulate(model, rate=3):
    msprime = pytest.importorskip("msprime")
    islands = msprime.Demography.island_model([1, 1], 1)
    trees = msprime.sim_ancestry(
        {0: 5, 1: 3}, demography=islands, ploidy=1, sequence_length=10, random_seed=1
    )
    return msprime.sim_mutations(trees, rate / 10, model=model, random_seed=2)


@pytest.mark.parametrize("model", ["jc69", "binary"])
def test_tree_sequences_and_their_files(parse, tmp_path, model):
    trees = simulate(model)
    haplotypes = list(trees.haplotypes())
    sample = read(trees)
    assert sample.counts == Counter(haplotypes)
    ancestor = "".join(site.ancestral_state for site in trees.sites())
    assert sample.ancestor == (ancestor if model == "jc69" else None)
    assert read(trees, population="pop_1").counts == Counter(haplotypes[5:])

    trees.dump(tmp_path / "trees")
    data = (tmp_path / "trees").read_bytes()
    assert parse(data) == parse(gzip.compress(data)) == sample
    with pytest.raises(CoalframeError, match="cannot be loaded"):
        parse(data[: len(data) // 2])


def test_tree_sequence_of_microsatellites():
    trees = simulate(pytest.importorskip("msprime").SMM(lo=10, hi=20))
    rows = zip(*(variant.states() for variant in trees.variants()), strict=True)
    assert read(trees).counts == Counter(map(" ".join, rows))


def test_tree_sequence_without_mutations():
    assert read(simulate("binary", rate=0)).counts == {"0": 8}


def test_the_missing_extra_is_named(parse, monkeypatch):
    monkeypatch.setitem(sys.modules, "tskit", None)
    with pytest.raises(CoalframeError, match=r"coalframe\[tskit\]"):
        parse(b"\x89KAS\r\n\x1a\n")
