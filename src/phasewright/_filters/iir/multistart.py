"""The best pole-zero filter of one size: a race between starts, whose winner is then shaken."""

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
from phasewright._filters.poles.descent import Descent, behind, finished, leading, levenberg_marquardt
from phasewright._filters.poles.roots import padded
from phasewright._result import Certificate
from phasewright._spec import Goal
from phasewright._util.progress import report_progress

# The steps, the tolerance and the first damping of each round.
_GUIDED, _HEAT = (25, 4e-3, 0.3), (25, 5e-4, 0.05)
_FINAL_STEPS = 150
_STARTS, _QUICK_STARTS, _FINALISTS = 8, 2, 3
_PATIENCE, _MOST_SHAKES = 8, 30  # Shakes in a row that gain nothing, and in all.
_ORDINARY = 2e4  # Rows times unknowns. A larger problem gets fewer starts and shakes.
_PROMISING = 0.15  # Of merit: the guide's ranking is right to about this.
_UNPROVED = 1e-3
_GAIN = 0.01
_CLOSE_BEHIND, _WELL_BEHIND = 1.05, 1.3  # Times the least error: a finalist or a start that trails by more gives up.
_SAME_MERIT, _SAME_CURVE = 0.04, 0.15  # Within which two guided descents have found the same minimum.
_LENIENT, _FIRM = 3.0, 30.0  # Penalties on hard limits. The first lets a far start move freely.


