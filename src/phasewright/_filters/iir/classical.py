"""The textbook designs of a gain, as poles and zeros from which a descent starts.

Elliptic (Cauer) filters. The analog prototype of order n passes up to Ω = 1 and stops from 1/k, with
|H|² = 1 / (1 + ε²·R(Ω)²). In the pass band |R| ≤ 1, and in the stop band |R| ≥ 1/k₁, where the degree equation gives
k₁ = kⁿ·Π sn⁴((2i - 1)·K/n). The bilinear transform maps its roots to z, with the edges prewarped.

Curves. |H|² is a ratio of polynomials in x = 1 - cos ω, and so is the squared gain of any analog filter after the
bilinear transform. A barycentric fit N(x) / D(x) = Σ c[j]·G[j]² / (x - x[j]) / Σ c[j] / (x - x[j]) therefore finds that
filter, less most of the error of its warping, with no need of the phase. The nodes x[j] are picked as in Nakatsukasa,
Sète and Trefethen, "The AAA algorithm for rational approximation", 2018, but by the spec's weighted error.
"""

import math
from typing import TypeAlias

import numpy as np

from phasewright._filters.iir.table import IirTable
from phasewright._filters.poles import HARD_MARGIN
from phasewright._filters.poles.roots import with_conjugates
from phasewright._util.arrays import Complexes, Flags, Indices, Reals

Roots: TypeAlias = tuple[Complexes, Complexes]  # Poles and zeros.

_LEVELS, _HALVINGS = (-45.0, 25.0), 32  # The logarithm of the elliptic filter's error is bisected in this range.
_RIPPLES = 1e-7, 30.0  # The range of ε.
_REWEIGHTINGS = 4  # Of the linearised error N - G²·D, by the last 1 / |D|.
_EXACT = 1e-11  # A relative error at which the fit takes no more nodes.


