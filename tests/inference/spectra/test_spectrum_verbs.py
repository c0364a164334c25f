"""`fit`, `surface`, `compare` and `likelihood` on a spectrum."""

import json

import numpy as np
import pytest
from scipy import stats
from support import genomes, reference

import coalframe as cf

TRUTH = cf.Model("beta:alpha=1.4", "snps:theta=3000,misorientation=0.03", "exponential:growth=2")
START = cf.Model("beta:alpha=1.9", "snps:theta=1", "exponential:growth=0")
KINGMAN = cf.Model("kingman", "snps:theta=1")
EXACT = cf.Spectrum(cf.expected_spectrum(TRUTH, 20))


@pytest.fixture(scope="module")
def linked():
    return cf.simulate(TRUTH, 20, 10**7, loci=300, seed=1)


@pytest.mark.parametrize(
    "case", [c for c in reference("spectra") if "file" in c], ids=lambda c: c["file"]
)
def test_reference_fits(case):
    path = genomes.spectrum_file(case["file"].split("/")[1]) or pytest.skip("no COALFRAME_DATA")
    model = START.replace(misorientation=case["misorientation"])
    fit = cf.fit(cf.read_spectrum(path, folded=False), model, ["theta", "alpha", "growth"])
    assert fit.parameters["alpha"] == pytest.approx(case["alpha"], abs=0.002)
    assert fit.parameters["growth"] == pytest.approx(case["growth"], abs=0.02)


@pytest.mark.parametrize(
    "spectrum",
    [
        EXACT,
        EXACT.replace(folded=True),
        cf.Spectrum(np.r_[1e6, EXACT.counts[1:]], mask=[1]),
        cf.Spectrum(cf.expected_spectrum(TRUTH, 50)).project(20),
    ],
)
def test_an_expected_spectrum_gives_its_model_and_no_interval(spectrum):
    fit = cf.fit(spectrum, START)
    assert fit.parameters == pytest.approx(
        {k: TRUTH.parameters[k] for k in fit.parameters}, rel=0.02
    )
    assert ("misorientation" in fit.parameters) != spectrum.folded
    assert (fit.intervals, fit.aic, fit.composite) == ({}, None, True)
    assert "no-blocks" in fit.warning_codes


def test_the_sizes_of_epochs_are_fitted():
    truth = cf.Model("kingman", "snps:theta=1e4", "epochs:times=[0.05,0.3],sizes=[0.1,2]")
    model = cf.Model("kingman", "snps:theta=1e4", "epochs:times=[0.05,0.3]")
    fit = cf.fit(cf.Spectrum(cf.expected_spectrum(truth, 20)), model, [])
    assert fit.parameters == pytest.approx({"sizes.0": 0.1, "sizes.1": 2}, rel=0.01)


def test_a_search_may_pass_a_model_that_gives_only_masked_sites():
    model = cf.Model("dirac:psi=0.2", "snps:theta=1e4")
    spectrum = cf.Spectrum(cf.expected_spectrum(model, 12), mask="singletons")
    fit = cf.fit(spectrum, model.replace(psi=0.9), ["theta", "psi"])
    assert fit.parameters["psi"] == pytest.approx(0.2, abs=0.002)


def test_shares_give_estimates_only():
    shares = cf.Spectrum(EXACT.counts / EXACT.counts.sum())
    fit = cf.fit(shares, START)
    assert fit.parameters["alpha"] == pytest.approx(1.4, abs=0.005)
    assert "shares-only" in fit.warning_codes
    with pytest.raises(cf.CoalframeError, match="shares"):
        cf.fit(shares, START, independent=True)


def test_the_likelihood_is_poisson():
    spectrum, model = cf.Spectrum([9, 4, 0]), KINGMAN.replace(theta=5)
    known = stats.poisson.logpmf([9, 4, 0], [10, 5, 10 / 3]).sum()
    assert cf.likelihood(spectrum, model).log_likelihood == pytest.approx(known)
    surface = cf.surface(spectrum, KINGMAN, {"theta": [1, 5], "misorientation": [0, 0.1]})
    assert surface.log_likelihood[1, 0] == pytest.approx(known)
    assert surface.composite


