"""From a method's coefficients to a `Design`: measured, and never poor in silence."""

from typing import Any

import numpy as np

from phasewright._analysis import Check, MaskCheck, Score, latency
from phasewright._base.errors import warn
from phasewright._design import Design
from phasewright._methods.outcome import Outcome
from phasewright._methods.slips import assumptions, likely_slips
from phasewright._record import Record
from phasewright._spec import Goal, Spec, goal_of

_POOR = 0.3  # Of the wanted gain, or in radians.


def design_of(outcome: Outcome[Any], spec: Spec, request: dict[str, Any]) -> Design:
    best, goal = outcome.best, goal_of(spec)
    return Design(
        Record(
            coefficients=best.coefficients,
            fs=spec.fs,
            spec=spec,
            request=request,
            delay=float(best.delay),
            latency=latency(best.coefficients.system, goal),
            error=best.score.error,
            lower_bound=None if best.score.error is None else outcome.lower_bound,
            status=outcome.status,
            # A filter whose output grows without end has no response that could meet anything.
            met=best.score.met and best.score.keeps_stated_cap and not best.coefficients.system.diverges,
            details=outcome.details,
            notes=(*outcome.notes, *assumptions(goal), *likely_slips(goal)),
        )
    )


def warn_if_doubtful(outcome: Outcome[Any]) -> None:
    """The first line of the warning says what is wrong; the notes, which say why, follow."""
    score, goal = outcome.best.score, outcome.best.goal
    if not score.met:
        worst = score.misses[0]
        doubt = f"{worst.target.name} misses its {worst.kind}: it needs {worst.used.highest:.4g} times as much"
    elif poor := [check for check in score.all if _is_poor(check, goal)]:
        doubt = f"the design is poor: {poor[0].target.name} is off by {poor[0].used.highest:.3g}"
    elif goal.masks and not score.system.norm:
        doubt = "the filter is 0, since nothing in the spec asks for an output"
    elif outcome.status == "stopped":
        doubt = "the search stopped before it converged; this is the best filter that it found"
    else:
        return
    warn("\n".join([doubt + ".", *map(str, outcome.notes)]))


def is_wanting(score: Score, goal: Goal) -> bool:
    """Whether a design misses a tolerance or is poor."""
    return not score.met or any(_is_poor(check, goal) for check in score.all)


def _is_poor(check: Check | MaskCheck, goal: Goal) -> bool:
    """Whether a band that states no tolerance is so far off that the filter hardly does its job."""
    if check.is_stated:
        return False
    if isinstance(check, MaskCheck):
        return check.used.highest > _POOR * max(np.abs(check.asked.value).max(initial=0), 1.0)
    bands = goal.typical.pass_bands if check.target.is_stop else [check.target]
    size = max((band.gain(band.survey).max() for band in bands), default=1.0) if check.kind == "tolerance" else 1.0
    return check.used.highest > _POOR * size
