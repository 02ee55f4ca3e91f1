"""Settling the size and the delay for any method: as given, or by the search that they ask for."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import ClassVar, Generic, NamedTuple

from phasewright._filters.outcome import Filter, NoFilter, Outcome
from phasewright._optim.search import TIE, DelaySurrogate, SizeSchedule, best_delay, least_size, lowest_delay
from phasewright._spec import Goal, Takes, Target
from phasewright._util.errors import Note, SpecError
from phasewright._util.progress import subtask

NO_MIDDLE_TAP = 'delay = "linear" means the middle tap, and a filter with poles has none. Give a number, or "auto".'

# One size and delay in a search, worked out only as far as the question needs.
#
# Most trials miss, or lose, by far more than the first steps of a design leave in doubt.


class Estimate(NamedTuple):
    cost: float
    doubt: float  # The finished design's cost is thought to be within a factor of 1 + doubt. It is no proof.

    def is_apart_from(self, other: "Estimate") -> bool:
        low, high = sorted([self, other])
        return low.cost * (1 + low.doubt) * (1 + high.doubt) < high.cost


class Trial(Generic[Filter]):
    def __init__(
        self, coarse_estimates: Iterator[Estimate], run: Callable[[], Outcome[Filter]], title: str = ""
    ) -> None:
        """`coarse_estimates` are ever better estimates of what `run` will cost. When they end, it runs."""
        self._estimates, self._run, self._title = coarse_estimates, run, title
        self._estimate: Estimate | None = None
        self.is_finished = False

    @cached_property
    def outcome(self) -> Outcome[Filter] | NoFilter:
        found: Outcome[Filter] | NoFilter
        try:
            with subtask(self._title):
                found = self._run()
        except NoFilter as failure:
            found = failure
        self._estimates, self._estimate, self.is_finished = iter(()), Estimate(found.cost, 0.0), True
        return found

    @property
    def estimate(self) -> Estimate:
        return self._estimate or self.sharpened()

    @property
    def known(self) -> Outcome[Filter] | NoFilter | None:
        """The outcome, if no estimate could stand in for it."""
        return None if self.estimate.doubt else self.outcome

    def sharpened(self) -> Estimate:
        with subtask(self._title):
            coarse = next(self._estimates, None)
        self._estimate = coarse or Estimate(self.outcome.cost, 0.0)
        return self._estimate

    def normalized_error(self) -> float:
        """On the right side of 1. The cost must be the largest share used of a tolerance."""
        while not (self.estimate.is_apart_from(Estimate(1.0, 0.0)) or self.is_finished):
            self.sharpened()
        return self.outcome.normalized_error if self.is_finished else self.estimate.cost

    def cost_among(self, rivals: Iterable["Trial[Filter]"]) -> float:
        """On the right side of the best rival's, unless the two tie."""
        others = [rival for rival in rivals if rival is not self and rival._estimate]
        while others and not self.estimate.is_apart_from((leader := min(others, key=_cost)).estimate):
            if (vaguer := max(self, leader, key=lambda trial: trial.estimate.doubt)).estimate.doubt <= TIE:
                break
            vaguer.sharpened()
        return self.estimate.cost


def _cost(trial: Trial[Filter]) -> float:
    return trial.estimate.cost


# Settling the size and the delay for any method: as given, or by the search that they ask for.


