"""Measures the range of data on which the default estimator converges, and is honest.

    python -m verification.range [simulated] [hard] [outbreaks] [--budget 20] [--files a,b]

Each simulated sample gets two runs with seeds of their own, which must agree if both claim to be
reliable. The hard samples get a budget of 1,500 core-seconds. Each of the `outbreaks` gets the
default estimator at its fitted Beta, and a rougher run at another α. That part fails if the first
is not reliable to 0.3, or if their difference is over 4 standard errors from the chain's ratio.
"""

import math

import numpy as np
from benchmarks import corpus
from support.commands import main, published, shown, timed

import coalframe as cf

SITES, TARGET, HARD_BUDGET = 500, 0.1, 1500
SIZES_AND_THETAS = [
    *((20, theta) for theta in (2, 8, 30)),
    *((60, theta) for theta in (1, 3, 10)),
    *((200, theta) for theta in (0.5, 1.5, 4)),
    *((1000, theta) for theta in (0.2, 0.6, 2)),
]
OUTBREAK_TARGET, CHAIN = 0.3, "chain:absolute_budget=0"
HARD = [("woodmouse.fasta", 8), ("dolph.seqs.fasta", 3), ("large.tsv", 0.7)]


def simulated(arguments):
    passed, spec = True, f"flow:target_se={TARGET},budget={arguments.budget}"
    print("| Mutation | n | θ | Segregating | Haplotypes | Conflicts ", end="")
    print("| SE | Reliable | z | CPU s | Guide |")
    for mutation in ("jc69", "infinite-sites"):
        for number, (n, theta) in enumerate(SIZES_AND_THETAS):
            model = cf.Model("beta:alpha=1.5", f"{mutation}:theta={theta}")
            sample = cf.simulate(model, n, SITES, seed=number)
            summary = cf.describe(sample)
            cells = [mutation, n, theta, summary.segregating_sites, summary.haplotypes]
            cells.append(summary.incompatible_pairs)
            try:
                runs = [timed(cf.likelihood, sample, model, spec, seed=seed) for seed in (1, 2)]
            except cf.CoalframeError as error:
                print("|", " | ".join(map(str, cells)), f"| {error} |")
                continue
            one, two = (run.result for run in runs)
            error = math.hypot(one.standard_error, two.standard_error)
            z = (one.log_likelihood - two.log_likelihood) / error
            cells += [f"{error / 2**0.5:.2f}", one.reliable + two.reliable, f"{z:+.1f}"]
            cells += [f"{min(run.cpu for run in runs):.0f}", one.diagnostics["guide"]]
            print("|", " | ".join(map(str, cells)), "|")
            passed &= abs(z) < 4 or not (one.reliable and two.reliable)
    return passed


def hard(arguments):
    for name, theta in HARD:
        model = cf.Model("beta:alpha=1.5", f"jc69:theta={theta}")
        job = published(name), model, f"flow:target_se={TARGET},budget={HARD_BUDGET}"
        run = timed(cf.likelihood, *job, seed=arguments.seed)
        print(f"{name}: {shown(run.result)} in {run.seconds:.0f} s, {run.result.diagnostics}")


def outbreaks(arguments):
    passed, options = True, {"seed": arguments.seed, "workers": arguments.workers}
    for name in arguments.files.split(","):
        sample, start = corpus.read(name), cf.Model("beta:alpha=1.5", corpus.INFINITE)
        model = cf.fit(sample, start, estimator=CHAIN, **options).model
        alphas = [model.parameters["alpha"], model.parameters["alpha"] + 0.25]
        best, seconds, cpu = timed(cf.likelihood, sample, model, **options)
        print(f"{name}, {model}: {shown(best)} in {seconds:.0f} s, {cpu:.0f} CPU s")
        rival = model.replace(alpha=alphas[1])
        other = cf.likelihood(sample, rival, f"flow:target_se={OUTBREAK_TARGET}", **options)
        ratios = cf.surface(sample, model, {"alpha": alphas}, CHAIN, **options)
        gaps = best.log_likelihood - other.log_likelihood, -np.diff(ratios.log_likelihood)[0]
        errors = math.hypot(best.standard_error, other.standard_error), ratios.standard_error.max()
        print("  at α + 0.25: {} lower by {:.2f}; by the chain, {:.2f}".format(shown(other), *gaps))
        passed &= best.reliable and best.standard_error <= OUTBREAK_TARGET
        passed &= bool(abs(gaps[0] - gaps[1]) < 4 * math.hypot(*errors))
    return passed


if __name__ == "__main__":
    options = {"files": "Lee2015,Eldholm2015", "workers": 2}
    main(__doc__, simulated, hard, outbreaks, budget=20.0, seed=1, **options)
