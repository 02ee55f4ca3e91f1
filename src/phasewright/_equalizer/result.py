"""A design made into an equaliser's result: with its sources, its choices, and what limits it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._analysis import Deviation
from phasewright._base.arrays import Reals
from phasewright._base.errors import warn
from phasewright._base.notes import Note
from phasewright._base.units import delay_text
from phasewright._design import Design, record_of
from phasewright._equalizer.attempt import Attempt
from phasewright._equalizer.choices import Choices
from phasewright._equalizer.correction import Task
from phasewright._equalizer.each import Results
from phasewright._equalizer.inputs import Sources
from phasewright._equalizer.measurements import Measurements
from phasewright._equalizer.options import Options, most_latency
from phasewright._equalizer.ringing import Limit
from phasewright._equalizer.span import NEPER
from phasewright._equalizer.statement import behind_the_plant, faithful_points, outline
from phasewright._measurement import Response
from phasewright._methods.result import design_of
from phasewright._record import Certificate, Record
from phasewright._spec import goal_of

_NOTABLE = 0.06  # A relative error of 0.5 dB or 3.4 degrees.
_POOR = 0.2  # As an r.m.s. error.
_IDLE = 0.7  # A filter that leaves this share of the error does little of its job.
_MUCH_HELD_BACK = 1 / 3  # Of the band.
_FEWEST_POINTS = 8  # With fewer, the band's shape is a guess.
_RESHAPES = 0.05  # The share of a pulse that a phase offset turns into its Hilbert transform.


def as_equalizer(
    attempt: Attempt,
    task: Task,
    measurements: Measurements,
    limit: Limit | None,
    errors: Reals | None,
    options: Options,
    sources: Sources,
    choices: Choices,
) -> Design:
    measured = measurements.seen
    found, size = (
        attempt.outcome,
        {"order": options.size or "auto"} if options.is_allpass else {"numtaps": attempt.size},
    )
    request: dict[str, object] = {"type": "allpass" if options.is_allpass else "fir", **size, "method": attempt.method}
    if options.is_parametric:
        request = {"type": "iir", "biquads": options.size or "auto", "method": attempt.method}
    record = record_of(design_of(found, attempt.spec, request))
    if task.has_own_line:
        _note_offset(attempt, task, options, choices)
    request |= {"equalize": sources.names | choices.values}
    display: dict[str, object] = {
        "reasons": choices.reasons,
        "logarithmic": task.span.is_logarithmic,
        "smooth_phase": choices.phase_is_smooth,
    }
    if choices.values["smoothing"]:
        display["unsmoothed"] = outline(measured, task.span)
    if choices.is_room:
        display["room"] = True
    if options.window:
        display["windowed"] = True
    details, is_heard = record.details, options.max_pre_ringing is not None
    # One measurement that was used as it is has no result but the design's.
    if len(measurements.raw) > 1 or choices.octaves or options.window or choices.is_room or is_heard:
        results = Results(measurements, attempt, task, is_room=choices.is_room, in_time=is_heard)
        details = details | {"measurements": list(_rows(results, sources, errors, options))}
        display["each"] = results.curves()
    rings = limit is not None and not limit.is_kept_by(attempt.impulse)
    shortfalls = list(_limits(replace(record, spec=behind_the_plant(attempt.spec, task)), attempt, task, options))
    shortfalls += _of_the_lot(record, errors, sources, options)
    limits = [*shortfalls, *_in_time(attempt, task, limit if rings else None, options)]
    # The notes of `fir` speak of a spec's keys, which `equalize` lacks; those of `allpass` speak of the order.
    reasons = (*limits, *(record.notes if record.is_allpass else ()))
    notes = (
        *reasons,
        *_unproved(found.certificate),
        *_assumptions(task, measured),
        *(Note("input", remark) for remark in sources.remarks),
    )
    if not record.met:
        worst = found.best.score.misses[0]
        doubt = f"the equaliser misses its {worst.kind}: it needs {worst.used.highest:.4g} times as much."
        warn("\n".join([doubt, *map(str, reasons)]))
    elif serious := [str(note) for note in limits if note.is_warning]:
        is_short = any(note.is_warning for note in shortfalls) or rings
        warn(f"{'the equaliser falls short' if is_short else 'check the options'}. {' '.join(serious)}")
    one_misses = errors is not None and bool(options.tolerances) and errors.max() > 1
    if one_misses or (rings and options.max_pre_ringing is not None):
        record = replace(record, met=False)
    if limit is not None and options.max_pre_ringing is not None:
        record = replace(record, spec=limit.added_to(attempt.spec, attempt.impulse, record.delay))
    objective = {"norm": "peak" if attempt.method == "minimax" else "squares"}
    objective |= attempt.objective() if attempt.objective else {"of": "spec"}
    record = replace(
        record, latency=float(attempt.latency), request=request, details=details, display=display, notes=notes
    )
    return Design(replace(record, objective=objective))


def _rows(results: Results, sources: Sources, errors: Reals | None, options: Options) -> Iterator[dict[str, object]]:
    for index, (name, figures) in enumerate(zip(sources.names["measurement"], results.figures, strict=True)):
        row: dict[str, object] = {key: [float(f"{value:.6g}") for value in pair] for key, pair in figures.items()}
        if errors is not None:
            row |= {"error": errors[index]} | ({"met": errors[index] <= 1} if options.tolerances else {})
        yield {"name": name} | row


def _of_the_lot(record: Record, errors: Reals | None, sources: Sources, options: Options) -> Iterator[Note]:
    if options.is_worst_case:
        yield from (note for note in record.notes if note.topic == "plant" and not record.is_allpass)
    if errors is not None and options.tolerances and (count := np.count_nonzero(errors > 1)):
        worst = int(errors.argmax())
        name = f"number {worst + 1}, {sources.names['measurement'][worst]}".removesuffix(", a Response")
        yield Note(
            "plant",
            f"A tolerance is missed by {count:,} of the {len(errors):,} measurements. The worst is {name}, "
            f"which needs {errors[worst]:.4g} times as much.",
            "" if options.is_worst_case else 'The filter serves only their average: try combine = "worst-case".',
            is_warning=True,
        )


def _note_offset(attempt: Attempt, task: Task, options: Options, choices: Choices) -> None:
    """A free offset is measured from the filter, where its phase is corrected."""
    if task.phase_offset is not None:
        reason = "the measurement's polarity, so a pulse keeps its shape" if options.phase_offset is None else None
        choices.note("phase_offset", task.phase_offset, reason)
        return
    f = task.span.even_points(2048)
    if not (f := f[f > (attempt.phase_from or -np.inf)]).size:
        return
    best, w = attempt.outcome.best, task.span.w(f)
    band = Deviation(best.coefficients.system, goal_of(behind_the_plant(attempt.spec, task)).targets[0], best.delay)
    left = np.angle(band.response(w)) + band.delay * w - task.wanted_phase(f)[0]
    offset = float(np.angle(np.exp(1j * left).sum()))
    reshapes = task.span.is_real and abs(np.sin(offset)) > _RESHAPES
    choices.note("phase_offset", offset, "free, which changes the shape of a pulse" if reshapes else "free")


def _limits(record: Record, attempt: Attempt, task: Task, options: Options) -> Iterator[Note]:
    """What keeps the filter from the target."""
    assert record.spec is not None
    span, f = task.span, task.span.even_points(2048)
    needed = task.needed_level(f)
    held_back = needed > task.max_boost

    def near(index: np.intp) -> str:
        return span.text(float(f"{f[index]:.{3 if span.is_logarithmic else 4}g}"))

    if held_back.any():
        share = max(float(held_back.mean()), 0.01)
        yield Note(
            "gain",
            f"In {share:.0%} of the band the target needs more than max_boost = {options.max_boost:g} dB, up to "
            f"{NEPER * needed.max():.1f} dB near {near(needed.argmax())}.",
            "Raise max_boost, or narrow the band.",
            share > _MUCH_HELD_BACK or task.is_absolute,
        )
    if options.is_parametric:
        yield from attempt.outcome.notes
        return
    if task.is_absolute and task.aim and task.correct != "gain" and not record.is_allpass:
        lag = task.added.lag if task.added else task.aim.flight - task.plant.flight
        if not 0 <= attempt.latency + lag <= attempt.size - 1:
            more_latency = "Raise latency" if -lag <= attempt.size - 1 else "Add taps, and raise latency"
            when, remedy = (
                ("later", "Add taps, or lower latency") if lag > 0 else ("sooner", f"{more_latency} above that")
            )
            yield Note(
                "delay",
                f"The reference arrives {delay_text(abs(lag), span.fs)} {when}, which is out of reach.",
                f"{remedy}.",
                is_warning=True,
            )
            return
    # Past the middle tap, more latency only takes room from the ringing that follows the peak.
    is_late = not record.is_allpass and attempt.latency > attempt.size / 2
    is_held = options.latency is not None or attempt.latency + 1 > most_latency(options, span.fs)
    more = "more latency" if is_held and not is_late else "more taps"
    if attempt.phase_from:
        below = f" below {span.text(float(f'{attempt.phase_from:.2g}'))}" if attempt.phase_from < span.high else ""
        if attempt.phase_from == task.phase_from:
            note = f"The phase is left as it is{below}. Correcting it would ring more than max_pre_ringing allows."
        else:
            note = f"The phase is left as it is{below}. Correcting it would spoil the gain: it needs {more}."
        # To give up the bass is what a limit is for.
        is_expected = below and (attempt.phase_from == task.phase_from or options.max_latency is not None)
        yield Note("phase", note, is_warning=options.correct is not None and not is_expected)
    system, f = attempt.outcome.best.coefficients.system, faithful_points(attempt.spec, f)
    reached = Deviation(system, goal_of(record.spec).targets[0], record.delay).turned(span.w(f))
    # Where the phase is not corrected, it is no error.
    reached = np.where((f <= (attempt.phase_from or -np.inf)) | (task.correct == "gain"), np.abs(reached), reached)
    error = np.abs(reached / np.exp(task.plant.level(f) + np.minimum(task.needed_level(f), task.max_boost)) - 1)
    asked = _size_of_the_job(record, task, f)
    if error.max() > _NOTABLE and not options.tolerances:
        cause, remedy = "", "Raise the order" if record.is_allpass else "Add taps"
        if is_held and task.correct != "gain":
            remedy += ", lower the latency" if is_late else ", allow more latency"
        elif not record.is_allpass and span.is_logarithmic:
            cause = f" These taps resolve about {span.text(float(f'{span.fs / attempt.size:.2g}'))}."
        yield Note(
            "size",
            f"The filter misses the correction by up to {error.max():.0%}, near {near(error.argmax())}.{cause}",
            f"{remedy}, or narrow the band.",
            bool(np.sqrt(np.mean(error**2)) > min(_POOR, max(_IDLE * asked, _NOTABLE / 2)))
            or (is_late and options.latency is not None and error.max() > _POOR),
        )


def _in_time(attempt: Attempt, task: Task, broken: Limit | None, options: Options) -> Iterator[Note]:
    span = task.span
    if broken is not None:
        reached = max(seat.through(attempt.impulse).pre_ringing for seat in broken.seats)
        finding = f"The corrected response rings at {reached:.1f} dB ahead of its direct sound, over max_pre_ringing."
        remedy = "Drop the tolerance on the phase or delay, or raise the limit."
        if not options.holds_phase:
            remedy = "No phase is corrected, so that is the measurement's own noise or rise. Raise the limit."
        yield Note("phase", finding, remedy, is_warning=True)
    if task.correct == "gain" and not task.is_absolute and options.latency is not None and attempt.latency:
        finding = (
            f"The filter is minimum phase, so its latency of {delay_text(attempt.latency, span.fs)} is only silence."
        )
        yield Note("delay", finding, "For a ceiling, give max_latency in its place.", is_warning=True)
    is_fixed = span.is_audio and not options.is_allpass and options.latency is None and not options.seeks_lowest_latency
    if is_fixed and task.has_own_line and options.holds_phase and not attempt.met:
        yield Note("delay", "The latency is set by the band and the length.", 'Another may do: try latency = "lowest".')
    if options.window and not options.window.in_cycles and span.low * options.window.length < 1:
        lowest = span.text(float(f"{1 / options.window.length:.3g}"))
        finding = f"A gate of {options.window} resolves nothing below {lowest}."
        yield Note("input", finding, "Start the band there, or give the window in cycles.", is_warning=True)


def _size_of_the_job(record: Record, task: Task, f: Reals) -> float:
    """The r.m.s. error with no filter at all, but for the best level, phase offset and delay."""
    assert record.spec is not None
    band, w = goal_of(record.spec).targets[0], task.span.w(f)
    ratio = band.plant.response(w) / band.response(w, record.delay)
    phase = np.unwrap(np.angle(ratio))
    bent = phase - np.polynomial.Polynomial.fit(w, phase, 1)(w)
    return float(np.sqrt(np.var(np.log(np.abs(ratio))) + np.var(bent) * (task.correct != "gain")))


def _unproved(certificate: Certificate | None) -> Iterator[Note]:
    if certificate and certificate.bound and certificate.frozen:
        choices = " and ".join(sorted(certificate.frozen))
        finding = f"No filter gets under {certificate.bound:.4g} with this choice of {choices}; another choice might."
        yield Note("proof", finding)


def _assumptions(task: Task, measured: Response) -> Iterator[Note]:
    span = task.span
    if not measured.has_phase:
        yield Note("input", "The measurement has no phase, so it is taken to be minimum phase.")
    if (count := np.count_nonzero((span.low <= measured.f) & (measured.f <= span.high))) < _FEWEST_POINTS:
        yield Note("input", f"The band holds few measured points ({count}), so most of the response is interpolated.")
