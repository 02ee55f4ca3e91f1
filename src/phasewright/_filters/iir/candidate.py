"""A pole-zero filter: the coordinates of its numerator, and its sections, from which it is measured.

A direct form loses every digit where the poles crowd, so the numerator is a sum of functions that suit them. The
sections are paired, ordered and scaled for little noise and no overflow.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp import Cascade
from phasewright._filters.outcome import Candidate
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import Lattice, with_conjugates, with_direct_form
from phasewright._result import Deviation, frequencies, gain_peaks
from phasewright._spec import Goal, Sections
from phasewright._util.arrays import Complexes, Reals

_FAINTEST = 1e-150


class Basis:
    """`zeros` + 1 functions that span every B / A with these poles and at most that many zeros.

    They are the orthonormal functions of the sharpest `zeros` poles, made up with poles at the origin, behind the rest.
    """

    def __init__(self, poles: Complexes, zeros: int) -> None:
        upper = poles[poles.imag >= 0]
        is_kept, room = np.zeros(len(upper), bool), zeros
        for index in np.argsort(-np.abs(upper), kind="stable"):
            if (count := 2 if upper[index].imag else 1) <= room:
                is_kept[index], room = True, room - count
        kept, rest = (
            with_conjugates(some[some.imag > 0], some[some.imag == 0].real)
            for some in (upper[is_kept], upper[~is_kept])
        )
        self._lattice, self._rest = Lattice(np.append(kept, np.zeros(room))), rest

    def functions(self, z: Complexes) -> Complexes:
        """A row for each function."""
        own = np.concatenate([np.ones((1, len(z))), self._lattice.functions(z)])
        return own * self._front(z) if self._rest.size else own

    def slopes(self, z: Complexes) -> Complexes:
        """The derivatives of `functions` by frequency."""
        own = np.concatenate([np.zeros((1, len(z))), self._lattice.functions(z, differentiated=True)])
        if not self._rest.size:
            return own
        rest = self._rest[:, None]
        return own * self._front(z) - 1j * (rest / (z - rest)).sum(axis=0) * self.functions(z)

    def states(self, signal: Reals) -> Reals:
        """The responses of `functions` to a signal."""
        from scipy.signal import lfilter

        for pole in self._rest:
            signal = lfilter([1 - abs(pole)], [1, -pole], signal)
        return np.concatenate([[signal.real], self._lattice.states(signal.real)])

    def factors(self, numerator: Reals) -> Complexes:
        """Rows (b0, b1) whose product is the numerator, but for a constant. A zero at infinity has b0 = 0."""
        from scipy.linalg import eigvals

        if not self._lattice.order:
            return np.empty((0, 2), complex)
        silent = np.linalg.qr(np.roll(numerator, -1)[:, None], mode="complete")[0][:, 1:]  # States and input.
        above, below = eigvals(np.column_stack(self._lattice.system()) @ silent, silent[:-1], homogeneous_eigvals=True)
        return np.column_stack([below, -above])

    def _front(self, z: Complexes) -> Complexes:
        rest = self._rest[:, None]
        return np.prod((1 - np.abs(rest)) * z / (z - rest), axis=0)


@dataclass(frozen=True, eq=False)
class Iir(Candidate):
    goal: Goal
    point: Point
    delay: float

    @property
    def size(self) -> int:
        return len(self.point.poles)

    @cached_property
    def factors(self) -> Complexes:
        """Rows (b0, b1), one for each zero. Where only the gain counts, those outside the circle are mirrored."""
        factors = self._basis.factors(self.point.numerator)
        if is_gain_only(self.goal):
            is_outside = np.abs(factors[:, 1]) > np.abs(factors[:, 0])
            factors[is_outside] = factors[is_outside, ::-1] * factors[is_outside, 1:].conj()
        return factors

    @cached_property
    def coefficients(self) -> Sections:
        sos = paired(self.point.poles, self.factors)
        w = np.append(np.linspace(0, np.pi, 8 * len(sos) + 1), np.abs(np.angle(self.point.poles)))
        wanted = self.point.numerator @ self._basis.functions(np.exp(1j * w))
        shape = Cascade.of_sections(sos).response(w)
        top = np.abs(wanted).argmax()
        sos[0, :3] *= abs(wanted[top] / shape[top]) if is_gain_only(self.goal) else (wanted[top] / shape[top]).real
        if is_gain_only(self.goal) or not (self.goal.masks or any(band.fixes_phase for band in self.goal.pass_bands)):
            sos[0, :3] *= self._polarity(Cascade.of_sections(sos))
        return with_direct_form(arranged(sos))

    def _polarity(self, system: Cascade) -> int:
        """Where the spec leaves it free: that which comes nearer to the wanted phase."""
        bands = [band for band in self.goal.pass_bands if band.fixes_phase or not is_gain_only(self.goal)]
        if not bands:
            return 1
        band = min(bands, key=lambda band: band.low)
        return -1 if Deviation(system, band, self.delay).turned(band.dense_grid).real.sum() < 0 else 1

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.point.poles, len(self.point.numerator) - 1)


def is_gain_only(goal: Goal) -> bool:
    """Whether the filter may be made minimum phase. At DC a phase asks only for a polarity."""
    return not goal.masks and all(band.is_gain_only or band.high == 0 for band in goal.pass_bands)


def has_free_phase(goal: Goal) -> bool:
    """Whether the phase counts at single frequencies at most."""
    wide = [band for band in goal.pass_bands if band.low < band.high]
    return is_gain_only(goal) or (bool(wide) and not goal.masks and all(band.is_gain_only for band in wide))


def paired(poles: Complexes, factors: Complexes) -> Reals:
    """Sections of any gain. From the sharpest down, each pair of poles takes the zeros that flatten it most.

    `factors` are rows (b0, b1), one for each zero.
    """
    bottoms = sorted(_quadratics(np.column_stack([np.ones(len(poles)), -poles])), key=_radius, reverse=True)
    tops = list(_quadratics(factors / np.linalg.norm(factors, axis=1, keepdims=True)))
    count, unity = max(len(tops), len(bottoms)), np.eye(1, 3)[0]
    tops += [unity] * (count - len(tops))
    rows = []
    for bottom in bottoms + [unity] * (count - len(bottoms)):
        roots = np.roots(bottom)
        z = np.exp(-1j * np.angle(roots[np.abs(roots).argmax()]))
        nearest = min(range(len(tops)), key=lambda k: _mismatch(tops[k], bottom, z))
        rows.append(np.append(tops.pop(nearest), bottom))
    return np.array(rows) + 0.0


def arranged(sos: Reals) -> Reals:
    """The same filter, in an order of little noise. The gain up to any section's output peaks as the whole's does."""
    system = Cascade.of_sections(sos)
    w = frequencies(system, 0, np.pi)
    levels = np.log([np.abs(Cascade.of_sections(row[None]).response(w)) + _FAINTEST for row in sos])
    widths, whole, so_far = np.gradient(w), levels.sum(axis=0), np.zeros(len(w))
    left, order = list(range(len(sos))), []
    while left:
        # What is rounded after a section reaches the output through the rest, which must make up for its scaling.
        heads = so_far + levels[left]
        rests = whole - heads + heads.max(axis=1, keepdims=True) - whole.max()
        order.append(left.pop(int(np.argmin(np.exp(2 * np.minimum(rests, 300)) @ widths))))
        so_far = so_far + levels[order[-1]]
    rows, peak = sos[order], gain_peaks(system, [(0, np.pi)]).highest
    for count in range(1, len(rows) if peak else 0):
        scale = peak / gain_peaks(Cascade.of_sections(rows[:count]), [(0, np.pi)]).highest
        rows[count - 1, :3] *= scale
        rows[count, :3] /= scale
    return rows


def _quadratics(factors: Complexes) -> Iterator[Reals]:
    """Real roots that are far apart suffer least from the rounding of their sum and product."""
    for b0, b1 in factors[factors[:, 1].imag > 0]:
        yield np.array([abs(b0) ** 2, 2 * (b0 * b1.conjugate()).real, abs(b1) ** 2])
    reals = factors[factors[:, 1].imag == 0].real
    reals = reals * np.where(reals[:, :1] < 0, -1, 1)
    reals, half = reals[np.argsort(np.arctan2(reals[:, 1], reals[:, 0]))], len(reals) // 2
    yield from itertools.starmap(np.convolve, zip(reals[:half], reals[::-1], strict=False))
    if len(reals) % 2:
        yield np.append(reals[half], 0)


def _radius(bottom: Reals) -> float:
    return float(np.abs(np.roots(bottom)).max())


def _mismatch(top: Reals, bottom: Reals, z: complex) -> tuple[bool, float]:
    """A lone pole takes a lone zero, and others those that most lower the gain at their own frequency."""
    return (top[2] == 0) != (bottom[2] == 0), float(abs(np.polyval(top[::-1], z)) / np.linalg.norm(top))
