"""What any method returns for one size and one delay, and how that becomes a `Design`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from phasewright._design import Design
from phasewright._filters.lint import assumptions, lint_notes
from phasewright._result import (
    PEAKING_LIMIT,
    BandCheck,
    Certificate,
    Check,
    Ending,
    MaskCheck,
    Peaks,
    Record,
    Score,
    Status,
    latency,
    score,
)
from phasewright._spec import Goal, Spec, Structure, goal_of
from phasewright._util.errors import Note, SpecError, warn

# What any method returns for one size and one delay.

_BROKEN = 1e100  # Any filter that keeps the hard limits ranks before one that does not.


class Candidate(ABC):
    """A filter that could be returned. A method never reports its own error: this measures it."""

    goal: Goal
    delay: float
    is_allpass: ClassVar[bool] = False

    @property
    @abstractmethod
    def coefficients(self) -> Structure: ...

    @property
    def size(self) -> int:
        """As its family counts it."""
        return self.coefficients.system.order

    @property
    def is_negligible(self) -> bool:
        """Whether the error is so small that it does not matter how the search ended."""
        return False

    def for_goal(self, goal: Goal) -> Self:
        return replace(cast(Any, self), goal=goal)

    @cached_property
    def score(self) -> Score:
        return score(self.coefficients.system, self.goal, self.delay, self.is_allpass)

    @property
    def error(self) -> float:
        return self.score.error or 0.0

    @property
    def cap_ratio(self) -> Peaks:
        return self.score.cap.normalized

    @property
    def hard_ratio(self) -> float:
        return self.score.hard_ratio

    @property
    def keeps_limits(self) -> bool:
        return self.hard_ratio <= 1


Filter = TypeVar("Filter", bound=Candidate)


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Filter]):
    best: Filter
    ending: Ending
    certificate: Certificate | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    merit: float | None = None  # What the searches should lower, where that is not the peak error.

    @property
    def status(self) -> Status:
        certificate, best = self.certificate, self.best
        is_proved = certificate and best.keeps_limits and certificate.proves(best.score.error, best.score.round_off)
        return "optimal" if is_proved and self.ending != "exact" else self.ending

    @property
    def lower_bound(self) -> float | None:
        """A tight bound can pass the measured error by that figure's own rounding."""
        bound, best = self.certificate.lower_bound if self.certificate else None, self.best
        return min(bound, best.error) if bound and best.keeps_limits and best.error else bound

    @property
    def normalized_error(self) -> float:
        return self.best.score.normalized_error

    @property
    def cost(self) -> float:
        """For ranking. With no error to lower, the widest margin to the hard limits wins."""
        if not self.best.keeps_limits:
            return _BROKEN * self.best.hard_ratio
        return (self.best.error if self.merit is None else self.merit) or self.normalized_error

    def freezing(self, *choices: str) -> Self:
        """For a caller that made choices which its user left free."""
        proof = self.certificate
        return replace(self, certificate=proof and replace(proof, frozen=proof.frozen | set(choices)))

    def noting(self, *notes: Note) -> Self:
        return replace(self, notes=(*self.notes, *notes))


class NoFilter(Exception):
    """A method has none to give at this size and delay. A search may recover; otherwise the user gets `reason`."""

    def __init__(self, reason: SpecError, excess: float) -> None:
        super().__init__(reason)
        self.reason = reason
        self.normalized_error = max(excess, 1 + 1e-9)  # The factor by which the nearest filter exceeds the hard limits.
        self.cost = _BROKEN * self.normalized_error


# From a method's coefficients to a `Design`: measured, and never poor in silence.

_POOR = 0.3  # Of the wanted gain, or in radians.


def design_of(outcome: Outcome[Any], spec: Spec, request: dict[str, Any]) -> Design:
    best, goal = outcome.best, goal_of(spec)
    return Design(
        Record(
            coefficients=best.coefficients,
            fs=spec.fs,
            spec=spec,
            request=request,
            delay=float(best.delay),
            latency=latency(best.coefficients.system, goal),
            error=best.score.error,
            lower_bound=None if best.score.error is None else outcome.lower_bound,
            status=outcome.status,
            # A filter whose output grows without end has no response that could meet anything.
            met=best.score.met and not best.coefficients.system.diverges,
            details=outcome.details | ({PEAKING_LIMIT: best.goal.peaking_limit} if best.goal.peaking_limit else {}),
            notes=(*outcome.notes, *assumptions(goal), *lint_notes(goal)),
        )
    )


def warn_if_doubtful(outcome: Outcome[Any]) -> None:
    """The first line of the warning says what is wrong; the notes, which say why, follow."""
    score, goal = outcome.best.score, outcome.best.goal
    if not score.met:
        worst = score.misses[0]
        doubt = f"{worst.target.name} misses its {worst.kind}: it needs {worst.normalized.highest:.4g} times as much"
    elif poor := [check for check in score.all if _is_poor(check, goal)]:
        doubt = f"the design is poor: {poor[0].target.name} is off by {poor[0].normalized.highest:.3g}"
    elif goal.masks and not score.system.norm:
        doubt = "the filter is 0, since nothing in the spec asks for an output"
    elif outcome.best.is_allpass and any(note.is_warning for note in outcome.notes):
        warn("\n".join(map(str, outcome.notes)))
        return
    elif outcome.status == "stopped" and not outcome.best.is_negligible:
        doubt = "the search stopped before it converged; this is the best filter that it found"
    else:
        return
    warn("\n".join([doubt + ".", *map(str, outcome.notes)]))


def is_wanting(score: Score, goal: Goal) -> bool:
    """Whether a design misses a tolerance or is poor."""
    return not score.met or any(_is_poor(check, goal) for check in score.all)


def _is_poor(check: Check, goal: Goal) -> bool:
    """Whether a band that states no tolerance is so far off that the filter hardly does its job."""
    if check.is_stated:
        return False
    if isinstance(check, MaskCheck):
        return check.normalized.highest > _POOR * max(np.abs(check.asked.value).max(initial=0), 1.0)
    if not isinstance(check, BandCheck):
        return False
    bands = goal.typical.pass_bands if check.target.is_stop else [check.target]
    size = max((band.gain(band.dense_grid).max() for band in bands), default=1.0) if check.kind == "tolerance" else 1.0
    return check.normalized.highest > _POOR * size
