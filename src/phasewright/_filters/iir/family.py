"""What the searches need to know of pole-zero filters."""

import bisect
import functools
import math
from dataclasses import replace

import numpy as np

from phasewright._filters.family import Family
from phasewright._filters.iir.candidate import Iir, is_gain_only
from phasewright._filters.iir.multistart import MultiStart
from phasewright._filters.iir.starts import likely_delays
from phasewright._filters.outcome import Outcome
from phasewright._filters.poles import Norm, Point
from phasewright._optim.search import DelaySurrogate, SizeSchedule
from phasewright._spec import GainCap, Goal, RmsTarget, Takes, Target, TimeTarget
from phasewright._util.errors import Note, SpecError

MAX_SEARCHED_ORDER = 48
_RUNGS = (2, 4, 6, 9, 13, 18, 25, 34, MAX_SEARCHED_ORDER)
_SCAN = 8  # The error need not fall steadily with the delay, so a scan comes before the bisection.


class IirFamily(Family[Iir]):
    """`zeros` is None for as many as there are poles."""

    takes = Takes(
        (Target, RmsTarget, TimeTarget, GainCap), 'a pole-zero filter cannot take {}. Drop it, or use type = "fir".'
    )
    limits_peaking = True

    def __init__(self, goal: Goal, zeros: int | None, radius: float, norm: Norm) -> None:
        super().__init__(goal)
        for band in goal.bands:  # The descent lowers a peak or an integral, and cannot limit an integral.
            if band.has_rms and (band.hard or norm == "peak"):
                raise SpecError(
                    f"band {band.number}: a pole-zero filter takes an rms_tolerance only with "
                    'method = "least-squares", and not in a hard band. Change that, or use type = "fir".'
                )
        self._zeros, self._radius, self._norm = zeros, radius, norm
        self._found: list[Outcome[Iir]] = []
        self._has_no_delay = is_gain_only(goal) or not (goal.pass_bands or goal.masks)
        self.free = functools.cache(lambda order: self.designed(order, None, quick=False))

    def tends_to_peak(self, size: int | None) -> bool:
        return not self._has_no_delay

    def size_text(self, size: int) -> str:
        return f"order {size}"

    def multistart(self, order: int, delay: float | None) -> MultiStart:
        """Masks are read at whole samples, so a descent on the delay must do without them."""
        goal = self.goal.without_masks() if delay is None else self.goal
        return MultiStart(goal, order, self._zeros_of(order), self._radius, self._norm, delay)

    def designed(self, order: int, delay: float | None, quick: bool) -> Outcome[Iir]:
        found = self.multistart(order, delay).run(self._near(order, delay), quick)
        self._found.append(found)
        return found

    def run(self, size: int, delay: float) -> Outcome[Iir]:
        if isinstance(self.goal.delay, float) or self._has_no_delay:
            return self.designed(size, delay, quick=False)
        if not self.goal.masks and abs(delay - (free := self.free(size)).best.delay) < 1e-9:
            return free
        return self.designed(size, delay, quick=True)

    def best_delay(self, size: int, quick: bool = False) -> float:
        if self._has_no_delay and isinstance(self.goal.delay, str):
            return 0.0
        if self.goal.delay in ("auto", "lowest") and not self.goal.masks:  # It is one more unknown of the descent.
            return self.free(size).best.delay
        return super().best_delay(size, quick)

    def surrogate(self, size: int) -> DelaySurrogate:
        goal = self.goal
        if self._has_no_delay:
            return DelaySurrogate(0.0)
        scan = likely_delays(goal, size, self._zeros_of(size))
        has_own = goal.pass_bands and not is_gain_only(goal.without_masks())
        best = self.free(size).best.delay if has_own else scan[len(scan) // 3]
        if goal.delay == "lowest" and not goal.masks:
            first, last = math.floor(10 * min(scan[0], best)) - 1, math.ceil(10 * best)
            return DelaySurrogate(best, [tenths / 10 for tenths in range(first, last, max((last - first) // _SCAN, 1))])
        # A mask that ends before the input starts would hold no sample.
        least = max((math.ceil(-mask.last) for mask in goal.masks if math.isfinite(mask.last)), default=-math.inf)
        whole = np.unique(np.maximum(np.rint(scan), least)).tolist()
        return DelaySurrogate(float(max(round(best), least)), whole, is_rough=bool(goal.masks))

    def schedule(self) -> SizeSchedule:
        return SizeSchedule(_RUNGS, hopeful=_RUNGS[3])

    def settled(self, size: int | None) -> Outcome[Iir]:
        """A search of the delay makes quick designs, so the one that it picks is made again."""
        found = super().settled(size)
        order, delay = found.best.size, found.best.delay
        if (
            isinstance(self.goal.delay, str)
            and not self._has_no_delay
            and (self.goal.masks or self.goal.delay != "auto")
        ):
            again = self.designed(order, delay, quick=False)
            if again.cost < found.cost and again.best.score.met >= found.best.score.met:
                found = replace(again, notes=found.notes)
        if size and found.ending == "round-off":
            return self._without_spare_poles(found)
        return found if found.status == "optimal" else self.multistart(order, delay).proved(found)

    def _without_spare_poles(self, exact: Outcome[Iir]) -> Outcome[Iir]:
        """Zeros would cancel them, and rounding would undo that."""
        lower = functools.cache(lambda order: self.multistart(order, exact.best.delay).run(quick=True))
        orders = range(1, exact.best.size)
        if not orders or lower(orders[-1]).ending != "round-off":
            return exact
        least = 1 + bisect.bisect_left(orders, True, key=lambda order: lower(order).ending == "round-off")
        if lower(least).normalized_error > max(exact.normalized_error, 1) or not lower(least).best.keeps_limits:
            return exact
        return lower(least).noting(*exact.notes, Note("size", f"Order {least} fits to round-off, so no more is used."))

    def _zeros_of(self, order: int) -> int:
        return order if self._zeros is None else self._zeros

    def _near(self, order: int, delay: float | None) -> list[Point]:
        """Of the filters so far with no more poles: the highest order, and then the nearest delay."""
        points = [one.best.point for one in sorted(self._found, key=lambda one: one.cost)]
        points = [point for point in points if len(point.poles) <= order]
        return sorted(points, key=lambda one: (-len(one.poles), 0 if delay is None else abs(one.delay - delay)))[:1]
