"""`iirgrpdelay`: a table of group delays as bands for `allpass`, and its sections as one fraction."""

import functools

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from phasewright._filters.allpass import allpass
from phasewright._spec import MAX_ORDER, Band, Spec
from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError, located, shown, warn
from phasewright._util.units import whole_number
from phasewright.compat._arguments import band_edges, check_weights, frequencies, is_given, one_each, warn_of_ignored

_IGNORED = {
    "p": "the peak error is minimised, which is the limit of a large p",
    "dens": "the grid is refined until the error between its points is accounted for",
    "initden": "the search makes its own starts",
    "tau": "the search finds the offset",
}
# Only a tolerance makes `allpass` fit the delay. This one is never missed, and the weights cancel it.
_LOOSE = 2.0**30
_NEGLIGIBLE = 1e-3  # Samples.
_USE_SECTIONS = "Lower n, or call phasewright.allpass and use its sos."


def iirgrpdelay(
    n: int,
    f: ArrayLike,
    edges: ArrayLike,
    a: ArrayLike,
    w: ArrayLike | None = None,
    radius: float | None = None,
    p: ArrayLike | None = None,
    dens: int | None = None,
    initden: ArrayLike | None = None,
    tau: float | None = None,
) -> tuple[Reals, Reals, float]:
    """Design an all-pass filter whose group delay is `a` plus a constant, called as in MATLAB.

    Parameters
    ----------
    n
        The order.
    f
        Rising frequencies from 0 to 1, where 1 is fs/2.
    edges
        Band edges in pairs, within `f`. The delay between the bands is free.
    a, w
        The relative group delay in samples, and the weight, at each of `f`. Both are interpolated linearly.
    radius
        No pole lies farther from the origin. 0.999999 if left out.
    p, dens, initden, tau
        Ignored, with a warning.

    Returns
    -------
    num, den
        The filter, as `scipy.signal.lfilter` takes it. `num` is `den` reversed.
    tau
        The offset: the filter's group delay approximates ``a + tau``.

    Examples
    --------
    >>> num, den, tau = iirgrpdelay(10, [0, 0.4], [0, 0.4], [9, 0])
    >>> len(den), bool(tau > 0)
    (11, True)
    """
    n, f, edges = whole_number("n", n, 1, MAX_ORDER), frequencies("f", f, 0), band_edges("edges", edges, 0)
    a = one_each("a", a, len(f), "frequency in f")
    w = one_each("w", w, len(f), "frequency in f") if is_given(w) else np.ones(len(f))
    limit = float(one_each("radius", radius, 1, "filter")[0]) if is_given(radius) else None
    tables = _tables(f, edges, a, w)
    warn_of_ignored({"p": p, "dens": dens, "initden": initden, "tau": tau}, _IGNORED)
    with located("iirgrpdelay"):
        design = allpass(n, Spec([_band(table) for table in tables], delay="auto"), max_radius=limit)
    assert design.sos is not None
    assert design.error is not None
    _warn_if_poor(design.error, np.vstack(tables)[:, 1])
    den = _denominator(design.sos, n, edges, design.error)
    return den[::-1].copy(), den, design.delay


def _tables(f: Reals, edges: Reals, a: Reals, w: Reals) -> list[Reals]:
    """Rows of (frequency, delay, weight) for each band that has weight. The largest weight is 1."""
    if (repeated := f[1:][np.diff(f) == 0]).size:
        raise SpecError(f"f has {shown(repeated[0])} twice. Give each frequency once.")
    if edges.min() < f[0] - 1e-9 or edges.max() > f[-1] + 1e-9:
        raise SpecError(
            f"edges = {shown(edges.ravel().tolist())} reach outside f, which runs from {shown(f[0])} to "
            f"{shown(f[-1])}. Extend f: MATLAB's low:step:high includes its end, as linspace does and arange does not."
        )
    check_weights("w", w)
    knots = [np.union1d([low, high], f[(low + 1e-12 < f) & (f < high - 1e-12)]) for low, high in edges]
    weights = [np.interp(x, f, w) for x in knots]
    check_weights("w in the bands", every := np.concatenate(weights))
    return [
        np.column_stack([x, np.interp(x, f, a), weight / every.max()])
        for x, weight in zip(knots, weights, strict=True)
        if weight.any()
    ]


def _band(table: Reals) -> Band:
    f, delay, weight = table.T
    weights = np.column_stack([f, _LOOSE * weight]) if np.ptp(weight) else _LOOSE * weight[0]
    return Band((f[0], f[-1]), delay=np.column_stack([f, delay]), delay_tolerance=_LOOSE, weight=weights)


def _warn_if_poor(error: float, delay: Reals) -> None:
    if error > _NEGLIGIBLE + 0.25 * np.ptp(delay):  # Half of what a plain delay would leave.
        warn(f"the design is poor: its weighted group delay is off by {error:.3g} samples. Raise n or radius.")


def _denominator(sos: Reals, n: int, edges: Reals, error: float) -> Reals:
    """The product of the sections, which rounding spoils when the poles crowd."""
    den = functools.reduce(np.convolve, sos[:, 3:])[: n + 1]
    if np.abs(np.roots(den)).max(initial=0) >= 1:
        raise SpecError(f"n = {n}: as one fraction, rounding would make this filter unstable. {_USE_SECTIONS}")
    f = np.linspace(edges[:, 0], edges[:, 1], 16 * n).ravel()
    drift = 2 * np.abs(_delay(den, f) - sum(_delay(row, f) for row in sos[:, 3:])).max()
    if drift > _NEGLIGIBLE + 0.01 * error:
        warn(f"as one fraction, rounding moves this filter's group delay by {drift:.3g} samples. {_USE_SECTIONS}")
    return den


def _delay(polynomial: Reals, f: Reals) -> Reals:
    z = np.exp(-1j * np.pi * f)
    return (polyval(z, polynomial * np.arange(len(polynomial))) / polyval(z, polynomial)).real
