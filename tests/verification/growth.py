"""Measures the size and the power of the test of Kingman against Beta, with growth free in both.

    python -m verification.growth [size] [power] [--sets 200] [--sizes 50,200]

A data set counts as rejected if twice its log ratio passes the cut-off behind `Comparison.answer`.
"""

import math

from support.commands import main

import coalframe as cf

CUT, LEVEL, THETA = 3.841, 0.05, {0: 3, 10: 10}  # θ for each growth, for a similar diversity
ESTIMATOR = "chain:effective_size=200,target_se=0.2,absolute_budget=0"


def cells(arguments, alphas):
    print("| n | α | Growth | Rejected | Unreliable |")
    for n in map(int, arguments.sizes.split(",")):
        for alpha, growth in ((alpha, growth) for alpha in alphas for growth in THETA):
            mutation = f"infinite-sites:theta={THETA[growth]}"
            model = cf.Model(f"beta:alpha={alpha}", mutation, f"exponential:growth={growth}")
            found = [test(cf.simulate(model, n, seed=i), i) for i in range(arguments.sets)]
            rate = sum(own.tests["beta"].statistic > CUT for own in found) / len(found)
            doubtful = sum(not own.reliable for own in found)
            print(f"| {n} | {alpha} | {growth} | {rate:.1%} of {len(found)} | {doubtful} |")
            yield rate


def test(sample, seed):
    models = ["kingman", "beta"], "infinite-sites"
    return cf.compare(sample, *models, ESTIMATOR, demography="exponential", seed=seed)


def size(arguments):
    limit = LEVEL + 3 * math.sqrt(LEVEL * (1 - LEVEL) / arguments.sets)
    return max(cells(arguments, [2])) <= limit


def power(arguments):
    return min(cells(arguments, [1.5, 1.2])) > 0


if __name__ == "__main__":
    main(__doc__, size, power, sets=200, sizes="50,200")
