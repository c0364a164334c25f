"""The words that given evidence and fits lead to."""

import re
from types import SimpleNamespace

import pytest

import coalframe as cf
from coalframe.inference import composite
from coalframe.inference.chain.estimator import MarkovChain
from coalframe.inference.compare.answer import answer, close_call
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.fit.result import interval_drop
from coalframe.inference.partial import partial_model
from coalframe.inference.posterior.history import Expansion
from coalframe.inference.space import search_space
from coalframe.report.evidence import Support
from coalframe.report.finding import Facts, finding
from coalframe.report.page import tables
from coalframe.report.standing import Standing
from coalframe.report.words import number, span, within

SAMPLE = cf.Sample({"00": 9, "01": 2, "10": 1})
VALUES = {"theta": (2, 1, 4), "alpha": (1.234, 0.876, 1.543), "growth": (12.3, 4.56, 78.9)}
VALUES["psi"] = (0.3, 0.1, 0.5)
PASSED = SimpleNamespace(flagged=())
MERGERS, GROWTH = (0, 9, 1, 9), (0, 1, 9, 9)


def fitted(coalescent, demography, values):
    model, free = partial_model(coalescent, "infinite-sites", demography)
    axes = search_space(model, free, {}).axes
    return cf.Fit(
        parameters={name: values[name][0] for name in free},
        intervals={name: values[name][1:] for name in free},
        level=0.95,
        monte_carlo_errors=dict.fromkeys(free, 0.01),
        interval_errors=dict.fromkeys(free, (0.01, 0.01)),
        **dict.fromkeys(("log_likelihood", "standard_error", "aic")),
        reliable=True,
        approximate=False,
        composite=False,
        boundary=tuple(n for n in free if values[n][0] in (axes[n].low, axes[n].high)),
        warnings=(),
        searched=axes,
        evaluations=(),
        provenance=composite.provenance((SAMPLE,), model, MarkovChain(), 1),
        model=model,
    )


def standing(heights, error=0.01, p=None, replicates=0, doubtful=0, **values):
    """``heights`` are log-likelihoods: Kingman, Beta and perhaps Dirac; then each with growth."""
    width = len(heights) // 2
    fits = {
        f"{c} + {d}": fitted(c, d, VALUES | values)
        for d in ("constant", "exponential")
        for c in ("kingman", "beta", "dirac")[:width]
    }
    null, *others = fits
    tests = {
        name: RatioTest(2 * height, 2 * error, p, p and 0.01, doubtful, (0.0,) * replicates)
        for name, height in zip(others, heights[1:], strict=True)
    }
    cells = [cf.Estimate(height, error) for height in heights]
    table, drop = [cells[:width], cells[width:]], interval_drop(0.95)
    said = answer(table, drop, "growth")
    facts = True, False, False, close_call(table, drop), fits[null].provenance
    return Standing(cf.Comparison(fits, null, tests, *facts, *said))


def support(fall, error=0.1, at_least=False, unbounded=False):
    return Support(1.234, (0.876, 1.543), unbounded, fall, error, at_least, None)


def history(chance, unit="years"):
    rise = Expansion(12345, (8000, 20000), 123, (21, 4567), chance)
    return SimpleNamespace(expansion=rise, time_unit=unit)


def words(
    fall, chances=(0.5, 0.5), constant=0, *, checks=PASSED, cautions=(), fits=None, **options
):
    """``chances`` are those of growth, with and without multiple mergers."""
    histories = dict(zip(("with", "without"), map(history, chances), strict=True))
    facts = Facts(12, "a free size history", support(fall, **options), support(constant), histories)
    return finding(facts, checks, cautions, fits)


@pytest.mark.parametrize(
    ("facts", "verdict", "grade", "quoted"),
    [
        ((9,), "multiple mergers", "Strong", "α is 1.23 (95% interval 0.88 to 1.54)"),
        ((4, (0.9, 1)), "multiple mergers", "Moderate", "left open: the chance is 0.90."),
        ((2.5,), "multiple mergers", "Weak", "even allowing for a free size history"),
        (
            (1, (1, 1), 9),
            "growth",
            "Strong",
            "120-fold (95% interval 21 to 4,600), around 12,000 years",
        ),
        ((1, (0.98, 1)), "growth", "Weak", "α down to 0.88"),
        ((9, (0.996, 1)), "both", "Moderate", "(8,000 to 20,000)"),
        ((1, (0.9, 1)), "cannot tell", "Undecided", "Without multiple mergers, the size rose"),
        ((1, (0.5, 0.5), 9), "cannot tell", "Undecided", "fit poorly under the standard model"),
        ((1, (0.97, 0.97), 1), "neither", "Undecided", "neither are they ruled out"),
    ],
)
def test_each_verdict(facts, verdict, grade, quoted):
    found = words(*facts)
    assert (found.verdict, found.grade) == (verdict, grade) and quoted in found.sentences
    assert len(re.findall(r"\.(?: |$)", found.sentences)) == 3
    assert "no p-value" in found.grounds and "another seed" not in found.grounds


def test_a_close_call_and_a_lower_bound_are_called_so():
    assert "within Monte Carlo error" in words(2.2, error=0.2).grounds
    assert "falls by more than 6.0" in words(6, at_least=True).grounds


def test_a_poor_fit_or_doubtful_data_temper_the_finding():
    poor = words(9, checks=SimpleNamespace(flagged=("tajimas_d",), answer="No fit."))
    assert poor.headline.endswith("fits poorly") and poor.grade == "Tentative"
    assert words(9, cautions=["Pooled."]).grade == "Tentative"


def test_the_end_of_the_range_searched_is_not_a_finding():
    assert "(95% interval up to 1.54)" in words(9, unbounded=True).sentences
    assert "too little" in words(0, unbounded=True).headline
    table = tables.models(standing(GROWTH, growth=(5, 0, 1000)))
    assert table.rows[2][table.headings.index("growth")].below == "0 to 1,000*"


@pytest.mark.parametrize(
    ("bootstrap", "shown", "caution"),
    [
        ({"p": 0.005, "replicates": 199}, "0.0050", None),
        ({"p": 0.2, "replicates": 199}, "0.20", "does not reject"),
        ({"p": 0.1, "replicates": 9}, "0.10", "no p-value can be as low"),
        ({"p": 0.005, "replicates": 199, "doubtful": 20}, None, "gives no p-value"),
    ],
)
def test_a_p_value_needs_a_sound_bootstrap(bootstrap, shown, caution):
    fits = standing(MERGERS, **bootstrap)
    found, table = words(9, fits=fits), tables.models(fits)
    assert re.findall(r"p = (\S+)", found.grounds) == [shown] * bool(shown)
    assert table.rows[1][table.headings.index("Bootstrap p")].text == (shown or "not converged")
    assert [caution in own for own in found.cautions] == [True] * bool(caution)
    assert found.grade == ("Tentative" if caution else "Strong")


def test_a_bootstrap_that_contradicts_no_sign_is_a_caution():
    assert not words(1, fits=standing((0, 1, 1, 1.5), p=0.2, replicates=199)).cautions
    assert (
        "does reject" in words(1, fits=standing((0, 1, 1, 1.5), p=0.04, replicates=199)).cautions[0]
    )


def test_numbers_are_rounded_to_their_intervals():
    assert [number(v) for v in (0, -1.2345, 99.96, 12345, 2.5e-7)] == [
        *("0", "−1.23", "100", "12,300", "2.50e−07")
    ]
    assert within(1987.64, (1985.2, 1989.9)) == "1,987.6"
    assert span((0.004567, 142.0)) == "0.0046 to 140"
