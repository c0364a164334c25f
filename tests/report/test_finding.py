"""The words that given fits lead to."""

import re
from types import SimpleNamespace

import pytest

import coalframe as cf
from coalframe.inference import composite
from coalframe.inference.compare.answer import answer, close_call
from coalframe.inference.compare.result import RatioTest
from coalframe.inference.fit.result import interval_drop
from coalframe.inference.partial import partial_model
from coalframe.inference.space import search_space
from coalframe.report.analysis import chain
from coalframe.report.finding import finding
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
        provenance=composite.provenance((SAMPLE,), model, chain(0.2, 1), 1),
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


def words(*arguments, checks=PASSED, cautions=(), **options):
    return finding(standing(*arguments, **options), checks, cautions)


@pytest.mark.parametrize(
    ("heights", "headline", "grade", "model", "quoted"),
    [
        (MERGERS, "point to multiple", "Strong", 1, "α is 1.23 (95% interval 0.88 to 1.54)"),
        ((0, 4, 0, 4), "point to multiple", "Moderate", 1, "a growth rate up to 79."),
        ((0, 3, 0.5, 3), "point to multiple", "Weak", 1, "left open"),
        (GROWTH, "point to population growth", "Strong", 2, "α down to 0.88."),
        ((0, 2, 7, 9.5), "point to both", "Weak", 3, "rate is 12 (95% interval 4.6 to 79)"),
        ((0, 8, 8, 9), "cannot tell", "Undecided", 3, "With growth alone"),
        ((0, 1, 1, 1.5), "no sign", "Undecided", 0, "does not prove it right"),
        (
            (0, 1, 9, 0, 1, 9),
            "point to multiple",
            "Strong",
            2,
            "dirac at a constant size, ψ is 0.30",
        ),
    ],
)
def test_each_verdict(heights, headline, grade, model, quoted):
    found, table = words(heights), standing(heights)
    assert headline in found.headline and found.grade == grade and quoted in found.sentences
    assert 2 <= len(re.findall(r"\.(?: |$)", found.sentences)) <= 3
    assert table.chosen is table.entries[model]
    assert "no p-value" in found.grounds and "another seed" not in found.grounds


def test_the_falls_are_those_of_the_best_model_without_each_feature():
    assert (
        "by 3.0, without growth by 8.0, and without either by 10.0" in words((0, 2, 7, 10)).grounds
    )


def test_a_close_call_is_called_one():
    assert "without growth is within Monte Carlo error" in words((0, 9, 0, 11), error=0.2).grounds


def test_a_poor_fit_or_doubtful_data_temper_the_finding():
    poor = words(MERGERS, checks=SimpleNamespace(flagged=("tajimas_d",), answer="No fit."))
    assert poor.headline.endswith("fits poorly") and poor.grade == "Tentative"
    assert words(MERGERS, cautions=["Pooled."]).grade == "Tentative"


def test_the_end_of_the_range_searched_is_not_a_finding():
    found = words(GROWTH, growth=(1000, 40, 1000))
    assert "1,000 or more (95% interval from 40 up)" in found.sentences
    assert found.grade == "Tentative" and "growth = 1,000" in found.cautions[0]
    table = tables.models(standing(GROWTH, growth=(5, 0, 1000)))
    assert table.rows[2][table.headings.index("growth")].below == "0 to 1,000*"
    assert "too little" in words((0, 0, 0, 0), alpha=(1, 0.1, 2), growth=(5, 0, 1000)).headline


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
    found, table = words(MERGERS, **bootstrap), tables.models(standing(MERGERS, **bootstrap))
    assert re.findall(r"p = (\S+)", found.grounds) == [shown] * bool(shown)
    assert table.rows[1][table.headings.index("Bootstrap p")].text == (shown or "not converged")
    assert [caution in own for own in found.cautions] == [True] * bool(caution)
    assert found.grade == ("Tentative" if caution else "Strong")


def test_a_bootstrap_that_contradicts_no_sign_is_a_caution():
    assert not words((0, 1, 1, 1.5), p=0.2, replicates=199).cautions
    assert "does reject" in words((0, 1, 1, 1.5), p=0.04, replicates=199).cautions[0]


def test_numbers_are_rounded_to_their_intervals():
    assert [number(v) for v in (0, -1.2345, 99.96, 12345, 2.5e-7)] == [
        *("0", "−1.23", "100", "12,300", "2.50e−07")
    ]
    assert within(1987.64, (1985.2, 1989.9)) == "1,987.6"
    assert span((0.004567, 142.0)) == "0.0046 to 140"
