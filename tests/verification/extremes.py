"""Gives each number of a model the most extreme values, through every verb.

    python -m verification.extremes [values] [bounds]

A call may answer, or refuse with a `CoalframeError`. Any other exception, a NaN or a signal fails.
Each call runs in a process of its own, so that a signal can be told from the rest.
"""

import contextlib
import itertools
import multiprocessing
import sys
import traceback

from support.commands import main

import coalframe as cf

VALUES = 1e-300, 1e-30, 1e-12, 1e12, 1e30, 1e300
PATIENCE = 20  # seconds
XI = "xi-dirac:psi=0.5,c=1,folds=2"
DATED = cf.Sample.dated({2020: {"000": 2, "100": 1}, 2015: {"011": 1, "000": 1}})
BASES = cf.Sample.dated({2020: {"AAC": 2, "GAC": 1}, 2015: {"ATT": 1, "AAC": 1}})
CASES = [
    (DATED, cf.Model("beta:alpha=1", "infinite-sites:theta=1", "exponential:growth=1", 5)),
    (DATED, cf.Model(XI, "flip:theta=1", "two-epoch:time=0.3,size=1", 5)),
    (BASES, cf.Model("dirac:psi=0.5", "hky-gamma:theta=1,kappa=2,shape=1", timescale=5)),
]
CASES += [(cf.Sample(s.counts), cf.Model(m.coalescent, m.mutation)) for s, m in CASES]
CHAIN = {"estimator": "chain:budget=0.3,absolute_budget=0.1", "seed": 1, "workers": 1}


def calls_at(sample, model, name, value):
    other = next(key for key in model.parameters if key != name)

    def changed():
        return model.replace(**{name: value})

    yield lambda: cf.likelihood(sample, changed(), "flow:budget=0.2", seed=1, workers=1)
    yield lambda: cf.surface(sample, model, {name: sorted([0.5, value])}, **CHAIN)
    yield lambda: cf.fit(sample, changed(), [other], **CHAIN)
    yield lambda: cf.posterior(sample, changed(), [other], **CHAIN)


def calls_within(sample, model, name, value):
    for bounds in (sorted([0.5, value]), (value, 2 * value)):
        for verb in (cf.fit, cf.posterior):
            yield lambda v=verb, b=bounds: v(sample, model, [name], bounds={name: b}, **CHAIN)


def attempt(call):
    try:
        sys.exit("a NaN" if "nan" in str(call()).split() else 0)
    except cf.CoalframeError:
        sys.exit(0)
    except Exception:
        sys.exit(traceback.format_exc(-2))


def survived(calls_of):
    for sample, model in CASES:  # so that each process starts with the kernels loaded
        for guide in ("tree", "proposal", "genealogy"):
            with contextlib.suppress(cf.CoalframeError):
                cf.likelihood(sample, model, f"flow:budget=1,guide={guide}", seed=1, workers=1)
        cf.fit(sample, model, ["theta"], **CHAIN)
    count = failures = 0
    for (sample, model), value in itertools.product(CASES, VALUES):
        for name in model.parameters:
            for i, call in enumerate(calls_of(sample, model, name, value)):
                process = multiprocessing.get_context("fork").Process(target=attempt, args=[call])
                process.start()
                process.join(PATIENCE)
                ending, count = process.exitcode, count + 1
                process.kill()
                if ending != 0:
                    failures += 1
                    print(f"call {i} with {name}={value} of {model} ended with {ending}")
    print(f"{failures} of {count} calls failed")
    return not failures


def values(arguments):
    return survived(calls_at)


def bounds(arguments):
    return survived(calls_within)


if __name__ == "__main__":
    main(__doc__, values, bounds)
