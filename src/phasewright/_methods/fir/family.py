"""What the searches need to know of FIR filters."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._analysis import fitting_delay, scored_kinds
from phasewright._base.notes import Note
from phasewright._base.units import decibels
from phasewright._methods.family import Family
from phasewright._methods.fir.candidate import Fir
from phasewright._methods.fir.delay_scan import delay_offsets, misfit_by_delay, plainest_delay, scanned_delays
from phasewright._methods.fir.minimum_phase import is_gain_only
from phasewright._methods.fir.rows import is_convex
from phasewright._methods.fir.true_errors import sketches
from phasewright._methods.outcome import NoFilter, Outcome
from phasewright._methods.trial import Estimate
from phasewright._search import Guide, Ladder, doubling
from phasewright._spec import Goal

_FIRST = 8


class FirFamily(Family[Fir]):
    def __init__(
        self, method: Callable[[int, Goal, float], Outcome[Fir]], goal: Goal, longest: int, is_minimax: bool
    ) -> None:
        super().__init__(goal)
        self._method, self._longest = method, longest
        self._has_sketches = is_minimax and not is_gain_only(goal) and len(goal.plants) == 1 and not goal.masks
        self._guide = functools.cache(self._new_guide)

    def run(self, size: int, delay: float) -> Outcome[Fir]:
        return self._method(size, self.goal, delay)

    def sketches(self, size: int, delay: float) -> Iterator[Estimate]:
        return sketches(size, self.goal, delay) if self._has_sketches else iter(())

    def size_text(self, size: int) -> str:
        return f"{size:,} tap{'s' * (size > 1)}"

    def ladder(self) -> Ladder:
        return length_ladder(self.goal, self._longest)

    def guide(self, size: int) -> Guide:
        return self._guide(size)

    def best_delay(self, size: int, quick: bool = False) -> float:
        if isinstance(self.goal.delay, str):
            plain = self.trial(size, delay := self._plainest(size))
            is_perfect = isinstance(plain.known, Outcome) and plain.known.status == "round-off"
            if is_perfect or is_gain_only(self.goal) or not (self.goal.pass_bands or self.goal.masks):
                return delay
        return super().best_delay(size, quick)

    def settled(self, size: int | None) -> Outcome[Fir]:
        found = super().settled(size)
        return with_its_own_delay(found) if is_gain_only(self.goal) else found

    def _plainest(self, size: int) -> float:
        return 0.0 if is_gain_only(self.goal) else plainest_delay(self.goal, size)

    def _new_guide(self, size: int) -> Guide:
        goal, plainest = self.goal, self._plainest(size)
        if is_gain_only(goal):
            return Guide(plainest)
        # Least squares cannot see a free phase offset, or what a mask or a binding cap costs.
        is_rough, plain = not is_convex(goal) or bool(goal.masks), self.trial(size, plainest)
        if not is_rough and isinstance(plain.outcome, Outcome):
            is_rough = plain.outcome.best.cap_use.highest > 0.99
        level = 1.0 if isinstance(plain.known, NoFilter) else plain.estimate.cost
        scan, has_notch = scanned_delays(goal, size)
        if not goal.pass_bands:
            return Guide(plainest, scan, lambda delay: 1 + abs(delay - plainest), is_rough=True)
        misfit = misfit_by_delay(goal, size, max(level, 1e-9))
        return Guide(plainest, scan, misfit, is_rough, reach=(0.02, 0.5) if has_notch else (0.5,))


def length_ladder(goal: Goal, longest: int) -> Ladder:
    """The error never rises with the length. It may stall until the taps resolve each transition and the delay."""
    edges = {edge for band in goal.bands for edge in (band.low, band.high)}
    stops = [band for band in goal.bands if band.is_stop]
    widths = [high - low for low, high in goal.outside(goal.bands) if low in edges and high in edges]
    widths += [max(stop.low - band.high, band.low - stop.high) for stop in stops for band in goal.typical.pass_bands]
    tightest = 1.0
    for band in goal.bands:
        w = np.linspace(band.low, band.high, 16_385)
        if not band.is_pin:
            tightest = min(tightest, *(band.tolerance(kind, w)[0].min() for kind in scored_kinds(band)))
        rises = np.abs(np.diff(band.gain(w)))  # A curve may hold a transition. No length resolves a jump.
        if steepest := np.minimum(rises[1:], rises[:-1]).max():
            widths.append((w[1] - w[0]) * band.gain(w).max() / steepest)
    # By Kaiser's formula, linear phase takes fewer taps than half the decibels over the width.
    resolving = max(8 * math.pi, -decibels(tightest) / 2) / min((one for one in widths if one > 0), default=math.inf)
    centred = 2 * float(goal.delay - delay_offsets(goal).min()) if isinstance(goal.delay, float) else 0.0
    return Ladder(doubling(_FIRST, longest), hopeful=max(resolving, 2 * centred), natural=centred)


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
