"""All-pass design: `allpass`, its methods by name, and the requests that it refuses."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from phasewright._design import Design
from phasewright._filters.allpass.brophy_salazar import MAX_PROGRAM_ORDER, STABILITIES, brophy_salazar
from phasewright._filters.allpass.candidate import AllPass, poles_of
from phasewright._filters.allpass.explain import explained
from phasewright._filters.allpass.family import AllPassFamily, Designer, with_a_witness
from phasewright._filters.allpass.multistart import MultiStart
from phasewright._filters.lint import Reader, read_keys
from phasewright._filters.outcome import Outcome
from phasewright._filters.pipeline import Request
from phasewright._filters.poles.roots import read_radius, reflected, safe_radius
from phasewright._spec import MAX_ORDER, Goal, Spec, SpecLike, as_spec, goal_of, read_sections
from phasewright._util.errors import SpecError, located, shown
from phasewright._util.units import choice, count_or_auto, flag, whole_number

# The all-pass methods by name, the keys that each one takes, and the specs that none can serve.

_STARTS = ("auto", "gauss", "chebyshev")
_MAX_ITERATIONS = 10_000
_MAX_GRID_POINTS = 5_000


def _minimax(order: int, goal: Goal, max_radius: float | None = None) -> Designer:
    return MultiStart(goal, order, safe_radius(max_radius), "peak").at


def _least_squares(
    order: int,
    goal: Goal,
    max_radius: float | None = None,
    start: str | list[list[float]] = "auto",
    iterations: int | None = None,
) -> Designer:
    first = start if isinstance(start, str) else reflected(poles_of(np.array(start)))
    return MultiStart(goal, order, safe_radius(max_radius), "squares", first, iterations).at


METHODS: dict[str, Callable[..., Designer]] = {
    "minimax": _minimax,
    "least-squares": _least_squares,
    "brophy-salazar": brophy_salazar,
}


def read_method(order: object, method: object, **keys: object) -> tuple[int | None, str, dict[str, Any]]:
    """The order, or None for "auto"; the method's name; and those of its keys that were given."""
    name = choice("method", method, METHODS)
    size = count_or_auto("order", order, 1, _highest_order(name))
    readers: dict[str, Reader] = {
        "max_radius": read_radius,
        "start": functools.partial(_start, order=size or MAX_ORDER),
        "iterations": functools.partial(whole_number, least=0, most=_MAX_ITERATIONS),
        "stability": functools.partial(choice, known=STABILITIES),
        "grid_points": functools.partial(whole_number, least=(size or 1) + 1, most=_MAX_GRID_POINTS),
        "prewarp": flag,
    }
    return size, name, read_keys(name, METHODS, readers, keys)


def searched_orders(method: str, options: dict[str, Any]) -> tuple[int, int]:
    """The lowest and the highest that "auto" may try."""
    start = options.get("start", "auto")
    return 1 if isinstance(start, str) else len(poles_of(np.array(start))), _highest_order(method)


def own_polarity(method: str, options: dict[str, Any]) -> int | None:
    """The paper's procedures keep that of their start. None where it is searched."""
    if method != "brophy-salazar" and "iterations" not in options:
        return None
    start = options.get("start", "auto")
    return 1 if isinstance(start, str) else round(math.prod(sum(row[:3]) / sum(row[3:]) for row in start))


def _highest_order(method: str) -> int:
    return MAX_PROGRAM_ORDER if method == "brophy-salazar" else MAX_ORDER


def _start(name: str, value: object, order: int) -> str | list[list[float]]:
    if isinstance(value, str):
        return choice(name, value, _STARTS)
    rows = value.sos if isinstance(value, Design) else value
    with located(name):
        sos = None if rows is None else read_sections(rows).sos
    if sos is None or not all(
        np.allclose(row[:3] * row[2 if row[2] else 1], row[[5, 4, 3] if row[2] else [4, 3, 5]]) for row in sos
    ):
        raise SpecError(f"{name} = {shown(value)} is not an all-pass. Give an all-pass design, or its sos.")
    if (own := len(poles_of(sos))) > order:
        raise SpecError(f"{name} has the order {own}, above order = {order}. Start from a lower order.")
    return sos.tolist()


def check_request(spec: Spec, order: int | None) -> None:
    """`order` is None for "auto"."""
    goal = goal_of(spec)
    if goal.has_aliases:
        raise SpecError('an all-pass cannot take a band past fs/2. Use type = "fir", or in Python fir().')
    if not any(target.stated for target in goal.targets):
        if order is None:
            raise SpecError('order = "auto" needs a tolerance to meet. Add one to a band, or give the order.')
        if goal.delay == "lowest":
            raise SpecError('delay = "lowest" needs a tolerance to meet. Add one to a band, or use "auto".')
    if spec.center is not None:
        raise SpecError(f"center = {shown(spec.center)} needs complex coefficients. Drop it, or design an FIR filter.")
    for target in goal.targets:
        band = target.band
        with located(f"band {target.number}"):
            if target.low < 0:
                raise SpecError(f"edges = {shown(band.edges)}: an all-pass is real. Use edges from 0 up, or an FIR.")
            if np.abs(target.gain(target.dense_grid) - 1).max() > 1e-12:
                raise SpecError(f"gain = {shown(band.gain)}: an all-pass has the gain 1. Drop it, or design an FIR.")
            if target.is_gain_only:
                raise SpecError("an all-pass cannot change the gain. Add a phase_tolerance or a delay_tolerance.")
            if not np.abs(target.plant.response(target.dense_grid)).max() > 0:
                raise SpecError("the plant passes nothing here, so it has no phase. Move the band.")


# The public function.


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
    return _request(size, as_spec(spec), method, options).design()


def allpass_outcome(order: int | None, spec: Spec, method: str, options: dict[str, Any]) -> Outcome[AllPass]:
    """With no warning, for a caller that has its own."""
    request = _request(order, spec, method, options)
    return request.explain(*request.searched())


def _request(order: int | None, spec: Spec, method: str, options: dict[str, Any]) -> Request[AllPass]:
    run, is_minimax = functools.partial(METHODS[method], **options), method == "minimax"
    return Request(
        spec=spec,
        size=order,
        settings={"type": "allpass", "order": order or "auto", "method": method, **options},
        check=lambda goal: check_request(spec, order),
        family_of=functools.partial(
            AllPassFamily, run, orders=searched_orders(method, options), polarity=own_polarity(method, options)
        ),
        explain=lambda found, family: explained(
            found if is_minimax else with_a_witness(found), options.get("max_radius"), tries_delays=is_minimax
        ),
    )
