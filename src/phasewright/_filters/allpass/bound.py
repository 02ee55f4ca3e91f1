"""A lower bound on the error at a fixed delay, for both polarities, from errors that alternate in sign.

Take any stable all-pass A of order M as a witness, whose phase error alternates at some frequencies of one band.
Suppose that a stable rival B of order N did better at all of them, with an error that stays below π in between. Then
B/A passes through 1 between each two, as in de la Vallée Poussin's argument. Stability also fixes how far the phase of
B/A turns in all, from DC to fs/2, and that can force more such points. But B/A = 1 has at most N + M roots.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from phasewright._dsp import Cascade
from phasewright._filters.allpass.candidate import AllPass
from phasewright._result import BandCheck, Certificate, Deviation
from phasewright._util.arrays import EPSILON, Complexes, Reals

_IDLE = 1e-3  # A pole this near the unit circle may be one that the optimum would rather do without.


def certificate_of(best: AllPass, witnesses: Sequence[AllPass]) -> Certificate | None:
    """None unless the bound is near enough to the error to be of use."""
    bound = min(max(bound_for_polarity(polarity, one) for one in witnesses) for polarity in (1, -1))
    return Certificate(len(best.poles), best.delay, bound) if 0 < best.error < 2 * bound < math.inf else None


def bound_for_polarity(polarity: int, witness: AllPass) -> float:
    """For the all-passes of the witness's order that have this gain at DC."""
    order, bounds = len(witness.poles), [0.0]
    for one in _with_idle_poles_dropped(witness):
        for check in one.score.checks:
            if check.kind in ("phase_tolerance", "tolerance"):
                bounds.append(at_the_ends(check, polarity, order))
                bounds.append(
                    0.0 if check.target.hard else by_alternation(check, one.poles, _rival_test(one, polarity, order))
                )
    return max(bounds)


def _with_idle_poles_dropped(witness: AllPass) -> Iterator[AllPass]:
    """A pole next to z = 1 only inverts the rest of the axis, and any other next to the circle leaves it alone."""
    radii = np.abs(witness.poles)
    if radii.max() < 1:
        yield witness
    for least in np.unique(radii[radii > 1 - _IDLE])[-4:]:
        if (kept := witness.poles[radii < min(least, 1)]).size:
            flips = np.count_nonzero((radii >= least) & (witness.poles.imag == 0) & (witness.poles.real > 0))
            yield replace(witness, poles=kept, polarity=witness.polarity * (-1) ** int(flips))


def at_the_ends(check: BandCheck, polarity: int, order: int) -> float:
    """At 0 and at fs/2, all all-passes of one order and polarity have the same response."""
    target, bound = check.target, 0.0
    for end in {target.low, target.high} & {0.0, np.pi}:
        w, gain = np.array([end]), polarity * (-1.0) ** (order if end else 0)
        deviation = Deviation(Cascade([np.array([gain])]), target, check.deviation.delay)
        off = abs(deviation.of(check.kind, w)[0]) - 1e-9 * target.hard - 100 * deviation.noise
        allowed = target.tolerance(check.kind, w)[1][0]
        bound = max(bound, (math.inf if off > allowed else 0.0) if target.hard else off * target.weight(w)[0] / allowed)
    return float(bound)


def _rival_test(witness: AllPass, polarity: int, order: int) -> Callable[[Reals], bool]:
    start, own = int(polarity != witness.polarity), len(witness.poles)
    return lambda signs: _least_roots(signs, start, start + order - own) <= order + own


def by_alternation(check: BandCheck, poles: Complexes, allows_a_rival: Callable[[Reals], bool]) -> float:
    """The highest level at which the signs of the errors that reach it leave no room for a better filter."""
    deviation, target = check.deviation, check.target
    w = np.union1d(np.union1d(deviation.grid, target.dense_grid), check.weighted.w)
    phase, plant = deviation.of("phase_tolerance", w), np.abs(target.plant.response(w))
    if np.abs(np.diff(phase)).max(initial=0) > np.pi / 2:  # It wraps, or the plant has a null.
        return 0.0
    scale = target.weight(w) / target.tolerance(check.kind, w)[1]
    sharpness = np.sum(1 / np.abs(np.exp(1j * w) - poles[:, None]) ** 2, axis=0)
    rounding = (deviation.noise + 16 * EPSILON * sharpness) * np.maximum(plant, 1)
    inside = (phase != 0) & (w > 0) & (w < np.pi)
    sizes, signs = (scale * (np.abs(deviation.of(check.kind, w)) - rounding))[inside], np.sign(phase[inside])
    levels = np.sort(sizes)
    reached = bisect.bisect_left(levels, True, key=lambda level: allows_a_rival(signs[sizes >= level]))
    half_a_turn = scale * (np.pi if check.kind == "phase_tolerance" else 1 + plant)
    return min(float(levels[reached - 1]), 0.5 * float(half_a_turn.min())) if reached else 0.0


def _least_roots(signs: Reals, start: int, end: int) -> int:
    """Of B/A = 1, if B lags A by `start` half turns at DC and `end` at fs/2, and by whole turns ± a little between."""

    def crossings(one: float, other: float) -> int:
        return max(math.ceil(max(one, other) / 2) - math.floor(min(one, other) / 2) - 1, 0)

    turns = range(-1, end // 2 + 2)
    outside = min(crossings(start, 2 * k + signs[0] / 2) + crossings(2 * k + signs[-1] / 2, end) for k in turns)
    # Each root between the ends has its conjugate.
    return (start % 2 == 0) + (end % 2 == 0) + 2 * (outside + int(np.count_nonzero(np.diff(signs))))
