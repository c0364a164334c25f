"""Every built-in component keeps the contracts that plugins are held to."""

import pytest

import coalframe as cf
from coalframe import testing
from coalframe.builtin import coalframe_components
from coalframe.core.registry import resolve
from coalframe.testing.problems import PROBLEMS

QUICKER = {
    "is": ["is:particles=2000", 'is:particles=1200,resampler="systematic:every=2"'],
    "smc": ["smc:target_se=0.03"],
}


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
    if component.name in ("exact", "is", "flow", "smc") and component.kind == "estimator":
        assert outcomes["agreement"].held >= 12


def test_smc_declines_no_kind_of_finite_sites_that_the_contracts_offer():
    """Were the rates too high for it, its contracts would pass and say nothing about them."""
    smc = resolve(cf.Estimator, "smc:target_se=0.5")
    cases = {case.model.mutation: case for case in PROBLEMS.offered(type(smc))}
    finite = [case for case in cases.values() if not case.problem().loci.once]
    assert any(case.problem().loci.random_rates for case in finite)
    for case in finite:
        assert cf.likelihood(*case, smc, seed=1, workers=1).log_likelihood < 0
