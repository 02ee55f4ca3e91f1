"""Two all-passes with a wanted difference. First / second is one all-pass, with poles on both sides of the circle."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

from phasewright._analysis import latency
from phasewright._bank import Bank, bank_of
from phasewright._base.errors import InfeasibleError, SpecError
from phasewright._base.notes import Note
from phasewright._base.threads import one_blas_pool
from phasewright._base.units import count_or_auto
from phasewright._methods.allpass.explain import broken_limit, fixed_ends
from phasewright._methods.allpass.methods import check_request
from phasewright._methods.family import settled_to_meet
from phasewright._methods.outcome import Outcome
from phasewright._methods.pair.family import PairFamily
from phasewright._methods.pair.ratio import Pair
from phasewright._methods.poles.roots import read_radius, safe_radius
from phasewright._methods.result import warn_if_doubtful
from phasewright._methods.slips import assumptions, likely_slips, warn_of_slips
from phasewright._record import PAIR, BankRecord, Record
from phasewright._spec import Spec, SpecLike, as_spec, goal_of

MAX_PAIR_ORDER = 100  # Far past where doubles end for a splitter, and the time grows as the cube.


def allpass_pair(order: Literal["auto"] | int | str, spec: SpecLike, *, max_radius: float | None = None) -> Bank:
    """Design two stable all-pass filters whose phases, or group delays, differ as wanted.

    Parameters
    ----------
    order
        The poles of both filters together, up to 100, or "auto" for the fewest that meet the tolerances.
    spec
        The bands, as for `allpass`. They speak of first / second, and the bulk delay is 0 unless it is given.
    max_radius
        No pole lies farther from the origin. 0.999999 if left out.

    Returns
    -------
    Bank
        Of "first" and "second". How the order is split between them is part of the design.

    Examples
    --------
    >>> from phasewright import Band, Spec
    >>> pair = allpass_pair(6, Spec(Band((300, 3400), phase="-90 deg"), fs=8000))
    >>> pair.status, round(pair.error, 4)
    ('optimal', 0.0101)
    """
    size = count_or_auto("order", order, 1, MAX_PAIR_ORDER)
    limit = {} if max_radius is None else {"max_radius": read_radius("max_radius", max_radius)}
    if (spec := as_spec(spec)).delay is None:
        spec = replace(spec, delay=0)
    if spec.delay == "lowest":
        raise SpecError('delay = "lowest": between two filters any delay can be had. Give a number, or "auto".')
    check_request(spec, size)
    warn_of_slips(goal := goal_of(spec))
    with one_blas_pool():
        family_of = functools.partial(PairFamily, radius=safe_radius(limit.get("max_radius")), highest=MAX_PAIR_ORDER)
        found = settled_to_meet(family_of(goal), size, spec, family_of)
    if not found.best.keeps_limits:
        raise InfeasibleError(broken_limit(found.best, "pair"))
    found = found.noting(*_limits(found.best, limit.get("max_radius")))
    if not (found.best.score.met and found.best.is_negligible):
        warn_if_doubtful(found)
    return bank_of(_record(found, spec, size, limit))


def _limits(best: Pair, max_radius: float | None) -> Iterator[Note]:
    for check in best.score.checks:
        if check.kind in ("phase_tolerance", "tolerance"):
            yield from fixed_ends(check)
    radius = max(map(abs, best.poles))
    if max_radius is None and 1 - radius < 2 * (1 - safe_radius(None)):
        finding = "A pole sits next to the unit circle, and will ring for a long time."
        yield Note("poles", finding, "A lower order may do as well; or set max_radius.")
    if max_radius is not None and radius > max_radius * (1 - 1e-4):
        yield Note("poles", f"max_radius = {max_radius:.10g} holds a pole back.", "A larger one may lower the error.")
    if best.polarity < 0:
        yield Note("phase", "The first filter inverts: its gain at DC is -1, which suits these bands better than 1.")


def _record(found: Outcome[Pair], spec: Spec, size: int | None, limit: dict[str, Any]) -> BankRecord:
    best, goal = found.best, goal_of(spec)
    channels = {}
    for name, half in zip(("first", "second"), best.halves, strict=True):
        own = latency(half.system, goal)
        channels[name] = Record(
            coefficients=half,
            fs=spec.fs,
            spec=None,
            request={"type": "allpass", "order": half.system.order, "pair": name, **limit},
            delay=own,
            latency=own,
            error=None,
            lower_bound=None,
            status=found.ending,
            met=True,
        )
    return BankRecord(
        channels=channels,
        request={"type": PAIR, "order": size or "auto", **limit},
        details={"pole_radius": max(half.pole_radius for half in best.halves)},
        notes=(*found.notes, *assumptions(goal), *likely_slips(goal)),
        spec=spec,
        status=found.status,
        error=best.score.error,
        lower_bound=found.lower_bound,
        delay=float(best.delay),
        whole_met=best.score.met,
    )
