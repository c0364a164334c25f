"""A worker that lacks a plugin says which one, and goes on working."""

import contextlib
import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import attrs
import pytest
from support.doubles import MODEL, SMALL

import coalframe as cf

pytestmark = pytest.mark.slow

PLUGIN = """
import attrs, coalframe as cf

@attrs.frozen
class Rare(cf.Beta):
    name = "rare"

@cf.hookimpl
def coalframe_components():
    return [Rare]
"""
CLUSTER = """
import sys, distributed
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
    scheduler_port=0, dashboard_address=None,
    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""
WITHOUT = """
import sys
class Without:
    def find_spec(self, name, *rest):
        if name == "coalframe":
            raise ModuleNotFoundError("No module named 'coalframe'", name=name)
sys.meta_path.insert(0, Without())
"""


@contextlib.contextmanager
def client_of(script):
    distributed = pytest.importorskip("distributed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", script], **pipes) as cluster,
        distributed.Client(cluster.stdout.readline().strip(), set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def dask():
    """The scheduler is in another process too, so it lacks the plugin as a real one would."""
    with client_of(CLUSTER) as client:
        yield client


@pytest.fixture
def pool():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor:
        executor.submit(int).result()  # it starts before the plugin is on the path
        yield executor


def surface(model, executor=None):
    return cf.surface(
        SMALL, model, {"theta": [0.2]}, "pac:permutations=20", seed=1, executor=executor
    )


@pytest.mark.parametrize("kind", ["dask", "pool"])
def test_the_missing_plugin_is_named(kind, request, site):
    executor = request.getfixturevalue(kind)
    site.install("lab-rare", PLUGIN)
    model = cf.Model("folded:measure=rare:alpha=1.5,folds=2", "flip:theta=1")
    with pytest.raises(cf.CoalframeError, match="the coalescent 'rare' of the plugin lab-rare"):
        surface(model, executor)
    assert surface(MODEL, executor) == surface(MODEL)


def test_a_scheduler_without_coalframe_is_named():
    with (
        client_of(WITHOUT + CLUSTER) as client,
        pytest.raises(cf.CoalframeError, match="the scheduler cannot import coalframe"),
    ):
        surface(MODEL, client)


def test_a_class_from_a_notebook_still_reaches_dask(dask):
    @attrs.frozen
    class Local(cf.Beta):
        name = "local"

    model = cf.Model(Local(1.5), "flip:theta=1")
    assert surface(model, dask) == surface(model)
