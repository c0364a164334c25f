import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.strategies import coalescents, finite_sites, quick

import coalframe as cf
from coalframe.core.components.registry import resolve


def exact(counts, mutation):
    model = cf.Model("beta:alpha=1.4", mutation)
    return cf.likelihood(cf.Sample(counts), model, "exact").log_likelihood


@quick(40)
@given(coalescents, finite_sites())
def test_specs_and_pickles_give_the_model_back(coalescent, mutation):
    model = cf.Model(coalescent, mutation[0])
    assert cf.Model(model.coalescent.spec, model.mutation.spec) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_specs_nest():
    spec = 'is:csd=k:quadrature=4, resampler="systematic:every=3,threshold=.9", particles=1e3'
    estimator = resolve(cf.Estimator, spec)
    assert (estimator.csd.quadrature, estimator.resampler.every) == (4, 3)
    assert (estimator.resampler.threshold, estimator.particles) == (0.9, 1000)
    assert resolve(cf.Estimator, estimator.spec) == estimator


KEYS = "alpha atoms weights components measure folds theta matrices exchanges rates csd particles"
NUMBERS = '1 0.5 -1 NaN 1e999 x true null "" {} [ kingman'
LISTS = '[] [1] [[1]] [[[1]]] [[1],2] [[[1,0],[1]]] [[[]]] ["kingman"] [null]'
OPTIONS = st.tuples(st.sampled_from(KEYS.split()), st.sampled_from(f"{NUMBERS} {LISTS}".split()))


@quick(300)
@given(
    st.sampled_from(["beta", "xi", "mixture", "folded", "matrix", "gtr", "is", "flow"]),
    st.lists(OPTIONS, max_size=3),
)
def test_a_spec_builds_a_component_or_is_refused(name, options):
    kinds = {"matrix": cf.MutationModel, "gtr": cf.MutationModel}
    kind = cf.Estimator if name in ("is", "flow") else kinds.get(name, cf.Coalescent)
    try:
        built = resolve(kind, f"{name}:" + ",".join(map("=".join, options)))
    except cf.CoalframeError as error:
        assert str(error)
    else:
        assert resolve(kind, built.spec) == built


