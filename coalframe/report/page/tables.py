"""The page's tables, as plain text for the template to escape."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from coalframe.core.arrays import Ints
from coalframe.data.differences import symbols, unlike
from coalframe.data.parsing.messages import printable, several
from coalframe.data.sample import Sample
from coalframe.data.summary import Description, date_span
from coalframe.inference.posterior.checks.result import Predictive
from coalframe.inference.posterior.result import Posterior
from coalframe.inference.space import theta_name
from coalframe.report.analysis import Analysis, roughly_converged
from coalframe.report.choice import repeat_numbers
from coalframe.report.finding import alpha_interval, fall
from coalframe.report.standing import Entry, Standing
from coalframe.report.words import joined, number, span, symbol, within

_OLDEST, _ANCESTORS = 5, 3  # how many mutations and haplotypes are listed
# The most characters of a haplotype, and the most changes to one, that are spelt out.
_SHORT, _CHANGES = 16, 3
_LIKELY = 0.05  # the least chance of a haplotype that is listed
_FAILED = "not converged"
_ESTIMATES = {
    "effective_population_size": "Effective size today",
    "growth_per_year": "Growth a year",
    "root_age_years": "Root's age in years",
    "root_date": "Root's date",
    "clock_rate_per_site": "Mutations a site a year",
    "errors": "Wrong bases a sequence",
}


class Cell(NamedTuple):
    """``below`` is in small print."""

    text: str = ""
    below: str = ""
    bad: bool = False


class Table(NamedTuple):
    """The first cell of a row is its heading. ``marked`` is the number of a row to stand out."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    marked: int | None = None


def evidence(analysis: Analysis) -> Table:
    """How multiple mergers fare against each alternative. The one that decides is marked."""
    rows, falls = [], dict[int, float]()
    for i, under in enumerate(analysis.alternatives):
        cells = [Cell(_FAILED, bad=True), Cell(), Cell()]
        if support := analysis.supports[under.title]:
            cells = [
                Cell(f"{support.alpha:.2f}", alpha_interval(support)),
                Cell(fall(support), f"± {support.error:.1f}" * (support.error >= 0.05)),
                Cell("yes" if support.needed else "no", "a close call" * support.is_close),
            ]
            falls |= {i: support.fall} if under.deciding else {}
        rows.append([Cell(under.title[0].upper() + under.title[1:]), *cells])
    headings = "Allowing for", "α", "Fall in log-likelihood without them", "Are they needed?"
    return Table(headings, rows, min(falls, key=falls.__getitem__))


def models(standing: Standing) -> Table:
    entries = standing.ordered
    sides = ("coalescent", "demography", "mutation", "timescale")
    names = list(dict.fromkeys(n for side in sides for entry in entries for n in entry.free(side)))
    headings = ["Model", "Log-likelihood below best", "ΔAIC"]
    headings += ["Bootstrap p"] * bool(standing.replicates)
    rows = [
        [
            Cell(f"{i}. {entry.coalescent}", entry.size),
            *_scores(standing, entry),
            *(_estimate(entry, name) for name in names),
        ]
        if entry.fit.reliable
        else [Cell(f"{i}. {entry.coalescent}", entry.size), Cell(_FAILED, bad=True)]
        for i, entry in enumerate(entries, 1)
    ]
    return Table([*headings, *map(symbol, names)], rows)


def _scores(standing: Standing, entry: Entry) -> Iterator[Cell]:
    test = entry.test
    error = f"± {test.standard_error / 2:.2f}" if test and test.standard_error else ""
    yield Cell(f"{entry.fall:.1f}", error)
    yield Cell(f"{entry.delta_aic:.1f}")
    if standing.replicates and test is None:
        yield Cell("the null")
    elif standing.replicates and test and entry.p_value is not None:
        spread = test.p_value_error
        yield Cell(number(entry.p_value, 2), f"± {number(spread, 1)}" if spread else "")
    elif standing.replicates:
        yield Cell(_FAILED, bad=True)


