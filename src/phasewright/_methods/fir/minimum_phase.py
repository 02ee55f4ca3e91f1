"""Where only the gain matters: the minimum-phase optimum.

Search for the error at which the linear program in |H|² is just feasible, and factor that |H|².
"""

import math

import numpy as np

from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir
from phasewright._methods.fir.infeasible import refusal
from phasewright._methods.fir.power_program import PowerProgram, gain_tolerances, level_pin
from phasewright._methods.fir.sequential import PEAK_ERROR
from phasewright._methods.fir.true_errors import descend, local_outcome
from phasewright._methods.outcome import Outcome
from phasewright._record import Certificate, promised_gap
from phasewright._solver import correlated, spectral_factor
from phasewright._spec import Goal

_MAX_TRIALS = 14
_FINEST = 2e-12  # Of the power. A narrower limit would drown in round-off.
_UNCAPPED = 1e4  # Times the wanted gain, and a hundred times more: the power then drowns the limits in round-off.


def is_gain_only(goal: Goal) -> bool:
    """Masks leave no choice of the phase."""
    shaped = set(goal.pass_bands) - {level_pin(goal)}
    return bool(shaped) and not goal.masks and all(band.is_gain_only for band in shaped)


def minimum_phase(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    best, bound, is_found = _search(numtaps, goal, delay)
    if not is_found:  # Other pins, and limits too deep to square, are left to a descent on the taps themselves.
        best, leader = descend(numtaps, goal, delay, PEAK_ERROR, [best.taps])
        best, is_found = with_zeros_inside(best), leader.is_settled
    return local_outcome(best, bound if best.error else None, is_found)


def with_zeros_inside(candidate: Fir) -> Fir:
    """The minimum-phase filter of the same gain, unless round-off makes that worse."""
    factored = _levelled(spectral_factor(correlated(candidate.taps), 0.0), candidate.goal, candidate.delay)
    return factored if factored.keeps_limits and factored.error <= candidate.error * (1 + 1e-4) else candidate


def _levelled(taps: Complexes, goal: Goal, delay: float) -> Fir:
    """A factor keeps a pin at DC only roughly, and not its sign."""
    if pin := level_pin(goal):
        at_dc = np.zeros(1)
        taps = taps * (pin.response(at_dc, 0.0) / pin.plant.response(at_dc)).real / (taps.sum() or 1.0)
    return Fir(taps, goal, delay)


def _search(numtaps: int, goal: Goal, delay: float) -> tuple[Fir, float | None, bool]:
    """The best filter, the highest error that is proved out of reach, and whether the filter is the optimum."""
    program, closeness = PowerProgram(goal, numtaps), 0.9 * promised_gap(numtaps)
    deepest, error, useless = _range_of_errors(goal)
    trials: list[tuple[float, float]] = []
    found: list[Fir] = []
    bound = None
    while True:
        # Far from the answer, a rough level steers as well as an exact one.
        miss = abs(trials[-1][1]) if trials else math.inf
        is_rough = miss > 0.05 and len(trials) + 1 < _MAX_TRIALS and not found and error not in (deepest, useless)
        solution = program.solve(error, gap=min(miss / 30, 0.03) if is_rough else closeness / 9)
        trials.append((math.log(error), math.log(max(solution.level, 1e-12))))
        if (solution.lower_bound or 0) > 1:
            bound = max(error, bound or 0)
        # A level a little below 1 leaves room for the peaks between the mesh's points.
        following = min(max(_next_error(trials, 1 - closeness / 3), deepest), useless)
        is_last = len(trials) == _MAX_TRIALS or (following == error and error in (deepest, useless))
        is_proved = any(one.keeps_limits and one.error <= (bound or 0) * (1 + closeness) for one in found)
        if is_last or (abs(solution.level - 1) < 0.02 and not is_rough):
            if not is_proved:
                found.append(_levelled(program.factored(solution.taps, error), goal, delay))
                program.refine(solution.taps, error, found[-1])
            best = min(found, key=Fir.rank)
            if bound == useless and _soft_bands_are_capped(goal):
                raise refusal(goal, Certificate(numtaps, delay, 1.0), best)
            if best.keeps_limits and best.error <= (bound or 0) * (1 + closeness):
                return best, bound, True
            if is_last:
                return best, bound, False
            if best.keeps_limits and best.error <= following * (1 + closeness / 2):
                following = best.error / (1 + 0.95 * closeness)  # It is found. A trial just below proves it.
                if (solution.level > 1 and solution.lower_bound is None) or following == error:
                    return best, bound, solution.converged
        error = following


def _range_of_errors(goal: Goal) -> tuple[float, float, float]:
    """The least that can be resolved, a first guess, and one at which the soft bands ask for next to nothing."""
    gain = max(band.gain(band.survey).max() for band in goal.pass_bands)
    at_full_gain = {
        band: gain * float(np.max(band.weight(band.survey) / gain_tolerances(band, band.survey)[0]))
        for band in goal.targets
        if not band.hard
    }
    if not at_full_gain:
        return 1.0, 1.0, 1.0
    deepest = max(error * (math.sqrt(_FINEST) if band.is_stop else _FINEST) for band, error in at_full_gain.items())
    least, most = min(at_full_gain.values()), max(at_full_gain.values())
    plant = max(float(np.abs(band.plant.response(band.survey)).max()) for band in at_full_gain)
    headroom = max(plant * goal.cap / gain, 1.0) if _soft_bands_are_capped(goal) else _UNCAPPED
    return deepest, max(math.sqrt(least * most) / 300, deepest), 100 * headroom * most


def _soft_bands_are_capped(goal: Goal) -> bool:
    """Whether at a large enough error they ask no more than the cap does. Only then do the hard limits miss alone."""
    capped = goal.outside(goal.pass_bands) if math.isfinite(goal.cap) else []
    soft = [band for band in goal.targets if not band.hard]
    return all(band.is_stop and any(low <= band.low and band.high <= high for low, high in capped) for band in soft)


def _next_error(trials: list[tuple[float, float]], aim: float) -> float:
    """By the secant method on logarithms, in which the level falls at a slope of about 1 to 2."""
    last, level = trials[-1]
    apart = [(x, y) for x, y in trials if abs(x - last) > 2e-3]
    slope = min(max((apart[-1][1] - level) / (last - apart[-1][0]), 0.02), 3.0) if apart else 1.5
    step = last + min(max((level - math.log(aim)) / slope, -5), 5)
    too_low = max((x for x, y in trials if y > 0.01), default=-math.inf)
    too_high = min((x for x, y in trials if y < -0.01), default=math.inf)
    return math.exp(step if too_low < step < too_high else (too_low + too_high) / 2)