def test_independent_sites_give_the_profile_interval():
    fit = cf.fit(cf.Spectrum([9, 4, 0]), KINGMAN, ["theta"], independent=True)
    means = np.array(fit.intervals["theta"]) * 11 / 3
    falls = stats.poisson.logpmf(13, 13) - stats.poisson.logpmf(13, means)
    np.testing.assert_allclose(falls, 1.92, rtol=0.025)
    assert fit.aic == pytest.approx(2 - 2 * fit.log_likelihood)


def test_intervals_match_refits_of_resampled_blocks(linked):
    model, free, rng = TRUTH.replace(growth=2), ["theta", "alpha"], np.random.default_rng(1)
    resamples = (linked.blocks[rng.integers(100, size=100)].sum(axis=0) for _ in range(50))
    refits = [cf.fit(cf.Spectrum(row), model, free).parameters["alpha"] for row in resamples]
    low, high = cf.fit(linked, model, free).intervals["alpha"]
    # A standard deviation from 50 values has a relative error of 10%.
    assert (high - low) / 2 / 1.984 == pytest.approx(np.std(refits, ddof=1), rel=0.35)
    narrow = cf.fit(linked, model, free, independent=True).intervals["alpha"]
    assert high - low > 1.5 * (narrow[1] - narrow[0])


def test_a_large_sample_is_projected():
    model = cf.Model("xi-beta:alpha=1.5,folds=4", "snps:theta=1")
    fit = cf.fit(cf.Spectrum(200 / np.arange(1, 400)), model.replace(alpha=2), ["theta"])
    assert (fit.provenance.n, fit.parameters["theta"]) == (300, pytest.approx(100, rel=1e-4))
    assert "projected" in fit.warning_codes


def test_a_clock_and_a_length_give_years():
    model = cf.Model("kingman", "snps:theta=1", clock_rate="1e-8/site", generation_time=4)
    spectrum = cf.Spectrum(2000 / np.arange(1, 10), length=10**7)
    years = cf.fit(spectrum, model, ["theta"]).in_years
    assert (years["timescale"], years["effective_population_size"]) == pytest.approx((1e4, 2500))
    with pytest.raises(cf.CoalframeError, match="length"):
        cf.fit(spectrum.replace(length=None), model)


def test_a_free_history_holds_every_kingman_but_not_a_beta():
    history = "epochs:times=[0.05,0.3],sizes=[0.1,2]"
    for coalescent, needed in (("kingman", False), ("beta:alpha=1.2", True)):
        means = cf.expected_spectrum(
            cf.Model(coalescent, "snps:theta=1e5,misorientation=0.05", history), 30
        )
        spectrum = cf.Spectrum(means, independent=True)
        both = cf.compare(spectrum, ["kingman", "beta"], "snps", demography="skyline")
        assert (both.tests["beta"].p_value < 0.05) == needed
        top = cf.likelihood(
            spectrum, cf.Model(coalescent, "snps:theta=1e5,misorientation=0.05", history)
        )
        assert both.fits["beta"].log_likelihood == pytest.approx(top.log_likelihood, abs=0.2)
        smooth = cf.expected_spectrum(both.fits["beta"].model, 30)
        assert np.abs(smooth - means).sum() < 0.01 * means.sum()


def test_tests_need_blocks(linked):
    arguments = ["kingman", "beta"], "snps"
    assert cf.compare(linked, *arguments).tests["beta"].p_value < 1e-6
    bare = cf.compare(EXACT, *arguments, demography=["constant", "exponential"])
    assert (bare.verdict, bare.inflation) == ("unknown", None)
    assert {test.p_value for test in bare.tests.values()} == {None}
    assert "lowest AIC" not in str(bare)
    with pytest.raises(cf.CoalframeError, match="resamples blocks"):
        cf.compare(EXACT, *arguments, bootstrap=19)


