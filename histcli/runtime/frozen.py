"""Frozen dataclasses that are quick to define.

`dataclass` compiles each method that it generates, at every start of the command. For our forty classes, that
would be a tenth of a short run. Here they all share the same ones.
"""

from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import Any, NoReturn, TypeVar, dataclass_transform

Instance = TypeVar("Instance")
_Fields = tuple[list[str], dict[str, Any], dict[str, Any]]
_FIELDS: dict[type, _Fields] = {}
"""By class: the names, the defaults and the factories."""


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(kind: type[Instance]) -> type[Instance]:
    """A frozen dataclass that compares by identity and has no generated repr."""
    kind.__doc__ = kind.__doc__ or kind.__name__  # or dataclass works one out from the signature
    dataclass(init=False, eq=False, repr=False)(kind)
    for name, method in (("__init__", _initialise), ("__setattr__", _refuse), ("__delattr__", _refuse)):
        setattr(kind, name, method)
    return kind


def _learn(kind: Any) -> _Fields:
    own = fields(kind)
    factories = {each.name: each.default_factory for each in own if each.default_factory is not MISSING}
    _FIELDS[kind] = found = [each.name for each in own], {each.name: each.default for each in own}, factories
    return found


def _initialise(self: Any, /, *values: Any, **named: Any) -> None:
    names, defaults, factories = _FIELDS.get(type(self)) or _learn(type(self))
    state = vars(self)
    state.update(defaults)
    state.update(zip(names, values, strict=False))
    if len(values) > len(names) or (named and not named.keys() <= set(names[len(values) :])):
        raise TypeError(f"{type(self).__name__} got too many, unknown or repeated fields")
    state.update(named)
    for name in names[len(values) :]:
        if state[name] is MISSING:
            if name not in factories:
                raise TypeError(f"{type(self).__name__} needs a value for {name}")
            state[name] = factories[name]()
    if hasattr(self, "__post_init__"):
        self.__post_init__()


def _refuse(self: object, name: str, value: object = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change {type(self).__name__}.{name}")
