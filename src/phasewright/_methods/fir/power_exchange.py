"""The power P = |H|² that strays least from a gain-only spec, by Remez's exchange between two envelopes.

At an error e the spec asks for L(w, e) ≤ P(w) ≤ U(w, e), where L ≥ 0 falls with e and U rises. On a reference of one
node more than it takes to fix a power, every power has Σ λᵢ Pᵢ = 0, and the weights λ alternate in sign. So the
reference's slack, Σ λᵢ Uᵢ over λᵢ > 0 plus Σ λᵢ Lᵢ over λᵢ < 0, cannot be negative at an error that some filter
reaches. That is de la Vallée Poussin's bound. Each step takes the power that touches the envelopes in turn at the error
with no slack, and moves the nodes to where it passes them most (Cheney, "Introduction to Approximation Theory", 1966).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from phasewright._analysis import find_peaks, refined_peaks, scored_kinds
from phasewright._base.arrays import EPSILON, Complexes, Indices, Reals
from phasewright._base.progress import report_progress
from phasewright._methods.swings import alternating_peaks
from phasewright._solver import Nodes, Power, folded, leja_points, subdivided
from phasewright._spec import Goal, Lot

_FINEST = 1e-11  # The narrowest limit that is aimed for, as a share of the gain there,
_DEEPEST = 1e-14  # and of the typical gain.
_CEILING = 1e11  # Times the narrowest limit. Where the spec sets no cap, a higher gain would round too badly.
_OVER_FLOOR = 1 + 2e-4  # Where two limits meet, the envelopes are left this much open.
_CLOSED = 1e-5  # The exchange ends when no peak passes an envelope by this share of their distance,
_MAX_STALLS = 6  # or when so many steps have gained nothing.
_MAX_STEPS = 1000  # Most take 10 to 30, but a noisy plant can take hundreds.
_MAX_LANDMARKS = 4000  # Of plants that each have their own.
MARGIN = 2e-5  # The share of the hard limits that is at first left for the errors of factoring.


class Step(NamedTuple):
    error: float
    power: Power
    nodes: Reals
    is_last: bool


class _Limits(NamedTuple):
    """Rows that each hold the filter's gain at one of `size` frequencies, from low - t·fall to high + t·rise."""

    size: int
    at: Indices
    columns: Reals  # low, fall, high, rise, and whether the row is hard. In a soft row, t is the error.

    def powers(self, error: float, margin: float = 0.0, ceiling: float = 1e100) -> tuple[Reals, Reals]:
        """Return L and U, with the hard limits drawn in by the share `margin`."""
        low, fall, high, rise, hard = self.columns
        share = np.where(hard, 1 - margin, error)
        lower, upper = np.zeros(self.size), np.full(self.size, ceiling)
        np.maximum.at(lower, self.at, low - share * fall)
        np.minimum.at(upper, self.at, high + share * rise)
        return lower**2, upper**2


class _Reference(NamedTuple):
    """Frequencies at which the power touches the upper envelope (side 1), or comes within `lift` of the lower (-1)."""

    w: Reals
    sides: Indices
    weights: Reals
    lift: Reals
    limits: _Limits
    nodes: Nodes  # The same frequencies, and then the pins.
    pin_term: float  # Only a pin at DC has a power above zero.

    def slack(self, low: Reals, high: Reals) -> float:
        return float(self.weights @ np.where(self.sides > 0, high, low)) + self.pin_term

    def allows(self, error: float) -> bool:
        """Whether some filter may reach the error, allowing for the rounding of each weight's many factors."""
        every = np.sort(np.append(self.w, np.unique(self.nodes.w[len(self.w) :])))
        doubt = EPSILON * (32 * len(every) + 16 / np.diff(every, append=every[0] + math.tau).clip(1e-100).min())
        low, high = self.limits.powers(error)
        return self.slack(low * (1 - doubt), high * (1 + doubt)) + doubt * abs(self.pin_term) >= 0


def pins_of(goal: Goal) -> tuple[Reals, Complexes]:
    """Return the pinned frequencies, and the filter's own response there."""
    pins = {}
    for band in goal.targets:
        if band.is_pin and (plant := band.plant.response(band.survey)[0]):
            pins[folded(band.survey, goal.real_taps)[0]] = band.response(band.survey, 0.0)[0] / plant
    return np.array(list(pins)), np.array(list(pins.values()))