def _estimate(entry: Entry, name: str) -> Cell:
    fit = entry.fit
    if name not in fit.parameters:
        return Cell()
    ends = fit.intervals[name]
    marked = zip(ends, entry.is_cut(name), strict=True)
    interval = " to ".join(within(end, ends) + "*" * cut for end, cut in marked)
    return Cell(within(fit.parameters[name], ends), interval)


def _with_interval(value: float, ends: tuple[float, float]) -> Cell:
    return Cell(within(value, ends), span(ends))


def runs(analysis: Analysis) -> Table:
    rows = [
        [
            Cell(title),
            Cell("yes" if run.reliable else "roughly")
            if roughly_converged(run)
            else Cell("no", bad=True),
            Cell(f"{min(*run.effective_sizes.values(), *run.tail_sizes.values()):,.0f}"),
        ]
        for title, run in analysis.runs.items()
    ]
    return Table(("Run", "Converged", "Least effective size"), rows)


def drawn(post: Posterior) -> list[str]:
    """The free parameters and the root's age, without all that follows from them."""
    return [name for name in post.shown if name in post.priors or name == "root_age"]


def mixing(post: Posterior) -> Table:
    rows = [
        [
            Cell(symbol(name)),
            Cell(f"{post.r_hats[name]:.3f}"),
            Cell(f"{post.effective_sizes[name]:,.0f}"),
            Cell(f"{post.tail_sizes[name]:,.0f}"),
        ]
        for name in drawn(post)
    ]
    return Table(("Posterior", "R-hat", "Effective size", "In the tails"), rows)


def estimates(post: Posterior) -> Table:
    """Medians, each with its interval."""
    assert post.setting
    draws, tails = dict(post.draws), [0.5, (1 - post.level) / 2, (1 + post.level) / 2]
    model = post.setting.model()
    theta = draws.get(theta_name(model), model.parameters.get(theta_name(model)))
    series = {label: draws.get(name) for name, label in _ESTIMATES.items()}
    if "root_age_years" not in draws:
        label = "Root's age in coalescent units" if theta is None else "Root's age in mutations"
        series[label] = draws["root_age"] * (1 if theta is None else theta)
    series |= {symbol(n): draws[n] for n in drawn(post) if n not in (*_ESTIMATES, "root_age")}
    rows = []
    for label, values in series.items():
        if values is not None:
            middle, low, high = np.quantile(values, tails)
            cell = _with_interval(middle, (low, high))
            if label == _ESTIMATES["root_date"]:
                cell = Cell(cell.text.replace(",", ""), cell.below.replace(",", ""))
            rows.append([Cell(label), cell])
    sizes, chances = zip(*sorted(post.largest_merger.items()), strict=True)
    places = np.cumsum(chances).searchsorted(np.array(tails) - 1e-9)
    middle, low, high = (sizes[place] for place in places)
    if max(sizes) > 2:
        rows.append([Cell("Lineages in the largest merger"), Cell(f"{middle}", f"{low} to {high}")])
    return Table(("", "Median"), rows)


def mutations(post: Posterior) -> Table:
    found = sorted(post.mutation_ages.items(), key=lambda pair: -pair[1].mean)[:_OLDEST]
    rows = [
        [
            Cell(f"Site {site}"),
            _with_interval(age.mean, age.interval)
            if age.years is None or age.years_interval is None
            else _with_interval(age.years, age.years_interval),
        ]
        for site, age in found
    ]
    unit = " in years" * ("root_age_years" in post.draws)
    return Table(("Oldest mutations", f"Mean age{unit}"), rows)


def ancestors(post: Posterior, sample: Sample) -> Table | None:
    """The likeliest haplotypes at the root, unless that was given."""
    if post.genealogies.legend.rooted:
        return None
    rows, positions = [], post.genealogies.legend.sites.positions
    for root, chance in list(post.ancestors.items())[:_ANCESTORS]:
        shown = Cell(f"{chance:.2f}", f"± {chance.error:.2f}") if chance < 0.99 else Cell("≥ 0.99")
        rows += [[_nearest(root, sample, positions), shown]] * (chance >= _LIKELY)
    vague = [[Cell("Uncertain", "no haplotype stands out"), Cell(f"< {_LIKELY}")]]
    return Table(("Haplotype at the root", "Chance"), rows or vague)


