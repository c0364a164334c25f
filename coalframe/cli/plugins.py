"""The command ``plugins``."""

from __future__ import annotations

import inspect
from typing import Any

import attrs
import click

from coalframe.cli import common
from coalframe.registry import Entry, registry
from coalframe.report import aligned


def _describe(entry: Entry) -> dict[str, Any]:
    component: Any = entry.component
    return {
        "kind": component.kind,
        "name": component.name,
        "source": entry.source,
        "summary": (inspect.getdoc(component) or "").partition("\n")[0],
        "options": [field.alias for field in attrs.fields(component) if field.init],
        "parameters": {name: str(span) for name, span in component.parameters().items()},
    }


@click.command()
@common.json_option
def plugins(as_json: bool) -> None:
    """List the components, their options, and the packages that provide them."""
    components = [_describe(entry) for entry in registry().entries()]
    if as_json:
        common.print_json({"components": components, "failures": registry().failures})
    else:
        rows = [("kind", "name", "package", "options (with a range: can be fitted)")]
        for c in components:
            options = [f"{name} {c['parameters'].get(name, '')}".strip() for name in c["options"]]
            rows.append((c["kind"], c["name"], c["source"], ", ".join(options)))
        click.echo(aligned(rows))
    common.warn(f"the plugin {p} failed to load: {e}" for p, e in registry().failures.items())
