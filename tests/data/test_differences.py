"""A stored sample gives the sample back, and its size follows the differences."""

import json

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coalframe as cf
from coalframe.data.differences import StoredSample


@pytest.mark.parametrize(("alleles", "join"), [("AC?", "".join), (["8", "11", "?"], tuple)])
@given(data=st.data())
def test_a_stored_sample_gives_the_sample_back(alleles, join, data):
    haplotypes = st.lists(st.sampled_from(alleles), min_size=6, max_size=6).map(join)
    counts = st.dictionaries(haplotypes, st.integers(1, 3), min_size=1, max_size=4)
    sample = cf.Sample.dated({2020: data.draw(counts), (2001, 2003): data.draw(counts)})
    plain = json.loads(json.dumps(attrs.asdict(StoredSample.of(sample))))
    assert StoredSample(**plain).sample() == sample


def test_a_gap_is_stored_as_its_ends():
    genome = "ACGT" * 5000
    sample = cf.Sample({"?" * 9000 + genome[9000:]: 1, genome[:-4000] + "?" * 3999 + "A": 1})
    stored = StoredSample.of(sample)
    assert stored.first == genome
    assert stored.runs == ["0 9000 ?", "16000 19999 ? 19999 20000 A"]