@pytest.mark.slow
@pytest.mark.long
def test_the_tests_keep_their_size_under_linkage():
    """Half the closed-form level is the exact size, as Kingman lies on the boundary."""
    null, arguments = KINGMAN.replace(theta=5000), (["kingman", "beta"], "snps:misorientation=0")
    spectra = [cf.simulate(null, 10, loci=200, seed=seed) for seed in range(60)]
    tests = [cf.compare(s, *arguments, bootstrap=19, seed=1).tests["beta"] for s in spectra]
    closed = [cf.compare(s, *arguments).tests["beta"].p_value for s in spectra]
    for p_values, size in (([test.p_value for test in tests], 0.2), (closed, 0.1)):
        assert stats.binomtest(sum(p <= 0.2 for p in p_values), 60, size).pvalue > 0.005
    assert sum(test.statistic > 3.84 for test in tests) > 6  # as a chi-square table would not


def test_results_are_saved_shown_and_drawn(linked, tmp_path):
    results = [
        cf.fit(linked, START, checkpoint=tmp_path / "kept"),
        cf.fit(EXACT, cf.Model("kingman", "snps:theta=1", "skyline", clock_rate=0.1)),
        cf.compare(linked, ["kingman", "beta"], "snps", bootstrap=3),
        cf.compare(EXACT, ["kingman", "beta"], "snps"),
        cf.surface(linked, TRUTH, {"alpha": [1.3, 1.4]}),
    ]
    for result in results:
        result.save(tmp_path / "result.json")
        again = cf.load(tmp_path / "result.json")
        assert (again, str(again)) == (result, str(result))
        assert "spectrum of" in str(result)
        assert len(result.to_pandas()) and again.plot().axes


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: cf.fit(EXACT, cf.Model("kingman", "jc69:theta=1")),
            "needs the mutation model snps",
        ),
        (lambda: cf.fit(cf.Sample({"0": 2, "1": 1}), KINGMAN), "use infinite-sites"),
        (lambda: cf.fit(EXACT, START, estimator="chain"), "takes no estimator"),
        (lambda: cf.fit([EXACT, EXACT], START), "fitted alone"),
        (lambda: cf.fit(cf.Spectrum([0, 0]), START), "no sites"),
        (lambda: cf.posterior(EXACT, START), "no genealogy"),
        (lambda: cf.likelihood(EXACT, cf.Model("dirac:psi=1", "snps:theta=1")), "cannot give"),
        (lambda: cf.fit(EXACT, cf.Model("dirac:psi=1", "snps:theta=1"), ["theta"]), "cannot give"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(cf.CoalframeError, match=words):
        call()


def test_the_commands(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = "--coalescent", "beta:alpha=1.4", "--mutation", "snps:theta=3000"
    assert (
        command(
            "simulate", *model, "-n", "20", "--loci", "200", "-o", "a.fs", "--seed", "1"
        ).exit_code
        == 0
    )
    assert command("spectrum", "a.fs", "-n", "10", "--mask", "1", "-o", "b.fs").exit_code == 0
    assert cf.read_spectrum("b.fs") == cf.read_spectrum("a.fs", 10, mask=[1])
    fitted = command("fit", "b.fs", "--coalescent", "beta", "--mutation", "snps", "--json")
    low, high = json.loads(fitted.stdout)["intervals"]["alpha"]
    assert abs((low + high) / 2 - 1.4) < high - low
    assert json.loads(command("likelihood", "b.fs", *model, "--json").stdout)["provenance"][
        "linked"
    ]
    for flags in (["--mutation", "snps", "--dates", "names"], ["--mutation", "jc69", "--folded"]):
        assert "spectrum" in command("fit", "b.fs", "--coalescent", "beta", *flags).stderr
