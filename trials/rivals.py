"""Other filters for the same request. The judge measures each, and ignores those that break a hard limit."""

from dataclasses import replace

from trials.descent import descended
from trials.job import PAPERS

_MOST_DESCENDED = 100  # Taps. With more, SLSQP takes minutes.


def rivals(job, filter_, dice):
    """Each with its name. The dear ones are tried for a share of the seeds."""
    aim = "squares" if job.method == "least-squares" else "peak"
    if dice.chance(0.3 if job.call.name == "pw.fir" else 1) and filter_.size <= _MOST_DESCENDED:
        yield "SciPy's descent", descended(filter_, job.limits, job.max_radius, aim)
    if job.method in PAPERS:
        return
    if job.size == "auto":
        if filter_.size > (fewer := dice.one_of(1, 1, 2)):
            yield "a smaller size", job.variant(filter_.size - fewer)
    elif job.spec.delay == "lowest":
        yield "a lower delay", job.variant(delay=max(filter_.delay - dice.between(0.15, 2), 0))
    elif job.spec.delay in ("auto", "integer"):
        other = dice.uniform(0, job.size + 1)
        yield "another delay", job.variant(delay=round(other) if job.spec.delay == "integer" else other)
    elif dice.chance(0.15 if filter_.size <= _MOST_DESCENDED else 0.5):
        yield dice.choice(_neighbours(job, filter_))()


def _neighbours(job, filter_):
    other = "minimax" if job.method == "least-squares" else "least-squares"
    choices = [lambda: ("a smaller size", job.variant(max(job.size - 1, 1), delay=filter_.delay))]
    if job.call.name != "pw.allpass_pair":
        choices.append(lambda: (other, job.variant(keys={"method": other}, delay=filter_.delay)))
    return choices[job.call.name == "pw.allpass" :]  # A smaller all-pass is no all-pass of this order.


def keeper(job):
    """A filter that may keep the hard limits, although the request was refused: the nearest to them that is found."""
    bands = [
        replace(one, hard=False, **{"tolerance": 1e-3} if one.tolerance == 0 else {})
        if one.hard
        else replace(one, weight=1e-3)
        for one in job.spec.bands
    ]
    start = job.variant(bands=bands)
    is_short = start and start.size <= _MOST_DESCENDED
    return descended(start, job.limits, job.max_radius, "hard") if is_short else start
