"""Filters and plants as plain arrays, and their responses."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline, PchipInterpolator

import phasewright as pw

_FRACTIONS = 201
_LONG = 100  # Taps. With more, a matrix of powers would fill the memory.
_SHARP = 0.9999  # Beside such a pole, doubles lose too many digits.


@dataclass(frozen=True, eq=False)
class Filter:
    """Sections in series: `b` and `a` have a row for each. Axes before those hold other filters of the same shape.

    A variable delay has a row of `b` for each branch instead, and `fractions`.
    """

    b: np.ndarray
    a: np.ndarray
    delay: float
    is_allpass: bool = False
    inverted: int = 0  # So many sections at the end divide, as a pair's second filter does.
    fractions: np.ndarray | None = None

    def response(self, w):
        """With the axes (..., fraction, frequency). The fraction's own delay is taken out."""
        if self.b.shape[-1] > _LONG and self.b.shape[:-1] == (1,):
            return np.polyval(self.b[0, ::-1], np.exp(-1j * w))[None]
        if self.b.ndim == 2 and self.radius > _SHARP:
            w = w.astype(np.longdouble)
        top = self.b @ _powers(self.b, w)
        if self.fractions is not None:
            return np.vander(self.fractions, top.shape[-2], True) @ top * np.exp(1j * np.outer(self.fractions, w))
        sections = top / (self.a @ _powers(self.a, w))
        if self.inverted:
            sections[..., -self.inverted :, :] **= -1
        return sections.prod(-2, keepdims=True).astype(complex)

    def output(self, x):
        """With the axes (..., 1, time)."""
        y = np.empty((*self.b.shape[:-2], 1, len(x)), np.result_type(self.b, x))
        for index in np.ndindex(self.b.shape[:-2]):
            y[index] = x
            for b, a in zip(self.b[index], self.a[index], strict=True):
                y[index] = signal.lfilter(b, np.append(a, 0), y[index])
        return y

    @cached_property
    def poles(self):
        return np.concatenate([np.roots(a) for a in self.a])

    @property
    def radius(self):
        return np.abs(self.poles).max(initial=0)

    @property
    def size(self):
        """The taps, or the poles."""
        if self.a.shape[-1] == 1:
            return self.b.shape[-1]
        return sum(len(np.trim_zeros(row, "b")) - 1 for row in (self.b if self.is_allpass else self.a))

    def at_delay(self, delay):
        return replace(self, delay=delay)


def in_sections(sos, delay=0.0, is_allpass=False):
    return Filter(sos[:, :3], sos[:, 3:], delay, is_allpass)


def filter_of(result, is_allpass=False, fraction=(-0.5, 0.5)):
    """The final coefficients of a design or of a pair."""
    if isinstance(result, pw.Bank):
        sos = np.vstack([result["first"].sos, result["second"].sos])
        return Filter(sos[:, :3], sos[:, 3:], result.delay, True, len(result["second"].sos))
    if result.branches is not None:
        return Filter(result.branches, np.ones((1, 1)), result.delay, fractions=np.linspace(*fraction, _FRACTIONS))
    if result.sos is not None:
        return in_sections(result.sos, result.delay, is_allpass)
    return Filter(result.b[None], result.a[None], result.delay)


def plant_response(plant, fs):
    """As a function of rad/sample."""
    if plant is None:
        return lambda w: np.ones(len(w))
    if isinstance(plant, pw.Response):
        return CubicSpline(plant.f * (2 * np.pi / fs), plant.h)
    if isinstance(plant, np.ndarray):
        return lambda w: in_sections(plant).response(w)[0]
    if isinstance(plant[0], pw.Stage):
        return lambda w: np.prod([_stage_response(stage, w * fs) for stage in plant], axis=0)
    return lambda w: plant[0] @ _powers(plant[0], w) / (plant[1] @ _powers(plant[1], w))


def doubt(plant):
    """How far smooth curves through a measurement's points may differ: a spline, and one in gain and phase."""
    if not isinstance(plant, pw.Response):
        return 0.0
    f, h = np.linspace(plant.f[0], plant.f[-1], 4 * len(plant.f) - 3), plant.h
    gain, phase = (PchipInterpolator(plant.f, part)(f) for part in (np.log(np.abs(h)), np.unwrap(np.angle(h))))
    return 1e-4 + np.abs(CubicSpline(plant.f, h)(f) - np.exp(gain + 1j * phase)).max()


def _stage_response(stage, radians_per_second):
    if stage.fs == "analog":
        return signal.freqs(*stage.system, radians_per_second)[1]
    ratio, order = stage.cic
    return _powers(np.ones(ratio), radians_per_second / stage.fs).mean(0) ** order


def _powers(polynomial, w):
    """A row for each power of 1/z."""
    return np.vander(np.exp(-1j * w), polynomial.shape[-1], True).T
