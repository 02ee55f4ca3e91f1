"""All-pass design: `allpass` checks the request, runs a method or a search over it, and explains the result."""

import functools
from typing import Any, Literal

from numpy.typing import ArrayLike

from phasewright._base.errors import warn
from phasewright._base.threads import one_blas_pool
from phasewright._design import Design
from phasewright._methods.allpass.candidate import AllPass
from phasewright._methods.allpass.explain import explained
from phasewright._methods.allpass.family import AllPassFamily, with_a_witness
from phasewright._methods.allpass.methods import METHODS, check_request, own_polarity, read_method, searched_orders
from phasewright._methods.family import settled_to_meet
from phasewright._methods.outcome import Outcome
from phasewright._methods.result import design_of, is_wanting, warn_if_doubtful
from phasewright._methods.slips import warn_of_slips
from phasewright._spec import Spec, SpecLike, as_spec, goal_of


def allpass(
    order: Literal["auto"] | int | str,
    spec: SpecLike,
    *,
    method: Literal["minimax", "least-squares", "brophy-salazar"] | str = "minimax",
    max_radius: float | None = None,
    start: Literal["auto", "gauss", "chebyshev"] | str | Design | ArrayLike | None = None,
    iterations: int | None = None,
    stability: Literal["positive-real", "monotone", "none"] | str | None = None,
    grid_points: int | None = None,
    prewarp: bool | None = None,
) -> Design:
    """Design a stable all-pass filter that follows a phase or a group delay.

    Parameters
    ----------
    order
        The number of poles, up to 400, or "auto" for the least that meets the tolerances.
    spec
        The bands, whose gain must be 1. A band that states no tolerance is scored on its phase, in radians.
    method
        "minimax", "least-squares", or "brophy-salazar" for the linear programs of section II of [1]_.
    max_radius
        No pole lies farther from the origin. 0.999999 if left out.
    start
        Least squares: "auto" (the default), "gauss", "chebyshev", or an all-pass of no higher order to set out from,
        as a `Design` or its sections.
    iterations
        Least squares: the most steps to take. 0 returns the start itself.
    stability
        Brophy-Salazar: "positive-real" (the default), "monotone", or "none", which refuses an unstable result.
    grid_points
        Brophy-Salazar: how many frequencies are fitted. 10 × order + 1 if left out.
    prewarp
        Brophy-Salazar: whether to reweight until the phase error, rather than its tangent's, is equiripple.

    Returns
    -------
    Design
        Its `sos` is the filter. `b` and `a` are there only where they are accurate.

    Raises
    ------
    InfeasibleError
        If no filter is found that keeps the hard limits.

    References
    ----------
    .. [1] F. J. Brophy and A. C. Salazar, "Two Design Techniques for Digital Phase Networks", 1975.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> design = allpass(6, Spec(Band((0.15, 0.85), phase="-90 deg"), delay=5))
    >>> design.status, round(design.error, 5)
    ('optimal', 0.00735)
    """
    size, method, options = read_method(
        order,
        method,
        max_radius=max_radius,
        start=start,
        iterations=iterations,
        stability=stability,
        grid_points=grid_points,
        prewarp=prewarp,
    )
    warn_of_slips(goal_of(spec := as_spec(spec)))
    with one_blas_pool():
        found = allpass_outcome(size, spec, method, options)
        design = design_of(found, spec, {"type": "allpass", "order": size or "auto", "method": method, **options})
    best = found.best
    if any(note.is_warning for note in found.notes) and not is_wanting(best.score, best.goal):
        warn("\n".join(map(str, found.notes)))
    elif not (best.score.met and best.is_negligible):  # How a search ended does not matter at such errors.
        warn_if_doubtful(found)
    return design


def allpass_outcome(order: int | None, spec: Spec, method: str, options: dict[str, Any]) -> Outcome[AllPass]:
    """With no warning, for a caller that has its own."""
    check_request(spec, order)
    run = functools.partial(METHODS[method], **options)
    family_of = functools.partial(
        AllPassFamily, run, orders=searched_orders(method, options), polarity=own_polarity(method, options)
    )
    family = family_of(goal_of(spec))
    found = (
        settled_to_meet(family, order, spec, family_of)
        if method == "minimax"
        else with_a_witness(family.settled(order))
    )
    return explained(found, options.get("max_radius"), tries_delays=method == "minimax")
