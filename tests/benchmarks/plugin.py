"""The CPU time of the guide's Beta plugin, over that of the built-in. Exits 1 above 1.2.

python -m benchmarks.plugin
"""

import statistics

from support import experiment, guide
from support.commands import main, timed

import coalframe as cf

LIMIT, ROUNDS = 1.2, 9
SMALL = experiment(1)[0]
LARGE = cf.Sample({haplotype: 50 * count for haplotype, count in SMALL.counts.items()})
WORK = [
    (SMALL, "flow:target_se=0.0005"),
    (SMALL, "is:particles=50000"),
    (LARGE, "pac:permutations=2000"),
]


def seconds(sample, coalescent, estimator):
    model = cf.Model(coalescent, "flip:theta=0.1")
    return timed(cf.likelihood, sample, model, estimator, seed=1, workers=1).cpu


def ratios(_):
    source, plugin = guide.files()["my_beta.py"], {"__name__": "my_beta"}
    exec(source, plugin)
    cf.register(plugin["MyBeta"])
    print(f"{len(source.splitlines())} lines; medians of {ROUNDS} alternating runs")
    specs, worst = ("beta:alpha=1.5", "my-beta:alpha=1.5"), 0.0
    for sample, estimator in WORK:
        seconds(sample, specs[0], estimator)  # compiles
        rounds = [[seconds(sample, spec, estimator) for spec in specs] for _ in range(ROUNDS)]
        built_in = statistics.median(times[0] for times in rounds)
        ratio = statistics.median(mine / theirs for theirs, mine in rounds)
        print(f"n = {sample.n:<5} {estimator:<23} built-in {built_in:.3f} s, ratio {ratio:.2f}")
        worst = max(worst, ratio)
    return worst <= LIMIT


if __name__ == "__main__":
    main(__doc__, ratios)