def _nearest(root: str, sample: Sample, positions: Ints) -> Cell:
    """A haplotype, by how it differs from the sampled one that is most like it."""
    alleles = root.split() if " " in root or sample.sites == 1 else root
    if len(alleles) != sample.sites:  # a long sequence is written with its varying sites alone
        return Cell(root if len(root) <= 40 else f"{root[:39]}…", "at the sites that vary")
    if len(root) <= _SHORT:
        return Cell(root)
    own = symbols(alleles)

    def changes(text: str) -> Ints:
        return np.flatnonzero(unlike(symbols(sample.alleles(text.upper())), own))

    text = min(sample.counts, key=lambda text: len(changes(text)))
    sites = changes(text).tolist()
    words = f"That of {_names(sample)[text][0]}"
    if len(sites) > _CHANGES:
        return Cell(f"{words}, but for {len(sites):,} sites")
    listed = joined(f"{alleles[i]} at site {positions[i]}" for i in sites)
    return Cell(f"{words}, but with {listed}" if sites else words)


def checks(found: Predictive) -> Table:
    """Without the tail shares, which a reader would take for p-values."""
    rows = [
        [
            Cell(
                found.words[name][0], "out of line" * (name in found.flagged), name in found.flagged
            ),
            Cell(_figure(check.observed), bad=name in found.flagged),
            Cell(" to ".join(map(_figure, check.interval))),
        ]
        for name, check in found.checks.items()
    ]
    return Table(("", "Data", f"{100 * found.level:g}% of simulations"), rows)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else number(value, 2)


def facts(found: Description, sample: Sample) -> Iterator[tuple[str, str]]:
    yield "Sequences", f"{found.n:,}, with {several(found.haplotypes, 'distinct haplotype')}"
    yield "Sites", f"{found.sites:,}, with {found.segregating_sites:,} segregating"
    if found.dates:
        yield "Dates", date_span(found.dates)
    if found.recombination_p_value:
        yield (
            "Recombination",
            f"p = {found.recombination_p_value:.2g}, by the order of the conflicts",
        )
    if found.structure:
        yield "Populations", str(found.structure).replace("Phi", "Φ")
    if found.missing_alleles:
        yield "Missing alleles", f"{found.missing_alleles:,}"
    if found.spectrum and found.watterson_theta is not None and not repeat_numbers(sample):
        kind = "rarer" if found.folded else "derived"
        singles = found.spectrum.get(1, 0)
        yield "Singletons", f"{several(singles, 'site')} with the {kind} allele in one sequence"
        yield (
            "Watterson's θ",
            f"{number(found.watterson_theta)} for one lineage, or "
            f"{number(2 * found.watterson_theta)} as most programs count it",
        )


def _names(sample: Sample) -> dict[str, list[str]]:
    """Those of the records that carry each haplotype; as in the tree, h1 is a first without any."""
    names: dict[str, list[str]] = defaultdict(list)
    for (_, text), records in sample.labels.names.items():
        names[text] += [printable(name) for name, _ in records if name]
    return {text: names[text] or [f"h{i}"] for i, text in enumerate(sample.counts, 1)}


def haplotypes(sample: Sample) -> list[tuple[str, str]]:
    """Each one's count, and the names of its records, the commonest first."""
    names = _names(sample)
    ranked = sorted(sample.counts.items(), key=lambda pair: -pair[1])
    shared = [(f"{count:,} alike", ", ".join(names[text])) for text, count in ranked if count > 1]
    single = [names[text][0] for text, count in ranked if count == 1]
    return shared + [(f"{len(single):,} unique", ", ".join(single))] * bool(single)
