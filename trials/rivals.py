"""Other filters for the same request. The judge measures each, and ignores those that break a hard limit."""

from dataclasses import replace

import numpy as np

import phasewright as pw
from trials.descent import descended
from trials.filters import Filter, in_sections
from trials.job import PAPERS
from trials.release import released
from trials.textbook import parks_mcclellan, vector_fits

_MOST_DESCENDED_TAPS, _MOST_DESCENDED_POLES = 100, 10  # With more, SLSQP takes minutes.
_SLACK = 1.02  # Of hard limits that are drawn from a design's own errors.


def rivals(job, filter_, dice):
    """Yield each with its name. The dear ones are tried for a share of the seeds."""
    aim = "squares" if job.method == "least-squares" else "peak"
    if dice.chance(0.3 if job.call.name == "pw.fir" else 1) and _is_small(filter_):
        yield "SciPy's descent", descended(filter_, job.limits, job.max_radius, aim)
    if job.method in PAPERS:
        return
    yield from textbook(job, filter_.size if job.size == "auto" else job.size, filter_.delay)
    if job.release and dice.chance(0.2):
        yield "the last release", released(job, job.release)
    if job.size == "auto":
        if filter_.size > (fewer := dice.one_of(1, 1, 2)):
            yield "a smaller size", job.variant(filter_.size - fewer)
    elif job.spec.delay == "lowest":
        yield "a lower delay", job.variant(delay=max(filter_.delay - dice.between(0.15, 2), 0))
    elif job.spec.delay in ("auto", "integer"):
        # A pole more or less in the bands changes the delay by about this much.
        stride = np.pi / sum(np.ptp(limit.edges) for limit in job.limits if limit.name != "max_gain")
        for other in (dice.uniform(0, job.size + 1), filter_.delay + stride * dice.between(-1.5, 1.5)):
            yield "a fixed delay", job.variant(delay=round(other) if job.spec.delay == "integer" else other)
    elif dice.chance(0.3):
        yield dice.choice(_neighbours(job, filter_))()


def textbook(job, size, delay):
    """Yield the filters from which the request was drawn, and those of the usual methods for it."""
    for name, call in job.call.known.items():
        given = call.run()
        yield name, in_sections(given, delay) if given.ndim == 2 else Filter(given[None], np.ones((1, 1)), delay)
    if job.call.name == "pw.fir":
        yield from parks_mcclellan(job, size, delay)
    elif job.call.name == "pw.iir" and job.limits[0].points is not None and job.call.keys.get("zeros", size) >= size:
        yield from vector_fits(job, size)


def _is_small(filter_):
    return filter_.size <= (_MOST_DESCENDED_POLES if filter_.a.shape[-1] > 1 else _MOST_DESCENDED_TAPS)


def _neighbours(job, filter_):
    """List ways to ask for no more than the request allows."""
    other, name = "minimax" if job.method == "least-squares" else "least-squares", job.call.name
    same = {"delay": filter_.delay} if job.spec.delay is not None else {}
    choices = []
    if name != "pw.allpass":  # A smaller all-pass is no all-pass of this order.
        # A pair can make one pole idle only next to the circle, but two cancel anywhere.
        smaller = job.size - (2 if name == "pw.allpass_pair" and "max_radius" in job.call.keys else 1)
        choices.append(lambda: ("a smaller size", job.variant(smaller, **same) if smaller > 0 else None))
    if name != "pw.allpass_pair":
        choices.append(lambda: (other, job.variant(keys={"method": other}, **same)))
    if filter_.radius > 0.1:
        radius = min(filter_.radius, job.max_radius) ** 1.2
        choices.append(lambda: ("a tighter max_radius", job.variant(keys={"max_radius": radius}, **same)))
    if caps := [limit for limit in job.limits if limit.name == "max_gain"]:
        peak = max(np.abs(filter_.response(limit.peaks(filter_)[0])).max() for limit in caps)
        choices.append(lambda: ("a tighter max_gain", job.variant(max_gain=0.9 * peak, **same)))
    return choices


def hardened(job, own, dice):
    """Return the bands, with some of them as hard limits that the design keeps, or None if they cannot be written."""
    uses, bands = {limit.name: use for limit, use in own.uses.items()}, list(job.spec.bands)
    for index in dice.sample(range(len(bands)), dice.randint(1, len(bands))):
        prefix, band = f"limit {index + 1}'s ", bands[index]
        used = {name.removeprefix(prefix): use for name, use in uses.items() if name.startswith(prefix)}
        allowed = {key: getattr(band, key) or 1.0 for key in used}
        if isinstance(band, pw.Band) and not band.hard and all(isinstance(one, float) for one in allowed.values()):
            limits = {key: max(_SLACK * used[key] * allowed[key], 1e-9) for key in used}
            bands[index] = replace(band, hard=True, weight=1.0, **limits)
    return None if bands == list(job.spec.bands) else bands


def keeper(job):
    """A filter that may keep the hard limits, although the request was refused: the nearest to them that is found."""
    bands = [
        replace(one, hard=False, **{"tolerance": 1e-3} if one.tolerance == 0 else {})
        if one.hard
        else replace(one, weight=1e-3)
        for one in job.spec.bands
    ]
    start = job.variant(bands=bands)
    return descended(start, job.limits, job.max_radius, "hard") if start and _is_small(start) else start
