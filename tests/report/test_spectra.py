"""The report on a spectrum: each verdict, and its page."""

import json

import numpy as np
import pytest
from support import genomes

import coalframe as cf
from coalframe.report.spectra.analysis import Analysis, coalescents_for
from coalframe.report.spectra.finding import find
from coalframe.report.spectra.populations import alpha_spread


def spectrum_of(coalescent, demography="constant", theta=1e4, n=16, **settings):
    model = cf.Model(coalescent, f"snps:theta={theta},misorientation=0.02", demography)
    return cf.Spectrum(
        cf.expected_spectrum(model, n), **{"independent": True, "ploidy": 1} | settings
    )


HUMPED = cf.Spectrum(
    2e4 / np.arange(1, 16) + 5e3 * (np.arange(1, 16) == 8), independent=True, ploidy=1
)


@pytest.mark.parametrize(
    ("spectrum", "verdict"),
    [
        (spectrum_of("kingman"), "neither"),
        (spectrum_of("kingman", "epochs:times=[0.02,0.05],sizes=[0.02,1]"), "a change in size"),
        (spectrum_of("beta:alpha=1.3", theta=300), "cannot tell"),
        (spectrum_of("beta:alpha=1.3", theta=300, independent=False), "cannot tell"),
        (spectrum_of("beta:alpha=1.3", theta=1e6, n=30), "multiple mergers"),
        (spectrum_of("beta:alpha=1.3", theta=1e6, n=30, independent=False), "unknown"),
        (HUMPED, "no model fits"),
    ],
)
def test_verdicts(spectrum, verdict):
    assert find(Analysis(spectrum, "snps", [], "skyline", {"bounds": None})).verdict == verdict


def test_a_bootstrap_that_could_never_reject_is_refused():
    with pytest.raises(cf.CoalframeError, match="need a bootstrap of"):
        cf.report(spectrum_of("kingman"), bootstrap=9)


def test_the_models_follow_the_ploidy():
    betas = [
        [
            spec
            for spec in coalescents_for(cf.Spectrum([3, 2], ploidy=p), []).values()
            if "beta" in spec
        ]
        for p in (1, 2, None)
    ]
    assert betas == [["beta"], ["xi-beta:folds=4"], ["beta", "xi-beta:folds=4"]]


def test_the_history_that_kingman_needs_is_in_years():
    """θ = 10,000 over a million sites at 1e-8 is a million years for a pair, a tenth long ago."""
    spectrum = spectrum_of("kingman", "two-epoch:time=0.1,size=0.1", n=40, length=1e6)
    options = {"bounds": None, "clock_rate": "1e-8/site", "generation_time": 10}
    history = Analysis(spectrum, "snps", [], "skyline", options).history
    sizes = history.sizes[np.searchsorted(history.times, [3e4, 2e5]) - 1]
    np.testing.assert_allclose(np.log(sizes), np.log([1e5, 1e4]), atol=0.5)


@pytest.mark.slow
def test_the_spread_between_populations_is_that_of_msprime():
    """`verification.spectra shared` finds 0.24 with msprime, of which the blocks explain 0.06."""
    spectrum = spectrum_of("xi-beta:alpha=1.3,folds=4", n=40)
    fit = cf.fit(
        spectrum, cf.Model("xi-beta:alpha=1.5,folds=4", "snps:theta=1", "exponential:growth=1")
    )
    assert alpha_spread(fit, spectrum) == pytest.approx(0.23, abs=0.09)  # 3 SE, for 40 populations


@pytest.mark.slow
def test_a_diploid_vcf_gets_the_page(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open("<cod>.vcf", "w") as stream:
        for i, trees in enumerate(genomes.contigs(genomes.sudden_expansion(), 1, individuals=8)):
            lines = trees.as_vcf(contig_id=str(i), allow_position_zero=True).splitlines(True)
            stream.writelines(line.replace("|", "/") for line in lines if not i or line[0] != "#")
    outputs = "--json", "--csv", "rows.csv", "--plot", "sizes.png"
    done = command("report", "<cod>.vcf", "--ancestor", "REF", *outputs)
    found, page = json.loads(done.stdout), (tmp_path / "report.html").read_text()
    assert found["verdict"] in ("cannot tell", "a change in size")
    assert "Diploid Beta with any size history" in [row["model"] for row in found["evidence"]]
    assert page.count("<svg") == 2 + len(found["evidence"])
    assert "<cod>" not in page and "--ancestor REF" in page and "20 blocks" in page
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 1 + len(found["evidence"])
    assert (tmp_path / "sizes.png").stat().st_size


@pytest.mark.slow
def test_shares_get_estimates_only(tmp_path):
    counts = spectrum_of("beta:alpha=1.3").counts
    (tmp_path / "cod.txt").write_text(" ".join(map(str, counts / counts.sum())))
    report = cf.report(tmp_path / "cod.txt", folded=False, ploidy=1)
    assert (report.verdict, report.reliable) == ("unknown", False)
    assert "α is 1.30" in report.finding and "--unfolded" in report.html
