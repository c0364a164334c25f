"""Finds components by name. Built-in and third-party ones arrive through the same hook."""

from __future__ import annotations

import contextlib
import difflib
import inspect
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from typing import Any, NamedTuple, TypeVar, cast

import attrs
import pluggy

from coalframe.core.components.component import HOLDS, Component
from coalframe.core.components.specs import parse_spec
from coalframe.core.errors import CoalframeError

GROUP = "coalframe"
KINDS = (
    *("coalescent", "mutation", "demography"),
    *("csd", "proposal", "resampler", "estimator"),
    *("format", "check"),
)
BUILT_IN: list[object] = []  # the package's own plugin, which `coalframe` adds as it is imported

#: Marks a plugin's function ``coalframe_components()``, which returns its component classes.
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)

C = TypeVar("C", bound=Component)

_NAME = re.compile(r"\w[\w.+\-]*")
_UNPROCESSED_FIELD = type(attrs.field())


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
        self._lock = threading.RLock()
        self._waiting: dict[metadata.EntryPoint, str] | None = None
        self.failures: dict[str, str] = {}

    def load_installed(self) -> None:
        """Load the built-ins, even from a bare checkout, and every entry point not yet loaded.

        A plugin may use the registry while it is being imported. It then waits for a later call.
        """
        with self._lock:
            if self._waiting is None:
                for module in BUILT_IN:
                    self.load(module, "coalframe")
                self._waiting = self._discover()
            for point, source in list(self._waiting.items()):
                if point in self._waiting and not _being_imported(point):
                    # What a plugin prints must not end up among the results.
                    quiet = contextlib.redirect_stdout(sys.stderr)
                    with self._reporting(f"{source} ({point.value})"), quiet:
                        self.load(point.load(), source)
                    self._waiting.pop(point, None)

    def _discover(self) -> dict[metadata.EntryPoint, str]:
        """Entry points and their packages, a package at a time: any may have damaged metadata."""
        found: dict[metadata.EntryPoint, str] = {}
        seen = set()
        for package in metadata.distributions():
            try:
                points = package.entry_points.select(group=GROUP)
            except Exception as error:
                with self._reporting(f"{_name(package)} (entry_points.txt)"):
                    if f"[{GROUP}]" in (package.read_text("entry_points.txt") or ""):
                        raise error
                continue
            source = _name(package) if points else ""
            if (key := re.sub(r"[-_.]+", "-", source).lower()) not in seen:
                seen.add(key)  # the first on the path is the one that Python imports
                found |= dict.fromkeys(points, source)
        return found

    @contextlib.contextmanager
    def _reporting(self, plugin: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.failures[plugin] = f"{type(error).__name__}: {error}"

    def load(self, plugin: object, source: str) -> None:
        """Add all the components of a module that implements the hook, or none of them."""
        if self._manager.is_registered(plugin):
            return
        others = self._manager.get_plugins()
        self._manager.register(plugin, f"{source}#{len(others)}")
        answers = self._manager.subset_hook_caller("coalframe_components", others)()
        if not answers:
            raise CoalframeError(
                "it needs a function coalframe_components(), decorated with "
                "@coalframe.hookimpl, that returns its component classes"
            )
        if not all(isinstance(answer, Iterable) for answer in answers):
            raise CoalframeError("coalframe_components() must return a list of classes")
        for component in [_verified(c) for answer in answers for c in answer]:
            self.add(component, source)

    def add(self, component: type[Component], source: str) -> None:
        """Record a claim to a name. One class has one claim, however often it is offered."""
        claims = self._entries.setdefault((component.kind, component.name), [])
        if all(claim.component is not component for claim in claims):
            claims.append(Entry(component, source))

    def define(self, component: type[Component]) -> None:
        """Give a free name to a class. One that is defined again replaces its older self."""
        with self._lock:
            claims = self.claims(component.kind, component.name)
            for claim in claims:
                if _path(claim.component) != _path(component):
                    raise CoalframeError(
                        f"{_path(component)} cannot take the {component.kind} name "
                        f"{component.name!r}: it belongs to {_owner(claim)}"
                    )
            source = claims[0].source if claims else component.__module__
            self._entries[component.kind, component.name] = [Entry(component, source)]

    def entries(self) -> list[Entry]:
        """Every claim, ordered by kind and name."""
        keys = sorted(self._entries, key=lambda key: (KINDS.index(key[0]), key[1]))
        return [entry for key in keys for entry in self._entries[key]]

    def ready(self, kind: str) -> list[Any]:
        """The classes of this kind that need no option: the built-in ones first, as they came."""
        claims = [c for (of, _), rivals in self._entries.items() if of == kind for c in rivals]
        claims.sort(key=lambda claim: claim.source != GROUP)
        return [claim.component for claim in claims if not _required(claim.component)]

    def source(self, component: type[Component]) -> str:
        """The package that provides a class, or its module if it is not registered."""
        claims = self.claims(component.kind, getattr(component, "name", ""))
        return next((c.source for c in claims if c.component is component), component.__module__)

    def claims(self, kind: str, name: str) -> list[Entry]:
        """All that claim this name: one, unless there is a conflict."""
        return list(self._entries.get((kind, name), ()))

    def conflicts(self) -> dict[tuple[str, str], str]:
        """For each kind and name that has several claims, a message that names them all."""
        return {
            (kind, name): f"the {kind} {name!r} is claimed by "
            f"{' and '.join(map(_owner, claims))}; remove one"
            for (kind, name), claims in self._entries.items()
            if len(claims) > 1
        }

    def find(self, kind: str, name: str) -> type[Component]:
        """The class of this kind and name."""
        claims = self.claims(kind, name)
        if len(claims) > 1:
            raise CoalframeError(self.conflicts()[kind, name])
        if not claims:
            known = sorted(other for of, other in self._entries if of == kind)
            hints = [f" The name is known as: {of}." for of in KINDS if self.claims(of, name)]
            hints += [f" Plugin {p} failed to load: {e}." for p, e in self.failures.items()]
            raise CoalframeError(f"unknown {kind} {name!r}{suggest(name, known)}{''.join(hints)}")
        return claims[0].component


def _name(package: metadata.Distribution) -> str:
    try:
        return package.name or "an unnamed package"
    except Exception:
        return "an unnamed package"


def _being_imported(point: metadata.EntryPoint) -> bool:
    """Whether the import of its module, or of a package above that, has begun but not ended."""
    path = point.value.partition(":")[0].strip().split(".")
    modules = (sys.modules.get(".".join(path[: i + 1])) for i in range(len(path)))
    return any(getattr(getattr(m, "__spec__", None), "_initializing", False) for m in modules)


def _path(component: type) -> str:
    return f"{component.__module__}.{component.__qualname__}"


def _owner(claim: Entry) -> str:
    return f"{claim.source} ({_path(claim.component)})"


def _required(component: Any) -> list[str]:
    return [f.alias for f in attrs.fields(component) if f.init and f.default is attrs.NOTHING]


def _verified(component: Any) -> type[Component]:
    is_component = inspect.isclass(component) and issubclass(component, Component)
    if not is_component or getattr(component, "kind", None) not in KINDS:
        raise CoalframeError(f"{component!r} is not a subclass of one of the interfaces")
    name = getattr(component, "name", None)
    if not isinstance(name, str):
        raise CoalframeError(f"{_path(component)} must set name: ClassVar[str] = '...'")
    if not _NAME.fullmatch(name):
        raise CoalframeError(f"{_path(component)}: {name!r} cannot be used in a spec string")
    if inspect.isabstract(component):
        missing = ", ".join(sorted(component.__abstractmethods__))
        raise CoalframeError(f"{_path(component)} does not implement {missing}")
    unprocessed = any(isinstance(value, _UNPROCESSED_FIELD) for value in vars(component).values())
    if unprocessed or not attrs.has(component):
        raise CoalframeError(
            f"{_path(component)} must be decorated with @attrs.frozen, below any @register"
        )
    return cast(type[Component], component)


def suggest(name: str, known: list[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all."""
    spelling = {other.lower(): other for other in known}
    nearest = difflib.get_close_matches(name.lower(), spelling, n=1)
    nearest = nearest or [other for other in spelling if name and other.startswith(name.lower())]
    hint = f"; did you mean {spelling[nearest[0]]!r}?" if nearest else "."
    return f"{hint} Known: {', '.join(known) or 'none'}."


_REGISTRY = Registry()


def registry() -> Registry:
    """The registry of this process, loaded at first use."""
    _REGISTRY.load_installed()
    return _REGISTRY


def register(component: type[C]) -> type[C]:
    """Make a component known by name without packaging it. Works as a class decorator."""
    registry().define(_verified(component))
    return component


def class_of(interface: Any, name: str, doc: str | None, **members: Any) -> Any:
    """Make a built-in class that has no fields, from values and plain functions."""
    members = {k: staticmethod(v) if callable(v) else v for k, v in members.items()}
    members["__reduce__"] = lambda _: (resolve, (interface, name))  # as no module holds the class
    members |= {"name": name, "__doc__": doc, "__module__": interface.__module__}
    return type(name, (interface,), members)


def is_built_in(component: type[Component]) -> bool:
    return registry().source(component) == GROUP


def credited(component: type[Component]) -> str:
    """Such as 'the format fasta', with the package in brackets if it is a plugin's."""
    source = "" if is_built_in(component) else f" (from {registry().source(component)})"
    return f"the {component.kind} {getattr(component, 'name', component.__name__)}{source}"


@contextlib.contextmanager
def blaming(component: type[Component]) -> Iterator[None]:
    """Turn whatever a plugin's component raises into an error that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if is_built_in(component) or isinstance(error, MemoryError):
            raise
        verb = (
            "says" if isinstance(error, CoalframeError) else f"failed with {type(error).__name__}"
        )
        raise CoalframeError(f"{credited(component)} {verb}: {error}") from error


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
    fields = [f.alias for f in attrs.fields(cast(Any, component)) if f.init]
    for key in options:
        if key not in fields:
            raise CoalframeError(f"{name} has no option {key!r}{suggest(key, fields)}")
    if missing := [key for key in _required(component) if key not in options]:
        example = ",".join(f"{key}=..." for key in missing)
        raise CoalframeError(f"{name} needs a value for {', '.join(missing)}: {name}:{example}")
    try:
        return cast(C, component(**options))
    except (TypeError, ValueError) as error:  # from a plugin's own converters and validators
        raise CoalframeError(f"in {value!r}: {error.args[0] if error.args else error}") from error


def component_field(interface: type[Component], default: Any = attrs.NOTHING) -> Any:
    """An attrs field that takes a component or its spec string.

    In a model, the parameters of that component can be fitted as ``field.parameter``.
    """

    def convert(value: Any) -> Any:
        return None if value is None and default is None else resolve(interface, value)

    return attrs.field(default=default, converter=convert, metadata={HOLDS: interface})
