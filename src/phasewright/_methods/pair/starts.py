"""Where to start, and with that how to split the order: a linear fit in which poles may cross the unit circle.

An all-pass with the denominator D lags by order × ω + 2 arg D, stable or not. Write D as the last round's denominator,
mirrored into the circle, times a sum of its orthonormal functions. The tangent of half the phase error is then a ratio
of two linear forms, whose least value is an eigenvalue. The roots of that sum are the next poles, as in vector fitting.
"""

from collections.abc import Iterator

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.progress import check_cancelled
from phasewright._methods.allpass.candidate import lag
from phasewright._methods.allpass.table import BandLag
from phasewright._methods.pair.ratio import PairPoint
from phasewright._methods.poles.lattice import Lattice
from phasewright._methods.poles.roots import clipped, reflected

_POINTS_PER_POLE = 24
_PLAIN_ROUNDS, _LAWSON_ROUNDS = 6, 14
_OFFSETS = 8  # Tried around the circle, where a band leaves its phase free.
_SHARPEST = 1 - 1e-9


def starts(bands: list[BandLag], order: int, delay: float, radius: float) -> Iterator[PairPoint]:
    picks = [slice(None, None, max(len(band.w) // (_POINTS_PER_POLE * (order + 4)), 1)) for band in bands]
    parts = list(zip(bands, picks, strict=True))
    w = np.concatenate([band.w[pick] for band, pick in parts])
    wanted = np.concatenate([band.lag[pick] for band, pick in parts]) + delay * w
    weight = np.concatenate([_strictness(band, order)[pick] for band, pick in parts])
    is_free = np.concatenate([np.full(len(band.w[pick]), not band.target.fixes_phase) for band, pick in parts])
    for offset in np.arange(_OFFSETS if is_free.any() else 1) * 2 * np.pi / _OFFSETS:
        for poles in _fits(w, wanted + offset * is_free, weight / weight.max(), order):
            is_first = np.abs(poles) < 1
            both = np.append(poles[is_first], reflected(poles[~is_first]))
            yield PairPoint(clipped(both, radius), delay, split=int(is_first.sum()))


def _strictness(band: BandLag, order: int) -> Reals:
    """Of the phase. A delay's error turns into one of phase over about a ripple."""
    if band.target.is_pin:
        return np.ones(len(band.w))
    ripple = max(float(np.ptp(band.w)), 1e-3) / (np.pi * order)
    return np.max([band.weight(kind) / (ripple if kind == "delay_tolerance" else 1) for kind in band.kinds], axis=0)


def _fits(w: Reals, wanted: Reals, weight: Reals, order: int) -> Iterator[Complexes]:
    """The poles by least squares, and those with the least peak error once Lawson's weights have set in."""
    # Real poles, evenly across the bands' octaves under the bilinear transform.
    lowest, highest = np.tan(np.array([w.min(), w.max()]).clip(1e-4, np.pi - 1e-4) / 2)
    tangents = np.geomspace(lowest, highest, order)
    poles = ((1 - tangents) / (1 + tangents)).astype(complex)
    z, emphasis, least, best = np.exp(1j * w), np.ones(len(w)), np.inf, poles
    for turn in range(_PLAIN_ROUNDS + _LAWSON_ROUNDS):
        check_cancelled()
        lattice = Lattice(stable := clipped(reflected(poles), _SHARPEST))
        basis = (np.vstack([np.ones(len(w)), lattice.functions(z)]) * np.exp(0.5j * (lag(stable, w) - wanted))).T
        x = _least_tangent(basis, weight * np.sqrt(emphasis))
        poles = lattice.roots(x[1:] / np.copysign(max(abs(x[0]), 1e-9 * np.abs(x).max()), x[0]))
        if turn == _PLAIN_ROUNDS - 1:
            yield poles
        errors = weight * np.abs(np.angle((basis @ x) ** 2))
        if errors.max() < least:
            least, best = errors.max(), poles
        if turn >= _PLAIN_ROUNDS - 1:
            emphasis = (emphasis * errors / (emphasis @ errors + 1e-300)).clip(1e-12)
    yield best


def _least_tangent(basis: Complexes, weight: Reals) -> Reals:
    """The x for which the weighted imaginary part of basis @ x is the least share of the whole."""
    _, sizes, turns = np.linalg.svd(np.vstack([basis.real, basis.imag]), full_matrices=False)
    whitened = (turns.T / np.maximum(sizes, 1e-13 * sizes[0]))[:, sizes > 1e-13 * sizes[0]]
    return whitened @ np.linalg.svd(np.linalg.qr(weight[:, None] * basis.imag @ whitened, mode="r"))[2][-1]
