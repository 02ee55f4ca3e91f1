"""Where to start. An all-pass has a total lag of order × π: a plan spreads it over the axis, and poles follow it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from phasewright._dsp.peaks import swing_peaks
from phasewright._filters.allpass.candidate import group_delay, lag
from phasewright._filters.allpass.residuals import BandLag, band_lags, evenly_sampled
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import clipped, reflected, with_conjugates
from phasewright._spec import Goal
from phasewright._util.arrays import Complexes, Flags, Indices, Reals


class Tuning:
    """Of the starts of an all-pass."""

    spare_shares = (0.0, 0.06, 0.12, 0.2, 0.3, 0.42, 0.56, 0.75)  # Of the total lag, for the gaps between the bands.
    panels = 256
    idle = 1e-3
    little_bend = 0.1  # Radians: the spread of a pole's delay over the bands, times their width.
    overlap = 0.4  # A pole's distance from the circle, in units of the distance to its neighbours.
    exchanges = 4
    lag_panels = 32  # Few, so that the noise of a measurement does not pass for a negative delay.


@dataclass(frozen=True, eq=False)
class Stretch:
    """Bands that touch, as one curve of the lag that they want at a bulk delay of 0."""

    w: Reals
    lag: Reals
    fixes_phase: bool

    def lag_at(self, delay: float) -> Reals:
        return self.lag + delay * self.w


@dataclass(frozen=True, eq=False)
class Plan:
    """A bulk delay, and the filter's lag at the frequencies of each stretch."""

    delay: float
    stretches: list[Stretch]
    lags: list[Reals]

    @property
    def w(self) -> Reals:
        return np.concatenate([stretch.w for stretch in self.stretches])

    def lag_of(self, band: BandLag) -> Reals:
        """At every frequency of one band. A band that leaves its phase free takes the plan's."""
        lag = band.lag + self.delay * band.w
        return (
            lag if band.target.fixes_phase else lag - lag[0] + np.interp(band.w[0], self.w, np.concatenate(self.lags))
        )


def stretches_of(bands: list[BandLag]) -> list[Stretch]:
    stretches: list[Stretch] = []
    for band in bands:
        picked = np.unique(np.linspace(0, len(band.w) - 1, Tuning.panels + 1).round().astype(int))
        w, lag = band.w[picked], band.lag[picked]
        if not stretches or w[0] > stretches[-1].w[-1] + 1e-9:
            stretches.append(Stretch(w, lag, band.target.fixes_phase))
            continue
        last = stretches.pop()
        step = float(np.interp(w[0], last.w, last.lag)) - lag[0]
        # The joined curve keeps the phase of the first band that states one.
        before, after = (-step, 0.0) if band.target.fixes_phase and not last.fixes_phase else (0.0, step)
        beyond = w > last.w[-1]
        joined = np.append(last.w, w[beyond]), np.append(last.lag + before, lag[beyond] + after)
        stretches.append(Stretch(*joined, last.fixes_phase or band.target.fixes_phase))
    return stretches


def plans(stretches: list[Stretch], order: int, delay: float | None) -> list[Plan]:
    """Ways to share the lag between the bands and the gaps. A `delay` of None is free."""
    total = order * np.pi
    gaps = np.diff(_edges(stretches))[::2]
    width, asked = np.pi - gaps.sum(), sum(one.lag[-1] - one.lag[0] for one in stretches)
    if delay is not None:
        delays = [delay]
    elif width < 1e-9:
        delays = [order * (1 - share) for share in Tuning.spare_shares]
    else:
        # An even delay across the axis is among them: a wide band leaves little to spare.
        even = gaps.sum() / np.pi
        shares = [even, *(share * min(1, 2.5 * even + 3 / order) for share in Tuning.spare_shares)]
        delays = [(total * (1 - share * (even > 1e-9)) - asked) / width for share in shares]
    found: dict[tuple[float, ...], Plan] = {}
    for bulk in delays:
        spare = max(total - asked - bulk * width, 0)
        for split in _splits(gaps, thorough=delay is not None):
            lags = _lags(stretches, bulk, spare * split)
            found.setdefault((bulk, *(round(2 * lag[0]) for lag in lags)), Plan(bulk, stretches, lags))
    return list(found.values())


