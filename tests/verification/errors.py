"""Checks that standard errors and warnings are honest, over many seeds.

python -m verification.errors [experiments] [coverage] [unconverged] [spread] [random]
"""

import math
import statistics

import numpy as np
from scipy.stats import chi2
from support import experiment, model_of, reference, sample_of, z_score
from support.commands import main, published, timed, warm_up
from support.small import small_problem

import coalframe as cf

TRUTH = -24.05793  # of Experiment 2
SEEDS = range(200)
# A file, a model, and the standard error asked for.
DIVERSE = [
    ("ward55.tsv", "beta:alpha=1.5", "infinite-sites:theta=2", 0.02),
    ("ward55-dna.tsv", "beta:alpha=1.5", "jc69:theta=2", 0.05),
    ("lunulatus.fasta", "beta:alpha=1.2", "jc69:theta=0.5", 0.02),
]


def experiments(_):
    """Every reference value of the paper's experiments, each with a seed of its own."""
    z = np.array(
        [
            z_score(
                cf.likelihood(sample_of(case), model_of(case), seed=seed),
                case["log_likelihood"],
                case["standard_error"],
            )
            for seed, case in enumerate(reference("estimates", "experiment"))
        ]
    )
    print(f"{len(z)} z-scores: root mean square {np.sqrt(np.mean(z**2)):.2f}, ", end="")
    print(f"largest {np.abs(z).max():.1f}")
    return bool(np.abs(z).max() < 4)


def coverage(_):
    estimates = [cf.likelihood(*experiment(2), seed=seed) for seed in SEEDS]
    covered = sum(abs(e.log_likelihood - TRUTH) <= 2 * e.standard_error for e in estimates)
    print(f"± 2 SE covers the truth in {covered} of {len(SEEDS)} seeds")
    return covered >= 0.9 * len(SEEDS)


def unconverged(_):
    spec = "is:csd=k,resampler=none,particles=10000"
    estimates = [cf.likelihood(*experiment(2), spec, seed=seed) for seed in SEEDS]
    flagged = sum(not estimate.reliable for estimate in estimates)
    low = TRUTH - statistics.median(estimate.log_likelihood for estimate in estimates)
    print(f"{spec} is {low:.1f} too low, and unreliable in {flagged} of {len(SEEDS)} seeds")
    return flagged >= 0.95 * len(SEEDS)


def spread(arguments):
    """The seeds' standard deviation over the reported error must pass a chi-square test."""
    warm_up("flow:guide=proposal", "flow:guide=tree")
    passed, freedom = True, arguments.seeds - 1
    low, high = np.sqrt(chi2.ppf([0.001, 0.999], freedom) / freedom)
    for name, coalescent, mutation, target in DIVERSE:
        job = published(name), cf.Model(coalescent, mutation), f"flow:target_se={target}"
        runs = [timed(cf.likelihood, *job, seed=seed) for seed in range(arguments.seeds)]
        values = [run.result.log_likelihood for run in runs]
        claimed = math.sqrt(np.mean([run.result.standard_error**2 for run in runs]))
        seconds = [run.seconds for run in runs]
        print(
            f"{name}: mean {np.mean(values):.3f}, SD {np.std(values, ddof=1):.4f}, reported "
            f"{claimed:.4f}; {sum(run.result.reliable for run in runs)} of {len(runs)} reliable; "
            f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s"
        )
        passed &= bool(low < np.std(values, ddof=1) / claimed < high)
    return passed


def random(arguments):
    """Small problems of every kind, the extremes above all, against their exact values."""
    scores, misses, solved = [], [], 0
    for seed in range(arguments.first, arguments.first + arguments.problems):
        sample, model = small_problem(seed)
        if sample.sites > 30:
            continue
        try:
            truth = cf.likelihood(sample, model, "exact").log_likelihood
        except cf.CoalframeError:  # impossible under this model, or too large
            continue
        estimate, solved = cf.likelihood(sample, model, "flow:budget=5", seed=seed), solved + 1
        if estimate.reliable:
            scores.append(abs(z_score(estimate, truth)))
            if scores[-1] > 4:
                misses.append(abs(estimate.log_likelihood - truth))
                print(f"problem {seed} is off by {misses[-1]:.2g}, {scores[-1]:.1f} SE: {model}")
    covered = np.mean(np.array(scores) <= 2)
    print(f"{len(scores)} of {solved} are reliable; ± 2 SE covers {covered:.1%}")
    print(f"{len(misses)} are over 4 SE off, by at most {max(misses, default=0):.2g}")
    return covered >= 0.9 and len(misses) <= 0.01 * len(scores)


if __name__ == "__main__":
    main(
        __doc__,
        experiments,
        coverage,
        unconverged,
        spread,
        random,
        seeds=20,
        problems=1000,
        first=10_000,
    )
