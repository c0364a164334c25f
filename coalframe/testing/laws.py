"""A law is one identity. This module looks for the smallest example that breaks it."""

from __future__ import annotations

import itertools
import traceback
import unittest
from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol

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
    "coalframe.core.component",
    "coalframe.csds.base",
    "coalframe.csds.copying",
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

    It is ``unchecked`` if it applies but could not be tried, which counts against the component,
    and ``inapplicable`` if it is about something that the component does not have or claim.
    ``held`` and ``refused`` count the examples on which it held, and those the component declined.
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
    """What a law is tried on: draws from a strategy, and a fixed list that is never missed."""

    strategy: st.SearchStrategy[Any]
    fixed: Sequence[Any]
    label: str = "{}"


@attrs.frozen
class Law:
    name: str
    identity: str
    body: Callable[..., None]
    cases: Cases | None
    draws: int

    def run(self, suite: Suite) -> Outcome:
        try:
            bases = recipes(suite.component, suite.examples)
        except Exception as error:
            return Outcome(self.name, self.identity, "unchecked", _describe(error), error=error)
        search = _Search(self, suite)
        if draws := round(self.draws * suite.effort):
            search.search(varied(bases), draws)
        fixed = self.cases.fixed if self.cases else [None]
        for case, recipe in itertools.product(fixed, corners(bases)):
            if search.failure is None:
                search.attempt(recipe, case)
        return search.outcome()


class _Search:
    def __init__(self, law: Law, suite: Suite) -> None:
        self._law, self._suite = law, suite
        self._held = 0
        self._refusals: list[str] = []
        self._excuse = ""
        self._tried: dict[str, Outcome | None] = {}
        self.failure: Outcome | None = None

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
        @hypothesis.given(components, self._law.cases.strategy if self._law.cases else st.none())
        def holds(recipe: Recipe, case: Any) -> None:
            if not self.attempt(recipe, case):
                raise Broken

        try:
            holds()
        except Broken:
            assert self.failure is not None

    def attempt(self, recipe: Recipe, case: Any) -> bool:
        """Each example is tried once, so even a component that ignores seeds fails repeatably."""
        cases = self._law.cases
        example = f"{recipe} on {cases.label.format(case)}" if cases else str(recipe)
        key = f"{id(recipe.example)} {example}"
        if key not in self._tried:
            self._tried[key] = self._judge(recipe, case, example)
        self.failure = self._tried[key] or self.failure
        return self._tried[key] is None

    def _judge(self, recipe: Recipe, case: Any, example: str) -> Outcome | None:
        law = self._law
        try:
            law.body(self._suite, recipe.build(), *([case] if law.cases else []))
        except Inapplicable as excuse:
            self._excuse = self._excuse or str(excuse)
        except Exception as error:
            if not _is_refusal(error):
                return Outcome(
                    law.name, law.identity, "failed", _describe(error), example, error=error
                )
            self._refusals.append(str(error))
        else:
            self._held += 1
        return None

    def outcome(self) -> Outcome:
        if self.failure:
            return self.failure
        status: Status = "passed"
        detail = f"refused: {self._refusals[0]}" if self._refusals else ""
        if not self._held and self._excuse:
            status, detail = "inapplicable", self._excuse
        elif not self._held:
            status, detail = "unchecked", f"every example was {detail}"
        law = self._law
        return Outcome(law.name, law.identity, status, detail, "", self._held, len(self._refusals))


def _is_refusal(error: Exception) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return isinstance(error, CoalframeError) and frame.f_globals["__name__"] not in _GUARDS


def _describe(error: Exception) -> str:
    if isinstance(error, Broken | CoalframeError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {place.name}, line {place.lineno}: {error}"


def law(
    identity: str, cases: Cases | None = None, draws: int = 15
) -> Callable[[Callable[..., None]], Callable[[Any], None]]:
    """Turn a method of (component) or (component, case) into a test that takes no arguments."""

    def decorate(body: Callable[..., None]) -> Callable[[Any], None]:
        stated = Law(body.__name__.removeprefix("test_"), identity, body, cases, draws)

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
