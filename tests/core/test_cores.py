"""The CPU quota, from trees of files laid out as the kernel lays them out."""

import math

import pytest

from coalframe.core import cores
from coalframe.core.run import Run


def quota(folder, membership, mounts, files):
    top = str(folder / "cgroup fs").replace(" ", "\\040")
    lines = [
        f"{30 + i} 1 0:{i} {root} {top}{point} rw shared:4 - {system} cgroup {options}"
        for i, (root, point, system, options) in enumerate(mounts)
    ]
    files = {f"cgroup fs/{name}": text for name, text in files.items()}
    for name, text in (files | {"cgroup": membership, "mountinfo": "\n".join(lines)}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return cores.cpu_quota(folder)


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("/", {"cpu.max": "150000 100000"}, 1.5),
        ("/", {"cpu.max": "max 100000"}, math.inf),
        ("/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "150000 50000"}, 3),
        ("/a", {"other/cpu.max": "100000 100000"}, math.inf),
        ("/../outside", {"cpu.max": "100000 100000"}, math.inf),
        ("/", {"cpu.max": "nonsense"}, math.inf),
    ],
)
def test_version_2(tmp_path, group, files, expected):
    assert quota(tmp_path, f"0::{group}", [("/", "", "cgroup2", "rw")], files) == expected


@pytest.mark.parametrize(
    ("root", "group", "quotas", "expected"),
    [
        ("/", "/", {"": -1}, math.inf),
        ("/docker/abc", "/docker/abc", {"": 50000}, 0.5),
        ("/docker/abc", "/docker/abc/job", {"": 400000, "job/": 300000}, 3),
        ("/", "/pods/one", {"": -1, "pods/": 200000, "pods/one/": -1}, 2),
    ],
)
def test_version_1(tmp_path, root, group, quotas, expected):
    files = {"cpuset/cpu.cfs_quota_us": 1, "cpuset/cpu.cfs_period_us": 100}
    for folder, value in quotas.items():
        files |= {f"cpu/{folder}cpu.cfs_quota_us": value, f"cpu/{folder}cpu.cfs_period_us": 100000}
    mounts = [("/", "/cpuset", "cgroup", "rw,cpuset"), (root, "/cpu", "cgroup", "rw,cpu,cpuacct")]
    assert quota(tmp_path, f"3:cpuset:/\n2:cpu,cpuacct:{group}\n0::/", mounts, files) == expected


def test_a_system_without_control_groups(tmp_path):
    assert cores.cpu_quota(tmp_path) == math.inf


@pytest.mark.parametrize(("limit", "workers"), [(0.5, 1), (2.5, 3), (100, 64), (math.inf, 64)])
def test_the_default_workers_keep_to_the_quota(monkeypatch, limit, workers):
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cores, "cpu_quota", lambda: limit)
    assert (Run().workers, Run(workers=7).workers) == (workers, 7)
