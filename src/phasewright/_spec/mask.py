"""A limit in time, as the user states it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from phasewright._base.errors import SpecError, shown
from phasewright._base.units import choice, flag, quantity, whole_number
from phasewright._spec.axis import MAX_DELAY, Axis
from phasewright._spec.band import brief, stated
from phasewright._spec.coefficients import MAX_TAPS, numbers
from phasewright._spec.curve import Argument, Curve, CurveLike, read_curve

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

    edges: tuple[Any, Any]
    _: KW_ONLY
    input: Literal["impulse", "step"] | Any = "impulse"
    value: CurveLike = 0.0
    tolerance: CurveLike | None = None
    side: Literal["both", "upper", "lower"] | str = "both"
    every: int = 1
    weight: CurveLike = 1.0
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


def _read_edges(edges: object) -> tuple[Any, Any]:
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
