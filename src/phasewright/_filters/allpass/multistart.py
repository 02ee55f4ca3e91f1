"""The best all-pass of one order, by multi-start: many starts are screened, a few refined, and two finished."""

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
from phasewright._filters.poles.descent import Descent, Stage, finished, leading
from phasewright._filters.poles.roots import clipped
from phasewright._spec import Goal
from phasewright._util.arrays import Complexes
from phasewright._util.progress import report_progress


class Effort(NamedTuple):
    starts: int
    refined: int
    tolerance: float = 5e-4  # Of the refining.


# A coarse estimate tells the search of the order where to look.
COARSE, QUICK, THOROUGH = Effort(3, 1, 1e-2), Effort(6, 2), Effort(32, 4)


class Tuning:
    budget = Effort(800, 200)  # Times the order.
    warm_damping = 0.2  # For a descent that sets out near its minimum.
    screening = Stage(10, 1e-2, is_surrogate=True, gives_up=1.3)
    surrogate = Stage(30, 2e-3, is_surrogate=True, gives_up=1.3)
    refining = Stage(25, THOROUGH.tolerance, warm_damping, gives_up=1.1)
    far_behind = 2.5  # Times the least error. Past this, a start is not refined.
    final_steps = 150
    extra_work = 12_000  # Steps times order, for a winner that is still improving.
    as_well = 1.01  # Errors within this factor count as equal.
    nested_order = 32  # Above this, a second search at a lower order would take too long.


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

        With a free delay they may be of a lower order. A coarse minimax design is left unfinished.
        """
        if self.iterations is not None:
            return self._limited(delay, self.iterations)
        leaders = self._leaders(delay, effort, near)
        if effort == COARSE and self.norm == "peak" and not (self.table.is_hard | self.table.is_pin).any():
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
        most = min(most, max(Tuning.budget.starts // self.order, 4))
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

    def _all_starts(self, delay: float | None, effort: Effort, near: Sequence[Point]) -> list[Point]:
        """The likeliest go first, since each may give up once it trails the best so far."""
        known = [one if delay is None else Point(one.poles, delay) for one in near if len(one.poles) == self.order]
        if effort == COARSE and near and self._picks_starts:
            return known or [*in_the_image_of(near[0], self.order, self.stretches, self.radius)]
        return [*known, *self._starts(delay, effort.starts)]

    def _leaders(self, delay: float | None, effort: Effort, near: Sequence[Point] = ()) -> list[Descent]:
        """Descend from every start by the surrogate norm, and from the best few by the true one."""
        problem, task, starts = self._problem(delay), f"order {self.order}", self._all_starts(delay, effort, near)
        count, far = min(effort.refined, Tuning.budget.refined // self.order + 1), Tuning.far_behind
        stages = [Tuning.screening, Tuning.surrogate, replace(Tuning.refining, tolerance=effort.tolerance)]
        if self.table.is_hard.any():  # The surrogate knows nothing of hard limits, so its ranking then says less.
            stages, far = [replace(stage, gives_up=math.inf) for stage in stages], math.inf
        screening, surrogate, refining = stages
        screened: list[Descent] = []
        for start in starts:
            report_progress(task, 0.4 * len(screened) / len(starts))
            screened.append(screening.run(problem, start, screened))
        minima: list[Descent] = []
        for one in leading(screened, 2 * count):
            if one.has_converged and (one.here.merit > surrogate.reach(minima) or effort == COARSE):
                minima.append(one)
            else:
                minima.append(replace(surrogate, damping=one.damping).run(problem, one.here.point, minima))
        report_progress(task, 0.6)
        for point in (one.here.point for one in leading(minima, 2) if delay is None):
            # At the origin an idle pole costs only delay, and the descent may find it a use.
            if (is_idle := idle(point.poles, self.stretches)).any():
                start = self._grown(Point(point.poles[~is_idle], point.delay), None)[0]
                minima.append(surrogate.run(problem, start, minima))
        report_progress(task, 0.7)
        return leading(refining.run_all(problem, (one.here.point for one in leading(minima, count, within=far))), 2)

    def _with_poles_reseated(self, descents: list[Descent]) -> list[Descent]:
        """Poles that do little in the gaps may do more in a band, at a longer delay than any descent would reach."""
        screening = replace(Tuning.screening, damping=Tuning.warm_damping)
        refining, least, gain = replace(Tuning.refining, gives_up=1), math.inf, math.log(Tuning.as_well)
        while (best := leading(descents, 1)[0]).here.merit < least - gain and not best.here.is_at_round_off:
            least, problem = best.here.merit, best.here.problem
            for start in reseated(best.here.point, self.stretches, self.radius):
                descents = [*descents, refining.run(problem, screening.run(problem, start).here.point, [best])]
                if descents[-1].here.merit < least - gain:
                    break
        return leading(descents, 2)

    def _final(self, leaders: list[Descent]) -> Outcome[AllPass]:
        report_progress(f"order {self.order}", 0.85)
        # With hard limits still soft, or peaks still unseen, the runner-up may yet win.
        merits = {one.here: one.here.problem.on_all_rows(one.here.point).merit for one in leaders}
        reach = min(merits.values()) + (0.2 if self.table.is_hard.any() else 0.03)
        found = cheapest(
            *(finished(self._filter_at, f.problem, f.point, Tuning.final_steps) for f in merits if merits[f] <= reach)
        )
        if found.ending != "stopped" or found.best.is_negligible:
            return found
        return cheapest(
            finished(self._filter_at, leaders[0].here.problem, found.best.point, Tuning.extra_work // self.order), found
        )

    def _no_worse_than_lower(
        self, delay: float | None, found: Outcome[AllPass], near: Sequence[Point] = ()
    ) -> Outcome[AllPass]:
        """If two orders less do as well, the starts have failed: grow that filter, which loses nothing by it."""
        if not 2 < self.order <= Tuning.nested_order or found.ending == "round-off":
            return found
        problem, below = self._problem(delay), replace(self, order=self.order - 2)
        # Near round-off any start may stall, so a failure two orders down could hide a better filter below it.
        if is_sound := not found.best.is_negligible:
            known = [problem.at(one) for one in near if below.order <= len(one.poles) < self.order]
            estimate = known[0] if known else below._leaders(delay, COARSE)[0].here
            if estimate.merit > math.log(Tuning.surrogate.gives_up * found.cost):
                return found
        lower = below._final(below._leaders(delay, THOROUGH))
        if is_sound and lower.cost > Tuning.as_well * found.cost:
            return found
        starts = self._grown(below._no_worse_than_lower(delay, lower).best.point, delay)[: 1 if delay is None else None]
        cold = Stage(Tuning.refining.steps, Tuning.refining.tolerance)
        return cheapest(found, self._final(cold.run_all(problem, starts)))

    def _from_hard_limits(self, delay: float | None) -> Outcome[AllPass]:
        """Keep the hard limits first, with no regard for the rest, and descend from there."""
        hard = MultiStart(self.goal, self.order, self.radius, "peak", hard_only=True).at(delay)
        firm = finished(
            self._filter_at, replace(self._problem(delay), penalty_weight=100.0), hard.best.point, Tuning.final_steps
        )
        return firm if firm.best.hard_ratio <= max(hard.best.hard_ratio, 1) else Outcome(hard.best, "stopped")

    def _limited(self, delay: float | None, steps: int) -> Outcome[AllPass]:
        """The paper's own procedure: the search sets out from the start as it is."""
        problem, figures = self._problem(delay), self._starts(delay, THOROUGH.starts)
        starts = sorted(figures, key=lambda start: problem.on_all_rows(start).merit)
        best = starts[: THOROUGH.refined if steps else 1]
        found = cheapest(*(finished(self._filter_at, problem, start, steps) for start in best))
        return found if steps else replace(found, ending="exact", details=found.details | figures[starts[0]])
