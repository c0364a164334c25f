"""Reference values, data sets and strategies that several tests and benchmarks use."""

import json
import math
import os
from pathlib import Path

import numpy as np

import coalframe as cf

ROOT = Path(__file__).parents[2]
THETAS, ALPHAS = np.linspace(0.025, 0.2, 8), np.linspace(1.1125, 1.9, 8)  # the paper's grids


def reference(name, group=None):
    cases = json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())
    return [case for case in cases if group in (None, case.get("group"))]


def label(case):
    return f"{case['coalescent'][:24]}-{case['mutation'][:22]}"


def data(name, **options):
    """A published data set, or None if COALFRAME_DATA does not name a folder that has it."""
    path = Path(os.environ.get("COALFRAME_DATA", ""), name)
    return cf.read(path, **options) if "COALFRAME_DATA" in os.environ and path.exists() else None


def model_of(case):
    return cf.Model(
        case["coalescent"],
        case["mutation"],
        case.get("demography", "constant"),
        case.get("timescale"),
    )


def sample_of(case):
    if "dated" in case:
        return cf.Sample.dated({float(date): counts for date, counts in case["dated"].items()})
    if "sample" in case:
        return cf.Sample(case["sample"])
    return data(case["file"], ancestor=case.get("ancestor"))


def experiment(number):
    """The sample of one of the paper's two experiments, and the model that made it."""
    alpha, theta = {1: (1.5, 0.1), 2: (1.2, 0.15)}[number]
    sample = cf.read(ROOT / "docs" / "examples" / f"experiment{number}.tsv")
    return sample, cf.Model(cf.Beta(alpha), cf.Flip(theta))


def curves(number):
    """An experiment's grids in θ and in α, each with its reference values (SE ≤ 4e-4)."""
    sample, model = experiment(number)
    known = {
        tuple(model_of(case).parameters.values()): case["log_likelihood"]
        for case in reference("estimates", "experiment")
        if sample_of(case) == sample
    }

    def at(name, value):
        return known[tuple(model.replace(**{name: round(value, 6)}).parameters.values())]

    grids = {"theta": THETAS, "alpha": ALPHAS}
    return {name: (grid, [at(name, value) for value in grid]) for name, grid in grids.items()}


def z_score(estimate, value, error=0.0):
    """How many standard errors lie between an estimate and a value known to about 1e-10."""
    return (estimate.log_likelihood - value) / math.hypot(estimate.standard_error, error, 1e-9)
