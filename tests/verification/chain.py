"""Checks the chain over genealogies against other programs, and against simulated truth.

    python -m verification.chain [references] [outbreaks] [calibration] [short] [moves]

`references`, `outbreaks` and `short` need COALFRAME_DATA. Exits 1 if a check fails.
"""

import math
import os
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from benchmarks import corpus
from genealogies.chain import truth
from scipy import stats
from support import reference
from support.commands import main, published, timed

import coalframe as cf
from coalframe.genealogies.chain.state.chain import MOVES
from coalframe.inference.posterior.diagnostics import effective_size

BOUNDS = {
    "theta": (1e-4, 1e4),
    "alpha": (0.2, 2),
    "growth": (0, 1000),
    "kappa": (0.1, 1000),
    "shape": (0.05, 20),
    "timescale": (1e-2, 1e5),
}
EQUAL = "frequencies=[0.25,0.25,0.25,0.25]"
SPECS = {
    "beta": "beta:alpha=1.5",
    "exponential": "exponential:growth=1",
    "infinite-sites": "infinite-sites:theta=1",
    "jc69": "jc69:theta=1",
    "hky": f"hky:theta=1,kappa=2,{EQUAL}",
    "hky-gamma": f"hky-gamma:theta=1,kappa=2,shape=1,{EQUAL}",
}
BINS = 10
#: The 95% intervals of MMCTime on a fixed phylogeny (Helekal et al.), for dated tuberculosis.
MMCTIME = {
    "Lee2015-dated": {"alpha": (1.30, 1.71), "root_age_years": (84, 137)},
    "Eldholm2015-dated": {"alpha": (1.14, 1.46)},
}


def title(case):
    return " ".join(case[key] for key in ("file", "coalescent", "mutation", "demography"))


def problem_of(case):
    options = dict(case["read"])
    if options.get("dates", "names") != "names":
        options["dates"] = Path(os.environ.get("COALFRAME_DATA", ""), options["dates"])
    specs = (SPECS.get(case[side], case[side]) for side in ("coalescent", "mutation", "demography"))
    model = cf.Model(*specs, timescale=10 if "dates" in options else None)
    return published(case["file"], **options), model


def sampled(sample, model, **options):
    bounds = {name: BOUNDS[name] for name in model.parameters}
    return cf.posterior(sample, model, list(bounds), bounds=bounds, workers=1, **options)


def on_scale(result, figure):
    """The draws of a figure such as ``log_theta``."""
    scale, _, name = figure.partition("_")
    return getattr(np, scale)(result.draws[name]) if name else result.draws[figure]


def references(arguments):
    """Each mean must be within 4 joint standard errors.

    BEAST takes the medians of a gamma's slices, and not their means. So its shape is another
    parameter, and the other figures are allowed a quarter of a standard deviation more.
    """
    missed = 0
    for case in reference("posteriors"):
        if arguments.only not in title(case):
            continue
        options = {"effective_size": arguments.size, "budget": arguments.budget, "seed": 1}
        result, _, cpu = timed(sampled, *problem_of(case), **options)
        size = min(result.effective_sizes.values())
        print(
            f"{title(case)}: size {size:.0f} in {cpu:.1f} s{', UNRELIABLE' * (not result.reliable)}"
        )
        missed += not result.reliable
        for figure, known in case["posterior"].items():
            draws = on_scale(result, figure)
            error = math.hypot(draws.std() / effective_size(draws) ** 0.5, known["standard_error"])
            gap, slack = (
                draws.mean() - known["mean"],
                known["sd"] / 4 * ("gamma" in case["mutation"]),
            )
            miss = figure != "log_shape" and bool(abs(gap) > 4 * error + slack)
            missed += miss
            print(
                f"  {figure:14}{draws.mean():8.3f} for {known['mean']:7.3f}, z {gap / error:5.1f}; "
                f"SD {draws.std():.3f} for {known['sd']:.3f}{' MISSED' * miss}"
            )
    return not missed


def outbreaks(arguments):
    """Each posterior mean must lie in the published interval."""
    model, passed = cf.Model(SPECS["beta"], SPECS["infinite-sites"], timescale=10), True
    for name, intervals in MMCTIME.items():
        result = sampled(corpus.read(name), model, budget=arguments.budget, seed=1)
        for figure, (low, high) in intervals.items():
            mean, ends = result.means[figure], "{:.3g} to {:.3g}".format(*result.intervals[figure])
            print(f"{name}: {figure} {mean:.3g} ({ends}), published {low} to {high}")
            passed &= result.reliable and low < mean < high
    return passed


def calibration(arguments):
    """The rank of the truth among the draws is uniform, if the parameters come from the prior."""
    ranks, unreliable, settings = defaultdict(list), 0, list(truth.SETTINGS.values())
    for seed in range(arguments.sets):
        setting = settings[seed % len(settings)]
        own, bounds = truth.draw(setting, np.random.default_rng(seed)), setting.bounds
        options = {"bounds": bounds, "effective_size": 100, "seed": seed, "workers": 1}
        result = cf.posterior(own.sample, setting.model, list(bounds), **options)
        values = own.model.parameters | {"root_age": own.walker.genealogy.times[-1]}
        unreliable += not result.reliable
        if seed % 20 == 19:
            print(f"{seed + 1} of {arguments.sets} data sets")
        for name in (name for name in values if name in result.draws):  # the rest follow from these
            ranks[name].append((result.draws[name] < values[name]).mean())
    least = 1.0
    for name, shares in ranks.items():
        p = stats.kstest(shares, "uniform").pvalue
        print(f"{name:10} {np.histogram(shares, BINS, (0, 1))[0]} uniform with p = {p:.3f}")
        least = min(least, p)
    print(f"runs marked unreliable, counted above like the rest: {unreliable}")
    return bool(least > 0.01 / len(ranks))


def short(arguments):
    """A run is wrong if a mean is off by 0.4 SD: four standard errors at the least size allowed."""
    tally, budgets = Counter(), (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
    cases = [case for case in reference("posteriors") if "gamma" not in case["mutation"]]
    problems = [problem_of(case) for case in cases]
    for seed in range(arguments.sets):
        turn, i = divmod(seed, len(cases))
        result = sampled(*problems[i], budget=budgets[turn % len(budgets)], seed=seed)
        wrong = any(
            abs(on_scale(result, figure).mean() - known["mean"]) > 0.4 * known["sd"]
            for figure, known in cases[i]["posterior"].items()
        )
        tally[wrong, result.reliable] += 1
    for wrong, word in ((True, "wrong"), (False, "right")):
        flagged = tally[wrong, False]
        print(f"of {flagged + tally[wrong, True]} {word} runs, {flagged} are marked unreliable")
    return tally[True, False] >= max(19 * tally[True, True], 1)


def moves(arguments):
    """Each move alone keeps exact draws exact, as in the tests but with more of them."""
    worst = 0.0
    for name, setting in truth.SETTINGS.items():
        if arguments.only not in name:
            continue
        rng = np.random.default_rng(1)
        draws = [truth.draw(setting, rng) for _ in range(20 * arguments.sets)]
        for move in np.flatnonzero(np.any([own.walker.rates for own in draws], axis=0)):
            scores, changed = truth.drift(draws, move)
            figure, score = max(scores.items(), key=lambda item: abs(item[1]))
            print(f"{name}, {MOVES[move]}: changed {changed:.0%}; worst z {score:.1f} ({figure})")
            worst = max(worst, abs(score))
    return worst < 4.5


if __name__ == "__main__":
    parts = references, outbreaks, calibration, short, moves
    main(__doc__, *parts, sets=200, size=400, budget=600.0, only="")
