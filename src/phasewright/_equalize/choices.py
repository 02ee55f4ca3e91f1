"""The automatic choices that follow from the measurement, each with its reason for the report."""

from dataclasses import replace

import numpy as np

from phasewright._dsp import Response, minimum_phase
from phasewright._equalize.correction import Correction, Task, Trace, roll_offs
from phasewright._equalize.direct_sound import DIRECT, ImpulseResponse, Window, shared_phase, windowed
from phasewright._equalize.measurements import Measurements, rough_share, smoothed
from phasewright._equalize.options import Options, latency_in_samples, most_latency
from phasewright._equalize.ringing import Limit
from phasewright._equalize.tuning import Audio, Tuning
from phasewright._util.errors import SpecError
from phasewright._util.units import NEPER


class Choices:
    """The value that each option took, and why, where it was left to us."""

    def __init__(self) -> None:
        self.values: dict[str, object] = {}
        self.reasons: dict[str, str] = {}
        self.phase_is_smooth = self.is_room = False
        self.octaves = 0.0  # Of smoothing.

    def note(self, name: str, value: object, reason: str | None) -> None:
        self.values[name] = value
        if reason:
            self.reasons[name] = reason


def choose_task(
    measurements: Measurements, aim: Response | None, is_absolute: bool, options: Options, choices: Choices
) -> Task:
    measured, span = measurements.seen, measurements.span
    if options.window and is_absolute and aim is not None and aim.has_phase:
        (aim,) = windowed([aim], [ImpulseResponse.of(aim, span)], options.window, span)
    if options.correct == "excess-phase" and not measured.has_phase:
        raise SpecError('the measurement has no phase, so its excess is not known. Use correct = "gain" or "phase".')
    curve = None if aim is None else Trace(aim, span)
    task = Task(
        span, Trace(measured, span), curve, is_absolute, "both", options.max_boost / NEPER, options.phase_offset
    )
    task = replace(task, max_noise_gain=options.max_noise_gain)
    if not is_absolute:
        task = replace(task, level=-float(np.median(task.needed_level(span.even_points(2048)))))
    roughness = 0.0 if is_absolute and not span.is_audio else _roughness(task)
    needs_smoothing = span.is_audio and roughness > Audio.room_share and span.high > Audio.full_range
    if options.window:  # It makes a room look smooth, but the reflections are still heard.
        roughness = _roughness(replace(task, plant=Trace(measurements.whole, span)))
    # In the bass a room has only a few modes, so there any roughness counts.
    is_rough = roughness > (Audio.room_share if span.high > Audio.full_range else Tuning.rough_share)
    choices.is_room = span.is_audio and is_rough and measured.has_phase
    choices.phase_is_smooth = measured.has_phase and roughness <= Tuning.rough_share

    octaves, reason = options.smoothing, None
    if octaves is None:
        octaves = Audio.room_smoothing if needs_smoothing else 0.0
        reason = "a room's fine detail changes with position" if needs_smoothing else "the measurement is used as it is"
    choices.note("smoothing", octaves, reason)
    choices.octaves = octaves
    if octaves:
        curve = Trace(smoothed(aim, octaves, span), span) if aim is not None and is_absolute else curve
        task = replace(task, plant=Trace(smoothed(measured, octaves, span), span), aim=curve)

    correct, reason = (options.correct, None) if options.correct else _what_to_correct(task, roughness, options)
    choices.note("correct", correct, reason)
    if is_absolute and correct != "gain" and options.latency is None and (options.is_allpass or not options.size):
        raise SpecError("latency is missing: channels match a reference only at one latency. Give the same for each.")
    if aim is not None and correct == "excess-phase":
        raise SpecError('correct = "excess-phase" follows no target or reference. Drop it, or use correct = "phase".')
    if aim is not None and correct == "phase" and not aim.has_phase and not is_absolute:
        raise SpecError('the target is a gain, but only the phase is corrected. Drop it, or use correct = "both".')
    task = replace(task, correct=correct)
    _check_offset_at_dc(task)
    if curve is not None and not is_absolute and task.corrects_gain and options.outside is None:
        task = replace(task, roll_offs=roll_offs(span, curve.level, curve.response.f[[0, -1]], task.plant.level))
    if options.window is not None:
        choices.note("window", str(options.window or "none"), None)
    if choices.is_room and correct != "gain" and options.window is not False and not options.holds_phase:
        task = _with_shared_phase(task, measurements, aim, options.window or DIRECT)
        if options.window is None:
            choices.note("window", str(DIRECT), "for the phase alone, as seats share only their direct sound")
    return _with_phase_offset(task, options)


def _with_phase_offset(task: Task, options: Options) -> Task:
    """Any offset but 0 or 180 degrees changes the shape of a pulse. Of those two, the filter takes no polarity."""
    is_delay_alone = options.holds_phase and "phase_tolerance" not in options.tolerances
    if not task.offset_is_free or not task.span.is_real or options.frees_phase_offset or is_delay_alone:
        return task
    aim_is_inverted = task.aim is not None and task.aim.is_inverted
    return replace(task, phase_offset=0.0 if task.plant.is_inverted == aim_is_inverted else np.pi)