class Family(ABC, Generic[Filter]):
    """One method on one goal. A kind of filter says how to run it, and where the searches should look."""

    takes: ClassVar[Takes] = Takes((Target,))  # A kind that does not say takes only bands.
    has_middle_tap: ClassVar[bool] = False
    limits_peaking: ClassVar[bool] = False  # Whether its methods follow a gain cap that varies with frequency.

    def __init__(self, goal: Goal) -> None:
        self.takes.check(goal)
        if goal.delay == "linear" and not self.has_middle_tap:
            raise SpecError(NO_MIDDLE_TAP)
        self.goal = goal
        self._trials: dict[int, dict[float, Trial[Filter]]] = {}
        self._may_estimate = goal.error_is_normalized  # Until a finished design fails to bear an estimate out.
        self._delay = functools.cache(self.best_delay)

    @abstractmethod
    def run(self, size: int, delay: float) -> Outcome[Filter]: ...

    @abstractmethod
    def schedule(self) -> SizeSchedule: ...

    @abstractmethod
    def size_text(self, size: int) -> str: ...

    def surrogate(self, size: int) -> DelaySurrogate:
        """Return where the search for the delay should look. A kind with no delay to choose has only 0."""
        return DelaySurrogate(0.0)

    def tends_to_peak(self, size: int | None) -> bool:
        """Guess whether the best filter peaks between bands. A wrong guess costs time only."""
        return False

    def middle_delay(self, size: int) -> float:
        """Return the bulk delay that "linear" stands for. It is asked only of a kind that `has_middle_tap`."""
        raise NotImplementedError

    def coarse_estimates(self, size: int, delay: float) -> Iterator[Estimate]:
        """Ever better estimates of the cost, if they are much quicker than `run`."""
        return iter(())

    def trial(self, size: int, delay: float) -> Trial[Filter]:
        trials, delay = self._trials.setdefault(size, {}), float(round(delay, 9))
        if delay not in trials:
            title = f"{self.size_text(size)} at a delay of {delay:g}"
            trials[delay] = Trial(self.coarse_estimates(size, delay), functools.partial(self.run, size, delay), title)
        return trials[delay]

    def at(self, size: int, delay: float) -> Outcome[Filter] | NoFilter:
        """The method runs only once for each."""
        return self.trial(size, delay).outcome

    def final(self, size: int, delay: float) -> Outcome[Filter] | NoFilter:
        """Return the design that the searches settled on. A family may take more trouble over it than over a trial."""
        return self.at(size, delay)

    def like(self, other: Filter) -> Outcome[Filter] | NoFilter:
        """Return the design at the size and the delay of a filter that was made for another goal."""
        return self.at(other.size, other.delay)

    def best_delay(self, size: int, quick: bool = False) -> float:
        if isinstance(self.goal.delay, float):
            return self.goal.delay
        if self.goal.delay == "linear":
            return self.middle_delay(size)

        def cost(delay: float) -> float:
            return self.trial(size, delay).cost_among(self._trials[size].values())

        return best_delay(cost, self.surrogate(size), whole=self.goal.needs_whole_delay, quick=quick)

    def quick_error(self, size: int) -> float:
        """A cheap stand-in for the error at the best delay, and never below it."""
        return self._normalized_error(size, self._delay(size, True))

    def settled(self, size: int | None) -> Outcome[Filter]:
        """`size` is None for the least that meets the tolerances, at its best delay."""
        size, notes = (size, []) if size else self._least_size()
        delay, more = self._lowest_delay(size) if self.goal.delay == "lowest" else (self._delay(size), [])
        if isinstance(found := self.final(size, delay), NoFilter):
            raise type(found.reason)(" ".join(map(str, [found.reason, *notes, *more])))
        return found.noting(*notes, *more)

    def _at_best(self, size: int) -> Outcome[Filter] | NoFilter:
        return self.at(size, self._delay(size))

    def _normalized_error(self, size: int, delay: float) -> float:
        return (
            self.trial(size, delay).normalized_error() if self._may_estimate else self.at(size, delay).normalized_error
        )

    def _least_size(self) -> tuple[int, list[Note]]:
        schedule = self.schedule()

        def error(size: int) -> float:
            return self._normalized_error(size, self._delay(size))

        def of_either_parity(size: int) -> int:
            return size if size == schedule.least or error(size) <= 1 else min(size, size - 1, key=error)

        if self.goal.delay == "linear":  # The error falls only among lengths of one parity: no even one is a high-pass.
            size, largest = least_size(lambda n: error(of_either_parity(n)), schedule)
            size = of_either_parity(size)
        else:
            size, largest = least_size(error, schedule, self.quick_error)
        is_borne_out = self._at_best(size).normalized_error <= 1 and (
            size == schedule.least or self._at_best(size - 1).normalized_error > 1
        )
        if self._may_estimate and not is_borne_out:
            self._may_estimate = False
            return self._least_size()
        if (normalized_error := self.final(size, self._delay(size)).normalized_error) > 1:
            finding = f"No size that was tried, up to {self.size_text(largest)}, meets the tolerances."
            remedy = "Widen them, or change the delay." if isinstance(self.goal.delay, float) else "Widen them."
            return size, [Note("size", f"{finding} {self._nearest(self.size_text(size), normalized_error)}", remedy)]
        if size == schedule.least or not (smaller := self._at_best(size - 1)).normalized_error < float("inf"):
            return size, []
        wider = smaller.normalized_error
        finding = f"With {self.size_text(size - 1)} the tolerances would need to be {wider:.4g} times as wide"
        # A bound speaks of weighted errors, at one delay.
        is_alike = isinstance(self.goal.delay, float) and self.goal.error_is_normalized and schedule.look_below == 1
        is_proved = is_alike and isinstance(smaller, Outcome) and (smaller.lower_bound or 0) > 1
        return size, [
            Note("size", finding + ", and a lower bound proves that no smaller filter meets them" * is_proved + ".")
        ]

    def _lowest_delay(self, size: int) -> tuple[float, list[Note]]:
        surrogate = self.surrogate(size)

        def meets(delay: float) -> bool:
            return self._normalized_error(size, delay) <= 1

        if meets(delay := surrogate.plainest) or meets(delay := self._delay(size)):
            delay = lowest_delay(meets, delay, surrogate, tenths=not self.goal.needs_whole_delay)
        if (reached := self.at(size, delay).normalized_error) <= 1:
            return delay, []
        if self._may_estimate:
            self._may_estimate = False
            return self._lowest_delay(size)
        finding = f"No delay that was tried meets the tolerances with {self.size_text(size)}."
        return delay, [Note("delay", f"{finding} {self._nearest(f'{delay:g}', reached)}", "Use a larger filter.")]

    @staticmethod
    def _nearest(setting: str, normalized_error: float) -> str:
        return f"The nearest, {setting}, needs them {normalized_error:.4g} times as wide."
