"""The finding in plain sentences, and how sure it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from coalframe.core.notices import Notice
from coalframe.inference.fit.result import interval_drop
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.model.model import model_slots
from coalframe.report.standing import Entry, Standing
from coalframe.report.words import joined, number, symbol, within

# The falls in log-likelihood that end intervals of 99.9% and 99%.
_GRADES = ((interval_drop(0.999), "Strong"), (interval_drop(0.99), "Moderate"), (0.0, "Weak"))
_HEADLINES = {
    "multiple mergers": "The data point to multiple mergers",
    "growth": "The data point to population growth",
    "both": "The data point to both multiple mergers and growth",
    "cannot tell": "The data cannot tell multiple mergers from growth",
    "neither": "The data show no sign of multiple mergers or growth",
}
_MERGERS = "many lineages can merge at once, as when a few parents leave most of the offspring"
_SIGNIFICANT = 0.05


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


def withheld(failed: Sequence[str], budget: float, cautions: Sequence[str]) -> Finding:
    """What stands for the finding when the ``failed`` steps did not converge."""
    return Finding(
        "unknown",
        "No finding: the run did not converge",
        f"The chains did not converge for {joined(failed)}, so nothing can be said yet about "
        f"multiple mergers or growth. Run it again with more work allowed, as with --budget "
        f"{max(5 * budget, 60):g}. If that fails too, try one population or fewer sequences.",
        "Unknown",
        "Numbers from chains that have not converged can be far off, so they are left out.",
        tuple(cautions),
    )


def finding(standing: Standing, checks: Predictive, cautions: Sequence[str]) -> Finding:
    """``checks`` are of the model that the verdict names, and ``cautions`` are about the data."""
    verdict, headline = standing.verdict, _HEADLINES[standing.verdict]
    if verdict == "neither" and not any(_limits(standing)):
        headline = "The data say too little to show multiple mergers or growth"
    doubts = (Notice("not-borne-out", words) for words in _not_borne_out(standing))
    cautions = [*cautions, *_cut_short(standing), *doubts]
    if checks.flagged:
        headline += ", but the model fits poorly"
        misfit = f"{checks.answer} Something that it leaves out may be at work."
        cautions.insert(0, Notice("poor-fit", misfit))
    grade, grounds = _sureness(standing)
    if cautions and verdict in ("multiple mergers", "growth", "both"):
        grade = "Tentative"
    sentences = " ".join(_sentences(standing))
    return Finding(verdict, headline, sentences, grade, grounds, tuple(cautions))


def _estimates(entry: Entry, *sides: str) -> str:
    return joined(
        f"{'the growth rate' if side == 'demography' else symbol(name)} is {_estimate(entry, name)}"
        for side in sides
        for name in entry.free(side)
    )


def _estimate(entry: Entry, name: str) -> str:
    """The ends of the range searched are no finding, so they are not given as one."""
    value, ends = entry.fit.parameters[name], entry.fit.intervals[name]
    low, high = (within(end, ends) for end in ends)
    below, above = entry.is_cut(name)
    if below and above:
        return "not bounded by the data"
    beyond = " or less" * (below and value == ends[0]) + " or more" * (above and value == ends[1])
    interval = f"up to {high}" if below else f"from {low} up" if above else f"{low} to {high}"
    return f"{within(value, ends)}{beyond} ({100 * entry.fit.level:g}% interval {interval})"


def _under(entry: Entry, *sides: str) -> str:
    if not (estimates := _estimates(entry, *sides)):
        return f"The best fit is by {entry.title}."
    scale = ", where α = 2 would mean no multiple mergers" * (entry.coalescent == "Beta")
    return f"Under {entry.title}, {estimates}{scale}."


def _limits(standing: Standing) -> Iterator[str | None]:
    """The lowest α and the fastest growth that the data allow, if they set a limit."""
    both = standing.four[-1]
    for end, side in enumerate(("coalescent", "demography")):
        (name,) = both.free(side)
        ends = both.fit.intervals[name]
        yield None if both.is_cut(name)[end] else within(ends[end], ends)


def _sentences(standing: Standing) -> Iterator[str]:
    """What the data do not ask for is left open, within the limits of the model that has both."""
    chosen, growing = standing.chosen, standing.four[2]
    sample = f"These {chosen.fit.provenance.n:,} sequences"
    lowest, fastest = _limits(standing)
    alphas = f"α down to {lowest}" if lowest else "any α in the range searched"
    rates = f"a growth rate up to {fastest}" if fastest else "any growth rate in the range searched"
    match standing.verdict:
        case "multiple mergers":
            yield f"{sample} fit better if {_MERGERS}, and growth alone does not explain them."
            yield _under(chosen, "coalescent")
            yield f"Whether the population has also grown is left open: the data allow {rates}."
        case "growth":
            yield (
                f"{sample} fit better if the population has grown, and multiple mergers alone do "
                "not explain them."
            )
            yield _under(chosen, "demography")
            yield (
                "Whether there are multiple mergers too is left open: α = 2 means none, and the "
                f"data allow {alphas}."
            )
        case "both":
            yield f"{sample} fit better if the population has grown, and if {_MERGERS}."
            yield "Neither is enough without the other."
            yield _under(chosen, "coalescent", "demography")
        case "cannot tell":
            yield (
                f"{sample} fit poorly under the standard model, Kingman's coalescent at a constant "
                "size, and either multiple mergers or growth would explain that."
            )
            merging = standing.best(True, False)
            size = _estimates(merging, "coalescent") or f"{merging.coalescent} fits"
            yield f"With multiple mergers alone, {size}."
            yield f"With growth alone, {_estimates(growing, 'demography')}."
        case _:
            yield (
                f"{sample} fit about as well under the standard model, Kingman's coalescent at a "
                "constant size, as under any other that was tried."
            )
            yield (
                f"That does not prove it right: the data also allow {alphas}, where 2 means no "
                f"multiple mergers, or {rates}."
            )


def _sureness(standing: Standing) -> tuple[str, str]:
    mergers, growth = standing.without_mergers, standing.without_growth
    either, verdict = standing.without_either, standing.verdict
    grounds = (
        f"Without multiple mergers the best log-likelihood falls by {mergers:.1f}, without growth "
        f"by {growth:.1f}, and without either by {either:.1f}. By a rule of thumb, a fall of more "
        f"than {standing.cut:.2f} counts."
    )
    if standing.is_close:
        falls = {"multiple mergers": mergers, "growth": growth, "either": either}
        nearest = min(falls, key=lambda name: abs(falls[name] - standing.cut))
        grounds += (
            f" The fall without {nearest} is within Monte Carlo error of that, so another seed may "
            "judge it otherwise; a smaller --target-se steadies it."
        )
    chosen = standing.chosen
    if not standing.replicates:
        grounds += " No bootstrap was run, so there is no p-value."
    elif chosen.test and chosen.p_value is not None:
        grounds += (
            f" A bootstrap of {standing.replicates:,} gives p = {number(chosen.p_value, 2)} for "
            f"{chosen.title} against Kingman at a constant size."
        )
    deciding = {"multiple mergers": mergers, "growth": growth, "both": min(mergers, growth)}
    if verdict not in deciding:
        return "Undecided", grounds
    return next(word for least, word in _GRADES if deciding[verdict] >= least), grounds


def _cut_short(standing: Standing) -> Iterator[str]:
    """A rival that ran into an end of its range might have done better beyond it."""
    stopped: dict[str, float] = {}
    for entry in standing.entries:
        fit, slots = entry.fit, model_slots(entry.fit.model)
        for name in fit.boundary:
            matters = slots[name].path[0] != "mutation" or slots[name].path[-1] == "theta"
            value = fit.parameters[name]
            if matters and entry.is_cut(name)[value == fit.searched[name].high]:
                stopped[name] = value
    if stopped:
        ends = joined(f"{symbol(name)} = {value:,g}" for name, value in stopped.items())
        yield Notice(
            "bound-matters",
            f"A fit stopped where the range searched ends, at {ends}, so that model might fit "
            "better than it seems to.",
        )


def _not_borne_out(standing: Standing) -> Iterator[str]:
    chosen = standing.chosen
    if not standing.replicates:
        return
    if chosen.test is None:  # the finding names the null
        if better := [e.title for e in standing.ordered if (e.p_value or 1) <= _SIGNIFICANT]:
            yield (
                f"The bootstrap does reject Kingman at a constant size at p = {_SIGNIFICANT}, "
                f"against {joined(better)}. That does not allow for the number of tests."
            )
    elif chosen.p_value is None:
        yield "Too many fits of the bootstrap failed or did not converge, so it gives no p-value."
    elif 1 / (1 + standing.replicates) > _SIGNIFICANT:
        yield f"With {standing.replicates} replicates, no p-value can be as low as {_SIGNIFICANT}."
    elif chosen.p_value > _SIGNIFICANT:
        yield f"The bootstrap does not reject Kingman at a constant size at p = {_SIGNIFICANT}."
