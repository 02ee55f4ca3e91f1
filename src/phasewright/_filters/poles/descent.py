"""Levenberg-Marquardt descent from a start to the nearest minimum, and the stages of a multi-start that is built on it.

With the errors e and their Jacobian J, each step x minimises ‖e + J·x‖ + (damping·|x|)²/2, in the peak norm or the sum
of squares, within the poles' radius (Madsen, "An algorithm for minimax solution of overdetermined systems of non-linear
equations", 1975). That is a small least-squares problem with linear inequalities. Hard limits enter by an exact
penalty. The finish looks at every row of the table, raises that penalty until the limits hold, and closes the pins.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phasewright._filters.outcome import Filter, Outcome
from phasewright._filters.poles import HARD_MARGIN, DescentProblem, DescentResiduals, Point
from phasewright._result import Ending, squares_details
from phasewright._util.arrays import Complexes, Indices, Reals
from phasewright._util.progress import check_cancelled


class Tuning:
    """Of the descent. A merit is the logarithm of an error."""

    first_damping, least_damping, most_damping = 1.0, 1e-3, 1e5
    release = 6.0  # Divides the damping where a step promises too little to be worth trying.
    horizon = 4  # Times its promise: the most that is left to a descent whose steps shrink while they all succeed.
    corrections = 6  # Second-order corrections of one step, at most.
    patience = 8  # Steps over which progress is judged.
    same_merit = 2e-3  # Descents that end this close have most likely found the same minimum.
    curve_cost = 0.02  # Of changing the error curve. It keeps a minimax step well conditioned.
    step_exchanges = 6
    # The finish.
    final_tolerance = 1e-5
    final_exchanges = 10
    tightenings = 4  # Of a hard limit that is broken between the table's rows.
    penalty_weights = 15.0, 100.0, 1000.0
    pin_error = 1e-11  # A hundredth of what a pin may be off, as the sections round too.


@dataclass(frozen=True, eq=False)
class Descent:
    here: DescentResiduals
    has_converged: bool = False
    damping: float = Tuning.first_damping


def levenberg_marquardt(
    problem: DescentProblem,
    point: Point,
    steps: int,
    tolerance: float,
    damping: float = Tuning.first_damping,
    rival: float = math.inf,
) -> Descent:
    """Take up to `steps` steps. It has converged when a step gains less than the share `tolerance`.

    It counts as converged too if it slows down too soon to reach the merit `rival`.
    """
    here = problem.at(point)
    merits, has_failed, gain = [here.merit], False, 0.0
    for left in reversed(range(steps)):
        check_cancelled()
        if here.is_at_round_off or damping > Tuning.most_damping:
            return Descent(here, True)
        while True:  # A step that promises little may only be held back by the damping.
            x = damped_step(here, damping)
            predicted = here.errors + here.jacobian @ x
            promise = here.merit - here.merit_of(predicted)
            if not (is_last := abs(promise) < tolerance) or has_failed or damping <= Tuning.least_damping:
                break
            damping = max(damping / Tuning.release, Tuning.least_damping)
        if is_last or (promise < gain and here.merit - promise * (left if has_failed else Tuning.horizon) > rival):
            return Descent(here, True, damping)
        reached = problem.at(_corrected(here, here.moved(x), predicted, damping).point)
        gain = here.merit - reached.merit
        if gain > 0:
            here = reached
            merits.append(here.merit)
        if promise > 0 and gain > 0.6 * min(promise, 1):
            damping = max(damping / 2.5, Tuning.least_damping)
        elif gain <= 0.2 * min(abs(promise), 1):
            damping, has_failed = damping * (1.7 if gain > 0 else 3), True
        if (
            len(merits) > Tuning.patience
            and merits[-Tuning.patience - 1] - here.merit < 2 * Tuning.patience * tolerance
        ):
            return Descent(here, True)
    return Descent(here, here.is_at_round_off, damping)


@dataclass(frozen=True)
class Stage:
    """One stage of a multi-start. The early ones are short, and the best few of each go on to the next."""

    steps: int
    tolerance: float
    damping: float = Tuning.first_damping
    is_surrogate: bool = False  # Whether it descends on the surrogate norm, in place of the problem's own.
    gives_up: float = math.inf  # Times the rivals' least error. A descent that will end above that stops early.

    def run(self, problem: DescentProblem, start: Point, rivals: Sequence[Descent] = ()) -> Descent:
        problem = replace(problem, norm="surrogate") if self.is_surrogate else problem
        return levenberg_marquardt(problem, start, self.steps, self.tolerance, self.damping, self.reach(rivals))

    def run_all(self, problem: DescentProblem, starts: Iterable[Point]) -> list[Descent]:
        """Each has those before it as rivals, so give the likeliest first."""
        descents: list[Descent] = []
        for start in starts:
            descents.append(self.run(problem, start, descents))
        return descents

    def reach(self, rivals: Sequence[Descent]) -> float:
        """Return the merit that a descent must be able to reach."""
        return min((one.here.merit for one in rivals), default=math.inf) + math.log(self.gives_up)


def leading(descents: list[Descent], count: int, within: float = math.inf) -> list[Descent]:
    """The best few, with each minimum only once, and none whose error is over `within` times the least."""
    first, *others = sorted(descents, key=lambda one: one.here.merit)
    leaders = [first]
    for one in [] if first.here.is_at_round_off else others:
        if leaders[-1].here.merit + Tuning.same_merit < one.here.merit <= first.here.merit + math.log(within):
            leaders.append(one)
    return leaders[:count]


def _corrected(
    origin: DescentResiduals, moved: DescentResiduals, predicted: Complexes, damping: float
) -> DescentResiduals:
    """Pull a step that fell short back towards its predicted errors. This is what follows a curved valley."""
    enough = origin.merit - 0.7 * min(origin.merit - origin.merit_of(predicted), 1)
    weights = origin.importance / math.sqrt(len(predicted))
    best, miss = moved, math.inf
    for _ in range(Tuning.corrections):
        previous, miss = miss, float(np.linalg.norm(weights * (moved.errors - predicted)))
        if origin.merit_of(best.errors) <= enough or miss > 0.7 * previous:
            break
        moved = moved.moved(step_towards(moved, predicted, weights, damping / 10))
        best = min(best, moved, key=lambda here: origin.merit_of(here.errors))
    return best


def damped_step(here: DescentResiduals, damping: float) -> Reals:
    """The move x that minimises the predicted merit plus (damping × |x|)² / 2.

    Two more unknowns follow x: the soft peak as a share of the present one, and the logarithm of the hard excess.
    """
    problem, size = here.problem, here.jacobian.shape[1]
    soft, hard = here.levels(here.errors)
    hard = max(hard, 1)
    level = np.where(here.is_hard, hard * problem.hard_limit, soft)
    errors, jacobian, floor = here.errors / level, here.jacobian / level[:, None], np.minimum(here.floor / level, 1)
    is_peak = problem.norm == "peak"
    scale = np.full(len(errors), Tuning.curve_cost / math.sqrt(len(errors))) if is_peak else np.sqrt(here.masses)
    reach = here.reach(errors)
    if not is_peak:  # An error on the free side of a limit costs nothing.
        scale *= (reach > 0) | (errors == 0)
    factor, target = _factored(scale[:, None] * jacobian, -scale * errors * (not is_peak), damping)
    inverse = np.diag(np.append(np.zeros(size), [1, 1 / problem.penalty_weight]))
    inverse[:size, :size] = np.linalg.inv(factor)
    aim, limits = np.append(target, [0, 0]), _padded(here.limits, size + 2)
    if not (is_bounded := here.is_hard | is_peak).any():
        return _constrained(inverse, aim, limits, here.moves.room)[0][:size]

    # hypot(error, floor) is replaced by its tangent at the present level: slope × |error| + floor².
    slope = np.sqrt(1 - floor**2)
    spare = np.where(here.is_hard, 1 - math.log(hard), 0) - floor**2
    tops = here.local_maxima(np.hypot(reach, floor))
    chosen = np.unique(np.clip(np.concatenate([tops - 1, tops, tops + 1]), 0, len(errors) - 1))
    chosen = chosen[is_bounded[chosen]]
    signs, is_round = here.directions(errors, chosen), np.iscomplexobj(errors)
    predicted, pulls = errors, _likely_pulls(here, reach, chosen, hard) if is_round else np.empty(0)
    for exchange in range(Tuning.step_exchanges):
        if is_round:
            held = chosen[: len(pulls)][pulls > 0]
            across = _across(predicted[held], pulls[pulls > 0])
            rows, wanted = (across[:, None] * jacobian[held]).imag, -(across * errors[held]).imag
            bent, aim[:size] = _factored(np.concatenate([factor, rows]), np.append(target, wanted), 0)
            inverse[:size, :size] = np.linalg.inv(bent)
        signed, is_hard = signs.conj() * slope[chosen], here.is_hard[chosen]
        bounds = np.column_stack([(signed[:, None] * jacobian[chosen]).real, is_hard - 1.0, -1.0 * is_hard])
        room = np.append(here.moves.room, spare[chosen] - (signed * errors[chosen]).real)
        solution, pulls = _constrained(inverse, aim, np.concatenate([limits, bounds]), room)
        pulls = pulls[len(limits) :]
        predicted = errors + jacobian @ solution[:size]
        excess = slope * here.reach(predicted) - spare - np.where(here.is_hard, solution[-1], solution[-2])
        slack = np.where(here.is_hard, 0.01 / problem.penalty_weight**2, 0.1 * abs(1 - solution[-2])) + 1e-9
        tops = here.local_maxima(excess)
        if not (tops := tops[is_bounded[tops] & (excess[tops] > slack[tops])]).size and exchange >= is_round:
            break
        chosen, signs = np.append(chosen, tops), np.append(signs, here.directions(predicted, tops))
    return solution[:size]


def step_towards(here: DescentResiduals, errors: Complexes, weights: Reals, damping: float) -> Reals:
    """The damped move that brings the fit's errors closest to `errors`."""
    factor, aim = _factored(weights[:, None] * here.jacobian, weights * (errors - here.errors), damping)
    return _constrained(np.linalg.inv(factor), aim, _padded(here.limits, len(aim)), here.moves.room)[0]


