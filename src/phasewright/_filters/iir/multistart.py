"""The best pole-zero filter of one size, by multi-start. The best minimum is then perturbed, as in basin hopping."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phasewright._filters.iir.bounds import complex_bound, gain_bound
from phasewright._filters.iir.candidate import Iir, has_free_phase, is_gain_only
from phasewright._filters.iir.residuals import IirProblem
from phasewright._filters.iir.starts import classical_start, perturbed, refitted, starts
from phasewright._filters.iir.table import IirTable
from phasewright._filters.outcome import Outcome
from phasewright._filters.poles import Norm, Point
from phasewright._filters.poles.descent import Descent, Stage, finished, leading
from phasewright._filters.poles.roots import padded
from phasewright._result import Certificate
from phasewright._spec import Goal
from phasewright._util.progress import report_progress


class Tuning:
    surrogate = Stage(25, 4e-3, 0.3, is_surrogate=True, gives_up=1.3)
    refining = Stage(25, 5e-4, 0.05, gives_up=1.05)
    final_steps = 150
    starts, quick_starts, refined = 8, 2, 3
    perturbations, patience = 30, 8  # In all, and in a row that gain nothing.
    least_gain = 0.01  # Of merit, for a perturbation to count as a gain.
    ordinary_size = 2e4  # Rows times unknowns. A larger problem gets fewer starts and perturbations.
    ranking_error = 0.15  # Of merit: the surrogate's ranking is right to about this.
    proof_worth = 1e-3  # The share of the error that is given up for a proof.
    same_merit, same_curve = 0.04, 0.15  # Within which two descents on the surrogate have found the same minimum.
    lenient, firm = 3.0, 30.0  # Penalties on hard limits. The first lets a far start move freely.


@dataclass(frozen=True, eq=False)
class MultiStart:
    goal: Goal
    order: int
    zeros: int
    radius: float
    norm: Norm
    delay: float | None  # None for the best.
    penalty_weight: float = Tuning.lenient
    hard_only: bool = False

    @cached_property
    def problem(self) -> IirProblem:
        table = IirTable(self.goal, self.order, self.zeros, self.delay, self.norm == "peak", self.hard_only)
        return IirProblem(table, min(self.radius, table.radius), self.delay is None, self.norm, self.penalty_weight)

    def run(self, near: Sequence[Point] = (), quick: bool = False) -> Outcome[Iir]:
        """Filters `near` the answer, of this order or less, join the starts."""
        task, points = f"order {self.order}", starts(self.goal, self.problem, self.delay)
        problem, surrogate, refining = self.problem, Tuning.surrogate, Tuning.refining
        refined: list[Descent] = []
        results: dict[Descent | None, Outcome[Iir]] = {}

        def is_settled(descent: Descent) -> bool:
            """Finish a start that leads, in case a bound then ends the search."""
            refined.append(descent)
            if self.delay is not None and not quick and descent is leading(refined, 1)[0]:
                results[descent] = self._finished(descent)
            return any(one.status in ("optimal", "round-off") for one in results.values())

        if classical := classical_start(self.goal, self.problem, self.delay):
            # As it stands too, since a descent sees the peaks only at the table's rows.
            is_exact = self.problem.on_all_rows(classical).is_at_round_off
            given = Outcome(Iir(self.goal, classical, classical.delay), "round-off" if is_exact else "local")
            results[None] = self.proved(given, thorough=False)
            if results[None].status == "optimal" or is_settled(refining.run(problem, classical)):
                return _best(*results.values())
        screened = [surrogate.run(problem, next(points))]
        if is_settled(refining.run(problem, screened[0].here.point, refined)):
            return _best(*results.values())
        share = min(1.0, Tuning.ordinary_size / refined[-1].here.jacobian.size)
        count = (
            Tuning.quick_starts if quick else max(round(share * Tuning.starts), 2) * (2 if self.delay is None else 1)
        )
        for index, point in enumerate(itertools.chain(self._adapted(near), itertools.islice(points, count - 1))):
            report_progress(task, 0.5 * index / (count + len(near)))
            screened.append(surrogate.run(problem, point, screened))
            if screened[-1].here.is_at_round_off:
                break
        minima = [screened[0]]
        for one in leading(screened, len(screened), within=2.5):
            if len(minima) < (2 if quick else Tuning.refined + 1) and not any(_alike(one, other) for other in minima):
                minima.append(one)
                refined.append(refining.run(problem, one.here.point, refined))
        refined += [refining.run(problem, point) for point in self._adapted(near)]
        if not quick:
            refined += self._perturbed(leading(refined, 1)[0], minima, share)
        report_progress(task, 0.9)
        # With hard limits still soft, or peaks still unseen, a runner-up may yet win.
        merits = {one: self.problem.on_all_rows(one.here.point).merit for one in leading(refined, 3)}
        for one in sorted(merits, key=merits.__getitem__):
            is_hopeless = any(one.here.merit > _merit(other) - 1e-3 for other in results.values())
            if not is_hopeless and one not in results:
                results[one] = self._finished(one)
        found = _best(*results.values())
        if not found.best.keeps_limits and not quick and self.penalty_weight < Tuning.firm:
            found = _best(found, self._from_hard_limits(count))
        is_misled = _merit(found) > min(merits.values()) + Tuning.ranking_error and found.status in ("local", "stopped")
        if is_misled and not quick and self.penalty_weight < Tuning.firm and self.problem.table.is_hard.any():
            # The hard limits cost far more than the search allowed for, so another minimum may be the best.
            return _best(found, replace(self, penalty_weight=Tuning.firm).run([found.best.point]))
        return found

    def proved(self, found: Outcome[Iir], thorough: bool = True) -> Outcome[Iir]:
        """With the best bound that there is at its delay."""
        best = found.best
        if best.score.error is None:
            return replace(found, certificate=Certificate(self.order, best.delay))
        if self.norm != "peak" or found.ending == "round-off" or not best.keeps_limits:
            return found
        problem = replace(self.problem, delay_is_free=False)
        bound = gain_bound(problem, best.point) if has_free_phase(self.goal) else 0.0
        if not is_gain_only(self.goal):
            bound = max(bound, complex_bound(problem, best.point, best.error, thorough))
        return replace(found, certificate=Certificate(self.order, best.delay, bound) if bound > 0 else None)

    def _adapted(self, near: Sequence[Point]) -> Iterator[Point]:
        for point in near:
            delay = point.delay if self.delay is None else self.delay
            yield refitted(self.problem, point, padded(point.poles, self.order), delay)

    def _perturbed(self, best: Descent, known: list[Descent], share: float) -> Iterator[Descent]:
        """A minimum that is only local mostly has a pair of poles that would do more elsewhere."""
        surrogate = replace(Tuning.surrogate, gives_up=math.exp(Tuning.ranking_error))
        random, failures = np.random.default_rng(0), 0
        for index in range(round(share * Tuning.perturbations)):
            if best.here.is_at_round_off or failures >= share * Tuning.patience:
                return
            report_progress(f"order {self.order}", 0.5 + 0.4 * index / Tuning.perturbations)
            point, failures = best.here.point, failures + 1
            start = refitted(self.problem, point, perturbed(point.poles, random), point.delay)
            screened = surrogate.run(self.problem, start, known)
            if screened.here.merit < surrogate.reach(known) and not any(_alike(screened, other) for other in known):
                known.append(screened)
                descent = Tuning.refining.run(self.problem, screened.here.point, [best])
                yield descent
                if descent.here.merit < best.here.merit - Tuning.least_gain:
                    best, failures = descent, 0

    def _from_hard_limits(self, count: int) -> Outcome[Iir]:
        """Keep the hard limits first, with no regard for the rest, and descend from there."""
        hard = replace(self, norm="peak", hard_only=True).problem
        points = itertools.islice(starts(self.goal, hard, self.delay), count)
        best = leading([Tuning.surrogate.run(hard, point) for point in points], Tuning.refined)
        nearest = leading([Tuning.refining.run(hard, one.here.point) for one in best], 1)[0]
        return replace(self, penalty_weight=Tuning.firm)._finished(nearest)

    def _finished(self, descent: Descent) -> Outcome[Iir]:
        found = finished(
            lambda point: Iir(self.goal, point, point.delay), self.problem, descent.here.point, Tuning.final_steps
        )
        return self.proved(found, thorough=False)


def _best(*found: Outcome[Iir]) -> Outcome[Iir]:
    """Pick the cheapest, but keep a proof rather than gain less than its gap."""
    return min(found, key=lambda one: one.cost * (1 - Tuning.proof_worth * (one.status in ("optimal", "round-off"))))


def _merit(found: Outcome[Iir]) -> float:
    return math.log(found.cost or 1e-300)


def _alike(one: Descent, other: Descent) -> bool:
    if abs(one.here.merit - other.here.merit) > Tuning.same_merit:
        return False
    here, there = one.here, one.here.problem.on(other.here.point, one.here.rows)
    apart = here.masses @ (np.abs(here.errors) - np.abs(there.errors)) ** 2
    return bool(apart < Tuning.same_curve**2 * (here.masses @ np.abs(here.errors) ** 2))
