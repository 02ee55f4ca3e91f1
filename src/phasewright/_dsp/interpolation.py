"""A measured response between its points: checking the points, finding the bulk delay, and interpolating the rest."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasewright._dsp.minimum_phase import log_gain, minimum_angle
from phasewright._util.arrays import Complexes, Reals, as_array
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import frequency_text

# Checks the points of a response, and puts them in order.


class Points(Protocol):
    """What the tools of this folder read of a `Response`, which is built on them."""

    @property
    def f(self) -> Reals: ...
    @property
    def h(self) -> Complexes: ...
    @property
    def has_phase(self) -> bool: ...


def checked_points(f: object, h: object) -> tuple[Reals, Complexes]:
    """Frequencies and values as two finite arrays of one length."""
    frequencies, values = _finite_row("f", f, "iuf"), _finite_row("h", h, "iufc")
    if frequencies.size != values.size:
        raise SpecError(f"f has {frequencies.size:,} values and h has {values.size:,}. Give one value per frequency.")
    if not values.any():
        raise SpecError("the response is 0 at every frequency. Check the measurement.")
    return frequencies, values


def _finite_row(name: str, given: object, kinds: str) -> NDArray[Any]:
    values = as_array(given)
    if values.dtype.kind not in kinds or np.ma.is_masked(given):
        raise SpecError(f"{name} = {shown(given)}: give an array of {'' if 'c' in kinds else 'real '}numbers.")
    if values.ndim != 1 or values.size < 2:
        raise SpecError(f"{name} has the shape {values.shape}. Give two or more values, in one dimension.")
    if not (finite := np.isfinite(values)).all():
        first = int(finite.argmin())
        raise SpecError(f"{name}[{first}] = {shown(values[first].item())}: use finite numbers, or drop that point.")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def in_order(f: Reals, h: Complexes) -> tuple[Reals, Complexes, str | None]:
    """Rising frequencies with one value each, and a remark if differing values had to be averaged for that.

    Segmented sweeps and rounded frequencies repeat a few points. Where nearly all repeat, there are several sweeps.
    """
    if (f[1:] > f[:-1]).all():
        return f, h, None
    order = np.argsort(f, kind="stable")
    f, h = f[order], h[order]
    starts = np.flatnonzero(np.append(True, f[1:] > f[:-1]))
    if starts.size < 2:
        raise SpecError(f"every point is at {frequency_text(f[0])}. Give two or more different frequencies.")
    counts = np.diff(starts, append=f.size)
    merged = h[starts]
    differ = np.logical_or.reduceat(np.abs(h - np.repeat(merged, counts)) > 1e-12 * np.abs(h), starts)
    if not differ.any():
        return f[starts], merged, None
    finding = (
        f"{differ.sum():,} of {starts.size:,} frequencies came more than once with different values, "
        f"first {frequency_text(f[starts][differ][0])}"
    )
    if differ.mean() > 0.5:
        raise SpecError(f"{finding}. Give one sweep at a time, with enough digits to tell its frequencies apart.")
    # Averaging gain and phase apart keeps opposite phases from cancelling.
    mean = np.add.reduceat(np.abs(h), starts) / counts * np.exp(1j * np.angle(np.add.reduceat(h, starts)))
    return f[starts], np.where(differ, mean, merged), f"{finding}: these values were averaged."


# The bulk delay of a measurement, found without unwrapping its phase.

_SAMPLED_STEPS = 2048
_STRETCHES = 24
# Reading whole turns into the steps must explain this many more of them, or it may be chance.
_EVIDENCE = 4.0


def flight_time(response: Points, low: float | None = None, high: float | None = None) -> float:
    """The typical group delay from `low` to `high` Hz, in seconds. It is 0 where the phase is not known.

    This is a median over stretches of equal area under the gain, so
    notches, resonances and the noise floor hardly move it.
    """
    f, h = response.f[response.h != 0], response.h[response.h != 0]
    if not response.has_phase or f.size < 2:
        return 0.0
    first = 0 if low is None else int(np.clip(np.searchsorted(f, low, "right") - 1, 0, f.size - 2))
    last = f.size - 1 if high is None else int(np.clip(np.searchsorted(f, high), first + 1, f.size - 1))
    widths, turns = np.diff(f), _wrapped(np.diff(np.angle(h)) / (2 * np.pi))
    band = slice(first, last)
    rough = _rough_delay(widths, turns, band)

    widths, turns = widths[band], _wrapped(turns[band] + rough * widths[band])
    gains = np.minimum(np.abs(h[band]), np.abs(h[first + 1 : last + 1]))
    areas = widths * (gains / gains.max())
    # Summing neighbouring steps first cancels the noise of the points between them.
    starts = np.unique(np.searchsorted(np.cumsum(areas), np.arange(_STRETCHES) / _STRETCHES * areas.sum()))
    delays = -np.add.reduceat(turns, starts) / np.add.reduceat(widths, starts)
    return rough + float(np.quantile(delays, 0.5, weights=np.add.reduceat(areas, starts), method="inverted_cdf"))


def _wrapped(turns: Reals) -> Reals:
    return turns - np.round(turns)


def _rough_delay(widths: Reals, turns: Reals, band: slice) -> float:
    """A delay near enough to tell how many whole turns each step of the band hides.

    Narrow steps hide none but are noisy; wide steps are precise but ambiguous. So each estimate is carried from
    octave to octave of step width, a fresh one starts at each octave, and the one that explains most steps wins.
    """
    steps = np.arange(widths.size)
    sample = np.concatenate([part[:: part.size // _SAMPLED_STEPS + 1] for part in (steps, steps[band])])
    widths, turns = widths[sample], turns[sample]

    def left_over(delays: Reals, among: Reals) -> Reals:
        return np.exp(2j * np.pi * (turns[among] + np.outer(delays, widths[among]))).sum(axis=1)

    octaves = np.floor(np.log2(widths) - np.log2(widths.min())).clip(max=40)
    carried, candidates = np.empty(0), [np.zeros(1)]
    for octave in np.unique(octaves):
        among = octaves == octave
        carried = np.append(carried, 0.0)
        carried = carried - np.angle(left_over(carried, among)) / (2 * np.pi * widths[among].mean())
        candidates.append(carried)
    delays = np.concatenate(candidates)
    explained = left_over(delays, octaves >= 0).real / 2  # The band's steps are in the sample twice.
    return float(delays[np.argmax(explained - _EVIDENCE * (delays != 0))])


# A response between its measured points.


class Interpolant:
    """A smooth curve through the points of a response, without overshoot in gain or phase.

    `low` and `high`, in Hz, name the band whose flight time guides the unwrapping. A response without phase
    gets its minimum phase. Outside the measured range the end values hold.
    """

    def __init__(self, response: Points, low: float | None = None, high: float | None = None) -> None:
        from scipy.interpolate import PchipInterpolator

        f, h = response.f, response.h
        self._ends = f[0], f[-1]
        self._flight = flight_time(response, low, high)
        if response.has_phase:
            known = h != 0  # A zero has no phase of its own.
            left = np.unwrap(np.angle(h[known]) + 2 * np.pi * self._flight * (f[known] - f[0]))
            phase = np.interp(f, f[known], left)
        else:
            phase = minimum_angle(f, h)
        self._level = PchipInterpolator(f, log_gain(h, zero_depth=1e-12))
        self._phase = PchipInterpolator(f, phase)

    def at(self, f: ArrayLike) -> Complexes:
        """The complex response at frequencies in Hz."""
        f = np.clip(f, *self._ends)
        return np.exp(self._level(f) + 1j * (self._phase(f) - 2 * np.pi * self._flight * (f - self._ends[0])))

    def group_delay(self, f: ArrayLike) -> Reals:
        """The group delay in seconds, flight time included."""
        return self._flight - self._phase(np.clip(f, *self._ends), 1) / (2 * np.pi)