def _likely_pulls(here: DescentResiduals, reach: Reals, chosen: Indices, hard: float) -> Reals:
    """Until the program has told how hard each bound pulls, the highest peaks share the load."""
    loads = np.where(here.is_hard[chosen], min(here.problem.penalty_weight**2 * math.log(hard), 10), 1)
    return np.minimum(reach[chosen], 1) ** 8 * loads / len(chosen)


def _across(errors: Complexes, pulls: Reals) -> Complexes:
    """Tangents hold a complex error within its circle. To slide along one costs Im(this × error)² / 2."""
    return np.exp(-1j * np.angle(errors)) * np.sqrt(pulls / np.maximum(np.abs(errors), 1e-9))


def _padded(matrix: Reals, columns: int) -> Reals:
    return np.concatenate([matrix, np.zeros((len(matrix), columns - matrix.shape[1]))], axis=1)


def _factored(matrix: Complexes, wanted: Complexes, damping: float) -> tuple[Reals, Reals]:
    """R and c such that |R x - c|² is |matrix @ x - wanted|² + |damping × x|², but for a constant."""
    size = matrix.shape[1]
    rows = np.column_stack([matrix, wanted])
    parts = [rows.real, rows.imag[rows.imag.any(axis=1)]] if np.iscomplexobj(rows) else [rows]
    stacked = np.concatenate([*parts, damping * np.eye(size, size + 1)])
    both = np.asarray(np.linalg.qr(stacked, mode="r"))
    return both[:size, :size], both[:size, size]


