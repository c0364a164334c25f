"""What a plugin needs beyond the top level of `coalframe`. Every other module is private.

Of a `Problem`, these are public:

- ``sample``, ``model`` and ``n``, the number of sampled lineages;
- ``loci``, a `Loci`, of which a plugin may read ``len(loci)``, ``loci[site]``, ``kinds``,
  ``kind``, ``once``, ``factors``, ``theta``, ``sizes``, ``changes`` and ``log_root(haplotypes)``;
- ``start``, the sample as a `Configuration`, and ``events(state)``;
- ``log_orderings``, which an estimate includes, and ``log_factor``, which its caller adds;
- ``rates.totals``, the total merger rate of m = 0 … n lineages, and ``rates.simultaneous``;
- ``timed``, and for an estimator that handles time: ``haplotypes``, the distinct rows of allele
  numbers; ``cohorts``, whose second item counts them by date; and ``ages``, the dates' times;
- ``missing``, and for an estimator that handles it: ``ends``, the alleles that each code allows.
  ``haplotypes`` then holds codes, the first of which are the alleles themselves;
- ``remember(key, compute)``, a cache that lasts as long as the problem.

Of a `Run`: ``seed``, ``workers``, ``rng(*key)``, ``map(function, items, label)`` and ``check()``.
"""

from coalframe.coalescents.base import Part
from coalframe.core.arrays import Floats, Ints
from coalframe.core.components.component import choice, flag, integer, number, numbers
from coalframe.core.components.registry import component_field
from coalframe.core.components.vectors import JointPrior, vector
from coalframe.core.notices import Notice
from coalframe.core.run import Run
from coalframe.csds.base import Trunk, UniformTrunk
from coalframe.csds.copying import Copying
from coalframe.data.parsing.records import Parsed, Record
from coalframe.demography.base import Piecewise
from coalframe.demography.epochs import Epochs
from coalframe.demography.pieces import Pieces
from coalframe.estimators.weights import estimate_from_weights
from coalframe.histories.problem import Configuration, Event, Haplotype, Problem
from coalframe.inference.interface import RatioEstimator
from coalframe.inference.posterior.checks.polymorphism import Polymorphism
from coalframe.mutation.base import Encoded, theta_parameter
from coalframe.mutation.loci import Loci, Locus
from coalframe.proposals.base import Steering

__all__ = [
    "Configuration",
    "Copying",
    "Encoded",
    "Epochs",
    "Event",
    "Floats",
    "Haplotype",
    "Ints",
    "JointPrior",
    "Loci",
    "Locus",
    "Notice",
    "Parsed",
    "Part",
    "Pieces",
    "Piecewise",
    "Polymorphism",
    "Problem",
    "RatioEstimator",
    "Record",
    "Run",
    "Steering",
    "Trunk",
    "UniformTrunk",
    "choice",
    "component_field",
    "estimate_from_weights",
    "flag",
    "integer",
    "number",
    "numbers",
    "theta_parameter",
    "vector",
]
