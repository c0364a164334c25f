"""Turns a Matplotlib figure into an SVG element that can sit in a page beside others."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

INK, MUTED, ACCENT = "#1c2430", "#5b6675", "#1f5f8b"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "coalframe",  # one seed gives one page, to the byte
    "text.parse_math": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_FONTS = re.compile(r"font-family: [^;]*;? ?|(?<=px) '[^;]*")


@contextlib.contextmanager
def style() -> Iterator[None]:
    """The page's look, whatever the user's own settings are."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        yield


def inline(figure: Figure, name: str, description: str) -> Markup:
    """``name`` sets its identifiers apart, and ``description`` is for those who cannot see it.

    The element is parsed and written again, so all its text is escaped.
    """
    content = io.BytesIO()
    figure.savefig(content, format="svg", transparent=True)
    root = ElementTree.fromstring(content.getvalue())
    for element in root.iter():
        element.tag = _local(element.tag)
        element.attrib = dict(_attribute(name, *pair) for pair in element.attrib.items())
        element.tail = None
        if element.text and not element.text.strip():
            element.text = None
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(prefix: str, name: str, value: str) -> tuple[str, str]:
    name = _local(name)
    if name == "id":
        return name, f"{prefix}-{value}"
    if name == "href":
        return name, re.sub("^#", f"#{prefix}-", value)
    if name == "d":
        return name, " ".join(re.sub(r"(\.[0-9]{2})[0-9]+", r"\1", value).split())
    if name == "style":
        value = _FONTS.sub(lambda match: "" if match[0][0] == "f" else " sans-serif", value)
    return name, value.replace("url(#", f"url(#{prefix}-")
