"""Printing, saving, exporting and plotting."""

import csv
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest
from support.doubles import MODEL, PAC, SMALL, Gaussian

import coalframe as cf
from coalframe.inference.running.checkpoint import holds

SAVED = Path(__file__).parent / "saved"
KINDS = ["estimate", "surface", "fit", "comparison"]


@pytest.fixture(scope="module")
def results():
    grid = {"theta": np.geomspace(0.3, 3, 4), "alpha": [0.8, 1.2, 1.6]}
    return {
        "estimate": cf.likelihood(SMALL, MODEL, PAC, seed=1),
        "surface": cf.surface(SMALL, MODEL, grid, Gaussian(cliff=1, refuses=True), seed=1),
        "fit": cf.fit(SMALL, MODEL, estimator=Gaussian(), seed=1),
        "comparison": cf.compare(
            SMALL, ["kingman", "beta"], MODEL.mutation, PAC, bootstrap=2, seed=1
        ),
    }


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_comes_back_as_it_was(results, tmp_path, kind):
    result = results[kind]
    result.save(tmp_path / "result.json")
    for copy in (cf.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy == result and str(copy) == str(result)
    source = result.provenance
    assert (source.digest, source.seed, source.version) == (SMALL.digest, 1, cf.__version__)
    assert os.listdir(tmp_path) == ["result.json"]


@pytest.mark.parametrize("kind", KINDS)
def test_json_uses_the_attribute_names(results, kind):
    content = json.loads(json.dumps(results[kind].to_dict(), allow_nan=False))
    assert all(hasattr(results[kind], name) for name in content)


@pytest.mark.parametrize("kind", KINDS)
def test_files_of_format_1_still_open(tmp_path, kind):
    """Never write these files again: they hold later releases to what has been saved."""
    path = SAVED / f"{kind}-1.json"
    stored, loaded = json.loads(path.read_text())["result"], cf.load(path)
    loaded.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())["result"]
    assert holds(again, stored) and not holds(stored, again)
    assert (loaded.provenance.demography, loaded.provenance.timescale) == ("constant", None)
    assert "as most programs count it" in str(loaded)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "newer release"),
        (lambda text: text[: len(text) // 2], "not JSON"),
        (lambda text: text.replace('"log_likelihood": -', '"log_likelihood": -1', 1), "checksum"),
        (lambda text: text.replace('"kind": "fit"', '"kind": "surface"'), "damaged"),
        (lambda text: "[1, 2]", "not a saved result"),
        (lambda text: "[" * 100_000, "not JSON"),
    ],
)
def test_bad_files_are_named(tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil((SAVED / "fit-1.json").read_text()))
    with pytest.raises(cf.CoalframeError, match=message):
        cf.load(tmp_path / "bad.json")


def test_a_failed_save_leaves_the_old_file(results, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "old.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(cf.CoalframeError, match="No space"):
        results["fit"].save(tmp_path / "old.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def exported(result, folder):
    result.to_csv(folder / "table.csv")
    with (folder / "table.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_csv_holds_the_numbers(results, tmp_path):
    surface, fit, comparison = (results[kind] for kind in KINDS[1:])
    heights = [float(row["log_likelihood"] or "-inf") for row in exported(surface, tmp_path)]
    assert heights == surface.log_likelihood.ravel().tolist()
    ends = {r["parameter"]: (float(r["low"]), float(r["high"])) for r in exported(fit, tmp_path)}
    assert ends == fit.intervals
    assert {
        r["coalescent"]: float(r["aic"]) for r in exported(comparison, tmp_path)
    } == comparison.aic


def test_names_stay_text(results, tmp_path):
    estimate = attrs.evolve(results["estimate"], warnings=["=cmd()|<script>"])
    (row,) = exported(estimate, tmp_path)
    assert row["warnings"] == "'=cmd()|<script>"
    assert float(row["log_likelihood"]) == estimate.log_likelihood
    assert "<script>" not in estimate._repr_html_() and "&lt;script&gt;" in estimate._repr_html_()


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_can_be_drawn_under_any_title(results, tmp_path, kind):
    pytest.importorskip("matplotlib")
    figure = cf.plot(results[kind], tmp_path / "picture.png", title=r"$\notmath{$.fasta")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert figure.get_suptitle().startswith(r"$\notmath{$.fasta")


def test_a_curve_has_a_band_of_two_errors():
    pytest.importorskip("matplotlib")
    found = cf.surface(SMALL, MODEL, {"alpha": [1.6, 1.0, 1.3]}, Gaussian(cliff=1.1), seed=1)
    figure = cf.plot(found)
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(found.log_likelihood.max() + 0.02)
    assert figure.axes[0].lines[0].get_xdata().tolist() == [1.0, 1.3, 1.6]
    assert figure.axes[0].lines[1].get_xdata().tolist() == [1.0]
    assert "NOT RELIABLE" in figure.get_suptitle()


def test_three_axes_give_three_heat_maps():
    pytest.importorskip("matplotlib")
    grid = {"theta": [0.5, 1], "alpha": [1, 1.2, 1.4], "kappa": [1, 2]}
    model = cf.Model("beta:alpha=1", "hky:theta=1,kappa=1")
    figure = cf.plot(cf.surface(cf.Sample({"A": 2}), model, grid, Gaussian(), seed=1))
    assert sum(bool(axes.get_xlabel()) for axes in figure.axes) == 3


def test_starting_up_imports_no_extra():
    heavy = "matplotlib", "distributed", "dask", "rich", "scipy.stats", "scipy.optimize"
    code = f"import sys, coalframe.cli; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
