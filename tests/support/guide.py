"""The code blocks of the manual, by default those of the guide to plugins."""

import re
import shlex
from pathlib import Path

GUIDE = Path(__file__).parents[2] / "docs" / "plugins.md"
_BLOCK = re.compile(r"^(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(language, page=GUIDE):
    """The blocks in this language that are not files."""
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for name, kind, code in found if kind == language and not name]


def package(*names):
    """The source of a plugin that provides these classes, each exactly as the guide has it."""
    cells = [cell for cell in blocks("python") if any(f"class {name}(" in cell for name in names)]
    cells = [cell.replace("@cf.register\n", "").partition("\nassert ")[0] for cell in cells]
    hook = f"@cf.hookimpl\ndef coalframe_components():\n    return [{', '.join(names)}]\n"
    return "\n".join(["import attrs", "import coalframe as cf", *cells, hook])


def commands(page=GUIDE):
    """The arguments of each call of coalframe in the shell blocks."""
    calls = [call for block in blocks("sh", page) for call in re.split(r"\n|&&", block)]
    return [words[1:] for words in map(shlex.split, calls) if words[:1] == ["coalframe"]]


def files():
    """The blocks that follow a file name."""
    found = _BLOCK.findall(GUIDE.read_text(encoding="utf-8"))
    return {name: code for name, _, code in found if name}
