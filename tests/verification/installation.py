"""Installs the last commit and its plugins in a new environment, and uses each component there.

    python -m verification.installation

It needs git, and pip's index for the dependencies. It takes a few minutes.
"""

import runpy
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def main(folder):
    def run(*command):
        subprocess.run([str(word) for word in command], check=True, cwd=folder)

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
    run(*pip, "install", f"{core}[dask,testing]", *set(wheels.iterdir()) - {core})
    run(python, "-I", HERE / "installed.py")
    run(python, "-I", "-m", "pytest", "--quiet", tutorial)

    print("A git URL", flush=True)
    url = f"git+{clone.as_uri()}"
    run(*pip, "uninstall", "--yes", *(wheel.name.partition("-")[0] for wheel in wheels.iterdir()))
    run(*pip, "install", url, *(f"{url}#subdirectory=plugins/{p.name}" for p in plugins))
    for plugin in plugins:
        run(python, "-I", "-m", "coalframe", "plugins", "--check", f"coalframe-{plugin.name}")
    print("All is well.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
