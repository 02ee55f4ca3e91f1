"""The record of a quantised design. All that it says is true of the rounded coefficients."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._analysis import latency
from phasewright._base.errors import warn
from phasewright._base.notes import Note
from phasewright._base.units import decibels
from phasewright._fixed_point.yardstick import Verdict
from phasewright._record import Certificate, FixedPoint, Record, Status
from phasewright._spec import goal_of

_RUINED = 2.0  # Times the error before rounding,
_HARMLESS = 1e-3  # where that is more than this share of the wanted gain, or of a radian.


def measured_record(record: Record, word: FixedPoint, best: Verdict, plain: Verdict, before: Verdict) -> Record:
    """Warns of what rounding has spoilt."""
    doubts = list(_doubts(best, before))
    if doubts:
        remedy = "Use more bits." if before.met else "The tolerances were missed before rounding too."
        warn(f"at {word.bits} bits {'; '.join(doubts)}. {remedy}")
    notes = [Note("rounding", _cost(best, plain, before, record.request.get("method") == "least-squares"))]
    notes += [Note("rounding", f"At {word.bits} bits {doubt}.", is_warning=True) for doubt in doubts]
    if record.fixed_point:
        notes += [note for note in record.notes if note.topic == "before-rounding"]
    else:
        notes += [Note("before-rounding", f"Before rounding: {note.finding}", note.remedy) for note in record.notes]
    if record.details and (record.is_parametric or not record.is_equalizer):  # Other equalisers show none.
        notes.append(Note("rounding", "The details describe the design before rounding."))
    # The bound is for all filters within the hard limits, whole or not. A file that was edited may belie it.
    least = min(before.error, best.error)
    bound = record.lower_bound if best.keeps_limits and least >= (record.lower_bound or 0) else None
    rounded = replace(
        record,
        coefficients=best.coefficients,
        fixed_point=word,
        lower_bound=bound,
        status=_status(record, best, bound),
        met=best.met and (record.met or not before.met),  # A limit that lies outside the spec stays missed.
        notes=tuple(notes),
    )
    if record.spec is None or best.score is None:
        at_dc = float(best.coefficients.system.group_delay(np.zeros(1))[0])
        return replace(rounded, delay=at_dc, latency=at_dc)
    # An equaliser's latency is a choice, which matched channels share, and `error` is measured against it.
    own = record.latency if record.is_equalizer else latency(best.coefficients.system, goal_of(record.spec))
    return replace(rounded, error=best.score.error, latency=own)


def _status(record: Record, best: Verdict, bound: float | None) -> Status:
    if best.coefficients.to_document() == record.coefficients.to_document():
        return record.status
    certificate = Certificate(best.coefficients.system.length, record.delay, bound)
    if best.score and certificate.proves(best.error, best.score.round_off):
        return "optimal"
    return "stopped" if record.status == "stopped" else "local"


def _cost(best: Verdict, plain: Verdict, before: Verdict, is_least_squares: bool) -> str:
    if best.score is None:
        ends = (
            "moved too"
            if not best.keeps_limits
            else "kept" + ", as plain rounding fails to do" * (not plain.keeps_limits)
        )
        return (
            f"Rounding moves the response by up to {best.error:.3g} (plain rounding: {plain.error:.3g}), so the "
            f"flatness is no longer exact. The gains at DC and fs/2 are {ends}."
        )
    if best.score.error is None:
        return (
            f"Rounded, the filter uses {best.limit_use:.4g} of its hard limits (plain rounding: {plain.limit_use:.4g})."
        )
    broken = ", and breaks a hard limit" if best.keeps_limits and not plain.keeps_limits else ""
    name = "r.m.s. error" if is_least_squares else "error"
    old, new, nearest = (one.rms_error if is_least_squares else one.error for one in (before, best, plain))
    return f"Rounding takes the {name} from {old:.6g} to {new:.6g}. Plain rounding gives {nearest:.6g}{broken}."


def _doubts(best: Verdict, before: Verdict) -> Iterator[str]:
    checks = best.score.all if best.score else []
    for check in best.score.misses[:3] if best.score else []:
        if check.off_pin is not None:
            yield f"{check.target.name} is no longer pinned: it is off by {check.off_pin:.3g}"
        else:
            verb = "breaks its hard" if check.target.hard else "misses its"
            yield f"{check.target.name} {verb} {check.kind}: it needs {check.used.highest:.6g} times as much"
    if best.cap_use > 1:
        yield f"the gain passes its cap by {decibels(best.cap_use):.3g} dB"
    is_unbounded = not any(check.is_stated and not check.target.hard for check in checks)
    off = max((check.used.highest for check in checks if not check.is_stated), default=best.error)
    if is_unbounded and best.error > _RUINED * before.error and off > _HARMLESS * (1 if checks else 30):
        yield f"the error grows from {before.error:.3g} to {best.error:.3g}"
