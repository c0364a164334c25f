"""Parameters, a genealogy and its data, drawn together by forward simulation.

Given the data, the rest is an exact draw from the chain's target.
"""

import functools
import math
from collections import Counter, defaultdict
from operator import itemgetter
from typing import NamedTuple

import numpy as np

import coalframe as cf
from coalframe.genealogies.chain import tuning, walker
from coalframe.genealogies.chain.families import Continuum
from coalframe.genealogies.chain.state import chain as ch
from coalframe.genealogies.chain.target import Target
from coalframe.genealogies.genealogy import Genealogy
from coalframe.histories.problem import Problem
from coalframe.histories.sites import grouped_sites
from coalframe.inference.posterior.priors import flat_ranges
from coalframe.inference.space import search_space


class Setting(NamedTuple):
    """The free parameters are those with ``bounds``. Each leaf has an age in years, or a range."""

    model: cf.Model
    ages: tuple
    bounds: dict
    sites: int = 0
    missing: float = 0.0  # the chance that an allele is `?`; in DNA, a third as many are ambiguous

    @property
    def ranges(self):
        return flat_ranges(search_space(self.model, list(self.bounds), self.bounds))


class Draw(NamedTuple):
    model: cf.Model
    sample: cf.Sample
    family: Continuum
    walker: walker.Walker


@functools.lru_cache(maxsize=256)
def _events(coalescent, b):
    """Each part's boxes, number of participants and rate. An event may merge nothing."""
    sizes = np.arange(2, b + 1)
    return [
        (part.boxes, k, part.speed * math.comb(b, k) * math.exp(log_rate))
        for part in coalescent.parts()
        for k, log_rate in zip(sizes.tolist(), part.measure.log_rates(b, sizes), strict=True)
    ]


def _pick(weights, rng):
    sums = np.cumsum(weights)
    return int(np.searchsorted(sums, rng.random() * sums[-1], side="right"))


def tree(model, ages, rng):
    """The parents and the times. The ages must rise."""
    pieces, n = model.scaled_demography(ages[-1] > 0).pieces(), len(ages)
    times, parents = [age / (model.timescale or 1) for age in ages], [-1] * n
    entries, alive, entered, clock = [*pieces.integral(np.array(times)), math.inf], [], 0, 0.0
    while entered < n or len(alive) > 1:
        events = _events(model.coalescent, len(alive)) if len(alive) > 1 else []
        rates = [rate for *_, rate in events]
        clock += rng.exponential() / sum(rates) if events else math.inf
        if clock >= entries[entered]:
            clock, alive, entered = entries[entered], [*alive, entered], entered + 1
            continue
        (boxes, k, _), groups = events[_pick(rates, rng)], defaultdict(list)
        for v in rng.permutation(alive)[:k].tolist():
            groups[_pick(boxes, rng)].append(v)
        for group in (group for group in groups.values() if len(group) > 1):
            for v in group:
                parents[v] = len(parents)
            alive = [*(v for v in alive if v not in group), len(parents)]
            parents.append(-1)
            times.append(float(pieces.inverse(clock)))
    return np.array(parents), np.array(times)


def _infinite_sites(theta, parents, times, rng):
    lengths = (times[parents] - times)[:-1]
    owners = rng.permutation(np.repeat(np.arange(len(lengths)), rng.poisson(theta * lengths)))
    alleles = np.zeros((len(parents), max(len(owners), 1)), int)
    for v in range(len(parents) - 2, -1, -1):
        alleles[v] = alleles[parents[v]]
        alleles[v, np.flatnonzero(owners == v)] = 1
    mutations = [(v, site, 0, 1, rng.random()) for site, v in enumerate(owners)]
    return alleles, mutations, np.zeros(alleles.shape[1], int)


def _finite_sites(loci, parents, times, rng):
    alleles, mutations = np.zeros((len(parents), len(loci)), int), []
    factors = rng.integers(len(loci.factors), size=len(loci))
    for site, factor in enumerate(loci.factors[factors]):
        locus = loci[site]
        alleles[-1, site] = _pick(locus.root, rng)
        for v in range(len(parents) - 2, -1, -1):
            a, length = alleles[parents[v], site], times[parents[v]] - times[v]
            for place in sorted(rng.random(rng.poisson(locus.rate * factor * length)))[::-1]:
                if (b := _pick(locus.matrix[a], rng)) != a:
                    mutations.append((v, site, a, b, place))
                a = b
            alleles[v, site] = a
    return alleles, mutations, factors


def _masked(loci, row, chance, rng):
    names = [loci[i].alleles[a] for i, a in enumerate(row)]
    for i, uniform in enumerate(rng.random(len(row)) if chance else ()):
        if uniform < chance:
            names[i] = "?"
        elif uniform < 4 * chance / 3 and names[i] in "ACGT":
            names[i] = "R" if names[i] in "AG" else "Y"
    return "".join(names)


