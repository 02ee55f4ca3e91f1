"""Names for the array types in signatures, and users' values as arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.inexact[Any]]  # Real values are a special case: real taps pass as they are.
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)


def as_array(value: object) -> NDArray[Any]:
    """What NumPy refuses, such as rows of unequal length, gets the dtype object, so one check of the dtype does."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        return np.asarray(None)
