"""A variable fractional delay: `farrow` checks the request, and runs a method or a search over it."""

import functools
from typing import Literal

from phasewright._base.threads import one_blas_pool
from phasewright._base.units import choice, count_or_auto
from phasewright._design import Design
from phasewright._methods.farrow.family import MAX_DEGREE, FarrowFamily, check_request, with_least_degree
from phasewright._methods.farrow.methods import METHODS
from phasewright._methods.fir.explain import binding_cap
from phasewright._methods.result import design_of, warn_if_doubtful
from phasewright._methods.slips import warn_of_slips
from phasewright._spec import MAX_TAPS, SpecLike, as_spec, goal_of, read_fraction


def farrow(
    numtaps: Literal["auto"] | int | str,
    spec: SpecLike,
    *,
    degree: Literal["auto"] | int | str = 3,
    fraction: tuple[float, float] = (-0.5, 0.5),
    method: Literal["minimax", "least-squares"] | str = "minimax",
) -> Design:
    """Design a filter whose delay can change with every sample: its taps are Σ branches[k]·μ^k.

    Parameters
    ----------
    numtaps, degree
        The length of each branch, and the highest power of μ. Either or both may be "auto", for the fewest
        coefficients that meet the spec's tolerances.
    spec
        What is wanted at every μ, which adds to the bulk delay. Its bands take a complex `tolerance` only.
    fraction
        The lowest and the highest μ, in samples.
    method
        "minimax" gives the least peak error over frequency and μ together, with a proof; "least-squares" the least
        integral of its square.

    Returns
    -------
    Design
        With `branches`, `at(μ)` and ``apply(x, fraction=μ)``. Its `error` is the worst over μ.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> design = farrow(12, Spec(Band((0, 0.7)), delay=5.5), degree=4)
    >>> design.status, design.branches.shape
    ('optimal', (5, 12))
    """
    goal = goal_of(spec := as_spec(spec))
    length, power = count_or_auto("numtaps", numtaps, 1, MAX_TAPS), count_or_auto("degree", degree, 1, MAX_DEGREE)
    method, fraction = choice("method", method, METHODS), read_fraction(fraction)
    check_request(goal, length, power)
    warn_of_slips(goal)
    family_of = functools.cache(functools.partial(FarrowFamily, METHODS[method], goal, fraction))
    request = {"type": "farrow", "numtaps": length or "auto", "degree": power or "auto", "method": method}
    with one_blas_pool():
        found = family_of(power).settled(length) if power else with_least_degree(family_of, length)
        found = found.noting(
            *family_of(len(found.best.taps) - 1).limits(found.best), *binding_cap(found.best, found.best.cap_use)
        )
        design = design_of(found, spec, request)
    warn_if_doubtful(found)
    return design
