import pickle
from dataclasses import FrozenInstanceError, field, replace
from typing import ClassVar

import pytest

from histcli.runtime.frozen import frozen


@frozen
class Point:
    KIND: ClassVar[str] = "point"
    x: int
    y: int = 2

    def __post_init__(self):
        if self.x < 0:
            raise ValueError("negative")


@frozen
class Labelled(Point):
    labels: list = field(default_factory=list)


def test_fields_are_filled_by_place_name_default_and_factory():
    assert vars(Labelled(1)) == {"x": 1, "y": 2, "labels": []}
    assert vars(Labelled(1, labels=["a"], y=3)) == {"x": 1, "y": 3, "labels": ["a"]}
    assert Labelled(1).labels is not Labelled(1).labels


@pytest.mark.parametrize(("values", "named"), [((), {}), ((1, 2, 3), {}), ((1,), {"x": 1}), ((1,), {"KIND": ""})])
def test_wrong_arguments_are_refused(values, named):
    with pytest.raises(TypeError, match="Point"):
        Point(*values, **named)


def test_a_copy_is_checked_and_the_original_cannot_change():
    point = pickle.loads(pickle.dumps(Labelled(1)))
    assert vars(replace(point, y=5)) == {"x": 1, "y": 5, "labels": []}
    with pytest.raises(ValueError, match="negative"):
        replace(point, x=-1)
    with pytest.raises(FrozenInstanceError):
        point.x = 3
    with pytest.raises(FrozenInstanceError):
        del point.x
