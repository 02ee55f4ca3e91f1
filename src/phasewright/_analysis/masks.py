"""How far a filter's response in time is from what one mask wants."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from phasewright._analysis.deviation import pin_room
from phasewright._analysis.peaks import Peaks
from phasewright._base.arrays import EPSILON, Complexes, Reals
from phasewright._spec import Asked, Kind, TimeTarget
from phasewright._transfer import Cascade

_PINNED = 1e4  # Times the rounding error of a sample: pins in time are many, and solving for them costs digits.


@dataclass(frozen=True, eq=False)
class MaskCheck:
    """Like a `Check`, with sample numbers where that has frequencies."""

    system: Cascade
    target: TimeTarget
    delay: float
    kind: ClassVar[Kind] = "tolerance"

    @cached_property
    def asked(self) -> Asked:
        return self.target.asked(self.delay, self.system.memory)

    @cached_property
    def output(self) -> Complexes:
        with np.errstate(all="ignore"):  # An unstable filter overflows.
            return np.nan_to_num(self.target.output(self.system, self.asked.n), nan=1e100, posinf=1e100, neginf=-1e100)

    @cached_property
    def deviation(self) -> Reals:
        """Negative on the side that is free."""
        over, side = self.output - self.asked.value, self.target.side
        return np.abs(over) if side == "both" else over.real if side == "upper" else -over.real

    @cached_property
    def used(self) -> Peaks:
        pinned = max(_PINNED * self._noise, pin_room(self.system))
        allowed = np.where(self.asked.tolerance > 0, self.asked.tolerance, pinned)
        return Peaks(self.asked.n.astype(float), np.minimum(self.deviation, 1e100) / allowed)

    @cached_property
    def weighted(self) -> Peaks:
        return Peaks(self.used.w, self.asked.weight * self.used.values)

    @property
    def round_off(self) -> float:
        return self._noise * float((self.asked.weight / self.asked.tolerance).max(initial=0))

    @property
    def is_stated(self) -> bool:
        return self.target.is_stated

    @property
    def is_missed(self) -> bool:
        return self.is_stated and not self.used.highest <= 1

    @property
    def off_pin(self) -> float | None:
        """The deviation, if the worst sample is one that is pinned."""
        is_pinned = self.asked.n.size and not self.asked.tolerance[worst := self.used.values.argmax()]
        return float(self.deviation[worst]) if is_pinned else None

    @cached_property
    def _noise(self) -> float:
        largest = np.abs(self.target.drive.samples).max() * max(self.system.norm, 1e-3) * np.sqrt(self.system.length)
        return float(8 * EPSILON * (largest + np.abs(self.asked.value).max(initial=0)))
