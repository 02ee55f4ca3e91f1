"""A filter's power |H|², held by its values at nodes, and the minimum-phase taps that have a given power.

The power of N taps is fixed by N nodes in [0, π], or by 2N - 1 in [-π, π] if the taps are complex. With
d(a, b) = 2(cos b - cos a), or 2 sin((a - b)/2), and λᵢ = 1 / Πⱼ d(wᵢ, wⱼ), it is

    P(w) = Πᵢ d(w, wᵢ) · Σᵢ λᵢ Pᵢ / d(w, wᵢ).

This first barycentric formula perturbs each Pᵢ only in its own last digits (Higham, "The numerical stability of
barycentric Lagrange interpolation", 2004). So a stop band keeps its digits at any depth, as coefficients would not.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy import fft, linalg

from phasewright._base.arrays import Complexes, Indices, Reals
from phasewright._base.progress import check_cancelled
from phasewright._transfer import Cascade

Power = Callable[[Reals], Reals]

_FAR = chebpts1(20)  # Where a panel samples the far nodes' sums. Each point gains a factor of 3 + √8.
_FAR_WEIGHTS = (-1) ** np.arange(len(_FAR)) * np.sqrt(1 - _FAR**2)
_AROUND = chebpts1(15)  # Where the power is sampled around a dip, to find its roots.
_ROWS = 256  # Frequencies that are summed at a time, so that their table stays in the cache.
_GROUP = 32  # Factors that are multiplied between logarithms.
_TRUST = (1e-3, 1e-3, 0.03, 0.03, 1, 1)  # At each step of a fit, the most room that counts, as a share of the gain.


def folded(w: Reals, is_real: bool) -> Reals:
    """Return the images in [0, π], or in [-π, π] for complex taps."""
    wrapped = w - math.tau * np.rint(w / math.tau)
    return np.abs(wrapped) if is_real else wrapped


def _distances(w: Reals, nodes: Reals, is_real: bool) -> Reals:
    """Return d(w, node), with a column for each of `w`, which should lie close together."""
    if not is_real:
        return 2 * np.sin(w / 2 - nodes[:, None] / 2)
    if w[0] < np.pi / 2:  # Half angles keep the digits that cosines lose near 0 and π.
        return 4 * np.sin(w / 2) ** 2 - 4 * np.sin(nodes[:, None] / 2) ** 2
    return 4 * np.cos(nodes[:, None] / 2) ** 2 - 4 * np.cos(w / 2) ** 2


def _sums_over(nodes: Reals, terms: Reals, is_real: bool, on_node: float) -> Callable[[Reals], Reals]:
    """Return the function whose rows are log |Π d(w, wᵢ)|, Σ terms / d(w, wᵢ), and that product's sign.

    `on_node` stands for a distance of 0. The axis is cut into panels: past a panel's neighbours, the nodes add only a
    smooth part, which is interpolated. So the time grows as the 1.5th power of the length.
    """

    def direct(w: Reals, index: Indices) -> Reals:
        table = _distances(w, nodes[index], is_real)
        table[table == 0] = on_node
        odd = len(index) % 8  # Eight factors at a time share a logarithm.
        products = np.vstack([table[:odd], table[odd:].reshape(8, -1, len(w)).prod(axis=0)])
        total = terms[index] @ np.reciprocal(table, out=table)
        return np.array([np.log(np.abs(products)).sum(axis=0), total, np.sign(products).prod(axis=0)])

    def sums(w: Reals) -> Reals:
        panels, found = np.searchsorted(edges[1:-1], w), np.empty((3, len(w)))
        for panel in np.unique(panels):
            members = np.flatnonzero(panels == panel)
            for at in np.split(members, range(_ROWS, len(members), _ROWS)):
                shares = _FAR_WEIGHTS / (np.subtract.outer((w[at] - middles[panel]) / half, _FAR) + 1e-100)
                near = direct(w[at], np.flatnonzero(is_near[panel]))
                found[:2, at] = near[:2] + far[panel][:2] @ shares.T / shares.sum(axis=1)
                found[2, at] = near[2] * far[panel][2, 0]
        return found

    count = max(min(math.isqrt(len(nodes) // 2), len(nodes) // 64), 1)
    edges = np.linspace(0.0 if is_real else -np.pi, np.pi, count + 1)
    middles, half = (edges[1:] + edges[:-1]) / 2, (edges[1] - edges[0]) / 2
    is_near = [np.abs(folded(nodes - middle, is_real=False)) <= 3 * half for middle in middles]
    far = [direct(middles[panel] + half * _FAR, np.flatnonzero(~is_near[panel])) for panel in range(count)]
    return sums


class Nodes:
    """One node more than it takes to fix a power, so that every power has Σ weights·P = 0. A zero may be repeated."""

    def __init__(self, w: Reals, is_real: bool) -> None:
        self.w, self._is_real = w, is_real
        logs, _, signs = _sums_over(w, np.zeros(len(w)), is_real, on_node=1.0)(w)
        self._scale = logs.min()
        self.weights = signs * np.exp(self._scale - logs)

    def through(self, values: Reals, spare: int) -> Power:
        """Return the power that has these values at all but the spare node."""
        terms = -self.weights * values * _distances(self.w[spare : spare + 1], self.w, self._is_real)[:, 0]
        sums = _sums_over(np.delete(self.w, spare), np.delete(terms, spare), self._is_real, on_node=1e-40)

        def power(w: Reals) -> Reals:
            logs, total, signs = sums(folded(w, self._is_real))
            return signs * total * np.exp(np.minimum(logs - self._scale, 400))

        return power


def leja_points(w: Reals, widths: Reals, count: int, fixed: Reals, is_real: bool) -> Reals:
    """Return frequencies of `w` at which values, each known within its width, fix a power about as well everywhere.

    Each is where the product of its distances to the fixed and the earlier ones, over its width, is largest.
    """
    every = np.append(fixed, w)
    place, merit = np.cos(every) if is_real else np.exp(1j * every), np.append(0 * fixed, 1 / widths)
    picks = np.arange(len(fixed) + count)
    for step in range(len(picks)):
        picks[step] = step if step < len(fixed) else merit.argmax()
        merit *= np.abs(place - place[picks[step]])
        if step % 8 == 0:
            check_cancelled()
            merit /= merit.max()
    return np.sort(every[picks[len(fixed) :]])


def subdivided(nodes: Reals, numtaps: int, is_real: bool) -> Reals:
    """Return the nodes and the axis's ends, with enough points between them to see each ripple of a power."""
    ends = np.union1d(nodes, [0.0 if is_real else -np.pi, np.pi])
    steps = np.append(0, np.cumsum(np.maximum(np.ceil(np.diff(ends) * numtaps * 4 / np.pi), 4)))
    w = np.unique(np.interp(np.arange(steps[-1] + 1), steps, ends))
    for _ in range(20):  # Ripples do not widen abruptly, so neither may the steps.
        gaps = np.diff(w)
        beside = np.minimum(np.append(gaps[1:], np.inf), np.append(np.inf, gaps[:-1]))
        abrupt = np.flatnonzero((gaps > 3 * beside) & (beside > 1e-12))
        if not abrupt.size:
            break
        w = np.insert(w, abrupt + 1, w[abrupt] + gaps[abrupt] / 2)
    return w


