"""Installs the last commit and its plugins in a new environment, and uses each component there.

    python -m verification.installation [--report]

It also makes the report of the example, before any extra or plugin is installed. With `--report`,
it does only that.

It needs git, and pip's index for the dependencies. It takes a few minutes.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def main(folder, only_report):
    apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        subprocess.run([str(word) for word in command], check=True, cwd=folder, env=apart)

    def report():
        page = folder / "report.html"
        run(python.with_name("coalframe"), "report", "--example", "-o", page, "--seed", 1)
        text = page.read_text(encoding="utf-8")
        assert "<h1>The data point to" in text and text.count("<svg") > 3 and "@media print" in text
        page.unlink()

    venv.create(folder / "env", with_pip=True)
    python = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    pip = python, "-I", "-m", "pip", "--quiet"
    clone, tutorial, wheels = folder / "clone", folder / "tutorial", folder / "wheels"
    run("git", "clone", "--quiet", ROOT, clone)
    tutorial.mkdir()
    for name, code in runpy.run_path(str(clone / "tests/support/guide.py"))["files"]().items():
        (tutorial / name).write_text(code, encoding="utf-8")
    plugins = sorted(path.parent for path in clone.glob("plugins/*/pyproject.toml"))

    print("Wheels", flush=True)
    run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, clone, tutorial, *plugins)
    (core,) = wheels.glob("coalframe-[0-9]*.whl")
    run(*pip, "install", core)
    report()
    if not only_report:
        run(*pip, "install", f"{core}[dask,testing]", *set(wheels.iterdir()) - {core})
        run(python, "-I", HERE / "installed.py")
        run(python, "-I", "-m", "pytest", "--quiet", tutorial)

    print("A git URL", flush=True)
    url = f"git+{clone.as_uri()}"
    run(*pip, "uninstall", "--yes", *(wheel.name.partition("-")[0] for wheel in wheels.iterdir()))
    run(*pip, "install", url)
    report()
    for plugin in [] if only_report else plugins:
        run(*pip, "install", f"{url}#subdirectory=plugins/{plugin.name}")
        run(python, "-I", "-m", "coalframe", "plugins", "--check", f"coalframe-{plugin.name}")
    print("All is well.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), "--report" in sys.argv[1:])
