"""How often the report claims multiple mergers, and how often it finds recombination.

    python -m verification.report [claims] [labels] [recombination] [--scenarios FILE]
                                  [--names a,b] [--sets 50] [--first 1001] [--errors free]

`claims` makes only the runs that decide about multiple mergers, with the report's own settings.
Scenarios whose names start with "beta" have such mergers. It fails if, of any other, over 10% get
the claim. `labels` gives the scenarios with multiple mergers four populations at random, and fails
if over 10% are then split, which bounds the power lost. `recombination` fails if the test
fires on under 90% of the sets that recombine, or on over 10% of those that do not.
"""

import time
from collections import Counter

import msprime
import numpy as np
from support.commands import main
from support.scenarios import scenarios, with_populations

import coalframe as cf
from coalframe.data.sites.recombination import several_trees
from coalframe.data.sites.structure import populations
from coalframe.report.analysis import Analysis
from coalframe.report.choice import choose_mutation
from coalframe.report.evidence import combined
from coalframe.report.plan import BUDGET, TARGET_SE, Plan
from coalframe.report.reading import prepare
from coalframe.report.standing import COALESCENTS

MOST_FALSE = 0.1


def weighed(sample, seed, errors, workers):
    data = prepare(sample, {}, False, True)
    if data.description.structure and data.description.structure.matters:
        parts = [own for own in populations(sample).values() if own.n > 2 and len(own.counts) > 1]
        supports = list(filter(None, (weighed(own, seed, errors, workers) for own in parts)))
        return combined(supports)[0] if supports else None
    choice = choose_mutation(sample, data.description)
    models = choice.spec, COALESCENTS, "skyline", errors
    plan = Plan(data, choice, *models, {}, None, 0, TARGET_SE, BUDGET, seed)
    analysis = Analysis(plan, plan.checkpoints(None), {"workers": workers, "progress": ignore})
    return analysis.decide(analysis.alternatives[-1])[1]


def ignore(label, done, total):
    """Takes the progress, and shows none."""


def claims(arguments):
    """The scenarios take turns, so that a run that is cut short has a fair table."""
    draws = scenarios(arguments.scenarios)
    counts = {name: Counter() for name in arguments.names.split(",") if name} or {
        name: Counter() for name in draws
    }
    errors = arguments.errors if arguments.errors == "free" else float(arguments.errors)
    for seed in range(arguments.first, arguments.first + arguments.sets):
        for name, count in counts.items():
            start = time.process_time()
            support = weighed(draws[name](seed), seed, errors, arguments.workers)
            outcome = "claimed" if support and support.needed else "not claimed"
            count[outcome if support else "not converged"] += 1
            fall = f"a fall of {support.fall:.2f}" if support else "not converged"
            print(
                f"{name}, seed {seed}: {outcome} ({time.process_time() - start:.1f} CPU s), {fall}"
            )
    print("| Scenario | Claimed | Not converged |")
    for name, count in counts.items():
        print(f"| {name} | {count['claimed']} | {count['not converged']} |")
    kingman = [count for name, count in counts.items() if not name.startswith("beta")]
    return all(count["claimed"] <= MOST_FALSE * arguments.sets for count in kingman)


def labels(arguments):
    split = []
    for name, draw in scenarios(arguments.scenarios).items():
        for seed in range(
            arguments.first, arguments.first + arguments.sets * name.startswith("beta")
        ):
            haplotypes = list(Counter(draw(seed).counts).elements())
            demes = np.random.default_rng(seed).integers(4, size=len(haplotypes))
            split.append(cf.describe(with_populations(haplotypes, demes)).structure.matters)
    print(f"{sum(split)} of {len(split)} were split")
    return sum(split) <= MOST_FALSE * len(split)


def alignment(seed, rho, rates):
    """40 sequences. Each of the ``rates`` is that of a site in one equal part of 10,000."""
    trees = msprime.sim_ancestry(
        40, ploidy=1, sequence_length=10_000, recombination_rate=rho / 20_000, random_seed=seed
    )
    parts = msprime.RateMap(position=np.linspace(0, 10_000, len(rates) + 1), rate=rates)
    trees = msprime.sim_mutations(trees, rate=parts, model=msprime.HKY(20), random_seed=seed)
    return cf.Sample(Counter(trees.haplotypes()))


def recombination(arguments):
    cases = {
        "ρ = 200": (200, lambda rng: [0.01]),
        "ρ = 5": (5, lambda rng: [0.01]),
        "gamma rates by site": (0, lambda rng: rng.gamma(0.1, 0.5, 10_000)),
        "gamma rates by region": (0, lambda rng: rng.gamma(0.3, 0.15, 20)),
    }
    print("| Case | Fired | Median sites | Median conflicting pairs |")
    shares = {}
    for name, (rho, rates) in cases.items():
        seeds = range(arguments.first, arguments.first + arguments.sets)
        found = [cf.describe(alignment(s, rho, rates(np.random.default_rng(s)))) for s in seeds]
        fired = sum(bool(several_trees(each.notes)) for each in found)
        sizes = np.median([[each.segregating_sites, each.incompatible_pairs] for each in found], 0)
        print(f"| {name} | {fired} | {sizes[0]:,.0f} | {sizes[1]:,.0f} |")
        shares[name] = fired / arguments.sets
    false = [share for name, share in shares.items() if not cases[name][0]]
    return shares["ρ = 200"] >= 0.9 and max(false) <= MOST_FALSE


if __name__ == "__main__":
    options = {"scenarios": "", "names": "", "errors": "free", "workers": 2}
    main(__doc__, claims, labels, recombination, sets=50, first=1001, **options)
