"""Checks the chain's surfaces, fits and posteriors against `exact`, on small and awkward problems.

    python -m verification.small [chain] [flow] [--problems 500] [--first 0]

Each problem is drawn from its number alone: a model with dates, a sharp change of size or a Ξ,
often at the end of a parameter's range; a sample simulated under it; and one parameter to vary. A
score is an error over the standard error that was claimed for it. A part fails if a reliable result
scores over 5, or if under 90% are reliable. Another ``--first`` gives problems not met before.
"""

import math
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from support.commands import main

import coalframe as cf

WORST, LEAST_RELIABLE, DROP = 5.0, 0.9, 1.920729
CHAIN = "chain:absolute_budget=0,budget=10"
# Each parameter's range, and the shift c if its scale is log(c + value).
RANGES = {
    "theta": (0.01, 30, 0),
    "alpha": (0.01, 2, None),
    "psi": (0.01, 1, None),
    "c": (0.01, 1e4, 0),
    "growth": (0, 1000, 1),
    "time": (0.01, 3, 0),
    "size": (1e-6, 1e6, 0),
    "timescale": (0.3, 300, 0),
}
COALESCENTS = [
    "kingman",
    "beta:alpha=1",
    "dirac:psi=1",
    "eldon-wakeley:psi=1",
    "xi-beta:alpha=1,folds=2",
    "xi-beta:alpha=1,folds=4",
    "xi-dirac:psi=1,c=1,folds=2",
    "xi-dirac:psi=1,c=1,folds=4",
]
DEMOGRAPHIES = ["constant", "exponential:growth=1", "two-epoch:time=1,size=1"]


class Case(NamedTuple):
    sample: cf.Sample
    model: cf.Model
    name: str  # of the parameter that varies

    def __str__(self):
        return f"{self.name} of {self.model}, on {self.sample.dates or self.sample.counts}"


def share_of(name, value):
    """How far along its range a value is, on the parameter's scale."""
    low, high, shift = RANGES[name]
    if shift is not None:
        low, high, value = (np.log(shift + np.asarray(x)) for x in (low, high, value))
    return (value - low) / (high - low)


def value_at(name, share):
    low, high, shift = RANGES[name]
    if shift is None:
        return float(low + share * (high - low))
    return float(
        np.clip((low + shift) * ((high + shift) / (low + shift)) ** share - shift, low, high)
    )


def draw_case(number):
    rng = np.random.default_rng(number)
    while True:
        dated, finite = rng.random() < 0.4, rng.random() < 0.25
        parts = rng.choice(COALESCENTS), "flip:theta=1" if finite else "infinite-sites:theta=1"
        model = cf.Model(*map(str, (*parts, rng.choice(DEMOGRAPHIES))), 1 if dated else None)
        shares = np.clip(rng.uniform(-0.15, 1.25, len(model.parameters)), 0, 1)
        values = {name: value_at(name, s) for name, s in zip(model.parameters, shares, strict=True)}
        model = model.replace(**values | {"theta": math.exp(rng.uniform(-1.5, 1.5))})
        sizes = rng.integers(1, 4, rng.integers(2, 4)).tolist()
        dates = dict(zip((2020, 2015, 2012), sizes, strict=False))
        design = {"dates": dates} if dated else {"n": int(rng.integers(3, 9))}
        vast = model.parameters.get("size", 1) > 1e3  # the sample would have countless sites
        truth = model.replace(size=1) if vast else model
        sample = cf.simulate(
            truth, **design, sites=2 if finite else None, seed=int(rng.integers(2**31))
        )
        name = str(rng.choice(list(model.parameters)))
        stiff = finite and (name == "size" or model.parameters.get("size", 1) > 30)  # for `exact`
        if sample.sites <= 6 and sample.n >= 3 and not stiff:
            return Case(sample, model, name)


def exact_at(case, share):
    model = case.model.replace(**{case.name: value_at(case.name, share)})
    try:
        return cf.likelihood(case.sample, model, "exact").log_likelihood
    except cf.CoalframeError as error:
        if "probability 0" in str(error):
            return -math.inf
        raise


def surface_scores(case, number, curve):
    shares = np.linspace(0, 1, 5)
    grid = {case.name: [value_at(case.name, share) for share in shares]}
    result = cf.surface(case.sample, case.model, grid, estimator=CHAIN, seed=number, workers=1)
    exact = np.array([exact_at(case, share) for share in shares])
    logs, errors, reliable = result.log_likelihood, result.standard_error, result.reliable
    possible, best = np.isfinite(exact), np.nanargmax(logs)
    with np.errstate(invalid="ignore"):
        gaps = np.where(possible, logs - (exact - exact[best]), np.inf)[reliable]
    return reliable[possible].all(), (gaps / np.maximum(errors[reliable], 1e-6)).tolist()


