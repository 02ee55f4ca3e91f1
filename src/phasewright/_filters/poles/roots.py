"""The poles of a stable filter, and the orthonormal rational functions Φ that have them (Takenaka-Malmquist).

Those are the states of a cascade of normalised lattices. With the constant 1 they span every B / A whose numerator is
of no higher degree, and they stay well conditioned however the poles crowd.

They also give coordinates for the denominators near a given one: a move multiplies it by 1 + Σ x[k]·Φ[k]. That is
linear in its coefficients, so long moves stay predictable, yet it never forms them, so poles may crowd, coincide, or
pass between real and complex. A pole at the radius limit moves alone instead, in polar coordinates, where the limit is
a plain bound.
"""

import functools
import math

import numpy as np

from phasewright._dsp import Cascade
from phasewright._spec import DirectForm, Sections
from phasewright._util.arrays import EPSILON, Complexes, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import quantity

# Poles, as an array that holds both members of every conjugate pair; their circle; and their direct form.

DEFAULT_RADIUS = 1 - 1e-6
_LEAST_RADIUS = 0.01
_DIRECT_FORM_ERROR = 1e-9  # Of the peak gain: the most that b and a may differ from the sections.


def read_radius(name: str, value: object) -> float:
    if not _LEAST_RADIUS <= (radius := quantity(name, value).number) < 1:
        raise SpecError(f"{name} = {shown(value)}: use a radius from {_LEAST_RADIUS} to below 1, or leave it out.")
    return radius


def safe_radius(max_radius: float | None) -> float:
    """A little less, since rounding a section's coefficients can move a double pole by the square root of epsilon."""
    return (max_radius or DEFAULT_RADIUS) * (1 - 1e-7)


def with_conjugates(upper: Complexes, reals: Reals) -> Complexes:
    return np.concatenate([upper, upper.conj(), reals]).astype(complex)


def padded(poles: Complexes, order: int) -> Complexes:
    """With more at the origin, where they change no gain."""
    return np.append(poles, np.zeros(order - len(poles)))


def clipped(poles: Complexes, radius: float | Reals) -> Complexes:
    return poles * (radius / np.maximum(np.abs(poles), radius))


def reflected(poles: Complexes) -> Complexes:
    """With each unstable pole at its mirror image in the unit circle."""
    return poles / np.maximum(np.abs(poles), 1) ** 2


def with_direct_form(sos: Reals) -> Sections:
    """The sections, and their products too where rounding those would not change the filter."""
    products: list[Reals] = [functools.reduce(np.convolve, side) for side in (sos[:, :3], sos[:, 3:])]
    b, a = (np.trim_zeros(product, "b") + 0.0 for product in products)
    system = Cascade.of_sections(sos)
    w = np.union1d(np.linspace(0, np.pi, 16 * len(sos) + 1), np.abs(np.angle(system.poles)))
    exact, z = system.response(w), np.exp(-1j * w)
    top, bottom = np.polyval(b[::-1], z), np.polyval(a[::-1], z)
    error = np.abs(top - exact * bottom) + EPSILON * (np.abs(b).sum() + np.abs(exact) * np.abs(a).sum())
    is_accurate = b.size and (error <= _DIRECT_FORM_ERROR * np.abs(exact).max() * np.abs(bottom)).all()
    return Sections(sos, DirectForm(b, a) if is_accurate else None)


# The orthonormal rational functions that have given poles (Takenaka-Malmquist).

_AT_LIMIT = 0.02  # As a share of the limit's own distance from the unit circle.