@dataclass(frozen=True, eq=False)
class MultiStart:
    goal: Goal
    order: int
    zeros: int
    radius: float
    norm: Norm
    delay: float | None  # None for the best.
    penalty_weight: float = _LENIENT
    hard_only: bool = False

    @cached_property
    def problem(self) -> IirProblem:
        table = IirTable(self.goal, self.order, self.zeros, self.delay, self.norm == "peak", self.hard_only)
        return IirProblem(table, min(self.radius, table.radius), self.delay is None, self.norm, self.penalty_weight)

    def run(self, near: Sequence[Point] = (), quick: bool = False) -> Outcome[Iir]:
        """Filters `near` the answer, of this order or less, join the starts."""
        task, points = f"order {self.order}", starts(self.goal, self.problem, self.delay)
        heats: list[Descent] = []
        results: dict[Descent | None, Outcome[Iir]] = {}

        def is_settled(heat: Descent) -> bool:
            """Finish a start that leads, in case a bound then ends the search."""
            heats.append(heat)
            if self.delay is not None and not quick and heat is leading(heats, 1)[0]:
                results[heat] = self._finished(heat)
            return any(one.status in ("optimal", "round-off") for one in results.values())

        if classical := classical_start(self.goal, self.problem, self.delay):
            # As it stands too, since a descent sees the peaks only at the table's rows.
            is_exact = self.problem.on_all_rows(classical).is_at_round_off
            given = Outcome(Iir(self.goal, classical, classical.delay), "round-off" if is_exact else "local")
            results[None] = self.proved(given, thorough=False)
            if results[None].status == "optimal" or is_settled(levenberg_marquardt(self.problem, classical, *_HEAT)):
                return _best(*results.values())
        field = [self._guided(next(points))]
        if is_settled(self._heated(field[0], behind(heats, _CLOSE_BEHIND))):
            return _best(*results.values())
        share = min(1.0, _ORDINARY / heats[-1].here.jacobian.size)
        count = _QUICK_STARTS if quick else max(round(share * _STARTS), 2) * (2 if self.delay is None else 1)
        for index, point in enumerate(itertools.chain(self._adapted(near), itertools.islice(points, count - 1))):
            report_progress(task, 0.5 * index / (count + len(near)))
            field.append(self._guided(point, behind(field, _WELL_BEHIND)))
            if field[-1].here.is_at_round_off:
                break
        minima = [field[0]]
        for one in leading(field, len(field), within=2.5):
            if len(minima) < (2 if quick else _FINALISTS + 1) and not any(_alike(one, other) for other in minima):
                minima.append(one)
                heats.append(self._heated(one, behind(heats, _CLOSE_BEHIND)))
        heats += [levenberg_marquardt(self.problem, point, *_HEAT) for point in self._adapted(near)]
        if not quick:
            heats += self._shaken(leading(heats, 1)[0], minima, share)
        report_progress(task, 0.9)
        # With hard limits still soft, or peaks still unseen, a runner-up may yet win.
        merits = {one: self.problem.on_all_rows(one.here.point).merit for one in leading(heats, 3)}
        for one in sorted(merits, key=merits.__getitem__):
            is_hopeless = any(one.here.merit > _merit(other) - 1e-3 for other in results.values())
            if not is_hopeless and one not in results:
                results[one] = self._finished(one)
        found = _best(*results.values())
        if not found.best.keeps_limits and not quick and self.penalty_weight < _FIRM:
            found = _best(found, self._from_hard_limits(count))
        is_misled = _merit(found) > min(merits.values()) + _PROMISING and found.status in ("local", "stopped")
        if is_misled and not quick and self.penalty_weight < _FIRM and self.problem.table.is_hard.any():
            # The hard limits cost far more than the search allowed for, so another minimum may be the best.
            return _best(found, replace(self, penalty_weight=_FIRM).run([found.best.point]))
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

    def _guided(self, point: Point, rival: float = math.inf) -> Descent:
        return levenberg_marquardt(replace(self.problem, norm="guide"), point, *_GUIDED, rival)

    def _heated(self, guided: Descent, rival: float = math.inf) -> Descent:
        return levenberg_marquardt(self.problem, guided.here.point, *_HEAT, rival)

    def _shaken(self, best: Descent, known: list[Descent], share: float) -> Iterator[Descent]:
        """A minimum that is only local mostly has a pair of poles that would do more elsewhere."""
        random, failures = np.random.default_rng(0), 0
        for index in range(round(share * _MOST_SHAKES)):
            if best.here.is_at_round_off or failures >= share * _PATIENCE:
                return
            report_progress(f"order {self.order}", 0.5 + 0.4 * index / _MOST_SHAKES)
            point, failures = best.here.point, failures + 1
            promising = behind(known, math.exp(_PROMISING))
            guided = self._guided(refitted(self.problem, point, perturbed(point.poles, random), point.delay), promising)
            if guided.here.merit < promising and not any(_alike(guided, other) for other in known):
                known.append(guided)
                yield (heat := self._heated(guided, behind([best], _CLOSE_BEHIND)))
                if heat.here.merit < best.here.merit - _GAIN:
                    best, failures = heat, 0

    def _from_hard_limits(self, count: int) -> Outcome[Iir]:
        """Keep the hard limits first, with no regard for the rest, and descend from there."""
        hard = replace(self, norm="peak", hard_only=True)
        field = [hard._guided(point) for point in itertools.islice(starts(self.goal, hard.problem, self.delay), count)]
        nearest = leading([hard._heated(one) for one in leading(field, _FINALISTS)], 1)[0]
        return replace(self, penalty_weight=_FIRM)._finished(nearest)

    def _finished(self, heat: Descent) -> Outcome[Iir]:
        found = finished(lambda point: Iir(self.goal, point, point.delay), self.problem, heat.here.point, _FINAL_STEPS)
        return self.proved(found, thorough=False)


def _best(*found: Outcome[Iir]) -> Outcome[Iir]:
    """Pick the cheapest, but keep a proof rather than gain less than its gap."""
    return min(found, key=lambda one: one.cost * (1 - _UNPROVED * (one.status in ("optimal", "round-off"))))


def _merit(found: Outcome[Iir]) -> float:
    return math.log(found.cost or 1e-300)


def _alike(one: Descent, other: Descent) -> bool:
    if abs(one.here.merit - other.here.merit) > _SAME_MERIT:
        return False
    here, there = one.here, one.here.problem.on(other.here.point, one.here.rows)
    apart = here.masses @ (np.abs(here.errors) - np.abs(there.errors)) ** 2
    return bool(apart < _SAME_CURVE**2 * (here.masses @ np.abs(here.errors) ** 2))
