"""A design made into an equaliser's result: with its sources, its choices, and what limits it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._design import Design, record_of
from phasewright._dsp import Interpolant, Response, flight_time, octave_means
from phasewright._equalize.choices import Choices
from phasewright._equalize.correction import Task
from phasewright._equalize.direct_sound import ImpulseResponse, excess_phase
from phasewright._equalize.inputs import Sources
from phasewright._equalize.measurements import Measurements
from phasewright._equalize.options import Options, most_latency
from phasewright._equalize.ringing import Limit
from phasewright._equalize.statement import Equalizer, behind_the_plant, faithful_points, outline
from phasewright._equalize.tuning import Audio, Reporting
from phasewright._filters.outcome import design_of
from phasewright._result import Certificate, Deviation, Record
from phasewright._spec import goal_of
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note, warn
from phasewright._util.units import NEPER, delay_text, levels

# Each measurement's own result: as it was read, with no smoothing or window, times the final filter.


class Results:
    """`figures` has a row for each measurement, in which a pair is before and after the filter."""

    def __init__(
        self, measurements: Measurements, equalizer: Equalizer, task: Task, *, is_room: bool, in_time: bool
    ) -> None:
        self._equalizer, self._task, self._span = equalizer, task, task.span
        self._drawn = task.span.even_points(Reporting.drawn_points)
        self._curves: dict[str, list[tuple[Reals, Reals]]] = defaultdict(list)
        self._last: tuple[Reals, Complexes, Reals] = np.empty(0), np.empty(0), np.empty(0)
        self._calibration = measurements.calibration and Interpolant(measurements.calibration)
        self.figures = [self._in_frequency(one, is_room) for one in measurements.raw]
        self._times: dict[str, Reals] = {}
        if is_room or in_time:
            taps = equalizer.impulse
            for row, impulse in zip(self.figures, measurements.impulses, strict=True):
                row |= self._in_time((impulse, impulse.through(taps)), is_room)

    def curves(self) -> dict[str, Any]:
        """For the picture. Of many measurements, those that end farthest from the rest."""
        stored = {}
        for name, pairs in self._curves.items():
            before, after = np.swapaxes(pairs, 0, 1)
            kept = np.sort(np.argsort(-np.abs(after - np.median(after, axis=0)).max(axis=1))[: Reporting.most_drawn])
            digits = 3 - int(np.log10(np.ptp(after) + 1e-6) // 1)
            x = [float(f"{value:.9g}") for value in self._times.get(name, self._drawn)]
            stored[name] = {"x": x, "before": before[kept].round(digits), "after": after[kept].round(digits)}
        return stored

    def _in_frequency(self, response: Response, is_room: bool) -> dict[str, Any]:
        span, task, row = self._span, self._task, dict[str, Any]()
        inside = (self._drawn[0] <= response.f) & (response.f <= span.high)
        f, h = response.f[inside], response.h[inside]
        if len(f) < Reporting.fewest_judged_points:
            f = np.union1d(f, span.even_points(Reporting.fewest_judged_points))
            h = Interpolant(response, span.low, span.high).at(f)
        if not np.array_equal(f, self._last[0]):
            self._last = f, self._equalizer.best.coefficients.system.response(span.w(f)), task.aimed_level(f)
        h = h / self._calibration.at(f) if self._calibration else h
        pair, share = (h, h * self._last[1]), np.gradient(np.log(f) if span.is_logarithmic else f)
        if task.corrects_gain:
            gains = [levels(one) - NEPER * self._last[2] for one in pair]
            row |= {
                "gain_ripple_db": [np.ptp(one) for one in gains],
                "gain_rms_db": [_rms(one, share) for one in gains],
            }
            drawn = [self._heard(f, one) if is_room else np.interp(self._drawn, f, one) for one in gains]
            if is_room:
                row["sixth_octave_rms_db"] = [one.std() for one in drawn]
            before, after = (one - one.mean() * (not task.is_absolute) for one in drawn)
            self._curves["gain"].append((before, after))
        if task.correct != "gain" and response.has_phase and not is_room:
            wanted = task.wanted_phase(f)[0]
            bends = [_bend(f, one * np.exp(-1j * wanted), share) for one in pair]
            row |= {
                "phase_ripple_deg": [np.ptp(one) for one in bends],
                "phase_rms_deg": [_rms(one, share) for one in bends],
            }
            self._curves["phase"].append((np.interp(self._drawn, f, bends[0]), np.interp(self._drawn, f, bends[1])))
        return row

    def _heard(self, f: Reals, gain: Reals) -> Reals:
        """The mean power about each drawn frequency."""
        mean = octave_means(f, 10 ** ((gain - gain.max()) / 10), self._drawn, Audio.resolution).real
        return 10 * np.log10(mean.clip(1e-20)) + gain.max()

    def _in_time(self, pair: tuple[ImpulseResponse, ImpulseResponse], is_room: bool) -> dict[str, Any]:
        row, fs = {"pre_ringing_db": [impulse.pre_ringing for impulse in pair]}, self._span.fs
        if is_room and self._task.correct != "gain":
            phases = (excess_phase(impulse, self._drawn, self._span) for impulse in pair)
            before, after = (_straightened(self._drawn, phase, np.ones(Reporting.drawn_points)) for phase in phases)
            row["direct_excess_phase_rms_deg"] = [float(before.std()), float(after.std())]
            self._curves["excess_phase"].append((before, after))
        if is_room and not self._times:  # The first measurement stands for all.
            first, last = (round(time * fs) for time in Reporting.step)
            stride = max((last - first) // (2 * Reporting.drawn_points), 1)
            before, after = (
                np.cumsum(impulse.around(impulse.direct, last)[last + first :])[::stride] for impulse in pair
            )
            self._times["step"] = np.arange(first, last)[::stride] / fs
            self._curves["step"].append((before / np.abs(before).max(), after / np.abs(after).max()))
            first, last = (round(time * fs) for time in Reporting.decay)
            starts = np.linspace(last + first, 2 * last, Reporting.drawn_points, endpoint=False).astype(int)
            before, after = (
                np.maximum.reduceat(np.abs(impulse.around(impulse.start + impulse.onset, last)), starts)
                for impulse in pair
            )
            self._times["decay"] = (starts - last) / fs
            self._curves["decay"].append((levels(before / before.max() + 1e-6), levels(after / after.max() + 1e-6)))
        return row


def _rms(values: Reals, share: Reals) -> float:
    return float(np.sqrt(np.average((values - np.average(values, weights=share)) ** 2, weights=share)))


def _bend(f: Reals, h: Complexes, share: Reals) -> Reals:
    flight = flight_time(Response(f, h))
    return _straightened(f, np.unwrap(np.angle(h * np.exp(2j * np.pi * flight * (f - f[0])))), share)


def _straightened(f: Reals, phase: Reals, share: Reals) -> Reals:
    """In degrees about the best straight line."""
    return np.degrees(phase - np.polynomial.Polynomial.fit(f, phase, 1, w=np.sqrt(share))(f))


# A design made into an equaliser's result: with its sources, its choices, and what limits it.


def as_equalizer(
    equalizer: Equalizer,
    task: Task,
    measurements: Measurements,
    limit: Limit | None,
    errors: Reals | None,
    options: Options,
    sources: Sources,
    choices: Choices,
) -> Design:
    measured = measurements.seen
    kind = {"numtaps": "fir", "order": "allpass", "biquads": "iir"}[options.size_name]
    size = equalizer.best.size if kind == "fir" else options.size or "auto"
    request: dict[str, object] = {"type": kind, options.size_name: size, "method": equalizer.method}
    record = record_of(design_of(equalizer, equalizer.spec, request))
    if task.has_own_line:
        _note_offset(equalizer, task, options, choices)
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
        results = Results(measurements, equalizer, task, is_room=choices.is_room, in_time=is_heard)
        details = details | {"measurements": list(_rows(results, sources, errors, options))}
        display["each"] = results.curves()
    rings = limit is not None and not limit.is_kept_by(equalizer.impulse)
    shortfalls = list(_limits(replace(record, spec=behind_the_plant(equalizer.spec, task)), equalizer, task, options))
    shortfalls += _of_each_measurement(record, errors, sources, options)
    limits = [*shortfalls, *_in_time(equalizer, task, limit if rings else None, options)]
    # The pipeline's other notes speak of a spec's keys, which `equalize` lacks.
    own = [note for note in equalizer.notes if note.topic == "size" and not options.is_parametric]
    reasons = (*limits, *(record.notes if options.is_allpass else own))
    notes = (
        *reasons,
        *_unproved(equalizer.certificate),
        *_assumptions(task, measured),
        *(Note("input", remark) for remark in sources.remarks),
    )
    if not record.met:
        worst = equalizer.best.score.misses[0]
        doubt = f"the equaliser misses its {worst.kind}: it needs {worst.normalized.highest:.4g} times as much."
        warn("\n".join([doubt, *map(str, reasons)]))
    elif serious := [str(note) for note in limits if note.is_warning]:
        is_short = any(note.is_warning for note in shortfalls) or rings
        warn(f"{'the equaliser falls short' if is_short else 'check the options'}. {' '.join(serious)}")
    one_misses = errors is not None and bool(options.tolerances) and errors.max() > 1
    if one_misses or (rings and options.max_pre_ringing is not None):
        record = replace(record, met=False)
    if limit is not None and options.max_pre_ringing is not None:
        record = replace(record, spec=limit.added_to(equalizer.spec, equalizer.impulse, record.delay))
    objective = {"norm": "peak" if equalizer.method == "minimax" else "squares"}
    objective |= equalizer.objective() if equalizer.objective else {"of": "spec"}
    record = replace(
        record, latency=float(equalizer.latency), request=request, details=details, display=display, notes=notes
    )
    return Design(replace(record, objective=objective))


def _rows(results: Results, sources: Sources, errors: Reals | None, options: Options) -> Iterator[dict[str, object]]:
    for index, (name, figures) in enumerate(zip(sources.names["measurement"], results.figures, strict=True)):
        row: dict[str, object] = {key: [float(f"{value:.6g}") for value in pair] for key, pair in figures.items()}
        if errors is not None:
            row |= {"error": errors[index]} | ({"met": errors[index] <= 1} if options.tolerances else {})
        yield {"name": name} | row


def _of_each_measurement(record: Record, errors: Reals | None, sources: Sources, options: Options) -> Iterator[Note]:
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


def _note_offset(equalizer: Equalizer, task: Task, options: Options, choices: Choices) -> None:
    """A free offset is measured from the filter, where its phase is corrected."""
    if task.phase_offset is not None:
        reason = "the measurement's polarity, so a pulse keeps its shape" if options.phase_offset is None else None
        choices.note("phase_offset", task.phase_offset, reason)
        return
    f = task.span.even_points(2048)
    if not (f := f[f > (equalizer.phase_from or -np.inf)]).size:
        return
    best, w = equalizer.best, task.span.w(f)
    band = Deviation(best.coefficients.system, goal_of(behind_the_plant(equalizer.spec, task)).targets[0], best.delay)
    left = np.angle(band.response(w)) + band.delay * w - task.wanted_phase(f)[0]
    offset = float(np.angle(np.exp(1j * left).sum()))
    reshapes = task.span.is_real and abs(np.sin(offset)) > Reporting.reshapes
    choices.note("phase_offset", offset, "free, which changes the shape of a pulse" if reshapes else "free")


def _limits(record: Record, equalizer: Equalizer, task: Task, options: Options) -> Iterator[Note]:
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
            share > Reporting.much_held_back or task.is_absolute,
        )
    if options.is_parametric:
        yield from equalizer.notes
        return
    if task.is_absolute and task.aim and task.correct != "gain" and not record.is_allpass:
        lag = task.added.lag if task.added else task.aim.flight - task.plant.flight
        if not 0 <= equalizer.latency + lag <= equalizer.best.size - 1:
            more_latency = "Raise latency" if -lag <= equalizer.best.size - 1 else "Add taps, and raise latency"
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
    is_late = not record.is_allpass and equalizer.latency > equalizer.best.size / 2
    is_held = options.latency is not None or equalizer.latency + 1 > most_latency(options, span.fs)
    more = "more latency" if is_held and not is_late else "more taps"
    if equalizer.phase_from:
        below = f" below {span.text(float(f'{equalizer.phase_from:.2g}'))}" if equalizer.phase_from < span.high else ""
        if equalizer.phase_from == task.phase_from:
            note = f"The phase is left as it is{below}. Correcting it would ring more than max_pre_ringing allows."
        else:
            note = f"The phase is left as it is{below}. Correcting it would spoil the gain: it needs {more}."
        # To give up the bass is what a limit is for.
        is_expected = below and (equalizer.phase_from == task.phase_from or options.max_latency is not None)
        yield Note("phase", note, is_warning=options.correct is not None and not is_expected)
    system, f = equalizer.best.coefficients.system, faithful_points(equalizer.spec, f)
    reached = Deviation(system, goal_of(record.spec).targets[0], record.delay).turned(span.w(f))
    # Where the phase is not corrected, it is no error.
    reached = np.where((f <= (equalizer.phase_from or -np.inf)) | (task.correct == "gain"), np.abs(reached), reached)
    error = np.abs(reached / np.exp(task.plant.level(f) + np.minimum(task.needed_level(f), task.max_boost)) - 1)
    asked = _size_of_the_job(record, task, f)
    if error.max() > Reporting.notable and not options.tolerances:
        cause, remedy = "", "Raise the order" if record.is_allpass else "Add taps"
        if is_held and task.correct != "gain":
            remedy += ", lower the latency" if is_late else ", allow more latency"
        elif not record.is_allpass and span.is_logarithmic:
            cause = f" These taps resolve about {span.text(float(f'{span.fs / equalizer.best.size:.2g}'))}."
        if task.max_noise_gain and system.norm > Reporting.binding * task.max_noise_gain:
            cause, remedy = " The noise gain is at its limit.", "Raise max_noise_gain"
        yield Note(
            "size",
            f"The filter misses the correction by up to {error.max():.0%}, near {near(error.argmax())}.{cause}",
            f"{remedy}, or narrow the band.",
            bool(np.sqrt(np.mean(error**2)) > min(Reporting.poor, max(Reporting.idle * asked, Reporting.notable / 2)))
            or (is_late and options.latency is not None and error.max() > Reporting.poor),
        )


def _in_time(equalizer: Equalizer, task: Task, broken: Limit | None, options: Options) -> Iterator[Note]:
    span = task.span
    if broken is not None:
        reached = max(impulse.through(equalizer.impulse).pre_ringing for impulse in broken.impulses)
        finding = f"The corrected response rings at {reached:.1f} dB ahead of its direct sound, over max_pre_ringing."
        remedy = "Drop the tolerance on the phase or delay, or raise the limit."
        if not options.holds_phase:
            remedy = "No phase is corrected, so that is the measurement's own noise or rise. Raise the limit."
        yield Note("phase", finding, remedy, is_warning=True)
    if task.correct == "gain" and not task.is_absolute and options.latency is not None and equalizer.latency:
        finding = (
            f"The filter is minimum phase, so its latency of {delay_text(equalizer.latency, span.fs)} is only silence."
        )
        yield Note("delay", finding, "For a ceiling, give max_latency in its place.", is_warning=True)
    is_fixed = span.is_audio and not options.is_allpass and options.latency is None and not options.seeks_lowest_latency
    if is_fixed and task.has_own_line and options.holds_phase and not equalizer.best.score.met:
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
    if (count := np.count_nonzero((span.low <= measured.f) & (measured.f <= span.high))) < Reporting.fewest_points:
        yield Note("input", f"The band holds few measured points ({count}), so most of the response is interpolated.")