def _with_shared_phase(task: Task, measurements: Measurements, aim: Response | None, window: Window) -> Task:
    """A calibration's excess phase is not the loudspeaker's, so it stays, as the aim's does."""
    span = task.span
    kept = [
        ImpulseResponse.of(one, span) for one in (measurements.calibration, aim) if one is not None and one.has_phase
    ]
    added, arrival = shared_phase(measurements.impulses, kept, window, span, whole=task.correct == "phase")
    if task.is_absolute:
        added = replace(added, lag=sum(impulse.direct for impulse in kept) - arrival)
    else:
        added = replace(added, turn=0.0 if task.phase_offset is None else added.turn + task.phase_offset)
    # The plant's own phase no longer counts, and is too rough for a table. Its minimum phase stands in.
    minimum = minimum_phase(task.plant.response)
    plant = Response(minimum.f, minimum.h * np.exp(-1j * arrival * span.w(minimum.f)))
    return replace(task, plant=Trace(plant, span), added=added)


def choose_limit(task: Task, measurements: Measurements, options: Options, choices: Choices) -> Limit | None:
    if (given := options.max_pre_ringing) is not None:
        choices.note("max_pre_ringing_db", given, None)
        return Limit.of(measurements.impulses, given, task) if given else None
    if not choices.is_room or task.correct == "gain":
        return None
    limit = Limit.of(measurements.impulses, None, task)
    reason = (
        "safe in a room"
        if limit.most.max() == Audio.safe_ringing
        else "safe in a room, or near a measurement's own noise"
    )
    choices.note("max_pre_ringing_db", float(limit.most.max()), reason)
    return limit


def choose_outside(task: Task, options: Options, choices: Choices) -> str:
    if options.outside:
        outside, reason = options.outside, None
    elif task.roll_offs:
        outside, reason = "unity" if task.span.is_audio else "loose", where_followed(task)
    elif task.span.is_audio:
        outside, reason = "unity", "audio outside the band should pass unchanged"
    elif options.tolerances:
        outside, reason = "free", "it meets tolerances with the fewest taps"
    else:
        outside, reason = "loose", "it costs few taps, and cuts nothing away"
    choices.note("outside", outside, reason)
    return outside


def where_followed(task: Task) -> str:
    sides = " and ".join("above" if side.is_above else "below" for side in task.roll_offs)
    return f"but {sides} the band it follows the target, which falls away"


def _check_offset_at_dc(task: Task) -> None:
    if task.phase_offset is None or not task.span.is_real or task.span.low > 0:
        return
    at_dc = np.zeros(1)
    turn = float(task.wanted_phase(at_dc)[0][0] + task.phase_offset - task.plant.phase(at_dc)[0])
    if abs(np.sin(turn)) > Tuning.turn_at_dc:
        raise SpecError(
            f"phase_offset = {np.degrees(task.phase_offset):g} deg is out of reach at 0 Hz, where a real filter "
            "keeps or inverts the measurement's phase. Start the band above 0, or drop it."
        )


def with_room_to_boost(task: Task, choices: Choices) -> Task:
    """The median level is kept, unless giving up a little of it lets the whole band be corrected."""
    if task.is_absolute or not task.corrects_gain:
        return task
    excess = float(task.needed_level(task.span.even_points(2048)).max()) - task.max_boost + 2 * Tuning.headroom
    if not 0 < excess <= Tuning.most_level_lost:
        choices.note("level_db", 0.0, "the median across the band")
        return task
    choices.note("level_db", -NEPER * excess, "below the median, to fill every dip within max_boost")
    return replace(task, level=task.level - excess)


def _roughness(task: Task) -> float:
    """Of the phase that correcting the gain would leave. Without phase, the minimum phase stands in."""
    span = task.span
    correction = Correction(task, min(len(task.plant.response.f), 1 << 13))
    return rough_share(correction.bins.f[correction.bins.band], correction.excess, span)


def _what_to_correct(task: Task, roughness: float, options: Options) -> tuple[str, str]:
    if options.is_parametric:
        return "gain", "peaks and shelves are minimum phase"
    if options.is_allpass:
        return "phase", "an all-pass changes nothing else"
    if options.holds_phase:
        return "both", "the phase or the delay has a tolerance"
    if options.phase_offset is not None:
        return "both", "the phase has an offset to keep"
    if not task.plant.response.has_phase or (task.is_absolute and task.aim and not task.aim.response.has_phase):
        return "gain", "there is no phase to go by"
    if task.is_absolute:
        return "both", "a reference is matched in full"
    if 0 in (latency_in_samples(options, task.span.fs), most_latency(options, task.span.fs)):
        return "gain", "correcting the phase takes latency"
    if options.tolerances:
        return "gain", "only the gain has a tolerance"
    if roughness > Tuning.rough_share:
        return "gain", f"the phase is rough in {roughness:.0%} of the band, and undoing that would ring"
    return "both", "the phase is smooth"
