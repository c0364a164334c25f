"""Every built-in component keeps the contracts that plugins are held to."""

import pytest

import coalframe as cf
from coalframe import testing
from coalframe.builtin import coalframe_components
from coalframe.core.components.registry import resolve
from coalframe.testing.problems import PROBLEMS

pytestmark = pytest.mark.slow

QUICKER = {
    "is": ["is:particles=2000", 'is:particles=1200,resampler="systematic:every=2"'],
    "flow": ["flow:target_se=0.03"],
    "chain": ["chain:target_se=0.2"],
    "smc": ["smc:target_se=0.03"],
}
COMPONENTS = [
    pytest.param(component, marks=[pytest.mark.long] * (component.name in ("chain", "smc")))
    for component in coalframe_components()
]


@pytest.mark.parametrize("component", COMPONENTS, ids=lambda c: f"{c.kind}-{c.name}")
def test_contracts(component):
    specs = QUICKER.get(component.name, ())
    examples = [resolve(component, spec) for spec in specs]
    outcomes = {outcome.contract: outcome for outcome in testing.check(component, examples)}
    assert all(o.ok for o in outcomes.values()), "\n".join(
        str(o) for o in outcomes.values() if not o.ok
    )
    if "known_rates" in outcomes:
        assert outcomes["known_rates"].status == "passed"
    if component.name in ("exact", "is", "flow", "smc") and component.kind == "estimator":
        assert outcomes["agreement"].held >= 12


def test_smc_takes_the_random_rates_that_the_contracts_offer():
    """Were they too fast for it, its contracts would pass and say nothing about them."""
    smc = resolve(cf.Estimator, "smc:target_se=0.5")
    offered = [c for c in PROBLEMS.offered(type(smc)) if c.model.coalescent == cf.Kingman()]
    cases = [case for case in offered if case.problem().loci.random_rates]
    assert cases
    for case in cases:
        assert cf.likelihood(*case, smc, seed=1, workers=1).log_likelihood < 0
