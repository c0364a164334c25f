"""The finding in plain sentences, and how sure it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from scipy.special import ndtri

from coalframe.core.notices import Notice
from coalframe.inference.fit.result import interval_drop
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.history import SizeHistory
from coalframe.report.evidence import CUT, LEVEL, Support
from coalframe.report.standing import Standing
from coalframe.report.words import joined, number, span, within

# The falls in log-likelihood that end intervals of 99.9% and 99%.
_GRADES = ((interval_drop(0.999), "Strong"), (interval_drop(0.99), "Moderate"), (0.0, "Weak"))
HEADLINES = {
    "multiple mergers": "The data point to multiple mergers",
    "growth": "The data point to population growth",
    "both": "The data point to both multiple mergers and growth",
    "cannot tell": "The data cannot tell multiple mergers from other causes",
    "neither": "The data show no sign of multiple mergers or growth",
}
MERGERS = "many lineages can merge at once, as when a few parents leave most of the offspring"
_INTERVAL = f"{100 * LEVEL:g}% interval"
_SIGNIFICANT = 0.05
CLOSE_CALL = (
    "The fall is within Monte Carlo error of its threshold, so another seed may judge it "
    "otherwise; a smaller --target-se steadies it."
)


class Finding(NamedTuple):
    """``grade`` is how sure it is, in a word, and ``grounds`` are the reasons for that word."""

    verdict: str
    headline: str
    sentences: str
    grade: str
    grounds: str
    cautions: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.headline}. {self.sentences} How sure: {self.grade.lower()}. {self.grounds}"


class Facts(NamedTuple):
    """What a finding rests on.

    ``support`` is for multiple mergers when all that is ``allowed`` may stand in for them, and
    ``constant`` is that at a constant size. The ``histories`` are "with" and "without" them.
    """

    n: int
    allowed: str
    support: Support
    constant: Support | None
    histories: Mapping[str, SizeHistory]

    def chance(self, mergers: str = "with") -> float:
        """The posterior probability that the population has grown."""
        rise = self.histories[mergers].expansion if mergers in self.histories else None
        return rise.chance if rise else 0.0

    def growth(self, mergers: str = "with") -> float:
        """That chance, as the fall in log-likelihood that a normal law would give it."""
        return max(float(ndtri(self.chance(mergers))), 0) ** 2 / 2

    @property
    def verdict(self) -> str:
        if self.growth() > CUT:
            return "both" if self.support.needed else "growth"
        if self.support.needed:
            return "multiple mergers"
        poor = self.growth("without") > CUT or (self.constant and self.constant.needed)
        return "cannot tell" if poor else "neither"

    @property
    def merging(self) -> bool:
        """Whether the finding's model has multiple mergers. It does if the data cannot tell."""
        return self.verdict not in ("growth", "neither")


def withheld(failed: str, budget: float, cautions: Sequence[str]) -> Finding:
    """What stands for the finding when the chains for the ``failed`` model did not converge."""
    return Finding(
        "unknown",
        "No finding: the run did not converge",
        f"The chains did not converge for {failed}, so nothing can be said yet about "
        f"multiple mergers or growth. Run it again with more work allowed, as with --budget "
        f"{max(5 * budget, 60):g}. If that fails too, try one population or fewer sequences.",
        "Unknown",
        "Numbers from chains that have not converged can be far off, so they are left out.",
        tuple(cautions),
    )


def refused(obstacles: Sequence[Notice], cautions: Sequence[str]) -> Finding:
    """What stands for the finding when the sites cannot be taken to share one genealogy."""
    remedy = "Use a stretch that does not recombine, such as a mitochondrial gene."
    return Finding(
        "unknown",
        "No finding: the sites do not share one tree",
        f"{obstacles[0].statement} {obstacles[0].advice or remedy}",
        "Unknown",
        "Forced onto one tree, such data look like growth or multiple mergers even when there is "
        "neither, so no model was fitted.",
        (*obstacles, *cautions),
    )


def finding(
    facts: Facts, checks: Predictive, cautions: Sequence[str], standing: Standing | None = None
) -> Finding:
    """``checks`` are of the model that the verdict names, and ``cautions`` are about the data."""
    verdict, headline = facts.verdict, HEADLINES[facts.verdict]
    if verdict == "neither" and facts.support.open:
        headline = "The data say too little to show multiple mergers or growth"
    doubts = _not_borne_out(verdict, standing) if standing and standing.replicates else ()
    cautions = [*cautions, *(Notice("not-borne-out", words) for words in doubts)]
    if checks.flagged:
        headline += ", but the model fits poorly"
        misfit = f"{checks.answer} Something that it leaves out may be at work."
        cautions.insert(0, Notice("poor-fit", misfit))
    falls = {"multiple mergers": facts.support.fall, "growth": facts.growth()}
    falls["both"], grade = min(falls.values()), "Undecided"
    if verdict in falls:
        grade = graded(falls[verdict], cautions)
    sentences, grounds = " ".join(_sentences(facts)), " ".join(_grounds(facts, standing))
    return Finding(verdict, headline, sentences, grade, grounds, tuple(cautions))


