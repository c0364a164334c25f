import json
import shlex
import sys

import pytest
from click.testing import CliRunner
from support.doubles import MODEL, PAC, SMALL

import coalframe as cf
from coalframe.cli import commands
from coalframe.inference.running.runner import Runner

FREE = f"small.tsv --coalescent beta --mutation flip --estimator {PAC} --seed 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cf.write(SMALL, "small.tsv")


def run(words):
    return CliRunner().invoke(commands, shlex.split(words), catch_exceptions=False)


def test_fit_ends_in_a_table_and_files(tmp_path):
    pytest.importorskip("matplotlib")
    result = run(f"fit {FREE} --save fit.json --csv fit.csv --plot fit.svg")
    assert result.exit_code == 0 and "2 theta" in result.stdout
    assert "approximation" in result.stderr and "Warning" not in result.stdout
    assert cf.load("fit.json") == cf.fit(SMALL, MODEL.replace(theta=1), estimator=PAC, seed=1)
    assert (tmp_path / "fit.csv").exists() and "<svg" in (tmp_path / "fit.svg").read_text()
    assert run("show fit.json").stdout == result.stdout


def test_fit_leaves_what_has_a_value():
    words = f"fit small.tsv --coalescent beta --mutation flip:theta=0.3 --estimator {PAC} --json"
    content = json.loads(run(f"{words} --bounds alpha=1:2 --seed 1").stdout)
    assert list(content["parameters"]) == ["alpha"] and content["searched"]["alpha"]["low"] == 1


def test_surface_reads_its_grids():
    words = f"surface {FREE} --grid alpha=1:2:3 --grid theta=0.01:1:3:log --json"
    grid = {"alpha": [1, 1.5, 2], "theta": [0.01, 0.1, 1]}
    assert json.loads(run(words).stdout) == cf.surface(SMALL, MODEL, grid, PAC, seed=1).to_dict()


def test_compare_takes_several_files():
    words = f"compare small.tsv small.tsv --mutation flip:theta=0.3 --estimator {PAC} --seed 1"
    content = json.loads(run(f"{words} --bootstrap 1 --json").stdout)
    assert content["composite"] and list(content["aic"]) == ["kingman", "beta"]
    assert content["tests"]["beta"]["p_value"] in (0.5, 1)


def test_simulate_writes_what_read_takes(tmp_path):
    words = (
        "simulate --coalescent beta:alpha=1.5 --mutation flip:theta=0.3 -n 20 --sites 5 --seed 1"
    )
    (tmp_path / "piped").write_text(run(words).stdout)
    run(f"{words} --output drawn.fasta")
    expected = cf.simulate(MODEL, 20, 5, seed=1)
    assert cf.read("piped") == cf.read("drawn.fasta") == expected
    assert json.loads(run(f"{words} --json").stdout)["counts"] == expected.counts


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"fit {FREE} --save missing/fit.json", "cannot write"),
        (f"fit {FREE} --csv .", "folder"),
        (f"fit {FREE} --save small.tsv", "is an input"),
        (f"fit {FREE} --save a --checkpoint a", "two outputs"),
        (f"fit {FREE} --plot fit.doc", "plot"),
        (f"fit {FREE} --bounds alpha", "--bounds takes"),
        (f"fit {FREE} --bounds alpha=1:x", "two numbers"),
        (f"fit {FREE} --level 95", "level"),
        (f"fit {FREE} --scheduler ''", "--scheduler needs"),
        ("fit small.tsv --coalescent kingman --mutation flip:theta=1", "nothing to fit"),
        ("fit absent.tsv --coalescent beta --mutation flip", "absent.tsv"),
        ("fit small.tsv --coalescent beta --mutation jc69", "allele"),
        (f"surface {FREE} --grid theta=1,2", "alpha needs a value"),
        (f"surface {FREE} --grid thet=1,2", "did you mean"),
        (f"surface {FREE} --grid theta=0:1:3:log", "positive ends"),
        (f"surface {FREE} --grid theta=1 --grid theta=2", "twice"),
        (f"surface {FREE} --grid theta=1 --grid alpha=1 --driver 3", "key=value"),
        ("compare small.tsv --coalescent beta --mutation flip", "two coalescents"),
        ("simulate --coalescent beta --mutation flip:theta=1 -n 5 --sites 2", "alpha"),
        ("show small.tsv", "not a saved result"),
    ],
)
def test_bad_input_exits_2_before_any_work(monkeypatch, words, message):
    monkeypatch.setattr(Runner, "run", lambda *_: pytest.fail("the work began"))
    result = run(words)
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


def test_a_missing_extra_is_named_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setattr(Runner, "run", lambda *_: pytest.fail("the work began"))
    result = run(f"fit {FREE} --scheduler unused")
    assert result.exit_code == 2 and "coalframe[dask]" in result.stderr


@pytest.mark.slow
def test_posterior_ends_in_a_table_a_picture_and_a_file(tmp_path):
    done = run(
        "posterior small.tsv --coalescent beta --mutation flip --demography exponential:growth=2 "
        "--bounds alpha=1:2 --bounds theta=0.01:2 --effective-size 200 --budget 3 "
        "--seed 1 --save p.json --plot p.png"
    )
    saved = cf.load("p.json")
    assert list(saved.draws) == ["theta", "alpha", "root_age"] and saved.draws["alpha"].min() >= 1
    assert saved.provenance.demography == "exponential:growth=2.0"
    assert "R-hat" in done.stdout and (tmp_path / "p.png").stat().st_size > 10_000


FIXED = "posterior small.tsv --coalescent beta:alpha=1.5 --mutation flip:theta=0.3 --seed 1"


def test_posterior_writes_for_other_programs(tmp_path):
    tskit = pytest.importorskip("tskit")
    run(f"{FIXED} --genealogies 40 --trees a.trees --summary-tree a.nwk --log a.log --save a.json")
    saved = cf.load("a.json")
    assert len(saved.genealogies) == 40
    assert tskit.load("a.trees") == saved.tree_sequences(1)[0]
    assert (tmp_path / "a.nwk").read_text().strip() == saved.summary_tree().newick
    last = (tmp_path / "a.log").read_text().split()[-1]
    assert float(last) == saved.draws["root_age"][-1, -1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--trees a.txt", "must end in"),
        ("--summary-tree a.trees", "must end in"),
        ("--log small.tsv", "is an input"),
        ("--dates dates.tsv --log dates.tsv", "is an input"),
        ("--trees a.nex --summary-tree a.nex", "two outputs"),
    ],
)
def test_posterior_checks_its_outputs_first(words, message, monkeypatch):
    monkeypatch.delattr(Runner, "run")
    result = run(f"{FIXED} {words}")
    assert result.exit_code == 2 and message in result.stderr
