"""A band as a constraint: its functions of frequency, its convex rows, and a filter's true errors in it."""

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasewright._dsp import Cascade, System, VariableDelay
from phasewright._dsp.peaks import LocalMaxima, Peaks, find_peaks, frequencies, local_maxima
from phasewright._optim import ConeConstraints, EqualityConstraints, Rows
from phasewright._spec.axis import MAX_DELAY, Axis
from phasewright._spec.band import KINDS, Band, Kind, curves_of, fault, is_pin, is_zero
from phasewright._spec.constraint import Check, Constraint
from phasewright._spec.plant import Plant, reach_of, system_over
from phasewright._util.arrays import EPSILON, Complexes, Indices, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import frequency_text

# Finding where a curve bends or jumps, and integrating it to round-off.

Function = Callable[[Reals], Reals]

PANELS = 2048
_MAX_HALVINGS = 42
_MAX_KNOTS = 20_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def extra_knots(function: Function, low: float, high: float, tolerance: float) -> Reals:
    """Points to add to an even grid, for straight lines to follow `function` within `tolerance` of its size."""
    even = np.linspace(low, high, PANELS + 1)
    values = function(even)
    allowed = tolerance * np.abs(values).max()
    left, right, left_value, right_value = even[:-1], even[1:], values[:-1], values[1:]
    knots = np.empty(0)
    for _ in range(_MAX_HALVINGS):
        middle = (left + right) / 2
        value = function(middle)
        bent = np.abs(value - (left_value + right_value) / 2) > allowed
        if not 0 < bent.sum() <= _MAX_KNOTS - len(knots):
            break
        middle, value = middle[bent], value[bent]
        knots = np.concatenate([knots, middle])
        left, left_value = np.concatenate([left[bent], middle]), np.concatenate([left_value[bent], value])
        right, right_value = np.concatenate([middle, right[bent]]), np.concatenate([value, right_value[bent]])
    return knots


def knots_to_follow(function: Function, low: float, high: float) -> Reals:
    """Rising points between which `function` is straight to a part in 1e7, where a few thousand can do that."""
    return np.union1d(np.linspace(low, high, PANELS + 1), extra_knots(function, low, high, 1e-7))


def antiderivative(function: Function, knots: Reals) -> Function:
    """The integral from the first knot, for a function that is smooth between knots."""

    def integral(start: Reals, end: Reals) -> Reals:
        half = (end - start) / 2
        points = (start + half)[:, None] + half[:, None] * _NODES
        return half * (function(points.ravel()).reshape(points.shape) @ _WEIGHTS)

    at_knots = np.concatenate([[0], np.cumsum(integral(knots[:-1], knots[1:]))])

    def from_first_knot(w: Reals) -> Reals:
        panel = np.maximum(np.searchsorted(knots, w, side="right") - 1, 0)
        return at_knots[panel] + integral(knots[panel], w)

    return from_first_knot


# One band behind one plant, as functions of frequency: what is wanted and how closely, in rad/sample.


