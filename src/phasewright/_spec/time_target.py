"""One mask behind one plant, as functions of the sample number."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._base.arrays import Complexes, Indices, Reals
from phasewright._base.errors import SpecError, shown
from phasewright._spec.axis import MAX_DELAY, Axis
from phasewright._spec.mask import Mask, check_values, curves_of, in_samples, linear
from phasewright._spec.waveform import MAX_SAMPLES, Waveform
from phasewright._transfer import Cascade, convolved

_FORMULA_REACH = 1 << 14  # Samples. A formula is followed at each so far, and then at fewer and fewer.
_FAR_SAMPLES = 256


class Asked(NamedTuple):
    """What a mask asks at some samples."""

    n: Indices
    value: Reals
    tolerance: Reals  # 0 where the value is pinned.
    weight: Reals
    repeats: Reals  # How many samples each stands for in a sum: more than 1 once the output is steady.

    def where(self, keep: np.ndarray) -> "Asked":
        return Asked(*(column[keep] for column in self))


class TimeTarget:
    def __init__(self, number: int, mask: Mask, axis: Axis, impulse: Waveform, plant_number: int, share: float) -> None:
        self.number, self.mask, self.axis = number, mask, axis
        self.plant_number, self.share = plant_number, share  # As in a `Target`.
        self.name = f"mask {number}" + f" with plant {plant_number}" * bool(plant_number)
        self.hard, self.side, self.is_stated = mask.hard, mask.side, mask.tolerance is not None
        self.first, self.last = (in_samples("edges", time, axis) for time in mask.edges)
        self.curves = curves_of(mask, axis)
        self._impulse, self.assumed = impulse, impulse.assumed

    @cached_property
    def drive(self) -> Waveform:
        """The input, after the plant: what the filter gets."""
        samples, start, *_ = self._impulse
        if self.mask.input == "step":
            return Waveform(np.cumsum(samples), start, samples.sum())
        return Waveform(
            samples if self.mask.input == "impulse" else convolved(samples, np.array(self.mask.input)), start
        )

    @property
    def arrival(self) -> int:
        """The sample at which the drive peaks, or for a step at which it is steepest."""
        samples = self._impulse.samples if self.mask.input == "step" else self.drive.samples
        return self.drive.start + int(np.abs(samples).argmax())

    @property
    def reads_taps(self) -> bool:
        """Whether each sample is a tap itself."""
        return self.mask.input == "impulse" and self._impulse.start == 0 and self._impulse.samples.tolist() == [1]

    def asked(self, delay: float, memory: float) -> Asked:
        """At the samples to judge for a filter with this memory: all until the output is steady, and some after."""
        steady = self.drive.start + len(self.drive.samples) + min(memory, MAX_SAMPLES)
        for curve in self.curves.values():
            reach = curve.table[-1, 0] if curve.table.size else _FORMULA_REACH * (curve.constant is None)
            steady = max(steady, min(delay + reach, MAX_SAMPLES))
        every, origin = self.mask.every, round(delay)
        first = math.ceil((math.ceil(max(self.first + delay - 1e-9, min(self.drive.start, 0))) - origin) / every)
        last = math.floor((math.floor(min(self.last + delay + 1e-9, 2 * MAX_DELAY)) - origin) / every)
        dense = min(max(math.ceil((steady - origin) / every), first), last)
        steps = np.arange(first, dense + 1)
        if first <= dense < last and any(curve.constant is None for curve in self.curves.values()):
            steps = np.union1d(steps, dense + np.geomspace(1, last - dense, _FAR_SAMPLES).round().astype(int))
        n = origin + every * steps
        repeats = np.diff(steps.clip(max=dense + MAX_SAMPLES), append=min(last, dense + MAX_SAMPLES) + 1)
        value, tolerance, weight = (self._curve(name, n - delay) for name in ("value", "tolerance", "weight"))
        return Asked(n, value, tolerance, weight, repeats + 0.0)

    def output(self, system: Cascade, n: Indices) -> Complexes:
        """At rising samples."""
        samples, start, *_ = self.drive
        steady = len(samples) + min(system.memory, MAX_SAMPLES)
        count = int(min(n.max(initial=start) - start + 1, steady)) if n.max(initial=start) >= start else 1
        y = system.filtered(self.drive.at(start + np.arange(count)))
        return np.where(n < start, 0, y[np.clip(n - start, 0, count - 1)])

    def plain_gain(self, delay: float | str) -> float:
        """Return the gain that takes the peak of the drive to the largest value that is asked."""
        peak = np.abs(self.drive.samples).max()
        return float(np.abs(self.asked(self._some_delay(delay), 1).value).max(initial=0) / peak) if peak else 0.0

    def _some_delay(self, delay: float | str) -> float:
        """A searched delay may be any that leaves the mask some samples."""
        return delay if isinstance(delay, float) else max(-math.floor(min(self.last, 0)), 0)

    def check(self, delay: float | str) -> None:
        """Refuse a mask that holds no sample, whatever the filter."""
        if self.mask.every > 1 and (delay == "auto" or (isinstance(delay, float) and not delay.is_integer())):
            raise SpecError(
                f'every = {self.mask.every} needs a whole delay, not {shown(delay)}. Round it, or use "integer".'
            )
        trial = self._some_delay(delay)
        if self.first > self.last or not (self.asked(trial, 1).n.size or delay == "auto"):
            when = f" at a delay of {delay:g}, since the input starts at sample 0" if self.last + trial < 0 else ""
            multiple = f" that is a multiple of {self.mask.every}" * (self.mask.every > 1)
            raise SpecError(
                f"edges = {shown(self.mask.edges)} hold no sample{multiple}{when}. They count samples from the bulk "
                'delay; for seconds write a unit, as in "1 ms". Widen the mask, or raise the delay.'
            )

    def _curve(self, name: str, t: Reals) -> Reals:
        if (curve := self.curves.get(name)) is None:
            return np.ones(len(t))
        values = linear(curve, curve.values(t.astype(float), t))
        if curve.constant is None:
            check_values(self.mask, name, values, t)
        return values
