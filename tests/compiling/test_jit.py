"""The private parts of Numba that kernels rest on, and kernels without Numba."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

import coalframe as cf
from coalframe.compiling.jit import inline, inner
from coalframe.compiling.reference import by_reference


class Counter(NamedTuple):
    total: np.ndarray

    @inline
    def add(self, word):
        self.total[0] += word


class Outer(NamedTuple):
    counter: Counter
    words: np.ndarray

    @inner
    def count(self):
        for word in self.words:
            self.counter.add(word)
        return self.counter.total[0]


def test_methods_of_nested_tuples_are_linked_and_passed_by_reference():
    compiled = numba.njit(_nrt=False)(lambda outer: by_reference(outer).count())
    outer = Outer(Counter(np.zeros(1, np.int64)), np.array([70, -3, 0]))
    assert (compiled(outer), outer.counter.total[0]) == (67, 67)
    with pytest.raises(TypeError, match="only a kernel"):
        Outer.count(outer)


SAMPLE = {"000": 3, "110": 1, "011": 1, "101": 1}
HKY = {"AC": 3, "GC": 1, "GT": 1}, "beta:alpha=1.4", "hky:theta=0.3,kappa=3"
FLIP = SAMPLE, "beta:alpha=1.4", "flip:theta=0.3"
XI = SAMPLE, "xi-beta:alpha=1.4,folds=2", "flip:theta=0.3"
ONCE = {"000": 3, "110": 1, "001": 2}, "beta:alpha=1.4", "infinite-sites:theta=1,rooted=false"
JOBS = [
    (*FLIP, "exact"),
    (*FLIP, "is:particles=40,resampler=systematic:every=1,lookahead=true,replicates=4"),
    (*HKY, "is:particles=20"),
    (*XI, "is:particles=20"),
    (*FLIP, "pac:permutations=5"),
    (*FLIP, "pac:permutations=5,csd=k2"),
    (*FLIP, "flow:guide=proposal,budget=0.001"),
    (*ONCE, "flow:budget=0.001"),
    (*HKY, "flow:guide=tree,budget=0.001"),
    (
        {"AC": 1, "GC": 1, "GT": 1},
        HKY[1],
        f"{HKY[2]},frequencies=[0.1,0.2,0.3,0.4]",
        "smc:budget=0.03",
    ),
]
SCRIPT = """
import json, sys, coalframe as cf
for counts, *model, estimator in json.loads(sys.argv[1]):
    print(cf.likelihood(cf.Sample(counts), cf.Model(*model), estimator, seed=1).log_likelihood)
"""


@pytest.mark.slow
@pytest.mark.long
def test_without_the_compiler_every_estimator_gives_the_same_number():
    line = [sys.executable, "-W", "error", "-c", SCRIPT, json.dumps(JOBS)]
    printed = subprocess.check_output(line, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True)
    compiled = [
        cf.likelihood(cf.Sample(counts), cf.Model(*model), estimator, seed=1).log_likelihood
        for counts, *model, estimator in JOBS
    ]
    assert list(map(float, printed.split())) == pytest.approx(compiled, abs=1e-6)
