"""A limit in time: as the user states it, as a constraint on each sample, and a filter's errors against it."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from phasewright._dsp import Cascade, convolved
from phasewright._dsp.peaks import Peaks
from phasewright._optim import ConeConstraints, EqualityConstraints, Limits, LinearConstraints, Rows, Samples
from phasewright._spec.axis import MAX_DELAY, Axis
from phasewright._spec.band import brief, stated
from phasewright._spec.constraint import Check, Constraint, Description, PointCheck, Residual, amount
from phasewright._spec.curve import Argument, Curve, CurveLike, read_curve
from phasewright._spec.impulse import MAX_SAMPLES, Waveform
from phasewright._spec.structures import MAX_TAPS, numbers
from phasewright._spec.target import pin_room
from phasewright._util.arrays import EPSILON, Complexes, Indices, Reals
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import choice, flag, quantity, whole_number

# A limit in time, as the user states it.

_LARGEST = 1e30


@dataclass(frozen=True, slots=True, repr=False)
class Mask:
    """A limit on the response in time. It goes in a spec's list of bands, and is scored like one.

    `value`, `tolerance` and `weight` each take a number, a table of (time, value) rows, or a formula of ``t``,
    which is in samples from the bulk delay.

    Parameters
    ----------
    edges
        First and last time, counted from the bulk delay: samples, or text such as "1 ms". Either may be infinite.
    input
        "impulse", "step", or the samples of a pulse. It starts at sample 0. A complex pulse makes the taps complex.
    value
        The wanted output.
    tolerance
        The allowed deviation. A mask with none is scored as if this were 1. A hard 0 is kept exactly.
    side
        "both", or "upper" or "lower" to limit the deviation on that side only.
    every
        Judge only the samples whose ``t`` is a multiple of this.
    weight, hard, use_plant
        As in `Band`.

    Examples
    --------
    A step that overshoots by no more than 1%:

    >>> Mask((0, "inf"), input="step", value=1, side="upper", tolerance=0.01, hard=True)
    Mask((0.0, inf), input='step', value=1.0, tolerance=0.01, side='upper', hard=True)
    """

    edges: "Sequence[float | str] | Reals"
    _: KW_ONLY
    input: Literal["impulse", "step"] | str | Sequence[complex] | "Complexes" = "impulse"
    value: "CurveLike" = 0.0
    tolerance: "CurveLike | None" = None
    side: Literal["both", "upper", "lower"] | str = "both"
    every: int = 1
    weight: "CurveLike" = 1.0
    hard: bool = False
    use_plant: bool = True

    def __post_init__(self) -> None:
        read = {
            "edges": _read_edges(self.edges),
            "input": _read_input(self.input),
            "side": choice("side", self.side, ("both", "upper", "lower")),
            "every": whole_number("every", self.every, 1, MAX_TAPS),
            **{name: flag(name, getattr(self, name)) for name in ("hard", "use_plant")},
        }
        for name, value in read.items():
            object.__setattr__(self, name, value)
        # Any rate will do to check the curves, but a high one keeps a table of seconds and samples in order.
        for name, curve in curves_of(self, Axis(1e6)).items():
            object.__setattr__(self, name, curve.source)
            check_values(self, name, linear(curve, curve.known_values))
        if self.hard and self.weight != 1:
            raise SpecError(f"weight = {shown(self.weight)} has no effect on a hard mask. Drop it, or drop hard.")
        if self.hard and self.tolerance is None:
            raise SpecError("hard = true needs a limit to keep. Add a tolerance; 0 keeps the value exactly.")

    def __repr__(self) -> str:
        return f"Mask({self.edges}{''.join(f', {name}={brief(value)}' for name, value in stated(self).items())})"


def in_samples(name: str, time: object, axis: Axis) -> float:
    number, unit = quantity(name, time, "s", "samples", infinite=True)
    return float(f"{number * axis.samples_per(unit, name, time):.12g}")


def curves_of(mask: Mask, axis: Axis) -> dict[str, Curve]:
    time = Argument(
        "time", ("t",), lambda name, cell: _finite(name, cell, in_samples(name, cell, axis)), keeps_text=True
    )
    curves = {}
    for name in ("value", "weight", *(["tolerance"] if mask.tolerance is not None else [])):
        if callable(given := getattr(mask, name)):
            raise SpecError(f'{name} = {shown(given)}: a mask takes no function. Write a formula, such as "exp(-t)".')
        curves[name] = read_curve(name, given, ("dB",) if name == "tolerance" else (), time)
    return curves


def linear(curve: Curve, values: Any) -> Any:
    return 10 ** (np.minimum(values, 700) / 20) if curve.unit == "dB" else values


def check_values(mask: Mask, name: str, values: Any, t: Any = None) -> None:
    """Of one curve, with decibels resolved."""
    problem = ""
    if not (np.abs(values) < _LARGEST).all():
        problem = "it must be finite across the mask. Narrow the mask, or limit it with where() or clip()."
    elif name == "weight" and (values < 0).any():
        problem = "use a number above 0, or drop the mask."
    elif name == "tolerance" and (values < 0).any():
        problem = 'use a value above 0. For decibels write "-40 dB", in quotes.'
    elif name == "tolerance" and not (mask.hard and mask.side == "both") and (values < 1 / _LARGEST).any():
        problem = 'use a value above 0. Only a hard mask with side = "both" can keep a value exactly.'
        if t is not None:
            problem = (
                f"it falls to {values.min():.3g} at t = {t[values.argmin()]:g}. Add a floor, or end the mask sooner."
            )
    elif (
        name == "tolerance"
        and isinstance(mask.tolerance, str)
        and "db" in mask.tolerance.lower()
        and (values > 1).any()
    ):
        problem = (
            'decibels are the level of the deviation, so this allows more than a whole step. Write "-40 dB" for 1%.'
        )
    if problem:
        raise SpecError(f"{name} = {shown(getattr(mask, name))}: {problem}")


def _finite(name: str, cell: object, samples: float) -> float:
    if math.isinf(samples):
        raise SpecError(f"{name} = {shown(cell)}: a table's times must be finite. Its end values are held anyway.")
    return samples


def _read_edges(edges: object) -> tuple[float | str, float | str]:
    """Times in seconds stay text until the sample rate is known."""
    pair = edges.tolist() if isinstance(edges, np.ndarray) else edges
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise SpecError(f"edges = {shown(edges)}: give two times, as [first, last]. Either may be inf or -inf.")
    first, last = (quantity("edges", time, "s", "samples", infinite=True) for time in pair)
    if first.number == math.inf or last.number == -math.inf or (first.unit == last.unit and first.number > last.number):
        raise SpecError(f"edges = {shown(edges)} hold no sample. Give the first time, then the last.")
    if any(MAX_DELAY < abs(time.number) < math.inf for time in (first, last)):
        raise SpecError(f"edges = {shown(edges)}: keep them within {MAX_DELAY:g} samples, or write inf.")
    return pair[0] if first.unit == "s" else first.number, pair[1] if last.unit == "s" else last.number


def _read_input(value: object) -> str | tuple[complex, ...]:
    if isinstance(value, str):
        return choice("input", value, ("impulse", "step"))
    pulse = numbers("input", value, MAX_TAPS)
    if pulse.ndim != 1 or not pulse.any():
        raise SpecError(f'input = {shown(value)}: give "impulse", "step", or one list of samples, not all 0.')
    return tuple((pulse if pulse.imag.any() else pulse.real).tolist())


# One mask behind one plant, as functions of the sample number.

_FORMULA_REACH = 1 << 14  # Samples. A formula is followed at each so far, and then at fewer and fewer.
_FAR_SAMPLES = 256
_PLANTS_PER_SAMPLE = 3  # Of many plants, so many hold each sample at first.


class Asked(NamedTuple):
    """What a mask asks at some samples."""

    n: Indices
    value: Reals
    tolerance: Reals  # 0 where the value is pinned.
    weight: Reals
    repeats: Reals  # How many samples each stands for in a sum: more than 1 once the output is steady.

    def where(self, keep: np.ndarray) -> "Asked":
        return Asked(*(column[keep] for column in self))


class TimeTarget(Constraint):
    noun = "a mask"

    def __init__(self, number: int, mask: Mask, axis: Axis, impulse: Waveform, plant_number: int, share: float) -> None:
        self.number, self.mask, self.axis = number, mask, axis
        self.plant_number, self.share = plant_number, share  # As in a `Target`.
        self.name = f"mask {number}" + f" with plant {plant_number}" * bool(plant_number)
        self.hard, self.side, self.is_stated = mask.hard, mask.side, mask.tolerance is not None
        self.first, self.last = (in_samples("edges", time, axis) for time in mask.edges)
        self.curves = curves_of(mask, axis)
        self._impulse, self.assumed = impulse, impulse.assumed
        self.is_weighted = self.curves["weight"].constant != 1
        self.input_name = mask.input if isinstance(mask.input, str) else "pulse"

    def measure(self, system: Cascade, delay: float, is_allpass: bool) -> list[Check]:
        return [MaskCheck(system, self, delay)]

    def rows(self, numtaps: int, delay: float, places: Reals) -> Iterator[Rows]:
        """At a first guess of the samples that matter, and at `places`."""
        asked = self.asked(delay, numtaps)
        asked = asked.where(_first_guess(self, asked, numtaps) | np.isin(asked.n, places))
        pinned, limited = asked.where(asked.tolerance == 0), asked.where(asked.tolerance > 0)
        yield EqualityConstraints.at(pinned.n, functools.partial(Samples, self.drive.at), factor=1, target=pinned.value)
        yield self._scaled_rows(limited, limited.weight / limited.tolerance)
        if self.side != "both" and not self.hard:  # A deviation to the free side is no gain: the error stops at 0.
            yield ConeConstraints.at([0.0])

    def squares(self, numtaps: int, delay: float) -> list[Limits]:
        """With one side, the samples that count depend on the filter, so the method must choose them."""
        return [self.squares_at(self.asked(delay, numtaps))] if self.side == "both" else []

    def squares_at(self, asked: Asked) -> Limits:
        return self._scaled_rows(asked, np.sqrt(self.share * asked.repeats) * asked.weight / asked.tolerance)

    def _scaled_rows(self, asked: Asked, scale: Reals) -> Limits:
        """Return rows whose values are `scale` times the deviations."""
        domain = functools.partial(Samples, self.drive.at)
        if self.side == "both":
            return ConeConstraints.at(asked.n, domain, self, factor=scale, target=scale * asked.value, hard=self.hard)
        scale = scale if self.side == "upper" else -scale
        return LinearConstraints.at(asked.n, domain, self, factor=scale, offset=scale * asked.value, hard=self.hard)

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


def _first_guess(mask: TimeTarget, asked: Asked, numtaps: int) -> np.ndarray:
    """The samples at which the taps see most of the input's changes, and a few from all along the mask."""
    count, drive = len(asked.n), mask.drive
    kept = np.ones(count, bool)
    if count > 2 * numtaps:
        change = np.append(0, np.cumsum(np.abs(np.diff(drive.samples, prepend=0))))
        seen = [change[np.clip(asked.n - drive.start + 1 - back, 0, len(change) - 1)] for back in (0, numtaps)]
        kept[np.argsort(seen[1] - seen[0], kind="stable")[3 * numtaps // 2 :]] = False
        kept[np.geomspace(1, count, numtaps // 4 + 16).astype(int) - 1] = kept[-1] = True
    turns = max(round(1 / mask.share / _PLANTS_PER_SAMPLE), 1)
    return kept & ((np.arange(count) + mask.plant_number) % turns == 0)


# How far a filter's response in time is from what one mask wants.

_PINNED = 1e4  # Times the rounding error of a sample: pins in time are many, and solving for them costs digits.


@dataclass(frozen=True, eq=False)
class MaskCheck(PointCheck):
    system: Cascade
    target: TimeTarget
    delay: float
    kind = "tolerance"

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
    def normalized(self) -> Peaks:
        pinned = max(_PINNED * self._noise, pin_room(self.system))
        allowed = np.where(self.asked.tolerance > 0, self.asked.tolerance, pinned)
        return Peaks(self.asked.n.astype(float), np.minimum(self.deviation, 1e100) / allowed)

    @cached_property
    def weighted(self) -> Peaks:
        return Peaks(self.normalized.w, self.asked.weight * self.normalized.values)

    @property
    def round_off(self) -> float:
        return self._noise * float((self.asked.weight / self.asked.tolerance).max(initial=0))

    @property
    def sum_of_squares(self) -> float:
        return float(self.target.share * (self.asked.repeats @ self.weighted.values.clip(0) ** 2))

    @property
    def off_pin(self) -> float | None:
        is_pinned = self.asked.n.size and not self.asked.tolerance[worst := self.normalized.values.argmax()]
        return float(self.deviation[worst]) if is_pinned else None

    def residuals(self, most: int, pin_tolerance: float) -> Iterator[Residual]:
        mask = self.target

        def signed(asked: Asked, scale: Reals, system: Cascade) -> Complexes:
            return scale * (mask.output(system, asked.n) - asked.value)

        for is_pin in (False, True):
            alike = np.flatnonzero((self.asked.tolerance == 0) == is_pin)
            worst = alike[np.argsort(-self.weighted.values[alike])[: math.ceil(most * mask.share)]]
            if worst.size:
                asked, sign = self.asked.where(np.sort(worst)), -1 if mask.side == "lower" else 1
                scale = sign * asked.weight / (pin_tolerance if is_pin else asked.tolerance)
                yield Residual(functools.partial(signed, asked, scale), len(worst), mask.side != "both", is_pin)

    def description(self) -> Description:
        mask, asked = self.target, self.asked
        times = f"{mask.first:g} to {mask.last:g}" + f", every {mask.mask.every}" * (mask.mask.every > 1)
        cells = {"mask": f"{mask.number} {mask.input_name}", "t, in samples": times, "side": mask.side}
        if not asked.n.size:
            return Description("Masks", cells | {"asked": "", "reached": "holds no sample at this delay"})
        worst = int((self.normalized if self.is_stated else self.weighted).values.argmax())
        weight, off, allowed = mask.curves["weight"].constant, max(float(self.deviation[worst]), 0.0), []
        if self.is_stated:
            allowed.append(amount(asked.tolerance[worst]) if asked.tolerance[worst] else "exact")
        if weight != 1:
            allowed.append("weight varies" if weight is None else f"weight {weight:g}")
        reached = f"{amount(off)} at t = {asked.n[worst] - self.delay:z.6g}" if off else "0"
        if mask.plant_number:
            reached += f", plant {mask.plant_number}"
        return Description("Masks", cells | {"asked": ", ".join(allowed) or "least", "reached": reached})

    @cached_property
    def _noise(self) -> float:
        largest = np.abs(self.target.drive.samples).max() * max(self.system.norm, 1e-3) * np.sqrt(self.system.length)
        return float(8 * EPSILON * (largest + np.abs(self.asked.value).max(initial=0)))
