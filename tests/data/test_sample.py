import copy
import pickle

import pytest

from coalframe import CoalframeError, Sample

DATED = Sample.dated(
    {2008.5: {"11": 1, "00": 1}, 2010: {"00": 2, "10": 1}, 1999: {}}, ancestor="00"
)


def test_a_dated_sample():
    assert list(DATED.dates.items()) == [(2010.0, {"00": 2, "10": 1}), (2008.5, {"11": 1, "00": 1})]
    assert all(type(date) is float for date in DATED.dates)
    assert (DATED.counts, DATED.n, DATED.ancestor) == ({"00": 3, "10": 1, "11": 1}, 5, "00")
    assert repr(DATED) == "Sample(n=5, sites=2, haplotypes=3, dates=2)"
    for mapping in (DATED.dates, DATED.dates[2010]):
        with pytest.raises(TypeError, match="cannot change"):
            mapping.clear()


def test_dates_enter_equality_and_the_digest():
    same = Sample.dated({2010.0: {"10": 1, "00": 2}, 2008.5: {"00": 1, "11": 1}}, ancestor="00")
    assert (same, same.digest, hash(same)) == (DATED, DATED.digest, hash(DATED))
    for other in (
        Sample(DATED.counts, ancestor="00"),
        Sample.dated({2010: {"00": 2, "10": 1}, 2008: {"11": 1, "00": 1}}, ancestor="00"),
        Sample.dated({2010: {"00": 2, "11": 1}, 2008.5: {"10": 1, "00": 1}}, ancestor="00"),
    ):
        assert other != DATED
        assert other.digest != DATED.digest


def test_an_undated_sample_is_as_in_the_first_release():
    sample = Sample({"00": 2, "10": 1}, ancestor="00")
    assert (sample.dates, repr(sample)) == (None, "Sample(n=3, sites=2, haplotypes=2)")
    assert sample.digest == "d959f075196e038e72a2051c5534522859fbf23d750f62378c79d6c9fe2fac71"


def test_pickles_and_copies_keep_the_dates():
    for again in (pickle.loads(pickle.dumps(DATED)), copy.deepcopy(DATED)):
        assert (again, again.digest) == (DATED, DATED.digest)
        with pytest.raises(TypeError):
            again.dates[2010]["00"] = 9


def test_joining():
    more = Sample.dated({2010: {"00": 1}, 2011: {"01": 1}})
    assert DATED.joined(more).dates == {
        2011: {"01": 1},
        2010: {"00": 3, "10": 1},
        2008.5: {"11": 1, "00": 1},
    }
    locus = Sample.dated({1: {(12,): 1}})
    assert locus.joined(Sample.dated({2: {(13,): 1}})).sites == 1
    with pytest.raises(CoalframeError, match="no date"):
        DATED.joined(Sample({"00": 1}))


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ({"2010": {"0": 1}}, "decimal year"),
        ({float("nan"): {"0": 1}}, "decimal year"),
        ({10**400: {"0": 1}}, "decimal year"),
        ({2010: 3}, "mapping from haplotype"),
        ([2010], "mapping from date"),
        ({2010: {"0": 0}}, "empty"),
        ({2010: {"A": 1}, 2011: {"AC": 1}}, "differ in length"),
    ],
)
def test_bad_dated_samples(dates, message):
    with pytest.raises(CoalframeError, match=message):
        Sample.dated(dates)
