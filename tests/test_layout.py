"""Imports run one way, and no folder outgrows a glance."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import pytest

import coalframe as cf

PACKAGE = Path(cf.__file__).parent
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__", "plugin", "builtin"},
    {"report"},
    {"plots", "testing"},
    {"inference"},
    {"estimators"},
    {"genealogies"},
    {"proposals", "resamplers", "csds"},
    {"histories"},
    {"model"},
    {"coalescents", "mutation", "demography"},
    {"data"},
    {"compiling"},
    {"core"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def module_path(package, name):
    path = package.parent.joinpath(*name.split("."))
    found = [p for p in (path.with_suffix(".py"), path / "__init__.py") if p.exists()]
    return found[0].relative_to(package).with_suffix("").parts if found else None


def imports(package):
    """Pairs of paths, for every import: those in functions and under TYPE_CHECKING too."""
    for path in package.rglob("*.py"):
        source = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                module = getattr(node, "module", alias.name)
                if module.partition(".")[0] == "coalframe":
                    own = module_path(package, f"{module}.{alias.name}")
                    yield source, own or module_path(package, module)


def upward(package):
    return [(a, b) for a, b in imports(package) if DEPTH[a[0]] > DEPTH[b[0]]]


def circle(package):
    """A circle among the files and folders that lie side by side in any one folder."""
    graph = defaultdict(set)
    for source, target in imports(package):
        shared = [a == b for a, b in zip(source, target, strict=False)].index(False) + 1
        graph[source[:shared]].add(target[:shared])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_imports_run_down_the_layers():
    assert upward(PACKAGE) == []


def test_there_is_no_circle():
    assert circle(PACKAGE) is None


@pytest.mark.parametrize(
    ("check", "sources"),
    [
        (upward, {"core/a": "if TYPE_CHECKING:\n from coalframe.data.b import B", "data/b": ""}),
        (
            circle,
            {
                "estimators/one/a": "def f():\n from coalframe.estimators.two import b",
                "estimators/two/b": "import coalframe.estimators.one.c",
                "estimators/one/c": "",
            },
        ),
    ],
)
def test_a_wrong_import_would_be_seen(tmp_path, check, sources):
    for name, source in sources.items():
        path = tmp_path / "coalframe" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
    assert check(tmp_path / "coalframe")


def test_folders_are_small():
    loose = {path.stem for path in PACKAGE.glob("*.py")}
    assert loose == {"__init__", "__main__", "plugin", "builtin"}
    for marker in PACKAGE.rglob("__init__.py"):
        assert len(list(marker.parent.glob("*.py"))) <= 16, marker.parent
