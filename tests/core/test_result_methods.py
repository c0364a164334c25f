"""`plot` and `to_pandas`, on a saved result of each kind."""

import subprocess
import sys

import pandas as pd
import pytest
from support import ROOT

import coalframe as cf

SAVED = sorted((ROOT / "tests" / "inference" / "saved").glob("*.json"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_the_frame_is_the_table_of_the_csv(path, tmp_path):
    result = cf.load(path)
    result.to_csv(tmp_path / "table.csv")
    expected = pd.read_csv(tmp_path / "table.csv", dtype={"warnings": str}).fillna({"warnings": ""})
    pd.testing.assert_frame_equal(result.to_pandas(), expected)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_result_plots_itself(path, tmp_path):
    figure = cf.load(path).plot(tmp_path / "picture.png", "cod")
    assert figure.get_suptitle().startswith("cod")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cf.CoalframeError, match=r"coalframe\[pandas\]"):
        cf.Estimate(-1).to_pandas()


def test_the_extras_are_not_imported_until_they_are_used():
    script = "import sys, coalframe; print(*{'pandas', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
