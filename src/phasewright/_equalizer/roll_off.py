"""Following a target that falls away past the band, as a crossover does.

Beyond an edge, with all levels measured from their values at that edge, the filter's level is

    fall + min(-plant, -fall / 2),

where `fall` is the target's level. So plant times filter follows the target, but the plant's own roll-off may stand in
for at most half of it. The filter is then a true high-pass or low-pass, whatever the measurement shows down there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._equalizer.span import NEPER, Span
from phasewright._spec import Band

FALLEN_AWAY = -20 / NEPER  # No house curve falls so far under its level in the band.
# Where the ideal filter is under the first level, the coefficients must keep under the second.
STOP_BAND, STOP_BAND_LIMIT = -40 / NEPER, -30 / NEPER
_STEPS_AN_OCTAVE = 24
_OCTAVES_BELOW = 12  # By then any roll-off has reached the deepest cut.
_COMPLEX_STEPS = 96
_SLOPE_STEPS = 8  # A target that ends goes on at the slope of these last steps.
_BLUR_STEPS = 4  # The plant's detail is not corrected outside the band.


@dataclass(frozen=True, eq=False)
class RollOff:
    """One side of the band. Levels are in nepers against those at the edge, at `f`, which runs away from it."""

    is_above: bool
    f: Reals
    fall: Reals  # The target's level.
    level: Reals  # The filter's.

    def at(self, distance: Reals) -> tuple[Reals, Reals]:
        """Return `fall` and `level` at so many hertz beyond the edge."""
        known = np.abs(self.f - self.f[0])
        return np.interp(distance, known, self.fall), np.interp(distance, known, self.level)


def roll_offs(
    span: Span, target: Callable[[Reals], Reals], covered: Reals, plant: Callable[[Reals], Reals]
) -> tuple[RollOff, ...]:
    """Return the sides on which the target's level, known between the frequencies `covered`, falls away."""
    from scipy.ndimage import gaussian_filter1d

    found = []
    in_band = np.median(target(span.even_points(256)))
    for is_above in (False, True):
        f = _outwards(span, is_above)
        aimed = target(f)
        if len(f) <= _SLOPE_STEPS + 1 or aimed[_SLOPE_STEPS:].min() > in_band + FALLEN_AWAY:
            continue
        is_known = f <= covered[1] if is_above else f >= covered[0]
        last = max(int(is_known.sum()) - 1, _SLOPE_STEPS)
        slope = min((aimed[last] - aimed[last - _SLOPE_STEPS]) / _SLOPE_STEPS, 0)
        aimed[last:] = aimed[last] + slope * np.arange(len(f) - last)
        f, fall = f[_SLOPE_STEPS:], aimed[_SLOPE_STEPS:] - aimed[_SLOPE_STEPS]
        fall = fall.clip(max=0)
        made_up = np.minimum(plant(f[:1]) - plant(f), -fall / 2)
        # An odd extension keeps the blurred curve at 0 at the edge.
        blurred = gaussian_filter1d(np.append(-made_up[:0:-1], made_up), _BLUR_STEPS, mode="nearest")
        found.append(RollOff(is_above, f, fall, fall + blurred[len(f) - 1 :]))
    return tuple(found)


def _outwards(span: Span, is_above: bool) -> Reals:
    """Return even steps from `_SLOPE_STEPS` inside an edge to the end of that side of the axis."""
    edge, sign = (span.high, 1) if is_above else (span.low, -1)
    if span.is_real:
        reach = math.log2(span.fs / 2 / edge) if is_above else _OCTAVES_BELOW * (edge > 0)
        count = math.ceil(reach * _STEPS_AN_OCTAVE - 1e-6)
        return edge * 2 ** (sign * reach / max(count, 1) * np.arange(-_SLOPE_STEPS, count + 1))
    reach = (span.fs - (span.high - span.low)) / 2
    count = _COMPLEX_STEPS if reach > 1e-9 * span.fs else 0
    return edge + sign * reach / _COMPLEX_STEPS * np.arange(-_SLOPE_STEPS, count + 1)


def stop_band(low: float, high: float) -> Band:
    """Return the hard limit on what a crossover lets through. Rounding and exports are then held to it too."""
    return Band((low, high), gain=0, tolerance=f"{NEPER * STOP_BAND_LIMIT:.0f} dB", hard=True, use_plant=False)
