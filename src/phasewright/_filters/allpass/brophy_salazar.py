"""Section II of Brophy and Salazar, "Two Design Techniques for Digital Phase Networks" (1975).

The tangent of the denominator's phase is a ratio R/S of linear forms, so its minimax fit is found by differential
correction: one linear program a round, to which a linear condition for stability can be added.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasewright._filters.allpass.candidate import AllPass
from phasewright._filters.allpass.family import Designer
from phasewright._filters.allpass.residuals import band_lags, evenly_sampled
from phasewright._filters.allpass.starts import POINTS_PER_ORDER, denominator_phase, residual_rows
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._filters.poles.roots import safe_radius
from phasewright._result import Ending
from phasewright._spec import Goal
from phasewright._util.arrays import EPSILON, Reals
from phasewright._util.errors import Note, SpecError
from phasewright._util.progress import report_progress

STABILITIES = ("positive-real", "monotone", "none")
MAX_PROGRAM_ORDER = 100

_MARGIN = 1e-3  # By which a stability constraint is kept.
_MAX_PROGRAMS = 60
_MAX_PREWARPS = 6
_TOLERANCE = 1e-6
_COSTLY = 3.0


@dataclass(frozen=True, eq=False)
class _Tangents:
    """Minimise the largest weight × |tan(phase) - R/S|, with limits @ q >= 0 on the denominator q."""

    w: Reals
    phase: Reals
    weight: Reals
    limits: Reals

    @property
    def order(self) -> int:
        return self.limits.shape[1] - 1

    def solved(self, q: Reals) -> tuple[Reals, float, int, Ending]:
        """From q: the best denominator, its error, the number of programs, and how it ended."""
        residuals = self.weight[:, None] * residual_rows(self.w, self.phase, self.order)
        cosines = np.cos(np.outer(self.w, np.arange(self.order + 1)))

        def error_of(q: Reals) -> float:
            return float(np.abs(residuals @ q / (cosines @ q)).max()) if (cosines @ q > 0).all() else np.inf

        for programs in range(_MAX_PROGRAMS):
            report_progress(f"order {self.order}", programs / (programs + 5))
            error = error_of(q)
            if error <= 20 * EPSILON * (np.abs(residuals) @ np.abs(q) / (cosines @ q)).max():
                return q, error, programs, "round-off"
            step = _correction(residuals / error, cosines, self.limits, q)
            if step is None:
                break
            if (reached := error_of(q + step)) > error * (1 - _TOLERANCE):
                return q + step * (reached < error), min(reached, error), programs + 1, "exact"
            q = q + step
        return q, error_of(q), programs + 1, "stopped"


def brophy_salazar(
    order: int,
    goal: Goal,
    max_radius: float | None = None,
    stability: str = "positive-real",
    grid_points: int | None = None,
    prewarp: bool = False,
) -> Designer:
    delay, radius = _fixed_delay(goal), safe_radius(max_radius)
    return lambda *_: _fitted(order, goal, delay, radius, stability, grid_points, prewarp)


def _unusable(message: str) -> NoFilter:
    return NoFilter(SpecError(message), math.inf)


def _fitted(
    order: int, goal: Goal, delay: float, radius: float, stability: str, grid_points: int | None, prewarp: bool
) -> Outcome[AllPass]:
    parts = []
    for band in evenly_sampled(band_lags(goal.targets, order), grid_points or POINTS_PER_ORDER * order + 1):
        phase = denominator_phase(band.w, band.lag + delay * band.w, order)
        phase -= np.pi * round((phase.max() + phase.min()) / (2 * np.pi))
        if np.abs(phase).max() >= np.pi / 2 - 1e-6:
            raise _unusable(
                f'method = "brophy-salazar" cannot fit band {band.target.number} at order {order}: the phase strays '
                f"half a turn from a delay of {order} samples, where its tangent is infinite. Use an order near the "
                f'group delay that is wanted, {np.mean(band.delay) + delay:.4g} samples, or method = "minimax".'
            )
        parts.append((band.w, phase, np.max([band.weight(kind) for kind in band.kinds], axis=0)))
    w, phase, weight = map(np.concatenate, zip(*parts, strict=True))
    tangents = _Tangents(w, phase, weight, _limits(stability, order, radius))

    found = _designed(goal, tangents, prewarp)
    if (reached := _radius(found)) > radius:
        other = " or ".join(f'"{name}"' for name in STABILITIES[:2] if name != stability)
        problem = "is unstable" if reached >= 1 else "exceeds max_radius"
        raise _unusable(
            f'with stability = "{stability}" the best fit {problem}: a pole has the radius {reached:.6g}. '
            f'Use stability = {other}, or method = "minimax".'
        )
    if stability == "none" or (tangents.limits @ np.poly(found.best.poles).real).min() > _MARGIN:
        return found
    free = _designed(goal, replace(tangents, limits=_limits("none", order, radius)), prewarp)
    if _radius(free) > radius or found.cost <= _COSTLY * free.cost or found.best.is_negligible:
        return found
    cost = f'stability = "{stability}" is costly here: with "none" the filter is stable too, and its error is'
    return replace(
        found, notes=(Note("poles", f"{cost} {free.cost:.3g} instead of {found.cost:.3g}.", is_warning=True),)
    )


def _fixed_delay(goal: Goal) -> float:
    """Refuses what the paper's programs cannot express."""
    if len(goal.plants) > 1:
        raise SpecError('method = "brophy-salazar" fits one plant. For several, use method = "minimax".')
    for band in goal.targets:
        if band.hard or "delay_tolerance" in band.stated:
            raise SpecError(
                f'band {band.number}: method = "brophy-salazar" fits the phase, and takes no '
                f'{"hard limits" if band.hard else "delay_tolerance"}. Use method = "minimax".'
            )
    if not isinstance(goal.delay, float):
        raise SpecError(
            f'method = "brophy-salazar" needs a fixed delay, not "{goal.delay}". Set delay to a number of samples near '
            'the order, or use method = "minimax".'
        )
    return goal.delay


