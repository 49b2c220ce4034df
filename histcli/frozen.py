"""Frozen dataclasses that are quick to define. Each generated method is compiled at every start of the command."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Instance = TypeVar("Instance")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(kind: type[Instance]) -> type[Instance]:
    """A frozen dataclass that compares by identity and has no generated repr."""
    kind.__doc__ = kind.__doc__ or kind.__name__  # or dataclass works one out from the signature
    return dataclass(frozen=True, eq=False, repr=False)(kind)