def _from_prior(setting, rng):
    """Each free parameter on its scale. A skyline takes Cauchy steps, within the ranges."""
    ends = {name: (r.scaled(r.low), r.scaled(r.high)) for name, r in setting.ranges.items()}
    sizes = [
        name for name in ends if "sizes" in name and setting.model.demography.name == "skyline"
    ]
    weights = [name for name in ends if "weights" in name]
    while True:
        scaled = {name: rng.uniform(*ends[name]) for name in ends}
        if sizes:
            steps = setting.model.demography.scale * rng.standard_cauchy(len(sizes))
            scaled |= dict(zip(sizes, steps.cumsum(), strict=True))
        within = all(ends[name][0] < scaled[name] < ends[name][1] for name in sizes)
        if within and sum(scaled[name] for name in weights) < 1:
            return scaled


def draw(setting, rng, shared=None):
    """``shared`` holds scaled values that another sample has drawn."""
    ranges, n = setting.ranges, len(setting.ages)
    drawn = [rng.uniform(*age) if isinstance(age, tuple) else age for age in setting.ages]
    ages, told = zip(*sorted(zip(drawn, setting.ages, strict=True), key=itemgetter(0)), strict=True)
    dates = [
        (2000 - age[1], 2000 - age[0]) if isinstance(age, tuple) else 2000 - age for age in told
    ]
    scaled = _from_prior(setting, rng) | (shared or {})
    model = setting.model.replace(**{k: float(ranges[k].value(v)) for k, v in scaled.items()})
    parents, times = tree(model, ages, rng)
    feet = times - model.error_time * (np.arange(len(times)) < n)
    if setting.sites:
        loci = model.mutation.loci(setting.sites)
        alleles, mutations, factors = _finite_sites(loci, parents, feet, rng)
        texts = [_masked(loci, row, setting.missing, rng) for row in alleles[:n]]
    else:
        alleles, mutations, factors = _infinite_sites(model.mutation.theta, parents, feet, rng)
        texts = ["".join(map(str, row)) for row in alleles[:n]]
    cohorts = defaultdict(Counter)
    for date, text in zip(dates, texts, strict=True):
        cohorts[date][text] += 1
    sample = cf.Sample.dated(cohorts) if ages[-1] else cf.Sample(cohorts[2000])

    problem = Problem(sample, model)
    family = Continuum(Target(problem), model, ranges)
    values = family.lows.copy()
    values[1] = math.log(model.timescale or 1)
    values[[family.index[name] for name in scaled]] = list(scaled.values())
    if not setting.sites and not family.target.rooted:  # alleles are told from the first leaf's
        first = alleles[0].copy()
        mutations = [(v, s, a ^ first[s], b ^ first[s], place) for v, s, a, b, place in mutations]
        alleles = alleles ^ first
    history = parents, times, alleles, mutations, factors
    genealogy = _numbered(family.target, problem, texts, dates, *history)
    state = walker.Walker(genealogy, values, *tuning.first(family), bare=False)
    return Draw(model, sample, family, state)


def draw_pair(setting, separate, rng):
    """Two samples that share all parameters but the ``separate`` ones."""
    first = draw(setting, rng)
    shared = {name: i for name, i in first.family.index.items() if name not in separate}
    pair = first, draw(setting, rng, {name: first.walker.values[i] for name, i in shared.items()})
    for own in pair:
        own.family.share(list(shared.values()), leads=own is first)
    tunings = (tuning.first(own.family) for own in pair)
    return [
        own._replace(walker=walker.Walker(*own.walker[:2], *moves, bare=False))
        for own, moves in zip(pair, tunings, strict=True)
    ]


def _numbered(target, problem, texts, dates, parents, times, alleles, mutations, factors):
    """With the leaves and the columns in the target's order."""
    n, varying, groups = target.n, problem.segregating.tolist(), grouped_sites(problem)[1]
    codes = dict(zip(problem.sample.counts, problem.encoded.haplotypes.tolist(), strict=True))
    rows = [problem.haplotypes.tolist().index(codes[text]) for text in texts]
    origins = [list(problem.sample.dates or [2000]).index(date) for date in dates]
    # Leaves that the data do not tell apart take their places in random order.
    shuffled, places = np.argsort(times[:n] * 1e6 % 1, kind="stable"), np.zeros(n, int)
    theirs = np.lexsort((target.leaves, problem.entries.origins[target.dates]))
    places[theirs] = shuffled[np.lexsort((np.take(rows, shuffled), np.take(origins, shuffled)))]
    order = np.r_[places, n : len(parents)]
    assert np.array_equal(np.take(rows, order[:n]), target.leaves)
    hidden = {site for _, site, *_ in mutations}
    hidden |= {s for s, g in enumerate(groups) if g >= 0 and alleles[-1, s] != target.groups[1][g]}
    used = varying + sorted(hidden - set(varying))
    idle = np.zeros((len(target.groups[2]), target.factors))
    for site in set(range(len(groups))) - set(used):
        idle[groups[site], factors[site]] += 1
    number = np.argsort(order)
    listed = [(number[v], used.index(site), a, b) for v, site, a, b, _ in mutations]
    return Genealogy(
        parents[order],
        times[order],
        np.array(listed, np.int64).reshape(-1, 4),
        np.array([place for *_, place in mutations]),
        np.c_[groups[used], factors[used], alleles[-1, used]],
        idle.astype(np.int64),
    )


