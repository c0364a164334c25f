"""The packages under plugins/ use public names only."""

import ast
import importlib
import re
from pathlib import Path

import pytest

from coalframe import plugin

SOURCES = sorted((Path(__file__).parents[1] / "plugins").glob("*/*/*.py"))
PUBLIC = ("coalframe", "coalframe.plugin", "coalframe.testing")


def is_private(module, name=None):
    if module.partition(".")[0] != "coalframe":
        return False
    if module not in PUBLIC:
        return True
    listed = name is None or name in importlib.import_module(module).__all__
    return not listed and f"{module}.{name}" not in PUBLIC


def private_names(source):
    promised = set(re.findall(r"\w+", " ".join(re.findall("``(.+?)``", plugin.__doc__))))
    promised |= {"origins", "tops"}  # the fields of the microsatellites' own subclass of Loci
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.ImportFrom):
            yield from (a.name for a in node.names if is_private(node.module or "", a.name))
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value).rpartition(".")[2]
            hidden = owner in ("problem", "loci", "run") and node.attr not in promised
            if owner in ("cf", "coalframe"):
                hidden = is_private("coalframe", node.attr)
            if hidden or re.match("_[a-z]", node.attr):
                yield node.attr


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: f"{path.parts[-3]}/{path.name}")
def test_plugins_use_public_names(path):
    assert list(private_names(path.read_text(encoding="utf-8"))) == []


@pytest.mark.parametrize(
    "source",
    [
        "import coalframe.solver",
        "from coalframe.problem import Problem",
        "from coalframe import registry",
        "cf.kernels.flow",
        "problem.segregating",
        "problem.loci.steps",
        "sample._spaced",
    ],
)
def test_a_private_name_would_be_seen(source):
    assert list(private_names(source))


def test_there_are_four_packages():
    assert len({path.parts[-3] for path in SOURCES}) >= 4