class Target(Constraint):
    """`continues` is the lower pass band that this one touches, whose lag it carries on."""

    noun = "a band"

    def __init__(self, number: int, band: Band, axis: Axis, plant: Plant, continues: "Target | None") -> None:
        self.number, self.band, self.axis, self.name = number, band, axis, f"band {number}"
        self.plant_number, self.share = 0, 1.0  # Among several plants: which, from 1, and its share in their mean.
        self.low, self.high = (axis.edge(edge, reach_of(plant, axis) if band.use_plant else 1) for edge in band.edges)
        self.hard, self._turn = band.hard, 0.0
        self.has_plant = band.use_plant and plant is not None
        self.plant = system_over(plant if band.use_plant else None, axis, band.edges)
        self.curves = curves_of(band)
        self.stated: tuple[Kind, ...] = tuple(kind for kind in KINDS if kind in self.curves)
        self.has_rms = "rms_tolerance" in self.curves  # That is a constraint of its own, and not in `stated`.
        self.rms_kinds: tuple[Kind, ...] = ("rms_tolerance",) if self.has_rms else ()
        self.is_stated, self.is_weighted = bool(self.stated) or self.has_rms, self.curves["weight"].constant != 1
        self.is_pin = is_pin(band) and "tolerance" in self.curves and is_zero(self.curves["tolerance"])
        self._check()
        self.is_stop = not self.gain(self.dense_grid).any()
        self._check_vanishing_gain()
        low = np.array([self.low])
        self._first_lag = float((continues.lag(low) if continues else self._curve("delay", low) * low)[0])

    def behind(self, plant: System, plant_number: int = 0, share: float = 1.0) -> "Target":
        """The same band with another plant."""
        other = copy.copy(self)
        other.plant, other.plant_number, other.share = plant, plant_number, share
        other.name = f"band {self.number}" + f" with plant {plant_number}" * bool(plant_number)
        for name in ("critical_points", "points", "dense_grid"):
            vars(other).pop(name, None)
        return other

    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list[Check]:
        deviation = Deviation(system, self, delay, judged_points(system, self, is_allpass))
        return [check for kind in scored_kinds(self, is_allpass) for check in _checks(deviation, kind)]

    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[Rows]:
        """A pass band's gain, phase and delay tolerances are not convex, and are left to the method to linearise."""
        if self.is_pin:
            yield EqualityConstraints.at(
                places, factor=self.plant.response(places), target=self.response(places, delay)
            )
        for kind in self.convex_kinds:
            yield self.cones(kind, places, delay)

    def cones(self, kind: Kind, w: Reals, delay: float) -> ConeConstraints:
        """Return rows whose values are the weighted complex errors."""
        scale = self.weight(w) / self.tolerance(kind, w)[1]
        factor, wanted = scale * self.plant.response(w), scale * self.response(w, delay)
        return ConeConstraints.at(w, label=(self, kind), factor=factor, target=wanted, hard=self.hard)

    @property
    def convex_kinds(self) -> list[Kind]:
        """The errors that second-order cones limit. A pin has none."""
        return [] if self.is_pin else [kind for kind in scored_kinds(self) if kind == "tolerance" or self.is_stop]

    def gain(self, w: Reals) -> Reals:
        return np.maximum(self._linear("gain", w), 0)

    def weight(self, w: Reals) -> Reals:
        return self._curve("weight", w)

    def lag(self, w: Reals) -> Reals:
        """The phase lag due to the band's own delay."""
        return self._first_lag + self._integrated_delay(w)

    def phase(self, w: Reals, bulk_delay: float) -> Reals:
        return self._turn + self._curve("phase", w) - bulk_delay * w - self.lag(w)

    def inverted(self) -> "Target":
        changed = copy.copy(self)
        changed._turn = np.pi - self._turn
        return changed

    def response(self, w: Reals, bulk_delay: float) -> Complexes:
        return np.zeros(len(w), complex) if self.is_stop else self.gain(w) * np.exp(1j * self.phase(w, bulk_delay))

    def group_delay(self, w: Reals, bulk_delay: float) -> Reals:
        """The slope of the wanted phase, so a `phase` that varies counts too."""
        return bulk_delay + self._curve("delay", w) - self.slope("phase", w)

    def slope(self, name: str, w: Reals) -> Reals:
        """The derivative of "gain" or "phase"."""
        if self.curves[name].constant is not None or self.high - self.low < 1e-12:
            return np.zeros(len(w))
        if np.diff(self.curves[name].table[:, 0].clip(*self.band.edges)).astype(bool).sum() >= PANELS:
            return self._smooth_slope(name, w)
        step = 1e-6 * (self.high - self.low)
        middle = np.clip(w, self.low + step, self.high - step)
        rise = self._linear(name, middle + step) - self._linear(name, middle - step)
        if name == "phase":  # A wrapped phase jumps by whole turns, which are no delay.
            rise -= 2 * np.pi * np.rint(rise / (2 * np.pi))
        return rise / (2 * step)

    def tolerance(self, kind: Kind, w: Reals) -> tuple[Reals, Reals]:
        """The deviations allowed below and above what is wanted. They differ only for a gain within ± decibels."""
        if kind not in self.curves:
            return np.ones(len(w)), np.ones(len(w))
        if kind == "gain_tolerance" and self.curves[kind].unit == "dB":
            nepers, gain = self._curve(kind, w) * (np.log(10) / 20), self.gain(w)
            return -gain * np.expm1(-nepers), gain * np.expm1(nepers)
        allowed = self._linear(kind, w)
        return allowed, allowed

    @cached_property
    def critical_points(self) -> Reals:
        """Frequencies inside the band that an even grid could miss: corners, steps and the plant's resonances."""
        rows = [self.axis.w(curve.table[:, 0]) for curve in self.curves.values()]
        w = np.unique(np.concatenate([self.plant.critical_points, *rows, self.knots]))
        return w[(self.low < w) & (w < self.high)]

    @cached_property
    def points(self) -> Reals | None:
        """The measured frequencies inside the band, if a pole-zero filter is judged at those alone."""
        w, slack = self.axis.w(self.curves["gain"].table[:, 0]), 1e-9 * (self.high - self.low)
        w = w[(self.low - slack <= w) & (w <= self.high + slack)].clip(self.low, self.high)
        return w if self.band.at_points and len(w) > 1 and not self.plant_number else None

    @cached_property
    def knots(self) -> Reals:
        """The points that it takes, beyond an even grid, to follow the band's formulas and functions."""
        names = [name for name, curve in self.curves.items() if curve.constant is None and not curve.table.size]
        found = [extra_knots(functools.partial(self._curve, name), self.low, self.high, 1e-4) for name in names]
        return np.concatenate([np.empty(0), *found])

    @cached_property
    def dense_grid(self) -> Reals:
        """Enough frequencies to see everything that the band asks for, whatever the filter."""
        return np.union1d(np.linspace(self.low, self.high, PANELS + 1), self.critical_points)

    @property
    def is_plain(self) -> bool:
        """Whether nothing but the filter varies across the band."""
        return not self.has_plant and all(curve.constant is not None for curve in self.curves.values())

    @property
    def highest_gain(self) -> float:
        """The most that the gain and complex tolerances allow anywhere in the band. With neither, it is infinite."""
        w = self.dense_grid
        above = [self.tolerance(kind, w)[1] for kind in self.stated if kind in ("tolerance", "gain_tolerance")]
        return float((self.gain(w) + np.min(above, axis=0)).max()) if above else np.inf

    @property
    def is_gain_only(self) -> bool:
        return self.stated == ("gain_tolerance",) and not self.has_rms

    @property
    def fixes_phase(self) -> bool:
        """Whether turning the whole band's phase would count as an error."""
        fixing = {"tolerance", "phase_tolerance"} & set(self.stated)
        return self.is_stop or self.has_rms or not self.stated or bool(fixing)

    @property
    def phase_varies(self) -> bool:
        return self.curves["phase"].constant is None and bool(np.ptp(self._curve("phase", self.dense_grid)) > 0)

    def samples(self, name: str) -> list[list[float]]:
        """A curve as the rows of a table."""
        w = knots_to_follow(functools.partial(self._curve, name), self.low, self.high)
        f, first = np.unique(self.axis.f(w), return_index=True)
        low, high = self.band.edges
        inside = (low < f) & (f < high)  # Rounding can put a point on the wrong side of an edge.
        f, w = np.r_[low, f[inside], high], np.r_[self.low, w[first][inside], self.high]
        return np.column_stack([f, self._curve(name, w)])[: 1 if low == high else None].tolist()

    def check_bounded(self, system: System, name: str) -> None:
        w = np.union1d(self.dense_grid, system.critical_points.clip(self.low, self.high))
        if not (bounded := np.abs(system.response(w)) < 1e30).all():
            where = self.axis.text(w[bounded.argmin()])
            raise SpecError(f"the {name}'s gain is unbounded at {where}. Keep the band away from that frequency.")

    def _curve(self, name: str, w: Reals) -> Reals:
        """A curve in the unit in which it is written, with times in samples."""
        if (curve := self.curves.get(name)) is None:
            return np.zeros(len(w))
        if curve.constant is not None:
            return np.full(len(w), curve.constant * self.axis.samples_per(curve.unit, name, curve.source))
        values = curve.values(np.clip(self.axis.f(w), *self.band.edges), w)
        if not np.isfinite(values).all():
            where = np.argmin(np.isfinite(values))
            self._refuse(name, values[where : where + 1], w[where])
        return values * self.axis.samples_per(curve.unit, name, curve.source)

    def _linear(self, name: str, w: Reals) -> Reals:
        return 10 ** (self._curve(name, w) / 20) if self.curves[name].unit == "dB" else self._curve(name, w)

    def _smooth_slope(self, name: str, w: Reals) -> Reals:
        """A dense table, such as a saved function, samples a smooth curve: each chord has the slope at its middle."""
        from scipy.interpolate import make_interp_spline

        knots = np.r_[self.low, self.axis.w(self.curves[name].table[:, 0]).clip(self.low, self.high), self.high]
        widths, rises = np.diff(knots), np.diff(self._linear(name, knots))
        chords = widths > 1e-9 * (self.high - self.low)  # The others span a jump.
        middles, slopes = (knots[:-1] + widths / 2)[chords], rises[chords] / widths[chords]
        return make_interp_spline(middles, slopes, k=min(len(middles) - 1, 1))(w)

    @cached_property
    def _integrated_delay(self) -> Function:
        delay = functools.partial(self._curve, "delay")
        if "delay" not in self.curves or self.curves["delay"].constant is not None:
            return lambda w: delay(w) * (w - self.low)
        knots = self.dense_grid if self.curves["delay"].table.size else knots_to_follow(delay, self.low, self.high)
        return antiderivative(delay, knots)

    def _check(self) -> None:
        for name, curve in self.curves.items():
            values = self._curve(name, self.dense_grid)
            if name == "delay" and np.abs(values).max() > MAX_DELAY:
                raise SpecError(f"delay = {shown(curve.source)}: keep it within {MAX_DELAY:g} samples.")
            if curve.constant is None:
                self._refuse(name, values)
            if len(curve.table) > 1 and self.low < self.high:
                first, last = curve.table[[0, -1], 0]
                if last <= self.band.edges[0] or first >= self.band.edges[1]:
                    raise SpecError(
                        f"the table of {name} covers {frequency_text(first, last, fs=self.axis.fs)}, "
                        "which is outside the band. Give its frequencies in the unit of fs."
                    )
        self.check_bounded(self.plant, "plant")

    def _refuse(self, name: str, values: Reals, w: float | None = None) -> None:
        if problem := fault(self.band, name, self.curves[name].unit, values):
            where = "" if w is None else f" is {values[0]} at {self.axis.text(w)}"
            raise SpecError(f"{name} = {shown(self.curves[name].source)}{where}: {problem}")

    def _check_vanishing_gain(self) -> None:
        gain = self.gain(self.dense_grid)
        relative = [kind for kind in self.stated if kind in KINDS[2:] or self.curves[kind].unit == "dB"]
        if (relative := [kind for kind in relative if kind != "tolerance"]) and gain.min() <= 1e-12 * gain.max():
            raise SpecError(
                f"{relative[0]} has no meaning at {self.axis.text(self.dense_grid[gain.argmin()])}, where the wanted "
                "gain is 0. Keep the band away from that frequency, or use tolerance."
            )


