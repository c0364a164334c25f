"""Stepwise mutation at linked microsatellites, for coalframe."""

import coalframe as cf
from coalframe_microsatellites.stepwise import Stepwise

__all__ = ["Stepwise"]


@cf.hookimpl
def coalframe_components() -> list[type[cf.MutationModel]]:
    return [Stepwise]