def graded(fall: float, cautions: Sequence[str]) -> str:
    return "Tentative" if cautions else next(word for least, word in _GRADES if fall >= least)


def alpha_sentence(support: Support, kind: str = "") -> str:
    return (
        f"Under the Beta coalescent, {kind}α is {support.alpha:.2f} ({_INTERVAL} "
        f"{alpha_interval(support)}), where α = 2 would mean no multiple mergers."
    )


def alpha_interval(support: Support) -> str:
    """The end of the range searched is no finding, so it is not given as one."""
    low, high = (f"{end:.2f}" for end in support.interval)
    return f"up to {high}" if support.open else f"{low} to {high}"


def fall(support: Support) -> str:
    return f"more than {support.fall:.1f}" if support.at_least else f"{support.fall:.1f}"


def _chance(value: float) -> str:
    return "over 0.999" if value > 0.999 else f"{value:.{3 if value > 0.95 else 2}f}"


def _rise(facts: Facts, mergers: str) -> str:
    history = facts.histories[mergers if facts.chance(mergers) else "with"]
    rise = history.expansion
    assert rise
    unit = "years ago" if history.time_unit == "years" else "mutations back along a lineage"
    return (
        f"rose about {number(rise.factor, 2)}-fold ({_INTERVAL} "
        f"{' to '.join(number(end, 2) for end in rise.factor_interval)}), around "
        f"{within(rise.time, rise.time_interval)} {unit} ({span(rise.time_interval)})."
    )


def _sentences(facts: Facts) -> list[str]:
    """What the data do not ask for is left open, with the limit that they set on it."""
    sample, support = f"These {facts.n:,} sequences", facts.support
    standard = "the standard model, Kingman's coalescent at a constant size"
    alpha = alpha_sentence(support)
    limit = (
        "any α in the range searched" if support.open else f"α down to {support.interval[0]:.2f}"
    )
    no_mergers = (
        "Multiple mergers are not needed, but neither are they ruled out: the data allow the Beta "
        f"coalescent with {limit}, where α = 2 means none."
    )
    no_growth = (
        f"Whether the population has grown is left open: the chance is {facts.chance():.2f}."
    )
    mergers = f"{sample} fit better if {MERGERS}, even allowing for {facts.allowed}."
    match facts.verdict:
        case "multiple mergers":
            return [mergers, alpha, no_growth]
        case "both":
            return [mergers, alpha, f"The population's size {_rise(facts, 'with')}"]
        case "growth":
            grown = (
                f"{sample} come from a population that has grown, with or without multiple mergers."
            )
            return [grown, f"Its size {_rise(facts, 'without')}", no_mergers]
        case "cannot tell":
            poor = f"{sample} fit poorly under {standard}, but {facts.allowed} can explain that."
            if facts.growth("without") <= CUT:
                return [poor, no_mergers, no_growth]
            either = (
                f"With them it need not have grown, and the data allow {limit}, where 2 means none."
            )
            return [poor, f"Without multiple mergers, the size {_rise(facts, 'without')}", either]
    return [f"{sample} give no reason to doubt {standard}.", no_mergers, no_growth]


def _grounds(facts: Facts, standing: Standing | None) -> Iterator[str]:
    yield (
        f"Without multiple mergers the log-likelihood falls by {fall(facts.support)}, and by a "
        f"rule of thumb more than {CUT:.2f} counts. With them allowed, the posterior probability "
        f"of growth is {_chance(facts.chance())}, and more than {(1 + LEVEL) / 2:g} counts."
    )
    if facts.support.is_close:
        yield CLOSE_CALL
    if standing is None or not standing.replicates:
        yield "No bootstrap was run, so there is no p-value."
    elif (tested := standing.named(facts.verdict)).p_value is not None:
        yield (
            f"A bootstrap of {standing.replicates:,} gives p = {number(tested.p_value, 2)} for "
            f"{tested.title} against Kingman at a constant size."
        )


def _not_borne_out(verdict: str, standing: Standing) -> Iterator[str]:
    tested = standing.named(verdict)
    if tested.test is None:  # the finding names the null
        if better := [e.title for e in standing.ordered if (e.p_value or 1) <= _SIGNIFICANT]:
            yield (
                f"The bootstrap does reject Kingman at a constant size at p = {_SIGNIFICANT}, "
                f"against {joined(better)}. That does not allow for the number of tests."
            )
    elif tested.p_value is None:
        yield "Too many fits of the bootstrap failed or did not converge, so it gives no p-value."
    elif 1 / (1 + standing.replicates) > _SIGNIFICANT:
        yield f"With {standing.replicates} replicates, no p-value can be as low as {_SIGNIFICANT}."
    elif tested.p_value > _SIGNIFICANT:
        yield f"The bootstrap does not reject Kingman at a constant size at p = {_SIGNIFICANT}."
