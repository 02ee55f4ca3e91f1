"""Each channel's own equaliser, and the level at which that leaves it.

A way is not asked for its crossover, but to follow its driver's own roll-off. That keeps the equaliser mild, and its
limit on boost in force. The step from the roll-off to the crossover is smooth, and comes later.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from phasewright._align.channel import Channel, SoundSystem, octave_points, speaking_of
from phasewright._align.crossover import Crossover
from phasewright._align.drivers import DEEPEST, roll_off
from phasewright._align.request import AlignRequest
from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import located, quietly
from phasewright._base.progress import subtask
from phasewright._design import record_of
from phasewright._equalizer.channel import equalizer_for
from phasewright._equalizer.choices import Choices, choose_task
from phasewright._equalizer.measurements import Measurements
from phasewright._equalizer.options import Options
from phasewright._equalizer.roll_off import FALLEN_AWAY
from phasewright._equalizer.smoothing import rough_share
from phasewright._equalizer.span import Span
from phasewright._measurement import Response
from phasewright._record import Record

# A way is corrected as far as it has this share of the sum. Less is lost in a room's ripple, and not worth a biquad.
_AUDIBLE, _CLEARLY_AUDIBLE = 10 ** (-50 / 20), 10 ** (-26 / 20)
_ROUGH = 0.1  # The share of the band in which a room's phase is rough, at the least.
_IN_RANGE = 3.0  # dB under its median. Where a channel's ends stay lower, they do not count for its level.


@dataclass(frozen=True, eq=False)
class Equalized:
    record: Record
    band: tuple[float, float]
    response: Complexes  # The equaliser's own, on the bins.
    roll_off: Complexes  # What it leaves of the driver. It is minimum phase.


@dataclass(frozen=True, eq=False)
class _Job:
    measurements: Measurements
    aim: Response | None
    options: Options
    roll_off: Complexes


def equalized(system: SoundSystem, crossover: Crossover, request: AlignRequest) -> list[Equalized]:
    jobs, correct = [], request.options.correct
    for index, channel in enumerate(system.channels):
        with located(channel.name):
            jobs.append(job := _job(system, crossover, request, index))
            if correct is None:  # All or none have their phase corrected.
                task = choose_task(job.measurements, job.aim, "reference" in request.given, job.options, Choices())
                correct = "gain" if task.correct == "gain" else None
    results = []
    for channel, job in zip(system.channels, jobs, strict=True):
        choices = Choices()
        if request.options.correct is None:
            choices.note("correct", correct, "the same for every channel")
        if job.options.outside != request.options.outside:
            choices.note("outside", job.options.outside, "the crossover takes over there")
        options = replace(job.options, correct=correct or "both")
        is_a_start = options.is_parametric and bool(system.layout.crossovers)  # Its shortfalls are not the result's.
        with speaking_of(channel.name), subtask(channel.name), quietly() if is_a_start else nullcontext():
            record = record_of(equalizer_for(job.measurements, job.aim, options, channel.sources, choices))
        if is_a_start:
            record = replace(record, notes=tuple(note for note in record.notes if note.topic == "input"))
        taps, own = record.coefficients.taps, record.coefficients.system
        response = own.response(system.bins.w) if taps is None else system.bins.response(taps)
        results.append(Equalized(record, options.edges, response, job.roll_off))
    return results


def _job(system: SoundSystem, crossover: Crossover, request: AlignRequest, index: int) -> _Job:
    bins, channel, options, aim = system.bins, system.channels[index], request.options, system.aim
    natural = np.ones(len(bins.f), complex)
    if system.layout.crossovers:
        fall = roll_off(system, index)
        natural = np.exp(fall + 1j * bins.minimum_phase(fall))
        band = _corrected_band(system, channel, crossover.gain(index) * (fall > 0.1 - DEEPEST), options)
        options, aim = replace(options, edges=band), _as_response(system.target * natural, system, band)
        channel.sources.names["target"] = ["its part of the crossover"]
        if options.outside is None and not _falls_away(system, band):  # The driver's roll-off is left alone.
            options = replace(options, outside="loose" if options.is_parametric else "unity")
        if system.layout.crossed(index)[1] and options.max_pre_ringing:  # A slow rise would pass for ringing.
            options = replace(options, max_pre_ringing=None)
    span = Span.of(options.edges, bins.span.fs, None, channel.measured[0])
    return _Job(Measurements(channel.measured, system.calibration, span, options), aim, options, natural)


def _falls_away(system: SoundSystem, band: tuple[float, float]) -> bool:
    """Whether the user's own target does so, beyond an edge that this way shares with the system."""
    span, f, level = system.bins.span, system.bins.f, np.log(np.abs(system.target))
    outer = ((f < span.low) & (band[0] <= span.low)) | ((f > span.high) & (band[1] >= span.high))
    return bool(level[outer].min(initial=np.inf) < np.median(np.interp(span.even_points(256), f, level)) + FALLEN_AWAY)


def _corrected_band(system: SoundSystem, channel: Channel, share: Reals, options: Options) -> tuple[float, float]:
    bins, (first, last) = system.bins, channel.covered

    def down_to(least: float) -> tuple[float, float]:
        f = np.append(bins.f[share > least], channel.passband)
        return float(max(f.min(), bins.span.low, first)), float(min(f.max(), bins.span.high, last))

    low, high = down_to(_AUDIBLE)
    phase = np.unwrap(np.angle(channel.seats[0]))
    is_in_a_room = rough_share(bins.f, phase, replace(bins.span, low=low, high=high)) > _ROUGH
    return down_to(_CLEARLY_AUDIBLE) if is_in_a_room or options.is_parametric else (low, high)


def _as_response(curve: Complexes, system: SoundSystem, band: tuple[float, float]) -> Response:
    f = system.bins.f
    points = np.union1d(octave_points(max(band[0] / 16, f[1]), f[-1], 1500), band)
    return Response(points, np.exp(np.interp(points, f, np.log(np.abs(curve)) + 1j * np.unwrap(np.angle(curve)))))


def own_levels(system: SoundSystem, corrections: list[Equalized]) -> Reals:
    """Return the decibels against the target, after the equalisers. Peers are compared where all of them reach."""
    curves, ranges, subwoofers = [], [], list(system.layout.subwoofers)
    for channel, one in zip(system.channels, corrections, strict=True):
        f, own = octave_points(*channel.passband), one.response / (one.roll_off * system.target)
        curves.append(np.mean([system.smoothed(seat * own, f) for seat in channel.seats], axis=0))
        ranges.append(np.flatnonzero(curves[-1] > np.median(curves[-1]) - _IN_RANGE)[[0, -1]])
    if not system.layout.crossovers:
        first, last = sorted([max(one[0] for one in ranges), min(one[1] for one in ranges)])
        return np.mean(np.array(curves)[:, first : last + 1], axis=1)
    found = np.median(curves, axis=1)  # A dip must not raise the rest of a way above its neighbour.
    found[subwoofers] += 20 * np.log10(max(len(subwoofers), 1))  # They add up.
    return found
