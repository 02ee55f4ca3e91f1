"""The errors of an all-pass and their gradients, for the descent on poles.

Each pole p = r·exp(jφ) adds the lag ω + 2·atan2(r·sin(ω − φ), 1 − r·cos(ω − φ)), and the group delay
(1 − r²) / |exp(jω) − p|² (Deczky, "Synthesis of recursive digital filters using the minimum p-error criterion", 1972).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._filters.allpass.candidate import group_delay, lag
from phasewright._filters.poles import (
    PIN_WEIGHT,
    DescentProblem,
    DescentResiduals,
    ErrorTable,
    Point,
    crowded,
    quartered,
)
from phasewright._result import scored_kinds
from phasewright._spec import Kind, Target
from phasewright._util.arrays import EPSILON, Flags, Indices, Reals

# What each band asks of an all-pass once the plant is taken out, and its errors as a table for the descent.

_POINTS_PER_RIPPLE = 160
_MAX_LANDMARKS = 20_000
_FAINT = 1e-9  # Below this share of its peak gain, a plant has no phase to speak of.
_SEEN_PER_RIPPLE = 6  # Of the rows that a step looks at.
_SEEN_LANDMARKS = 64


@dataclass(frozen=True, eq=False)
class BandLag:
    """The lag and the group delay that one band wants of the filter, at a bulk delay of 0."""

    target: Target
    w: Reals
    lag: Reals
    delay: Reals
    plant_gain: Reals

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in scored_kinds(self.target, is_allpass=True) if kind != "gain_tolerance"]

    def weight(self, kind: Kind) -> Reals:
        return self.target.weight(self.w) / self.target.tolerance(kind, self.w)[1]


def band_lags(targets: list[Target], order: int) -> list[BandLag]:
    """From low to high frequency, and so densely that no ripple of this order peaks noticeably between the points."""
    targets = sorted(targets, key=lambda target: (target.low, target.high))
    return [_band_lag(one, _dense(one, _POINTS_PER_RIPPLE * max(ripples(one, targets, order), 8))) for one in targets]


def evenly_sampled(bands: list[BandLag], count: int) -> list[BandLag]:
    """The same at about `count` evenly spaced frequencies in all, with every edge among them."""
    width = sum(np.ptp(band.w) for band in bands) or 1.0
    sampled = []
    for band in bands:
        even = np.linspace(band.w[0], band.w[-1], max(round(count * np.ptp(band.w) / width), 2))
        both = _band_lag(band.target, np.union1d(band.w, even))  # The dense points keep the plant's phase unwrapped.
        rows = np.isin(both.w, even)
        sampled.append(BandLag(band.target, both.w[rows], both.lag[rows], both.delay[rows], both.plant_gain[rows]))
    return sampled


def ripples(target: Target, targets: list[Target], order: int) -> int:
    """A generous guess at a band's share of the ripples."""
    widths = {other.number: other.high - other.low for other in targets}  # Once, however many plants there are.
    share = (target.high - target.low) / (sum(widths.values()) or 1)
    return int((order + 2) * min(1, 1.5 * share + 0.5 / len(widths))) + 1