def spread_poles(plan: Plan, order: int, radius: float, from_dc: bool) -> Point:
    """A pole wherever the planned lag passes an odd multiple of π, or with `from_dc` an even one."""
    w = np.concatenate([[0], plan.w, [np.pi]])
    lag = np.concatenate([[0], *plan.lags, [0]])
    lag = np.maximum.accumulate(lag) + 1e-3 * w
    lag[-1] = max(lag[-2] + 1e-9, order * np.pi)
    lag *= order * np.pi / lag[-1]
    turns = np.arange(0 if from_dc else 1, order + 1, 2)
    angles, below, above = (np.interp(np.pi * (turns + shift), lag, w) for shift in (0, -1, 1))
    below, above = np.where(turns == 0, above, angles - below), np.where(turns == order, angles - below, above - angles)
    radii = np.exp(-Tuning.overlap * np.minimum(below + above, 4 * np.minimum(below, above)))
    poles: Complexes = radii * np.exp(1j * angles)
    is_real = (turns == 0) | (turns == order)
    return Point(clipped(with_conjugates(poles[~is_real], poles[is_real].real), radius), plan.delay)


def in_the_image_of(point: Point, order: int, stretches: list[Stretch], radius: float) -> Iterator[Point]:
    """Starts with a free delay, whose gaps get the share of the lag that this filter, of another order, gives them.

    A poor minimum wastes poles in the gaps. So that this is not handed on, a second start gives them half as much.
    """
    edges, growth = np.array(_edges(stretches)), order / len(point.poles)
    width, asked = np.diff(edges)[1::2].sum(), sum(one.lag[-1] - one.lag[0] for one in stretches)
    for share in (0.5, 1):
        gap_lags = share * growth * np.diff(lag(point.poles, edges))[::2]
        delay = (order * np.pi - gap_lags.sum() - asked) / width if width else growth * point.delay
        yield spread_poles(Plan(delay, stretches, _lags(stretches, delay, gap_lags)), order, radius, from_dc=False)


