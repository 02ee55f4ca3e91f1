"""Figures that describe a filter but do not score it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasewright._analysis.deviation import Deviation
from phasewright._analysis.score import gain_peaks
from phasewright._base.arrays import Complexes, Reals
from phasewright._spec import Goal
from phasewright._transfer import Cascade

_FADED = 1e-3  # Below this share of a band's gain, ratios and angles say nothing.


@dataclass(frozen=True)
class Ripple:
    """Peak to peak, about what a pass band wants."""

    gain_db: float
    phase: float
    delay: float


def ripple(deviation: Deviation) -> Ripple:
    gain = deviation.target.gain
    least = _FADED * gain(deviation.grid).max()

    def spread(curve: Callable[[Reals], Reals]) -> float:
        middle = float(np.median(curve(deviation.grid[gain(deviation.grid) > least])))

        def excursion(sign: int) -> float:
            peaks = deviation.peaks(lambda w: np.where(gain(w) > least, sign * (curve(w) - middle), 0), 1e-9)
            return peaks.highest

        return excursion(1) + excursion(-1)

    # About its own mean, so that an offset near ±π does not wrap.
    offset = np.exp(-1j * np.angle(deviation.turned(deviation.grid).sum()))
    return Ripple(
        spread(lambda w: 20 * np.log10(np.abs(deviation.response(w)) / np.maximum(gain(w), least) + 1e-300)),
        spread(lambda w: np.angle(deviation.turned(w) * offset)),
        spread(lambda w: deviation.of("delay_tolerance", w)),
    )


def peak_gain(system: Cascade, goal: Goal) -> float:
    return gain_peaks(system, [(goal.lowest, np.pi)]).highest


def latency(system: Cascade, goal: Goal) -> float:
    """The filter's own delay: the median of its group delay over the pass bands."""
    bands = [band for band in goal.bands if not band.is_stop] or goal.bands
    if goal.masks and not goal.pass_bands:  # Then it is where the filter's energy lies.
        w = np.linspace(goal.lowest, np.pi, 1001)
        power = np.abs(system.response(w)) ** 2
        return float(np.nan_to_num(system.group_delay(w) @ power) / (power.sum() or 1.0))
    width = sum(band.high - band.low for band in bands) or 1.0
    w = np.concatenate([np.linspace(b.low, b.high, 1 + int(1000 * (b.high - b.low) / width)) for b in bands])
    return float(np.median(system.group_delay(w)))


def fitting_delay(system: Cascade, goal: Goal) -> float:
    """The bulk delay that leaves the median group delay error of the pass bands at 0."""
    errors = [Deviation(system, band, 0.0).of("delay_tolerance", band.survey) for band in goal.typical.pass_bands]
    return float(np.median(np.concatenate(errors)))


def multiplies(taps: Complexes) -> int:
    """Real ones, per output sample. Zero taps need none, and taps that mirror each other throughout share one."""
    if np.iscomplexobj(taps):  # Each part of the taps is a real filter, run on each part of a complex signal.
        return 2 * (multiplies(taps.real) + multiplies(taps.imag))
    sizes = np.trim_zeros(np.abs(taps))
    return int(np.count_nonzero(sizes[len(sizes) // 2 :] if np.array_equal(sizes, sizes[::-1]) else sizes))
