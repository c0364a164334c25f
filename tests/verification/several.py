"""Intervals and power from unlinked loci, and phylogenies beside their alignments.

    python -m verification.several [loci] [trees] [--counts 1,10,100] [--sets 100] [--alpha 1.5]
                                   [--folds 1] [--first 1] [--workers 2]

`loci` fits α and a shared θ to loci of 20 sequences that msprime simulates together, so that they
share their large events. It fails if under 88% of the intervals cover. The power is the share that
leave out α = 2. `trees` fails if a phylogeny's α is over 0.1 from that of its alignment.
"""

from collections import Counter

import msprime
import numpy as np
from benchmarks import corpus
from support.commands import main, published
from support.scenarios import unlinked_trees

import coalframe as cf
from coalframe.inference import dependence

N, SITES, LEAST_COVERAGE, FARTHEST = 20, 20, 0.88, 0.1
ONCE, CHAIN = "infinite-sites:theta=1", "chain:effective_size=200,absolute_budget=0"


def unlinked_loci(alpha, folds, count, seed):
    """The mutation rate gives a locus `SITES` sites on average, over all sets."""
    model, ploidy = msprime.BetaCoalescent(alpha=alpha), 2 if folds > 1 else 1
    singles = unlinked_trees(model, N, 1, ploidy, seed=1, replicates=300)
    rate = SITES / np.mean([trees.first().total_branch_length for trees in singles])
    (trees,) = unlinked_trees(model, N, count, ploidy, seed)
    binary = msprime.BinaryMutationModel()
    trees = msprime.sim_mutations(
        trees, rate, model=binary, discrete_genome=False, random_seed=seed
    )
    table, loci = trees.genotype_matrix().T, trees.sites_position.astype(int)
    rows = (["".join(map(str, row)) or "0" for row in table[:, loci == i]] for i in range(count))
    return [cf.Sample(Counter(own)) for own in rows]


def loci(arguments):
    alpha, folds, passed = arguments.alpha, arguments.folds, True
    model = cf.Model(f"xi-beta:alpha=1.5,folds={folds}" if folds > 1 else "beta:alpha=1.5", ONCE)
    for count in map(int, arguments.counts.split(",")):
        rows = []
        for seed in range(arguments.first, arguments.first + arguments.sets):
            samples = unlinked_loci(alpha, folds, count, seed)
            options = {"seed": seed, "workers": arguments.workers}
            fit = cf.fit(samples, model, estimator=CHAIN, independent=True, **options)
            plain = intervals = fit.intervals
            if count > 1:  # as `fit` does unless they are independent, from the same draws
                sizes = [(N, cf.describe(sample).segregating_sites) for sample in samples]
                fitted = fit.model, fit.searched, fit.parameters, plain
                intervals, _ = dependence.for_loci(sizes, *fitted, seed)
            (low, high), (plain_low, plain_high) = intervals["alpha"], plain["alpha"]
            rows.append(
                [
                    low <= alpha <= high,
                    plain_low <= alpha <= plain_high,
                    high < 2,
                    plain_high < 2,
                    fit.reliable,
                    high - low,
                ]
            )
            print(
                f"{count}, seed {seed}: {fit.parameters['alpha']:.2f} ({low:.2f} to {high:.2f})",
                rows[-1][:5],
            )
        covered, naive, excluded, power, reliable, width = np.mean(rows, axis=0)
        print(
            f"{count} loci: {covered:.0%} cover, and {naive:.0%} if taken as independent; the mean "
            f"width is {width:.2f}; {power:.0%} reject Kingman, and {excluded:.0%} of the widened "
            f"intervals leave it out; {reliable:.0%} are reliable"
        )
        passed &= bool(covered >= LEAST_COVERAGE)
    return passed


def trees(arguments):
    model, options = cf.Model("beta:alpha=1.5", ONCE), {"seed": 1, "workers": arguments.workers}
    gaps, table = [], corpus.place("corpus/tb.dates.tsv")
    for name in ("Lee2015", "Eldholm2015"):
        samples = published(f"trees/{name}.nwk"), corpus.read(name)
        alphas = [cf.fit(s, model, estimator=CHAIN, **options).parameters["alpha"] for s in samples]
        print(f"{name}: α is {alphas[0]:.2f} from the tree, and {alphas[1]:.2f} from the alignment")
        gaps.append(abs(alphas[0] - alphas[1]))
    dated = {
        name: published(f"trees/{name}.nwk", dates=table, undated="drop")
        for name in ("Lee2015", "Eldholm2015", "Bainomugisa2018")
    }
    dates = corpus.place("trees/vibrio.csv")
    dated["vibrio"] = published("trees/vibrio.nwk", length=7556, dates=dates, undated="drop")
    for name, sample in dated.items():
        post = cf.posterior(sample, model.replace(timescale=100), effective_size=150, **options)
        print(f"{name}, {sample.n} dated tips; reliable: {post.reliable}")
        for key in ("alpha", "root_age_years"):
            print(
                "  {}: {:.3g} ({:.3g} to {:.3g})".format(key, post.means[key], *post.intervals[key])
            )
    return max(gaps) <= FARTHEST


if __name__ == "__main__":
    main(__doc__, loci, trees, counts="1,10,100", sets=100, alpha=1.5, folds=1, first=1, workers=2)