def figures(state):
    """Numbers with light tails, which between them see every part of a state."""
    own, values = state.genealogy, state.values
    n = len(own.parents) - len(set(own.parents.tolist())) + 1
    lengths, owners, degrees = own.lengths, own.mutations[:, 0], np.bincount(own.parents[:-1])
    shape = np.arange(1, own.idle.shape[1] + 1)
    return {
        "root age": math.log(own.times[-1]),
        "first merger": math.log(own.times[n]),
        "length": math.log(lengths.sum()),
        "share of the leaves": lengths[:n].sum() / lengths.sum(),
        "dates": own.times[:n].sum() * math.exp(values[1]),
        "spread of the dates": own.times[:n].std() * math.exp(values[1]),
        "nodes": len(own.parents),
        "events": len(set(own.times[n:].tolist())),
        "root's children": degrees[-1],
        "largest merger": math.log(degrees.max()),
        "cherries": (np.bincount(own.parents[:n]) == 2).sum(),
        "exposure": values[0] + math.log(lengths.sum()),
        "mutations": math.log1p(len(owners)),
        "mutations on leaves": math.log1p((owners < n).sum()),
        "mutated edges": len(set(owners.tolist())),
        "their lengths": np.log(lengths[owners] / lengths.sum()).sum() / max(len(owners), 1),
        "places": own.places.sum() / max(len(owners), 1),
        "root's alleles": math.log1p(own.columns[own.columns[:, 0] < 0, 2].sum()),
        "hidden columns": (own.columns[np.unique(own.mutations[:, 1]), 0] >= 0).sum(),
        "factors": (own.columns[:, 1] + 1).sum() + (own.idle * shape).sum(),
        **{f"parameter {i}": value for i, value in enumerate(values)},
    }


def alone(draws, move, seed, sweeps):
    """The state of each sample of one chain, after sweeps that make only this move."""
    rates = np.zeros(len(draws[0].walker.rates))
    rates[move] = 100 if ch.MOVES[move] == "exchange" else 3  # most exchanges are skipped
    states = [own.walker._replace(rates=rates, steps=3 * own.walker.steps) for own in draws]
    families, stop = [own.family for own in draws], np.zeros(1, np.int64)
    return [run.walker for run in walker.advance(families, states, 1, sweeps, seed, stop)]


def _figures_of(states):
    return {
        f"{name} of sample {i}" if i else name: value
        for i, state in enumerate(states)
        for name, value in figures(state).items()
    }


def drift(draws, move, sweeps=12):
    """Each figure's mean change in standard errors, and the share of the states that changed.

    A draw may be a list, of samples that share parameters. A change is also weighed by the
    figure's distance from its centre, which sees a wrong spread.
    """
    chains = [own if isinstance(own, list) else [own] for own in draws]
    pairs = [
        (_figures_of(own.walker for own in chain), _figures_of(alone(chain, move, i, sweeps)))
        for i, chain in enumerate(chains)
    ]
    before, after = (
        np.array([list(f.values()) for f in side]) for side in zip(*pairs, strict=True)
    )
    changes, names = np.where(np.abs(after - before) > 1e-9, after - before, 0), list(pairs[0][0])
    middles = (after + before) / 2
    changes = np.c_[changes, changes * np.sign(middles - np.median(middles, axis=0))]
    scores = changes.sum(axis=0) / np.sqrt((changes**2).sum(axis=0) + 1e-300)
    names += [f"spread of {name}" for name in names]
    return dict(zip(names, scores.tolist(), strict=True)), changes.any(axis=1).mean()


