"""One seed gives one result, wherever the work is done and however it is interrupted."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from click.testing import CliRunner
from support.doubles import MODEL, OTHER, PAC, SMALL, Fatal, Uniform

import coalframe as cf
from coalframe.cli import commands

pytestmark = pytest.mark.slow

GRID = {"theta": np.linspace(0.1, 0.6, 4), "alpha": [1.2, 1.7]}
FLOW = "flow:target_se=0.05,guide=proposal"
JOBS = {
    "surface": lambda **options: cf.surface(SMALL, MODEL, GRID, FLOW, **options),
    "driving": lambda **options: cf.surface(SMALL, MODEL, GRID, FLOW, method="driving", **options),
    "fit": lambda **options: cf.fit([SMALL, OTHER], MODEL, ["theta"], PAC, **options),
    "compare": lambda **options: cf.compare(
        SMALL, ["kingman", Uniform], "flip:theta=0.3", PAC, bootstrap=3, **options
    ),
}


@pytest.fixture(scope="module")
def expected():
    return {name: job(seed=1, workers=1) for name, job in JOBS.items()}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, scheduler_kwargs=quiet, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def process_pool():
    return ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("name", JOBS)
def test_threads(expected, name):
    assert JOBS[name](seed=1, workers=2) == expected[name]
    with ThreadPoolExecutor(2) as executor:
        assert JOBS[name](seed=1, executor=executor) == expected[name]


def test_another_seed_gives_another_result(expected):
    other = JOBS["surface"](seed=2)
    assert (other.log_likelihood != expected["surface"].log_likelihood).any()


@pytest.mark.parametrize("name", JOBS)
def test_dask(expected, client, name):
    assert JOBS[name](seed=1, executor=client) == expected[name]


def test_the_command_line_reaches_a_scheduler(expected, client, tmp_path):
    cf.write(SMALL, tmp_path / "small.tsv")
    words = f"surface {tmp_path / 'small.tsv'} --coalescent beta --mutation flip --seed 1 --json "
    words += f"--grid theta=0.1,0.3 --estimator {PAC}"
    here = CliRunner().invoke(commands, [*words.split(), "--grid", "alpha=1.5"])
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    there = CliRunner().invoke(
        commands, [*words.split(), "--grid", "alpha=1.5", "--scheduler", client.scheduler.address]
    )
    assert json.loads(there.stdout) == json.loads(here.stdout)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) == before + 2


def test_a_killed_dask_worker_changes_nothing(client, tmp_path):
    estimator = Fatal(str(tmp_path / "fuse"))
    (tmp_path / "fuse").write_text("3")
    disturbed = cf.surface(SMALL, MODEL, GRID, estimator, seed=1, executor=client)
    assert estimator.calls > 8
    assert disturbed == cf.surface(SMALL, MODEL, GRID, estimator, seed=1)


def test_a_killed_run_resumes(tmp_path):
    estimator, path = Fatal(str(tmp_path / "fuse")), tmp_path / "kept"
    (tmp_path / "fuse").write_text("6")
    with process_pool() as pool:
        doomed = pool.submit(cf.surface, SMALL, MODEL, GRID, estimator, seed=1, checkpoint=path)
        assert doomed.exception() is not None
    resumed = cf.surface(SMALL, MODEL, GRID, estimator, checkpoint=path)
    assert estimator.calls == 6 + 3
    assert resumed == cf.surface(SMALL, MODEL, GRID, estimator, seed=1)


def test_process_pools(expected, tmp_path):
    (tmp_path / "fuse").write_text("1")
    with process_pool() as pool:
        assert JOBS["compare"](seed=1, executor=pool) == expected["compare"]
        with pytest.raises(cf.CoalframeError, match="cannot be sent"):
            model = cf.Model(cf.Density(lambda x: 2 * x), "flip:theta=1")
            cf.surface(SMALL, model, {"theta": [1]}, PAC, executor=pool)
        with pytest.raises(cf.CoalframeError, match="worker died"):
            cf.surface(SMALL, MODEL, GRID, Fatal(str(tmp_path / "fuse")), executor=pool)


@pytest.mark.parametrize("name", JOBS)
def test_a_checkpoint_cut_in_a_line_resumes(expected, tmp_path, name):
    path = tmp_path / "kept"
    JOBS[name](seed=1, checkpoint=path)
    whole = path.read_bytes()
    path.write_bytes(whole[: (whole.index(b"\n") + 3 * len(whole)) // 4])
    assert JOBS[name](checkpoint=path) == expected[name]
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"sample": OTHER}, "data"),
        ({"model": MODEL.replace(alpha=1.4)}, "model"),
        ({"grid": {"theta": [0.1, 0.3]}}, "grid"),
        ({"estimator": "exact"}, "estimator"),
        ({"seed": 2}, "seed"),
    ],
)
def test_other_inputs_are_refused(tmp_path, change, named):
    given = {"sample": SMALL, "model": MODEL, "grid": {"theta": [0.1, 0.2]}, "estimator": PAC}
    given |= {"seed": 1, "checkpoint": tmp_path / "kept"}
    cf.surface(**given)
    before = given["checkpoint"].read_bytes()
    with pytest.raises(cf.CoalframeError, match=rf"different inputs \({named}\)"):
        cf.surface(**given | change)
    assert given["checkpoint"].read_bytes() == before


def test_densities_with_one_name_are_told_apart(tmp_path):
    first, second = (cf.Model(cf.Density(lambda x, p=p: x**p), "flip:theta=1") for p in (1, 2))
    cf.surface(SMALL, first, {"theta": [1]}, PAC, checkpoint=tmp_path / "kept")
    with pytest.raises(cf.CoalframeError, match=r"\(model\)"):
        cf.surface(SMALL, second, {"theta": [1]}, PAC, checkpoint=tmp_path / "kept")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace('likelihood":-', 'likelihood":-1', 1), "damaged at line 2"),
        (lambda text: text.replace('"format_version":3', '"format_version":9'), "newer"),
        (lambda text: "my only copy of something else\n", "not a checkpoint"),
    ],
)
def test_a_bad_checkpoint_is_refused_and_left_alone(tmp_path, spoil, message):
    path = tmp_path / "kept"
    cf.surface(SMALL, MODEL, GRID, PAC, checkpoint=path)
    path.write_text(spoiled := spoil(path.read_text()))
    with pytest.raises(cf.CoalframeError, match=message):
        cf.surface(SMALL, MODEL, GRID, PAC, checkpoint=path)
    assert path.read_text() == spoiled
