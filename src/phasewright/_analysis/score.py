"""A filter's error against a whole spec, and whether it meets the tolerances."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from phasewright._analysis.deviation import Deviation, judged_points, scored_kinds
from phasewright._analysis.masks import MaskCheck
from phasewright._analysis.peaks import Peaks, find_peaks, frequencies
from phasewright._analysis.screen import contenders
from phasewright._analysis.surface import Summits, summits
from phasewright._base.arrays import Reals
from phasewright._record import Record
from phasewright._spec import Goal, Kind, Target, goal_of
from phasewright._transfer import Cascade, VariableDelay

_CAP_ROUND_OFF = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of error in one band."""

    deviation: Deviation
    kind: Kind
    used: Peaks  # Of deviation / tolerance.
    weighted: Peaks  # Of weight × deviation / tolerance.
    summits: Summits | None = None  # A variable delay is checked at its worst fraction. These are of all fractions.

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
        return self.is_stated and not self.used.highest <= 1

    @property
    def off_pin(self) -> float | None:
        """The deviation, if this is a pin."""
        is_pin = self.target.is_pin and self.kind == "tolerance"
        return float(self.deviation.of(self.kind, self.used.w).max()) if is_pin else None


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
        return sorted((check for check in self.all if check.is_missed), key=lambda check: -check.used.highest)

    @property
    def met(self) -> bool:
        return not self.misses

    @functools.cached_property
    def cap_use(self) -> Peaks:
        """The gain outside the pass bands, as a share of the gain cap."""
        return cap_use(self.system, self.goal, self.goal.cap)

    @property
    def keeps_stated_cap(self) -> bool:
        """A default cap binds our own designs, but is no limit of the user's."""
        return self.goal.stated_cap is None or self.cap_use.highest <= _CAP_ROUND_OFF

    @property
    def hard_use(self) -> float:
        """The largest share of a hard limit that is used."""
        return max((check.used.highest for check in self.all if check.target.hard), default=0.0)

    @property
    def tolerance_use(self) -> float:
        """The largest share of any stated tolerance that is used."""
        return max((check.used.highest for check in self.all if check.is_stated), default=0.0)


def score(system: Cascade, goal: Goal, delay: float, is_allpass: bool = False, *, every_plant: bool = False) -> Score:
    targets = goal.targets
    if not every_plant and not isinstance(system, VariableDelay):
        targets = [one for lot in goal.lots for one in contenders(system, lot, delay, is_allpass)]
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


def cap_use(system: Cascade, goal: Goal, cap: float) -> Peaks:
    """The gain outside the pass bands, as a share of `cap`."""
    peaks = gain_outside(system, goal) if np.isfinite(cap) else gain_peaks(system, [])
    return Peaks(peaks.w, peaks.values / cap)


def gain_peaks(system: Cascade, stretches: list[tuple[float, float]]) -> Peaks:
    """Of the filter's own gain."""
    if isinstance(system, VariableDelay) and stretches:
        worst = max(gain_summits(system, stretches), key=lambda found: found.values.max())
        return gain_peaks(system.at(worst.worst_fraction), stretches)
    found = [find_peaks(lambda w: np.abs(system.response(w)), frequencies(system, *ends)) for ends in stretches]
    return Peaks(
        *(np.concatenate([np.empty(0), *(getattr(peaks, name) for peaks in found)]) for name in ("w", "values"))
    )


def gain_summits(system: VariableDelay, stretches: list[tuple[float, float]]) -> list[Summits]:
    return [summits(system, frequencies(system, *ends), lambda one, w: np.abs(one.response(w))) for ends in stretches]


def _checks(deviation: Deviation, kind: Kind) -> Iterator[Check]:
    system, target, delay = deviation.system, deviation.target, deviation.delay
    if not isinstance(system, VariableDelay):
        yield _check(deviation, kind)
        return

    def used(one: Cascade, w: Reals) -> Reals:
        return Deviation(one, target, delay).used(kind, w)

    curves = [lambda one, w: target.weight(w) * used(one, w), *[used] * (target.curves["weight"].constant is None)]
    for found in (summits(system, deviation.grid, curve) for curve in curves):
        worst = found.worst_fraction
        yield replace(_check(Deviation(system.at(worst), target, delay + worst), kind), summits=found)


def _check(deviation: Deviation, kind: Kind) -> Check:
    target = deviation.target
    used_at = functools.partial(deviation.used, kind)
    tolerance = float(target.tolerance(kind, deviation.grid[:1])[1][0])
    noise = deviation.noise / tolerance if tolerance else 1.0
    used = deviation.peaks(used_at, noise)
    if (weight := target.curves["weight"].constant) is not None:
        return Check(deviation, kind, used, Peaks(used.w, weight * used.values))

    def weighted_at(w: Reals) -> Reals:
        return target.weight(w) * used_at(w)

    return Check(deviation, kind, used, deviation.peaks(weighted_at))
