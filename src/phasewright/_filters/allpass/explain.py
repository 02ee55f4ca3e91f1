"""What limits an all-pass design, in words, with the order or the delay that would do better."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._filters.allpass.candidate import AllPass, cheapest, group_delay
from phasewright._filters.allpass.multistart import QUICK, MultiStart
from phasewright._filters.allpass.starts import Demand, idle
from phasewright._filters.outcome import Outcome, is_wanting
from phasewright._filters.poles.roots import safe_radius
from phasewright._result import BandCheck
from phasewright._spec import MAX_ORDER
from phasewright._util.errors import InfeasibleError, Note
from phasewright._util.units import delay_text

_WORTH_SAYING = 3.0  # The factor by which another delay must lower the error.
_RINGING = 20.0  # A time constant this many times the largest delay in the bands is worth a note.
_SLIGHT = 1e-6  # Radians.
_QUICK_ORDER = 40  # Up to here, other delays are tried for every design that has no tolerance to meet.


def explained(found: Outcome[AllPass], max_radius: float | None, tries_delays: bool) -> Outcome[AllPass]:
    """With notes on what limits it. A filter that breaks a hard limit is refused, with those notes as the reason."""
    best = found.best
    own_goal = best.goal if best.polarity > 0 else best.goal.inverted()
    demand = Demand.of(own_goal)
    is_settled = best.score.met and all(check.is_stated for check in best.score.checks)
    reasons = () if is_settled else tuple(_beyond_reach(best, demand))
    if not best.keeps_limits:
        raise InfeasibleError("\n".join([broken_limit(best, "all-pass"), *map(str, reasons)]))
    notes = [*reasons, *found.notes, *_limits(best, demand, max_radius)]
    if best.polarity < 0:
        notes.append(Note("phase", "The filter inverts: its gain at DC is -1, which suits these bands better than 1."))
    if tries_delays:
        notes += _better_delay(best, MultiStart(own_goal, len(best.poles), safe_radius(max_radius), "peak"))
    return replace(found, notes=tuple(notes), details={"pole_radius": best.coefficients.pole_radius} | found.details)


def _beyond_reach(best: AllPass, demand: Demand) -> Iterator[Note]:
    """The ways in which no all-pass of this order can follow the bands."""
    goal, order = best.goal, len(best.poles)
    fs, least = goal.axis.fs, demand.least_delay
    delay = goal.delay if isinstance(goal.delay, float) else least
    if delay < least - 1e-3:
        roomy = math.ceil(least + max(1, 0.25 * abs(least)))
        yield Note(
            "delay",
            "The bands ask the filter for a negative group delay, which no stable all-pass has.",
            f'Set delay above {delay_text(least, fs)}, such as {roomy}, or to "auto".',
            is_warning=True,
        )
    phases = [check for check in best.score.checks if check.kind in ("phase_tolerance", "tolerance")]
    no_order_helps = any(_off_at(0.0, check) for check in phases)
    if (needed := demand.least_order(max(delay, least))) > order + 0.05 and not no_order_helps:
        # The bare minimum leaves no lag for the gaps, and fits badly.
        natural = round(demand.natural_order(max(delay, least)))
        ample = max(math.ceil(needed - 0.05), min(natural, math.ceil(1.3 * needed) + 2))
        size = f"order {ample}" if ample <= MAX_ORDER else f"an FIR filter, as order {ample} is over the limit"
        remedy = f"Use {size}{', or less delay' if delay > least + 1 else ''}."
        finding = f"The bands need a lag of {needed:.4g}π, and order {order} has {order}π in all."
        yield Note("size", finding, remedy, is_warning=True)
    for check in phases:
        yield from fixed_ends(check)


def fixed_ends(check: BandCheck) -> Iterator[Note]:
    ends = (
        (0.0, "0", "Start the band higher, or change its phase."),
        (np.pi, "fs/2", "End the band lower, or change the delay or the order."),
    )
    for end, name, remedy in ends:
        if off := _off_at(end, check):
            yield Note(
                "phase",
                f"Band {check.target.number} is off by {math.degrees(off):.3g} deg at {name}, where an "
                "all-pass can only keep or invert the signal.",
                remedy,
                is_warning=True,
            )


def _off_at(end: float, check: BandCheck) -> float:
    """The phase error at 0 or at fs/2, if the band's error peaks there. Otherwise 0."""
    if end not in (check.target.low, check.target.high):
        return 0.0
    w = np.array([end])
    off = abs(float(check.deviation.of("phase_tolerance", w)[0]))
    return (
        off if off > _SLIGHT and check.deviation.normalized(check.kind, w)[0] > 0.99 * check.normalized.highest else 0.0
    )


def broken_limit(best: AllPass, kind: str) -> str:
    worst = max((check for check in best.score.checks if check.target.hard), key=lambda check: check.normalized.highest)
    is_pin = worst.target.is_pin and worst.kind == "tolerance"
    miss = "cannot be pinned" if is_pin else f"needs {worst.normalized.highest:.4g} times its {worst.kind}"
    return (
        f"no {kind} of order {len(best.poles)} was found that keeps the hard limits: at best, band "
        f"{worst.target.number} {miss}. Widen the limits, raise the order, or change the delay."
    )


def _limits(best: AllPass, demand: Demand, max_radius: float | None) -> Iterator[Note]:
    poles = best.poles
    radius = float(np.abs(poles).max())
    if count := int(idle(poles, demand.stretches).sum()):
        lower = f"Order {len(poles) - count} does about as well" if count < len(poles) else "Raise the delay"
        yield Note(
            "poles",
            f"{count} of the poles {'sits' if count == 1 else 'sit'} next to the unit circle outside the bands, and "
            "will ring there for a long time.",
            f"{lower}; or set max_radius.",
        )
    elif max_radius is not None and radius > max_radius * (1 - 1e-4):
        yield Note("poles", f"max_radius = {max_radius:.10g} holds a pole back.", "A larger one may lower the error.")
    elif 1 / (1 - radius) > _RINGING * max(group_delay(poles, one.w).max() for one in demand.stretches):
        ringing = delay_text(round(1 / (1 - radius)), best.goal.axis.fs)
        yield Note(
            "poles",
            f"A pole outside the bands rings with a time constant of {ringing}.",
            "Setting max_radius shortens that, at some cost in error.",
        )
    for check in best.score.checks:
        if check.kind == "gain_tolerance" and check.is_missed:
            finding = f"Band {check.target.number}: the gain is the plant's own, which an all-pass cannot change."
            yield Note("gain", finding)


def _better_delay(best: AllPass, multistart: MultiStart) -> Iterator[Note]:
    """A fixed delay that limits the error."""
    goal, error = best.goal, best.score.error
    if not isinstance(goal.delay, float) or error is None or best.is_negligible:
        return
    if is_wanting(best.score, goal):
        others = [multistart.at(None, effort=QUICK)]
    elif len(best.poles) <= _QUICK_ORDER and not any(target.stated for target in goal.targets):
        others = [multistart.at(goal.delay + shift, effort=QUICK) for shift in (-1, 1)]
    else:
        return
    other = cheapest(*others).best
    if other.keeps_limits and (_WORTH_SAYING * other.error < error or other.score.met > best.score.met):
        yield Note(
            "delay",
            f"The delay limits this design: with {delay_text(other.delay, goal.axis.fs)} "
            f"the error would be {other.error:.3g} instead of {error:.3g}.",
        )
