"""The searches for what a user leaves open: the size, the delay, the phase offset and the polarity.

They see a method only as functions from a setting to a number.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias


class Tuning:
    """Of the searches: along a line, then for the delay, the phase offset and the size."""

    valleys = 4
    far_valley = 10  # A valley this many times as high as the lowest is not worth a design.
    max_strides = 12
    spread_delays = 10  # Designs across the range, where the surrogate is not to be trusted.
    offset_step = (
        math.pi / 8
    )  # The error is about as smooth in the offset as a sinusoid, so 16 angles show its valleys.
    offset_gap = 0.01
    near_miss = 2.0  # Only after such a miss is a thorough design worth its time.
    fruitless = 0.9  # A step of the schedule that leaves more than this share of the miss has gained nothing,
    patience = 3  # and so many in a row end the climb.
    alike_errors = 1.01
    large_size = 512  # Past this size, one or two less are not worth more designs.


# The least error along one setting, where the error has several valleys, and kinks.

Error: TypeAlias = Callable[[float], float]

TIE = 1e-3  # Errors this close count as equal, and the earlier, plainer setting stays.


def is_better(challenger: float, holder: float, tie: float = TIE) -> bool:
    return challenger < holder * (1 - tie)


def best_of(error: Error, settings: Iterable[float], tie: float = TIE) -> float:
    best, *others = settings
    for setting in others:
        best = setting if is_better(error(setting), error(best), tie) else best
    return best


def valleys(misfit: Error, scan: Sequence[float], is_ring: bool = False) -> list[float]:
    """The local minima along a scan, the lowest first. Of two that mirror each other, only the earlier."""
    heights = [misfit(setting) for setting in scan]
    padded = [heights[-1], *heights, heights[0]] if is_ring else [math.inf, *heights, math.inf]
    found: list[float] = []
    for setting, before, height, after in zip(scan, padded, heights, padded[2:], strict=False):
        if height <= min(before, after) and not any(math.isclose(misfit(one), height, rel_tol=1e-6) for one in found):
            found.append(setting)
    return sorted(found, key=misfit)


def promising(misfit: Error, lowest_first: list[float]) -> list[float]:
    return [one for one in lowest_first[: Tuning.valleys] if misfit(one) <= Tuning.far_valley * misfit(lowest_first[0])]


def walk(error: Error, start: float, stride: float, unit: float = 1.0) -> float:
    """Downhill, with a stride of whole units that halves whenever neither side is better."""
    for _ in range(Tuning.max_strides):
        sides = (start + side * stride * unit for side in (-1, 1))
        if (better := next((one for one in sides if is_better(error(one), error(start))), None)) is not None:
            start = better
        elif (stride := stride // 2) < 1:
            break
    return start


def polish(error: Error, start: float, reach: Sequence[float], gap: float) -> float:
    """From the settings within each `reach` of `start`, until no more than the share `gap` seems left to gain.

    Where the error is convex, it lies above the chords of its neighbours. Try where those two lines cross.
    """
    known = sorted({start, *(start + side * distance for side in (-1, 1) for distance in reach)})
    for _ in range(round(-2.5 * math.log(gap))):  # A trial cuts the gap by half at least, or nearly.
        least = min(range(len(known)), key=lambda index: error(known[index]))
        if least in (0, len(known) - 1):
            gain, setting = math.inf, known[least] + (max(reach) if least else -max(reach))
        else:
            sides = sorted((known[least - 1 :], known[least + 1 :: -1]), key=lambda row: abs(row[2] - row[1]))
            gain, setting = max(_crossing(error, row) for row in sides)
            # A wide side tells little of the slope on the narrow one: it may end in a cliff.
            (far, best, near), wide = sides[0][:3], sides[1]
            setting = _crossing(error, wide)[1] if abs(far - best) > 3 * abs(near - best) and wide[3:] else setting
        if gain <= gap * error(known[least]) or setting in known:
            break
        known = sorted([*known, setting])
    return best_of(error, [start, min(known, key=error)], min(gap, TIE))


def _crossing(error: Error, row: list[float]) -> tuple[float, float]:
    """Of settings in a row, the second is the best. What might be gained between it and the third, and where."""
    behind, best, near, *farther = row
    width, rise = abs(near - best), error(near) - error(best)
    fall = (error(behind) - error(best)) / abs(behind - best) * width
    climb = (error(farther[0]) - error(near)) / abs(farther[0] - near) * width if farther else 0.0
    share = (climb - rise) / (climb + fall) if climb > rise else 0.5
    return fall * share, float(f"{best + min(max(share, 0.05), 0.95) * (near - best):.{_digits(width)}f}")


def _digits(width: float) -> int:
    """No more than the width calls for, so that a result reads well."""
    return max(2 - math.floor(math.log10(width)), 0)


# The best delay, and the lowest that will do.
#
# The error is not unimodal in the delay. So a cheap surrogate covers the range, and the method runs where it points.


@dataclass(frozen=True)
class DelaySurrogate:
    """What can be told cheaply about where to look."""

    plainest: float  # It is tried first, and wins a tie.
    scan: Sequence[float] = ()  # Rising delays across the range.
    misfit: Error | None = None  # Roughly in step with the error.
    is_rough: bool = False  # Whether the misfit overlooks something that can decide.
    reach: Sequence[float] = (0.5,)  # How far to each side a polish starts.
    gap: float = 4e-3  # A polish ends this share from the least error: each step nearer costs a design.

    @cached_property
    def valleys(self) -> list[float]:
        return valleys(self.misfit, self.scan) if self.misfit else []


def best_delay(error: Error, surrogate: DelaySurrogate, *, whole: bool = False, quick: bool = False) -> float:
    """A `quick` search only chooses between the plainest delay and the most promising."""
    leads = promising(surrogate.misfit, surrogate.valleys) if surrogate.misfit else []
    best = best_of(error, [surrogate.plainest, *leads[: 1 if quick else None]], min(surrogate.gap, 1e-3))
    if quick:
        return best
    stride = surrogate.scan[1] - surrogate.scan[0] if surrogate.misfit and len(surrogate.scan) > 1 else 1.0
    best = walk(error, best, round(stride) if stride > 2 else 1)
    if surrogate.is_rough:
        step = math.ceil(len(surrogate.scan) / Tuning.spread_delays)
        starts = sorted(surrogate.scan[step::step], key=error)[:2]
        best = best_of(error, [best, *(walk(error, start, max(step * stride // 2, 2)) for start in starts)])
    return best if whole else polish(error, best, surrogate.reach, surrogate.gap)


def lowest_delay(
    meets: Callable[[float], bool], met: float, surrogate: DelaySurrogate, *, tenths: bool = True
) -> float:
    """`met` is a delay that will do. Without `tenths`, the answer is that or a delay of the surrogate's scan."""
    lower = [delay for delay in surrogate.scan if delay < met]
    dips = lower
    if misfit := surrogate.misfit:
        # Along the delays that beat every lower one in the scan, meeting is nearly monotone.
        least = itertools.accumulate(map(misfit, lower), min)
        met = _first(meets, [delay for delay, low in zip(lower, least, strict=True) if misfit(delay) <= low], met)
        dips = sorted(delay for delay in surrogate.valleys if delay < met and misfit(delay) < 1.5 * misfit(met))[-4:]
    met = next(filter(meets, dips), met)
    while (lower := [delay for delay in lower if delay < met]) and meets(lower[-1]):
        met = lower[-1]
    if not (tenths and lower):
        return met
    return _first(
        meets, [k / 10 for k in range(math.floor(10 * lower[-1] + 1e-6) + 1, math.ceil(10 * met - 1e-6))], met
    )


