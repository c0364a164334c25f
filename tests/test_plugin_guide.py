"""Runs the guide. Only pip is left out: tests/verification/installation.py builds the package."""

import html
import sys
import tomllib
import types

import pytest
from support import guide

import coalframe as cf
from coalframe import testing
from coalframe.core.components import registry


@pytest.fixture
def installed(site):
    files = guide.files()
    project = tomllib.loads(files["pyproject.toml"])["project"]
    (module,) = project["entry-points"]["coalframe"].values()
    site.install(project["name"], files[f"{module}.py"], module=module)
    return files


def test_the_plugin_is_short(installed):
    assert len(installed["my_beta.py"].splitlines()) <= 20


def test_its_tests_pass(installed):
    namespace = {}
    exec(installed["test_my_beta.py"], namespace)
    suite = namespace["TestMyBeta"]()
    unsettled = {law.name for law in suite.laws() if law.run(suite).status != "passed"}
    assert unsettled == {"known_rates"}


def test_the_commands_work(installed, command):
    assert guide.commands()
    for arguments in guide.commands():
        result = command(*arguments)
        assert result.exit_code == 0, result.output


def test_the_python_runs_as_in_a_notebook(installed, monkeypatch):
    notebook = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", notebook)
    for cell in guide.blocks("python"):
        exec(cell, vars(notebook))
    assert notebook.Decay.name == "decay"


@pytest.mark.slow
def test_its_format_and_check_reach_the_report(site, command, tmp_path, monkeypatch):
    site.install("extras", guide.package("Tally", "Loner"))
    rows = ["a 6 0000000", "b 3 1000000", "c 2 1100000", "d 1 0011100", "e 1 0000010"]
    (data := tmp_path / "data").write_text("\n".join(["#tally", *rows, "stray 1 0000001"]))
    page, options = tmp_path / "page.html", ["--exclude", "stray", "--seed", "1", "--workers", "1"]
    result = command("report", str(data), "-o", str(page), "--coalescent", "beta", *options)
    assert result.exit_code == 0, result.output
    text = html.unescape(page.read_text(encoding="utf-8"))
    assert "the format tally (from extras)" in text
    row = text.rpartition("most singletons in one sequence")[2].partition("</tr>")[0]
    assert ">3<" in row

    model = cf.Model("kingman", "infinite-sites:theta=1")
    checks = cf.posterior(cf.read(data), model, seed=1, workers=1).predictive(1)
    checks.save(saved := tmp_path / "checks.json")
    monkeypatch.setattr(registry, "_REGISTRY", registry.Registry())
    monkeypatch.setattr(registry.metadata, "distributions", list)
    assert not registry.registry().claims("check", "loner")
    assert cf.load(saved) == checks and checks.checks["loner"].observed == 3
    assert "most singletons in one sequence" in command("show", str(saved)).output
    assert cf.load(saved).plot().axes[-1].get_title("left") == "most singletons in one sequence"


@pytest.mark.parametrize(
    ("name", "right", "wrong", "contracts"),
    [
        ("Tally", "", "", set()),
        ("Tally", "copies=int(count)", "copies=1", {"reading"}),
        ("Tally", "copies=int(count)", "copies=count", {"reading"}),
        ("Tally", 'startswith("#tally")', 'startswith("#")', {"restraint"}),
        ("Tally", 'startswith("#tally")', 'startswith("tally")', {"detection"}),
        ("Tally", 'startswith("#tally")', 'split()[1] == "a"', {"restraint"}),
        ("Tally", "example_files", "no_examples", {"reading", "detection", "restraint"}),
        ("Loner", "", "", set()),
        ("Loner", "== 1].sum", "> 1].sum", {"known_values"}),
        ("Loner", ".max()", "[0]", {"order"}),
        ("Loner", ".max()", ".max() * 0 + 2", {"power"}),
        ("Loner", ".max()", ".max() * int(4 / derived.shape[1])", {"scores", "power", "order"}),
    ],
)
def test_a_wrong_format_or_check_fails_its_contract(site, name, right, wrong, contracts):
    site.install("extras", guide.package(name).replace(right, wrong))
    (component,) = [c for c, source in registry.registry().entries() if source == "extras"]
    failed = {outcome.contract for outcome in testing.check(component) if not outcome.ok}
    assert failed == contracts
