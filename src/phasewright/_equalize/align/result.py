"""Matched channels made into a bank: with their taps, their figures, and what limits the system."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._equalize.align.channel import Crossover, SoundSystem
from phasewright._equalize.align.figures import SystemFigures
from phasewright._equalize.align.matching import Match, Matches
from phasewright._equalize.align.request import AlignRequest
from phasewright._equalize.correction import stop_band
from phasewright._equalize.span import Bins
from phasewright._equalize.statement import curve_of
from phasewright._equalize.tuning import AlignTuning, Reporting, Tuning
from phasewright._result import BankRecord, Record, equalizer_facts, gain_peaks, score, score_of
from phasewright._spec import Band, Spec, goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import Note, warn
from phasewright._util.units import NEPER, decibels, frequency_text, levels, time_text

# A matched channel as a record, measured against what it should do.

_STILL_TRUE = "logarithmic", "smooth_phase", "room", "windowed"  # Of the equaliser's display.


def channel_record(bins: Bins, match: Match, share: Reals, headroom_db: float) -> Record:
    """Return the equaliser's record, with its band's wanted response times the match.

    `share` is the crossover's gain, and `headroom_db` the cut that all the channels get.
    """
    old, coefficients, biquads = match.equalized.record, match.coefficients, match.settings
    assert old.spec is not None
    request, details, cap = old.request, {"headroom_db": headroom_db}, old.spec.bands[-1]
    if biquads is None:
        delay, latency = old.delay + match.delay, match.latency
        request = request | {"numtaps": coefficients.system.length}
    else:
        delay, latency = old.delay, 0.0
        details |= biquads._replace(preamp_db=round(biquads.gain_db - headroom_db, 2)).as_details()
        cap = replace(cap, tolerance=cap.tolerance * 10 ** ((biquads.gain_db - old.details["gain_db"]) / 20))
    bands = [_main_band(bins, match, share), *_blocked_band(bins, match), cap]
    spec = Spec(bands, fs=old.fs, delay=delay, max_gain=math.inf, plant=old.spec.plant, plants=old.spec.plants)
    measured = score(coefficients.system, goal_of(spec), delay)
    settings = {
        key: value for key, value in equalizer_facts(old).choices.items() if key not in ("level_db", "phase_offset")
    }
    reasons = old.display.get("reasons", {}) | {"latency": "to arrive with the other channels"}
    return replace(
        old,
        coefficients=coefficients,
        spec=spec,
        request=request | {"equalize": settings | ({} if biquads else {"latency": latency})},
        delay=delay,
        latency=latency,
        error=measured.error,
        lower_bound=None,
        status="stopped" if old.status == "stopped" else "local",
        met=measured.met and all(row.get("met", True) for row in old.details.get("measurements", ())),
        details=details,  # The old ones, and the curves of `display`, were measured with the equaliser alone.
        display={key: old.display[key] for key in _STILL_TRUE if key in old.display} | {"reasons": reasons},
        notes=tuple(note for note in old.notes if note.topic != "proof"),
        objective=None,
    )


def _main_band(bins: Bins, match: Match, share: Reals) -> Band:
    old = match.equalized.record
    assert old.spec is not None
    target, band = goal_of(old.spec).targets[0], old.spec.bands[0]
    assert isinstance(band, Band)
    scored = bins.f[
        share >= min(AlignTuning.scored_in_biquads if match.settings else AlignTuning.scored, 0.7 * share.max())
    ]
    low, high = (float(f"{edge:.3g}") for edge in scored[[0, -1]])
    edges = max(float(band.edges[0]), low), min(float(band.edges[1]), high)
    f = np.union1d(bins.f[(edges[0] < bins.f) & (bins.f < edges[1])], edges)
    w = bins.span.w(f)
    size = np.interp(f, bins.f, np.abs(match.wanted))
    turn = match.shape if equalizer_facts(old).correct == "gain" else match.wanted
    gain, phase = target.gain(w) * size, target.phase(w, 0.0) + np.interp(f, bins.f, np.unwrap(np.angle(turn)))
    changes: dict[str, Any] = {"edges": edges, "gain": curve_of(f, gain, gain), "phase": curve_of(f, phase)}
    if not target.stated:  # The error is then a share of the wanted gain.
        changes["weight"] = curve_of(f, 1 / gain, 20 / gain)
    elif "gain_tolerance" in target.stated and target.curves["gain_tolerance"].unit != "dB":
        allowed = target.tolerance("gain_tolerance", w)[1] * size
        changes["gain_tolerance"] = curve_of(f, allowed, allowed)
    return replace(band, **changes)


def _blocked_band(bins: Bins, match: Match) -> list[Band]:
    """A hard limit on the bass that a high-pass lets through. Exports and rounding are then held to it too."""
    passed = np.flatnonzero(levels(match.ideal + 1e-300) > NEPER * Tuning.stop_band)
    if not passed.size or passed[0] < 2:
        return []
    return [stop_band(0.0, float(f"{bins.f[passed[0] - 1]:.2g}"))]


# Matched channels made into a bank: with their taps, their figures, and what limits the system.


def bank_record(system: SoundSystem, crossover: Crossover, matches: Matches, request: AlignRequest) -> BankRecord:
    bins, layout, each = system.bins, system.layout, dict(zip(system.layout.names, matches.each, strict=True))
    shares, headroom = [crossover.gain(index) for index in range(len(each))], _headroom(system, matches)
    records = {name: channel_record(bins, each[name], shares[k], headroom) for k, name in enumerate(each)}
    figures, earliest = SystemFigures(system, matches.each, shares), min(match.latency for match in matches.each)
    settings = {
        name: {"level_db": match.level_db, "delay": match.latency - earliest, "polarity": match.polarity}
        for name, match in each.items()
    }
    details = {"channels": settings, "headroom_db": headroom} | figures.figures()
    ringing = _ringing(details, request.options.max_pre_ringing)
    notes = [
        *_strains(system, crossover, matches),
        *_misses(records, crossover, matches),
        *_doubts(system, details, request),
        *_poor_sums(figures, details),
        *ringing,
    ]
    for note in notes:
        if note.is_warning:
            warn(str(note))
    asked: dict[str, Any] = {"type": layout.kind}
    if request.options.is_parametric:
        asked |= {"biquads": request.options.size or "auto", "delays": [int(match.delay) for match in matches.each]}
    else:
        asked |= {"numtaps": matches.each[0].coefficients.system.length}
    if layout.crossovers:
        asked |= {"crossovers": list(layout.crossovers), "slope": request.slope}
        asked |= {"linear_phase": matches.has_linear_phase}
    if layout.kind == "system":
        inputs = {name: [layout.names[k] for way in ways for k in way] for name, ways in layout.ways.items()}
        asked |= {"inputs": inputs}
    return BankRecord(
        whole_met=not ringing,
        channels=records,
        request=asked,
        details=details,
        display=figures.curves(),
        notes=(*notes, *_own_notes(records)),
    )


def _headroom(system: SoundSystem, matches: Matches) -> float:
    """Return the decibels of the one cut that keeps every output from clipping. A subwoofer adds up all the inputs."""
    peaks = np.array([gain_peaks(match.coefficients.system, [(0, np.pi)]).highest for match in matches.each])
    peaks[list(system.layout.subwoofers)] *= len(system.layout.loudspeakers)
    return math.ceil(10 * max(decibels(peaks.max()), 0) - 1e-4) / 10


def _own_notes(records: dict[str, Record]) -> Iterator[Note]:
    """A remark on how a file was read stands once, for all the files that have its like."""
    alike: dict[object, list[Note]] = {}
    for name, record in records.items():
        for note in record.notes:
            is_remark = note.topic == "input" and not note.is_warning
            key = re.sub(r"\d+", "", note.finding.split(": ", 1)[-1]) if is_remark else (name, note)
            alike.setdefault(key, []).append(replace(note, finding=f"{name}: {note.finding}"))
    for first, *others in alike.values():
        yield replace(first, finding=first.finding + f" Likewise {len(others)} more." * bool(others))


def _strains(system: SoundSystem, crossover: Crossover, matches: Matches) -> Iterator[Note]:
    """Where a crossover asks a driver for more than it gives."""
    f = system.bins.f
    for way, (channel, match) in enumerate(zip(system.channels, matches.each, strict=True)):
        share = crossover.gain(way)
        asked = share / np.abs(match.equalized.roll_off)
        withheld = NEPER * match.withheld[share > Reporting.counts].max(initial=0)
        is_strained = (levels(asked) > np.where(share > 0.5, Reporting.strained, Reporting.strained_beyond)).any()
        is_high_passed, is_low_passed = system.layout.crossed(way)
        if not (is_high_passed or is_low_passed) or (not is_strained and withheld < Reporting.withheld):
            continue
        worst = (
            asked.argmax() if withheld < Reporting.withheld else (match.withheld * (share > Reporting.counts)).argmax()
        )
        is_low = not is_low_passed or (is_high_passed and f[worst] < math.sqrt(math.prod(channel.passband)))
        outcome = f"To protect it, {withheld:.1f} dB of that is not made up."
        yield Note(
            "gain",
            f"The crossover at {frequency_text(channel.passband[not is_low])} asks {channel.name} for more than it "
            f"can give: near {frequency_text(float(f'{f[worst]:.2g}'))} it has rolled off by "
            f"{-decibels(abs(match.equalized.roll_off[worst])):.0f} dB. "
            + (outcome if withheld >= Reporting.withheld else "The filter makes that up, which strains the driver."),
            f"{'Raise' if is_low else 'Lower'} the crossover, or use a steeper slope.",
            is_warning=True,
        )


def _misses(records: dict[str, Record], crossover: Crossover, matches: Matches) -> Iterator[Note]:
    """What the delay and the crossover have spoilt, by taking up taps."""
    for way, (name, record) in enumerate(records.items()):
        bins, match = crossover.bins, matches.each[way]
        if misses := [] if record.met else [one for one in score_of(record).checks if one.is_missed]:
            band, needed = misses[0].target, misses[0].normalized.highest
            finding = f"{name} misses its {misses[0].kind}: it needs {needed:.4g} times as much."
            if band.is_stop:
                gain = decibels(float(np.abs(misses[0].deviation.response(misses[0].normalized.w)).max()))
                finding = f"{name} is not protected: its filter passes {gain:.0f} dB below {band.axis.text(band.high)}."
            yield Note("size", finding, "Add biquads." if match.settings else "Add taps.", is_warning=True)
        if misses or match.settings:
            continue
        scored = (crossover.gain(way) >= AlignTuning.scored) & (bins.distance == 0)
        off = np.abs(bins.response(np.array(record.coefficients.values))[scored] / match.ideal[scored] - 1)
        if off.max(initial=0) > Reporting.notable:
            where = frequency_text(float(f"{bins.f[scored][off.argmax()]:.2g}"))
            finding = (
                f"With its delay, {name}'s filter does not fit the taps: it is off by {off.max():.0%} near {where}."
            )
            yield Note("size", finding, "Add taps.", is_warning=bool(off.max() > 2 * Reporting.notable))


def _doubts(system: SoundSystem, details: dict[str, Any], request: AlignRequest) -> Iterator[Note]:
    fs, settings, channels = system.bins.span.fs, details["channels"], system.channels
    if not system.share_a_clock(*range(len(channels))):
        blind = [channel.name for channel in channels if not channel.has_phase]
        lack = f"There is no usable phase for {', '.join(blind)}" if blind else "Some files have no timing reference"
        is_stated = request.delays(fs) is not None
        finding = f"{lack}. Between channels that share no clock, the sum is unknown"
        finding += "." if is_stated else ", and the delay is left as it is."
        is_guess = not is_stated and not all(
            system.share_a_clock(*one, *other) for one, other in system.layout.neighbours
        )
        yield Note("input", finding, "Measure on one clock, or give together or delays." * (not is_stated), is_guess)
    if len({len(channel.seats) for channel in channels}) > 1:
        yield Note(
            "input", f"The channels differ in their number of seats. The sum is of the first {system.timed_seats}."
        )
    if (
        wait := max(one["delay"] for one in settings.values()) / fs
    ) > Reporting.far_apart and system.bins.span.is_audio:
        finding = f"The channels were {time_text(wait, 3)} apart, which is {343 * wait:.0f} m of air."
        yield Note("delay", finding, "Check that all were measured on one clock.", is_warning=True)
    elif "stimulus" in request.given:
        yield Note("input", "The delays are right only if every recording started at the same point of the stimulus.")
    name = min(settings, key=lambda name: settings[name]["level_db"])
    if (cut := -settings[name]["level_db"]) > Reporting.unequal:
        finding = f"{name} is cut by {cut:.0f} dB to match the quietest channel."
        yield Note("gain", finding, "Check the files' units, or set the amplifiers' gains first.", is_warning=True)


def _poor_sums(figures: SystemFigures, details: dict[str, Any]) -> Iterator[Note]:
    for group in figures.groups:
        rows = [row for row in details["sum"] if row.get("input") == group.name]
        before, after = np.mean([(row["before_db"], row["after_db"]) for row in rows], axis=0)
        if not group.are_peers and after > max(Reporting.idle_sum * before, Reporting.notable_sum):
            finding = f"The sum{'' if group.name is None else f' of {group.name}'} is still {after:.1f} dB r.m.s. off."
            yield Note("size", finding, "Use a larger filter, or narrow the band.", is_warning=True)
        seats = [row["loss_db"] for row in rows]
        losses = np.mean(seats[: 1 if group.are_peers else None], axis=0)
        for pair, loss in zip(group.labels, losses, strict=True):
            if loss > (Reporting.opposed if group.are_peers else Reporting.poor_sum):
                finding = f"{pair.replace(' + ', ' and ')} add up {loss:.1f} dB short of in phase."
                remedy = "Check the woofers' wiring, or move" if group.are_peers else "Try another crossover, or move"
                yield Note("phase", finding, f"{remedy} a loudspeaker.", is_warning=True)


def _ringing(details: dict[str, Any], limit: float | None) -> list[Note]:
    """A stated limit is a tolerance on the sum, at every seat."""
    worst = max((seat["pre_ringing_db"] or -math.inf for seat in details["sum"]), default=-math.inf)
    if not limit or worst <= limit:
        return []
    finding = f"The sum rings ahead at {worst:.0f} dB, which misses max_pre_ringing = {limit:g} dB."
    return [Note("phase", finding, 'Raise that above the measurements\' noise, or use correct = "gain".', True)]
