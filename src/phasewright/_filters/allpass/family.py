"""What the searches need to know of all-passes. The polarity is searched here too, whatever the method."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from phasewright._filters.allpass.bound import bound_for_polarity, certificate_of
from phasewright._filters.allpass.candidate import AllPass, cheapest
from phasewright._filters.allpass.multistart import COARSE, QUICK, THOROUGH, Effort, MultiStart
from phasewright._filters.allpass.starts import Demand, least_tolerable_delay
from phasewright._filters.family import Family
from phasewright._filters.outcome import Outcome
from phasewright._filters.poles import Point
from phasewright._filters.poles.roots import safe_radius
from phasewright._optim.search import DelaySurrogate, SizeSchedule, best_polarity
from phasewright._spec import Goal, Takes, Target

# A method at one order, with the gain 1 at DC. It takes a delay, or None for the best; filters near the answer; and
# how hard to try.
Designer: TypeAlias = Callable[[float | None, Sequence[Point], Effort], Outcome[AllPass]]

_SCAN = 8  # The error need not fall steadily with the delay, so a scan comes before the bisection.
_QUICK_ORDER = 40
_PROGRESS = 0.9  # The search of the order counts a step that leaves more than this share of the miss as fruitless.
_CONTENDER = 3.0  # A quick design within this factor of the other polarity's earns a thorough one.


class AllPassFamily(Family[AllPass]):
    """`orders` are the lowest and the highest that may be tried. `polarity` is None if it is free."""

    takes = Takes((Target,), 'an all-pass cannot take {}. Drop it, or use type = "fir", in Python fir().')

    def __init__(
        self, method: Callable[[int, Goal], Designer], goal: Goal, orders: tuple[int, int], polarity: int | None
    ) -> None:
        super().__init__(goal)
        self._orders, self._goals = orders, {1: goal, -1: goal.inverted()}
        self._polarities = [polarity] if polarity else likely_polarities(goal)
        self._designer = functools.cache(lambda order, polarity: method(order, self._goals[polarity]))
        self._found: list[AllPass] = []
        self._estimated: dict[int, Outcome[AllPass]] = {}
        self.free = functools.cache(self._free)

    def size_text(self, size: int) -> str:
        return f"order {size}"

    def run(self, size: int, delay: float) -> Outcome[AllPass]:
        if isinstance(self.goal.delay, float):
            return self._designed(size, delay, THOROUGH)
        apart = abs(delay - (free := self.free(size)).best.delay)
        effort = QUICK if apart > 1 or self.goal.delay == "lowest" else THOROUGH
        is_free = apart < 1e-9 and self.goal.delay != "integer"  # A whole delay must be exactly whole.
        return free if is_free else self._designed(size, delay, effort)

    def best_delay(self, size: int, quick: bool = False) -> float:
        """A free delay is one more unknown of the descent."""
        if self.goal.delay in ("auto", "lowest"):
            return self.free(size).best.delay
        return super().best_delay(size)

    def surrogate(self, size: int) -> DelaySurrogate:
        free = self.free(size).best.delay
        if self.goal.delay == "integer":
            return DelaySurrogate(float(round(free)))
        first, last = math.floor(10 * least_tolerable_delay(self.goal)), math.ceil(10 * free)
        return DelaySurrogate(free, [tenths / 10 for tenths in range(first, last, max((last - first) // _SCAN, 1))])

    def schedule(self) -> SizeSchedule:
        (lowest, highest), is_fixed = self._orders, isinstance(self.goal.delay, float)
        demands = [Demand.of(self._goals[polarity]) for polarity in self._polarities]
        delay = float(self.goal.delay) if is_fixed else demands[0].least_delay
        first = min(max(math.floor(min(one.least_order(delay) for one in demands)), lowest), highest)
        natural = round(demands[0].natural_order(delay))
        # At a fixed delay the error may dip at one or two orders only, and the odd ones may all be poor, or the even.
        near = {natural - 1, natural, natural + 1} if is_fixed and natural < 4 * first + 8 else set()
        # With a free delay the error falls steadily, so interpolation does the work of the first, close sizes.
        steps = range(16) if is_fixed else (0, 3, *range(5, 16))
        orders = {first + math.ceil(1.5**step) - 1 for step in steps} | {highest} | near
        rungs = sorted(order for order in orders if lowest <= order <= highest)
        return SizeSchedule(rungs, lowest, hopeful=max(*near, first, 8), look_below=2 if is_fixed else 1)

    def quick_error(self, size: int) -> float:
        """A coarse estimate that gains little on a lower order may have failed, so it is no ground for giving up."""
        if self.goal.delay not in ("auto", "lowest"):
            return super().quick_error(size)
        if size not in self._estimated:
            lower = min(
                (one.normalized_error for order, one in self._estimated.items() if order < size), default=math.inf
            )
            self._estimated[size] = self._designed(size, None, COARSE)
            if self._estimated[size].normalized_error > max(_PROGRESS * lower, 1):
                self._estimated[size] = self.free(size)
        return self._estimated[size].normalized_error

    def _free(self, order: int) -> Outcome[AllPass]:
        """A coarse estimate that met the tolerances is not given up for a filter that misses them."""
        found = self._designed(order, None, THOROUGH)
        estimated = self._estimated.get(order, found)
        return estimated if estimated.normalized_error <= 1 < found.normalized_error else found

    def _designed(self, order: int, delay: float | None, effort: Effort) -> Outcome[AllPass]:
        first, *others = self._polarities
        found = {first: self._with_polarity(first, order, delay, effort)}
        holder = found[first]
        for other in others:
            is_fixed = isinstance(self.goal.delay, float) and holder.best.keeps_limits
            if holder.ending == "round-off" or (
                is_fixed and bound_for_polarity(other, holder.best) >= holder.best.error
            ):
                continue
            found[other] = self._with_polarity(other, order, delay, min(effort, QUICK))
            if effort == THOROUGH and found[other].cost < _CONTENDER * holder.cost:
                found[other] = cheapest(found[other], self._with_polarity(other, order, delay, effort))
        best = found[best_polarity(lambda polarity: found[polarity].cost if polarity in found else math.inf)]
        if not isinstance(self.goal.delay, float):
            return best
        return replace(best, certificate=certificate_of(best.best, [one.best for one in found.values()]))

    def _with_polarity(self, polarity: int, order: int, delay: float | None, effort: Effort) -> Outcome[AllPass]:
        """A search for the delay sets out from the nearest filter so far that meets, or else the nearest.

        One for the order learns from the next lower order so far.
        """
        alike = [one for one in self._found if (len(one.poles), one.polarity) == (order, polarity)]
        alike.sort(key=lambda one: (not one.score.met, abs(one.delay - (delay or 0))))
        others = [one for one in self._found if one.polarity == polarity and len(one.poles) < order and delay is None]
        others.sort(key=lambda one: (-len(one.poles), one.error))
        found = self._designer(order, polarity)(delay, [one.point for one in alike[:1] + others[:1]], effort)
        if polarity < 0:
            found = replace(found, best=replace(found.best, goal=self.goal, polarity=-1))
        self._found.append(found.best)
        return found


def with_a_witness(found: Outcome[AllPass]) -> Outcome[AllPass]:
    """Only a minimax design alternates enough to bound the other polarity, so make one where that is all that lacks."""
    best, goal = found.best, found.best.goal
    if found.certificate or not isinstance(goal.delay, float) or len(best.poles) > _QUICK_ORDER:
        return found
    if not 0 < best.error < 2 * bound_for_polarity(best.polarity, best):
        return found
    multistart = MultiStart(goal.inverted() if best.polarity > 0 else goal, len(best.poles), safe_radius(None), "peak")
    witness = replace(multistart.at(best.delay, effort=QUICK).best, goal=goal, polarity=-best.polarity)
    return replace(found, certificate=certificate_of(best, [best, witness]))


def likely_polarities(goal: Goal) -> list[int]:
    """Those that are worth a design. No all-pass can turn the phase at DC, so a band that reaches there decides."""
    at_dc, bands = np.zeros(1), [band for band in goal.targets if band.fixes_phase]
    turns = [np.angle(band.plant.response(at_dc)[0]) - band.phase(at_dc, 0.0)[0] for band in bands if band.low == 0]
    if turns and (min(np.cos(turns)) > 0.99 or max(np.cos(turns)) < -0.99):
        return [round(np.cos(turns[0]))]
    return [1, -1] if bands else [1]
