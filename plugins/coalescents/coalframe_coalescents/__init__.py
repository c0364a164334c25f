"""Three coalescents for coalframe: recurrent sweeps, the truncated Beta, and bottlenecks."""

import coalframe as cf
from coalframe_coalescents.measures import Bottleneck, DurrettSchweinsberg, TruncatedBeta

__all__ = ["Bottleneck", "DurrettSchweinsberg", "TruncatedBeta"]


@cf.hookimpl
def coalframe_components() -> list[type[cf.Coalescent]]:
    return [DurrettSchweinsberg, TruncatedBeta, Bottleneck]
