"""Maximally flat low-pass filters with less delay than linear phase.

Selesnick and Burrus, "Nonlinear-phase maximally-flat lowpass FIR filter design", 1996. `series` has the notation.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from phasewright._design import Design
from phasewright._filters.maxflat.polynomial import Flatness, cutoff_of, enough_digits, is_monotone, taps_of
from phasewright._filters.maxflat.sectors import (
    LEAST_ORDER,
    Filter,
    lead_ranges,
    outline,
    sector_map,
    tuned_filter,
    vertex_cutoff,
)
from phasewright._filters.maxflat.solutions import Solution, all_solutions, monotone_filter
from phasewright._result import Record
from phasewright._spec import Axis, Taps, read_bulk_delay
from phasewright._util.errors import InfeasibleError, Note, SpecError, shown, warn
from phasewright._util.units import delay_text, frequency_text, hertz, rounded_inwards, whole_number

# The arguments of the two forms, read and held against the limits.

MAX_TAPS = 256
# The greatest M at which every solution is sought. Region I has about 2M of them, region II up to 2^M.
MAX_LISTED_IN_REGION_ONE = 40
MAX_LISTED_IN_REGION_TWO = 10


def check_form(tuned: dict[str, Any], flatness: dict[str, Any]) -> None:
    """Exactly one form must be given, and in full."""
    forms = "Give numtaps and cutoff, or else nyquist_zeros, delay_flatness and gain_flatness."
    given = [[name for name, value in form.items() if value is not None] for form in (tuned, flatness)]
    if all(given):
        raise SpecError(f"{given[0][0]} and {given[1][0]} belong to two forms that do not mix. {forms}")
    if missing := [name for name, value in (flatness if given[1] else tuned).items() if value is None]:
        raise SpecError(f"{' and '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing. {forms}")


def read_delay(value: object, axis: Axis) -> float | None:
    """In samples. None stands for the least."""
    if isinstance(value, str) and value.strip().isalpha():
        if value.strip().lower() == "lowest":
            return None
        raise SpecError(
            f'delay = {shown(value)}: give samples or a time, or leave it out or say "lowest" for the least.'
        )
    delay = read_bulk_delay(value, axis)
    assert not isinstance(delay, str)
    return delay


def read_order(numtaps: object) -> int:
    return whole_number("numtaps", numtaps, LEAST_ORDER + 1, MAX_TAPS) - 1


def read_cutoff(value: object, axis: Axis) -> float:
    """In the unit of fs."""
    cutoff = hertz("cutoff", value)
    if not 0 < cutoff < axis.fs / 2:
        remedy = "" if axis.has_rate else ", or set fs, which is 2 when left out"
        raise SpecError(f"cutoff = {shown(value)}: keep it between 0 and fs/2 = {axis.text(math.pi)}{remedy}.")
    return cutoff


def read_flatness(nyquist_zeros: object, delay_flatness: object, gain_flatness: object) -> Flatness:
    flatness = Flatness(
        whole_number("nyquist_zeros", nyquist_zeros, 1, MAX_TAPS - 1),
        whole_number("delay_flatness", delay_flatness, 0, (MAX_TAPS - 2) // 2),
        whole_number("gain_flatness", gain_flatness, 0, MAX_TAPS - 2),
    )
    if flatness.delay_flatness > flatness.gain_flatness:
        raise SpecError(
            f"delay_flatness = {flatness.delay_flatness} is above gain_flatness = {flatness.gain_flatness}. "
            "Lower it: when the two are equal the filter is symmetric, and its delay is constant already."
        )
    if flatness.order >= MAX_TAPS:
        raise SpecError(
            f"nyquist_zeros + delay_flatness + gain_flatness + 1 = {flatness.order + 1} taps, "
            f"over the limit of {MAX_TAPS}. Lower one of them."
        )
    return flatness


def check_listable(flatness: Flatness, remedy: str) -> None:
    most, sign = (MAX_LISTED_IN_REGION_ONE, "at most") if flatness.in_region_one else (MAX_LISTED_IN_REGION_TWO, "over")
    if flatness.gain_flatness > most:
        raise SpecError(
            f"gain_flatness = {flatness.gain_flatness}: where it is {sign} 2 × delay_flatness + 2, "
            f"the limit for finding every solution is {most}. {remedy}"
        )


# What to tell a user whose cutoff and delay lie outside the sectors.


def out_of_reach(order: int, w: float, delay: float | None, axis: Axis) -> InfeasibleError:
    if not (leads := lead_ranges(order, w)):
        cutoffs = [axis.f(vertex_cutoff(vertex)) for vertex in outline(order)]
        allowed = frequency_text(*rounded_inwards(Decimal(min(cutoffs)), Decimal(max(cutoffs)), digits=4), fs=axis.fs)
        return InfeasibleError(
            f"cutoff = {axis.text(w)}: {order + 1} taps allow a cutoff from {allowed}. Move it, or use more taps."
        )
    assert delay is not None
    early = [((order - most) / 2, (order - least) / 2) for least, most in reversed(leads)]
    ranges = early + [(order - high, order - low) for low, high in reversed(early)]
    if leads[0][0] == 0:  # The two in the middle meet at linear phase.
        ranges[len(early) - 1 : len(early) + 1] = [(early[-1][0], order - early[-1][0])]
    allowed = " or ".join(" to ".join(map(shown, dict.fromkeys(rounded_inwards(*ends, digits=4)))) for ends in ranges)
    remedy = "fewer" if delay < order / 2 else "more"
    asked = delay_text(delay, axis.fs) if math.isclose(delay, round(delay, 3)) else f"{shown(delay)} samples"
    return InfeasibleError(
        f"delay = {asked}: {order + 1} taps with cutoff = {axis.text(w)} allow a delay from {allowed} samples. "
        f"Move it, leave it out for the least, or use {remedy} taps."
    )


# From a polynomial Q to a `Design`, with its cutoff and delay measured from the rounded taps.

_HARMLESS_RISE = 1e-12  # Long filters at the rim of region I have such bumps, deep in the stop band.


def design_of(found: Filter, order: int, axis: Axis, request: dict[str, Any], asked_delay: float | None) -> Design:
    taps, n = taps_of(found.q, order).astype(float) + 0.0, np.arange(order + 1)
    delay = math.fsum(n * taps) / math.fsum(taps)
    cutoff = cutoff_of(lambda w: math.hypot(math.fsum(taps * np.cos(n * w)), math.fsum(taps * np.sin(n * w))) - 0.5)
    details = {**found.flatness._asdict(), "cutoff": axis.f(cutoff), "linear_phase_delay": order / 2}
    display = {"sector_map": {"cutoff": axis.f(cutoff), **sector_map(order, axis)}} if order >= LEAST_ORDER else {}
    notes = []
    if asked_delay is not None and abs(delay - asked_delay) > 1e-3:
        nearest = (
            f"Of the monotone filters with this flatness, this one is nearest to {delay_text(asked_delay, axis.fs)}."
        )
        notes.append(
            Note("delay", nearest, "To meet a delay exactly, give numtaps and cutoff in place of the flatness.")
        )
    if not is_monotone(found.q, order, found.flatness.gain_flatness):
        gain = np.abs(np.fft.rfft(taps, 1 << 16))
        rise = float((gain - np.minimum.accumulate(gain)).max())
        finding = f"The gain is not strictly monotone: it rises by {rise:.1g}."
        notes.append(Note("gain", finding, "A delay nearer linear phase cures it.", rise > _HARMLESS_RISE))
        if notes[-1].is_warning:
            warn(str(notes[-1]))
    return Design(
        Record(
            coefficients=Taps(taps),
            fs=axis.fs,
            spec=None,
            request={"type": "maxflat", **request, **({} if asked_delay is None else {"delay": asked_delay})},
            delay=delay,
            latency=delay,
            error=None,
            lower_bound=None,
            status="exact",
            met=True,
            details=details,
            display=display,
            notes=tuple(notes),
        )
    )


# Maximally flat low-pass filters with less delay than linear phase.


def maxflat(
    numtaps: int | None = None,
    *,
    cutoff: float | str | None = None,
    delay: float | str | None = None,
    fs: float | str | None = None,
    nyquist_zeros: int | None = None,
    delay_flatness: int | None = None,
    gain_flatness: int | None = None,
) -> Design:
    """Design a low-pass FIR filter with no ripple, a flat gain and delay at DC, and less delay than linear phase.

    Give `numtaps` and `cutoff`, or else the three degrees of flatness.

    Parameters
    ----------
    numtaps
        The length, from 4 to 256.
    cutoff
        Where the gain is 1/2, in the unit of `fs` or as text such as "3 kHz".
    delay
        The group delay at DC: samples, whole or not, or a time such as "0.4 ms". With `cutoff` it is met exactly.
        With the degrees of flatness it picks the nearest monotone solution. If left out, the least that there is.
    fs
        Sample rate. 2 if left out, as in SciPy.
    nyquist_zeros
        K, the number of zeros at Nyquist: at least 1. The filter has K + L + M + 1 taps.
    delay_flatness
        L, how many even derivatives of the group delay vanish at DC: from 0 (minimum phase) to M (linear phase).
    gain_flatness
        M, how many even derivatives of the squared gain vanish at DC.

    Returns
    -------
    Design
        Its `details` hold K, L, M and the cutoff. Its plot maps every cutoff and delay that this length allows.

    Raises
    ------
    InfeasibleError
        If this length cannot have the cutoff and delay. The message gives the range that it can have.

    Examples
    --------
    >>> design = maxflat(13, cutoff=0.636, delay=3.5)
    >>> [design.details[name] for name in ("nyquist_zeros", "delay_flatness", "gain_flatness")]
    [3, 2, 5]
    >>> round(maxflat(nyquist_zeros=6, delay_flatness=3, gain_flatness=3).delay, 9)
    6.0
    """
    degrees = dict(zip(Flatness._fields, (nyquist_zeros, delay_flatness, gain_flatness), strict=True))
    check_form({"numtaps": numtaps, "cutoff": cutoff}, degrees)
    axis = Axis.of(fs)
    samples = read_delay(delay, axis)
    if numtaps is None:
        return _from_flatness(read_flatness(**degrees), samples, axis)
    return _from_cutoff(read_order(numtaps), read_cutoff(cutoff, axis), samples, axis)


def maxflat_solutions(*, nyquist_zeros: int, delay_flatness: int, gain_flatness: int) -> list[Solution]:
    """List every filter with these degrees of flatness, complex ones and time reversals included.

    The arguments are those of `maxflat`. `gain_flatness` may be up to 40, or up to 10 where it is
    over ``2 * delay_flatness + 2``.

    Returns
    -------
    list of named tuples
        Each has the taps `b`, their `delay` at DC in samples, `is_real` and `is_monotone`. The monotone
        ones come first, then the other real ones, then the rest; each group by rising delay.

    Examples
    --------
    >>> solutions = maxflat_solutions(nyquist_zeros=6, delay_flatness=1, gain_flatness=5)
    >>> len(solutions), sum(solution.is_monotone for solution in solutions)
    (16, 4)
    """
    flatness = read_flatness(nyquist_zeros, delay_flatness, gain_flatness)
    check_listable(flatness, "Lower it, or call maxflat for the monotone one of least delay.")
    with enough_digits(flatness.order):
        return all_solutions(flatness)


def _from_cutoff(order: int, cutoff: float, delay: float | None, axis: Axis) -> Design:
    w = axis.w(cutoff)
    with enough_digits(order):
        leads = [order - 2 * Decimal(delay)] if delay is not None else [most for _, most in lead_ranges(order, w)]
        if not leads or (found := tuned_filter(order, w, max(leads))) is None:
            raise out_of_reach(order, w, delay, axis)
        return design_of(found, order, axis, {"numtaps": order + 1, "cutoff": cutoff}, delay)


def _from_flatness(flatness: Flatness, delay: float | None, axis: Axis) -> Design:
    if delay is not None and not flatness.in_region_one:
        check_listable(flatness, "Lower it, or leave out the delay, which picks among them, to get the least.")
    with enough_digits(flatness.order):
        found = Filter(flatness, monotone_filter(flatness, delay))
        return design_of(found, flatness.order, axis, flatness._asdict(), delay)
