"""The minimum-phase taps that have a given autocorrelation."""

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from phasewright._base.arrays import EPSILON, Complexes
from phasewright._solver.dense import write_matrix
from phasewright._solver.maps import Term
from phasewright._solver.toeplitz import transforms
from phasewright._transfer import convolved

_MAX_STEPS = 60
_MAX_NEWTON = 4200  # Real unknowns.
_FINEST_START = 1024  # Points to a tap. A finer cepstrum costs more than the steps of Newton's that it saves.
_MAX_CEPSTRUM = 1 << 24  # Points. It takes about 1 GB.


def spectral_factor(autocorrelation: Complexes, tolerance: float) -> Complexes:
    """For lags 0 and up, whose spectrum must be positive. That of the result is within about `tolerance`.

    The cepstrum is quick, but not where zeros lie very near the unit circle, as an optimum's often do.
    """
    tolerance = max(tolerance, 8 * EPSILON * autocorrelation[0].real)
    is_short = autocorrelation.view(float).size <= _MAX_NEWTON
    size = fft.next_fast_len(64 * (count := len(autocorrelation)), real=True)
    while (mismatch := _mismatch(taps := _by_cepstrum(autocorrelation, tolerance, size), autocorrelation)) > tolerance:
        if is_short and size >= count * min(count // 2, _FINEST_START):
            return _by_newton(autocorrelation, tolerance, _start(autocorrelation, mismatch, size))
        if (size := 4 * size) > _MAX_CEPSTRUM:
            break
    return taps


def _start(autocorrelation: Complexes, lift: float, size: int) -> Complexes:
    """The factor of a spectrum that is lifted so far that the cepstrum finds it, and so is surely minimum phase."""
    unit = np.eye(1, len(autocorrelation), dtype=autocorrelation.dtype)[0]
    while lift < autocorrelation[0].real:
        taps = _by_cepstrum(lifted := autocorrelation + lift * unit, lift / 2, size)
        if _mismatch(taps, lifted) < lift / 10:
            return taps
        lift *= 100
    return np.sqrt(autocorrelation[0].real) * unit


def _by_cepstrum(autocorrelation: Complexes, floor: float, size: int) -> Complexes:
    forward, backward = transforms(autocorrelation)
    power = 2 * forward(autocorrelation, size).real - autocorrelation[0].real
    cepstrum = backward(np.log(np.maximum(power, floor)), size)
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    return backward(np.exp(forward(cepstrum)), size)[: len(autocorrelation)].copy()


def _by_newton(autocorrelation: Complexes, tolerance: float, taps: Complexes) -> Complexes:
    """Wilson, "Factorization of the covariance generating function of a pure moving average process", 1969.

    From a minimum-phase start, every step is minimum phase too.
    """
    best, least = taps, np.inf
    jacobian, blank = np.empty((taps.view(float).size,) * 2), np.zeros(len(taps) - 1)
    for _ in range(_MAX_STEPS):
        write_matrix([Term(np.concatenate([taps[::-1].conj(), blank]), np.concatenate([taps, blank]))], jacobian)
        residual = (autocorrelation - correlated(taps)).view(float)
        if np.iscomplexobj(taps):  # Lag 0 is real anyway; use its imaginary equation to keep the first tap real.
            jacobian[1], residual[1] = np.eye(1, len(jacobian), 1)[0], 0
        *_, step, singular = lapack.dgesv(jacobian, residual)
        if singular:
            break
        taps = taps + step.view(taps.dtype)
        if (mismatch := _mismatch(taps, autocorrelation)) < least:
            best, least = taps, mismatch
        if least <= tolerance:
            break
    return best


def correlated(taps: Complexes) -> Complexes:
    """The autocorrelation, at lags 0 and up."""
    return convolved(taps, taps[::-1].conj())[len(taps) - 1 :]


def _mismatch(taps: Complexes, autocorrelation: Complexes) -> float:
    """The largest error of the power spectrum."""
    difference = correlated(taps) - autocorrelation
    return float(np.abs(2 * fft.fft(difference, 8 * len(taps)).real - difference[0].real).max())
