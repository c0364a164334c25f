"""Runs the manual's examples, and follows its links."""

import re
import shutil

import pytest
from support import ROOT, guide

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/*.md"))]
RUNNABLE = ["README.md", "docs/models.md", "docs/estimators.md", "docs/inference.md"]
RUNNABLE += ["docs/growth.md", "docs/ancestry.md", "docs/history.md", "docs/spectrum.md"]


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNNABLE)
def test_the_examples_run(name, command, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for cell in guide.blocks("python", ROOT / name):
        exec(cell, namespace)
    assert capsys.readouterr().out
    for arguments in guide.commands(ROOT / name):
        result = command(*arguments, "--seed", "1")
        assert result.exit_code == 0, result.output


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