# How far filter times plant is from what one band wants, at any frequency.


def scored_kinds(target: Target, is_allpass: bool = False) -> tuple[Kind, ...]:
    """The errors whose peaks count: those with a tolerance, or if it has none the usual one for the type of filter."""
    return target.stated if target.is_stated else ("phase_tolerance" if is_allpass else "tolerance",)


def judged_points(system: Cascade, target: Target, is_allpass: bool) -> Reals | None:
    """Return the only frequencies that count, if any. Unlike taps, a few poles cannot stray between measured points."""
    return target.points if target.band.at_points and system.poles.size and not is_allpass else None


@dataclass(frozen=True, eq=False)
class Deviation:
    system: Cascade
    target: Target
    delay: float
    points: Reals | None = None  # From `judged_points`.

    def peaks(self, curve: Callable[[Reals], Reals], noise: float = 0.0) -> Peaks:
        """Find the highest values of a curve over the frequencies that count."""
        if self.points is None:
            return find_peaks(curve, self.grid, noise)
        return Peaks(self.points, np.nan_to_num(curve(self.points), nan=np.inf))

    @cached_property
    def grid(self) -> Reals:
        if self.points is not None:
            return self.points
        target = self.target
        marks = None if target.is_plain else target.dense_grid
        if marks is not None and target.curves["gain"].table.size and self.system.poles.size:
            marks = np.append(marks, marks[1:] / 2 + marks[:-1] / 2)  # A model can be off most between the rows.
        return frequencies(self.system, target.low, target.high, marks)

    def response(self, w: Reals) -> Complexes:
        own = self.system.response(w)
        return own * self.target.plant.response(w) if self.target.has_plant else own

    def turned(self, w: Reals) -> Complexes:
        """The response with the wanted phase taken out: ideally the wanted gain, a real number."""
        if self.target.is_stop:
            return self.response(w)
        return self.response(w) * np.exp(-1j * self.target.phase(w, self.delay))

    def of(self, kind: Kind, w: Reals) -> Reals:
        """Signed, except for the complex error."""
        match kind:
            case "tolerance" | "rms_tolerance":
                return np.abs(self.turned(w) - self.target.gain(w))
            case "gain_tolerance":
                return np.abs(self.response(w)) - self.target.gain(w)
            case "phase_tolerance":
                return np.angle(self.turned(w))
            case "delay_tolerance":
                total = self.system.group_delay(w) + self.target.plant.group_delay(w)
                return total - self.target.group_delay(w, self.delay)

    def normalized(self, kind: Kind, w: Reals) -> Reals:
        """The deviation as a share of its tolerance."""
        deviation = self.of(kind, w)
        below, above = self.target.tolerance(kind, w)
        if self.target.is_pin and kind == "tolerance":  # Pinned means to round-off.
            noise = 10 * self.noise * np.maximum(np.abs(self.target.plant.response(w)), 1)
            below = above = np.maximum(noise, pin_room(self.system))
        return np.maximum(deviation / above, -deviation / below)

    @cached_property
    def noise(self) -> float:
        """About the rounding error of a response: mostly that of a long delay's phase."""
        gain = float(self.target.gain(np.array([self.target.low, self.target.high])).max())
        return EPSILON * (8 * max(self.system.norm, 1e-3) + (8 + np.pi * abs(self.delay)) * gain)


