"""Records a release: its public names, and one of each kind of file that it writes.

Run it with that release installed: python record.py FOLDER
"""

import inspect
import json
import sys
from pathlib import Path

import attrs

import coalframe as cf
from coalframe import plugin, testing
from coalframe.cli import commands

SAMPLE = cf.Sample({"000": 6, "100": 2, "011": 1})
MODEL = cf.Model("beta:alpha=1.5", "flip:theta=0.3")
GRID = {"theta": [0.2, 0.5], "alpha": [1.2, 1.8]}
#: The first three name no estimator, as most users do not.
JOBS = {
    "surface": lambda **given: cf.surface(SAMPLE, MODEL, GRID, **given),
    "fit": lambda **given: cf.fit(SAMPLE, MODEL, ["theta"], **given),
    "comparison": lambda **given: cf.compare(SAMPLE, ["kingman", "beta"], MODEL.mutation, **given),
    "bootstrap": lambda **given: cf.compare(
        SAMPLE, ["kingman", "dirac:psi=0.3"], "infinite-sites", "exact", bootstrap=2, **given
    ),
}
DATED = cf.Sample.dated({2020: {"ACGT": 3, "ACGA": 1}, 2011.5: {"ACGT": 1, "CCGT": 1}})
CLOCK = cf.Model("beta:alpha=1.5", "jc69:theta=0.5", timescale=20)
#: From format 2 on. A better move changes their draws, so only their estimates must last.
CHAINS = {
    "chain-fit": lambda **given: cf.fit(
        DATED, CLOCK, ["theta"], estimator="chain:effective_size=100", **given
    ),
}
#: From format 2 on. A whole checkpoint of these holds likelihood ratios.
RATIOS = {
    "chain-surface": lambda **given: cf.surface(
        SAMPLE, MODEL, GRID, "chain:target_se=0.3", **given
    ),
}
SAMPLES = {
    "dated": DATED,
    "dna": cf.Sample({"ACGT": 3, "ACGA": 1}, ancestor="ACGT"),
    "repeats": cf.Sample({"12 9": 2, "13 9": 1}),
    "locus": cf.Sample({(11,): 2, (12,): 1}),
    "symbols": cf.Sample({"xN?": 2, "yN-": 1}),
}


def arguments(function):
    """Each argument's name, and whether it can be given by position and must be given."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind != p.KEYWORD_ONLY, p.default is p.empty] for p in found]


def names():
    found = {}
    for module in (cf, plugin, testing):
        for name in module.__all__:
            value = getattr(module, name)
            own = getattr(value, "__module__", "").startswith("coalframe")
            found[f"{module.__name__}.{name}"] = arguments(value) if own else []
            for member in dir(value) if own and inspect.isclass(value) else ():
                if not member.startswith("_"):
                    found[f"{module.__name__}.{name}.{member}"] = arguments(getattr(value, member))
    for name, command in commands.commands.items():
        found |= {f"{name} {flag}": [] for option in command.params for flag in option.opts}
    from coalframe.builtin import coalframe_components

    for component in coalframe_components():
        options = [[f.alias, False, f.default is attrs.NOTHING] for f in attrs.fields(component)]
        found[f"{component.kind} {component.name}"] = options
    return found


def record(folder):
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in names().items())
    (folder / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    cf.likelihood(SAMPLE, MODEL, seed=1).save(folder / "estimate.json")
    drawn = cf.posterior(DATED, CLOCK, ["theta"], effective_size=100, seed=1)
    drawn.save(folder / "posterior.json")
    drawn.predictive(seed=1).save(folder / "predictive.json")
    for name, job in (JOBS | CHAINS | RATIOS).items():
        job(seed=1, checkpoint=folder / f"{name}.checkpoint").save(folder / f"{name}.json")
    for name, sample in SAMPLES.items():
        for suffix in ("tsv", "csv", "fasta"):
            cf.write(sample, folder / f"{name}.{suffix}")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