def elliptic(table: IirTable) -> Roots | None:
    """Design the low-, high-, band-pass or band-stop filter. Return None if the bands form none of those."""
    rows = np.flatnonzero(table.limits_gain)
    rows = rows[np.argsort(table.w[rows], kind="stable")]
    passes = table.wanted[rows] > 0
    changes = np.flatnonzero(np.diff(passes))
    if len(changes) not in (1, 2) or not (order := min(table.order, table.zeros) // len(changes)):
        return None
    edges = np.tan(table.w[rows[np.add.outer(changes, [0, 1]).ravel()]] / 2)
    # The inner band is the one that starts at DC, or that lies between the other two.
    if len(changes) == 1:
        centre, inner, outer, inner_passes = 0.0, edges[0], edges[1], passes[0]
    else:
        centre, inner, inner_passes = edges[1] * edges[2], edges[2] - edges[1], not passes[0]
        outer = min(centre / max(edges[0], 1e-100) - edges[0], edges[3] - centre / edges[3])
    if not 1e-12 * outer < inner < (1 - 1e-9) * outer:
        return None
    poles, zeros = (
        _bilinear(inner * s if inner_passes else outer / s, centre)
        for s in _prototype(order, inner / outer, table, rows)
    )
    return poles, zeros


def _prototype(order: int, k: float, table: IirTable, rows: Indices) -> Roots:
    """Return the analog roots. An odd order has a real pole, and a zero that is all but infinite."""
    from scipy.special import ellipj, ellipk, ellipkinc

    quarter = ellipk(k**2)
    k1 = k**order * np.prod(ellipj(np.arange(1, order, 2) * quarter / order, k**2)[0] ** 4)
    shift = quarter * ellipkinc(math.atan(1 / _ripple(k1, table, rows)), 1 - k1**2) / (order * ellipk(k1**2))
    sn, cn, dn, _ = ellipj(np.arange(order - 1, 0, -2) * quarter / order, k**2)
    sv, cv, dv, _ = ellipj(shift, 1 - k**2)
    poles, lone = (1j * sn * dv - cn * dn * sv * cv) / (1 - (dn * sv) ** 2), np.ones(order % 2)
    return with_conjugates(poles, -sv / cv * lone), with_conjugates(1j / (k * sn), -1e20 * lone)


def _ripple(k1: float, table: IirTable, rows: Indices) -> float:
    """Find the ε at which the pass and stop bands have the same error, or one of them is at its hard limit."""
    plant, wanted, is_hard = np.abs(table.plant[rows]), table.wanted[rows], table.is_hard[rows]
    above, below = (1 / np.maximum(weight[rows], 1e-100) for weight in (table.weight, table.lower_weight))
    (low, high), passes = _LEVELS, wanted > 0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        level = np.where(is_hard, 1 - HARD_MARGIN, math.exp(middle))
        upper, lower = (wanted + level * above) / plant, (wanted - level * below) / plant
        top, bottom, stop = upper[passes].min(), max(lower[passes].max(), 1e-30), upper[~passes].min()
        most, least = math.sqrt(max((top / bottom) ** 2 - 1, 0)), k1 * math.sqrt(max((top / stop) ** 2 - 1, 0))
        low, high = (low, middle) if least < most else (middle, high)
    return float(np.clip(min(least, most) or most, *_RIPPLES))


def _bilinear(s: Complexes, centre: float) -> Complexes:
    """Map roots to z. With a `centre`, the square of a prewarped frequency, each becomes a pair around that."""
    if centre:
        far = _larger(s, np.sqrt(s**2 - 4 * centre)) / 2
        s = np.append(far, centre / far)
    return _paired((1 + s) / (1 - s))


def gain_curve(table: IirTable) -> Roots | None:
    """Fit the squared gain, and return its minimum-phase factor. Return None if there is a stop band."""
    rows = table.rows_for(np.empty(0, complex))
    rows = rows[table.limits_gain[rows]]
    x, first = np.unique(2 * np.sin(table.w[rows] / 2) ** 2, return_index=True)
    wanted, plant = table.wanted[rows[first]], np.abs(table.plant[rows[first]])
    if (order := min(table.order, table.zeros, len(x) // 2 - 1)) < 1 or not wanted[1:-1].all():
        return None
    square, weight = (wanted / plant) ** 2, table.weight[rows[first]] * plant**2 / wanted.clip(wanted[1:-1].min())
    is_free, errors = np.ones(len(x), bool), weight * np.abs(square - np.median(square))
    for _ in range(order + 1):
        is_free[np.flatnonzero(is_free)[errors.argmax()]] = False
        cauchy = 1 / (x[is_free, None] - x[~is_free])
        loewner = weight[is_free, None] * (square[is_free, None] - square[~is_free]) * cauchy
        denominator = np.abs(cauchy).sum(axis=1)
        for _ in range(_REWEIGHTINGS):
            matrix = loewner / denominator[:, None]
            lengths = np.linalg.norm(matrix, axis=0) + 1e-100
            c = np.linalg.svd(matrix / lengths, full_matrices=False)[2][-1] / lengths
            c /= np.abs(c).max()
            denominator = np.abs(cauchy @ c) + 1e-100
        errors = np.abs(loewner @ c) / denominator
        if errors.max() < _EXACT * (weight * square).max():
            break
    return _spectral_factor(x, ~is_free, c, 0.0), _spectral_factor(x, ~is_free, c * square[~is_free], -1.0)


def _spectral_factor(x: Reals, is_node: Flags, c: Reals, beyond: float) -> Complexes:
    """Return the roots of Σ c[j] / (x - x[j]), as z inside the circle.

    No square changes its sign, so a root at a real frequency is made real in z. Above the bands it goes to `beyond`.
    """
    from scipy.linalg import eigvals

    arrowhead, sizes = np.diag(np.append(0, x[is_node] / x[-1])), np.sqrt(np.abs(c) / (np.abs(c).max() or 1))
    arrowhead[0, 1:], arrowhead[1:, 0] = sizes * np.sign(c), sizes
    roots = eigvals(arrowhead, np.diag(np.append(0, np.ones(len(c)))))
    roots = roots[np.abs(roots) < 1e15][: len(c) - 1] * x[-1]
    is_frequency = (roots.imag == 0) & (roots.real > 0) & (roots.real < 2)
    is_above = is_frequency & (roots.real > x[-1])
    roots = np.where(is_frequency, -roots, roots)
    return _paired(np.where(is_above, beyond, 1 / _larger(1 - roots, np.sqrt(roots * (roots - 2)))))


def _larger(middle: Complexes, spread: Complexes) -> Complexes:
    """Return that root of a quadratic which loses no digits."""
    return np.where(np.abs(middle + spread) > np.abs(middle - spread), middle + spread, middle - spread)


def _paired(z: Complexes) -> Complexes:
    return with_conjugates(z[z.imag > 0], z[z.imag == 0].real)
