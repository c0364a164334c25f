"""Demographies and dates on the command line."""

import json

import pytest

import coalframe as cf

MODEL = cf.Model("beta:alpha=1.5", "flip:theta=1", "exponential:growth=2", 10)
SPECS = ["--coalescent", "beta:alpha=1.5", "--mutation", "flip:theta=1"]
TIME = ["--demography", "exponential:growth=2", "--timescale", "10"]


@pytest.mark.parametrize("name", ["a.tsv", "a.fasta"])
def test_a_dated_sample_is_simulated_and_read_back(command, tmp_path, name):
    path, design = str(tmp_path / name), ["--dates", "2010:3,2008.5:2", "--sites", "2"]
    assert command("simulate", *SPECS, *TIME, *design, "--seed", "1", "-o", path).exit_code == 0
    sample = cf.simulate(MODEL, sites=2, dates={2010: 3, 2008.5: 2}, seed=1)
    assert cf.read(path) == sample
    result = command("likelihood", path, *SPECS, *TIME, "--estimator", "exact", "--json")
    expected = cf.likelihood(sample, MODEL, "exact").log_likelihood
    assert json.loads(result.stdout)["log_likelihood"] == expected
    assert "needs a timescale" in command("likelihood", path, *SPECS).output


@pytest.mark.parametrize(
    ("options", "cause"),
    [([], "'--dates'"), (["--dates", "May:3"], "decimal year"), (["--dates", "1:-3"], "count")],
)
def test_bad_designs(command, options, cause):
    result = command("simulate", *SPECS, *TIME, "--sites", "2", *options)
    assert result.exit_code != 0
    assert cause in result.output
