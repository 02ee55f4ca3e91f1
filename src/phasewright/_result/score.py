"""A filter's error against a whole spec, and whether it meets the tolerances."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from phasewright._dsp import Cascade, VariableDelay
from phasewright._dsp.peaks import Peaks, find_peaks, frequencies
from phasewright._result.deviation import Deviation, MaskCheck, judged_points, scored_kinds
from phasewright._result.record import Record
from phasewright._spec import Ensemble, Goal, Kind, Target, goal_of
from phasewright._util.arrays import Reals

# Which of many plants could be the worst: all are sampled at once, and only those are measured with care.

FEW_PLANTS = 3  # So many are quicker to take one by one.
_NEAR = 0.985  # At 16 points to a tap, a peak is at most 0.5% above its samples,
_COULD_PASS = 0.9995  # and within 0.01% of the parabola through them.
_CONTENDER = 0.8  # The owners of lower peaks are measured too, so that a design learns of those.


def lot_grid(system: Cascade, ensemble: Ensemble) -> Reals:
    band = ensemble.targets[0]
    return frequencies(
        system, band.low, band.high, np.append(np.linspace(band.low, band.high, 257), ensemble.shared_landmarks)
    )


def contenders(system: Cascade, ensemble: Ensemble, delay: float, is_allpass: bool) -> list[Target]:
    if len(ensemble.targets) <= FEW_PLANTS:
        return ensemble.targets
    w, (own, own_w, owners) = lot_grid(system, ensemble), ensemble.own_landmarks
    band, chosen = ensemble.all_at(w), np.zeros(len(ensemble.targets), bool)
    for kind in scored_kinds(band, is_allpass):
        normalized, own_used = (
            Deviation(system, one, delay).normalized(kind, at) for one, at in ((band, w), (own, own_w))
        )
        for is_weighted in sorted({False, band.curves["weight"].constant is None}):
            if is_weighted:
                normalized, own_used = normalized * band.weight(w), own_used * band.weight(own_w)
            table = np.nan_to_num(normalized, nan=np.inf, copy=False)
            heights, envelope = _heights(table, w), np.pad(table.max(axis=0), 1, constant_values=-np.inf)
            np.maximum.at(heights, owners, own_used)
            middle = envelope[1:-1]
            is_peak = (middle >= envelope[:-2]) & (middle > envelope[2:]) & (middle >= _CONTENDER * heights.max())
            chosen[table[:, is_peak].argmax(axis=0)] = True
            chosen |= heights >= _COULD_PASS * heights.max()
    return [ensemble.targets[index] for index in np.flatnonzero(chosen)]


def _heights(table: Reals, w: Reals) -> Reals:
    """The highest peak of each row."""
    heights = table.max(axis=1)
    if not 0 < heights.max() < 1e300:
        return heights
    row, at = np.nonzero(table[:, 1:-1] >= _NEAR * heights.max())
    before, middle, after = (table[row, at + step] for step in range(3))
    left, right = w[at + 1] - w[at], w[at + 2] - w[at + 1]
    rise, fall = (middle - before) / left, (middle - after) / right
    slope, bend = (rise * right - fall * left) / (left + right), (rise + fall) / (left + right)
    is_peak = (rise >= 0) & (fall > 0)
    np.maximum.at(heights, row[is_peak], np.minimum(middle + slope**2 / (4 * bend + 1e-300), middle / _NEAR)[is_peak])
    return heights


# The true peaks of an error over frequency and fraction together.

_FRACTIONS_PER_RIPPLE = 10
_SURFACE_CONTENDER = 0.8
_HALVINGS = 8  # Each quarters what a peak can still gain: from 1% to under 1e-6.
_GAIN = 1e-6  # A step that raises a peak by less than this share counts as none.
_MAX_STEPS = 48
_AROUND = np.array([(a, b) for a in (0, -1, 1) for b in (0, -1, 1)]).T[:, :, None]


@dataclass(frozen=True, eq=False)
class LocalMaxima:
    w: Reals
    fractions: Reals
    values: Reals

    @property
    def worst_fraction(self) -> float:
        return float(self.fractions[self.values.argmax()])


def local_maxima(system: VariableDelay, w: Reals, curve: Callable[[Cascade, Reals], Reals]) -> LocalMaxima:
    """The highest local maxima. `curve` takes the filter less its fraction of delay, and `w` samples it well enough."""
    turns = (system.fraction[1] - system.fraction[0]) * np.abs(w).max() / np.pi
    fractions = system.fractions(_FRACTIONS_PER_RIPPLE * (len(system.branches) + int(turns) + 1) + 1)
    table = np.nan_to_num(curve(system.less_the_fraction(fractions[:, None]), w), nan=np.inf)
    padded = np.pad(table, 1, constant_values=-np.inf)
    is_peak = table >= _SURFACE_CONTENDER * table.max()
    for down, across in _AROUND[:, 1:, 0].T:
        is_peak &= table >= padded[1 + down : len(padded) - 1 + down, 1 + across : padded.shape[1] - 1 + across]
    rows, columns = np.nonzero(is_peak)
    # Round-off, or a plateau, makes a maximum of nearly every point.
    highest = np.argsort(table[rows, columns])[-4 * system.branches.size - 64 :]
    (mu, mu_reach), (at, reach) = (
        _with_reach(axis, index[highest]) for axis, index in ((fractions, rows), (w, columns))
    )
    heights, halvings = table[rows, columns][highest], np.ones(len(at))
    for _ in range(_MAX_STEPS):
        if not (on := np.flatnonzero(halvings <= _HALVINGS)).size:
            break
        steps = _AROUND / 2 ** halvings[on]
        mus = (mu[on] + steps[0] * mu_reach[on]).clip(*system.fraction)
        ws = (at[on] + steps[1] * reach[on]).clip(w[0], w[-1])
        values = curve(system.less_the_fraction(mus.ravel()), ws.ravel()).reshape(ws.shape)
        best = values.argmax(axis=0), np.arange(len(on))
        # The top of a slanting ridge can lie several cells away, so a step that gains much is not shortened.
        halvings[on] += ~(values[best] > values[0] * (1 + _GAIN))
        mu[on], at[on], heights[on] = mus[best], ws[best], values[best]
    return LocalMaxima(at, mu, heights)


def _with_reach(axis: Reals, index: np.ndarray) -> tuple[Reals, Reals]:
    gaps = np.diff(axis, prepend=axis[0], append=axis[-1])
    return axis[index], np.maximum(gaps[index], gaps[index + 1])


# A filter's error against a whole spec, and whether it meets the tolerances.

_CAP_ROUND_OFF = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of error in one band."""

    deviation: Deviation
    kind: Kind
    normalized: Peaks  # Of deviation / tolerance.
    weighted: Peaks  # Of weight × deviation / tolerance.
    local_maxima: LocalMaxima | None = (
        None  # A variable delay is checked at its worst fraction. These are of all fractions.
    )

    @property
    def target(self) -> Target:
        return self.deviation.target

    @property
    def round_off(self) -> float:
        """About the rounding error of the weighted figure."""
        w, length = np.array([self.weighted.where]), self.deviation.system.length
        noise = self.deviation.noise * (length if self.kind == "delay_tolerance" else 1)
        return float(noise * self.target.weight(w)[0] / self.target.tolerance(self.kind, w)[0][0])

    @property
    def is_stated(self) -> bool:
        return self.kind in self.target.stated

    @property
    def is_missed(self) -> bool:
        return self.is_stated and not self.normalized.highest <= 1

    @property
    def off_pin(self) -> float | None:
        """The deviation, if this is a pin."""
        is_pin = self.target.is_pin and self.kind == "tolerance"
        return float(self.deviation.of(self.kind, self.normalized.w).max()) if is_pin else None


