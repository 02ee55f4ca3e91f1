"""A filter's error against a whole spec, and whether it meets the tolerances."""

from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade, VariableDelay
from phasewright._dsp.peaks import Peaks, frequencies, gain_peaks
from phasewright._result.record import Record
from phasewright._spec import (
    BandCheck,
    Check,
    Deviation,
    Ensemble,
    Goal,
    MaskCheck,
    RmsCheck,
    Target,
    goal_of,
    scored_kinds,
)
from phasewright._util.arrays import Reals

# Which of many plants could be the worst: all are sampled at once, and only those are measured with care.

FEW_PLANTS = 3  # So many are quicker to take one by one.
_NEAR = 0.985  # At 16 points to a tap, a peak is at most 0.5% above its samples,
_COULD_PASS = 0.9995  # and within 0.01% of the parabola through them.
_CONTENDER = 0.8  # The owners of lower peaks are measured too, so that a design learns of those.


def ensemble_grid(system: Cascade, ensemble: Ensemble) -> Reals:
    band = ensemble.targets[0]
    return frequencies(
        system, band.low, band.high, np.append(np.linspace(band.low, band.high, 257), ensemble.shared_critical_points)
    )


def contenders(system: Cascade, ensemble: Ensemble, delay: float, is_allpass: bool) -> list[Target]:
    if len(ensemble.targets) <= FEW_PLANTS:
        return ensemble.targets
    w, (own, own_w, owners) = ensemble_grid(system, ensemble), ensemble.own_critical_points
    band, chosen = ensemble.all_at(w), np.zeros(len(ensemble.targets), bool)
    for kind in scored_kinds(band, is_allpass):
        normalized, own_errors = (
            Deviation(system, one, delay).normalized(kind, at) for one, at in ((band, w), (own, own_w))
        )
        for is_weighted in sorted({False, band.curves["weight"].constant is None}):
            if is_weighted:
                normalized, own_errors = normalized * band.weight(w), own_errors * band.weight(own_w)
            table = np.nan_to_num(normalized, nan=np.inf, copy=False)
            heights, envelope = _heights(table, w), np.pad(table.max(axis=0), 1, constant_values=-np.inf)
            np.maximum.at(heights, owners, own_errors)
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
    slope, curvature = (rise * right - fall * left) / (left + right), (rise + fall) / (left + right)
    is_peak = (rise >= 0) & (fall > 0)
    np.maximum.at(
        heights, row[is_peak], np.minimum(middle + slope**2 / (4 * curvature + 1e-300), middle / _NEAR)[is_peak]
    )
    return heights


# A filter's error against a whole spec, and whether it meets the tolerances.


@dataclass(frozen=True, eq=False)
class Score:
    """Of many plants, it may hold only those that could be the worst."""

    system: Cascade
    goal: Goal
    delay: float
    is_allpass: bool
    all: list[Check]  # Of all that the user asked, which the default gain cap is not.
    cap: Check  # Stated or not. Like any check, it is measured when it is first read.

    @property
    def checks(self) -> list[BandCheck]:
        return [check for check in self.all if isinstance(check, BandCheck)]

    @property
    def curves(self) -> list[BandCheck]:
        """Every error that has a curve over frequency, whether its peak counts or its r.m.s."""
        return [*self.checks, *(check.over_frequency for check in self.all if isinstance(check, RmsCheck))]

    @property
    def masks(self) -> list[MaskCheck]:
        return [check for check in self.all if isinstance(check, MaskCheck)]

    def worst(self) -> "Score":
        """Return the score with only the worst plant's check, for each kind of error of each constraint."""

        def key(check: Check) -> tuple[str, int, str]:
            return check.target.noun, check.target.number, check.kind

        rising = sorted(self.all, key=lambda check: (check.is_missed, check.weighted.highest))
        kept = {key(check): check for check in rising}
        return replace(self, all=[kept[one] for one in dict.fromkeys(map(key, self.all))])

    @property
    def error(self) -> float | None:
        """What minimax minimises. None if every band and mask is hard."""
        return max((check.weighted.highest for check in self.all if not check.target.hard), default=None)

    @property
    def round_off(self) -> float:
        """An error that doubles cannot tell from zero."""
        return max((check.round_off for check in self.all if not check.target.hard), default=0.0)

    @property
    def misses(self) -> list[Check]:
        """The worst first."""
        return sorted((check for check in self.all if check.is_missed), key=lambda check: -check.normalized.highest)

    @property
    def met(self) -> bool:
        return not self.misses

    @property
    def hard_ratio(self) -> float:
        """The largest normalised error of a hard constraint. The default cap is one, but not for an all-pass."""
        checks = self.all if self.is_allpass else [*self.all, self.cap]
        return max((check.normalized.highest for check in checks if check.target.hard), default=0.0)

    @property
    def normalized_error(self) -> float:
        """The largest of any stated tolerance. The cap is left out: a design may sit on it at any size and delay."""
        stated = [check for check in self.all if check.is_stated and check is not self.cap]
        return max((check.normalized.highest for check in stated), default=0.0)


def score(system: Cascade, goal: Goal, delay: float, is_allpass: bool = False, *, every_plant: bool = False) -> Score:
    targets = goal.targets
    if not every_plant and not isinstance(system, VariableDelay):
        targets = [one for ensemble in goal.ensembles for one in contenders(system, ensemble, delay, is_allpass)]
    constraints = *targets, *goal.others, goal.gain_cap
    *checks, cap = (check for one in constraints for check in one.measure(system, delay, is_allpass))
    return Score(system, goal, delay, is_allpass, [*checks, cap] if cap.is_stated else checks, cap)


def score_of(record: Record, *, every_plant: bool = False) -> Score:
    """Measured again. The record must have a spec."""
    assert record.spec is not None
    goal = goal_of(record.spec)
    return score(record.coefficients.system, goal, record.delay, record.is_allpass, every_plant=every_plant)


def gain_outside(system: Cascade, goal: Goal) -> Peaks:
    """The filter's own gain outside the pass bands, where the cap applies."""
    return gain_peaks(system, goal.outside(goal.pass_bands))
