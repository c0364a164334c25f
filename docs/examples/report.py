"""Simulates the example of `coalframe report --example`: python docs/examples/report.py"""

import numpy as np

import coalframe as cf
from coalframe.report.reading import EXAMPLE

MODEL, SIZE, SITES, SEED = cf.Model("beta:alpha=1.2", "jc69:theta=8"), 50, 100_000, 1


def fasta():
    """The varying sites alone, in a random order of sequences."""
    sample = cf.simulate(MODEL, n=SIZE, sites=SITES, seed=SEED)
    rows = np.array([list(text) for text, count in sample.counts.items() for _ in range(count)])
    snps = np.random.default_rng(SEED).permutation(rows[:, (rows != rows[0]).any(axis=0)])
    return "".join(f">isolate{i:02}\n{''.join(row)}\n" for i, row in enumerate(snps, 1))


if __name__ == "__main__":
    EXAMPLE.write_text(fasta(), encoding="utf-8")
