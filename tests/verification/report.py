"""Scores the report's finding on data simulated from each of its four models.

    python -m verification.report [--sets 15] [--n 40] [--workers 2]

A finding is wrong if it claims something that the true model lacks, or if it leaves a true feature
open within a limit that excludes the true value. It is right if it names the true model, and
otherwise undecided. The check fails if, for any model, over 10% are wrong or end in an error.
"""

import time
from collections import Counter

from support.commands import main

import coalframe as cf

# For each true model: α, growth, and a θ that gives 40 sequences some 40 to 60 segregating sites.
MODELS = {
    "neither": (2, 0, 5),
    "multiple mergers": (1.2, 0, 3),
    "growth": (2, 20, 20),
    "both": (1.2, 20, 18),
}
FEATURES = {"neither": set(), "multiple mergers": {"alpha"}, "growth": {"growth"}}
FEATURES["both"] = {"alpha", "growth"}
MOST_WRONG = 0.1


def score(found, truth):
    if not found.reliable:
        return "not converged"
    true, values = FEATURES[truth], dict(zip(("alpha", "growth"), MODELS[truth], strict=False))
    if found.verdict == "cannot tell":  # which claims that there is one of the two
        return "undecided" if true else "wrong"
    claimed = FEATURES[found.verdict]
    limits = found.comparison.fits["beta + exponential"].intervals
    allowed = {
        "alpha": values["alpha"] >= limits["alpha"][0],
        "growth": values["growth"] <= limits["growth"][1],
    }
    if claimed - true or not all(allowed[name] for name in true - claimed):
        return "wrong"
    return "right" if claimed == true else "undecided"


def findings(arguments):
    """The models take turns, so that a run that is cut short has a fair table."""
    scores, verdicts = ({truth: Counter() for truth in MODELS} for _ in range(2))
    for i in range(arguments.sets):
        for j, (truth, (alpha, growth, theta)) in enumerate(MODELS.items()):
            specs = f"beta:alpha={alpha}", f"infinite-sites:theta={theta}"
            model, seed = cf.Model(*specs, f"exponential:growth={growth}"), len(MODELS) * i + j
            sample, start = cf.simulate(model, arguments.n, seed=seed), time.process_time()
            try:
                found = cf.report(sample, seed=seed, workers=arguments.workers)
                own, verdict = score(found, truth), found.verdict
            except cf.CoalframeError as error:
                own, verdict = "failed", str(error)
            scores[truth][own] += 1
            verdicts[truth][verdict] += 1
            cost = f"{sample.sites} sites, {time.process_time() - start:.0f} CPU s"
            print(f"seed {seed}: {truth}, found {verdict}: {own} ({cost})")
    kinds = "right", "undecided", "not converged", "failed", "wrong"
    print("| True model |", " | ".join(kinds), "| Verdicts |")
    for truth, own in scores.items():
        print(f"| {truth} |", *(f"{own[kind]} |" for kind in kinds), dict(verdicts[truth]), "|")
    return all(
        own["wrong"] + own["failed"] <= MOST_WRONG * arguments.sets for own in scores.values()
    )


if __name__ == "__main__":
    main(__doc__, findings, sets=15, n=40, workers=2)
