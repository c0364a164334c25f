"""Runs the guide. Only pip is left out: tests/verification/installation.py builds the package."""

import sys
import tomllib
import types

import pytest
from support import guide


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
