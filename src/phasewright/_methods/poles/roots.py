"""Poles, as an array that holds both members of every conjugate pair, and the circle that they must stay in."""

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import SpecError, shown
from phasewright._base.units import quantity

DEFAULT_RADIUS = 1 - 1e-6
_LEAST_RADIUS = 0.01


def read_radius(name: str, value: object) -> float:
    if not _LEAST_RADIUS <= (radius := quantity(name, value).number) < 1:
        raise SpecError(f"{name} = {shown(value)}: use a radius from {_LEAST_RADIUS} to below 1, or leave it out.")
    return radius


def safe_radius(max_radius: float | None) -> float:
    """A little less, since rounding a section's coefficients can move a double pole by the square root of epsilon."""
    return (max_radius or DEFAULT_RADIUS) * (1 - 1e-7)


def with_conjugates(upper: Complexes, reals: Reals) -> Complexes:
    return np.concatenate([upper, upper.conj(), reals]).astype(complex)


def padded(poles: Complexes, order: int) -> Complexes:
    """With more at the origin, where they change no gain."""
    return np.append(poles, np.zeros(order - len(poles)))


def clipped(poles: Complexes, radius: float | Reals) -> Complexes:
    return poles * (radius / np.maximum(np.abs(poles), radius))


def reflected(poles: Complexes) -> Complexes:
    """With each unstable pole at its mirror image in the unit circle."""
    return poles / np.maximum(np.abs(poles), 1) ** 2
