"""Examples and known rates for the built-in components. A plugin's classes carry their own."""

from __future__ import annotations

from typing import Any

from coalframe.coalescents.density import Density
from coalframe.core.components.registry import registry, resolve

_CYCLE = "[[0.1,0.7,0.2],[0,0.4,0.6],[0.9,0.1,0]]"
_GTR = "gtr:theta=1,exchanges=[1,4,0.5,2,6,1],frequencies=[0.1,0.2,0.3,0.4]"
_GTR_GAMMA = _GTR.replace(":", "-gamma:shape=0.3,categories=6,")
_XI = "xi:atoms=[[0.5,0.25]],weights=[1]"

_EXAMPLES = (
    'mixture:components=["kingman","beta:alpha=1.2"],weights=[0.3,0.7]',
    f'mixture:components=["dirac:psi=0.3","{_XI}"],weights=[0.5,0.5]',
    _XI,
    "xi:atoms=[[0.5,0.3,0.2],[0.1]],weights=[0.3,0.3],kingman_mass=0.4",
    "xi-beta:alpha=1.5,folds=4",
    "xi-dirac:psi=0.5,c=2,folds=2",
    'folded:measure="eldon-wakeley:psi=0.5",folds=3',
    f"matrix:theta=1,matrices=[{_CYCLE}]",
    f"matrix:theta=1,matrices=[{_CYCLE},[[0.5,0.5],[1,0]]],weights=[0.2,0.8]",
    "jc69:theta=1,rates=[1,0.5,3]",
    "hky:theta=1,kappa=3,frequencies=[0.4,0.1,0.2,0.3]",
    _GTR,
    _GTR_GAMMA,
    'gamma:model="hky:theta=1,kappa=3",shape=0.4',
    "gamma:model=flip:theta=2,shape=2,categories=3",
    "infinite-sites:theta=1,rooted=false",
    "epochs:times=[0.1,0.4],sizes=[0.2,4]",
    "skyline:times=[0.1,0.4],sizes=[0.2,4]",
    "k:quadrature=4",
    "conditional:csd=k2,permutations=3",
    "factorised:csd=sd",
    "systematic:every=1",
    'is:particles=2400,resampler="systematic:every=1,threshold=1",lookahead=true',
    "pac:csd=k2,permutations=200",
)

# Worked out by hand from each definition.
_KNOWN_RATES = (
    ("kingman", (5, 2), 1),
    ("kingman", (5, 3), 0),
    ("beta:alpha=1.5", (3, 3), 1 / 4),
    ("beta:alpha=1", (4, 3), 1 / 6),
    ("dirac:psi=0.2", (5, 3), 0.2 * 0.8**2),
    ("eldon-wakeley:psi=0.5", (3, 3), 1 / 18),
    (_EXAMPLES[0], (3, 3), 0.7 * 0.4),
    (_XI, (4, 2, 2), 2 * 0.5**2 * 0.25**2 / (0.5**2 + 0.25**2)),
    ("xi-beta:alpha=1.5,folds=4", (3, 3), 1 / 16),
    ("xi-dirac:psi=0.5,c=8,folds=2", (3, 3), 1 / 8),
    ('folded:measure="dirac:psi=1",folds=2', (4, 2, 2), 1 / 4),
    ("flip:theta=3", ("00", "01"), 3 / 2),
    (f"matrix:theta=2,matrices=[{_CYCLE}]", ("0", "1"), 2 * 0.7),
    (f"matrix:theta=2,matrices=[{_CYCLE}]", ("1", "0"), 0),
    ("jc69:theta=3", ("AA", "AT"), 1 / 2),
    ("hky:theta=3,kappa=4", ("A", "G"), 2),
    ("hky:theta=3,kappa=4", ("A", "T"), 1 / 2),
    (_GTR, ("C", "T"), 6 * 0.4 / 1.76),
    ("jc69-gamma:theta=3,shape=0.2", ("AA", "AT"), 1 / 2),
    ("hky-gamma:theta=3,kappa=4,shape=2", ("A", "G"), 2),
    (_GTR_GAMMA, ("C", "T"), 6 * 0.4 / 1.76),
    ('gamma:model="hky:theta=3,kappa=4",shape=2', ("A", "G"), 2),
    ("infinite-sites:theta=2", ("0", "1"), 2),
    ("infinite-sites:theta=2", ("1", "0"), 0),
    ("snps:theta=2", ("0", "1"), 2),
)


def _ramp(x: Any) -> Any:
    return 2 * x


def _is_about(spec: str, component: Any) -> bool:
    """Only a built-in class itself: not a subclass, and not a rival for its name."""
    claims = registry().claims(component.kind, spec.partition(":")[0])
    return (component, "coalframe") in claims and len(claims) == 1


def examples(component: Any) -> list[Any]:
    if component is Density:
        return [Density(_ramp)]
    return [resolve(component, spec) for spec in _EXAMPLES if _is_about(spec, component)]


def known_rates(component: Any) -> list[tuple[Any, tuple[Any, ...], float]]:
    if component is Density:
        return [(Density(_ramp), (3, 3), 2 / 3)]
    return [
        (resolve(component, spec), event, rate)
        for spec, event, rate in _KNOWN_RATES
        if _is_about(spec, component)
    ]
