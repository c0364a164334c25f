"""One model of several samples, which share its parameters or have them each for itself."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TypeVar

import attrs

from coalframe.core.components.nesting import Slot
from coalframe.core.components.registry import suggest
from coalframe.core.errors import CoalframeError
from coalframe.model.model import Model, model_slots

T = TypeVar("T")


@attrs.frozen(slots=False, kw_only=True)
class Joint(Model):
    """The fields of `Model` hold what is shared, and the ``members`` are each sample's own model.

    A parameter that is ``separate`` goes by its sample's label, as in ``theta.Palau``, or for an
    element of a vector ``sizes.Palau.0``. Unless the samples are ``independent``, the sum of their
    log-likelihoods is a composite.
    """

    members: tuple[Model, ...]
    labels: tuple[str, ...]
    separate: frozenset[str]  # by their names in a member
    independent: bool

    @functools.cached_property
    def names(self) -> list[dict[str, str]]:
        """For each member, what its parameters are called here."""
        return [
            {
                name: _labelled(name, slot, label) if name in self.separate else name
                for name, slot in model_slots(member).items()
            }
            for member, label in zip(self.members, self.labels, strict=True)
        ]

    @functools.cached_property
    def _slots(self) -> dict[str, Slot]:
        pairs = [
            (names, model_slots(own)) for names, own in zip(self.names, self.members, strict=True)
        ]
        return {names[name]: own[name] for name in pairs[0][1] for names, own in pairs}

    @property
    def shared(self) -> Model:
        """The model without its members. The separate parameters have their starting values."""
        return Model(*(getattr(self, field.name) for field in attrs.fields(Model)))

    def replace(self, **values: float) -> Joint:
        """A separate parameter's plain name sets it in every sample."""
        for name in values.keys() - self._slots.keys() - self.separate:
            raise CoalframeError(
                f"{self} has no parameter {name!r}{suggest(name, list(self._slots))}"
            )
        common = {name: value for name, value in values.items() if name in self.names[0]}
        outer = {name: value for name, value in common.items() if name in self.shared.ranges}
        members = [
            member.replace(**common | {own: values[n] for own, n in names.items() if n in values})
            for member, names in zip(self.members, self.names, strict=True)
        ]
        fields = attrs.asdict(self.shared.replace(**outer), recurse=False)
        return attrs.evolve(self, **fields, members=tuple(members))


def _labelled(name: str, slot: Slot, label: str) -> str:
    vector, _, index = name.rpartition(".")
    return f"{vector}.{label}.{index}" if isinstance(slot.path[-1], int) else f"{name}.{label}"


def members(model: Model) -> Sequence[Model]:
    """The model of each sample."""
    return model.members if isinstance(model, Joint) else [model]


def member_names(model: Model) -> Sequence[Mapping[str, str]]:
    """For each sample, what the model calls its parameters."""
    return model.names if isinstance(model, Joint) else [{name: name for name in model.ranges}]


def suffixes(model: Model) -> list[str]:
    """What sets apart each sample's own figures, such as ".Palau"; nothing, for a lone one."""
    return [f".{label}" for label in model.labels] if isinstance(model, Joint) else [""]


def spread(values: Mapping[str, T], model: Model) -> dict[str, T]:
    """The values, with that of a separate parameter repeated under each sample's name for it."""
    every = member_names(model)
    return {names.get(name, name): value for name, value in values.items() for names in every}
