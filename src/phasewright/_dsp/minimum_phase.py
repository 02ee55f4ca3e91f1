"""The minimum phase that belongs to a gain: by the cepstrum on an even grid, and by Bode's integral on any other."""

import numpy as np

from phasewright._util.arrays import Complexes, Reals

_FEWEST_CELLS, _MOST_CELLS = 1 << 13, 1 << 20
_STEEPEST_END = 12  # As a filter order: 72 dB an octave.


def log_gain(h: Complexes, zero_depth: float) -> Reals:
    """The gain in nepers. A zero counts as `zero_depth` times the gain around it."""
    gain, index = np.abs(h), np.arange(h.size)
    known = gain > 0
    return np.interp(index, index[known], np.log(gain[known])) + np.log(zero_depth) * ~known


def folded_cepstrum(level: Reals, is_real: bool = True) -> Complexes:
    """Return log H of the minimum-phase filter whose gain is `level` nepers, on the bins of `rfft` or `fft`."""
    from scipy import fft

    forward, backward = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    cepstrum = backward(level)
    return 2 * forward(cepstrum[: len(cepstrum) // 2], len(cepstrum)) - cepstrum[0]


def minimum_angle(f: Reals, h: Complexes) -> Reals:
    """The minimum phase at each of `f`, in radians and unwrapped."""
    level = log_gain(h, 1 / (2 * np.pi))  # At this depth a sampled simple zero has the area of a true one.
    if f[0] < 0:
        # Complex baseband is a narrow band around a high carrier, and there the integral is Hilbert's.
        return _bode_integral(np.log1p((f - f[0]) / (f[-1] - f[0]) * 1e-4), level, steepest_end=0)
    if f[0] > 0:
        return _bode_integral(np.log(f), level, _STEEPEST_END)
    # A log axis has no 0 Hz. Fill the octaves below the first step: a gain is even in f, or rises from a zero.
    below = 2.0 ** np.arange(-5, 0)
    rise = np.log(f[min(2, f.size - 1)] / f[1]) or 1.0
    order = np.clip((level[min(2, f.size - 1)] - level[1]) / rise, 0, _STEEPEST_END)
    has_zero = level[0] < level[1] - 1
    filled = level[1] + order * np.log(below) if has_zero else level[0] + (level[1] - level[0]) * below**2
    angle = _bode_integral(np.log(np.append(f[1] * below, f[1:])), np.append(filled, level[1:]), _STEEPEST_END)
    return np.append(angle[0] if has_zero else 0.0, angle[below.size :])


def _bode_integral(u: Reals, level: Reals, steepest_end: float) -> Reals:
    """The slope of `level` over u = log f, convolved with log coth(|u| / 2) / π."""
    from scipy import fft
    from scipy.interpolate import PchipInterpolator
    from scipy.special import spence

    distinct = np.append(True, np.diff(u) > 0)
    if distinct.sum() < 2:
        return np.zeros(u.size)
    cells = int(np.clip(4 * (u[-1] - u[0]) / np.diff(u[distinct]).min(), _FEWEST_CELLS, _MOST_CELLS))
    grid, width = np.linspace(u[0], u[-1], cells + 1, retstep=True)
    fine = PchipInterpolator(u[distinct], level[distinct])(grid)

    decay = np.exp(-width * np.arange(cells + 1))
    tail = (spence(1 - decay) - spence(1 + decay)) / np.pi  # The kernel's area beyond each distance.
    kernel = -np.diff(tail)
    size = fft.next_fast_len(2 * cells, real=True)  # What wraps round falls outside the part that is kept.
    spectrum = fft.rfft(np.diff(fine) / width, size) * fft.rfft(np.append(kernel[::-1], kernel), size)
    angle = fft.irfft(spectrum, size)[cells - 1 : 2 * cells]

    # Medians over two stretches at each end, a third of an octave in all, keep one stray point from setting a slope.
    stretch = max(1, min(round(np.log(2) / 6 / width), cells // 20))
    for inward, sign, weights in ((fine, 1, tail), (fine[::-1], -1, tail[::-1])):
        rise = np.median(inward[stretch : 2 * stretch]) - np.median(inward[:stretch])
        angle += np.clip(sign * rise / (stretch * width), -steepest_end, steepest_end) * weights
    return np.interp(u, grid, angle)
