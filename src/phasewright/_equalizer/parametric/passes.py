"""High-pass and low-pass sections, for a target that falls away further than peaks and shelves can follow."""

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import SpecError
from phasewright._equalizer.correction import Task, ideal_level
from phasewright._equalizer.parametric.rounding import typed_frequency
from phasewright._equalizer.roll_off import FALLEN_AWAY, STOP_BAND
from phasewright._equalizer.span import Bins
from phasewright._record import Biquad

_BUTTERWORTH_Q = 0.7  # Just under 1/√2, so that no section peaks. Two in series are a Linkwitz-Riley filter.
_MOST_SECTIONS = 4  # On one side.
_POINTS = 300
_DETAIL = 4096  # Taps, for which the ideal filter is worked out.


def pass_sections(task: Task, biquads: int) -> tuple[Biquad, ...]:
    """Return the sections that come nearest to the ideal filter's roll-offs. They take up to half of `biquads`."""
    if not task.roll_offs or task.aim is None:
        return ()
    span, bins = task.span, Bins(task.span, _DETAIL)
    ideal = ideal_level(task, bins)[0]
    middle = np.median(span.even_points(3))
    sides = []
    for side in task.roll_offs:
        f = np.geomspace(middle, side.f[-1].clip(bins.f[1], bins.f[-2]), _POINTS)
        level = np.interp(f, bins.f, ideal)
        is_stated = f == f.clip(*task.aim.response.f[[0, -1]])
        # Where the measurement falls with the target, as a headphone's treble does, the filter need not.
        if level[is_stated | (not side.is_above)].min(initial=0) < FALLEN_AWAY:
            sides.append((f, level))
    if len(sides) > biquads:
        raise SpecError("biquads = 1, but the target falls away on both sides of the band. Use 2 or more.")
    most = int(np.clip(biquads // 2 // max(len(sides), 1), 1, _MOST_SECTIONS))
    return tuple(section for f, level in sides for section in _nearest(f, level, most, span.fs))


def _nearest(f: Reals, level: Reals, most: int, fs: float) -> list[Biquad]:
    """Return equal sections that fit `level`, in nepers at `f`, which runs from the band's middle outwards."""
    is_high_pass = f[-1] < f[0]
    warped = np.log(np.tan(np.pi * f / fs)) * (-1 if is_high_pass else 1)
    one = -np.logaddexp(0, 4 * (warped - warped[:, None])) / 2  # A row for each corner.
    gains = np.arange(1, most + 1)[:, None, None] * one
    costs = np.mean((gains.clip(STOP_BAND) - level.clip(STOP_BAND)) ** 2, axis=2)
    more, corner = np.unravel_index(costs.argmin(), costs.shape)
    frequency = typed_frequency(float(f[corner]), fs)
    section = Biquad("high-pass" if is_high_pass else "low-pass", frequency, _BUTTERWORTH_Q, 0.0)
    return [section] * int(1 + more)
