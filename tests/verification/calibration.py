"""Measures the coverage of profile intervals, and the size of the bootstrap test.

    python -m verification.calibration [coverage] [size] [--sets 200]

Exits 1 if coverage is below, or the size above, its nominal value by three standard errors.
"""

import math
import tempfile
from collections import Counter
from pathlib import Path

from support.commands import main

import coalframe as cf

N, SITES = 20, 20
ALTERNATIVE = cf.Model("beta:alpha=1.5", "flip:theta=0.4")
ESTIMATOR = "flow:target_se=0.03,budget=4"
# The test takes several fits for each data set, so it gets a smaller sample and no noise.
NULL_N, NULL = 10, cf.Model("kingman", "infinite-sites:theta=0.8")
LEVEL, REPLICATES = 0.95, 19  # with 19 replicates, p ≤ 0.05 when the data exceed them all


def share(count, sets):
    rate = count / sets
    return f"{count} of {sets} = {rate:.3f} ± {math.sqrt(rate * (1 - rate) / sets):.3f}"


def slack(sets):
    return 3 * math.sqrt(LEVEL * (1 - LEVEL) / sets)


def coverage(arguments):
    tally, sets = Counter(), arguments.sets
    for seed in range(sets):
        sample = cf.simulate(ALTERNATIVE, N, SITES, seed=seed)
        fit = cf.fit(sample, ALTERNATIVE, estimator=ESTIMATOR, level=LEVEL, seed=seed, workers=1)
        for name, (low, high) in fit.intervals.items():
            tally[name] += low <= ALTERNATIVE.parameters[name] <= high
        axis = fit.searched["alpha"]
        tally["flat"] += fit.intervals["alpha"] == (axis.low, axis.high)
        tally["unreliable"] += not fit.reliable
    for name in ALTERNATIVE.parameters:
        print(f"the {LEVEL:.0%} interval covers {name}: {share(tally[name], sets)}")
    print(f"the interval for alpha is the whole range: {share(tally['flat'], sets)}")
    print(f"fits marked unreliable, counted above like the rest: {tally['unreliable']}")
    return all(tally[name] / sets >= LEVEL - slack(sets) for name in ALTERNATIVE.parameters)


def kingman_against_beta(sample, seed, checkpoint):
    """Adds replicates a few at a time, and stops once one of them has settled that p > 0.05."""
    options = {"seed": seed, "workers": 1, "checkpoint": checkpoint}
    for size in (1, 2, 3, 4, 6, 8, 11, 15, REPLICATES):
        result = cf.compare(
            sample, ["kingman", "beta"], "infinite-sites", "exact", bootstrap=size, **options
        )
        if result.tests["beta"].p_value > 1 / (size + 1):
            break
    return result


def size(arguments):
    tally, sets = Counter(), arguments.sets
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(10_000, 10_000 + sets):
            sample = cf.simulate(NULL, NULL_N, seed=seed)
            result = kingman_against_beta(sample, seed, Path(folder) / str(seed))
            tally["rejected"] += result.tests["beta"].p_value <= 1 / (REPLICATES + 1)
            tally["chi-square"] += result.tests["beta"].statistic > 3.841
            tally["unreliable"] += not result.reliable
    print(f"the bootstrap rejects a true Kingman at 5%: {share(tally['rejected'], sets)}")
    print(f"a chi-square table would: {share(tally['chi-square'], sets)}")
    print(f"comparisons marked unreliable, counted above like the rest: {tally['unreliable']}")
    return tally["rejected"] / sets <= 1 - LEVEL + slack(sets)


if __name__ == "__main__":
    main(__doc__, coverage, size, sets=200)
