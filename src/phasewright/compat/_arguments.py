"""Arguments as MATLAB takes them: rows or columns, with [] for one that is left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError, shown, warn


def is_given(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.size > 0
    return value is not None and not (isinstance(value, list | tuple) and not value)


def vector(name: str, value: Any, *, real: bool = True) -> NDArray[Any]:
    try:
        array = np.atleast_1d(np.squeeze(value))
    except ValueError:  # Rows of unequal length.
        array = np.empty(0)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        raise SpecError(f"{name} = {shown(value)}: give a vector of finite numbers.")
    if not array.imag.any():
        return array.real.astype(float)
    if real:
        raise SpecError(f"{name} = {shown(value)}: give real numbers.")
    return array.astype(complex)


def one_each(name: str, value: object, count: int, what: str, *, real: bool = True) -> NDArray[Any]:
    array = vector(name, value, real=real)
    if len(array) != count:
        raise SpecError(f"{name} has length {len(array):,}. Give one value for each {what}: {count:,} in all.")
    return array


def frequencies(name: str, value: object, lowest: int) -> Reals:
    f = vector(name, value)
    if f.min() < lowest - 1e-12 or f.max() > 1 + 1e-12:
        raise SpecError(f"{name} = {shown(value)}: keep it from {lowest} to 1. Divide frequencies in hertz by fs/2.")
    if (np.diff(f) < 0).any():
        raise SpecError(f"{name} = {shown(value)}: put the frequencies in rising order.")
    return np.clip(f, lowest, 1)


def band_edges(name: str, value: object, lowest: int) -> Reals:
    """A row of (low, high) for each band."""
    edges = frequencies(name, value, lowest)
    if len(edges) % 2:
        raise SpecError(f"{name} = {shown(value)} has an odd length. Give two edges for each band.")
    return edges.reshape(-1, 2)


def check_weights(name: str, weights: Reals) -> None:
    if weights.min() < 0 or not weights.any():
        raise SpecError(f"{name} = {shown(weights.tolist())}: use weights of 0 or more, and not all 0.")


def warn_of_ignored(arguments: Mapping[str, object], reasons: Mapping[str, str]) -> None:
    for name, reason in reasons.items():
        if is_given(arguments.get(name)):
            warn(f"{name} is ignored: {reason}.")