class SpectralFactor:
    """The minimum-phase filter of a given power, by a cepstrum on `density` points to a tap.

    A cepstrum cannot resolve zeros near the unit circle. So those are divided out first, and multiplied back after.
    They may crowd where the `nodes` do.
    """

    def __init__(self, power: Power, nodes: Reals, numtaps: int, is_real: bool, density: int) -> None:
        self._power, self._is_real, self.w = power, is_real, subdivided(nodes, numtaps, is_real)
        self._zeros = _zeros_near_circle(power, self.w, is_real)
        size = 2 * fft.next_fast_len(density * max(numtaps, 2 * density) // 2)
        w = (np.arange(size // 2 if is_real else size) + 0.5) * (math.tau / size)  # No point is at 0 or π.
        log_gain, log_zeros = self._logs(w)
        rest, half_bin = log_gain - log_zeros.real, np.exp(1j * np.pi / size * np.arange(size // 2))
        cepstrum = 2 * fft.ifft(np.append(rest, rest[::-1]) if is_real else rest)[: size // 2]
        self._cepstrum = Cascade([cepstrum * half_bin])
        response = np.exp(log_gain + 1j * (log_zeros.imag + fft.fft(cepstrum, size).imag[: len(w)]))
        taps = fft.ifft(response, size)[:numtaps] * half_bin[:numtaps]
        self.taps = 2 * taps.real if is_real else taps

    def fitted(self, w: Reals, room: Reals) -> Complexes:
        """Return the taps whose gain fits best, as a share of its `room`, by Gauss and Newton's method.

        Cutting the response to length spreads its errors evenly. This moves them to where there is room for them.
        """
        log_gain, log_zeros = self._logs(w)
        gain, phase = np.exp(log_gain), log_zeros.imag + self._cepstrum.response(w).imag
        delays, taps = np.exp(-1j * np.outer(w, np.arange(len(self.taps)))), self.taps
        for trust in _TRUST:
            check_cancelled()
            held = np.minimum(room, trust * (gain + room))
            scale = np.append(held, held + 30 * np.sqrt(held * gain))  # A turn changes the gain only in second order.
            rows = delays * np.exp(-1j * phase)[:, None]
            miss = gain - rows @ taps
            rows = rows if self._is_real else np.kron(rows, [1, 1j])
            matrix, miss = np.vstack([rows.real, rows.imag]) / scale[:, None], np.append(miss.real, miss.imag) / scale
            taps = taps + linalg.lstsq(matrix, miss, cond=1e-17, lapack_driver="gelsy")[0].view(taps.dtype)
            phase = np.angle(delays @ taps)
        return taps

    def _logs(self, w: Reals) -> tuple[Reals, Complexes]:
        """Return the logarithms of the gain, and of the product of the near zeros' factors."""
        delayed, total = np.exp(-1j * w), np.zeros(len(w), complex)
        groups = math.ceil(len(self._zeros) / _GROUP)
        for first in range(groups):
            check_cancelled()
            product = np.full(len(w), np.prod(-self._zeros[first::groups]))
            for zero in self._zeros[first::groups]:
                product *= delayed - 1 / zero
            total += np.log(np.abs(product) + 1e-300) + 1j * np.angle(product)
        return np.log(np.abs(self._power(w)) + 1e-300) / 2, total


def _zeros_near_circle(power: Power, w: Reals, is_real: bool) -> Complexes:
    """Each dip of the power has two roots: a zero and its mirror image, or two on the circle that stand for one."""
    w = np.r_[-w[1], w, math.tau - w[-2]] if is_real else np.r_[w[-2] - math.tau, w]
    sampled, gaps = power(w), np.diff(w)
    dips = 1 + np.flatnonzero((sampled[1:-1] < sampled[:-2]) & (sampled[1:-1] <= sampled[2:]))
    w, depths, reach = w[dips], np.abs(sampled[dips]), 1.25 * np.maximum(gaps[dips], gaps[dips - 1])
    growing = np.arange(len(w))
    while growing.size:  # Where the points crowd, the roots may lie many of them away.
        rims = power(np.ravel(w[growing] + np.outer([-1, 1], reach[growing]))).reshape(2, -1).min(axis=0)
        growing = growing[(rims < 2 * depths[growing]) & (reach[growing] < gaps.max() / 2)]
        reach[growing] *= 2
    around = power(np.ravel(w + np.outer(_AROUND, reach))).reshape(len(_AROUND), -1)
    series = np.linalg.solve(np.vander(_AROUND), around)
    # Lin's iteration finds the factor t² + slope·t + constant with the least roots, even where they coincide.
    slope, constant = np.zeros((2, len(w)))
    with np.errstate(all="ignore"):
        for _ in range(40):
            last, before = np.zeros((2, len(w)))
            for coefficient in series[:-2]:
                last, before = coefficient - slope * last - constant * before, last
            earlier, constant = constant, series[-1] / last
            slope = (series[-2] - constant * before) / last
        near = (np.abs(constant) < 1.5) & (np.abs(slope) < 1.5) & (np.abs(earlier - constant) < 1e-6)
    reach, slope, constant = reach[near], slope[near], constant[near]
    angles = w[near] - reach * slope / 2
    zeros = np.exp(1j * angles - reach * np.sqrt(np.maximum(constant - slope**2 / 4, 0)))
    is_new = np.abs(np.diff(angles, prepend=-9)) > 1e-3 * reach  # Rounding can make two dips of one.
    is_pair = is_new & is_real & (np.abs(np.sin(angles)) > 1e-3 * reach)
    return np.append(zeros[is_new], zeros[is_pair].conj())
