"""The transform between taps and any set of frequencies, with no frequencies-by-taps matrix.

The FFT is heavily oversampled. A frequency on a bin reads that bin; any other is interpolated,
to round-off, from a few bins around it. So a frequency costs the same whatever the length.
"""

import functools
import math

import numpy as np
from scipy import fft, sparse

from phasewright._util.arrays import EPSILON, Complexes, Flags, Indices, Reals

_MARGIN = 16  # Bins kept beyond each end of the axis, for the widest stencil.


def fft_size(numtaps: int, density: int, least: int = 1024) -> int:
    """A fast size with `density` bins per tap over [0, π], of which every eighth is evenly spaced too."""
    return 8 * fft.next_fast_len(max(density * numtaps // 4, least // 8), real=True)


def bins_between(low: float, high: float, size: int) -> Reals:
    """The frequencies of the bins in [low, high]."""
    step = 2 * np.pi / size
    w = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    return w[(low <= w) & (w <= high)]


def nearest_bins(w: Reals, size: int, real_taps: bool) -> tuple[Indices, Flags]:
    """The bin that each frequency folds onto, and whether it lies on that bin."""
    position = w * (size / (2 * np.pi))
    bins = np.rint(position).astype(int) % size
    return np.minimum(bins, size - bins) if real_taps else bins, np.abs(position - np.rint(position)) < 1e-7


def edge_points(low: float, high: float, numtaps: int) -> Reals:
    """Points that crowd towards both edges of [low, high], as a filter's ripples do."""
    near = np.linspace(0, 1, 65) ** 2 * min(2 * np.pi / numtaps, (high - low) / 2)
    return np.concatenate([low + near, high - near[::-1]])


def spectrum(taps: Complexes, size: int, one_sided: bool) -> Complexes:
    """The FFT from 0 (if `one_sided`) or -π up to π, with a margin at both ends."""
    if one_sided:
        half = fft.rfft(taps, size)
        return np.concatenate([half[_MARGIN:0:-1].conj(), half, half[-2 : -_MARGIN - 2 : -1].conj()])
    whole = fft.fft(taps, size)
    return np.concatenate([whole[size // 2 - _MARGIN :], whole[: size // 2 + _MARGIN + 1]])


def interpolation(w: Reals, size: int, longest_lag: int, one_sided: bool) -> sparse.csr_array:
    """The sparse matrix that takes a `spectrum` to the frequencies `w`; if `one_sided`, to their images in [0, π]."""
    nearest, between, columns_between, lagrange = _stencils(w, size, longest_lag, one_sided)
    counts = np.where(between, lagrange.shape[1], 1)
    in_stencil = np.repeat(between, counts)
    columns, weights = np.repeat(nearest, counts), np.ones(len(in_stencil), complex)
    columns[in_stencil], weights[in_stencil] = columns_between.ravel(), lagrange.ravel()
    zero = _MARGIN + (0 if one_sided else size // 2)
    shape = (len(w), zero + size // 2 + _MARGIN + 1)
    starts = np.concatenate([[0], np.cumsum(counts)])
    return sparse.csr_array((weights, (columns + zero).astype(np.int32), starts.astype(np.int32)), shape=shape)


def interpolated(two_sided: Complexes, w: Reals, size: int, longest_lag: int) -> Complexes:
    """The same product for one use, with no matrix to set up."""
    nearest, between, columns, lagrange = _stencils(w, size, longest_lag, one_sided=False)
    values = two_sided[nearest.astype(int) + (zero := _MARGIN + size // 2)]
    values[between] = np.einsum("ij,ij->i", two_sided[columns.astype(int) + zero], lagrange)
    return values


def _stencils(w: Reals, size: int, longest_lag: int, one_sided: bool) -> tuple[Reals, np.ndarray, Reals, Reals]:
    """Each frequency's nearest bin, and whether it lies between bins; and for those that do, the bins and weights."""
    position = w * (size / (2 * np.pi))
    between = np.abs(position - np.rint(position)) > 4 * EPSILON * np.abs(position)
    position = position - size * np.rint(position / size)
    position = np.abs(position) if one_sided else position
    offsets, barycentric = _stencil(np.pi * max(longest_lag, 1) / size)
    bins = np.floor(position[between])[:, None] + offsets
    lagrange = barycentric / (position[between, None] - bins + 1e-300)
    return np.rint(position), between, bins, lagrange / lagrange.sum(axis=1, keepdims=True)


@functools.lru_cache(64)
def _stencil(half_turn: float) -> tuple[Reals, Reals]:
    """Lagrange nodes and weights for a signal that turns by 2·half_turn a bin: the error is about half_turn**nodes."""
    half = min(math.ceil(math.log(EPSILON) / math.log(half_turn) / 2), _MARGIN)
    binomials = np.array([(-1) ** k * math.comb(2 * half - 1, k) for k in range(2 * half)], float)
    return np.arange(1.0 - half, half + 1), binomials / np.abs(binomials).max()


class Grid:
    """Any frequencies `w`. They may repeat."""

    def __init__(self, w: Reals, size: int, longest_lag: int, real_taps: bool) -> None:
        self._size = size
        self._real_taps = real_taps
        self._read = interpolation(w, size, longest_lag, real_taps)
        self._spread = self._read.T
        self._mirrored = (
            np.flatnonzero(np.sin(w) < 0) if real_taps and w.size and not 0 <= w.min() <= w.max() <= np.pi else None
        )

    def forward(self, taps: Complexes) -> Complexes:
        """Σₙ taps[n]·exp(-jwn) at each frequency."""
        return self._conjugated(self._read @ spectrum(taps, self._size, self._real_taps))

    def adjoint(self, values: Complexes) -> Complexes:
        """Σₖ values[k]·exp(jwₖn), or its real part for real taps. Index it by n, of either sign, to `longest_lag`."""
        padded = self._spread @ self._conjugated(values)
        half = self._size // 2
        if self._real_taps:
            bins = padded[_MARGIN:-_MARGIN]
            bins[_MARGIN:0:-1] += padded[:_MARGIN].conj()
            bins[-2 : -_MARGIN - 2 : -1] += padded[-_MARGIN:].conj()
            bins[1:-1] *= 0.5  # irfft counts each of these twice.
            return fft.irfft(bins, self._size, norm="forward")
        bins = np.zeros(self._size, complex)
        bins[half - _MARGIN :] = padded[: half + _MARGIN]
        bins[: half + _MARGIN + 1] += padded[half + _MARGIN :]
        return fft.ifft(bins, norm="forward", overwrite_x=True)

    def _conjugated(self, values: Complexes) -> Complexes:
        """Where real taps are read at the mirror image of a frequency."""
        if self._mirrored is not None:
            values = values.astype(complex)
            values[self._mirrored] = values[self._mirrored].conj()
        return values
