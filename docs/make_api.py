"""Writes api.md from the docstrings: python docs/make_api.py"""

from __future__ import annotations

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

import coalframe
from coalframe import plugin
from coalframe.core.components.component import Component

MODULES = ("coalframe", "coalframe.plugin", "coalframe.testing")
PAGE = Path(__file__).with_name("api.md")

_HEAD = """# API reference

Every public name. This page is made from the docstrings, by `python docs/make_api.py`.
"""
# Members that are for the package's own use, although they have no underscore.
_PRIVATE = {
    "display",
    "report",
    "headings",
    "parameter_rows",
    "laws",
    "steps",
    "by_distance",
    "mix",
    "find_summit",
    "draw_posterior",
}
_PARTLY_PUBLIC = (plugin.Problem, plugin.Loci, plugin.Run)  # as far as plugin's docstring says
_PROMISED = set(re.findall(r"\w+", " ".join(re.findall("``(.+?)``", plugin.__doc__)))) | {"repeat"}
_SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
_COMMENTED = re.compile(r"^#: (.+)\n(\w+) =", re.MULTILINE)


class _Written(str):
    def __repr__(self) -> str:
        return str(self)


def page() -> str:
    """The whole text. It raises LookupError if a public name has no docstring."""
    parts = [_HEAD.strip()]
    for module in map(importlib.import_module, MODULES):
        parts += [f"## Module `{module.__name__}`", _markdown(module.__doc__)]
        for name in sorted(module.__all__, key=str.lower):
            parts += [f"### `{name}`", *_entry(name, getattr(module, name))]
    return "\n\n".join(parts) + "\n"


def _entry(name: str, thing: Any) -> Iterator[str]:
    is_class = inspect.isclass(thing) and thing.__module__.startswith("coalframe")
    if not (is_class or inspect.isfunction(thing)):
        yield _markdown(_comments()[name])
        return
    if not thing.__doc__:
        raise LookupError(f"{name} has no docstring")
    built = not is_class or (not inspect.isabstract(thing) and inspect.isfunction(thing.__init__))
    if built or issubclass(thing, tuple):
        call = textwrap.fill(name + _signature(thing), 100, subsequent_indent="    ")
        yield f"```\n{call}\n```"  # not marked as Python, or the formatter would rewrite it
    yield _markdown(thing.__doc__)
    if is_class:
        bases = [f"`{base.__name__}`" for base in thing.__bases__ if base in _public()]
        facts = [f"Extends {', '.join(bases)}."] * bool(bases)
        if issubclass(thing, Component) and "name" in vars(thing):
            facts.append(f"Its name in a spec is `{thing.name}`.")
        yield from filter(None, [" ".join(facts), "\n".join(_members(thing))])


def _members(cls: type) -> Iterator[str]:
    """Those with docstrings, but not those that are listed under a public base."""
    elsewhere = {name for base in cls.__mro__[1:] if base in _public() for name in dir(base)}
    fields = attrs.fields_dict(cls) if attrs.has(cls) else getattr(cls, "_fields", ())
    for name in sorted(set(dir(cls)) - elsewhere - _PRIVATE - set(fields)):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        hidden = name.startswith("_") or (cls in _PARTLY_PUBLIC and name not in _PROMISED)
        if hidden or not owner.__module__.startswith("coalframe"):
            continue
        member = getattr(cls, name)
        is_property = isinstance(member, property | functools.cached_property)
        if (is_property or inspect.isroutine(member)) and (text := inspect.getdoc(member)):
            call = "" if is_property else _signature(member)
            prose, sections = _split(text)
            yield f"- `{name}{call}`: {' '.join(prose.split())}"
            yield from (f"  {item}" for item in sections)


def _signature(function: Any) -> str:
    """Without annotations, which each version of Python prints in its own way."""
    shown = []
    for parameter in inspect.signature(function).parameters.values():
        default = _Written("...") if parameter.default is attrs.NOTHING else parameter.default
        if parameter.name != "self":
            shown.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(shown))


def _markdown(text: str) -> str:
    prose, sections = _split(text)
    return "\n\n".join(filter(None, [prose, "\n".join(sections)]))


def _split(text: str) -> tuple[str, list[str]]:
    """The prose of a docstring, and the items of a list for its sections, such as Parameters."""
    text = inspect.cleandoc(text).replace("``", "`").replace("::\n", ":\n")
    prose, *parts = _SECTION.split(text)
    items = []
    for heading, body in zip(parts[::2], parts[1::2], strict=True):
        if heading == "Returns":
            items.append(f"- Returns: {' '.join(body.split())}")
            continue
        for entry in re.split(r"\n+(?=\S)", body.strip()):
            names, _, words = entry.partition("\n")
            items.append(f"- `{names}`: {' '.join(words.split())}")
    return prose.strip(), items


@functools.cache
def _public() -> list[type]:
    modules = map(importlib.import_module, MODULES)
    things = [getattr(module, name) for module in modules for name in module.__all__]
    return list(filter(inspect.isclass, things))


@functools.cache
def _comments() -> dict[str, str]:
    """What cannot hold a docstring has a line that starts with #: above it."""
    sources = sorted(Path(coalframe.__file__).parent.rglob("*.py"))
    found = (_COMMENTED.findall(path.read_text(encoding="utf-8")) for path in sources)
    return {name: text for pairs in found for text, name in pairs}


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
