"""Pole-zero design: `iir` checks the request, runs a race or a search over races, and explains the result."""

import functools
from typing import Literal

from phasewright._base.threads import one_blas_pool
from phasewright._base.units import choice, count_or_auto, whole_number
from phasewright._design import Design
from phasewright._methods.family import settled_to_meet
from phasewright._methods.iir.checks import check_request, default_radius, with_enough_points
from phasewright._methods.iir.explain import explained
from phasewright._methods.iir.family import IirFamily
from phasewright._methods.poles.residuals import Norm
from phasewright._methods.poles.roots import read_radius, safe_radius
from phasewright._methods.result import design_of, warn_if_doubtful
from phasewright._methods.slips import warn_of_slips
from phasewright._spec import MAX_ORDER, SpecLike, as_spec, goal_of

_NORMS: dict[str, Norm] = {"minimax": "peak", "least-squares": "squares"}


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
    check_request(spec := as_spec(spec), size)
    spec = with_enough_points(spec, 1 + (size or 1) + ((size or 1) if zeros is None else zeros))
    warn_of_slips(goal := goal_of(spec))
    radius = safe_radius(max_radius or default_radius(goal))
    family_of = functools.partial(IirFamily, zeros=zeros, radius=radius, norm=_NORMS[method])
    request = {"type": "iir", "order": size or "auto", "method": method, "zeros": zeros, "max_radius": max_radius}
    with one_blas_pool():
        family = family_of(goal)
        found = settled_to_meet(family, size, spec, family_of) if method == "minimax" else family.settled(size)
        found = explained(found, family, max_radius)
        design = design_of(found, spec, {key: value for key, value in request.items() if value is not None})
    warn_if_doubtful(found)
    return design
