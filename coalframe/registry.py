"""Finds components by name. Built-in and third-party ones arrive through the same hook."""

from __future__ import annotations

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable
from importlib import import_module, metadata
from typing import Any, NamedTuple, TypeVar, cast

import attrs
import pluggy

from coalframe.component import Component
from coalframe.errors import CoalframeError
from coalframe.specs import parse_spec

GROUP = "coalframe"
KINDS = ("coalescent", "mutation", "csd", "proposal", "resampler", "estimator")

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)

C = TypeVar("C", bound=Component)


class _Hooks:
    @_hookspec
    def coalframe_components(self) -> Iterable[type[Component]]:
        """Return the component classes that this plugin provides."""
        raise NotImplementedError


class Entry(NamedTuple):
    """A component class, and the package that provides it."""

    component: type[Component]
    source: str


class Registry:
    """The known components. A plugin that fails is recorded in ``failures`` and left out."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(GROUP)
        self._manager.add_hookspecs(_Hooks)
        self._entries: dict[tuple[str, str], list[Entry]] = {}
        self.failures: dict[str, str] = {}

    def load_installed(self) -> None:
        """Load the built-ins, even from a bare checkout, and then every entry point."""
        self.load(import_module("coalframe.builtin"), "coalframe")
        for point in metadata.entry_points(group=GROUP):
            source = point.dist.name if point.dist else point.name
            try:
                self.load(point.load(), source)
            except (Exception, SystemExit) as error:
                self.failures[f"{source} ({point.value})"] = f"{type(error).__name__}: {error}"

    def load(self, plugin: object, source: str) -> None:
        """Add all the components of a module that implements the hook, or none of them."""
        if self._manager.is_registered(plugin):
            return
        others = self._manager.get_plugins()
        self._manager.register(plugin, f"{source}#{len(others)}")
        answers = self._manager.subset_hook_caller("coalframe_components", others)()
        if not answers:
            raise CoalframeError("it has no coalframe_components hook that returns components")
        for component in [_verified(c) for answer in answers for c in answer]:
            self.add(component, source)

    def add(self, component: type[Component], source: str) -> None:
        """Record a claim to a name. A class that is defined again replaces its older self."""
        claims = self._entries.setdefault((component.kind, component.name), [])
        if all(claim.component is not component for claim in claims):
            claims[:] = [claim for claim in claims if _path(claim.component) != _path(component)]
            claims.append(Entry(component, source))

    def entries(self) -> list[Entry]:
        """Every claim, ordered by kind and name."""
        keys = sorted(self._entries, key=lambda key: (KINDS.index(key[0]), key[1]))
        return [entry for key in keys for entry in self._entries[key]]

    def claims(self, kind: str, name: str) -> list[Entry]:
        """All that claim this name: one, unless there is a conflict."""
        return list(self._entries.get((kind, name), ()))

    def find(self, kind: str, name: str) -> type[Component]:
        """The class of this kind and name."""
        claims = self.claims(kind, name)
        if len(claims) > 1:
            rivals = " and ".join(f"{c.source} ({_path(c.component)})" for c in claims)
            raise CoalframeError(f"the {kind} {name!r} is claimed by {rivals}; remove one")
        if not claims:
            known = sorted(other for of, other in self._entries if of == kind)
            failed = "".join(f" Plugin {p} failed to load: {e}." for p, e in self.failures.items())
            raise CoalframeError(f"unknown {kind} {name!r}{suggest(name, known)}{failed}")
        return claims[0].component


def _path(component: type) -> str:
    return f"{component.__module__}.{component.__qualname__}"


def _verified(component: Any) -> type[Component]:
    if not (inspect.isclass(component) and issubclass(component, Component)):
        raise CoalframeError(f"{component!r} is not a subclass of one of the six interfaces")
    name = getattr(component, "name", None)
    if getattr(component, "kind", None) not in KINDS or not isinstance(name, str):
        raise CoalframeError(f"{_path(component)} must extend an interface and set name = '...'")
    if not name or set(name) & set(" :,="):
        raise CoalframeError(f"{_path(component)}: {name!r} cannot be used in a spec string")
    if inspect.isabstract(component):
        missing = ", ".join(sorted(component.__abstractmethods__))
        raise CoalframeError(f"{_path(component)} does not implement {missing}")
    if not attrs.has(component):
        raise CoalframeError(f"{_path(component)} must be decorated with @attrs.frozen")
    return cast(type[Component], component)


def suggest(name: str, known: list[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all."""
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    return f"{hint} Known: {', '.join(known) or 'none'}."


@functools.cache
def registry() -> Registry:
    """The registry of this process, loaded at first use."""
    loaded = Registry()
    loaded.load_installed()
    return loaded


def register(component: type[C]) -> type[C]:
    """Make a component known by name without packaging it. Works as a class decorator."""
    _verified(component)
    for claim in registry().claims(component.kind, component.name):
        if _path(claim.component) != _path(component):
            raise CoalframeError(
                f"{_path(component)} cannot take the {component.kind} name {component.name!r}: "
                f"it belongs to {claim.source} ({_path(claim.component)})"
            )
    registry().add(component, component.__module__)
    return component


def resolve(interface: Callable[..., C], value: C | str) -> C:
    """Return a component as it is, or build it from a spec string."""
    base = cast(type[Component], interface)  # abstract, which type[C] would not admit
    if isinstance(value, base):
        return value
    if not isinstance(value, str):
        raise CoalframeError(
            f"expected a {base.kind} or a spec string that names one; got {value!r}"
        )
    name, options = parse_spec(value)
    component = registry().find(base.kind, name)
    fields = {f.alias: f for f in attrs.fields(cast(Any, component)) if f.init}
    for key in options:
        if key not in fields:
            raise CoalframeError(f"{name} has no option {key!r}{suggest(key, list(fields))}")
    missing = [
        key for key, f in fields.items() if f.default is attrs.NOTHING and key not in options
    ]
    if missing:
        example = ",".join(f"{key}=..." for key in missing)
        raise CoalframeError(f"{name} needs a value for {', '.join(missing)}: {name}:{example}")
    return cast(C, component(**options))


def component_field(interface: type[Component], default: Any = attrs.NOTHING) -> Any:
    """An attrs field that takes a component or its spec string."""

    def convert(value: Any) -> Any:
        return None if value is None and default is None else resolve(interface, value)

    return attrs.field(default=default, converter=convert)
