"""Seeds, executors, checkpoints, warnings and refusals."""

from collections import Counter

import attrs
import numpy as np
import pytest
from scipy import stats

import coalframe as cf
from coalframe.genealogies.chain import walker
from coalframe.inference.posterior.diagnostics import effective_size

SAMPLE = cf.Sample({"00000": 3, "10000": 1, "01100": 2, "01110": 1, "00001": 1})
ONE = cf.Sample({"0": 1})
MODEL = cf.Model("beta:alpha=1.5", "infinite-sites:theta=1")


def sampled(sample=SAMPLE, model=MODEL, free=("theta", "alpha"), **options):
    options = {"effective_size": 100, "seed": 1, "workers": 1} | options
    return cf.posterior(sample, model, free, **options)


@pytest.fixture(scope="module")
def expected():
    return sampled()


def test_one_seed_gives_one_result_on_any_number_of_workers(expected):
    assert sampled(workers=2) == expected
    assert not np.array_equal(sampled(seed=2).draws["theta"][:, 0], expected.draws["theta"][:, 0])
    assert len(set(expected.draws["theta"][:, 0])) == 4


def test_a_dask_client_gives_the_same_result(expected):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    options |= {"protocol": "tcp", "scheduler_port": 0, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert sampled(executor=client) == expected


@pytest.mark.parametrize("mutation", ["infinite-sites:theta=1", "jc69-gamma:theta=1,shape=1"])
def test_a_checkpoint_resumes_to_the_same_result(tmp_path, monkeypatch, mutation):
    sample, model = cf.Sample({"AAC": 4, "GAC": 2, "GTC": 1}), cf.Model("beta:alpha=1.5", mutation)
    legs, advance, path = [], walker.advance, tmp_path / "kept"
    monkeypatch.setattr(walker, "advance", lambda *a, **k: legs.append(1) or advance(*a, **k))
    options = {"bounds": {"theta": (0.1, 5)}, "checkpoint": path}
    whole, lines = sampled(sample, model, **options), path.read_bytes().splitlines(keepends=True)
    for lost in (1, 6):
        path.write_bytes(b"".join(lines[:-lost]))
        legs.clear()
        assert sampled(sample, model, seed=None, **options) == whole
        assert len(legs) == lost


def test_a_checkpoint_with_other_priors_is_refused(tmp_path):
    sampled(checkpoint=tmp_path / "kept", budget=0.01)
    with pytest.raises(cf.CoalframeError, match="priors"):
        sampled(checkpoint=tmp_path / "kept", budget=0.01, priors={"alpha": stats.uniform(1, 1)})


def test_a_saved_result_loads_as_it_was(expected, tmp_path):
    expected.save(tmp_path / "posterior.json")
    loaded = cf.load(tmp_path / "posterior.json")
    assert loaded == expected
    assert str(loaded) == str(expected)
    np.testing.assert_array_equal(loaded.draws["alpha"], expected.draws["alpha"], strict=True)
    assert attrs.evolve(loaded, draws={k: v + 1 for k, v in loaded.draws.items()}) != expected


def test_a_run_that_is_too_short_is_not_reliable(expected):
    short = sampled(budget=0.001)
    assert expected.reliable
    assert not short.reliable
    assert "Not converged" in short.warnings[-1]


def test_a_run_short_of_its_target_says_so():
    result = sampled(free=["theta"], effective_size=10**6, budget=0.1)
    assert result.reliable
    assert "short of the target" in result.warnings[0]
    assert result.effort < 0.12


def test_draws_that_pile_up_at_a_bound_are_pointed_out():
    (warning,) = sampled(free=["theta"], bounds={"theta": (0.001, 0.2)}).warnings
    assert "theta pile up at its bound, 0.2, so the results depend" in warning
    assert sampled(free=["theta"]).warnings == ()


def test_draws_that_repeat_the_prior_are_pointed_out():
    (warning,) = sampled(cf.Sample({"110": 1, "001": 1})).warnings
    assert "alpha only repeat its prior" in warning


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("theta", stats.lognorm(0.5, scale=2)),
        ("theta", stats.expon()),
        ("alpha", stats.uniform(1, 1)),
        ("alpha", stats.beta(0.5, 0.5, loc=0.5)),
        ("alpha", stats.norm(2, 0.5)),
    ],
    ids=["lognormal", "exponential", "uniform", "poles", "cut off"],
)
def test_a_prior_from_scipy_is_the_one_drawn_from(name, prior):
    ends = {"theta": (1e-4, 100), "alpha": (0.1, 2)}[name]
    options = {"priors": {name: prior}, "bounds": {name: ends}, "effective_size": 2000}
    result = sampled(ONE, free=[name], **options)
    shares = np.interp(prior.cdf(result.draws[name]), prior.cdf(ends), (0, 1))
    for share in (0.1, 0.5, 0.9):
        error = np.sqrt(share * (1 - share) / effective_size(shares < share))
        assert abs((shares < share).mean() - share) < 4 * error
    assert result.priors[name].startswith(prior.dist.name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": "ACGT"}, "expected a Sample"),
        ({"sample": [SAMPLE, "other"]}, "got a str"),
        ({"model": "kingman"}, "expected a cf.Model"),
        ({"free": ["psi"]}, "no parameter 'psi'"),
        ({"bounds": {"alpha": (1, 3)}}, "bounds of alpha"),
        ({"bounds": {"growth": (1, 3)}}, "bounds for 'growth'"),
        ({"priors": [stats.norm()]}, "must map"),
        ({"priors": {"growth": stats.norm()}}, "prior for 'growth'"),
        ({"priors": {"alpha": 1.5}}, "continuous distribution"),
        ({"priors": {"alpha": stats.poisson(1)}}, "continuous distribution"),
        ({"priors": {"alpha": stats.gamma}}, "continuous distribution"),
        ({"priors": {"alpha": stats.norm([1, 2])}}, "continuous distribution"),
        ({"priors": {"alpha": stats.norm(1, -1)}}, "continuous distribution"),
        ({"priors": {"alpha": stats.uniform(5, 1)}}, "no mass"),
        ({"priors": {"alpha": stats.norm(1, 1e-300)}}, "too narrow"),
        ({"effective_size": 0}, "effective_size"),
        ({"budget": -1}, "budget"),
        ({"chains": 1}, "chains"),
        ({"chains": 10**6}, "chains"),
        ({"level": 95}, "level"),
        ({"seed": "one"}, "seed"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(cf.CoalframeError, match=message):
        sampled(**options)


def test_mergers_too_close_to_a_date_to_compute_with_are_pointed_out():
    sample = cf.Sample.dated({3: {"00": 2, "11": 1}, 0: {"01": 2}})
    model = cf.Model("kingman", "infinite-sites:theta=1", "two-epoch:time=1,size=1e-14", 1)
    with pytest.raises(cf.CoalframeError, match="cannot tell the times of mergers apart"):
        sampled(sample, model, ["theta"])
    result = sampled(sample, model, ["theta", "size"], bounds={"size": (1e-14, 1e-13)})
    assert not result.reliable
    assert any("too close to the oldest date" in warning for warning in result.warnings)


def test_a_mutation_among_sequences_that_merge_at_once_is_refused():
    sample = cf.Sample.dated({3: {"00": 2}, 0: {"01": 2, "11": 1}})
    model = cf.Model("kingman", "infinite-sites:theta=1", "exponential:growth=50", timescale=1)
    with pytest.raises(cf.CoalframeError, match="too small to work with"):
        sampled(sample, model, ["theta"])


def test_chains_climb_out_of_a_start_at_which_the_speed_overflows():
    """Three lineages last for 300 units of time, so the population can hardly have grown."""
    sample = cf.Sample.dated({3: {"00": 2, "11": 1}, 0: {"01": 2}})
    model = cf.Model("kingman", "infinite-sites:theta=1", "exponential:growth=1", timescale=0.01)
    result = sampled(sample, model, ["theta", "growth"])
    assert result.reliable
    assert result.draws["growth"].max() < 0.01


@pytest.mark.slow
def test_a_timescale_that_the_dates_do_not_bound_is_crossed_within_a_small_budget():
    """The years are dealt out at random. Past 1e7 they are an instant, and the prior is left."""
    base = cf.Model("kingman", "infinite-sites:theta=10")
    haplotypes = list(Counter(cf.simulate(base, 60, seed=1).counts).elements())
    np.random.default_rng(1).shuffle(haplotypes)
    sample = cf.Sample.dated({2000 + i: Counter(haplotypes[i::10]) for i in range(10)})
    model, bounds = cf.Model("kingman", base.mutation, timescale=10), {"timescale": (1, 1e11)}
    result = cf.posterior(sample, model, bounds=bounds, budget=4, seed=1)
    powers = np.log10(result.draws["timescale"])
    lower, upper = np.mean((powers > 7) & (powers < 9)), np.mean(powers > 9)
    assert result.reliable and upper > 0.1
    assert abs(lower - upper) < 4 * np.sqrt((lower + upper) / result.effective_sizes["timescale"])