def fit_scores(case, number, curve):
    """The estimate, and each end of its interval, against the nearest of the true ones."""
    name, bounds = case.name, {case.name: RANGES[case.name][:2]}
    options = {"bounds": bounds, "estimator": CHAIN, "seed": number, "workers": 1}
    result = cf.fit(case.sample, case.model, [name], **options)
    shares, heights = curve
    inside = shares[heights >= heights.max() - DROP]
    # On a plateau every place is a maximum, to within what a profile can show.
    truths = shares[heights >= heights.max() - 0.02], inside[:1], inside[-1:]
    values = result.parameters[name], *result.intervals[name]
    errors = result.monte_carlo_errors[name], *result.interval_errors[name]
    scores = []
    for truth, value, error in zip(truths, values, errors, strict=True):
        nearest = truth[np.abs(truth - share_of(name, value)).argmin()]
        step = value_at(name, nearest) - value_at(name, abs(nearest - shares[1]))  # of the grid
        scores.append(abs(value_at(name, nearest) - value) / math.hypot(error, step))
    return result.reliable, scores


def posterior_scores(case, number, curve):
    """The mean on the parameter's scale."""
    name, bounds = case.name, {case.name: RANGES[case.name][:2]}
    options = {"bounds": bounds, "estimator": CHAIN, "seed": number, "workers": 1}
    result = cf.posterior(case.sample, case.model, [name], **options)
    shares, density = curve[0], np.exp(curve[1] - curve[1].max())
    values = np.array([value_at(name, share) for share in shares])
    draws = share_of(name, result.draws[name])
    mean, mean_share = (
        simpson(x * density, x=shares) / simpson(density, x=shares) for x in (values, shares)
    )
    error = draws.std() / math.sqrt(result.effective_sizes[name])
    scores = [(result.means[name] - mean) / result.monte_carlo_errors[name]]
    return result.reliable, [*scores, (draws.mean() - mean_share) / error]


def exact_curve(case):
    """The log-likelihood on a fine grid, from a spline that is refined until it predicts well."""
    known = {share: max(exact_at(case, share), -1e4) for share in np.linspace(0, 1, 9)}
    doubtful = list(np.linspace(0, 1, 17)[1::2])
    while doubtful:
        spline = CubicSpline(*zip(*sorted(known.items()), strict=True))
        width, following = min(abs(doubtful[0] - share) for share in known) / 2, []
        for share in doubtful:
            known[share] = max(exact_at(case, share), -1e4)
            matters = max(known[share], spline(share)) > max(known.values()) - 15
            if matters and abs(spline(share) - known[share]) > 0.01 and width > 1e-3:
                following += [share - width, share + width]
        doubtful = following
    shares, (places, heights) = np.linspace(0, 1, 2001), zip(*sorted(known.items()), strict=True)
    smooth, straight = CubicSpline(places, heights)(shares), np.interp(shares, places, heights)
    return shares, np.where(np.abs(smooth - straight) < 0.5, smooth, straight)


def chain_results(number):
    case = draw_case(number)
    try:
        curve, results = exact_curve(case), {}
    except cf.CoalframeError:  # `exact` cannot follow it, so there is no truth
        return {}
    for scores in (surface_scores, fit_scores, posterior_scores):
        try:
            results[scores.__name__.removesuffix("_scores")] = scores(case, number, curve)
        except cf.CoalframeError as error:
            results[scores.__name__.removesuffix("_scores")] = False, []
            print(f"problem {number} was refused: {error}")
    return results


def flow_results(number):
    """The default estimator. Half of the problems lose their dates and their demography."""
    sample, model, _ = draw_case(number)
    if number % 2:
        sample, model = cf.Sample(sample.counts), cf.Model(model.coalescent, model.mutation)
    try:
        exact = cf.likelihood(sample, model, "exact").log_likelihood
    except cf.CoalframeError:  # without its dates, a sample may be impossible
        return {}
    result = cf.likelihood(sample, model, "flow:budget=10", seed=number, workers=1)
    score = (result.log_likelihood - exact) / max(result.standard_error, 1e-6)
    return {result.diagnostics.get("guide", "flow"): (result.reliable, [score])}


def judged(results_of, arguments):
    numbers, tallies = (
        range(arguments.first, arguments.first + arguments.problems),
        defaultdict(list),
    )
    with ProcessPoolExecutor(arguments.workers) as pool:
        for number, results in zip(numbers, pool.map(results_of, numbers), strict=True):
            for verb, (reliable, scores) in results.items():
                trusted = scores if reliable or verb == "surface" else []
                tallies[verb].append((reliable, trusted))
                if not reliable or not np.max(np.abs(trusted), initial=0) <= WORST:
                    verdict = "WRONG" if reliable else "unreliable"
                    print(f"{verdict}: {verb} {number} {np.round(scores, 1)}: {draw_case(number)}")
    passed = True
    for verb, rows in tallies.items():
        share, scores = (
            np.mean([row[0] for row in rows]),
            np.abs([z for row in rows for z in row[1]]),
        )
        print(
            f"{verb}: {share:.1%} of {len(rows)} are reliable; of their {len(scores)} scores, "
            f"{np.mean(scores < 1.96):.1%} are within 1.96, and the largest is {scores.max():.1f}"
        )
        passed &= bool(share >= LEAST_RELIABLE and scores.max() <= WORST)
    return passed


def chain(arguments):
    return judged(chain_results, arguments)


def flow(arguments):
    return judged(flow_results, arguments)


if __name__ == "__main__":
    main(__doc__, chain, flow, problems=500, first=0, workers=2)
