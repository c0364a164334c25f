"""A cache that is damaged, shared or unwritable costs a compilation, and never a result."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import coalframe as cf
from coalframe.compiling.cache import kernel_sources

pytestmark = pytest.mark.slow

PACKAGE = Path(cf.__file__).parent
# Prints g(3) under Kingman, for rows of the type given, and how often the cache was hit.
SCRIPT = """
import sys, numpy as np
from coalframe.coalescents.rows import total_rates
{}
rows, totals = np.array([[0, 0, 3, 0, 0]], sys.argv[1]), np.zeros(4)
total_rates(rows, np.array([2]), 3, 1, np.ones((1, 4)), totals, np.zeros(4))
print(totals[3], sum(total_rates.stats.cache_hits.values()))
"""


def start(cache, dtype="f8", before="", folder=None):
    line = [sys.executable, "-B", "-W", "error", "-c", SCRIPT.format(before), dtype]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(line, env=environment, cwd=folder, stdout=subprocess.PIPE, text=True)


def hits(process):
    total, found = process.communicate()[0].split()
    assert (process.returncode, total) == (0, "3.0")
    return int(found)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert hits(start(cache)) == 0
    return cache


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbc", lambda code: code[: len(code) // 2]),
        ("nbi", lambda code: code[: len(code) // 2]),
        ("nbi", lambda code: b""),
        ("nbc", lambda code: code[:3000] + bytes(500) + code[3500:]),
    ],
    ids=["code cut", "index cut", "index empty", "code overwritten"],
)
def test_a_damaged_file_is_made_again(filled, tmp_path, suffix, damage):
    cache = shutil.copytree(filled, tmp_path / "cache")
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [hits(start(cache)) for _ in range(2)] == [0, 1]


def test_two_processes_compile_at_once(tmp_path):
    types = "f8", "f4"
    assert [hits(process) for process in [start(tmp_path, dtype) for dtype in types]] == [0, 0]
    for dtype in types:  # one may have lost its place in the index
        hits(start(tmp_path, dtype))
    assert [hits(process) for process in [start(tmp_path, dtype) for dtype in types]] == [1, 1]


def test_an_index_that_leads_to_other_code_is_not_believed(filled, tmp_path):
    assert hits(start(tmp_path / "other", "f4")) == 0
    cache = shutil.copytree(filled, tmp_path / "cache")
    shutil.copy(*(tmp_path / "other").rglob("*.nbc"), *cache.rglob("*.nbc"))
    assert hits(start(cache)) == 0


def test_a_failure_to_save_is_no_error(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert hits(start(tmp_path, before=full)) == 0
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_change_to_any_kernel_starts_a_new_cache(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "coalframe")
    assert hits(start(tmp_path / "cache", folder=tmp_path)) == 0
    with (copy / "estimators" / "flow" / "tree" / "parsimony.py").open("a") as source:
        source.write("# changed\n")
    assert hits(start(tmp_path / "cache", folder=tmp_path)) == 0


def test_the_key_covers_all_that_kernels_import():
    """A constant from any other file would be frozen into the code, and go stale."""
    covered = set(kernel_sources())
    for path in covered:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("coalframe."):
                module = importlib.import_module(node.module)
                for name in (alias.name for alias in node.names):
                    source = Path(getattr(getattr(module, name), "__file__", module.__file__))
                    assert source in covered or source.stem in ("arrays", "guides"), (path, name)
