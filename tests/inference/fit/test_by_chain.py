"""Fits from the chain's draws, against fits of the exact likelihood."""

import logging
import re

import numpy as np
import pytest

import coalframe as cf

pytestmark = pytest.mark.slow

SMALL = cf.Sample({"000000": 7, "100000": 1, "010000": 1, "001000": 1, "000110": 2, "000001": 1})
MODEL = cf.Model("beta:alpha=1.5", "infinite-sites:theta=1")


@pytest.mark.parametrize(("free", "level"), [(["theta", "alpha"], 0.9), (["theta"], 0.999)])
def test_estimates_and_intervals_are_those_of_the_exact_likelihood(free, level):
    truth = cf.fit(SMALL, MODEL, free, "exact", level=level)
    found = cf.fit(SMALL, MODEL, free, "chain", level=level, seed=1)
    assert found.reliable
    assert abs(found.log_likelihood - truth.log_likelihood) < 4 * found.standard_error + 0.02
    for name in free:
        gap = abs(found.parameters[name] - truth.parameters[name])
        assert gap <= 4 * found.monte_carlo_errors[name]
        ends = zip(
            found.intervals[name], truth.intervals[name], found.interval_errors[name], strict=True
        )
        for own, exact, error in ends:
            assert abs(own - exact) <= 4 * error + 1e-9


def test_sampling_stops_when_the_error_is_under_three_percent_of_the_interval():
    sample = cf.simulate(MODEL.replace(theta=5, alpha=1.1), 60, 1, seed=1)
    fit = cf.fit(sample, MODEL, ["alpha"], "chain:absolute_budget=0", seed=1)
    low, high = fit.intervals["alpha"]
    assert 0 < fit.monte_carlo_errors["alpha"] <= 0.03 * (high - low)


def test_sampling_on_a_plateau_stops_at_four_times_the_effective_size():
    labels, silent = [], cf.Sample({"0": 1, "1": 1})  # a pair says nothing about α
    estimator = "chain:absolute_budget=0,effective_size=500"
    fit = cf.fit(
        silent, MODEL, ["alpha"], estimator, seed=1, progress=lambda *s: labels.append(s[0])
    )
    wanted = re.findall(r" of ([\d,]+)", " ".join(labels))
    assert max(int(size.replace(",", "")) for size in wanted) == 2000
    assert fit.reliable and {"flat-surface", "noisy-estimate"} <= set(fit.warning_codes)


@pytest.mark.parametrize("seed", range(3))
def test_the_error_of_an_estimate_on_a_plateau_reaches_towards_its_end(seed):
    """With no variation, the likelihood rises ever more slowly with growth, up to its bound."""
    model = cf.Model("kingman", "infinite-sites:theta=2", "exponential:growth=1")
    options = {"bounds": {"growth": (0, 1000)}, "seed": seed}
    fit = cf.fit(cf.Sample({"0": 4}), model, ["growth"], "chain:absolute_budget=0", **options)
    assert fit.monte_carlo_errors["growth"] >= (1000 - fit.parameters["growth"]) / 8.1


def test_the_error_of_an_estimate_covers_a_plateau_that_ends_within_the_range():
    """The likelihood is within 0.04 of its peak, at about 0.5, for every smaller size."""
    model = cf.Model("kingman", "infinite-sites:theta=0.68", "two-epoch:time=3,size=1")
    sample, options = cf.Sample({"11110": 2, "00001": 1}), {"bounds": {"size": (1e-6, 1e6)}}
    for seed in range(6):
        fit = cf.fit(sample, model, ["size"], "chain:absolute_budget=0", seed=seed, **options)
        assert abs(fit.parameters["size"] - 0.5) < 5 * fit.monte_carlo_errors["size"]


def test_the_error_of_an_open_end_covers_a_sharp_fall_at_the_bound():
    sample = cf.Sample.dated({2020: {"11": 2}, 2015: {"11": 1}, 2012: {"10": 3}})
    model = cf.Model("kingman", "flip:theta=1.38", "exponential:growth=1", 0.3)
    growths = [0, 0.01, 0.02, 0.03, 0.05, 1000]
    logs = cf.surface(sample, model, {"growth": growths}, "exact").log_likelihood
    end = np.interp(logs[-1] - 1.92, logs, growths)
    assert 0 < end < 0.05
    for seed in range(3):
        options = {"bounds": {"growth": (0, 1000)}, "seed": seed}
        fit = cf.fit(sample, model, ["growth"], "chain:absolute_budget=0", **options)
        assert abs(fit.intervals["growth"][0] - end) < 5 * fit.interval_errors["growth"][0]


def test_bounds_whose_products_would_overflow_are_refused():
    with pytest.raises(cf.CoalframeError, match="too large to compute with"):
        cf.fit(SMALL, MODEL, ["theta"], "chain", bounds={"theta": (1e300, 2e300)})


def test_a_fit_is_kept_when_the_likelihood_is_out_of_reach(tmp_path):
    found = cf.fit(SMALL, MODEL, ["theta"], "chain:absolute_budget=0", seed=1)
    assert (found.log_likelihood, found.aic, found.reliable) == (None, None, True)
    assert "out of reach" in found.warnings[-1] and "out of reach" in found.display().body()
    found.save(tmp_path / "fit.json")
    found.plot(tmp_path / "fit.png")
    assert cf.load(tmp_path / "fit.json") == found
    assert cf.fit(SMALL, MODEL, ["theta"], "chain:absolute_budget=0", seed=1, workers=1) == found


def test_a_fit_without_the_budget_for_it_is_not_reliable():
    assert not cf.fit(SMALL, MODEL, estimator="chain:budget=0.002", seed=1).reliable


def test_a_diverse_sample_goes_to_the_chain_and_the_choice_is_logged(caplog):
    sample = cf.simulate(MODEL.replace(theta=25), 40, 1, seed=1)
    with caplog.at_level(logging.INFO, "coalframe.inference"):
        found = cf.fit(sample, MODEL, ["theta"], seed=1)
    assert found.provenance.estimator == "chain" and "diverse" in caplog.text
    assert found.intervals["theta"][0] < 25 < found.intervals["theta"][1]


def test_dates_without_signal_get_a_warning_and_a_clock_rate():
    sample = cf.Sample.dated(
        {2000.001: {"00": 3, "10": 1}, 2000: {"00": 2, "11": 1}}, ancestor="00"
    )
    model = cf.Model("kingman", "infinite-sites:theta=1", timescale=10)
    found = cf.fit(sample, model, ["timescale"], "chain:absolute_budget=0", seed=1)
    assert any("little signal" in warning for warning in found.warnings)
    assert found.clock_rate == pytest.approx(1 / found.parameters["timescale"])
    drawn = cf.posterior(sample, model, seed=1)
    assert any("little signal" in warning for warning in drawn.warnings)
    assert drawn.reliable and min(drawn.effective_sizes.values()) >= 400
    years = drawn.draws["root_age"] * drawn.draws["timescale"]
    assert drawn.draws["root_age_years"] == pytest.approx(years)
    assert drawn.draws["clock_rate"] == pytest.approx(
        drawn.draws["theta"] / drawn.draws["timescale"]
    )
