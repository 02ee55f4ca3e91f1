"""A spec's limits as docs/spec-files.md defines them, and what a filter makes of them.

A `Spec` serves only as a record of what was written. Nothing of phasewright's analysis is used.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import signal

import phasewright as pw
from trials.filters import doubt, plant_response

TOLERANCES = ("tolerance", "gain_tolerance", "phase_tolerance", "delay_tolerance")
PINNED = 1e-9  # The tolerance that stands for 0.
_STEP = 1e-6  # In rad/sample: the group delay is a central difference.
_NOISE = 1e-12  # Of a response, from rounding.
_ROUNDING = 2e-15  # Of a response, for each unit in the sum of the taps' sizes.


@dataclass(frozen=True, eq=False)
class Limit:
    """One tolerance of a band or a mask, or the cap. Its points are rad/sample, or a mask's sample numbers."""

    name: str
    edges: tuple[float, float]
    shares: Callable  # From a filter and points to deviation / tolerance, as (..., plant or fraction, point).
    weight: Callable  # From the same to the weight at each point.
    hard: bool = False
    is_stated: bool = True
    is_pin: bool = False
    every: int = 0  # For a mask, the step between its samples.
    side: str = "both"
    noise: float = 0.0  # In the shares, for coefficients of ordinary size.
    scale: float = 0.0  # The share that a deviation as large as the wanted gain would have.
    marks: Sequence[float] = ()  # Where a band's tables have their rows, and midway between.
    points: np.ndarray | None = None  # The only ones that count, in a model of a measurement.

    def uses(self, filter_, points):
        shares = self.shares(filter_, points)
        return np.abs(shares) if self.side == "both" else np.maximum(shares * (1 if self.side == "upper" else -1), 0)

    def grid(self, filter_, count):
        """For a band: even, with more points by the edges and round each pole. For a mask: until all is steady."""
        low, high = self.edges
        if self.points is not None:
            return self.points
        if self.every:
            last = min(filter_.delay + 200 + filter_.size + 25 / max(1 - filter_.radius, 1e-4), high + filter_.delay)
            n = np.arange(max(np.ceil(low + filter_.delay - 1e-9), 0), np.floor(last + 1e-9) + 1)
            return n[(n - round(filter_.delay)) % self.every == 0]
        poles = filter_.poles[:, None]
        near = np.abs(np.angle(poles)) + (1 - np.abs(poles)) * np.sinh(np.linspace(-5, 5, count // 4))
        even = np.linspace(0, 1, count * int(1 + (high - low) / 4))
        crowded = (1 - np.cos(np.pi * even[1:-1:4])) / 2
        return np.unique(np.r_[low + (high - low) * np.r_[even, crowded], near.ravel(), self.marks].clip(low, high))

    def peaks(self, filter_, weighted=False):
        """The points and the heights of the highest peaks."""

        def heights(points):
            return self.uses(filter_, points).max(0) * (self.weight(filter_, points) if weighted else 1)

        points = self.grid(filter_, 100 + 6 * filter_.size)
        values = heights(points)
        padded = np.r_[-1, values, -1]
        tops = np.flatnonzero(~((values < padded[:-2]) | (values < padded[2:])))
        tops = tops[np.argsort(-values[tops])[:40]]
        if self.every or len(points) == 1 or self.points is not None:
            return points[tops], values[tops]
        low, high = points[np.maximum(tops - 1, 0)], points[np.minimum(tops + 1, len(points) - 1)]
        for _ in range(2):  # Each closes in eightfold.
            closer = np.linspace(low, high, 17, axis=1)
            found = heights(closer.ravel()).reshape(closer.shape)
            best, step = closer[np.arange(len(tops)), found.argmax(1)], (high - low) / 16
            low, high = np.maximum(best - step, low), np.minimum(best + step, high)
        return best, np.maximum(found.max(1), values[tops])

    def squares(self, filter_, points):
        """Its part of what least squares minimises."""
        mean = ((self.weight(filter_, points) * self.uses(filter_, points)) ** 2).mean(-2)
        if self.points is not None:
            return mean.mean(-1) * (self.edges[1] - self.edges[0]) / np.pi
        return mean.sum(-1) if self.every else np.trapezoid(mean, points / np.pi)


class Figures(NamedTuple):
    error: float  # The largest weighted use of a soft limit.
    noise: float  # How far `error` may be off.
    uses: dict[Limit, float]
    swell: float  # By which huge coefficients raise each limit's noise.

    def most(self, which):
        """The largest use among some of the limits, less its noise."""
        return max((use - self.swell * limit.noise for limit, use in self.uses.items() if which(limit)), default=0.0)

    @property
    def hard_ratio(self):
        return self.most(lambda limit: limit.hard)

    @property
    def stated_use(self):
        return self.most(lambda limit: limit.is_stated)


def figures(filter_, limits):
    uses = {limit: np.nan_to_num(limit.peaks(filter_)[1], nan=np.inf).max(initial=0) for limit in limits}
    errors, noises, poles = [0.0], [0.0], filter_.poles
    swell = max(np.abs(filter_.b).sum() * _ROUNDING / _NOISE, 1)
    # The last bit of a section moves the response by this share.
    of_sections = _ROUNDING / 4 * np.sum(1 / (np.abs(1 - np.abs(poles)) * np.abs(1 - poles**2) + 1e-10))
    for limit in limits:
        if not limit.hard and (weights := limit.weight(filter_, limit.grid(filter_, 8))).size:
            errors.append(limit.peaks(filter_, True)[1].max() if np.ptp(weights) else weights[0] * uses[limit])
            noises.append((swell * limit.noise + of_sections * limit.scale) * weights.max())
    return Figures(np.max(errors), max(noises), uses, swell)


def squares(filter_, limits, count=1000):
    if (ends := filter_.fractions) is not None:  # A mean over the range needs the middles of its parts.
        filter_ = replace(filter_, fractions=(ends[1:] + ends[:-1]) / 2)
    return sum(limit.squares(filter_, limit.grid(filter_, count)) for limit in limits if not limit.hard)


def limits_of(spec, is_allpass=False, has_cap=True, has_poles=False, peaking=None):
    """`peaking` is the limit on filter times plant between bands, if the design says that it kept one."""
    limits, passing, asked = [], [], 0.0
    for number, one in enumerate(spec.bands, 1):
        plants = (spec.plants or [spec.plant]) if one.use_plant else [None]
        if isinstance(one, pw.Mask):
            limits.append(_mask_limit(f"limit {number}", one, plants))
            continue
        band = _Band(one, plants, spec.fs)
        stated = [key for key in TOLERANCES if getattr(one, key) is not None]
        for key in stated or ["phase_tolerance" if is_allpass else "tolerance"]:
            limits.append(band.limit(f"limit {number}'s {key}", key, has_poles and one.at_points))
        if one.gain != 0:
            w = np.linspace(*band.edges, 2 if plants[0] is None and isinstance(one.gain, float) else 8193)
            w = np.r_[w, np.geomspace(max(w[0], 1e-9), max(w[-1], 1e-9), len(w)), band.rows].clip(*band.edges)
            passing.append(band.edges)
            asked = max(asked, (band.curve(one.gain, w) / np.abs(band.plants(w))).max())
    cap = spec.max_gain or (10 ** (3 / 20) * asked if has_cap and asked else np.inf)
    is_complex = min(one.edges[0] for one in limits if not one.every) < 0
    limits += _cap_limits(cap, passing, is_complex)
    if peaking:
        responses = [plant_response(plant, spec.fs) for plant in spec.plants or [spec.plant]]

        def shares(filter_, w):
            return filter_.response(w) * np.abs([response(w) for response in responses]).max(0) / peaking

        limits += [replace(one, shares=shares) for one in _cap_limits(peaking, passing, is_complex)]
    return limits


def _cap_limits(cap, passing, is_complex):
    def shares(filter_, w):
        return filter_.response(w) / cap

    limits, covered = [], -np.pi * is_complex
    for low, high in [*sorted(passing), (np.pi, np.pi)] if np.isfinite(cap) else []:
        if low > covered + 1e-12:
            limits.append(
                Limit("max_gain", (covered, low), shares, _unweighted, hard=True, is_stated=False, noise=_NOISE / cap)
            )
        covered = max(covered, high)
    return limits


def _unweighted(_, points):
    return np.ones(len(points))


def _values(curve, x, **names):
    """A number, decibels, a table over `x`, or one of our own formulas."""
    if isinstance(curve, tuple):
        return np.interp(x, *np.transpose(curve))
    if isinstance(curve, str):
        curve = (
            10 ** (float(curve[:-2]) / 20)
            if curve.endswith("dB")
            else eval(curve, {"exp": np.exp, "hypot": np.hypot}, names)
        )
    return np.full(len(x), curve, float)


class _Band:
    def __init__(self, band, plants, fs):
        self.band, self.fs = band, fs
        self.edges = tuple(edge / fs * (2 * np.pi) for edge in band.edges)
        self.responses = [plant_response(plant, fs) for plant in plants]
        self.rows = np.array([f for f, _ in band.gain] if isinstance(band.gain, tuple) else []) / fs * (2 * np.pi)
        self.noise = max(_NOISE, *map(doubt, plants))

    def curve(self, curve, w):
        f = w * (self.fs / (2 * np.pi))
        return _values(curve, f, f=f, w=w)

    def plants(self, w):
        return np.array([response(w) for response in self.responses])

    def turned(self, filter_, w):
        """Filter times plant, less the wanted phase. A band's own delay must be a straight line."""
        low, phase = self.edges[0], self.curve(self.band.phase, w) - filter_.delay * w
        if self.band.delay is not None:
            first, own = self.curve(self.band.delay, np.array([low])), self.curve(self.band.delay, w)
            phase -= first * low + (first + own) / 2 * (w - low)
        return filter_.response(w) * (self.plants(w) * np.exp(-1j * phase))

    def deviation(self, key, filter_, w):
        if key == "delay_tolerance":
            w = w.clip(self.edges[0] + _STEP, self.edges[1] - _STEP)
            return np.angle(self.turned(filter_, w - _STEP) * self.turned(filter_, w + _STEP).conj()) / (2 * _STEP)
        turned = self.turned(filter_, w)
        if key == "phase_tolerance":
            return np.angle(turned)
        return (turned if key == "tolerance" else np.abs(turned)) - self.curve(self.band.gain, w)

    def limit(self, name, key, at_points):
        band, stated = self.band, getattr(self.band, key)
        is_in_decibels = key == "gain_tolerance" and isinstance(stated, str)

        def allowed(w, is_below):
            tolerance = self.curve(1 if stated is None else stated or PINNED, w)
            if is_in_decibels:
                return self.curve(band.gain, w) * np.where(is_below, 1 - 1 / tolerance, tolerance - 1)
            return tolerance

        def shares(filter_, w):
            deviation = self.deviation(key, filter_, w)
            return deviation / allowed(w, is_in_decibels and deviation < 0)

        def weight(_, w):
            return self.curve(band.weight, w)

        rows, (low, high) = self.rows, self.edges
        w = np.r_[rows, low, np.geomspace(high / 1e4, high, 50) if high > 0 else high].clip(low, high)
        gain, least = self.curve(band.gain, w), allowed(w, True)
        noise = max(self.noise, _NOISE * gain.max()) * (1 / _STEP if key == "delay_tolerance" else 1) / least.min()
        keys = {"noise": noise, "scale": (gain / least).max(), "marks": np.r_[rows, (rows[1:] + rows[:-1]) / 2]}
        keys["points"] = rows[(low <= rows) & (rows <= high)] if at_points else None
        return Limit(name, self.edges, shares, weight, band.hard, stated is not None, stated == 0, **keys)


def _mask_limit(name, mask, plants):
    def shares(filter_, n):
        x = np.full(int(n.max(initial=0)) + 10, float(mask.input == "step"))
        pulse = [1] if isinstance(mask.input, str) else mask.input
        x[: len(pulse)] = pulse
        outputs = [filter_.output(x if plant is None else signal.lfilter(*plant, x)) for plant in plants]
        t = n - filter_.delay
        tolerance = _values(1 if mask.tolerance is None else mask.tolerance or PINNED, t)
        return (np.concatenate(outputs, axis=-2)[..., n.astype(int)] - _values(mask.value, t)) / tolerance

    def weight(filter_, n):
        return _values(mask.weight, n - filter_.delay)

    is_stated, is_pin = mask.tolerance is not None, mask.tolerance == 0
    return Limit(name, mask.edges, shares, weight, mask.hard, is_stated, is_pin, mask.every, mask.side, 1e-8)
