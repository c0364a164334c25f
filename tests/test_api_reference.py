"""docs/api.md is what the docstrings give, and has every public name."""

import importlib
import re
import runpy

import pytest
from support import ROOT

import coalframe as cf

MAKER = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
TEXT = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_it_is_up_to_date():
    assert MAKER["page"]() == TEXT, "run python docs/make_api.py"


@pytest.mark.parametrize("module", ["coalframe", "coalframe.plugin", "coalframe.testing"])
def test_it_has_every_public_name(module):
    section = TEXT.split(f"## Module `{module}`\n")[1].split("\n## ")[0]
    listed = re.findall(r"^### `(\w+)`$", section, re.MULTILINE)
    assert sorted(listed) == sorted(importlib.import_module(module).__all__)


def test_a_missing_docstring_is_an_error(monkeypatch):
    monkeypatch.setattr(cf.fit, "__doc__", None)
    with pytest.raises(LookupError, match="fit has no docstring"):
        MAKER["page"]()