AnyCheck = TypeVar("AnyCheck", Check, MaskCheck)


@dataclass(frozen=True, eq=False)
class Score:
    """Of many plants, `checks` may hold only those that could be the worst."""

    system: Cascade
    goal: Goal
    delay: float
    is_allpass: bool
    checks: list[Check]
    masks: list[MaskCheck]

    @property
    def all(self) -> list[Check | MaskCheck]:
        return [*self.checks, *self.masks]

    def worst(self) -> "Score":
        """With one check for each kind of error in each band, and for each mask: that of its worst plant."""

        def of(checks: list[AnyCheck]) -> list[AnyCheck]:
            rising = sorted(checks, key=lambda check: (check.is_missed, check.weighted.highest))
            kept = {(check.target.number, check.kind): check for check in rising}
            return [kept[key] for key in dict.fromkeys((check.target.number, check.kind) for check in checks)]

        return replace(self, checks=of(self.checks), masks=of(self.masks))

    @property
    def error(self) -> float | None:
        """What minimax minimises. None if every band and mask is hard."""
        return max((check.weighted.highest for check in self.all if not check.target.hard), default=None)

    @property
    def round_off(self) -> float:
        """An error that doubles cannot tell from zero."""
        return max((check.round_off for check in self.all if not check.target.hard), default=0.0)

    @property
    def misses(self) -> list[Check | MaskCheck]:
        """The worst first."""
        return sorted((check for check in self.all if check.is_missed), key=lambda check: -check.normalized.highest)

    @property
    def met(self) -> bool:
        return not self.misses

    @functools.cached_property
    def cap_ratio(self) -> Peaks:
        """The gain outside the pass bands, as a share of the gain cap."""
        return cap_ratio(self.system, self.goal, self.goal.cap)

    @property
    def keeps_stated_cap(self) -> bool:
        """A default cap binds our own designs, but is no limit of the user's."""
        return self.goal.stated_cap is None or self.cap_ratio.highest <= _CAP_ROUND_OFF

    @property
    def hard_ratio(self) -> float:
        """The largest share of a hard limit that is used."""
        return max((check.normalized.highest for check in self.all if check.target.hard), default=0.0)

    @property
    def normalized_error(self) -> float:
        """The largest share of any stated tolerance that is used."""
        return max((check.normalized.highest for check in self.all if check.is_stated), default=0.0)


