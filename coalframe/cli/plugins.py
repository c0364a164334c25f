"""The command ``plugins``."""

from __future__ import annotations

import contextlib
import inspect
import math
import sys
import tempfile
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import click

from coalframe.cli import common
from coalframe.core.components.component import HOLDS, TAKES, Component, Parameter
from coalframe.core.components.registry import Entry, registry, suggest
from coalframe.core.components.specs import format_value
from coalframe.core.display import aligned
from coalframe.core.errors import CoalframeError

_TITLE = "{kind} {name} ({source})"


@click.command()
@click.argument("name", required=False)
@click.option(
    "--check",
    is_flag=True,
    help="Run the contracts. Exits 1 if one fails or cannot be tried, or a plugin does not load.",
)
@common.json_option
def plugins(name: str | None, check: bool, as_json: bool) -> None:
    """List the components, their options, and the packages that provide them.

    NAME picks a kind of component, a package, or a component, which is then shown in full.
    """
    entries, failures = _select(name)
    clashes = registry().conflicts()
    keys = dict.fromkeys((entry.component.kind, entry.component.name) for entry in entries)
    conflicts = [clashes[key] for key in keys if key in clashes]
    components = [_describe(entry) for entry in entries]
    sound = not check or _check(entries, components, as_json)
    if as_json:
        common.print_json({"components": components, "failures": failures, "conflicts": conflicts})
    elif not check and components and all(c["name"] == name for c in components):
        click.echo("\n\n".join(map(_page, components)))
    elif not check:
        rows = [("kind", "name", "package", "options (with a range: can be fitted)")]
        for c in components:
            options = [f"{key} {c['parameters'].get(key, '')}".strip() for key in c["options"]]
            rows.append((c["kind"], c["name"], c["source"], ", ".join(options)))
        click.echo(aligned(rows))
    common.warn([*(f"the plugin {p} failed to load: {e}" for p, e in failures.items()), *conflicts])
    if check and (failures or conflicts or not sound):
        raise click.exceptions.Exit(1)


def _select(name: str | None) -> tuple[list[Entry], dict[str, str]]:
    """The components that go by this name, and the plugins of that name that did not load."""
    entries, failures = registry().entries(), registry().failures
    if name is None:
        return entries, failures
    names = [(entry.component.name, entry.component.kind, entry.source) for entry in entries]
    chosen = [entry for entry, own in zip(entries, names, strict=True) if name in own]
    failed = {plugin: why for plugin, why in failures.items() if plugin.startswith(f"{name} (")}
    if not chosen and not failed:
        known = sorted({word for own in names for word in own})
        broken = "".join(f" Plugin {p} failed to load: {e}." for p, e in failures.items())
        raise CoalframeError(
            f"no component, kind or package is called {name!r}{suggest(name, known)}{broken}"
        )
    return chosen, failed


def _describe(entry: Entry) -> dict[str, Any]:
    component: Any = entry.component
    return {
        "kind": component.kind,
        "name": component.name,
        "source": entry.source,
        "summary": (inspect.getdoc(component) or "").partition("\n")[0],
        "options": [field.alias for field in attrs.fields(component) if field.init],
        "parameters": {name: str(span) for name, span in component.parameters().items()},
        "doc": inspect.getdoc(component) or "",
        "details": {
            field.alias: _option(field, component.parameters().get(field.name))
            for field in attrs.fields(component)
            if field.init
        },
    }


def _option(field: Any, declared: Parameter | None) -> dict[str, Any]:
    held, required = field.metadata.get(HOLDS), field.default is attrs.NOTHING
    option = {
        "takes": field.metadata.get(TAKES, f"any {held.kind}" if held else None),
        "required": required,
        "default": None if required else _written(field.default),
    }
    if declared is None:
        return option
    ends = [end if math.isfinite(end) else None for end in (declared.low, declared.high)]
    kept = {name: getattr(declared, name) for name in ("closed", "search", "start", "log")}
    return option | {"range": ends} | kept


def _written(default: Any) -> str:
    """A default as a spec has it."""
    if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
        return "computed"
    return format_value(default.spec if isinstance(default, Component) else default)


def _page(description: dict[str, Any]) -> str:
    rows = [("option", "takes", "default", "a fit searches")]
    for name, option in description["details"].items():
        searched = ""
        if "search" in option:
            searched = "{search[0]:g} to {search[1]:g}, from {start:g}".format_map(option)
            searched += ", on a log scale" * option["log"]
        rows.append((name, option["takes"] or "", option["default"] or "(required)", searched))
    table = aligned(rows) if description["details"] else "It has no options."
    return "\n\n".join(filter(None, [_TITLE.format_map(description), description["doc"], table]))


def _check(entries: list[Entry], descriptions: list[dict[str, Any]], as_json: bool) -> bool:
    """Add the outcomes to each description, or print them as they come. True if all is well."""
    from coalframe import testing

    sound = True
    with _leaving_no_files():
        for entry, description in zip(entries, descriptions, strict=True):
            with contextlib.redirect_stdout(sys.stderr):
                outcomes = testing.check(entry.component)
            description["ok"] = all(outcome.ok for outcome in outcomes)
            description["contracts"] = [
                attrs.asdict(outcome, filter=lambda field, _: field.name != "error")
                for outcome in outcomes
            ]
            sound &= description["ok"]
            if not as_json:
                click.echo(_verdict(description, outcomes))
    return sound


@contextlib.contextmanager
def _leaving_no_files() -> Iterator[None]:
    """Even without a database of examples, Hypothesis keeps caches in the working directory."""
    from hypothesis.configuration import set_hypothesis_home_dir

    with tempfile.TemporaryDirectory() as folder:
        set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)


def _verdict(description: dict[str, Any], outcomes: list[Any]) -> str:
    tally = Counter(outcome.status for outcome in outcomes)
    verdict = "FAILED" if tally["failed"] else "NOT CHECKED" if tally["unchecked"] else "ok"
    counts = ", ".join(f"{count} {status}" for status, count in tally.items())
    notes = [str(outcome) for outcome in outcomes if outcome.status == "failed"]
    excused: dict[tuple[str, str], list[str]] = {}
    for outcome in outcomes:
        if outcome.status in ("unchecked", "inapplicable"):
            excused.setdefault((outcome.status, outcome.detail), []).append(outcome.contract)
    notes += [f"{', '.join(names)} {status}: {why}" for (status, why), names in excused.items()]
    if declined := [outcome for outcome in outcomes if outcome.refused and outcome.held]:
        refused = sum(outcome.refused for outcome in declined)
        tried = sum(outcome.held + outcome.refused for outcome in outcomes)
        notes.append(f"{refused} of {tried} examples were {declined[0].detail}")
    title = _TITLE.format_map(description)
    return "\n".join([f"{title}: {verdict}; {counts}", *(textwrap.indent(n, "  ") for n in notes)])
