"""What limits a pole-zero design, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._filters.fir.explain import binding_cap, causes, wild_gain
from phasewright._filters.fir.family import with_its_own_delay
from phasewright._filters.iir.candidate import Iir, is_gain_only
from phasewright._filters.iir.family import IirFamily
from phasewright._filters.outcome import Outcome, is_wanting
from phasewright._util.errors import InfeasibleError, Note
from phasewright._util.units import decibels, delay_text

_WORTH_SAYING = 3.0  # The factor by which another delay must lower the error.
_RINGING = 30.0  # A time constant this many times the longest that the bands call for is worth a note.
_FASTEST_TAIL = 0.1  # A zero nearer to the origin has died away within a sample.
_LOOSE = 0.5  # Of the error.


def explained(found: Outcome[Iir], family: IirFamily, max_radius: float | None) -> Outcome[Iir]:
    """With notes on what limits it. A filter that breaks a hard limit is refused."""
    best = found.best
    if not best.keeps_limits:
        raise InfeasibleError("\n".join([_broken_limit(best), *map(str, found.notes)]))
    notes = [*wild_gain(best), *_poles(best, max_radius)]
    if found.ending != "round-off":
        notes += [*causes(best), *binding_cap(best, best.cap_ratio), *_better_delay(best, family)]
    if not is_gain_only(best.goal) and 0 < (found.lower_bound or 0) < _LOOSE * best.error:
        notes.append(Note("proof", "The bound holds for unstable filters too, so a stable one may never get near it."))
    details: dict[str, object] = {"poles": len(best.point.poles), "zeros": len(best.factors)}
    details["pole_radius"] = best.coefficients.pole_radius
    if tails := _tails(best):
        details["tails"] = tails
    found = replace(found.noting(*notes), details=details | found.details)
    return with_its_own_delay(found) if is_gain_only(best.goal) else found


def _tails(best: Iir) -> list[dict[str, float]]:
    """List the terms of the step 1 + Σ amplitude·exp(-t / time constant) that the filter makes flat, slowest first.

    They are the partial fractions of 1 / H, so each real zero gives a time constant.
    """
    has_step = any(one.mask.input == "step" and one.mask.use_plant for one in best.goal.masks)
    if not has_step or best.goal.plant is None or (np.diff(np.abs(best.factors)) >= 0).any():
        return []
    zeros, poles, tails = -best.factors[:, 1] / best.factors[:, 0], best.point.poles, []
    slow_poles = np.sort(poles[(poles.imag == 0) & (poles.real > 0)].real)[::-1]
    for rank, zero in enumerate(np.unique(zeros[(zeros.imag == 0) & (zeros.real > _FASTEST_TAIL)].real)[::-1]):
        others = zeros[zeros != zero]
        residue = np.prod((1 - poles / zero) / (1 - poles)) * np.prod((1 - others) / (1 - others / zero))
        samples = float(-1 / np.log(zero))
        tail = {"amplitude": float(-zero * residue.real), "samples": samples, "seconds": samples / best.goal.axis.fs}
        if len(slow_poles) == len(poles) == len(zeros) and not zeros.imag.any():
            tail["amplitude_in_series"] = float((slow_poles[rank] - zero) / (1 - slow_poles[rank]))
        tails.append(tail)
    return tails


def _broken_limit(best: Iir) -> str:
    worst = max(
        (one for one in best.score.all if one.target.hard), key=lambda one: one.normalized.highest, default=None
    )
    if worst is None or worst is best.score.cap or worst.normalized.highest < best.cap_ratio.highest:
        miss = f"the gain passes max_gain by {decibels(best.cap_ratio.highest):.3g} dB"
    elif worst.off_pin is not None:
        miss = f"{worst.target.name} cannot be pinned"
    else:
        miss = f"{worst.target.name} needs {worst.normalized.highest:.4g} times its {worst.kind}"
    return (
        f"no filter of order {len(best.point.poles)} was found that keeps the hard limits: at best, {miss}. "
        "Widen the limits, raise the order, or change the delay."
    )


def _poles(best: Iir, max_radius: float | None) -> Iterator[Note]:
    goal, poles = best.goal, best.point.poles
    radius = float(np.abs(poles).max())
    if max_radius is not None and radius > max_radius * (1 - 1e-4):
        yield Note("poles", f"max_radius = {max_radius:.10g} holds a pole back.", "A larger one may lower the error.")
        return
    widths = np.diff(np.unique([0, np.pi, *(edge for band in goal.bands for edge in (band.low, band.high))]))
    plants = [len(mask.drive.samples) / _RINGING for mask in goal.masks]
    if 1 / (1 - radius) > _RINGING * max(len(poles) / widths.min(), *plants, abs(best.delay)):
        where = goal.axis.text(abs(np.angle(poles[np.abs(poles).argmax()])))
        yield Note(
            "poles",
            f"A pole at {where} rings with a time constant of {delay_text(round(1 / (1 - radius)), goal.axis.fs)}.",
            "Setting max_radius shortens that, at some cost in error.",
        )


def _better_delay(best: Iir, family: IirFamily) -> Iterator[Note]:
    """A fixed delay that limits a design which is wanting."""
    goal = best.goal
    if not isinstance(goal.delay, float) or goal.masks or is_gain_only(goal) or not is_wanting(best.score, goal):
        return
    other = family.designed(len(best.point.poles), None, quick=True).best
    if other.keeps_limits and (_WORTH_SAYING * other.error < best.error or other.score.met > best.score.met):
        yield Note(
            "delay",
            f"The delay limits this design: with {delay_text(other.delay, goal.axis.fs)} "
            f"the error would be {other.error:.3g} instead of {best.error:.3g}.",
            'delay = "auto" looks for the best.',
        )