def _constrained(inverse: Reals, aim: Reals, bounds: Reals, room: Reals) -> tuple[Reals, Reals]:
    """Minimise |R x - aim| subject to bounds @ x <= room, given R's inverse. The multipliers follow x.

    The dual of this least-distance problem is non-negative least squares (Lawson and Hanson, chapter 23).
    """
    from scipy.optimize import nnls

    turned = bounds @ inverse
    shortfall = turned @ aim - room
    if not (shortfall > 0).any():
        return inverse @ aim, np.zeros(len(room))
    lengths = np.linalg.norm(turned, axis=1)
    distance = (shortfall / lengths).max()
    dual = np.concatenate([-turned.T, shortfall[None] / distance]) / lengths
    last = np.eye(1, len(dual), len(dual) - 1)[0]
    try:
        shares = nnls(dual, last, maxiter=10 * sum(dual.shape))[0]
    except RuntimeError:  # It cycled.
        shares = None
    if shares is None or not (residual := dual @ shares - last)[-1] < 0:
        return np.zeros(len(aim)), np.zeros(len(room))  # No move counts as a failed step, and more damping follows.
    return inverse @ (aim - distance * residual[:-1] / residual[-1]), -distance * shares / (lengths * residual[-1])


def finished(
    filter_at: Callable[[Point], Filter], problem: DescentProblem, point: Point, steps: int
) -> Outcome[Filter]:
    for _ in range(Tuning.tightenings):
        descent = _with_firm_limits(problem, point, steps)
        here = descent.here
        point = _pinned(problem, here.point) if problem.table.is_pin.any() and steps else here.point
        ending: Ending = "round-off" if here.is_at_round_off else "local" if descent.has_converged else "stopped"
        soft, hard = here.levels(here.errors)
        found = Outcome(filter_at(point), ending)
        if problem.norm == "squares":
            found = replace(found, details=squares_details(found.best.score), merit=soft)
        if not 0 < hard * problem.hard_limit <= 1 < found.best.hard_ratio < 2:
            break
        # A limit is broken between the table's rows, as a noisy measurement can make it.
        problem = replace(here.problem, hard_limit=problem.hard_limit * 0.999 / found.best.hard_ratio)
    return found


