"""Poles, as an array that holds both members of every conjugate pair; their circle; and their direct form."""

import functools

import numpy as np

from phasewright._dsp import Cascade
from phasewright._spec import DirectForm, Sections
from phasewright._util.arrays import EPSILON, Complexes, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import quantity

DEFAULT_RADIUS = 1 - 1e-6
_LEAST_RADIUS = 0.01
_DIRECT_FORM_ERROR = 1e-9  # Of the peak gain: the most that b and a may differ from the sections.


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


def with_direct_form(sos: Reals) -> Sections:
    """The sections, and their products too where rounding those would not change the filter."""
    products: list[Reals] = [functools.reduce(np.convolve, side) for side in (sos[:, :3], sos[:, 3:])]
    b, a = (np.trim_zeros(product, "b") + 0.0 for product in products)
    system = Cascade.of_sections(sos)
    w = np.union1d(np.linspace(0, np.pi, 16 * len(sos) + 1), np.abs(np.angle(system.poles)))
    exact, z = system.response(w), np.exp(-1j * w)
    top, bottom = np.polyval(b[::-1], z), np.polyval(a[::-1], z)
    error = np.abs(top - exact * bottom) + EPSILON * (np.abs(b).sum() + np.abs(exact) * np.abs(a).sum())
    is_accurate = b.size and (error <= _DIRECT_FORM_ERROR * np.abs(exact).max() * np.abs(bottom)).all()
    return Sections(sos, DirectForm(b, a) if is_accurate else None)
