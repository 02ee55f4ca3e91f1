"""What the searches need to know of FIR filters."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._filters.family import Estimate, Family
from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.mesh import Tuning
from phasewright._filters.fir.minimum_phase import is_gain_only
from phasewright._filters.fir.nonconvex import coarse_estimates
from phasewright._filters.fir.rows import Surrogate, is_convex
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._optim.search import DelaySurrogate, SizeSchedule, doubling
from phasewright._result import fitting_delay, scored_kinds
from phasewright._spec import Constraint, Goal, Takes
from phasewright._util.arrays import Reals
from phasewright._util.errors import Note, SpecError
from phasewright._util.units import decibels

# Which bulk delays are worth an FIR design.


def misfit_by_delay(goal: Goal, numtaps: int, level: float) -> Callable[[float], float]:
    """An r.m.s. error, by least squares. `level` is about the least error that is hoped for."""
    surrogate = Surrogate(goal, numtaps, 0.0, level)
    return functools.cache(lambda delay: surrogate.misfit(-delay * surrogate.w))


def delay_offsets(goal: Goal) -> Reals:
    """Across the pass bands: the bulk delay at which the filter's own delay would be zero."""
    bands = goal.typical.pass_bands
    offsets = [band.plant.group_delay(band.dense_grid) - band.group_delay(band.dense_grid, 0.0) for band in bands]
    return np.concatenate(offsets) if offsets else np.array([mask.arrival for mask in goal.masks] or [0], float)


def central_delay(goal: Goal, numtaps: int) -> float:
    """The bulk delay that puts the filter's own in the middle of its taps."""
    return (numtaps - 1) / 2 + float(np.percentile(delay_offsets(goal), [2, 98]).mean())


def plainest_delay(goal: Goal, numtaps: int) -> float:
    """Next to the central one."""
    centre, fraction = central_delay(goal, numtaps), _fraction(goal)
    return round(2 * centre) / 2 if fraction is None else math.ceil(centre - fraction - 0.5) + fraction


def scanned_delays(goal: Goal, numtaps: int) -> tuple[list[float], bool]:
    """Across the range, and whether the error may have a sharp notch at each.

    The filter's own delay runs over its taps; below a plant's delay it may even be negative.
    """
    (least, most), fraction = np.percentile(delay_offsets(goal), [2, 98]), _fraction(goal)
    first, last = math.floor(max(min(least, 0), least - numtaps)), math.ceil(most) + numtaps - 1
    stride = math.ceil((last - first + 1) / Tuning.scanned_delays * 2) / 2
    stride = stride if fraction is None and stride < 1 else math.ceil(stride)
    return (np.arange(first, last + stride, stride) + (fraction or 0.0)).round(9).tolist(), fraction is not None


def _fraction(goal: Goal) -> float | None:
    return 0.0 if goal.needs_whole_delay else natural_fraction(goal)


def natural_fraction(goal: Goal) -> float | None:
    """The fraction of a sample that the bulk delay must have, if a pass band reaches fs/2.

    There a real filter's response is real, and a complex one's is the same as at -fs/2.
    """

    def own_phases(w: float) -> list[float]:
        at = np.array([w])
        bands = [band for band in goal.typical.pass_bands if band.low <= w <= band.high and band.gain(at)[0] > 0]
        return [float(band.phase(at, 0.0)[0] - np.angle(band.plant.response(at)[0])) for band in bands]

    top = own_phases(np.pi)
    bottom = [-phase for phase in top] if goal.real_taps else own_phases(-np.pi)
    return round((top[0] - bottom[0]) / (2 * np.pi), 9) % 1 if top and bottom else None


# What the searches need to know of FIR filters.


