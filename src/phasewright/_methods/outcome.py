"""What any method returns for one size and one delay."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

from phasewright._analysis import Peaks, Score, score
from phasewright._base.errors import SpecError
from phasewright._base.notes import Note
from phasewright._record import Certificate, Ending, Status
from phasewright._spec import Coefficients, Goal

_BROKEN = 1e100  # Any filter that keeps the hard limits ranks before one that does not.


class Candidate(ABC):
    """A filter that could be returned. A method never reports its own error: this measures it."""

    goal: Goal
    delay: float
    is_allpass: ClassVar[bool] = False

    @property
    @abstractmethod
    def coefficients(self) -> Coefficients: ...

    @cached_property
    def score(self) -> Score:
        return score(self.coefficients.system, self.goal, self.delay, self.is_allpass)

    @property
    def error(self) -> float:
        return self.score.error or 0.0

    @property
    def cap_use(self) -> Peaks:
        return self.score.cap_use

    @property
    def hard_use(self) -> float:
        """The largest share used of any hard limit, the gain cap included. An all-pass has none."""
        return self.score.hard_use if self.is_allpass else max(self.score.hard_use, self.cap_use.highest)

    @property
    def keeps_limits(self) -> bool:
        return self.hard_use <= 1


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
    def use(self) -> float:
        return self.best.score.tolerance_use

    @property
    def cost(self) -> float:
        """For ranking. With no error to lower, the widest margin to the hard limits wins."""
        if not self.best.keeps_limits:
            return _BROKEN * self.best.hard_use
        return (self.best.error if self.merit is None else self.merit) or self.best.score.hard_use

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
        self.use = max(excess, 1 + 1e-9)  # The factor by which the nearest filter exceeds the hard limits.
        self.cost = _BROKEN * self.use
