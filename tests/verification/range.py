"""Measures the range of data on which the default estimator converges, and is honest.

    python -m verification.range [simulated] [hard] [--budget 20]

Each simulated sample gets two runs with seeds of their own, which must agree if both claim to be
reliable. The hard samples get a budget of 1,500 core-seconds.
"""

import math

from support.commands import main, published, shown, timed

import coalframe as cf

SITES, TARGET, HARD_BUDGET = 500, 0.1, 1500
SIZES_AND_THETAS = [
    *((20, theta) for theta in (2, 8, 30)),
    *((60, theta) for theta in (1, 3, 10)),
    *((200, theta) for theta in (0.5, 1.5, 4)),
    *((1000, theta) for theta in (0.2, 0.6, 2)),
]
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


if __name__ == "__main__":
    main(__doc__, simulated, hard, budget=20.0, seed=1)
