"""Comparisons by the chain, and the question of multiple mergers or growth."""

import pytest

import coalframe as cf
from coalframe.inference.compare.answer import answer

pytestmark = pytest.mark.slow

STAR = cf.Sample(
    {"00000000": 14, **{"0" * i + "1" + "0" * (7 - i): 1 for i in range(8)}}, ancestor="00000000"
)
ROUGH = "chain:effective_size=200,target_se=0.2,absolute_budget=0"


@pytest.mark.long
def test_the_statistic_is_that_of_the_exact_likelihood():
    models = ["kingman", "beta", "dirac"]
    truth = cf.compare(STAR, models, "infinite-sites", "exact")
    found = cf.compare(STAR, models, "infinite-sites", "chain", seed=1)
    for name, test in found.tests.items():
        assert abs(test.statistic - truth.tests[name].statistic) < 4 * test.standard_error
    for name, fit in found.fits.items():
        gap = abs(fit.log_likelihood - truth.fits[name].log_likelihood)
        assert gap < 4 * fit.standard_error + 0.02
    assert any("growth would look the same" in warning for warning in found.warnings)


@pytest.mark.long
def test_two_demographies_give_four_models_and_an_answer(tmp_path):
    found = cf.compare(
        STAR,
        ["kingman", "beta"],
        "infinite-sites",
        ROUGH,
        demography=["constant", "exponential"],
        seed=1,
    )
    assert list(found.fits) == [
        f"{coalescent} + {demography}"
        for demography in ("constant", "exponential")
        for coalescent in ("kingman", "beta")
    ]
    mergers, growth, both = (test.statistic for test in found.tests.values())
    assert min(mergers, growth) > 3.84 > both - mergers  # each alone beats the null
    needed = max(mergers, both) - growth > 3.84  # a close call for this sample
    assert found.verdict == ("multiple mergers" if needed else "cannot tell")
    assert found.answer[:30] in str(found)
    assert set(found.aic.values()) == {None} and found.delta_aic[found.best] == 0
    assert not any("growth would look the same" in warning for warning in found.warnings)
    found.save(tmp_path / "c.json")
    found.plot(tmp_path / "c.png")
    assert cf.load(tmp_path / "c.json") == found


def test_the_bootstrap_runs_on_the_chain():
    found = cf.compare(STAR, ["kingman", "beta"], "infinite-sites", ROUGH, bootstrap=3, seed=1)
    test = found.tests["beta"]
    assert None not in test.replicates and max(test.replicates) < test.statistic
    assert test.p_value == 0.25


@pytest.mark.parametrize(
    ("logs", "verdict"),
    [
        ((-9, -4, -4, 0), "both"),
        ((-9, -0.5, -4, 0), "multiple mergers"),
        ((-9, -4, -0.5, 0), "growth"),
        ((-9, -0.5, -1, 0), "cannot tell"),
        ((-1, -0.5, -1, 0), "neither"),
    ],
)
def test_each_verdict(logs, verdict):
    cells = [cf.Estimate(log, 0.01) for log in logs]
    assert answer([cells[:2], cells[2:]], 1.92, "growth")[0] == verdict
    cells[0] = cf.Estimate(logs[0], 0.01, reliable=False)
    assert answer([cells[:2], cells[2:]], 1.92, "growth")[0] == "unknown"