class Lattice:
    def __init__(self, poles: Complexes) -> None:
        self._pairs, self._reals = poles[poles.imag > 0], poles[poles.imag == 0].real
        self.order = len(poles)
        # Each pair's two lattice coefficients k, and their complements √(1 - k²).
        k2 = np.abs(self._pairs) ** 2
        k1, c1 = -2 * self._pairs.real / (1 + k2), np.abs(1 - self._pairs**2) / (1 + k2)
        self._reflections = np.array([k1, k2, c1, np.sqrt(1 - k2**2)])

    def functions(self, z: Complexes, differentiated: bool = False) -> Complexes:
        """A row for each state, at points of the unit circle; or the derivatives by frequency."""
        (k1, _, c1, c2), pairs, count = self._reflections[:, :, None], self._pairs[:, None], len(self._pairs)
        denominators = z - np.concatenate([self._pairs, self._reals])[:, None]
        denominators[:count] *= z - pairs.conj()
        entering = 1 / denominators
        turn = z * entering
        sections = denominators.conj() * turn
        sections[:count] *= z
        entering[1:] *= sections[:-1].cumprod(axis=0)
        second = z + k1
        if differentiated:
            turn[:count] *= 2 * (z - pairs.real)
            delays = 2 * turn.real - 1
            delays[:count] -= 1
            rate = -1j * (turn + (delays.cumsum(axis=0) - delays))
            second = (second * rate[:count] + 1j * z) * entering[:count]
            entering *= rate
        else:
            second *= entering[:count]
        rows = np.empty((self.order, len(z)), complex)
        rows[: 2 * count : 2], rows[1 : 2 * count : 2] = c1 * c2 * entering[:count], c2 * second
        rows[2 * count :] = np.sqrt(1 - self._reals**2)[:, None] * entering[count:]
        return rows

    def states(self, signal: Reals) -> Reals:
        """The same functions in time: a row for each, with its response to the signal."""
        from scipy.signal import lfilter

        rows = []
        for k1, k2, c1, c2 in self._reflections.T.tolist():
            a = [1, k1 * (1 + k2), k2]
            rows += [lfilter([0, 0, c1 * c2], a, signal), lfilter([0, c2, k1 * c2], a, signal)]
            signal = k2 * signal + c2 * (c1 * rows[-2] + k1 * rows[-1])
        for pole in self._reals:
            rows.append(lfilter([0, np.sqrt(1 - pole**2)], [1, -pole], signal))
            signal = np.sqrt(1 - pole**2) * rows[-1] - pole * signal
        return np.reshape(rows, (self.order, len(signal)))

    def roots(self, x: Reals) -> Complexes:
        """The zeros of 1 + Σ x[k]·Φ[k]."""
        transition, entry = self.system()
        return np.linalg.eigvals(transition - entry[:, None] * x).astype(complex)

    def system(self) -> tuple[Reals, Reals]:
        """The cascade's state matrix and input vector."""
        size = self.order
        rows: list[list[float]] = []  # Plain lists, since so few numbers are quicker without NumPy.
        signal = [1.0]  # What enters the next section, from the input and the states so far.
        for k1, k2, c1, c2 in self._reflections.T.tolist():
            rows += [[0.0] * len(signal) + [-k1, c1], [c2 * one for one in signal] + [-c1 * k2, -k1 * k2]]
            signal = [k2 * one for one in signal] + [c1 * c2, k1 * c2]
        for pole in self._reals.tolist():
            gain = math.sqrt(1 - pole**2)
            rows.append([gain * one for one in signal] + [pole])
            signal = [-pole * one for one in signal] + [gain]
        system = np.zeros((size, size + 1))
        for index, row in enumerate(rows):
            system[index, : len(row)] = row
        return system[:, 1:], system[:, 0]


class Moves:
    """The moves x that keep `limits @ x <= room` keep the outermost poles within `radius`."""

    def __init__(self, poles: Complexes, radius: float) -> None:
        self._radius = radius
        is_outer = np.abs(poles) >= radius - _AT_LIMIT * min(1 - radius, radius)
        inner, outer = poles[~is_outer], poles[is_outer]
        self._inner = Lattice(inner)
        self._outer = np.concatenate([outer[outer.imag > 0], outer[outer.imag == 0]])
        self._turning = int((outer.imag > 0).sum())
        self._stride = np.sqrt(1 - radius**2)  # Gives a lone pole's function the same norm as the others.
        self.limits = np.eye(len(self._outer), len(poles), len(inner))
        self.room = np.maximum(radius - np.abs(self._outer), 0) / self._stride

    def gradients(self, w: Reals, of_delay: bool) -> Reals:
        """Of an all-pass's lag or group delay: a row for each frequency, and a column for each coordinate."""
        return 2 * self.functions(np.exp(1j * w), of_delay).imag.T

    def functions(self, z: Complexes, differentiated: bool = False) -> Complexes:
        """The denominator's relative change, or its derivative by frequency: a row for each coordinate."""
        inner = self._inner.functions(z, differentiated)
        return np.concatenate([inner, self._outer_functions(z, differentiated)]) if self._outer.size else inner

    def states(self, signal: Reals) -> Reals:
        """The responses of `functions` to a signal."""
        from scipy.signal import lfilter

        pushed = [lfilter([0, -self._stride * pole / abs(pole)], [1, -pole], signal) for pole in self._outer]
        outer = np.reshape(pushed, (len(pushed), len(signal)))
        upper, share = 2 * outer[: self._turning], np.abs(self._outer[: self._turning, None]) / self._radius
        return np.concatenate(
            [self._inner.states(signal), upper.real, outer[self._turning :].real, -share * upper.imag]
        )

    def moved(self, x: Reals) -> Complexes:
        poles = self._inner.roots(x[: self._inner.order])
        if not self._outer.size:
            return clipped(poles, self._radius)
        outward, around = np.split(x[self._inner.order :], [len(self._outer)])
        outer = self._outer * (1 + self._stride * outward / np.abs(self._outer))
        upper = outer[: self._turning] * np.exp(1j * self._stride * around / self._radius)
        return clipped(np.concatenate([poles, with_conjugates(upper, outer[self._turning :].real)]), self._radius)

    def _outer_functions(self, z: Complexes, differentiated: bool) -> Complexes:
        def pushed(poles: Complexes) -> Complexes:
            outward = self._stride * poles / np.abs(poles)
            gap = z - poles[:, None]
            return outward[:, None] * (1j * z / gap**2 if differentiated else -1 / gap)

        upper, lower = pushed(self._outer[: self._turning]), pushed(self._outer[: self._turning].conj())
        share = np.abs(self._outer[: self._turning, None]) / self._radius
        return np.concatenate([upper + lower, pushed(self._outer[self._turning :]), 1j * share * (upper - lower)])
