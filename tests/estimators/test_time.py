"""An estimator is right about demographies and dates, or is never handed them."""

import attrs
import pytest
from support import label, model_of, reference, sample_of, z_score

import coalframe as cf

pytestmark = pytest.mark.slow

CASES = [case for case in reference("timed") if "?" not in str(case)]
SAMPLE = cf.Sample({"00": 3, "10": 2})
DATED = cf.Sample.dated({2010: {"00": 2, "10": 1}, 2008: {"00": 1, "10": 1}})
PLAIN = cf.Model("beta:alpha=1.5", "flip:theta=0.4")
GROWING = attrs.evolve(PLAIN, demography="exponential:growth=2")
CLOCKED = attrs.evolve(PLAIN, timescale=4)


def exact(sample, model):
    return cf.likelihood(sample, model, "exact").log_likelihood


@attrs.frozen
class Old(cf.Estimator):
    name = "old"

    def estimate(self, problem, run):
        raise AssertionError("it was handed the problem")


@pytest.mark.parametrize("estimator", ["is", "pac", Old()], ids=str)
@pytest.mark.parametrize(
    ("sample", "model", "cause"),
    [(SAMPLE, GROWING, "size changes"), (DATED, CLOCKED, "several dates")],
)
def test_the_error_names_those_that_can(estimator, sample, model, cause):
    with pytest.raises(cf.CoalframeError, match=f"{cause}.*these can: chain, exact, flow, smc"):
        cf.likelihood(sample, model, estimator)


@pytest.mark.parametrize(("sample", "model"), [(SAMPLE, GROWING), (DATED, CLOCKED)])
def test_what_rests_on_configurations_refuses(sample, model):
    for spec in ("guide=tree", "guide=proposal", "csd=k", "proposal=gt"):
        with pytest.raises(cf.CoalframeError, match=r"cannot handle.*leave out guide"):
            cf.likelihood(sample, model, f"flow:{spec}")
    with pytest.raises(cf.CoalframeError, match="a CSD cannot handle"):
        cf.conditional("00", sample, model)
    with pytest.raises(cf.CoalframeError, match="reweighting cannot handle"):
        cf.surface(sample, model, {"theta": [0.3, 0.4]}, "flow", method="driving")


def test_several_dates_need_a_timescale():
    with pytest.raises(cf.CoalframeError, match="2 dates, so the model needs a timescale"):
        cf.likelihood(DATED, PLAIN)


def test_no_growth_and_one_date_are_not_timed():
    sample = cf.Sample.dated({2010: SAMPLE.counts})
    model = GROWING.replace(growth=0)
    one, two = (cf.likelihood(*given, "is", seed=1) for given in ((sample, model), (SAMPLE, PLAIN)))
    assert one.log_likelihood == two.log_likelihood
    assert cf.conditional("10", sample, model) == cf.conditional("10", SAMPLE, PLAIN)


def test_a_surface_falls_back_on_independent_runs():
    growths = list(range(17))
    found = cf.surface(SAMPLE, GROWING, {"growth": growths}, "flow:target_se=0.1", seed=1)
    for i in (0, 4, 16):
        truth = exact(SAMPLE, GROWING.replace(growth=growths[i]))
        assert abs(found.log_likelihood[i] - truth) < 4 * found.standard_error[i]


@pytest.mark.parametrize("case", CASES, ids=label)
def test_the_reference_values(case):
    sample, model = sample_of(case), model_of(case)
    assert exact(sample, model) == pytest.approx(case["log_likelihood"], abs=1e-6)
    estimate = cf.likelihood(sample, model, "flow:target_se=0.03", seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, case["log_likelihood"])) < 4


@pytest.mark.parametrize(
    ("counts", "mutation"),
    [
        ({"11100": 2, "00010": 1, "00011": 1}, "infinite-sites:theta=1,rooted=false"),
        ({"111000": 1, "000111": 1}, "infinite-sites:theta=2,rooted=false"),
        ({"1" * 20 + "0": 2, "0" * 20 + "1": 1}, "infinite-sites:theta=0.1"),
        ({"0": 3}, "infinite-sites:theta=1"),
        ({"00": 2, "11": 1}, "gamma:model=flip:theta=0.5,shape=0.4,categories=2"),
        ({"A": 2, "C": 1}, "hky:theta=0.3,kappa=9,frequencies=[0.4,0.1,0.2,0.3]"),
    ],
)
def test_the_equation_agrees_with_the_recursion(counts, mutation):
    """Half the size from the very start is half the mutation rate."""
    model = cf.Model("xi-beta:alpha=1.2,folds=4", mutation)
    halved = attrs.evolve(model, demography="two-epoch:time=1e-11,size=0.5")
    expected = exact(cf.Sample(counts), model.replace(theta=model.parameters["theta"] / 2))
    assert exact(cf.Sample(counts), halved) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("coalescent", "mutation", "demography"),
    [
        ("xi:atoms=[[0.5,0.5]],weights=[1]", "flip:theta=0.3", "exponential:growth=1"),
        ("beta:alpha=1.1", "infinite-sites:theta=1,rooted=false", "two-epoch:time=0.5,size=3"),
        ("kingman", "gamma:model=flip:theta=0.3,shape=0.5,categories=2", "constant"),
    ],
)
def test_smc_where_the_commonest_haplotype_is_the_oldest(coalescent, mutation, demography):
    sample = cf.Sample.dated({5: {"10": 1}, 4: {"11": 1, "10": 1}, 0: {"00": 3}})
    model = cf.Model(coalescent, mutation, demography, 4)
    estimate = cf.likelihood(sample, model, "smc:target_se=0.02", seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, exact(sample, model))) < 4


def test_smc_with_a_site_that_is_saturated():
    sample, model = cf.Sample({"0": 4, "1": 3}), cf.Model("beta:alpha=1.5", "flip:theta=5")
    estimate = cf.likelihood(sample, model, "smc:target_se=0.02", seed=1)
    assert estimate.reliable
    assert abs(z_score(estimate, exact(sample, model))) < 4


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(cf.CoalframeError, match="too many configurations"):
        exact(cf.Sample({"ACGT": 20}), cf.Model("kingman", "jc69:theta=1", GROWING.demography))
    with pytest.raises(cf.CoalframeError, match="cannot tell the times of mergers apart"):
        cf.likelihood(DATED, attrs.evolve(GROWING, timescale=0.01))
