"""Measures how often the model checks fire: on data from the fitted model, and on split ones.

python -m verification.checks [quiet] [split] [--sets 100]
"""

from collections import Counter

from support.commands import main
from support.populations import split_sample

import coalframe as cf

N, QUIET, POWER = 40, 0.9, 0.9
KINGMAN = cf.Model("kingman", "infinite-sites:theta=3")
BETA = cf.Model("beta:alpha=1.4", "infinite-sites:theta=3")
GROWING = cf.Model("kingman", "hky:theta=8,kappa=5", "exponential:growth=5")


def fired(title, samples, model, free):
    """The share of the samples with any flag. A run that has not converged is left out."""
    found = [
        cf.posterior(sample, model, free, effective_size=100, seed=i, workers=1).predictive(i)
        for i, sample in enumerate(samples)
    ]
    usable = [own for own in found if own.reliable]
    count = sum(bool(own.flagged) for own in usable)
    flags = dict(Counter(name for own in usable for name in own.flagged).most_common())
    print(f"| {title} | {', '.join(free) or 'none'} | {count} of {len(usable)} | {flags} |")
    return count / len(usable)


def quiet(arguments):
    print("| Model | Free | Fired | Checks |")
    cells = [
        ("Kingman", KINGMAN, []),
        ("Beta", BETA, ["theta", "alpha"]),
        ("Kingman with growth, HKY", GROWING, ["theta", "growth"]),
    ]
    rates = [
        fired(
            title,
            (cf.simulate(model, N, 300, seed=1000 + i) for i in range(arguments.sets)),
            model,
            free,
        )
        for title, model, free in cells
    ]
    return 1 - max(rates) >= QUIET


def split(arguments):
    """Only the deep split must be found. A shallow one is much like one population's last pair."""
    print("| Split | Free | Fired | Checks |")
    cells = [
        (20, KINGMAN, ["theta"]),
        (20, BETA, ["theta", "alpha"]),
        (10, KINGMAN, ["theta"]),
        (3, KINGMAN, ["theta"]),
    ]
    rates = [
        fired(
            f"{time} units ago",
            (split_sample(time, 2, (N // 2, N // 2), 1 + i) for i in range(arguments.sets // 2)),
            model,
            free,
        )
        for time, model, free in cells
    ]
    return min(rates[:2]) >= POWER


if __name__ == "__main__":
    main(__doc__, quiet, split, sets=100)