def pin_room(system: Cascade) -> float:
    """Beyond the rounding of a response: poles near the circle magnify that of their own coefficients."""
    return 1e-9 if system.degrees[1] else 0.0


@dataclass(frozen=True, eq=False)
class BandCheck(Check):
    """One kind of error in one band. A variable delay is checked at its worst fraction."""

    deviation: Deviation
    target: Target
    kind: Kind
    local_maxima: LocalMaxima | None = None  # Over all the fractions of a variable delay.

    @cached_property
    def normalized(self) -> Peaks:
        deviation = self.deviation
        tolerance = float(self.target.tolerance(self.kind, deviation.grid[:1])[1][0])
        noise = deviation.noise / tolerance if tolerance else 1.0
        return deviation.peaks(functools.partial(deviation.normalized, self.kind), noise)

    @cached_property
    def weighted(self) -> Peaks:
        if (weight := self.target.curves["weight"].constant) is not None:
            return Peaks(self.normalized.w, weight * self.normalized.values)
        return self.deviation.peaks(lambda w: self.target.weight(w) * self.deviation.normalized(self.kind, w))

    @property
    def round_off(self) -> float:
        w, length = np.array([self.weighted.where]), self.deviation.system.length
        noise = self.deviation.noise * (length if self.kind == "delay_tolerance" else 1)
        return float(noise * self.target.weight(w)[0] / self.target.tolerance(self.kind, w)[0][0])

    @property
    def off_pin(self) -> float | None:
        is_pin = self.target.is_pin and self.kind == "tolerance"
        return float(self.deviation.of(self.kind, self.normalized.w).max()) if is_pin else None


