"""Brophy and Salazar's linear equations for the denominator, and the two starts that they make of them.

The denominator Q = S + jR has half the filter's lag beyond a delay of `order` samples. Where that should have the
tangent T, the residual T·S - R is linear in Q's coefficients.
"""

import numpy as np

from phasewright._base.arrays import Indices, Reals
from phasewright._methods.allpass.starts import Plan
from phasewright._methods.allpass.table import BandLag, evenly_sampled
from phasewright._methods.poles.residuals import Point
from phasewright._methods.poles.roots import clipped, reflected
from phasewright._methods.swings import swing_peaks

POINTS_PER_ORDER = 10
_EXCHANGES = 4


def denominator_phase(w: Reals, lag: Reals, order: int) -> Reals:
    return (lag - order * w) / 2


def residual_rows(w: Reals, phase: Reals, order: int) -> Reals:
    """Times Q's coefficients, these give T·S - R."""
    angles = np.outer(w, np.arange(order + 1))
    return np.tan(phase)[:, None] * np.cos(angles) + np.sin(angles)


def tangent_start(
    kind: str, bands: list[BandLag], plan: Plan, order: int, radius: float
) -> tuple[Point, dict[str, float]]:
    """The "gauss" start (section 3.2.1) or the "chebyshev" one (3.2.2), and the size of its residuals."""
    bands = evenly_sampled(bands, POINTS_PER_ORDER * order + 1)
    w, lag = np.concatenate([band.w for band in bands]), np.concatenate([plan.lag_of(band) for band in bands])
    equations = residual_rows(w, denominator_phase(w, lag, order), order)
    denominator = _solved(equations, np.zeros(len(w)))
    if kind == "chebyshev":
        # The paper leaves its order + 1 frequencies open. Moving them to the last fit's peaks finds the best ones.
        fits = [denominator]
        for _ in range(_EXCHANGES):
            fits.append(_levelled(equations[_peaks(equations @ fits[-1], order + 1)]))
        denominator = min(fits[1:], key=lambda here: np.abs(equations @ here).max())
    residuals = equations @ denominator
    sizes = {"peak_residual": float(np.abs(residuals).max()), "rms_residual": float(np.sqrt(np.mean(residuals**2)))}
    return Point(clipped(reflected(np.roots(denominator).astype(complex)), radius), plan.delay), sizes


def _peaks(residuals: Reals, count: int) -> Indices:
    """Where residuals of alternating sign are largest. If there are too few, the next largest fill in."""
    sizes, peaks = np.abs(residuals), swing_peaks(residuals).tolist()
    while len(peaks) > count:
        peaks.pop(0 if sizes[peaks[0]] < sizes[peaks[-1]] else -1)
    return np.lexsort((sizes, np.isin(np.arange(len(sizes)), peaks)))[-count:]


def _levelled(equations: Reals) -> Reals:
    """The minimax solution of order + 1 equations, from their least-squares residuals (equation 23)."""
    residuals = equations @ _solved(equations, np.zeros(len(equations)))
    return _solved(equations, np.sign(residuals) * (residuals @ residuals) / (np.abs(residuals).sum() or 1))


def _solved(equations: Reals, residuals: Reals) -> Reals:
    """The coefficients, with the first at 1, whose residuals are closest to these."""
    return np.append(1, np.linalg.lstsq(equations[:, 1:], residuals - equations[:, 0])[0])
