"""This checkout beside a release: the same seeded numbers, in the same time.

python -m verification.release --python PATH [--repeats 5]

PATH is the Python of an environment that has the release.
"""

import json
import statistics
import subprocess
import sys

from support import ROOT
from support.commands import main

WORKER = """
import json, sys, time, coalframe as cf
one, two = (cf.read(f"{sys.argv[1]}/experiment{i}.tsv") for i in (1, 2))
beta, xi = (cf.Model(c, "flip:theta=0.15") for c in ("beta:alpha=1.2", "xi-beta:alpha=1.5,folds=4"))
once, dna = cf.Model("beta:alpha=1.4", "infinite-sites:theta=2"), "hky:theta=2,kappa=4"
tree, reads = cf.simulate(once, 40, seed=1), cf.simulate(cf.Model("kingman", dna), 12, 40, seed=1)
gamma = cf.Model("beta:alpha=1.5", "hky-gamma:theta=1,kappa=4,shape=2")
star, clade = cf.Model("dirac:psi=0.9", "flip:theta=0.1"), cf.Sample({"000": 6, "110": 3})
def value(sample, model, estimator):
    found = cf.likelihood(sample, model, estimator, seed=1, workers=1)
    return found.log_likelihood, found.standard_error, found.reliable
def fit():
    found = cf.fit(one, beta, estimator="flow", seed=1, workers=1)
    return found.parameters, found.intervals, found.log_likelihood
jobs = {
    "exact": lambda: value(cf.Sample({"000": 6, "110": 3, "011": 2}), beta, "exact"),
    "is": lambda: value(two, beta, "is:particles=30000"),
    "is, resampled": lambda: value(one, xi, "is:particles=4000,resampler=residual,lookahead=true"),
    "pac": lambda: value(two, beta, "pac:permutations=200000,csd=k2"),
    "flow": lambda: value(two, beta, "flow:target_se=0.004"),
    "flow, under a Ξ": lambda: value(two, xi, "flow"),
    "flow, fitted tree": lambda: value(tree, once, "flow"),
    "flow, second opinion": lambda: value(clade, star, "flow"),
    "flow, cross-checked": lambda: value(two, beta, "flow:csd=sd,budget=2"),
    "genealogies": lambda: value(reads, gamma, "flow:guide=genealogy,target_se=0.06"),
    "fit": fit,
}
print(json.dumps(list(jobs)), flush=True)
for name in sys.stdin:
    start = time.process_time()
    print(json.dumps([jobs[json.loads(name)](), time.process_time() - start]), flush=True)
"""


def beside(arguments):
    """Each job runs in turn in both, once to compile and then several times."""
    line = ["-I", "-c", WORKER, ROOT / "docs" / "examples"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    workers = [
        subprocess.Popen([python, *line], **pipes) for python in (arguments.python, sys.executable)
    ]
    names, _ = (json.loads(worker.stdout.readline()) for worker in workers)

    def ask(worker, name):
        print(json.dumps(name), file=worker.stdin)
        return json.loads(worker.stdout.readline())

    sound = True
    for name in names:
        rounds = [[ask(worker, name) for worker in workers] for _ in range(1 + arguments.repeats)]
        same = all(old[0] == new[0] for old, new in rounds)
        ratio = statistics.median(new[1] / old[1] for old, new in rounds[1:])
        print(f"{name}: {'equal' if same else 'DIFFERENT'}; {ratio:.3f} × {rounds[-1][0][1]:.2f} s")
        sound &= same and ratio <= 1.05
    for worker in workers:
        worker.communicate()
    return sound


if __name__ == "__main__":
    main(__doc__, beside, python="", repeats=5)
