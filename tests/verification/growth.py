"""Measures the size and the power of the test of Kingman against Beta, with growth free in both.

    python -m verification.growth [--sets 200] [--sizes 50,200] [--audit 40] [--keep FILE]

Kingman is rejected if the 95% profile interval of α leaves out 2, which is the cut-off behind
`Comparison.answer`. A short fit decides the sets that are far from that cut-off, and the others get
a fit that converges. So does each set whose number `--audit` divides, as a check on the short
fits; `--audit 1` gives every set a full fit. FILE gets a line for each set, and a later run goes on
from it.
"""

import itertools
import json
import math
from pathlib import Path

from scipy import stats
from support.commands import main

import coalframe as cf

LEVEL, ALPHAS = 0.05, (2, 1.5, 1.2)
THETA = {0: 3, 10: 10}  # for each growth, for a similar diversity
CLEAR = 1.5, 2.45  # signed roots of the statistic, beyond which a short fit decides; 1.96 rejects
ESTIMATOR = "chain:effective_size=10,absolute_budget=0"  # stops as soon as the chains agree


def short_call(sample, model, seed):
    """Whether Kingman is rejected, or None if that is not clear."""
    estimator, level = f"{ESTIMATOR},budget={sample.n / 300}", 2 * stats.norm.cdf(CLEAR[0]) - 1
    found = cf.fit(sample, model, estimator=estimator, level=level, seed=seed, workers=1)
    alpha, end = found.parameters["alpha"], found.intervals["alpha"][1]
    if end == 2:
        return False
    return CLEAR[0] * (2 - alpha) > CLEAR[1] * (end - alpha) or None


def decide(n, alpha, growth, seed, audit):
    mutation = f"infinite-sites:theta={THETA[growth]}"
    model = cf.Model(f"beta:alpha={alpha}", mutation, f"exponential:growth={growth}")
    sample = cf.simulate(model, n, seed=seed)
    short = short_call(sample, model, seed)
    calls = {"short": short, "rejected": short, "sites": cf.describe(sample).segregating_sites}
    if short is None or seed % audit == 0:
        found = cf.fit(sample, model, estimator=ESTIMATOR, seed=seed, workers=1)
        calls |= {"rejected": found.intervals["alpha"][1] < 2, "reliable": found.reliable}
    return calls


def table(arguments):
    cells = list(itertools.product(map(int, arguments.sizes.split(",")), ALPHAS, THETA))
    path = Path(arguments.keep) if arguments.keep else None
    lines = path.read_text().splitlines() if path and path.exists() else []
    done = {tuple(key): calls for key, calls in map(json.loads, lines)}
    for seed, cell in itertools.product(range(arguments.sets), cells):
        if (key := (*cell, seed)) not in done:
            done[key] = decide(*key, arguments.audit)
            if path:
                with path.open("a") as file:
                    print(json.dumps([key, done[key]]), file=file)
    print("| n | α | Growth | Sites | Rejected | Full fits | Unreliable | Audited | Overruled |")
    passed, limit = True, LEVEL + 2 * math.sqrt(LEVEL * (1 - LEVEL) / arguments.sets)
    for cell in cells:
        sets = [done[*cell, seed] for seed in range(arguments.sets)]
        full = [calls for calls in sets if "reliable" in calls]
        audited = [calls for calls in full if calls["short"] is not None]
        rate = sum(calls["rejected"] for calls in sets) / len(sets)
        figures = (
            sorted(calls["sites"] for calls in sets)[len(sets) // 2],
            f"{rate:.1%} of {len(sets)}",
            len(full),
            sum(not calls["reliable"] for calls in full),
            len(audited),
            sum(calls["short"] != calls["rejected"] for calls in audited),
        )
        print("|", " | ".join(map(str, (*cell, *figures))), "|")
        passed &= rate <= limit if cell[1] == 2 else rate > limit
    return passed


if __name__ == "__main__":
    main(__doc__, table, sets=200, sizes="50,200", audit=40, keep="")
