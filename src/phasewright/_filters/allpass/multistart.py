"""The best all-pass of one order: a race between many starts, of which a few are finished."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._filters.allpass.candidate import AllPass, cheapest
from phasewright._filters.allpass.residuals import AllPassProblem, AllPassTable, band_lags
from phasewright._filters.allpass.starts import (
    Stretch,
    fitting_delay,
    grown,
    idle,
    in_the_image_of,
    plans,
    reseated,
    spread_poles,
    stretches_of,
    tangent_start,
)
from phasewright._filters.outcome import Outcome
from phasewright._filters.poles import Norm, Point
from phasewright._filters.poles.descent import Descent, behind, finished, leading, levenberg_marquardt
from phasewright._filters.poles.roots import clipped
from phasewright._spec import Goal
from phasewright._util.arrays import Complexes
from phasewright._util.progress import report_progress


class Effort(NamedTuple):
    starts: int
    finalists: int
    tolerance: float = 5e-4  # Of a finalist's descent.


# A glance tells the search of the order where to look.
GLANCE, QUICK, THOROUGH = Effort(3, 1, 1e-2), Effort(6, 2), Effort(32, 4)
_BUDGET = Effort(800, 200)  # Times the order.
# The steps and the tolerance of each round.
_OPENING, _GUIDED = (10, 1e-2), (30, 2e-3)
_HEAT_STEPS, _FINAL_STEPS = 25, 150
_EXTRA_WORK = 12_000  # Steps times order, for a winner that is still improving.
_AS_WELL = 1.01
# Times the least error. A finalist may still gain the first in the finish, and a guided descent the second in the
# true norm. Past the third, a start is out of the race.
_CLOSE_BEHIND, _WELL_BEHIND, _FAR_BEHIND = 1.1, 1.3, 2.5
_WARM = 0.2  # The first damping of a descent that sets out near its minimum.
_LADDER_ORDER = 32  # Above this, a second search at a lower order would take too long.


@dataclass(frozen=True, eq=False)
class MultiStart:
    """`start` names the starts or gives the poles of one. `iterations` limits the steps from each."""

    goal: Goal
    order: int
    radius: float
    norm: Norm
    start: str | Complexes = "auto"
    iterations: int | None = None
    hard_only: bool = False

    @cached_property
    def table(self) -> AllPassTable:
        targets = [target for target in self.goal.targets if target.hard or not self.hard_only]
        return AllPassTable(band_lags(targets, self.order), self.order)

    @cached_property
    def stretches(self) -> list[Stretch]:
        return stretches_of(self.table.bands)

    def at(self, delay: float | None, near: Sequence[Point] = (), effort: Effort = THOROUGH) -> Outcome[AllPass]:
        """With this bulk delay, or the best one for None. Filters `near` the answer join the starts.

        With a free delay they may be of a lower order. A glance at the peak error leaves its winner unfinished.
        """
        if self.iterations is not None:
            return self._limited(delay, self.iterations)
        leaders = self._heats(delay, effort, near)
        if effort == GLANCE and self.norm == "peak" and not (self.table.is_hard | self.table.is_pin).any():
            return Outcome(self._filter_at(leaders[0].here.point), "stopped")
        if delay is None and effort == THOROUGH and self._picks_starts:
            leaders = self._with_poles_reseated(leaders)
        found = self._final(leaders)
        if effort == THOROUGH and self._picks_starts:
            found = self._no_worse_than_lower(delay, found, near)
        if not found.best.keeps_limits and self.table.is_hard.any():
            found = cheapest(found, self._from_hard_limits(delay))
        return found

    @property
    def _picks_starts(self) -> bool:
        return isinstance(self.start, str) and self.start == "auto"

    def _filter_at(self, point: Point) -> AllPass:
        return AllPass(self.goal, point.poles, point.delay)

    def _problem(self, delay: float | None) -> AllPassProblem:
        return AllPassProblem(self.table, self.radius, delay is None, self.norm)

    def _starts(self, delay: float | None, most: int) -> dict[Point, dict[str, float]]:
        """Each with the figures that its construction gives."""
        if not isinstance(self.start, str):
            poles = clipped(self.start, self.radius)
            given = Point(poles, fitting_delay(poles, self.stretches) if delay is None else delay)
            return {start: {} for start in self._grown(given, delay)}
        chosen = plans(self.stretches, self.order, delay)
        most = min(most, max(_BUDGET.starts // self.order, 4))
        if len(chosen) > most:
            chosen = [chosen[int(index)] for index in np.linspace(0, len(chosen), most, endpoint=False)]
        if self.start != "auto":
            return dict(tangent_start(self.start, self.table.bands, plan, self.order, self.radius) for plan in chosen)
        both = 2 * len(chosen) <= most and delay is not None
        starts: dict[Point, dict[str, float]] = {
            spread_poles(plan, self.order, self.radius, from_dc): {}
            for index, plan in enumerate(chosen)
            for from_dc in ((False, True) if both else (index % 2 == 1,))
        }
        for kind in ("gauss", "chebyshev") if self.norm == "squares" else ():
            starts.update(tangent_start(kind, self.table.bands, plan, self.order, self.radius) for plan in chosen[:3])
        return starts

    def _grown(self, point: Point, delay: float | None) -> list[Point]:
        return grown(point, self.order, self.stretches, self.radius, delay is None)

    def _entrants(self, delay: float | None, effort: Effort, near: Sequence[Point]) -> list[Point]:
        """The likeliest go first, since each may give up once it trails the best so far."""
        known = [one if delay is None else Point(one.poles, delay) for one in near if len(one.poles) == self.order]
        if effort == GLANCE and near and self._picks_starts:
            return known or [*in_the_image_of(near[0], self.order, self.stretches, self.radius)]
        return [*known, *self._starts(delay, effort.starts)]

    def _heats(self, delay: float | None, effort: Effort, near: Sequence[Point] = ()) -> list[Descent]:
        """Descend from every start by the guide, and from the leaders by the true norm."""
        problem, task, starts = self._problem(delay), f"order {self.order}", self._entrants(delay, effort, near)
        surrogate, finalists = (
            replace(problem, norm="guide"),
            min(effort.finalists, _BUDGET.finalists // self.order + 1),
        )
        # The guide knows nothing of hard limits, so with them its ranking says less.
        close, well, far = [math.inf] * 3 if self.table.is_hard.any() else (_CLOSE_BEHIND, _WELL_BEHIND, _FAR_BEHIND)
        opened: list[Descent] = []
        for start in starts:
            report_progress(task, 0.4 * len(opened) / len(starts))
            opened.append(levenberg_marquardt(surrogate, start, *_OPENING, rival=behind(opened, well)))
        field: list[Descent] = []
        for one in leading(opened, 2 * finalists):
            is_done = one.has_converged and (one.here.merit > behind(field, well) or effort == GLANCE)
            field.append(
                one
                if is_done
                else levenberg_marquardt(surrogate, one.here.point, *_GUIDED, one.damping, behind(field, well))
            )
        report_progress(task, 0.6)
        for point in (one.here.point for one in leading(field, 2) if delay is None):
            # At the origin an idle pole costs only delay, and the descent may find it a use.
            if (is_idle := idle(point.poles, self.stretches)).any():
                start = self._grown(Point(point.poles[~is_idle], point.delay), None)[0]
                field.append(levenberg_marquardt(surrogate, start, *_GUIDED, rival=behind(field, well)))
        report_progress(task, 0.7)
        heats: list[Descent] = []
        for one in leading(field, finalists, within=far):
            heats.append(
                levenberg_marquardt(problem, one.here.point, _HEAT_STEPS, effort.tolerance, _WARM, behind(heats, close))
            )
        return leading(heats, 2)

    def _with_poles_reseated(self, heats: list[Descent]) -> list[Descent]:
        """Poles that do little in the gaps may do more in a band, at a longer delay than any descent would reach."""
        least = math.inf
        while (best := leading(heats, 1)[0].here).merit < least - math.log(_AS_WELL) and not best.is_at_round_off:
            least, surrogate = best.merit, replace(best.problem, norm="guide")
            for start in reseated(best.point, self.stretches, self.radius):
                guided = levenberg_marquardt(surrogate, start, *_OPENING, _WARM).here.point
                heats = [
                    *heats,
                    levenberg_marquardt(best.problem, guided, _HEAT_STEPS, THOROUGH.tolerance, _WARM, least),
                ]
                if heats[-1].here.merit < least - math.log(_AS_WELL):
                    break
        return leading(heats, 2)

    def _final(self, leaders: list[Descent]) -> Outcome[AllPass]:
        report_progress(f"order {self.order}", 0.85)
        # With hard limits still soft, or peaks still unseen, the runner-up may yet win.
        merits = {one.here: one.here.problem.on_all_rows(one.here.point).merit for one in leaders}
        reach = min(merits.values()) + (0.2 if self.table.is_hard.any() else 0.03)
        found = cheapest(
            *(finished(self._filter_at, f.problem, f.point, _FINAL_STEPS) for f in merits if merits[f] <= reach)
        )
        if found.ending != "stopped" or found.best.is_negligible:
            return found
        return cheapest(
            finished(self._filter_at, leaders[0].here.problem, found.best.point, _EXTRA_WORK // self.order), found
        )

    def _no_worse_than_lower(
        self, delay: float | None, found: Outcome[AllPass], near: Sequence[Point] = ()
    ) -> Outcome[AllPass]:
        """If two orders less do as well, the starts have failed: grow that filter, which loses nothing by it."""
        if not 2 < self.order <= _LADDER_ORDER or found.ending == "round-off":
            return found
        problem, below = self._problem(delay), replace(self, order=self.order - 2)
        # Near round-off any start may stall, so a failure one rung down could hide a better filter below it.
        if is_sound := not found.best.is_negligible:
            known = [problem.at(one) for one in near if below.order <= len(one.poles) < self.order]
            glimpse = known[0] if known else below._heats(delay, GLANCE)[0].here
            if glimpse.merit > math.log(_WELL_BEHIND * found.cost):
                return found
        lower = below._final(below._heats(delay, THOROUGH))
        if is_sound and lower.cost > _AS_WELL * found.cost:
            return found
        starts = self._grown(below._no_worse_than_lower(delay, lower).best.point, delay)[: 1 if delay is None else None]
        heats = [levenberg_marquardt(problem, start, _HEAT_STEPS, THOROUGH.tolerance) for start in starts]
        return cheapest(found, self._final(heats))

    def _from_hard_limits(self, delay: float | None) -> Outcome[AllPass]:
        """Keep the hard limits first, with no regard for the rest, and descend from there."""
        hard = MultiStart(self.goal, self.order, self.radius, "peak", hard_only=True).at(delay)
        firm = finished(
            self._filter_at, replace(self._problem(delay), penalty_weight=100.0), hard.best.point, _FINAL_STEPS
        )
        return firm if firm.best.hard_ratio <= max(hard.best.hard_ratio, 1) else Outcome(hard.best, "stopped")

    def _limited(self, delay: float | None, steps: int) -> Outcome[AllPass]:
        """The paper's own procedure: the search sets out from the start as it is."""
        problem, figures = self._problem(delay), self._starts(delay, THOROUGH.starts)
        starts = sorted(figures, key=lambda start: problem.on_all_rows(start).merit)
        finalists = starts[: THOROUGH.finalists if steps else 1]
        found = cheapest(*(finished(self._filter_at, problem, start, steps) for start in finalists))
        return found if steps else replace(found, ending="exact", details=found.details | figures[starts[0]])