def grown(point: Point, order: int, stretches: list[Stretch], radius: float, delay_is_free: bool) -> list[Point]:
    """Starts of a higher order that keep a filter's poles. No added section leaves the phase alone, but two come near.

    A pole at the origin adds a sample of delay and nothing else. One near the circle, far from the bands, adds little.
    """
    added = order - len(point.poles)
    delayed = Point(np.append(point.poles, np.zeros(added)), point.delay + added * delay_is_free)
    gaps = np.reshape(_edges(stretches), (-1, 2))
    low, high = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
    parked = min(radius, 1 - 1e-3 * (high - low))
    upper = parked * np.exp(1j * np.linspace(low, high, added // 2 + 2)[1:-1])
    reals = np.full(added % 2, parked if gaps[0, 1] > np.pi - gaps[-1, 0] else -parked)
    return [delayed, Point(np.append(point.poles, with_conjugates(upper, reals)), point.delay)][: 1 + (added > 0)]


def idle(poles: Complexes, stretches: list[Stretch]) -> Flags:
    """Which poles are so near the circle, and so far from the bands, that they hardly affect them."""
    angles = np.abs(np.angle(poles))
    away = np.min([np.abs(angles - np.clip(angles, *one.w[[0, -1]])) for one in stretches], axis=0)
    return 1 - np.abs(poles) < Tuning.idle * away


def reseated(point: Point, stretches: list[Stretch], radius: float) -> Iterator[Point]:
    """Yield starts with a free delay, in which the least useful poles in the gaps join those of the widest band.

    The other poles in the gaps stay, since a sharp one next to an edge is hard to find again.
    """
    poles, widest = point.poles, max(stretches, key=lambda one: np.ptp(one.w))
    angles, w = np.abs(np.angle(poles)), np.concatenate([one.w for one in stretches])
    is_inside = [(one.w[0] <= angles) & (angles <= one.w[-1]) for one in (widest, *stretches)]
    knots = np.array([np.ptp(group_delay(pole, w)) * np.ptp(w) for pole in poles[:, None]])
    spare = np.flatnonzero(~np.any(is_inside, axis=0) & (poles.imag >= 0))
    spare = spare[np.argsort(knots[spare])]
    reals, pairs = spare[poles[spare].imag == 0], spare[poles[spare].imag > 0]
    # A band at DC or fs/2 has one row of poles with its mirror image, so it can take a single pole.
    side = 1 if widest.w[0] == 0 else -1 if widest.w[-1] == np.pi else 0
    is_in_row = is_inside[0] & (poles != 0)
    row = np.log(side * poles[is_in_row] if side else poles[is_in_row & (poles.imag > 0)])
    row = row[np.argsort(row.imag)]

    def start(new: Complexes) -> Point:
        new = clipped(new, radius)
        return Point(new, point.delay + fitting_delay(new, stretches) - fitting_delay(poles, stretches))

    for moved, needed in ((reals[: abs(side)], 1), (reals[:2], 2), (pairs[:1], 1)):
        if len(moved) < needed or knots[moved[0]] > Tuning.little_bend or len(row) < 2:
            continue
        is_moved = np.isin(np.arange(len(poles)), moved) | np.isin(poles, poles[moved][poles[moved].imag > 0].conj())
        count = len(row) + is_moved.sum() // (1 if side else 2)
        logs = np.interp(np.linspace(0, len(row) - 1, count), np.arange(len(row)), row)
        new = np.exp(logs.real * len(row) / count + 1j * logs.imag) * (side or 1)
        upper, middle = (new[(count + 1) // 2 :], new[count // 2 : (count + 1) // 2]) if side else (new, new[:0])
        yield start(np.append(poles[~is_moved & ~is_in_row], with_conjugates(upper, middle.real)))
    if not side and reals.size and knots[reals[0]] < Tuning.little_bend:  # A lone real pole can only come nearer.
        centre = widest.w.mean()
        yield start(np.append(np.delete(poles, reals[0]), np.tan(np.pi / 4 - centre / 2)))


def fitting_delay(poles: Complexes, stretches: list[Stretch]) -> float:
    """The bulk delay at which this filter has, on average, the group delay that the bands want."""
    width = sum(one.w[-1] - one.w[0] for one in stretches)
    excess = sum(np.diff(lag(poles, one.w[[0, -1]]) - one.lag[[0, -1]])[0] for one in stretches)
    return float(excess / width) if width else float(len(poles))


def _edges(stretches: list[Stretch]) -> list[float]:
    """The two ends of each gap in turn, from the one at DC to the one at fs/2. Those two may be empty."""
    return [0, *(edge for stretch in stretches for edge in stretch.w[[0, -1]]), np.pi]


def _splits(gaps: Reals, thorough: bool) -> list[Reals]:
    """Shares of the spare lag for each gap: by width, evenly, and leaning to the low or the high ones."""
    is_open = gaps > 1e-9
    if is_open.sum() < 2:
        return [1.0 * is_open]
    tilt = np.linspace(-1, 1, is_open.sum())
    splits = [gaps]
    for lean in (0, -0.3, 0.3, -0.7, 0.7, -2, 2) if thorough else (0, -0.6, 0.6):
        splits.append(np.zeros(len(gaps)))
        splits[-1][is_open] = np.exp(lean * tilt)
    return [split / split.sum() for split in splits]


def _lags(stretches: list[Stretch], delay: float, gap_lags: Reals) -> list[Reals]:
    lags, reached = [], 0.0
    for stretch, gap_lag in zip(stretches, gap_lags[:-1], strict=True):
        lag = stretch.lag_at(delay)
        shift = reached + gap_lag - lag[0]
        reached = lag[-1] + shift
        lags.append(lag + (2 * np.pi * round(shift / (2 * np.pi)) if stretch.fixes_phase else shift))
    return lags


# Brophy and Salazar's linear equations for the denominator, and the two starts that they make of them.
#
# The denominator Q = S + jR has half the filter's lag beyond a delay of `order` samples. Where that should have the
# tangent T, the residual T·S - R is linear in Q's coefficients.

POINTS_PER_ORDER = 10


def denominator_phase(w: Reals, lag: Reals, order: int) -> Reals:
    return (lag - order * w) / 2


def residual_rows(w: Reals, phase: Reals, order: int) -> Reals:
    """Times Q's coefficients, these give T·S - R."""
    angles = np.outer(w, np.arange(order + 1))
    return np.tan(phase)[:, None] * np.cos(angles) + np.sin(angles)


def tangent_start(
    kind: str, bands: list[BandLag], plan: Plan, order: int, radius: float
) -> tuple[Point, dict[str, float]]:
    """The "gauss" start (section 3.2.1) or the "chebyshev" one (3.2.2), and the size of its residuals."""
    bands = evenly_sampled(bands, POINTS_PER_ORDER * order + 1)
    w, lag = np.concatenate([band.w for band in bands]), np.concatenate([plan.lag_of(band) for band in bands])
    equations = residual_rows(w, denominator_phase(w, lag, order), order)
    denominator = _solved(equations, np.zeros(len(w)))
    if kind == "chebyshev":
        # The paper leaves its order + 1 frequencies open. Moving them to the last fit's peaks finds the best ones.
        fits = [denominator]
        for _ in range(Tuning.exchanges):
            fits.append(_levelled(equations[_peaks(equations @ fits[-1], order + 1)]))
        denominator = min(fits[1:], key=lambda here: np.abs(equations @ here).max())
    residuals = equations @ denominator
    sizes = {"peak_residual": float(np.abs(residuals).max()), "rms_residual": float(np.sqrt(np.mean(residuals**2)))}
    return Point(clipped(reflected(np.roots(denominator).astype(complex)), radius), plan.delay), sizes


def _peaks(residuals: Reals, count: int) -> Indices:
    """Where residuals of alternating sign are largest. If there are too few, the next largest fill in."""
    sizes, peaks = np.abs(residuals), swing_peaks(residuals).tolist()
    while len(peaks) > count:
        peaks.pop(0 if sizes[peaks[0]] < sizes[peaks[-1]] else -1)
    return np.lexsort((sizes, np.isin(np.arange(len(sizes)), peaks)))[-count:]


def _levelled(equations: Reals) -> Reals:
    """The minimax solution of order + 1 equations, from their least-squares residuals (equation 23)."""
    residuals = equations @ _solved(equations, np.zeros(len(equations)))
    return _solved(equations, np.sign(residuals) * (residuals @ residuals) / (np.abs(residuals).sum() or 1))


def _solved(equations: Reals, residuals: Reals) -> Reals:
    """The coefficients, with the first at 1, whose residuals are closest to these."""
    return np.append(1, np.linalg.lstsq(equations[:, 1:], residuals - equations[:, 0])[0])


# How much lag the bands ask for, which says what order and delay they need before any filter is tried.


@dataclass(frozen=True, eq=False)
class Demand:
    stretches: list[Stretch]

    @classmethod
    def of(cls, goal: Goal) -> Self:
        return cls(stretches_of(band_lags(goal.targets, order=1)))

    @property
    def least_delay(self) -> float:
        """The least bulk delay that asks no negative group delay of the filter."""
        grids = [
            (np.linspace(one.w[0], one.w[-1], Tuning.lag_panels + 1), one) for one in self.stretches if len(one.w) > 1
        ]
        slopes = [np.diff(np.interp(w, one.w, one.lag)) / np.diff(w) for w, one in grids]
        return -float(np.concatenate(slopes).min()) if slopes else 0.0

    def least_order(self, delay: float) -> float:
        """The lag that the filter must have reached by the top of the last band, in units of π."""
        reached = 0.0
        for stretch in self.stretches:
            lag = stretch.lag_at(delay)
            if stretch.fixes_phase:  # The lag cannot fall across a gap, bar a small error.
                reached += (lag[0] - reached + 0.5) % (2 * np.pi) - 0.5
            reached += max(lag[-1] - lag[0], 0)
        return reached / np.pi

    def natural_order(self, delay: float) -> float:
        """The order whose lag would carry the bands' mean group delay on through the gaps."""
        width = sum(one.w[-1] - one.w[0] for one in self.stretches)
        return delay + (sum(one.lag[-1] - one.lag[0] for one in self.stretches) / width if width else 0)


def least_tolerable_delay(goal: Goal) -> float:
    """Below this bulk delay, a tolerance could be met only with a negative group delay."""
    least = []
    for band in band_lags(goal.targets, order=1):
        for kind in set(band.kinds) & set(band.target.stated):
            allowed = band.target.tolerance(kind, band.w)[1]
            if kind == "delay_tolerance":
                least.append(-(band.delay + allowed).min())
            elif (width := band.w[-1] - band.w[0]) > 0:  # A chord is at least 2/π of its arc.
                least.append((band.lag[0] - band.lag[-1] - math.pi * allowed.max()) / width)
    return float(max(least, default=0.0))
