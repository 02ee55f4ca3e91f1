"""Pole-zero design: `iir`, and the requests that it refuses."""

import functools
import math
from dataclasses import replace
from typing import Literal

from phasewright._design import Design
from phasewright._filters.fir.checks import check_plant_passes, check_searches, holds_gain
from phasewright._filters.iir.explain import explained
from phasewright._filters.iir.family import IirFamily
from phasewright._filters.pipeline import Request
from phasewright._filters.poles import Norm
from phasewright._filters.poles.roots import DEFAULT_RADIUS, read_radius, safe_radius
from phasewright._spec import MAX_ORDER, Band, Goal, Spec, SpecLike, as_spec, goal_of
from phasewright._util.errors import SpecError, shown
from phasewright._util.units import choice, count_or_auto, whole_number

_NORMS: dict[str, Norm] = {"minimax": "peak", "least-squares": "squares"}
_SHARPEST = 0.02  # Of a transition band's width: an elliptic filter has no pole nearer to the circle.


def iir(
    order: Literal["auto"] | int | str,
    spec: SpecLike,
    *,
    zeros: int | None = None,
    max_radius: float | None = None,
    method: Literal["minimax", "least-squares"] | str = "minimax",
) -> Design:
    """Design a stable filter with poles and zeros, to a spec of gain, phase and delay.

    Parameters
    ----------
    order
        The most poles, or "auto" for the least order that is found to meet the tolerances.
    spec
        A `Spec`, or its bands and masks. With gain tolerances alone, the filter is minimum phase.
    zeros
        The most zeros. As many as poles if left out.
    max_radius
        No pole lies farther from the origin. If left out 0.999999, or more between bands that all but touch.
    method
        "minimax" gives the least peak error that is found, with a lower bound where there is one; "least-squares"
        the least integral of its square.

    Returns
    -------
    Design
        Its `sos` is the filter. `b` and `a` are there only where they are accurate.

    Raises
    ------
    InfeasibleError
        If no filter is found that keeps the hard limits.

    Warns
    -----
    DesignWarning
        If the result misses a tolerance, is poor, or did not converge.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> design = iir(4, Spec([Band((0, 0.2)), Band((0.4, 1), gain=0)], delay=5))
    >>> design.status, round(design.error, 4)
    ('optimal', 0.0213)
    """
    size, method = count_or_auto("order", order, 1, MAX_ORDER), choice("method", method, _NORMS)
    zeros = None if zeros is None else whole_number("zeros", zeros, 0, MAX_ORDER)
    max_radius = None if max_radius is None else read_radius("max_radius", max_radius)
    spec = with_enough_points(as_spec(spec), 1 + (size or 1) + ((size or 1) if zeros is None else zeros))
    radius = safe_radius(max_radius or default_radius(goal_of(spec)))
    settings = {"type": "iir", "order": size or "auto", "method": method, "zeros": zeros, "max_radius": max_radius}
    return Request(
        spec=spec,
        size=size,
        settings={key: value for key, value in settings.items() if value is not None},
        check=lambda goal: check_request(spec, size),
        family_of=functools.partial(IirFamily, zeros=zeros, radius=radius, norm=_NORMS[method]),
        explain=functools.partial(explained, max_radius=max_radius),
    ).design()


def check_request(spec: Spec, order: int | None) -> None:
    """`order` is None for "auto"."""
    goal = goal_of(spec)
    if spec.center is not None or any(band.low < 0 for band in goal.bands):
        cause = f"center = {shown(spec.center)}" if spec.center is not None else "a negative edge"
        raise SpecError(f"{cause} needs complex coefficients, and sections are real. Drop it, or design an FIR filter.")
    for band in goal.pass_bands:
        check_plant_passes(band)
    if not goal.masks and not any(holds_gain(band) for band in goal.pass_bands):
        if not goal.pass_bands:
            raise SpecError("every band is a stop band, so the best filter passes nothing. Add a pass band.")
        raise SpecError(
            "no band holds the gain, so it could be anything. "
            'Add a gain_tolerance, such as "0.1 dB", or design an all-pass.'
        )
    check_searches(goal, order=order)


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
