import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from click.testing import CliRunner
from support import ROOT, experiment

import coalframe as cf
from coalframe.cli import commands

EXAMPLE = str(ROOT / "docs" / "examples" / "experiment1.tsv")
MODEL = ["--coalescent", "beta:alpha=1.5", "--mutation", "flip:theta=0.1"]


def run(*arguments):
    return CliRunner().invoke(commands, arguments, catch_exceptions=False)


def test_json_has_the_python_result():
    printed = json.loads(run("likelihood", EXAMPLE, *MODEL, "--seed", "3", "--json").stdout)
    estimate = cf.likelihood(*experiment(1), seed=3)
    for name in ("log_likelihood", "standard_error", "reliable", "compiled"):
        assert printed[name] == getattr(estimate, name)


def test_results_and_warnings_go_their_own_ways():
    result = run("likelihood", EXAMPLE, *MODEL, "--estimator", "pac", "--workers", "1")
    assert "approximate log-likelihood" in result.stdout
    assert "0.2 as most programs" in result.stdout
    assert result.stderr.startswith("Warning: PAC is an approximation")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.tsv", *MODEL], "nowhere.tsv"),
        ([EXAMPLE, *MODEL[:2]], "--mutation"),
        ([EXAMPLE, *MODEL[:3], "jc69:theta=1"], "allele '0'"),
        ([EXAMPLE, *MODEL, "--estimator", "exact"], "too many"),
        ([EXAMPLE, *MODEL, "--estimator", "is:proposal=gt,csd=k"], "takes no CSD"),
        ([EXAMPLE, *MODEL, "--seed", "-1"], "seed"),
        ([EXAMPLE, *MODEL, "--workers", "0"], "workers"),
    ],
)
def test_bad_input_exits_with_two(arguments, cause):
    result = run("likelihood", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_describe_is_a_command():
    assert json.loads(run("describe", EXAMPLE, "--json").stdout)["n"] == 100


@pytest.mark.slow
def test_ctrl_c_ends_a_run_that_shows_its_progress():
    cf.likelihood(*experiment(1))  # so that the kernel is compiled
    endless = ["--estimator", "flow:target_se=1e-7,budget=1e6,guide=proposal"]
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "coalframe", "likelihood", EXAMPLE, *MODEL, *endless],
        stderr=terminal,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"so far" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert process.wait(60) == 130
    finally:
        process.kill()
        os.close(screen)
    assert b"Traceback" not in shown


@pytest.mark.slow
def test_an_interrupt_in_python_stops_the_threads():
    def interrupt(label, done, total):
        if "so far" in label:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        cf.likelihood(*experiment(1), "flow:target_se=1e-7,budget=1e6", progress=interrupt)
    for _ in range(600):
        if threading.active_count() <= before:
            break
        time.sleep(0.1)
    assert threading.active_count() <= before


@pytest.mark.slow
@pytest.mark.parametrize("cache_writable", [True, False])
def test_an_install_is_never_written_to(tmp_path, cache_writable):
    """A file where a folder should be stops even the superuser from writing."""
    install = tmp_path / "install" / "coalframe"
    shutil.copytree(Path(cf.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    (install / "coalescents" / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    home = str(tmp_path / ("home" if cache_writable else "blocked"))
    script = (
        f"import tempfile; tempfile.tempdir = {home!r}; import coalframe as cf;"
        "from coalframe.coalescents.rows import total_rates;"
        "model = cf.Model('kingman', 'flip:theta=0.25');"
        "print(cf.likelihood(cf.Sample({'0': 1, '1': 1}), model, 'exact').log_likelihood);"
        "print(sum(total_rates.stats.cache_hits.values()))"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    for hits in (0, 1) if cache_writable else (0,):
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", script], cwd=install.parent, env=environment, text=True
        )
        assert [float(word) for word in printed.split()] == pytest.approx([-1.386294361, hits])
