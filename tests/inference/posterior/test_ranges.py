"""Dates that are known only to a range, against quadrature over exact likelihoods."""

import itertools
import json
import math
from collections import Counter, defaultdict

import numpy as np
import pytest

import coalframe as cf
from coalframe.inference.posterior.diagnostics import effective_size

KNOWN = {2020.0: {"00": 2}, 2014.0: {"10": 1}}
SAMPLE = cf.Sample.dated(KNOWN | {(2005, 2017): {"11": 1}})
MODEL = cf.Model("beta:alpha=1.3", "infinite-sites:theta=1", timescale=5)


def nodes(*ends, points):
    """Gauss-Legendre's nodes and weights between each two ends, at which the integrand bends."""
    x, w = np.polynomial.legendre.leggauss(points)
    pieces = itertools.pairwise(ends)
    return [
        (a + (b - a) * (u + 1) / 2, (b - a) * v)
        for a, b in pieces
        for u, v in zip(x, w, strict=True)
    ]


def exact(model, date, haplotype="11"):
    dates = defaultdict(Counter, {year: Counter(own) for year, own in KNOWN.items()})
    dates[date][haplotype] += 1
    found = cf.likelihood(cf.Sample.dated(dates), model, "exact", workers=1)
    return math.exp(found.log_likelihood)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "ends"),
    [
        (MODEL, (2005, 2014, 2017)),
        (cf.Model("xi-beta:alpha=1,folds=2", "flip:theta=1", timescale=5), (2016, 2020, 2026)),
    ],
)
def test_the_posterior_matches_quadrature(model, ends):
    """The second range reaches past every known date, so that time 0 has no sequence."""
    grid = [
        (date, log_theta, u * v * exact(model.replace(theta=math.exp(log_theta)), date))
        for date, u in nodes(*ends, points=4)
        for log_theta, v in nodes(math.log(0.2), math.log(4), points=7)
    ]
    dates, log_thetas, masses = np.array(grid).T
    sample = cf.Sample.dated(KNOWN | {(ends[0], ends[-1]): {"11": 1}})
    options = {"effective_size": 3000, "genealogies": 2000, "seed": 1, "workers": 1}
    post = cf.posterior(sample, model, ["theta"], bounds={"theta": (0.2, 4)}, **options)
    ((_, estimate),) = post.sampling_dates.items()
    draws = np.log(post.draws["theta"])
    error = draws.std() / math.sqrt(effective_size(draws))
    assert post.reliable and estimate.range == (ends[0], ends[-1])
    assert abs(estimate.mean - np.average(dates, weights=masses)) < 4 * estimate.error
    assert abs(draws.mean() - np.average(log_thetas, weights=masses)) < 4 * error
    leaf = post.genealogies.legend.ranges[0][0]
    ages = np.array([post.genealogies.times(draw)[leaf] for draw in post.genealogies])
    squares = (max(2020, ends[-1]) - ages - estimate.mean) ** 2
    variance = np.average((dates - estimate.mean) ** 2, weights=masses)
    assert abs(squares.mean() - variance) < 4 * post.genealogies.error(squares)


@pytest.mark.slow
def test_ratios_integrate_the_date_out():
    thetas = [0.3, 1.0, 2.5]
    integrals = [
        sum(
            w * exact(MODEL.replace(theta=t), date) for date, w in nodes(2005, 2014, 2017, points=4)
        )
        for t in thetas
    ]
    found = cf.surface(SAMPLE, MODEL, {"theta": thetas}, "chain:target_se=0.02", seed=1, workers=1)
    gaps = found.log_likelihood - np.log(integrals)
    assert np.ptp(gaps) < 4 * math.sqrt(2) * found.standard_error.max() < 0.2


@pytest.mark.parametrize("estimator", ["exact", "flow", "smc", "is", "pac", "chain"])
def test_no_likelihood_takes_the_middle_of_a_range(estimator):
    with pytest.raises(cf.CoalframeError, match="a date that is known only to a range"):
        cf.likelihood(SAMPLE, MODEL, estimator)


@pytest.mark.slow
def test_a_posterior_keeps_its_ranges(tmp_path):
    (tmp_path / "a.fasta").write_text(">a|2019\nAAC\n>b|2019\nAAC\n>c|2019\nGAC\n>d|2019\nGTC\n")
    sample = cf.read(tmp_path / "a.fasta", dates="names", imprecise="range")
    model = cf.Model("kingman", "jc69:theta=1", "exponential:growth=1", clock_rate=2)
    options = {"bounds": {"theta": (0.3, 3)}, "seed": 1, "workers": 1}
    cf.posterior(sample, model, ["theta"], **options).save(tmp_path / "a.json")
    post = cf.load(tmp_path / "a.json")
    dates = post.sampling_dates
    assert sorted(dates) == ["a|2019", "b|2019", "c|2019", "d|2019"]
    assert dates["a|2019"] == dates["b|2019"] != dates["d|2019"]
    assert all(2019 < own.interval[0] < own.mean < own.interval[1] < 2020 for own in dates.values())
    assert "date of d|2019" in str(post)
    assert json.loads(json.dumps(post.to_dict()))["sampling_dates"]["c|2019"]["range"] == [
        2019,
        2020,
    ]
    assert post.size_history().latest_date == 2020 and post.predictive(seed=1).checks
    tree = post.summary_tree()
    assert all(0 < clade.sampled < 1 for clade in tree.clades if clade.names)
    assert ":-" not in tree.newick