class FirFamily(Family[Fir]):
    takes = Takes((Constraint,))  # Through their rows. The papers' methods take less.
    has_middle_tap = limits_peaking = True

    def __init__(
        self, method: Callable[[int, Goal, float], Outcome[Fir]], goal: Goal, longest: int, is_minimax: bool
    ) -> None:
        super().__init__(goal)
        self._method, self._longest = method, longest
        self._has_estimates = is_minimax and not is_gain_only(goal) and len(goal.plants) == 1 and not goal.others
        self._surrogate = functools.cache(self._new_surrogate)

    def run(self, size: int, delay: float) -> Outcome[Fir]:
        if self.goal.delay == "linear" and self.goal.needs_whole_delay and delay % 1:
            reason = f'delay = "linear" is {delay:g} here, and a mask with every needs a whole one. Add or drop a tap.'
            raise NoFilter(SpecError(reason), 1e50)
        return self._method(size, self.goal, delay)

    def tends_to_peak(self, size: int | None) -> bool:
        delay = self.goal.delay
        is_off_centre = isinstance(delay, float) and (size is None or abs(delay - self.middle_delay(size)) > size / 10)
        return (is_off_centre or delay == "lowest") and not is_gain_only(self.goal)

    def middle_delay(self, size: int) -> float:
        return round(central_delay(self.goal, size), 9)

    def coarse_estimates(self, size: int, delay: float) -> Iterator[Estimate]:
        return coarse_estimates(size, self.goal, delay) if self._has_estimates else iter(())

    def size_text(self, size: int) -> str:
        return f"{size:,} tap{'s' * (size > 1)}"

    def schedule(self) -> SizeSchedule:
        return length_schedule(self.goal, self._longest)

    def surrogate(self, size: int) -> DelaySurrogate:
        return self._surrogate(size)

    def best_delay(self, size: int, quick: bool = False) -> float:
        if isinstance(self.goal.delay, str) and self.goal.delay != "linear":
            plain = self.trial(size, delay := self._plainest(size))
            is_perfect = isinstance(plain.known, Outcome) and plain.known.status == "round-off"
            if is_perfect or is_gain_only(self.goal) or not (self.goal.pass_bands or self.goal.others):
                return delay
        return super().best_delay(size, quick)

    def settled(self, size: int | None) -> Outcome[Fir]:
        found = super().settled(size)
        return with_its_own_delay(found) if is_gain_only(self.goal) else found

    def _plainest(self, size: int) -> float:
        return 0.0 if is_gain_only(self.goal) else plainest_delay(self.goal, size)

    def _new_surrogate(self, size: int) -> DelaySurrogate:
        goal, plainest = self.goal, self._plainest(size)
        if is_gain_only(goal):
            return DelaySurrogate(plainest)
        # Least squares cannot see a free phase offset, or what a mask or a binding limit costs.
        is_rough, plain = not is_convex(goal) or bool(goal.others), self.trial(size, plainest)
        if not is_rough and isinstance(plain.outcome, Outcome):
            is_rough = plain.outcome.best.cap_ratio.highest > 0.99
        level = 1.0 if isinstance(plain.known, NoFilter) else plain.estimate.cost
        scan, has_notch = scanned_delays(goal, size)
        if not goal.pass_bands:
            return DelaySurrogate(plainest, scan, lambda delay: 1 + abs(delay - plainest), is_rough=True)
        misfit = misfit_by_delay(goal, size, max(level, 1e-9))
        return DelaySurrogate(plainest, scan, misfit, is_rough, reach=(0.02, 0.5) if has_notch else (0.5,))


def length_schedule(goal: Goal, longest: int) -> SizeSchedule:
    """The error never rises with the length. It may stall until the taps resolve each transition and the delay."""
    edges = {edge for band in goal.bands for edge in (band.low, band.high)}
    stops = [band for band in goal.bands if band.is_stop]
    widths = [high - low for low, high in goal.outside(goal.bands) if low in edges and high in edges]
    widths += [max(stop.low - band.high, band.low - stop.high) for stop in stops for band in goal.typical.pass_bands]
    tightest = 1.0
    for band in goal.bands:
        w = np.linspace(band.low, band.high, 16_385)
        if not band.is_pin:
            kinds = scored_kinds(band) or band.rms_kinds
            tightest = min(tightest, *(band.tolerance(kind, w)[0].min() for kind in kinds))
        rises = np.abs(np.diff(band.gain(w)))  # A curve may hold a transition. No length resolves a jump.
        if steepest := np.minimum(rises[1:], rises[:-1]).max():
            widths.append((w[1] - w[0]) * band.gain(w).max() / steepest)
    # By Kaiser's formula, linear phase takes fewer taps than half the decibels over the width.
    resolving = max(8 * math.pi, -decibels(tightest) / 2) / min((one for one in widths if one > 0), default=math.inf)
    centred = 2 * float(goal.delay - delay_offsets(goal).min()) if isinstance(goal.delay, float) else 0.0
    return SizeSchedule(doubling(Tuning.first_length, longest), hopeful=max(resolving, 2 * centred), natural=centred)


def with_its_own_delay(found: Outcome[Any]) -> Outcome[Any]:
    """A gain alone does not fix the delay, so report the one that came out."""
    best, asked = found.best, found.best.goal.delay
    delay = fitting_delay(best.coefficients.system, best.goal)
    if not isinstance(asked, float):
        return replace(found, best=replace(best, delay=float(np.round(delay)) + 0.0 if asked == "integer" else delay))
    finding = (
        f"delay = {asked:g} has no effect: with only a gain_tolerance the filter is minimum phase, and the delay is "
        f"about {delay:.3g}."
    )
    return found.noting(Note("delay", finding, "To hold it, add a phase_tolerance or a delay_tolerance."))
