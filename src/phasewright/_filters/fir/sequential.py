"""Sequential convex programming, for gain, phase and delay errors, which are not convex.

Linearise about the wanted response, as the papers do; solve; linearise again about the result; and
repeat. Each step is taken even if it is a little worse, since the next mends its second-order error.
A penalty on the step's size rises when the linear model misleads, and falls when it does not. With e the
weighted errors and J their derivative at the last response H, each step δ solves

    minimise  max |e + J·δ| + λ/2 · Σ c(ω)·|δH(ω)/H(ω)|²,

where c estimates the curvature. See Madsen, "An algorithm for minimax solution of overdetermined systems of non-linear
equations", 1975, which limits the step by a trust region instead.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasewright._dsp import Cascade
from phasewright._filters.family import Estimate
from phasewright._filters.fir.candidate import Fir, refusal
from phasewright._filters.fir.mesh import Mesh, Tuning
from phasewright._filters.fir.rows import Tangent, convex_problem, is_convex, nonconvex_kinds, strictness
from phasewright._filters.outcome import NoFilter
from phasewright._optim import ConeConstraints, Infeasible, Problem, Solution, Squares, solve
from phasewright._result import Certificate
from phasewright._spec import Goal, Target
from phasewright._util.arrays import Complexes, Reals

TangentAt = Callable[[Target, Reals], Tangent]
Offsets = dict[Target, float]


@dataclass(frozen=True)
class Criterion:
    """What is minimised: as measured, and as a problem for the solver."""

    measured: Callable[[Fir], float]
    modelled: Callable[[Problem, TangentAt, Fir | None], Problem]  # About the last filter, if there is one.
    curvature: Callable[[Target, Reals, Fir], Reals]  # Its second-order change, roughly, per |δH/H|².


PEAK_ERROR = Criterion(
    lambda candidate: candidate.error,
    lambda problem, *_: problem,
    lambda band, w, here: strictness(band, w, len(here.taps)) * band.gain(w),
)


class Descent:
    """From the wanted response, turned by `offsets`, or from given taps."""

    def __init__(
        self,
        goal: Goal,
        numtaps: int,
        delay: float,
        start: Offsets | Complexes,
        criterion: Criterion,
        density: int = Tuning.sequential_density,
        gap: float = 1e-2,
    ) -> None:
        self._goal, self._delay, self._criterion = goal, delay, criterion
        self._base = Mesh.over(goal, numtaps, density)
        self._offsets = start if isinstance(start, dict) else {}
        self._path = [] if isinstance(start, dict) else [Fir(start, goal, delay)]
        self._levels = [math.inf]
        self._damping, self._margin, self._gap = 0.01, 3e-4, gap
        self._failure: NoFilter | None = None
        self.is_settled = False
        self.solution: Solution | None = None  # Of the last step.
        self.estimate: Estimate | None = None  # Of where it will end, if the last step tells.

    @property
    def best(self) -> Fir:
        """The best that keeps the hard limits, or else the nearest to keeping them."""
        return min(self._path, key=self.rank)

    def rank(self, candidate: Fir) -> tuple[float, float]:
        return candidate.rank(self._criterion.measured(candidate))

    @property
    def promise(self) -> float:
        """The level that the descent is heading for."""
        return math.inf if self._failure else self._levels[-1]

    def run(self, steps: int = Tuning.steps) -> "Descent":
        for _ in range(steps):
            if not self.is_settled:
                self._step()
        return self

    def result(self) -> Fir:
        if not self.best.keeps_limits:
            raise self._failure or self._refusal(self.best)
        return self.best

    def _step(self) -> None:
        start, last, self.estimate = self._path[-1].taps if self._path else None, self.solution, None
        margin = self._margin
        try:
            solution = solve(self._problem(), gap=self._gap, margin=margin, start=start, after=last, prove=None)
        except Infeasible as failure:
            self._step_towards_limits(failure)
            return
        self.solution, there = solution, Fir(solution.taps, self._goal, self._delay)
        if self._path and self._path[-1].keeps_limits and is_convex(self._goal):
            there = self._best_between(self._path[-1], there)
        self._failure = None
        self._path.append(there)
        if there.error <= 1000 * there.score.round_off or solution.level <= 0:  # Nothing is left to lower.
            self.is_settled = there.keeps_limits
            return
        # Both as shares of the level: what the model gained, and by how much the truth is worse than the model.
        progress = abs(self._levels[-1] / solution.level - 1)
        surprise = self._criterion.measured(there) / solution.level - 1
        surprise += solution.hard_sensitivity * max(there.hard_ratio - 1 + self._margin, 0)
        # What the last solve had left to gain is no sign that more will follow.
        creep = max(last.level * (1 - last.gap) / solution.level - 1, 0) if last else 0.0
        if solution.converged and there.score.error:
            doubt = solution.gap + self._margin * solution.hard_sensitivity + 2 * abs(surprise) + 4 * creep
            self.estimate = Estimate(solution.level, doubt)
        self._levels.append(solution.level)
        self.is_settled = there.keeps_limits and max(progress, surprise, self._gap) < Tuning.settled
        self._adapt(progress, surprise, solution.hard_sensitivity)
        if progress < 10 * Tuning.settled and not there.keeps_limits:
            # The peaks that pass a hard limit may take turns, so from here on the mesh keeps them all.
            self._base = self._base.refined(there, there.error)
            if (
                len(self._path) > Tuning.steps // 4 and not self.best.keeps_limits
            ):  # Any such filter is better than none.
                self._margin = min(2 * (margin + there.hard_ratio - 1), 0.5)

    def _best_between(self, here: Fir, there: Fir) -> Fir:
        """With nothing linearised there is no step to penalise. But the criterion is convex, so search the line."""
        from scipy.optimize import minimize_scalar

        def at(share: float) -> Fir:
            return replace(here, taps=here.taps + share * (there.taps - here.taps))

        if self._criterion.measured(there) <= self._criterion.measured(here):
            return there
        found = minimize_scalar(
            lambda share: self._criterion.measured(at(share)), bounds=(0, 1), options={"xatol": 1e-6}
        )
        return at(min(found.x + 2e-6, 1))  # Just past the kink, so that the next step knows of it.

    def _adapt(self, progress: float, surprise: float, hard_sensitivity: float) -> None:
        if surprise > max(2 * progress, Tuning.settled):
            self._damping *= 3
        elif surprise < progress / 2:
            self._damping /= 3
        if surprise > 1 and self.best is not self._path[-1]:  # The step went astray: go back.
            self._path.append(self.best)
            self.solution = None
            self._damping *= 10
        self._gap = min(max(min(progress, abs(surprise)) / 5, Tuning.settled / 3), 1e-2)
        self._margin = min(self._margin, Tuning.settled / max(hard_sensitivity, 1e-9))

    def _step_towards_limits(self, failure: Infeasible) -> None:
        """The linearised limits cannot be kept, but the true ones may be: go on from the nearest filter."""
        if failure.attempt is None:
            raise self._refusal(None)
        nearest = Fir(failure.attempt.taps, self._goal, self._delay)
        self.is_settled = self._failure is not None and nearest.hard_ratio > self._failure.normalized_error * (1 - 1e-3)
        self._failure = self._refusal(nearest)
        self._path.append(nearest)
        self.solution = None

    def _refusal(self, nearest: Fir | None) -> NoFilter:
        return refusal(self._goal, Certificate(self._base.numtaps, self._delay), nearest)

    def _problem(self) -> Problem:
        mesh = self._base
        for candidate in self._path[-2:]:
            mesh = mesh.refined(candidate, 0.8 * candidate.error, nearly=0.8)
        # Unlike a peak in frequency, a sample does not move.
        self._base = self._base.with_places({one: mesh.places[one] for one in self._goal.others})
        here, tangent_at = self._path[-1] if self._path else None, self._tangents()
        tangents = {band: tangent_at(band, w) for band, w in mesh.bands.items() if nonconvex_kinds(band)}
        linear = [
            side
            for band, tangent in tangents.items()
            for kind in nonconvex_kinds(band)
            for side in tangent.deviation(kind).within_tolerance(band, kind)
        ]
        if here is None:
            linear += [tangent.off_zero() for band, tangent in tangents.items() if not band.is_gain_only]
        problem = self._criterion.modelled(convex_problem(mesh, self._delay).plus(*linear), tangent_at, here)
        if here is None or here.score.error is None or not tangents:
            return problem
        squares = problem.squares or Squares()
        penalty = self._step_penalty(list(tangents.values()))
        return replace(problem, squares=Squares([*squares.blocks, *penalty]))

    def _step_penalty(self, tangents: list[Tangent]) -> Iterator[ConeConstraints]:
        """Squares of δH/H, in the bands that are linearised."""
        here, count = self._path[-1], sum(len(tangent.w) for tangent in tangents)
        for tangent in tangents:
            curvature = self._criterion.curvature(tangent.band, tangent.w, here)
            scale = np.sqrt(self._damping / count * curvature * (here.error if tangent.band.hard else 1))
            yield ConeConstraints.at(tangent.w, factor=scale / tangent.own, target=scale)

    def _tangents(self) -> TangentAt:
        if not self._path:
            return lambda band, w: Tangent.to_wanted(band, w, self._delay, self._offsets.get(band, 0.0))
        return tangents_to(self._path[-1])


def tangents_to(here: Fir) -> TangentAt:
    ramped = Cascade([here.taps * np.arange(len(here.taps))])
    return lambda band, w: Tangent.to_filter(band, w, here.delay, here.coefficients.system, ramped)
