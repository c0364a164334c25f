"""A law is one identity. This module looks for the smallest example that breaks it."""

from __future__ import annotations

import traceback
import unittest
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import attrs
import hypothesis
from hypothesis import strategies as st

from coalframe.core.errors import CoalframeError
from coalframe.testing.instances import Recipe, corners, recipes, varied

# A CoalframeError from one of these modules rejects what a component handed over. From anywhere
# else, it is the component declining a model or a sample, which it may.
_GUARDS = {
    "coalframe.coalescents.base",
    "coalframe.coalescents.rates",
    "coalframe.core.components.component",
    "coalframe.csds.base",
    "coalframe.csds.copying",
    "coalframe.demography.pieces",
    "coalframe.mutation.loci",
    "coalframe.proposals.base",
}

Status = Literal["passed", "failed", "unchecked", "inapplicable"]


class Suite(Protocol):
    component: Any
    examples: Sequence[Any]
    effort: float


@attrs.frozen
class Outcome:
    """What became of one contract.

    It is ``unchecked`` if it could not be tried on some kind of case that the component accepts,
    which counts against the component, and ``inapplicable`` if it is about something that the
    component does not have or claim. ``held`` and ``refused`` count the examples on which it held,
    and those that the component declined.
    """

    contract: str
    identity: str
    status: Status
    detail: str = ""
    example: str = ""
    held: int = 0
    refused: int = 0
    error: BaseException | None = attrs.field(default=None, eq=False, repr=False)

    @property
    def ok(self) -> bool:
        """Whether it passed or is inapplicable."""
        return self.status in ("passed", "inapplicable")

    def __str__(self) -> str:
        lines = [f"{self.contract} {self.status}: {self.identity}", self.detail]
        lines.append(self.example and f"minimal example: {self.example}")
        return "\n  ".join(filter(None, lines))


class Broken(AssertionError):
    """The identity does not hold for the example at hand."""


class Inapplicable(Exception):
    """The identity says nothing about the example at hand."""


def require(condition: Any, detail: str) -> None:
    if not condition:
        raise Broken(detail)


@attrs.frozen
class Cases:
    """What a law is tried on: draws from a strategy, and cases that are ``offered`` for a class.

    Offered cases are tried until the law has held on each of their ``traits``, so a case that is
    declined is made up for by others. By default each is a trait of its own. The law is unchecked
    if the component accepts one of the ``kinds`` and the law never held on that kind.
    """

    strategy: st.SearchStrategy[Any]
    offered: Callable[[Any], Sequence[Any]]
    label: str = "{}"
    traits: Callable[[Any], set[Hashable]] = lambda case: {case}
    kinds: Callable[[Any], Collection[str]] = lambda case: ()


_NO_CASES = Cases(st.none(), lambda _: [None])


@attrs.frozen
class Law:
    """``ask``, called like ``body``, puts a case to the component to learn if it accepts it."""

    name: str
    identity: str
    body: Callable[..., None]
    cases: Cases | None
    draws: int
    ask: Callable[..., object] | None

    def run(self, suite: Suite) -> Outcome:
        cases = self.cases or _NO_CASES
        try:
            bases = recipes(suite.component, suite.examples)
            offered = [(case, cases.traits(case)) for case in cases.offered(suite.component)]
        except Exception as error:
            return Outcome(self.name, self.identity, "unchecked", _describe(error), error=error)
        search = _Search(self, suite)
        if draws := round(self.draws * suite.effort):
            search.search(varied(bases), draws)
        for recipe in corners(bases):
            search.cover(recipe, offered)
        return search.outcome(bases)


class _Trial(NamedTuple):
    """One example. It is ``declined`` at once, or ``abandoned`` after it was accepted."""

    recipe: Recipe
    kinds: Collection[str]
    verdict: Literal["held", "failed", "excused", "declined", "abandoned"]
    reason: str = ""
    failure: Outcome | None = None


