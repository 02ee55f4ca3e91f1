"""What a rounding is judged by: its errors on a grid for the search, and its true errors for the result."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from phasewright._dsp import Cascade, VariableDelay
from phasewright._output.fixed_point.unknowns import points_to_hold
from phasewright._result import (
    PEAKING_LIMIT,
    BandCheck,
    Deviation,
    Record,
    Score,
    equalizer_facts,
    frequencies,
    gain_outside,
    gain_peaks,
    rms_error,
    score,
)
from phasewright._spec import Goal, PointCheck, RmsCheck, Sections, Structure, goal_of
from phasewright._spec.constraint import Residual
from phasewright._util.arrays import Complexes, Reals

_CAPPED_METHODS = ("minimax", "least-squares")


class Tuning:
    """Where rounding looks at the errors, and how much each counts."""

    # A grid is thinned beyond so many points: that of a band with sharp features, or of all the others together.
    enough_points = 1200
    points_per_tap = 4, 16  # The fewest and the most of those others, for each tap over [0, π].
    far_below_cap = 0.1  # Of the cap: where the gain is lower, a few points are enough to keep it so.
    pin_tolerance = 0.02  # In last bits. Only exact sums get under it.
    outside_change = 0.03  # A change outside the band of an equaliser that counts as much as a tolerance inside it.
    cap_ignored = 2.0  # Times the default cap, which no design or rounding under it reaches.


@dataclass(frozen=True, eq=False)
class ErrorTerm:
    """One kind of error of one constraint, normalised and weighted.

    A small change dH of the response moves it by factor·dH: by the `part` of that which is
    "whole" or "real", or for "slope" by minus the derivative of the imaginary part of dH/H, times `factor`.
    """

    w: Reals
    hard: bool
    residual: Callable[[Cascade], Complexes]
    factor: Complexes
    part: Literal["whole", "real", "slope"] = "whole"
    is_pin: bool = False
    is_rms: bool = False  # Then the r.m.s. of the errors counts, and not their peak.
    fractions: Reals | None = None  # Only for a variable delay: one for each frequency.
    # Only for a `PointCheck`, whose `w` and `factor` are 0: the signed errors at its places, to be differentiated.
    signed: Callable[[Cascade], Complexes] | None = None


@dataclass(frozen=True, eq=False)
class Verdict:
    """The true errors of some coefficients."""

    coefficients: Structure
    score: Score | None  # None where there are no bands.
    error: float
    limit_ratio: float  # The largest normalised error of any hard limit, the cap included.

    @property
    def met(self) -> bool:
        return self.score is None or self.score.met

    @cached_property
    def rms_error(self) -> float:
        return self.error if self.score is None or self.score.error is None else rms_error(self.score)

    @property
    def excess(self) -> float:
        """By what share the hard limits are broken, but for pins, from which there is no retreat."""
        checks = [*self.score.all, self.score.cap] if self.score else []
        return max((one.normalized.highest for one in checks if one.target.hard and one.off_pin is None), default=0) - 1

    @property
    def soft_ratio(self) -> float:
        """The largest normalised error of any tolerance that is not a hard limit."""
        checks = self.score.all if self.score else []
        return max(
            (check.normalized.highest for check in checks if check.is_stated and not check.target.hard), default=0.0
        )

    @property
    def is_silent(self) -> bool:
        if isinstance(given := self.coefficients, Sections):
            return not given.sos[:, :3].any(axis=1).all()
        return not np.array(given.values).any()

    @property
    def is_sound(self) -> bool:
        return self.met and self.keeps_limits

    @property
    def keeps_limits(self) -> bool:
        return self.limit_ratio <= 1


class RoundingObjective:
    """Without a spec, the error is the change of the response, and DC and fs/2 are pinned where they were."""

    def __init__(self, record: Record) -> None:
        self._record, self._system = record, record.coefficients.system
        self._goal = None if record.spec is None else _goal_to_keep(record, goal_of(record.spec))
        self.cap = math.inf if self._goal is None else self._goal.cap
        self.real_taps = not record.coefficients.is_complex and (self._goal is None or self._goal.real_taps)

    def verdict(self, coefficients: Structure) -> Verdict:
        if self._goal is None:
            change = Cascade([np.array(coefficients.taps) - np.array(self._record.coefficients.taps)])
            at_ends = np.abs(change.response(np.array([0, np.pi]))).max()
            return Verdict(coefficients, None, gain_peaks(change, [(0, np.pi)]).highest, at_ends / 1e-12)
        measured = score(coefficients.system, self._goal, self._record.delay, self._record.is_allpass)
        error = np.nan_to_num(measured.error or 0.0, nan=math.inf)
        return Verdict(coefficients, measured, float(error), measured.hard_ratio)

    @cached_property
    def unrounded(self) -> Verdict:
        return self.verdict(self._record.coefficients)

    def terms(self, step: float) -> list[ErrorTerm]:
        """`step` is the value of the last bit."""
        if self._goal is None or self.unrounded.score is None:
            return [self._change(frequencies(self._system, 0, np.pi), step), self._change(np.array([0, np.pi]), step)]
        if isinstance(self._system, VariableDelay):
            terms = list(self._variable_terms(self._system, self.unrounded.score, step))
        else:
            terms = [self._band_term(check, step) for check in self.unrounded.score.checks]
        for check in self.unrounded.score.all:
            if isinstance(check, RmsCheck):
                terms += self._rms_terms(check)
            elif isinstance(check, PointCheck):
                residuals = check.residuals(
                    max(Tuning.enough_points, 2 * self._system.length), Tuning.pin_tolerance * step
                )
                terms += [_point_term(residual, check.target.hard) for residual in residuals]
        if isinstance(self._system, VariableDelay):
            return terms
        if capped := self._goal.capped:
            grids = [self._thinned(frequencies(self._system, *ends)) for ends in capped]
            w = np.concatenate(grids)
            share = np.abs(self._system.response(w)) / self._goal.gain_cap.ceiling(w)
            w = w[(share > Tuning.far_below_cap) | (np.arange(len(w)) % 4 == 0)]
            w = np.union1d(w, self.unrounded.score.cap.normalized.above(0.8))
            ceiling = self._goal.gain_cap.ceiling(w)
            terms.append(ErrorTerm(w, True, lambda system: system.response(w) / ceiling, 1 / ceiling))
        terms += self._outside_terms(self.unrounded.score.checks[:1])
        return sorted(terms, key=lambda term: term.part != "whole")

    def _outside_terms(self, first: Sequence[BandCheck]) -> Iterator[ErrorTerm]:
        """An equaliser is still heard outside its band, so the noise must not be moved there."""
        record, goal = self._record, self._goal
        if goal is None or not record.is_equalizer or record.coefficients.taps is None:
            return
        stretches = goal.outside([first[0].target])
        if not stretches or equalizer_facts(record).choices.get("outside") == "free":
            return
        w = np.concatenate([self._thinned(frequencies(self._system, *ends)) for ends in stretches])
        before = self._system.response(w)
        # With no tolerance, the band's errors are shares of its gain too.
        factor = np.full(len(w), 1 / Tuning.outside_change if first[0].is_stated else 1.0)
        yield ErrorTerm(w, False, lambda system: (system.response(w) - before) * factor, factor)

    def _variable_terms(self, system: VariableDelay, measured: Score, step: float) -> Iterator[ErrorTerm]:
        def term(
            w: Reals, fractions: Reals, factor: Complexes, wanted: Any, hard: bool, is_pin: bool = False
        ) -> ErrorTerm:
            def residual(rounded: Any) -> Complexes:
                return factor * rounded.less_the_fraction(fractions).response(w) - wanted

            return ErrorTerm(w, hard, residual, factor, is_pin=is_pin, fractions=fractions)

        for check in measured.worst().checks:
            band = check.target
            w, fractions = points_to_hold(system, band.low, band.high, check)
            strictness = band.weight(w) / (
                Tuning.pin_tolerance * step if band.is_pin else band.tolerance(check.kind, w)[1]
            )
            wanted = strictness * band.response(w, measured.delay)
            yield term(w, fractions, strictness * band.plant.response(w), wanted, band.hard, band.is_pin)
        for ends in measured.goal.capped:
            w, fractions = points_to_hold(system, *ends)
            yield term(w, fractions, 1 / measured.goal.gain_cap.ceiling(w), 0.0, hard=True)

    def _change(self, w: Reals, step: float) -> ErrorTerm:
        is_pin = len(w) == 2
        before, factor = self._system.response(w), np.full(len(w), 1 / (Tuning.pin_tolerance * step) if is_pin else 1.0)
        return ErrorTerm(w, is_pin, lambda system: (system.response(w) - before) * factor, factor, is_pin=is_pin)

    def _thinned(self, w: Reals, is_plain: bool = True) -> Reals:
        length = self._system.length
        enough = np.clip(Tuning.enough_points / length, *Tuning.points_per_tap) * (length * (w[-1] - w[0]) / np.pi + 4)
        if not is_plain or self._system.poles.size:
            enough = max(enough, Tuning.enough_points)
        return np.union1d(w[:: max(int(len(w) // enough), 1)], w[-1:])

    def _rms_terms(self, check: RmsCheck) -> Iterator[ErrorTerm]:
        w, root_weights = check.nodes
        kept = np.arange(0, len(w), 1 + len(w) // (Tuning.enough_points + 8 * self._system.length))
        scale = np.sqrt(len(kept) * np.add.reduceat(root_weights**2, kept))
        rows, given = check.target.scaled(w[kept], scale, self._record.delay), self._system

        def residual(fractions: Reals | None, system: Any) -> Complexes:
            one = system if fractions is None else system.less_the_fraction(fractions)
            return rows.factor * one.response(rows.place) - rows.target

        each: list[Reals | None] = [None]
        if isinstance(given, VariableDelay):
            each = [np.full(len(kept), fraction) for fraction in given.fractions(2 * len(given.branches) + 1)]
        for fractions in each:
            at = functools.partial(residual, fractions)
            yield ErrorTerm(rows.place, check.target.hard, at, rows.factor, is_rms=True, fractions=fractions)

    def _band_term(self, check: BandCheck, step: float) -> ErrorTerm:
        target, kind, before = check.target, check.kind, check.deviation
        w = np.union1d(self._thinned(before.grid, target.is_plain), check.weighted.w)
        weight, plant = target.weight(w), target.plant.response(w)
        below, above = target.tolerance(kind, w)
        is_pin = target.is_pin and kind == "tolerance"
        strictness = weight / (Tuning.pin_tolerance * step * np.maximum(np.abs(plant), 1e-30) if is_pin else above)
        term = functools.partial(ErrorTerm, w, target.hard, is_pin=is_pin)
        if kind == "tolerance" or target.is_stop:
            factor, wanted = strictness * plant, strictness * target.response(w, before.delay)
            return term(lambda system: factor * system.response(w) - wanted, factor)

        def residual(system: Cascade) -> Reals:
            deviation = Deviation(system, target, before.delay).of(kind, w)
            return weight * deviation / np.where(deviation > 0, above, below)

        own = self._system.response(w) + 1e-100
        if kind == "gain_tolerance":
            return term(residual, strictness * np.abs(plant) * np.exp(-1j * np.angle(own)), "real")
        if kind == "phase_tolerance":
            return term(residual, -1j * strictness / own, "real")
        return term(residual, strictness, "slope")


def _goal_to_keep(record: Record, goal: Goal) -> Goal:
    """Return the goal, without the default cap unless the design was made under it. A saved one may not have been."""
    if goal.stated_cap is not None:
        return goal
    if isinstance(record.details.get(PEAKING_LIMIT), float) and (limited := goal.with_peaking_limit()):
        return limited
    has_cap = record.coefficients.taps is not None or record.is_pole_zero
    is_kept = gain_outside(record.coefficients.system, goal).highest < Tuning.cap_ignored * goal.cap
    return goal if has_cap and is_kept and record.method in _CAPPED_METHODS else goal.with_cap(math.inf)


def _point_term(residual: Residual, hard: bool) -> ErrorTerm:
    def counted(system: Cascade) -> Complexes:
        return residual.signed(system).clip(0) if residual.is_one_sided else residual.signed(system)

    none = np.zeros(residual.size)
    return ErrorTerm(none, hard, counted, none, is_pin=residual.is_pin, signed=residual.signed)
