"""Names for the array types in signatures, and users' values as arrays."""

from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.inexact[Any]]  # Real values are a special case: real taps pass as they are.
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)

_Given = TypeVar("_Given")
_Held = TypeVar("_Held")


class Converted(Generic[_Given, _Held]):
    """The type of a field that is given as one type and then holds another, as "48 kHz" becomes 48000.0."""

    if TYPE_CHECKING:  # A type checker takes a dataclass's argument from `__set__`, and its attribute from `__get__`.

        def __get__(self, instance: object, owner: object) -> _Held: ...
        def __set__(self, instance: object, value: _Given) -> None: ...
    else:

        def __class_getitem__(cls, types):
            return types[0]


LEFT_OUT: Any = None  # The default of such a field.


def as_array(value: object) -> NDArray[Any]:
    """What NumPy refuses, such as rows of unequal length, gets the dtype object, so one check of the dtype does."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        return np.asarray(None)