@pytest.mark.parametrize(
    ("coalescent", "mutation", "cause"),
    [
        ("betta:alpha=1", "flip:theta=1", "did you mean 'beta'"),
        ("beta", "flip:theta=1", "needs a value for alpha"),
        ("beta:alfa=1", "flip:theta=1", "did you mean 'alpha'"),
        ("beta:alpha", "flip:theta=1", "key=value"),
        ("beta:alpha=1,alpha=2", "flip:theta=1", "twice"),
        ("kingman", "flip:theta=0", "theta must be"),
        ("kingman", "matrix:theta=1,matrices=[[[0.5,0.6],[0.5,0.4]]]", "row 0"),
        ("kingman", "matrix:theta=1,matrices=[[[1,0],[0,1]]]", "stationary"),
        ("kingman", "hky:theta=1,kappa=2,frequencies=[0.5,0.5]", "four"),
        (cf.Flip(1), cf.Kingman(), "expected a coalescent"),
    ],
)
def test_bad_models_are_refused(coalescent, mutation, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        cf.Model(coalescent, mutation)


@pytest.mark.parametrize(
    "counts",
    [{}, {"0": 0}, {"0": -1}, {"0": 1.5}, {"": 1}, {"00": 1, "000": 1}, {"AC": 1, "A": 1}, ["0"]],
)
def test_bad_samples_are_refused(counts):
    with pytest.raises(cf.CoalframeError):
        cf.Sample(counts)


def test_a_sample_is_a_value():
    sample = cf.Sample({"01": 2, "11": 1, "00": 0})
    assert (sample.n, sample.sites, sample.counts) == (3, 2, {"01": 2, "11": 1})
    assert {sample} == {cf.Sample({"11": 1, "01": 2})} == {pickle.loads(pickle.dumps(sample))}
    assert sample.digest != cf.Sample({"01": 1, "11": 2}).digest
    with pytest.raises(TypeError):
        sample.counts["00"] = 1
    assert cf.Sample({"8": 1, "11": 4}).sites == 1
    assert cf.Sample({(12, 9): 1, "12 10": 1}).sites == 2


@pytest.mark.parametrize(
    ("counts", "mutation", "cause"),
    [
        ({"0A": 2}, "flip:theta=1", "site 2 has the allele 'A'"),
        ({"AZ": 2}, "jc69:theta=1", "site 2 has the allele 'Z'"),
        ({"00": 2}, "matrix:theta=1,matrices=[[[0,1],[1,0]]],weights=[1]", "1 sites"),
        ({"0": 2}, "matrix:theta=1,matrices=[[[0,1],[0,1]]]", "probability 0"),
        ({"AA": 1, "CA": 1}, "jc69:theta=1,rates=[0,1]", "probability 0"),
    ],
)
def test_a_sample_that_the_model_cannot_give_is_refused(counts, mutation, cause):
    with pytest.raises(cf.CoalframeError, match=cause):
        exact(counts, mutation)


def test_case_does_not_split_a_haplotype():
    assert exact({"ac": 1, "AC": 2, "GC": 1}, cf.JC69(1)) == exact({"AC": 3, "GC": 1}, cf.JC69(1))


def test_an_alignment_of_snps_alone_gets_a_warning():
    model = cf.Model("kingman", "jc69:theta=1")
    snps = cf.likelihood(cf.Sample({"AAAAA": 1, "CCCCC": 1}), model, "pac")
    whole = cf.likelihood(cf.Sample({"AAAAAA": 1, "CCCCCA": 1}), model, "pac")
    assert "no invariant site" in snps.warnings[0]
    assert len(whole.warnings) == len(snps.warnings) - 1


def test_dna_models_nest():
    counts, law = {"AC": 2, "GC": 1, "GT": 1}, [0.1, 0.2, 0.3, 0.4]
    assert exact(counts, cf.HKY(0.4, 1)) == pytest.approx(exact(counts, cf.JC69(0.4)))
    gtr = cf.GTR(0.4, [2, 6, 2, 2, 6, 2], law)
    assert exact(counts, cf.HKY(0.4, 3, law)) == pytest.approx(exact(counts, gtr))


def test_gtr_is_its_rate_matrix_with_theta_substitutions():
    law = np.array([0.1, 0.2, 0.3, 0.4])
    loci = cf.GTR(0.7, [1, 2, 3, 4, 5, 6], law, rates=[1, 1, 4]).loci(6)
    exchanges = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])
    for site, share in enumerate([1, 1, 4, 1, 1, 4]):
        expected = 0.7 * share / 12 * exchanges * law / (law @ exchanges @ law)
        np.testing.assert_allclose(loci.changes[loci.kind[site]], expected)


def test_site_rates_are_the_weights_of_a_matrix_model():
    uniform = (1 - np.eye(4)) / 3
    numbered = exact({"01": 2, "21": 1, "23": 1}, cf.Matrix(0.6, [uniform], [0.2, 0.8]))
    assert exact({"AC": 2, "GC": 1, "GT": 1}, cf.JC69(0.6, [1, 4])) == pytest.approx(numbered)


@pytest.mark.parametrize("estimator", ["exact", "flow", "is"])
def test_a_site_of_rate_zero_adds_only_its_root(estimator):
    model = cf.Model("beta:alpha=1.4", cf.JC69(0.6, [1, 0]))
    estimate = cf.likelihood(cf.Sample({"AC": 3, "GC": 1}), model, estimator, seed=1)
    expected = exact({"A": 3, "G": 1}, cf.JC69(0.6)) - math.log(4)
    assert abs(estimate.log_likelihood - expected) < 4 * estimate.standard_error + 1e-9


def test_parameters_are_replaced_by_name():
    model = cf.Model("beta:alpha=1.5", "hky:theta=1,kappa=2")
    assert model.replace(alpha=2, kappa=3).parameters == {"theta": 1, "kappa": 3, "alpha": 2}
    with pytest.raises(cf.CoalframeError, match="no parameter 'psi'"):
        model.replace(psi=1)