_GROWTH, _DATES = "exponential:growth=1", (0, 0, 0, 1, 1, 3)
_THETA, _ALPHA, _RATE = {"theta": (0.3, 3)}, {"alpha": (0.5, 1.9)}, {"growth": (0, 8)}
_YEARS, _SKEWED = {"timescale": (2, 20)}, [[0.1, 0.7, 0.2], [0.1, 0.8, 0.1], [0.6, 0.4, 0]]
UNEQUAL = cf.Xi([[0.5, 0.3, 0.1], [0.6]], [0.6, 0.2], kingman_mass=0.2)
_SKYLINE, _SIZES = "skyline:times=[0.3,1,2.5],scale=0.5", {"sizes": (0.01, 100)}
_ERRORS = {"errors": (0, 3)}
SETTINGS = {
    "skyline": Setting(
        cf.Model("beta:alpha=1", "infinite-sites:theta=1,rooted=false", _SKYLINE, errors=1),
        (0,) * 7,
        _THETA | _ALPHA | _SIZES | _ERRORS,
    ),
    "dated skyline": Setting(
        cf.Model(UNEQUAL, "infinite-sites:theta=1", _SKYLINE, 5, errors=1),
        _DATES,
        _THETA | _YEARS | _SIZES | _ERRORS,
    ),
    "known clock": Setting(
        cf.Model("beta:alpha=1", "infinite-sites:theta=1", _SKYLINE, clock_rate=0.4),
        _DATES,
        _THETA | _ALPHA | _SIZES,
    ),
    "epochs and weights": Setting(
        cf.Model(
            cf.Mixture(["kingman", "dirac:psi=0.5", "dirac:psi=1"], [0.4, 0.3, 0.3]),
            "infinite-sites:theta=1",
            "epochs:times=[0.2,0.7],sizes=[1,1]",
            errors=1,
        ),
        (0,) * 6,
        _THETA | _ERRORS | {"sizes": (0.1, 10), "weights": (0, 1)},
    ),
    "errors in bases": Setting(
        cf.Model(
            "beta:alpha=1.2",
            "hky:theta=1,kappa=3,frequencies=[0.05,0.15,0.3,0.5]",
            _SKYLINE,
            errors=1,
        ),
        (0,) * 5,
        {"theta": (0.5, 6), "kappa": (0.5, 20)} | _SIZES | _ERRORS,
        5,
        missing=0.3,
    ),
    "ranges": Setting(
        cf.Model("beta:alpha=1", "infinite-sites:theta=1", _SKYLINE, 5, errors=1),
        ((0, 4), (0, 4), 1, 1, (0.5, 9), 3),
        _THETA | _ALPHA | _YEARS | _SIZES | _ERRORS,
    ),
    "xi with ranges": Setting(
        cf.Model(UNEQUAL, "hky:theta=1,kappa=2", _GROWTH, clock_rate=0.5),
        (0, (0, 6), (0, 6), (2, 3), 1),
        {"theta": (1, 6)},
        4,
    ),
    "beta": Setting(
        cf.Model("beta:alpha=1", "infinite-sites:theta=1", _GROWTH),
        (0,) * 7,
        _THETA | _ALPHA | _RATE,
    ),
    "stars": Setting(
        cf.Model("beta:alpha=1", "infinite-sites:theta=0.5", _GROWTH), (0,) * 16, _RATE
    ),
    "dated xi stars": Setting(
        cf.Model("xi-beta:alpha=0.7,folds=2", "jc69:theta=0.4", timescale=20), _DATES * 3, _YEARS, 3
    ),
    "dated xi": Setting(
        cf.Model(UNEQUAL, "infinite-sites:theta=1,rooted=false", _GROWTH, 5),
        _DATES,
        _THETA | _RATE | _YEARS,
    ),
    "skewed xi": Setting(
        cf.Model("xi-beta:alpha=0.6,folds=2", cf.Matrix(1, [_SKEWED] * 3)),
        (0,) * 6,
        {"theta": (1, 6)},
        3,
    ),
    "dated gamma": Setting(
        cf.Model(
            "beta:alpha=1.2",
            "hky-gamma:theta=1,kappa=2,shape=1,frequencies=[0.1,0.2,0.3,0.4]",
            _GROWTH,
            5,
        ),
        _DATES,
        {"theta": (1, 6), "kappa": (0.5, 20), "shape": (0.2, 5)} | _ALPHA | _YEARS,
        4,
    ),
    "missing": Setting(
        cf.Model("beta:alpha=1.2", "hky:theta=1,kappa=2,frequencies=[0.05,0.15,0.3,0.5]"),
        (0,) * 5,
        {"theta": (0.5, 6), "kappa": (0.5, 20)},
        5,
        missing=0.55,
    ),
    "dated xi, missing": Setting(
        cf.Model(UNEQUAL, "hky-gamma:theta=1,kappa=3,shape=0.7", _GROWTH, 5),
        (0, 0, 1, 3),
        {"theta": (2, 20)},
        14,
        missing=0.6,
    ),
}
