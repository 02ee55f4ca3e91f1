"""Where only the gain matters: the minimum-phase optimum, which is the spectral factor of the best power."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from phasewright._base.arrays import Complexes
from phasewright._methods.fir.candidate import Fir, refusal
from phasewright._methods.fir.minimax import certified
from phasewright._methods.fir.power_exchange import MARGIN, PowerExchange, Step, pins_of
from phasewright._methods.outcome import Outcome
from phasewright._record import Certificate, Ending, promised_gap
from phasewright._solver import Power, SpectralFactor
from phasewright._spec import Goal, Target
from phasewright._transfer import Cascade

_PROBE = 10  # Steps in which an exchange rises above round-off, if it ever does.
_ATTEMPTS = (
    (16, False),
    (64, False),
    (64, True),
    (64, True),
    (64, True),
)  # The cepstrum's density, and whether to fit.
_MAX_FITTED = 1200  # Real unknowns. The fit's time grows as their cube.
_SHORTENINGS = 6  # Each by 15%.
_ROUND_OFF = 1e3  # Times the deepest error that is aimed for.


def level_pin(goal: Goal) -> Target | None:
    """A pass band that pins real taps at DC. That fixes their sum, and leaves the phase free."""
    for band in goal.pass_bands if goal.real_taps else ():
        if band.is_pin and band.low == 0 and band.stated == ("tolerance",):
            turned = (band.response(band.survey, 0.0) * band.plant.response(band.survey).conj())[0]
            return band if abs(turned.imag) < 1e-14 * abs(turned) else None
    return None


def is_gain_only(goal: Goal) -> bool:
    """Masks leave no choice of the phase."""
    shaped = set(goal.pass_bands) - {level_pin(goal)}
    return bool(shaped) and not goal.masks and all(band.is_gain_only for band in shaped)


def limits_only_the_gain(goal: Goal) -> bool:
    """Whether the hard limits leave the phase free."""
    shaped = set(goal.pass_bands) - {level_pin(goal)}
    return all(band.is_gain_only for band in shaped if band.hard) and not any(mask.hard for mask in goal.masks)


def minimum_phase(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    if all(band.hard for band in goal.bands):
        return Outcome(within_hard_limits(numtaps, goal, delay), "local", Certificate(numtaps, delay))
    exchange = PowerExchange(goal, numtaps, hard_only=False)
    best, level = _best(exchange, numtaps, delay)
    if not best.keeps_limits:
        best = within_hard_limits(numtaps, goal, delay)
    is_deep = best.error < 10 * _ROUND_OFF * exchange.deepest and exchange.bound < _ROUND_OFF * exchange.deepest
    is_settled = best.error < level * (1 + promised_gap(numtaps)) < math.inf
    ending: Ending = "round-off" if is_deep else "local" if is_settled else "stopped"
    return certified(best, exchange.bound or None, best.score.round_off, ending)


def within_hard_limits(numtaps: int, goal: Goal, delay: float) -> Fir:
    """Return the filter that uses the least share of the hard limits on the gain, or raise `NoFilter`."""
    exchange = PowerExchange(goal, numtaps, hard_only=True)
    best, _ = _best(exchange, numtaps, delay)
    if best.keeps_limits:
        return best
    proof = Certificate(numtaps, delay, exchange.bound if exchange.bound < math.inf else 1.0)
    raise refusal(goal, proof, None if any(c.target.is_pin and c.is_missed for c in best.score.checks) else best)


def _best(exchange: PowerExchange, numtaps: int, delay: float) -> tuple[Fir, float]:
    """Return the best filter that is found, and the least error of any power that was factored."""
    goal, found, levels = exchange.goal, [], []
    plain = _pinned(np.zeros(numtaps, float if goal.real_taps else complex), goal, delay)  # For want of any other.
    if exchange.floor == math.inf or numtaps < exchange.fewest_taps:
        return plain, math.inf
    if exchange.floor == exchange.deepest and not (exchange.hard_only or goal.outside(goal.bands)):
        found.append(_factored(exchange.wanted, plain))  # The wanted gain may be that of so many taps.
        if _cost(exchange, found[0]) < _ROUND_OFF * exchange.deepest:
            return found[0], exchange.deepest
    length, steps = _enough_taps(exchange, numtaps)
    for _ in range(_SHORTENINGS):
        for candidate, level in _attempts(exchange, steps, length, plain):
            found.append(candidate)
            levels.append(level)
        if not levels or length == exchange.fewest_taps or min(_cost(exchange, one) for one in found) < 3 * levels[-1]:
            break
        # Rounding spoils the factor of so deep a power, so a shallower one may do better.
        length = max(int(0.85 * length), exchange.fewest_taps)
        exchange.set_margin(MARGIN)
        steps = exchange.steps(length)
    return min(found or [plain], key=Fir.rank), min(levels, default=math.inf)


def _attempts(exchange: PowerExchange, steps: Iterator[Step], length: int, plain: Fir) -> Iterator[tuple[Fir, float]]:
    """Yield ever more careful factors, each with its power's error, until one is as good as that."""
    gap, finished = promised_gap(plain.size), (step for step in steps if step.is_last)
    for (density, should_fit), step in zip(_ATTEMPTS, finished, strict=False):
        factor = SpectralFactor(step.power, step.nodes, length, plain.goal.real_taps, density)
        taps, w = factor.taps, factor.w[::2]
        if should_fit and taps.view(float).size <= _MAX_FITTED:
            taps = factor.fitted(w, exchange.room(w, step.error))
        candidate = _pinned(np.pad(taps, (0, plain.size - length)), plain.goal, plain.delay)
        yield candidate, step.error
        cost = _cost(exchange, candidate)
        if cost < (exchange.bound * (1 + 0.8 * gap) or step.error * (1 + gap if length == plain.size else 2)):
            return
        margin = exchange.margin
        if cost < step.error * (1 + gap / 2):  # Only the margin is left to gain.
            margin /= 100
        elif cost == math.inf and candidate.error < 1.1 * step.error:
            margin = min(2 * (margin + candidate.hard_use - 1), 20 * margin, 0.1)
        exchange.look_at(np.concatenate([check.weighted.w for check in candidate.score.checks]))
        exchange.set_margin(margin)


