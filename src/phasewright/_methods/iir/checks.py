"""What is settled before any work is done: refusals, and the defaults that depend on the spec."""

import math
from dataclasses import replace

from phasewright._base.errors import SpecError, shown
from phasewright._methods.fir.checks import check_searches, holds_gain
from phasewright._methods.poles.roots import DEFAULT_RADIUS
from phasewright._spec import Band, Goal, Spec, goal_of

_SHARPEST = 0.02  # Of a transition band's width: an elliptic filter has no pole nearer to the circle.


def check_request(spec: Spec, order: int | None) -> None:
    """`order` is None for "auto"."""
    goal = goal_of(spec)
    if spec.center is not None or any(band.low < 0 for band in goal.bands):
        cause = f"center = {shown(spec.center)}" if spec.center is not None else "a negative edge"
        raise SpecError(f"{cause} needs complex coefficients, and sections are real. Drop it, or design an FIR filter.")
    for band in goal.pass_bands:
        if not band.plant.response(band.survey).any():
            raise SpecError(f"{band.name}: the plant's gain is 0 throughout, so no filter helps. Check the plant.")
    if not goal.masks and not any(holds_gain(band) for band in goal.pass_bands):
        if not goal.pass_bands:
            raise SpecError("every band is a stop band, so the best filter passes nothing. Add a pass band.")
        raise SpecError(
            "no band holds the gain, so it could be anything. "
            'Add a gain_tolerance, such as "0.1 dB", or design an all-pass.'
        )
    check_searches(goal, "order", order)


def default_radius(goal: Goal) -> float:
    """Return a limit on the poles that leaves room for the steepest transition."""
    gaps = [high - low for low, high in goal.outside(goal.bands) if low > 0 and high < math.pi]
    return max([DEFAULT_RADIUS, *(1 - _SHARPEST * gap for gap in gaps if gap > 1e-12)])


def with_enough_points(spec: Spec, unknowns: int) -> Spec:
    """Judge between measured points too if they are so few that a filter could pass through them in any way."""
    bands = goal_of(spec).bands
    counts = [len(band.points) * (1 if band.is_gain_only else 2) for band in bands if band.points is not None]
    if not 0 < sum(counts) <= unknowns:
        return spec
    lines = [replace(one, at_points=False) if isinstance(one, Band) and one.at_points else one for one in spec.bands]
    return replace(spec, bands=lines)
