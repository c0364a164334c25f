"""Measures whether the errors of the chain's fits and ratios are honest, against exact values.

    python -m verification.ratios [fits] [ladders] [--sets 20]

Each simulated sample gives scores: an error over the standard error that was claimed for it.
"""

import numpy as np
from support.commands import main

import coalframe as cf
from coalframe.inference.ratios.ladder import RatioTask

TRUTH = cf.Model("beta:alpha=1.2", "infinite-sites:theta=1")
FAR = [("kingman", 0.05), ("kingman", 1), ("beta:alpha=0.5", 1), ("dirac:psi=0.3", 2)]


def samples(count):
    """Samples that vary, and are small enough for the exact solver."""
    seed = 0
    for _ in range(count):
        while not 3 <= (sample := cf.simulate(TRUTH, 12, seed=(seed := seed + 1))).sites <= 8:
            pass
        yield seed, sample


def honest(label, scores):
    spread, worst = np.sqrt(np.mean(np.square(scores))), np.abs(scores).max()
    print(f"{label}: {len(scores)} scores, root mean square {spread:.2f}, largest {worst:.1f}")
    return spread < 1 + 4 / np.sqrt(2 * len(scores))


def fits(arguments):
    estimates, ends, misplaced = [], [], 0
    for seed, sample in samples(arguments.sets):
        exact = cf.fit(sample, TRUTH, estimator="exact")
        found = cf.fit(sample, TRUTH, estimator="chain:absolute_budget=0", seed=seed)
        for name, value in exact.parameters.items():
            rows = [(estimates, found.parameters[name], value, found.monte_carlo_errors[name])]
            sides = found.intervals[name], exact.intervals[name], found.interval_errors[name]
            rows += [(ends, *side) for side in zip(*sides, strict=True)]
            for scores, own, truth, error in rows:
                if error:
                    scores.append((own - truth) / error)
                else:  # at a bound
                    misplaced += own != truth
    print(f"{misplaced} values were put at a bound, with no error, and belong elsewhere")
    return honest("estimates", estimates) & honest("ends of intervals", ends)


def ladders(arguments):
    models = [TRUTH, *(cf.Model(c, f"infinite-sites:theta={theta}") for c, theta in FAR)]
    scores, depths = [], []
    for seed, sample in samples(arguments.sets):
        exact = np.array([cf.likelihood(sample, m, "exact").log_likelihood for m in models])
        found = RatioTask([sample], models, range(len(models)), 0.1, 60)(seed, 2, None)
        exact -= exact[found["logs"].index(0)]
        rows = zip(found["logs"], exact, found["errors"], found["reliable"], strict=True)
        scores += [(own - truth) / error for own, truth, error, ok in rows if error and ok]
        depths.append(-exact.min())
    print(f"the lowest model is {min(depths):.0f} to {max(depths):.0f} log units below the best")
    return honest(f"reliable ratios, of {len(FAR) * arguments.sets}", scores)


if __name__ == "__main__":
    main(__doc__, fits, ladders, sets=20)
