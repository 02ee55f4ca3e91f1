"""From a promising point to a measured filter: every row of the table, firm limits, and exact pins."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasewright._analysis import squares_details
from phasewright._methods.outcome import Filter, Outcome
from phasewright._methods.poles.descent import Descent, descend
from phasewright._methods.poles.residuals import HARD_MARGIN, Point, Problem, Residuals
from phasewright._methods.poles.step import step_towards
from phasewright._record import Ending

_TOLERANCE = 1e-5
_CLOSED = 1e-11  # A hundredth of what a pin may be off, as the sections round too.
_MAX_EXCHANGES = 10
_MAX_TIGHTENINGS = 4
_FIRMNESSES = (15.0, 100.0, 1000.0)


def finished(filter_at: Callable[[Point], Filter], problem: Problem, point: Point, steps: int) -> Outcome[Filter]:
    for _ in range(_MAX_TIGHTENINGS):
        descent = _with_firm_limits(problem, point, steps)
        here = descent.here
        point = _pinned(problem, here.point) if problem.table.is_pin.any() and steps else here.point
        ending: Ending = "round-off" if here.is_at_round_off else "local" if descent.has_converged else "stopped"
        soft, hard = here.levels(here.errors)
        found = Outcome(filter_at(point), ending)
        if problem.norm == "squares":
            found = replace(found, details=squares_details(found.best.score), merit=soft)
        if not 0 < hard * problem.hard_limit <= 1 < found.best.hard_use < 2:
            break
        # A limit is broken between the table's rows, as a noisy measurement can make it.
        problem = replace(here.problem, hard_limit=problem.hard_limit * 0.999 / found.best.hard_use)
    return found


def _with_firm_limits(problem: Problem, point: Point, steps: int) -> Descent:
    """Raise the penalty until its excess fits in the margin that the hard limits were given."""
    for firmness in (firmness for firmness in _FIRMNESSES if firmness >= problem.firmness):
        descent = _on_every_row(replace(problem, firmness=firmness), point, steps)
        point = descent.here.point
        if descent.here.levels(descent.here.errors)[1] < 1 + HARD_MARGIN / 2:
            break
    return descent


def _on_every_row(problem: Problem, point: Point, steps: int) -> Descent:
    """Descend, then look at the whole table for peaks that the descent did not see, and descend again."""
    for _ in range(_MAX_EXCHANGES):
        descent = descend(problem, point, steps, _TOLERANCE)
        point, (soft, hard) = descent.here.point, descent.here.levels(descent.here.errors)
        whole = problem.on_all_rows(point)
        if whole.merit < descent.here.merit + 10 * _TOLERANCE or descent.here.is_at_round_off:
            return descent
        shares = whole.sizes(whole.errors) / np.where(whole.is_hard, max(hard, 1), soft)
        tops = whole.summits(shares)
        tops = tops[np.argsort(shares[tops])[-8 * (problem.table.order + 2) :]]
        problem.table.watch(tops[shares[tops] > 0.9])
    return Descent(whole, descent.has_converged and whole.merit < descent.here.merit + math.log(1.01))


def _pinned(problem: Problem, point: Point) -> Point:
    """Newton's method on the pins alone. Those far along a decay barely feel the unknowns, and need less damping."""
    start = problem.at(point)
    is_pin = problem.table.is_pin[start.rows]
    weights = np.divide(1, problem.table.weight[start.rows], out=np.zeros(len(is_pin)), where=is_pin)

    def miss(here: Residuals) -> float:
        return float(np.abs(here.errors * weights).max())

    best = start
    for damping in (1e-6, 1e-9):
        here = start
        for _ in range(5):
            here = min(here, here.moved(step_towards(here, np.zeros(len(weights)), weights, damping)), key=miss)
        if miss(best := min(best, here, key=miss)) < _CLOSED:
            break
    return best.point