def _first(meets: Callable[[float], bool], rising: list[float], otherwise: float) -> float:
    return [*rising, otherwise][bisect.bisect_left(rising, True, key=meets)]


# The best phase offset and the best polarity, where the user leaves them free.


def best_polarity(error: Callable[[int], float]) -> int:
    return -1 if is_better(error(-1), error(1)) else 1


def likely_offsets(misfit: Error, plainest: float = 0.0) -> list[float]:
    """The valleys of a cheap `misfit` around the circle, the lowest first."""
    misfit = functools.cache(misfit)
    return promising(
        misfit, valleys(misfit, [plainest + Tuning.offset_step * turn for turn in range(16)], is_ring=True)
    )


def best_offset(error: Error, leads: list[float], step: float = Tuning.offset_step) -> float:
    """From the best of the `leads`, of which the first wins a tie, in steps over which the error changes markedly."""
    return polish(error, walk(error, best_of(error, leads), 1, step), (step,), Tuning.offset_gap)


# The least size that meets the tolerances, be it taps, an order or bits: go up a schedule, close in, and look below.

ErrorOfSize: TypeAlias = Callable[[int], float]


@dataclass(frozen=True)
class SizeSchedule:
    rungs: Sequence[int]  # Rising.
    least: int = 1
    hopeful: float = 0  # Up to this size a lack of progress means nothing.
    natural: float = 0  # Where no size meets, a smaller one than this is no fair answer.
    look_below: int = 1  # So many sizes in a row must miss. More than 1 where the error can rise with the size.


