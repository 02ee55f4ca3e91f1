"""FIR design: `fir`, and its methods by name."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal

from phasewright._design import Design
from phasewright._filters.family import Trial
from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.checks import check_request, most_taps
from phasewright._filters.fir.convex import least_squares, minimax
from phasewright._filters.fir.explain import explain
from phasewright._filters.fir.family import FirFamily
from phasewright._filters.fir.minimum_phase import is_gain_only, minimum_phase
from phasewright._filters.fir.nonconvex import sequential_least_squares, sequential_minimax
from phasewright._filters.fir.papers import lang, steiglitz
from phasewright._filters.fir.papers.pei_shyu import pei_shyu
from phasewright._filters.fir.rows import is_convex, limits_delay
from phasewright._filters.fir.spread import with_the_rest_lowered
from phasewright._filters.lint import Reader, read_keys
from phasewright._filters.outcome import Outcome
from phasewright._filters.pipeline import Request
from phasewright._spec import MAX_TAPS, Goal, Spec, SpecLike, as_spec, goal_of
from phasewright._util.errors import SpecError, shown, warn
from phasewright._util.units import choice, count_or_auto, flag, quantity, whole_number

# The FIR methods by name, and the keys that each one takes.


def _minimax(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    method = minimax if is_convex(goal) else minimum_phase if is_gain_only(goal) else sequential_minimax
    return method(numtaps, goal, delay)


def _least_squares(numtaps: int, goal: Goal, delay: float) -> Outcome[Fir]:
    is_linear = is_convex(goal) and all(mask.hard or mask.side == "both" for mask in goal.masks)
    return (least_squares if is_linear else sequential_least_squares)(numtaps, goal, delay)


PAPERS: dict[str, Callable[..., Outcome[Fir]]] = {"steiglitz": steiglitz, "lang": lang, "pei-shyu": pei_shyu}
METHODS: dict[str, Callable[..., Outcome[Fir]]] = {"minimax": _minimax, "least-squares": _least_squares, **PAPERS}


def _within(name: str, value: object, low: float, high: float) -> float:
    if not low <= (number := quantity(name, value).number) <= high:
        raise SpecError(f"{name} = {shown(value)}: use a number from {low:g} to {high:g}.")
    return number


_READERS: dict[str, Reader] = {
    "grid_points": functools.partial(whole_number, least=2, most=200_000),
    "pass_angles": functools.partial(whole_number, least=2, most=64),
    "stop_angles": functools.partial(whole_number, least=2, most=64),
    "chen_parks": flag,
    "edge_gap": functools.partial(_within, low=0, high=0.25),
    "odd_weight": functools.partial(_within, low=1e-12, high=1e12),
}


def read_method(method: object, **keys: object) -> tuple[str, dict[str, Any]]:
    """The method's name, and those of its keys that were given."""
    name = choice("method", method, METHODS)
    return name, read_keys(name, METHODS, _READERS, keys)


# The public function.

MAX_SEARCHED_TAPS = 16_383  # Of real taps. Only the quick methods go so far; the others stop at a quarter of it.


def fir(
    numtaps: Literal["auto"] | int | str,
    spec: SpecLike,
    *,
    method: Literal["minimax", "least-squares", "steiglitz", "lang", "pei-shyu"] | str = "minimax",
    grid_points: int | None = None,
    pass_angles: int | None = None,
    stop_angles: int | None = None,
    chen_parks: bool | None = None,
    edge_gap: float | None = None,
    odd_weight: float | None = None,
) -> Design:
    """Design an FIR filter, with real or complex taps, to a spec of gain, phase and delay.

    Parameters
    ----------
    numtaps
        The length, or "auto" for the shortest that meets the spec's tolerances.
    spec
        A `Spec`, or a `Band` or a list of them.
    method
        "minimax" gives the least peak error, with a proof where there is one; "least-squares" the least
        integral of its square. "steiglitz", "lang" and "pei-shyu" are the papers' methods as published.
    grid_points
        For the papers' methods: the size of the even grid over the bands. 16 per tap by default.
    pass_angles, stop_angles
        For "lang", and the second for "steiglitz": p angles put a 2p-gon in place of each disc.
    chen_parks
        For "lang": add phase or delay rows to the complex problem, as Chen and Parks do.
    edge_gap, odd_weight
        For "pei-shyu": how far, in cycles per sample, the odd part keeps off DC and fs/2; and its weight.

    Raises
    ------
    InfeasibleError
        If the hard limits cannot be kept.

    Warns
    -----
    DesignWarning
        If the result misses a tolerance, is poor, or did not converge.

    Examples
    --------
    A low-pass filter with 12 samples of delay, where linear phase would have 15:

    >>> from phasewright import Band, Spec
    >>> design = fir(31, Spec([Band((0, 0.06)), Band((0.12, 0.5), gain=0, weight=10)], fs=1, delay=12))
    >>> design.status, round(design.error, 4)
    ('optimal', 0.044)
    """
    spec = as_spec(spec)
    length = count_or_auto("numtaps", numtaps, 1, MAX_TAPS)
    method, options = read_method(
        method,
        grid_points=grid_points,
        pass_angles=pass_angles,
        stop_angles=stop_angles,
        chen_parks=chen_parks,
        edge_gap=edge_gap,
        odd_weight=odd_weight,
    )
    design, goal = _request(length, spec, method, options).design(), goal_of(spec)
    if length is None and len(design.b) == 1 and len(goal.bands) > 1 and not any(band.is_stop for band in goal.bands):
        warn("one tap meets the tolerances, so nothing is filtered. A stop band needs gain = 0.")
    return design


def minimax_outcome(numtaps: int, spec: Spec) -> Outcome[Fir]:
    """With no explanation and no warning, for a caller that has its own."""
    found, family = _request(numtaps, spec, "minimax", {}).searched()
    return found if is_gain_only(family.goal) else with_the_rest_lowered(found)


def minimax_trial(numtaps: int, spec: Spec) -> Trial[Fir]:
    """At the spec's fixed delay, for a caller that searches over specs."""
    goal = goal_of(spec)
    assert isinstance(goal.delay, float)
    return FirFamily(METHODS["minimax"], goal, numtaps, is_minimax=True).trial(numtaps, goal.delay)


def _request(numtaps: int | None, spec: Spec, method: str, options: dict[str, Any]) -> Request[Fir]:
    def family_of(goal: Goal) -> FirFamily:
        if method in PAPERS and goal.stated_cap is None:
            goal = goal.with_cap(math.inf)
        is_quick = not (limits_delay(goal) or goal.others or method in PAPERS)
        longest = MAX_SEARCHED_TAPS // (1 if is_quick else 4) // (1 if goal.real_taps else 2)
        run = functools.partial(METHODS[method], **options)
        return FirFamily(run, goal, min(longest, most_taps(goal)), is_minimax=method == "minimax")

    def explained(found: Outcome[Fir], family: FirFamily) -> Outcome[Fir]:
        if method == "minimax" and not is_gain_only(family.goal):
            found = with_the_rest_lowered(found)
        return found.noting(*explain(found, family))

    return Request(
        spec=spec,
        size=numtaps,
        settings={"type": "fir", "numtaps": numtaps or "auto", "method": method, **options},
        check=lambda goal: check_request(goal, numtaps, method),
        family_of=family_of,
        explain=explained,
    )