def _dense(target: Target, count: int) -> Reals:
    low, high = target.low, target.high
    between = quartered(target.critical_points[:: 1 + len(target.critical_points) // _MAX_LANDMARKS])
    octaves = np.geomspace(max(low, high / 1e4), high, count // 4) if high > 10 * low else np.empty(0)
    w = np.unique(np.clip(np.concatenate([crowded(low, high, count), between, octaves]), low, high))
    return w[np.diff(w, append=np.inf) > 1e-12]


def _band_lag(target: Target, w: Reals) -> BandLag:
    plant = target.plant.response(w)
    is_audible = np.abs(plant) >= _FAINT * np.abs(plant).max()
    w, plant = w[is_audible], plant[is_audible]
    plant_delay = target.plant.group_delay(w)
    trend = np.median(plant_delay) * w  # A long flight time would outrun the unwrapping.
    plant_lag = trend - np.unwrap(np.angle(plant * np.exp(1j * trend)))
    return BandLag(target, w, -target.phase(w, 0) - plant_lag, target.group_delay(w, 0) - plant_delay, np.abs(plant))


class AllPassTable(ErrorTable):
    """One term for each band and kind of error, one after the other, with those of phase before those of delay.

    The plant's gain sets the `floor`.
    """

    def __init__(self, bands: list[BandLag], order: int) -> None:
        self.bands, self.order = bands, order
        terms = sorted(((one, kind) for one in bands for kind in one.kinds), key=lambda t: t[1] == "delay_tolerance")
        sizes = [len(band.w) for band, _ in terms]
        first = [self._first_points(band) for band, _ in terms]
        super().__init__([band.w for band, _ in terms], first, order, sum(one.w[-1] - one.w[0] for one in bands))
        self.wanted = np.concatenate([band.delay if kind == "delay_tolerance" else band.lag for band, kind in terms])
        self.phase_rows = sum(len(band.w) for band, kind in terms if kind != "delay_tolerance")
        self.is_pin = np.repeat([_is_exact(*term) for term in terms], sizes)
        self.is_chord = np.repeat([kind == "tolerance" for _, kind in terms], sizes) & ~self.is_pin
        self.is_hard = np.repeat([band.target.hard for band, _ in terms], sizes) & ~self.is_pin
        if (self.is_hard | self.is_pin).all():  # With nothing else to minimise, the limits get the widest margin.
            self.is_hard[:] = False
        self.weight, self.floor = self._weights(terms)
        self.delay_unit = 10 / max(self.w.max(), 1e-6)

    def _weights(self, terms: list[tuple[BandLag, Kind]]) -> tuple[Reals, Reals]:
        weight = np.concatenate([np.zeros(len(t[0].w)) if _is_exact(*t) else t[0].weight(t[1]) for t in terms])
        per_radian = np.where(np.arange(len(weight)) < self.phase_rows, 1, self.order)
        weight[self.is_pin] = PIN_WEIGHT * ((weight * per_radian)[~self.is_hard].max() or 1)
        gain = np.where(self.is_chord, np.concatenate([band.plant_gain for band, _ in terms]), 1)
        return weight * np.sqrt(gain), weight * np.abs(gain - 1)

    def _first_points(self, band: BandLag) -> Reals:
        count = ripples(band.target, [other.target for other in self.bands], self.order)
        critical_points = band.target.critical_points
        base = crowded(band.w[0], band.w[-1], _SEEN_PER_RIPPLE * count + 8)
        return np.concatenate([base, critical_points[:: 1 + len(critical_points) // _SEEN_LANDMARKS]])


def _is_exact(band: BandLag, kind: Kind) -> bool:
    return band.target.is_pin and kind == "tolerance"


# A trial all-pass's errors on rows of the table, and their gradients.

_CHORD_REACH = 2.0  # Radians. Beyond this a chord goes on straight, so that a far start still sees a slope.
_ROUND_OFF = 200 * EPSILON


@dataclass(frozen=True, eq=False)
class AllPassProblem(DescentProblem):
    table: AllPassTable

    def at(self, point: Point) -> DescentResiduals:
        return super().at(replace(point, poles=self.table.blunted(point.poles)))

    def on(self, point: Point, rows: Indices) -> "AllPassResiduals":
        return AllPassResiduals(self, point, rows)


@dataclass(frozen=True, eq=False)
class AllPassResiduals(DescentResiduals):
    problem: AllPassProblem

    @cached_property
    def errors(self) -> Reals:
        table, deviations = self.problem.table, self._deviations
        if (is_chord := table.is_chord[self.rows]).any():
            bent = np.clip(deviations, -_CHORD_REACH, _CHORD_REACH)
            deviations = np.where(is_chord, 2 * np.sin(bent / 2) + np.cos(bent / 2) * (deviations - bent), deviations)
        return deviations * table.weight[self.rows]

    @cached_property
    def jacobian(self) -> Reals:
        """By the coordinates of `moves`, and last by the bulk delay. That column is 0 if the delay is fixed."""
        table, (phase_w, delay_w) = self.problem.table, self._frequencies
        by_poles = [self.moves.gradients(w, of_delay) for w, of_delay in ((phase_w, False), (delay_w, True)) if w.size]
        by_delay = -np.append(phase_w, np.ones(len(delay_w))) * table.delay_unit * self.problem.delay_is_free
        bend = np.cos(np.clip(self._deviations, -_CHORD_REACH, _CHORD_REACH) / 2 * table.is_chord[self.rows])
        return np.column_stack([np.concatenate(by_poles), by_delay]) * (bend * table.weight[self.rows])[:, None]

    def lag_at(self, w: Reals, of_delay: bool) -> Reals:
        """The filter's own, or its group delay."""
        return (group_delay if of_delay else lag)(self.point.poles, w)

    def moved(self, x: Reals) -> "AllPassResiduals":
        shift = x[-1] * self.problem.table.delay_unit if self.problem.delay_is_free else 0.0
        return replace(
            self, point=replace(self.point, poles=self.moves.moved(x[:-1]), delay=float(self.point.delay + shift))
        )

    @cached_property
    def is_hard(self) -> Flags:
        """The surrogate takes hard limits as soft."""
        return self.problem.table.is_hard[self.rows] & (self.problem.norm != "surrogate")

    @cached_property
    def noise(self) -> float:
        table = self.problem.table
        size = np.abs(table.wanted[self.rows]) + abs(self.point.delay) + table.order
        counts = ~self.is_hard & (~table.is_pin[self.rows] | table.is_pin[self.rows].all())
        return _ROUND_OFF * float((size * table.weight[self.rows])[counts].max())

    @cached_property
    def _frequencies(self) -> tuple[Reals, Reals]:
        """Of the rows of phase, and of the rows of delay."""
        table = self.problem.table
        w, split = table.w[self.rows], np.searchsorted(self.rows, table.phase_rows)
        return w[:split], w[split:]

    @cached_property
    def _deviations(self) -> Reals:
        table, (phase_w, delay_w), point = self.problem.table, self._frequencies, self.point
        wanted, parts = table.wanted[self.rows], []
        if count := len(phase_w):
            excess = self.lag_at(phase_w, False) - point.delay * phase_w - wanted[:count]
            # Whole turns are no error, and each band may have its own number of them.
            is_first = np.diff(table.term[self.rows[:count]], prepend=-1) > 0
            firsts, term = np.flatnonzero(is_first), np.cumsum(is_first) - 1
            middle = (np.maximum.reduceat(excess, firsts) + np.minimum.reduceat(excess, firsts)) / 2
            parts.append(excess - 2 * np.pi * np.rint(middle / (2 * np.pi))[term])
        if delay_w.size:
            parts.append(self.lag_at(delay_w, True) - point.delay - wanted[count:])
        return np.concatenate(parts)