def doubling(first: int, last: int) -> list[int]:
    return [*itertools.takewhile(lambda size: size < last, (first << step for step in itertools.count())), last]


def least_size(
    normalized_error: ErrorOfSize, schedule: SizeSchedule, quick: ErrorOfSize | None = None
) -> tuple[int, int]:
    """The least size that meets, or else the nearest miss; and the largest that was tried.

    `quick` is a cheaper stand-in, whose error is never below the true one.
    """
    quick = quick or normalized_error
    missed: list[int] = []
    for size in schedule.rungs:
        if quick(size) <= 1:
            break
        if size == schedule.rungs[-1] or _is_hopeless([*missed, size], quick, schedule.hopeful):
            if quick(size) <= Tuning.near_miss and normalized_error(size) <= 1:
                break
            return _nearest([*missed, size], quick, schedule.natural), size
        missed.append(size)
    met = _close_in(quick, missed[-1] if missed else None, size, schedule.least)
    while True:
        below = range(
            met - 1, max(met - (schedule.look_below if met <= Tuning.large_size else 1), schedule.least) - 1, -1
        )
        if (smaller := next((one for one in below if normalized_error(one) <= 1), None)) is None:
            return met, size
        met, stride = smaller, 1
        while met > schedule.least and normalized_error(smaller := max(met - stride, schedule.least)) <= 1:
            met, stride = smaller, 2 * stride
        met = _close_in(normalized_error, smaller, met, schedule.least)


def _close_in(normalized_error: ErrorOfSize, missed: int | None, met: int, least: int) -> int:
    """The error in decibels is nearly straight in the size: interpolate, and bisect when that gains little."""
    interpolate = True
    while (width := met - (low := missed or least - 1)) > 1:
        share = 0.5
        if interpolate and missed and normalized_error(missed) < math.inf and 0 < normalized_error(met) < 0.995:
            share = math.log(normalized_error(missed)) / math.log(normalized_error(missed) / normalized_error(met))
        size = low + min(max(round(share * width), 1), width - 1)
        missed, met = (missed, size) if normalized_error(size) <= 1 else (size, met)
        interpolate = not interpolate or met - (missed or 0) <= width / 2
    return met


def _is_hopeless(sizes: list[int], normalized_error: ErrorOfSize, hopeful: float) -> bool:
    """Whether the last steps gained nothing; or doubling gains less and less, and too little to get there."""
    if len(sizes) <= Tuning.patience or sizes[-1] < hopeful:
        return False
    best = [*itertools.accumulate(map(normalized_error, sizes), min)][-Tuning.patience - 1 :]
    if sizes[-Tuning.patience] > hopeful and all(
        new >= Tuning.fruitless * old for old, new in itertools.pairwise(best)
    ):
        return True
    older, old, new = map(math.log, best[-3:])
    is_doubling = sizes[-3:] == [sizes[-3] << step for step in range(3)]
    return is_doubling and old - new <= 1.05 * (older - old) + 2e-3 and new > 6 * (old - new)


def _nearest(sizes: list[int], normalized_error: ErrorOfSize, natural: float) -> int:
    """The least of the sizes that do about as well as the best."""
    near = [size for size in sizes if normalized_error(size) <= Tuning.alike_errors * min(map(normalized_error, sizes))]
    return next((size for size in near if size >= natural), near[-1])