def score(system: Cascade, goal: Goal, delay: float, is_allpass: bool = False, *, every_plant: bool = False) -> Score:
    targets = goal.targets
    if not every_plant and not isinstance(system, VariableDelay):
        targets = [one for ensemble in goal.ensembles for one in contenders(system, ensemble, delay, is_allpass)]
    deviations = [Deviation(system, one, delay, judged_points(system, one, is_allpass)) for one in targets]
    checks = [
        check for one in deviations for kind in scored_kinds(one.target, is_allpass) for check in _checks(one, kind)
    ]
    return Score(system, goal, delay, is_allpass, checks, [MaskCheck(system, mask, delay) for mask in goal.masks])


def score_of(record: Record, *, every_plant: bool = False) -> Score:
    """Measured again. The record must have a spec."""
    assert record.spec is not None
    goal = goal_of(record.spec)
    return score(record.coefficients.system, goal, record.delay, record.is_allpass, every_plant=every_plant)


def gain_outside(system: Cascade, goal: Goal) -> Peaks:
    """The filter's own gain outside the pass bands, where the cap applies."""
    return gain_peaks(system, goal.outside(goal.pass_bands))


def cap_ratio(system: Cascade, goal: Goal, cap: float) -> Peaks:
    """The gain outside the pass bands, as a share of `cap`."""
    peaks = gain_outside(system, goal) if np.isfinite(cap) else gain_peaks(system, [])
    return Peaks(peaks.w, peaks.values / cap)


def gain_peaks(system: Cascade, stretches: list[tuple[float, float]]) -> Peaks:
    """Of the filter's own gain."""
    if isinstance(system, VariableDelay) and stretches:
        worst = max(gain_maxima(system, stretches), key=lambda found: found.values.max())
        return gain_peaks(system.at(worst.worst_fraction), stretches)
    found = [find_peaks(lambda w: np.abs(system.response(w)), frequencies(system, *ends)) for ends in stretches]
    return Peaks(
        *(np.concatenate([np.empty(0), *(getattr(peaks, name) for peaks in found)]) for name in ("w", "values"))
    )


def gain_maxima(system: VariableDelay, stretches: list[tuple[float, float]]) -> list[LocalMaxima]:
    return [
        local_maxima(system, frequencies(system, *ends), lambda one, w: np.abs(one.response(w))) for ends in stretches
    ]


def _checks(deviation: Deviation, kind: Kind) -> Iterator[Check]:
    system, target, delay = deviation.system, deviation.target, deviation.delay
    if not isinstance(system, VariableDelay):
        yield _check(deviation, kind)
        return

    def normalized(one: Cascade, w: Reals) -> Reals:
        return Deviation(one, target, delay).normalized(kind, w)

    curves = [
        lambda one, w: target.weight(w) * normalized(one, w),
        *[normalized] * (target.curves["weight"].constant is None),
    ]
    for found in (local_maxima(system, deviation.grid, curve) for curve in curves):
        worst = found.worst_fraction
        yield replace(_check(Deviation(system.at(worst), target, delay + worst), kind), local_maxima=found)


def _check(deviation: Deviation, kind: Kind) -> Check:
    target = deviation.target
    normalized_at = functools.partial(deviation.normalized, kind)
    tolerance = float(target.tolerance(kind, deviation.grid[:1])[1][0])
    noise = deviation.noise / tolerance if tolerance else 1.0
    normalized = deviation.peaks(normalized_at, noise)
    if (weight := target.curves["weight"].constant) is not None:
        return Check(deviation, kind, normalized, Peaks(normalized.w, weight * normalized.values))

    def weighted_at(w: Reals) -> Reals:
        return target.weight(w) * normalized_at(w)

    return Check(deviation, kind, normalized, deviation.peaks(weighted_at))
