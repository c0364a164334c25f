"""Every built-in component keeps the contracts that plugins are held to."""

import pytest

from coalframe import testing
from coalframe.builtin import coalframe_components
from coalframe.core.registry import resolve

QUICKER = {"is": ["is:particles=2000", 'is:particles=1200,resampler="systematic:every=2"']}


@pytest.mark.parametrize("component", coalframe_components(), ids=lambda c: f"{c.kind}-{c.name}")
def test_contracts(component):
    specs = QUICKER.get(component.name, ())
    examples = [resolve(component, spec) for spec in specs]
    outcomes = {outcome.contract: outcome for outcome in testing.check(component, examples)}
    assert all(o.ok for o in outcomes.values()), "\n".join(
        str(o) for o in outcomes.values() if not o.ok
    )
    if "known_rates" in outcomes:
        assert outcomes["known_rates"].status == "passed"
    if component.name in ("exact", "is", "flow") and component.kind == "estimator":
        assert outcomes["agreement"].held >= 6
