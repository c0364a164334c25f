"""The code blocks of the guide to plugins."""

import re
from pathlib import Path

GUIDE = Path(__file__).parents[2] / "docs" / "plugins.md"
_BLOCK = re.compile(r"^(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(language):
    """The blocks in this language that are not files."""
    found = _BLOCK.findall(GUIDE.read_text(encoding="utf-8"))
    return [code for name, kind, code in found if kind == language and not name]


def files():
    """The blocks that follow a file name."""
    found = _BLOCK.findall(GUIDE.read_text(encoding="utf-8"))
    return {name: code for name, _, code in found if name}