def _with_firm_limits(problem: DescentProblem, point: Point, steps: int) -> Descent:
    """Raise the penalty until its excess fits in the margin that the hard limits were given."""
    for weight in (weight for weight in Tuning.penalty_weights if weight >= problem.penalty_weight):
        descent = _on_every_row(replace(problem, penalty_weight=weight), point, steps)
        point = descent.here.point
        if descent.here.levels(descent.here.errors)[1] < 1 + HARD_MARGIN / 2:
            break
    return descent


def _on_every_row(problem: DescentProblem, point: Point, steps: int) -> Descent:
    """Descend, then look at the whole table for peaks that the descent did not see, and descend again."""
    for _ in range(Tuning.final_exchanges):
        descent = levenberg_marquardt(problem, point, steps, Tuning.final_tolerance)
        point, (soft, hard) = descent.here.point, descent.here.levels(descent.here.errors)
        whole = problem.on_all_rows(point)
        if whole.merit < descent.here.merit + 10 * Tuning.final_tolerance or descent.here.is_at_round_off:
            return descent
        shares = whole.sizes(whole.errors) / np.where(whole.is_hard, max(hard, 1), soft)
        tops = whole.local_maxima(shares)
        tops = tops[np.argsort(shares[tops])[-8 * (problem.table.order + 2) :]]
        problem.table.watch(tops[shares[tops] > 0.9])
    return Descent(whole, descent.has_converged and whole.merit < descent.here.merit + math.log(1.01))


def _pinned(problem: DescentProblem, point: Point) -> Point:
    """Newton's method on the pins alone. Those far along a decay barely feel the unknowns, and need less damping."""
    start = problem.at(point)
    is_pin = problem.table.is_pin[start.rows]
    weights = np.divide(1, problem.table.weight[start.rows], out=np.zeros(len(is_pin)), where=is_pin)

    def miss(here: DescentResiduals) -> float:
        return float(np.abs(here.errors * weights).max())

    best = start
    for damping in (1e-6, 1e-9):
        here = start
        for _ in range(5):
            here = min(here, here.moved(step_towards(here, np.zeros(len(weights)), weights, damping)), key=miss)
        if miss(best := min(best, here, key=miss)) < Tuning.pin_error:
            break
    return best.point
