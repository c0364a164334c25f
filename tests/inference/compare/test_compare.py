import math

import pytest
from support.doubles import OTHER, PAC, SMALL, Gaussian, Uniform

import coalframe as cf
from coalframe.inference.compare.bootstrap import ratio_test
from coalframe.inference.partial import partial_model


def test_the_bootstrap_finds_the_exact_p_value():
    """With fixed models and one site, every outcome can be listed."""
    null, star = (cf.Model(c, "flip:theta=0.1") for c in ("kingman", "dirac:psi=1"))
    samples = [cf.Sample({"0": i, "1": 6 - i}) for i in range(7)]
    heights = [[cf.likelihood(s, m, "exact").log_likelihood for m in (null, star)] for s in samples]
    ratios = [2 * (second - first) for first, second in heights]
    p = sum(math.exp(h[0]) for h, r in zip(heights, ratios, strict=True) if r > ratios[1] - 1e-9)

    coalescents = [null.coalescent, star.coalescent]
    result = cf.compare(samples[1], coalescents, null.mutation, "exact", bootstrap=100, seed=1)
    test = result.tests["dirac:psi=1.0"]
    assert test.statistic == pytest.approx(ratios[1])
    assert abs(test.p_value - p) < 4 * math.sqrt(p * (1 - p) / 100)
    assert result.aic == pytest.approx(
        {"kingman": -2 * heights[1][0], "dirac:psi=1.0": -2 * heights[1][1]}
    )


def test_beta_at_two_is_kingman_whatever_the_noise():
    result = cf.compare(SMALL, ["kingman", "beta"], "flip", Gaussian((0, 2.3)), bootstrap=2, seed=1)
    assert result.fits["beta"].parameters["alpha"] == 2
    assert result.tests["beta"].statistic == 0 and result.tests["beta"].p_value == 1
    assert result.best == "kingman"
    assert [list(fit.parameters) for fit in result.fits.values()] == [["theta"], ["theta", "alpha"]]


def test_without_a_bootstrap_there_is_no_p_value():
    result = cf.compare([SMALL, OTHER], ["kingman", Uniform], "flip:theta=0.3", PAC, seed=1)
    assert result.tests["unregistered"].p_value is None
    assert list(result.fits["unregistered"].parameters) == ["share"]
    assert result.composite and "composite" in str(result) and "No p-value" in str(result)


def test_the_p_value_counts_the_data_ties_and_failures():
    test = ratio_test(2.0, 0.0, [[0.0, True], [2.0, True], [None, False], [1.0, False]])
    assert (test.p_value, test.doubtful) == (3 / 5, 2)


def test_a_bootstrap_takes_missing_alleles():
    sample = cf.Sample({"00": 3, "1?": 1, "?1": 1})
    models = ["kingman", "dirac:psi=0.5"], "flip:theta=0.5"
    test = cf.compare(sample, *models, "exact", bootstrap=5, seed=1).tests["dirac:psi=0.5"]
    assert test.doubtful == 0
    assert len(set(test.replicates)) > 1


def test_what_has_no_value_is_free():
    assert partial_model("xi-beta:folds=4", "hky:kappa=3")[1] == ["theta", "alpha"]
    assert partial_model(cf.Beta(1.2), cf.HKY)[1] == ["theta", "kappa"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coalescents": ["beta"]}, "two coalescents"),
        ({"coalescents": "kingman"}, "two coalescents"),
        ({"coalescents": ["kingman", "xi-beta"]}, "needs a value for folds"),
        ({"coalescents": ["kingman", cf.XiBeta]}, "needs more than"),
        ({"bootstrap": -1}, "bootstrap must be"),
        ({"free": ["psi"]}, "'psi'"),
        ({"bounds": {"psi": (0.1, 1)}}, "bounds for 'psi'"),
    ],
)
def test_bad_requests_to_compare_are_named(options, message):
    given = {"sample": SMALL, "coalescents": ["kingman", "beta"], "mutation": "flip"}
    with pytest.raises(cf.CoalframeError, match=message):
        cf.compare(**given | options)
