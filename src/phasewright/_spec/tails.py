"""A measured step as the system's own: without its noise, and carried on until it has settled.

From its edge on, the step is fitted by c + Σ Re(a[k]·exp(s[k]·n)), with one more term for as long as that
explains more than noise would. The s[k] are found by variable projection (Golub and Pereyra, 1973). Whatever the fit
misses, such as an echo, is kept where it stands out of the noise, by a hard threshold on its Haar wavelet coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from phasewright._base.arrays import Complexes, Indices, Reals

_LEAST_SAMPLES = 128  # After the edge. Fewer say too little about the noise.
_NOISE_WIDTHS = 1, 2, 4, 8  # The noise is measured in sums of so many samples, since a scope's is not white.
_LEAST_NOISE, _MOST_NOISE = (
    1e-7,
    0.1,
)  # Of the level. No fit need be closer than the first; past the second it is no step.
_SIGNIFICANT = 6.0  # Standard deviations.
_PENALTY = 9.0  # Variances by which each more unknown must lower the sum of squares.
_MOST_TERMS = 8
_SKIPS = 0, 4, 16, 64  # Samples of an edge that may be left out of the fit.
_GROWTH = 1.02  # The fit sees the means of blocks, whose ends grow by this factor.
_SLOWEST = 0.75  # Of the record: the longest time constant that is carried on past it.
_TRUSTED = 3.0  # Variances: the most mean square that such a fit may leave.
_SETTLED = 16  # Time constants.


class Step(NamedTuple):
    samples: Reals
    noise: float  # The r.m.s. of what was taken out.
    doubt: float  # The standard deviation of the level, which the noise on the baseline sets.


def smoothed(step: Reals, most_samples: int) -> Step | None:
    """Return the system's own step, or None if these samples are not a step with steady noise."""
    level = abs(step[-1])
    edge = int(np.argmax(np.abs(step) > level / 2))
    if len(step) - edge < _LEAST_SAMPLES or level < 0.1 * np.abs(step).max():
        return None
    settled = step[(edge + len(step)) // 2 :]
    noises = np.maximum.accumulate([_noise(settled, width) for width in _NOISE_WIDTHS])
    if (noise := max(noises[-1], _LEAST_NOISE * level)) > _MOST_NOISE * level:
        return None
    onset = min(int(np.argmax(np.abs(step) > _SIGNIFICANT * noise)), edge)
    lead = max(2 * onset - edge, onset // 2)  # The samples just before the onset may hold the foot of the edge.
    step = step - (step[:lead].mean() if lead else 0.0)

    fits = []
    for first in sorted({onset, *(edge + skip for skip in _SKIPS)}):
        fits.append((first, fit := _fitted(step[first:] / noise)))
        if fit.is_complete and first >= edge:
            break
    first, fit = min(fits, key=lambda pair: pair[1].cost + _PENALTY * pair[0])
    count, slowest = len(step) - first, 1 / np.abs(fit.rates.real).min(initial=np.inf)
    length = max(count, min(round(_SETTLED * min(slowest, _SLOWEST * count)), most_samples - first))
    # Drift and hum look like tails as slow as the record. The step then stays at its last level.
    is_trusted = slowest < _SLOWEST * count and np.mean(fit.misfit**2) < _TRUSTED
    model = noise * fit.at(np.arange(length if is_trusted else count))
    rest = _significant(step[first:] - model[:count], noises)
    after_edge = np.pad(model, (0, length - len(model)), mode="edge") + np.pad(rest, (0, length - count), mode="edge")
    samples = np.concatenate([np.zeros(lead), step[lead:first], after_edge])
    return Step(samples, float(np.std(samples[: len(step)] - step)), noise / math.sqrt(min(lead, count) or 1))


def _noise(settled: Reals, width: int) -> float:
    """Measure the deviation of a sum of `width` samples, over the root of that. Differences take the tails out."""
    sums = np.cumsum(settled - settled.mean())
    for _ in range(4):
        sums = sums[width:] - sums[:-width]
    return float(np.median(np.abs(sums))) / (0.6745 * math.sqrt(20 * width))  # So that white noise gives its own.


def _significant(values: Reals, noises: Reals) -> Reals:
    """Return the part that stands out of the noise, which is given for the finest scales."""
    if len(values) == 1:
        return values
    even, odd = np.pad(values, (0, len(values) % 2), mode="edge").reshape(-1, 2).T / math.sqrt(2)
    coarse = _significant(even + odd, noises[1:] if len(noises) > 1 else noises)
    detail = np.where(np.abs(even - odd) > _SIGNIFICANT * noises[0], even - odd, 0)
    return np.column_stack([coarse + detail, coarse - detail]).ravel()[: len(values)] / math.sqrt(2)


class _Fit(NamedTuple):
    rates: Complexes
    amplitudes: Reals  # Of the constant, the real parts, and the imaginary parts.
    misfit: Reals

    @property
    def cost(self) -> float:
        return float(self.misfit @ self.misfit) + 2 * _PENALTY * len(self.amplitudes)

    @property
    def is_complete(self) -> bool:
        """Whether what is left could be noise."""
        return bool(self.misfit @ self.misfit < len(self.misfit) + 4 * math.sqrt(2 * len(self.misfit)))

    def at(self, n: Indices) -> Reals:
        return _columns(self.rates, np.append(n, n[-1] + 1)) @ self.amplitudes


def _columns(rates: Complexes, ends: Indices) -> Reals:
    """Sum each term over each block, and scale the sums to the noise of one sample."""
    widths = np.diff(ends)[:, None]
    sums = np.exp(rates * ends[:-1, None]) * np.expm1(rates * widths) / np.expm1(rates)
    return np.hstack([widths, sums.real, sums.imag[:, rates.imag != 0]]) / np.sqrt(widths)


def _fitted(step: Reals) -> _Fit:
    """Fit a step whose noise is 1. No time constant is longer than the record."""
    from scipy.optimize import leastsq

    ends = np.unique(np.geomspace(1, len(step) + 1, round(math.log(len(step), _GROWTH))).round().astype(int)) - 1
    sums = np.add.reduceat(step, ends[:-1]) / np.sqrt(np.diff(ends))

    def with_rates(rates: Complexes) -> _Fit:
        columns = _columns(rates, ends)
        amplitudes = np.linalg.lstsq(columns, sums, rcond=1e-12)[0]
        return _Fit(rates, amplitudes, columns @ amplitudes - sums)

    def refined(rates: Complexes) -> _Fit:
        def unpacked(x: Reals) -> _Fit:
            moved = -np.exp(x[: len(rates)].clip(-math.log(len(step)), 3)) + 0j
            moved.imag[rates.imag != 0] = x[len(rates) :]
            return with_rates(moved)

        x = np.append(np.log(-rates.real), rates.imag[rates.imag != 0])
        return unpacked(leastsq(lambda x: unpacked(x).misfit, x, ftol=1e-4, maxfev=20 * len(x), full_output=True)[0])

    decays = -1 / np.geomspace(0.5, len(step) / 2, 24)
    choices = decays + 0j, (decays[::2, None] + 1j * np.geomspace(0.01, 3, 32)).ravel()
    shapes = [_columns(rates, ends)[:, 1:] for rates in choices]
    best = with_rates(np.empty(0, complex))
    for _ in range(_MOST_TERMS):
        known, grown = np.linalg.qr(_columns(best.rates, ends))[0], []
        for rates, columns in zip(choices, shapes, strict=True):
            new = columns - known @ (known.T @ columns)
            gains = (best.misfit @ new) ** 2 / (np.sum(new**2, axis=0) + 1e-12)
            grown.append(refined(np.append(best.rates, rates[gains.reshape(-1, len(rates)).sum(axis=0).argmax()])))
        if (better := min(grown, key=lambda fit: fit.cost)).cost >= best.cost:
            break
        best = better
    return best