def _checks(deviation: Deviation, kind: Kind) -> Iterator[BandCheck]:
    system, target, delay = deviation.system, deviation.target, deviation.delay
    if not isinstance(system, VariableDelay):
        yield BandCheck(deviation, target, kind)
        return

    def normalized(one: Cascade, w: Reals) -> Reals:
        return Deviation(one, target, delay).normalized(kind, w)

    curves = [
        lambda one, w: target.weight(w) * normalized(one, w),
        *[normalized] * (target.curves["weight"].constant is None),
    ]
    for found in (local_maxima(system, deviation.grid, curve) for curve in curves):
        worst = found.worst_fraction
        yield BandCheck(Deviation(system.at(worst), target, delay + worst), target, kind, found)


# One band behind every plant of a spec, with all the plants' responses in one array.


class Ensemble:
    def __init__(self, targets: list[Target]) -> None:
        self.targets = targets
        self._table: _Sampled | None = None

    def all_at(self, w: Reals) -> Target:
        """The band behind a plant that answers for `w` alone, with a row for each plant. The last one is kept."""
        if self._table is None or not np.array_equal(self._table.w, w):
            self._table = _Sampled(self.targets, w)
        return self.targets[0].behind(self._table)

    @cached_property
    def shared_critical_points(self) -> Reals:
        """The band's own, and the plants' if they all have the same, as sweeps on one instrument do."""
        first = self.targets[0]
        is_shared = all(np.array_equal(one.critical_points, first.critical_points) for one in self.targets)
        return first.critical_points if is_shared else np.setdiff1d(first.critical_points, first.plant.critical_points)

    @cached_property
    def own_critical_points(self) -> tuple[Target, Reals, Indices]:
        """The rest, end to end: the band behind each one's own plant, their frequencies, and whose each is."""
        each = [
            np.setdiff1d(one.critical_points, self.shared_critical_points, assume_unique=True) for one in self.targets
        ]
        owners = np.repeat(np.arange(len(each)), [len(w) for w in each])
        return self.targets[0].behind(_Sampled(self.targets, each)), np.concatenate(each), owners


class _Sampled:
    """Plants at the same frequencies, in rows; or each at its own, end to end."""

    critical_points = np.empty(0)

    def __init__(self, targets: list[Target], w: Reals | list[Reals]) -> None:
        self.w = w
        self._pairs = list(zip(targets, w if isinstance(w, list) else [w] * len(targets), strict=True))
        self._joined = np.concatenate if isinstance(w, list) else np.array

    def response(self, w: Reals) -> Complexes:
        return self._responses

    def group_delay(self, w: Reals) -> Reals:
        return self._delays

    @cached_property
    def _responses(self) -> Complexes:
        return self._joined([target.plant.response(w) for target, w in self._pairs])

    @cached_property
    def _delays(self) -> Reals:
        return self._joined([target.plant.group_delay(w) for target, w in self._pairs])
