"""Requests that no pole-zero filter can serve, refused before any work is done."""

from phasewright._base.errors import SpecError, shown
from phasewright._methods.fir.checks import check_searches, holds_gain
from phasewright._spec import Spec, goal_of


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
