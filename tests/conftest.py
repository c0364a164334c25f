import importlib
import sys

import pytest
from click.testing import CliRunner

from coalframe.cli import commands
from coalframe.core.components import registry


class Site:
    """A folder on the path that packages are installed into, as pip would leave them."""

    def __init__(self, root, monkeypatch):
        self.root, self._monkeypatch, self.modules = root, monkeypatch, []

    def install(self, name, source, folder="site", module=None, points=None):
        module = module or name.replace("-", "_")
        info = self.root / folder / f"{name.replace('-', '_')}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(points or f"[coalframe]\n{name} = {module}\n")
        (info.parent / f"{module}.py").write_text(source, encoding="utf-8")
        self.modules.append(module)
        self._monkeypatch.syspath_prepend(info.parent)
        importlib.invalidate_caches()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A registry that has not loaded yet, and a place to install fake packages."""
    monkeypatch.setattr(registry, "_REGISTRY", registry.Registry())
    site = Site(tmp_path, monkeypatch)
    yield site
    for module in site.modules:
        sys.modules.pop(module, None)


@pytest.fixture
def command():
    return lambda *arguments: CliRunner().invoke(commands, list(arguments))