class _Search:
    def __init__(self, law: Law, suite: Suite) -> None:
        self._law, self._suite, self._cases = law, suite, law.cases or _NO_CASES
        self._trials: dict[str, _Trial] = {}
        self.failure: Outcome | None = None

    def cover(self, recipe: Recipe, offered: Sequence[tuple[Any, set[Hashable]]]) -> None:
        """Always try the case with the most traits that the law has yet to hold on."""
        waiting = list(offered)
        while waiting and self.failure is None:
            case, traits = waiting.pop(max(range(len(waiting)), key=lambda i: len(waiting[i][1])))
            if self.attempt(recipe, case).verdict == "held":
                waiting = [(other, left) for other, own in waiting if (left := own - traits)]

    def search(self, components: st.SearchStrategy[Recipe], draws: int) -> None:
        """Hypothesis replays the smallest failure last, so that is the one left in `failure`."""

        @hypothesis.settings(
            max_examples=draws,
            derandomize=True,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(components, self._cases.strategy)
        def holds(recipe: Recipe, case: Any) -> None:
            if self.attempt(recipe, case).failure:
                raise Broken

        try:
            holds()
        except Broken:
            assert self.failure is not None

    def attempt(self, recipe: Recipe, case: Any) -> _Trial:
        """Each example is tried once, so even a component that ignores seeds fails repeatably."""
        example = (
            f"{recipe} on {self._cases.label.format(case)}" if self._law.cases else str(recipe)
        )
        key = f"{id(recipe.example)} {example}"
        if key not in self._trials:
            self._trials[key] = self._judge(recipe, case, example)
        self.failure = self._trials[key].failure or self.failure
        return self._trials[key]

    def _judge(self, recipe: Recipe, case: Any, example: str) -> _Trial:
        law, kinds, accepted = self._law, self._cases.kinds(case), False
        try:
            component = recipe.build()
            if law.ask:
                law.ask(self._suite, component, case)
                accepted = True
            law.body(self._suite, component, *([case] if law.cases else []))
        except Inapplicable as excuse:
            return _Trial(recipe, kinds, "excused", str(excuse))
        except Exception as error:
            if is_refusal(error):
                return _Trial(recipe, kinds, "abandoned" if accepted else "declined", str(error))
            detail = _describe(error)
            failure = Outcome(law.name, law.identity, "failed", detail, example, error=error)
            return _Trial(recipe, kinds, "failed", failure=failure)
        return _Trial(recipe, kinds, "held")

    def outcome(self, bases: Sequence[Recipe]) -> Outcome:
        if self.failure:
            return self.failure
        trials = list(self._trials.values())
        held, excused = _having(trials, "held"), _having(trials, "excused")
        refused = _having(trials, "declined", "abandoned")
        status: Status = "passed"
        detail = f"refused: {refused[0].reason}" if refused else ""
        if not (held or excused):
            status, detail = "unchecked", f"every example was {detail}"
        elif gap := next((gap for base in bases for gap in _gaps(base, trials)), ""):
            status, detail = "unchecked", gap
        elif not held:
            status, detail = "inapplicable", excused[0].reason
        law = self._law
        return Outcome(law.name, law.identity, status, detail, "", len(held), len(refused))


def _having(trials: Sequence[_Trial], *verdicts: str) -> list[_Trial]:
    return [trial for trial in trials if trial.verdict in verdicts]


def _gaps(base: Recipe, trials: Sequence[_Trial]) -> Iterator[str]:
    """What the law says nothing about, although one example of the component is meant for it."""
    own = [trial for trial in trials if trial.recipe.example is base.example]
    held = _having(own, "held")
    if base.example is not None and len(_having(own, "declined")) == len(own):
        yield f"the example {base} declined every case: {own[0].reason}"
    tried = {kind for trial in held for kind in trial.kinds}
    for trial in _having(own, "abandoned"):
        untried = [kind for kind in trial.kinds if kind not in tried]
        if untried or not held:
            what = " and ".join(untried) or "some cases"
            yield f"{trial.recipe} accepts {what}, but none could be checked: {trial.reason}"


def is_refusal(error: Exception) -> bool:
    """Whether a component raised this to decline a model or a sample."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return isinstance(error, CoalframeError) and frame.f_globals["__name__"] not in _GUARDS


def accepts(call: Callable[..., object], *arguments: Any) -> bool:
    """Whether a method of a component does not decline these arguments."""
    try:
        call(*arguments)
    except CoalframeError as error:
        if not is_refusal(error):
            raise
        return False
    return True


def _describe(error: Exception) -> str:
    if isinstance(error, Broken | CoalframeError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {place.name}, line {place.lineno}: {error}"


def law(
    identity: str,
    cases: Cases | None = None,
    draws: int = 15,
    ask: Callable[..., object] | None = None,
) -> Callable[[Callable[..., None]], Callable[[Any], None]]:
    """Turn a method of (component) or (component, case) into a test that takes no arguments."""

    def decorate(body: Callable[..., None]) -> Callable[[Any], None]:
        stated = Law(body.__name__.removeprefix("test_"), identity, body, cases, draws, ask)

        def test(self: Suite) -> None:
            __tracebackhide__ = True
            outcome = stated.run(self)
            if outcome.status == "inapplicable":
                raise unittest.SkipTest(outcome.detail)
            if not outcome.ok:
                cause = None if isinstance(outcome.error, Broken) else outcome.error
                raise AssertionError(str(outcome)) from cause

        test.__name__, test.__doc__ = body.__name__, identity
        test.law = stated  # type: ignore[attr-defined]
        return test

    return decorate