class PowerExchange:
    """With `hard_only` the soft bands are left out, and the error is the share used of the hard limits.

    No error under `floor` is aimed for. There two limits meet, or else it is `deepest`, where the digits run out.
    """

    def __init__(self, goal: Goal, numtaps: int, hard_only: bool) -> None:
        self.goal, self.hard_only, self.bound = goal, hard_only, 0.0
        self._lots = [lot for lot in goal.lots if not lot.targets[0].is_pin and (lot.targets[0].hard or not hard_only)]
        w, response = pins_of(goal)
        is_double = (response == 0) & ((w % np.pi > 0) | (not goal.real_taps))  # The power cannot cross zero.
        self._pins, self._pinned = np.append(w, w[is_double]), np.abs(np.append(response, response[is_double])) ** 2
        self.fewest_taps = max(len(self._pins), 1) if goal.real_taps else len(self._pins) // 2 + 1

        edges = folded(np.ravel([(band.low, band.high) for band in goal.bands]), goal.real_taps)
        self._edges = np.union1d(edges, [goal.lowest, np.pi])
        marks = [lot.shared_landmarks for lot in self._lots]
        marks += [w[:: 1 + len(w) // _MAX_LANDMARKS] for _, w, _ in (lot.own_landmarks for lot in self._lots)]
        crowding = [
            low + (high - low) * np.sin(np.linspace(0, np.pi / 2, int(1.5 * numtaps * (high - low)) + 48)[1:-1]) ** 2
            for low, high in itertools.pairwise(self._edges)
        ]
        self._landmarks, self._grid = self._edges, np.concatenate(crowding)
        self.look_at(np.concatenate([edges, *marks]))

        _, _, gain, rise, hard = self._on_grid.columns
        typical = np.median(gain[gain > 0]) if gain.any() else math.sqrt(self._pinned.max(initial=0)) or 1.0
        self.deepest = (np.maximum(_FINEST * gain, _DEEPEST * typical) / rise)[hard == 0].max(initial=1e-30)
        self._narrowest = rise[hard == 0].min(initial=1e30), rise[hard == 1].min(initial=1e30)
        self._least_ceiling = max(1e3 * typical, 2 * goal.cap if math.isfinite(goal.cap) else 0.0)
        self.set_margin(MARGIN)

    def set_margin(self, margin: float) -> None:
        """Leave this share of the hard limits unused, and find the floor, under which the envelopes cross somewhere."""
        self.margin = margin

        def overlap(w: Reals) -> Reals:
            return np.divide(*self._powers(self._limits(w), min(rough, 1e30)))

        def is_open(low: Reals, high: Reals) -> bool:
            pins = slice(len(self._pins))
            return bool((low <= high).all() and ((low[pins] <= self._pinned) & (self._pinned <= high[pins])).all())

        rough = _least(lambda error: np.less_equal(*self._powers(self._on_grid, error)).all(), self.deepest)
        tightest = find_peaks(overlap, self._grid).w if rough > self.deepest else np.empty(0)
        self._landmarks = np.union1d(self._landmarks, tightest)
        limits = self._limits(np.append(self._pins, tightest))
        self._prove(lambda error: is_open(*limits.powers(error)))
        floor = _least(lambda error: is_open(*self._powers(limits, error)), rough)
        self.floor = floor * _OVER_FLOOR if floor > self.deepest else floor

    def look_at(self, w: Reals) -> None:
        """From now on, sample the envelopes at these frequencies too."""
        self._landmarks = np.union1d(self._landmarks, folded(w, self.goal.real_taps))
        self._grid = np.union1d(self._grid, self._landmarks)
        self._on_grid = self._limits(self._grid)

    def room(self, w: Reals, error: float) -> Reals:
        """Return the distance between the least and the most gain."""
        low, high = np.sqrt(self._powers(self._limits(w), error))
        return np.maximum(high - low, _FINEST * high)

    def wanted(self, w: Reals) -> Reals:
        """Return the power that the bands want."""
        low, high = np.sqrt(self._powers(self._limits(folded(w, self.goal.real_taps)), 0.0))
        return low * high

    def steps(self, numtaps: int, proves: bool = False) -> Iterator[Step]:
        """Yield ever better powers, unless the hard limits prove too tight. With `proves`, raise `bound` on the way."""
        count = (numtaps + 1 if self.goal.real_taps else 2 * numtaps) - len(self._pins)
        reference, budget = self._start(count), 10 * _CLOSED
        reached, closest, stalls = (self.floor, -math.inf), math.inf, 0
        for number in itertools.count(1):
            report_progress("solving", number / (number + 5))
            error = self._level(reference)
            if error == math.inf:
                return
            # At the floor some slack is left, and it draws all the nodes in by one share of the envelopes' distance.
            low, high = self._powers(reference.limits, error)
            low += reference.lift
            pull = np.abs(reference.weights) * (high - low)
            inset = reference.slack(low, high) / pull.sum() if error == self.floor else 0.0
            values = np.where(reference.sides > 0, high, low) - reference.sides * inset * (high - low)
            power = reference.nodes.through(np.append(values, self._pinned), spare=int(pull.argmax()))
            w, sides, excess = self._violations(power, reference.nodes.w, numtaps, error)

            # Between bands a dip comes up to zero only slowly, and hardly moves the error. So at last aim above zero,
            # while that costs no more than the share `budget` of the error.
            worst = excess.max(initial=0)
            is_near = max(worst, error / reached[0] - 1) < 100 * _CLOSED
            dips = -power(w) if is_near else np.zeros(len(w))
            dips[dips < 1e-3 * _CLOSED * (high - low).min()] = 0
            is_closed = not worst or (is_near and worst < _CLOSED and not dips.any())
            stalls += (error, -inset) <= reached and worst > closest / 2
            reached, closest = max(reached, (error, -inset)), min(worst, closest)
            is_last = is_closed or stalls >= _MAX_STALLS or number >= _MAX_STEPS
            if is_last and proves:
                # At a jump in a curve two nodes all but meet, and rounding would hide their distance.
                apart = np.minimum(reference.w + 1e-9 * (np.diff(reference.w, prepend=-9) < 1e-9), np.pi)
                self._prove(self._reference(apart, reference.sides[0]).allows)
            yield Step(error, power, np.append(reference.nodes.w, self._edges), is_last)

            stalls = 0 if is_last else stalls
            w, sides = np.append(reference.w, w), np.append(reference.sides, sides)
            signs, order = sides * (-1) ** np.searchsorted(np.sort(self._pins), w), np.argsort(w)  # Pins are nodes too.
            chosen = order[alternating_peaks((signs * np.append(np.full(count, 1e-300), excess))[order], count)]
            lift, was_lifted = np.append(reference.lift, 2 * dips)[chosen], reference.lift.any()
            reference = self._reference(w[chosen], sides[chosen[0]])
            if -reference.weights @ lift < budget * reference.slack(*self._powers(reference.limits, 2 * error)):
                reference.lift[:] = lift
            elif was_lifted:  # It is in the way of a limit beside it.
                budget = 0.0

    def _start(self, count: int) -> _Reference:
        """Leja's points suit the envelopes at one error, and give a better guess at that error."""
        best, guess = None, self.floor
        while True:
            widths = _width(*self._powers(self._on_grid, guess))
            w = leja_points(self._grid, widths, count, self._pins, self.goal.real_taps)
            reference = self._reference(w, 1)
            low, high = self._powers(reference.limits, self.floor)
            if reference.slack(low, high) + reference.slack(high, low) > 0:  # The other sides leave less slack.
                reference = self._reference(w, -1)
            level = self._level(reference)
            best = reference if best is None or level > guess else best
            if not 30 * guess < level < math.inf:
                return best
            guess = level

    def _reference(self, w: Reals, first_side: int) -> _Reference:
        nodes = Nodes(np.append(w, self._pins), self.goal.real_taps)
        weights, on_pins = np.split(nodes.weights * first_side * np.copysign(1, nodes.weights[0]), [len(w)])
        sides = np.where(np.signbit(weights), -1, 1)
        return _Reference(w, sides, weights, np.zeros(len(w)), self._limits(w), nodes, on_pins @ self._pinned)

    def _level(self, reference: _Reference) -> float:
        needed = -reference.weights @ reference.lift
        return _least(lambda error: reference.slack(*self._powers(reference.limits, error)) >= needed, self.floor)

    def _prove(self, is_possible: Callable[[float], bool]) -> None:
        if not is_possible(self.deepest):
            self.bound = max(self.bound, _least(is_possible, self.deepest) * (1 - 1e-9))

    def _violations(self, power: Power, nodes: Reals, numtaps: int, error: float) -> tuple[Reals, Indices, Reals]:
        """Return the peaks that pass an envelope, their sides, and by what share of the envelopes' distance."""

        def excess(w: Reals) -> Reals:
            (low, high), value = self._powers(self._limits(w), error), power(w)
            return np.array([low - value, value - high]) / _width(low, high)

        w = np.union1d(subdivided(np.append(nodes, self._edges), numtaps, self.goal.real_taps), self._landmarks)
        sampled = excess(w).max(axis=0)
        padded = np.pad(sampled, 1, mode="reflect")
        before, after = padded[:-2], padded[2:]
        index = np.flatnonzero(sampled >= np.maximum(np.maximum(before, after), -0.25))
        resolution = 1e-7 * (sampled - np.minimum(before, after))[index]
        rounds = 1 if sampled.max() > 1e-2 else 5
        peaks = refined_peaks(lambda w: excess(w).max(axis=0), w, sampled, index, resolution, rounds)
        w = np.setdiff1d(peaks.w, nodes)
        found = excess(w)
        passes = found.max(axis=0) > 0
        return w[passes], 2 * found.argmax(axis=0)[passes] - 1, found.max(axis=0)[passes]

    def _powers(self, limits: _Limits, error: float) -> tuple[Reals, Reals]:
        ceiling = self._least_ceiling + _CEILING * min(error * self._narrowest[0], self._narrowest[1], 1.0)
        return limits.powers(error, self.margin, ceiling)

    def _limits(self, w: Reals) -> _Limits:
        goal, is_capped = self.goal, np.zeros(len(w), bool)
        for low, high in goal.outside(goal.pass_bands):
            is_capped |= (low <= w) & (w <= high)
        cap = np.outer([0, 0, 0, min(goal.cap, 1e100), not self.hard_only], np.ones(is_capped.sum()))
        at, columns = zip((np.flatnonzero(is_capped), cap), *(self._rows(lot, w) for lot in self._lots), strict=True)
        return _Limits(len(w), np.concatenate(at), np.hstack(columns))

    def _rows(self, lot: Lot, w: Reals) -> tuple[Indices, Reals]:
        """Return a band's limits at every alias of `w`, behind its weakest and its strongest plant."""
        band = lot.targets[0]
        turns = math.tau * np.arange(math.floor(band.low / math.tau), math.ceil(band.high / math.tau) + 1)
        aliases = np.add.outer(turns, [w, -w] if self.goal.real_taps else [w]).ravel()
        rounding = 4 * EPSILON * np.abs(aliases) * (np.abs(aliases) >= np.pi)
        inside = np.flatnonzero((band.low - rounding <= aliases) & (aliases <= band.high + rounding))
        if not inside.size:
            return inside, np.empty((5, 0))
        at, w = inside % len(w), aliases[inside].clip(band.low, band.high)
        plants = np.abs([one.plant.response(w) for one in lot.targets]).clip(1e-30)
        weakest, strongest, gain = plants.min(axis=0), plants.max(axis=0), band.gain(w)
        tolerances = np.min([band.tolerance(kind, w) for kind in scored_kinds(band)], axis=0)
        below, above = tolerances / (1.0 if band.hard else band.weight(w).clip(1e-30))
        hard = np.full(len(w), band.hard and not self.hard_only)
        return at, np.array([gain / weakest, below / weakest, gain / strongest, above / strongest, hard])


def _width(low: Reals, high: Reals) -> Reals:
    return np.maximum(high - low, 1e-2 * _FINEST * high)


def _least(holds: Callable[[float], object], low: float) -> float:
    """Return the least error from `low` up at which something holds, or infinity."""
    high = 1e40 * low
    if holds(low) or not holds(high):
        return low if holds(low) else math.inf
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