def _designed(goal: Goal, tangents: _Tangents, prewarp: bool) -> Outcome[AllPass]:
    q, error, programs, ending = tangents.solved(np.eye(1, tangents.order + 1)[0])
    for _ in range(_MAX_PREWARPS * prewarp):
        # tan a - tan b = sin(a - b) / (cos a · cos b), so this weight turns the tangent's error into the phase's.
        reached = np.angle(np.polyval(q[::-1], np.exp(-1j * tangents.w)))
        warp = np.cos(tangents.phase) * np.cos(reached) / np.sinc((tangents.phase - reached) / np.pi)
        previous, (q, error, more, ending) = error, replace(tangents, weight=tangents.weight * warp).solved(q)
        programs += more
        if abs(error - previous) <= 1e-4 * error:
            break
    details = {"tangent_error": error, "linear_programs": programs, "grid_points": len(tangents.w)}
    return Outcome(AllPass(goal, np.roots(q).astype(complex), float(goal.delay)), ending, details=details)


def _radius(found: Outcome[AllPass]) -> float:
    return float(np.abs(found.best.poles).max())


def _limits(stability: str, order: int, radius: float) -> Reals:
    """The paper's conditions, applied to Q(radius·z) so that they keep the poles within the radius."""
    powers = np.arange(order + 1)
    if stability == "none":
        return np.zeros((0, order + 1))
    if stability == "monotone":
        return radius * np.eye(order + 1) * (1 - _MARGIN * (powers == 0)) - np.eye(order + 1, k=1)
    rows = np.cos(np.outer(np.linspace(0, np.pi, 32 * order + 1), powers)) / radius**powers
    return rows - _MARGIN * (powers == 0)


def _correction(residuals: Reals, cosines: Reals, limits: Reals, q: Reals) -> Reals | None:
    """The change of q from equations 9 and 10, for residuals in units of the present error. None if that fails.

    The paper fixes the scale of q by its first coefficient. Fixing the mean of S instead leaves the answer as it is,
    and stops S from growing without end on a narrow band. In an orthonormal basis of its own rows, the program then
    stays solvable down to round-off.
    """
    from scipy.optimize import linprog

    present = (cosines @ q)[:, None]
    rows = np.concatenate([(residuals - cosines) / present, (-residuals - cosines) / present])
    both = np.concatenate([rows, -limits / np.linalg.norm(limits, axis=1, keepdims=True)])
    basis = np.linalg.inv(np.linalg.qr(np.concatenate([both, np.eye(len(q))]), mode="r"))
    found = linprog(
        np.append(np.zeros(len(q)), 1),
        A_ub=np.column_stack([both @ basis, -1.0 * (np.arange(len(both)) < len(rows))]),
        b_ub=-both @ q,
        A_eq=[np.append((cosines / present).sum(axis=0) @ basis, 0)],
        b_eq=[0],
        bounds=(None, None),
    )
    return basis @ found.x[:-1] if found.success else None
