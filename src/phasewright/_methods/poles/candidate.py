"""What all filters in sections share, once they are candidates."""

import functools

import numpy as np

from phasewright._base.arrays import EPSILON, Reals
from phasewright._spec import Coefficients
from phasewright._transfer import Cascade

_DIRECT_FORM_ERROR = 1e-9  # Of the peak gain: the most that b and a may differ from the sections.


def with_direct_form(sos: Reals) -> Coefficients:
    """The sections, and their products too where rounding those would not change the filter."""
    products: list[Reals] = [functools.reduce(np.convolve, side) for side in (sos[:, :3], sos[:, 3:])]
    b, a = (np.trim_zeros(product, "b") + 0.0 for product in products)
    system = Cascade.of_sections(sos)
    w = np.union1d(np.linspace(0, np.pi, 16 * len(sos) + 1), np.abs(np.angle(system.poles)))
    exact, z = system.response(w), np.exp(-1j * w)
    top, bottom = np.polyval(b[::-1], z), np.polyval(a[::-1], z)
    error = np.abs(top - exact * bottom) + EPSILON * (np.abs(b).sum() + np.abs(exact) * np.abs(a).sum())
    is_accurate = b.size and (error <= _DIRECT_FORM_ERROR * np.abs(exact).max() * np.abs(bottom)).all()
    return Coefficients(b, a, sos) if is_accurate else Coefficients(sos=sos)