def _cost(exchange: PowerExchange, candidate: Fir) -> float:
    return candidate.hard_use if exchange.hard_only else candidate.error if candidate.keeps_limits else math.inf


def _enough_taps(exchange: PowerExchange, numtaps: int) -> tuple[int, Iterator[Step]]:
    """Return the length to design, and its exchange. Taps past those that reach round-off would only add ripples."""

    def probed(length: int) -> tuple[bool, Iterator[Step]]:
        probe, steps = itertools.tee(exchange.steps(length, proves=length == numtaps))
        for number, step in enumerate(probe, 1):
            if step.error > exchange.deepest:
                break
            if step.is_last or number == _PROBE:
                return True, steps
        return False, steps

    has_spare, steps = probed(numtaps)
    too_few, enough = exchange.fewest_taps - 1, numtaps
    while has_spare and enough - too_few > max(enough // 50, 1):
        length = (too_few + enough) // 2
        is_enough, shorter = probed(length)
        too_few, enough, steps = (too_few, length, shorter) if is_enough else (length, enough, steps)
    return enough, steps


def _pinned(taps: Complexes, goal: Goal, delay: float) -> Fir:
    """A factor keeps the pins only roughly, and not their sign."""
    w, wanted = pins_of(goal)
    if w.size:
        rows = np.exp(-1j * np.outer(w, np.arange(len(taps))))
        if wanted.any():
            taps = taps * wanted.sum().real / (taps.sum() or 1.0)
        miss = wanted - Cascade([taps]).response(w)  # The rows round worse than a pin may be off.
        if goal.real_taps:
            rows, miss = np.vstack([rows.real, rows.imag]), np.append(miss.real, miss.imag)
        taps = taps + np.linalg.lstsq(rows, miss, rcond=1e-10)[0]
    return Fir(taps, goal, delay)


def _factored(power: Power, like: Fir) -> Fir:
    goal = like.goal
    nodes = np.linspace(goal.lowest, np.pi, 2 * like.taps.view(float).size)
    return _pinned(SpectralFactor(power, nodes, like.size, goal.real_taps, _ATTEMPTS[0][0]).taps, goal, like.delay)


def with_zeros_inside(candidate: Fir) -> Fir:
    """The minimum-phase filter of the same gain, unless round-off makes that worse."""
    factored = _factored(lambda w: np.abs(candidate.coefficients.system.response(w)) ** 2, candidate)
    return factored if factored.keeps_limits and factored.error <= candidate.error * (1 + 1e-4) else candidate
