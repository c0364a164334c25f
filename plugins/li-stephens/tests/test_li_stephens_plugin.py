import pytest
from coalframe_li_stephens import LiStephens

import coalframe as cf
from coalframe.testing import CSDContract

CYCLE = "matrix:theta=0.9,matrices=[[[0.1,0.9,0],[0,0.4,0.6],[1,0,0]]]"


class TestLiStephens(CSDContract):
    component = LiStephens


def test_two_alleles_have_the_usual_copying_chances():
    """A site is copied wrongly with chance ½ θ / (n + θ), where θ is 4 × its rate of flips."""
    n, theta = 5, 4 * 0.6 / 3
    wrong = theta / (n + theta) / 2
    expected = 3 / n * wrong * (1 - wrong) ** 2 + 2 / n * wrong**2 * (1 - wrong)
    model = cf.Model("kingman", "flip:theta=0.6")
    found = cf.conditional("001", cf.Sample({"000": 3, "100": 2}), model, "li-stephens")
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("haplotype", "012")
def test_at_one_site_it_is_stephens_and_donnellys(haplotype):
    arguments = haplotype, cf.Sample({"0": 3, "2": 1}), cf.Model("kingman", CYCLE)
    assert cf.conditional(*arguments, "li-stephens") == pytest.approx(
        cf.conditional(*arguments, "sd"), rel=1e-6
    )


@pytest.mark.parametrize(
    ("counts", "mutation"),
    [({"00": 4, "01": 2, "11": 1}, "flip:theta=0.7"), ({"00": 3, "02": 1, "12": 1}, CYCLE)],
)
def test_it_steers_a_compiled_sampler_to_the_exact_value(counts, mutation):
    sample, model = cf.Sample(counts), cf.Model("beta:alpha=1.5", mutation)
    estimate = cf.likelihood(sample, model, "flow:csd=li-stephens", seed=1, workers=1)
    exact = cf.likelihood(sample, model, "exact").log_likelihood
    assert estimate.compiled
    assert abs(estimate.log_likelihood - exact) < 4 * estimate.standard_error


def test_compiled_pac_is_exact_for_one_site_of_two_alleles():
    sample, model = cf.Sample({"0": 30, "1": 12}), cf.Model("kingman", "flip:theta=0.4")
    estimate = cf.likelihood(sample, model, "pac:csd=li-stephens", seed=1, workers=1)
    exact = cf.likelihood(sample, model, "exact").log_likelihood
    assert estimate.compiled
    assert estimate.log_likelihood == pytest.approx(exact, abs=1e-9)


def test_infinite_sites_are_refused():
    model = cf.Model("kingman", "infinite-sites:theta=1")
    with pytest.raises(cf.CoalframeError, match="finite-sites"):
        cf.likelihood(cf.Sample({"0": 2, "1": 1}), model, "is:csd=li-stephens")
