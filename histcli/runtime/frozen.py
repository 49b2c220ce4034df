"""Frozen dataclasses that are quick to define.

`dataclass` compiles each method that it generates, at every start of the command. For our forty classes, that
would be a tenth of a short run. Here they all share the same ones.
"""

from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import Any, NoReturn, TypeVar, dataclass_transform

Instance = TypeVar("Instance")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(kind: type[Instance]) -> type[Instance]:
    """A frozen dataclass that compares by identity and has no generated repr."""
    kind.__doc__ = kind.__doc__ or kind.__name__  # or dataclass works one out from the signature
    dataclass(init=False, eq=False, repr=False)(kind)
    for name, method in (("__init__", _initialise), ("__setattr__", _refuse), ("__delattr__", _refuse)):
        setattr(kind, name, method)
    return kind


def _initialise(self: Any, /, *values: Any, **named: Any) -> None:
    own = fields(self)
    if len(values) > len(own):
        raise TypeError(f"{type(self).__name__} has only {len(own)} fields")
    state = vars(self)
    state.update(zip((each.name for each in own), values, strict=False))
    for each in own[len(values) :]:
        if each.name in named:
            state[each.name] = named.pop(each.name)
        elif each.default is not MISSING:
            state[each.name] = each.default
        elif each.default_factory is not MISSING:
            state[each.name] = each.default_factory()
        else:
            raise TypeError(f"{type(self).__name__} needs a value for {each.name}")
    if named:
        raise TypeError(f"{type(self).__name__} got unknown or repeated fields: {', '.join(named)}")
    if hasattr(self, "__post_init__"):
        self.__post_init__()


def _refuse(self: object, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change {type(self).__name__}.{name}")
