"""Each channel on its own, through `equalize`.

A way is not asked for its crossover, but to follow its driver's own roll-off. That keeps the equaliser mild, and its
limit on boost in force. The step from the roll-off to the crossover is smooth, and comes later.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phasewright._align.channel import Channel, SoundSystem, octave_points
from phasewright._align.crossover import Crossover
from phasewright._align.drivers import DEEPEST, roll_off
from phasewright._align.request import AlignRequest
from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import located, quietly, warn
from phasewright._base.progress import subtask
from phasewright._design import record_of
from phasewright._equalizer import equalize
from phasewright._equalizer.roll_off import FALLEN_AWAY
from phasewright._equalizer.smoothing import rough_share
from phasewright._measurement import Response
from phasewright._record import Record

# A way is corrected as far as it has this share of the sum. In a room, less is lost in its neighbour's ripple.
_AUDIBLE, _AUDIBLE_IN_A_ROOM = 10 ** (-50 / 20), 10 ** (-26 / 20)
_ROUGH = 0.1  # The share of the band in which a room's phase is rough, at the least.


@dataclass(frozen=True, eq=False)
class Equalized:
    record: Record
    response: Complexes  # The equaliser's own, on the bins.
    roll_off: Complexes  # What it leaves of the driver. It is minimum phase.


def equalized(system: SoundSystem, crossover: Crossover, request: AlignRequest) -> list[Equalized]:
    bins, options, count = system.bins, request.options, len(system.channels)
    falls = [roll_off(system, way) if request.crossovers else np.zeros(len(bins.f)) for way in range(count)]
    roll_offs = [np.exp(fall + 1j * bins.minimum_phase(fall)) for fall in falls]

    def designed(index: int, correct: str) -> tuple[Record, list[str]]:
        """With its warnings, since the design may yet be dropped."""
        keywords: dict[str, Any] = request.given | {"fs": bins.span.fs, "correct": correct}
        channel, band = system.channels[index], options.edges
        if request.crossovers:
            band = _corrected_band(system, channel, crossover.gain(index) * (falls[index] > 0.1 - DEEPEST))
            keywords = _with_target(keywords, system, band, roll_offs[index])
            if options.outside is None and not _falls_away(system, band):  # The driver's roll-off is left alone.
                keywords["outside"] = "unity" if bins.span.is_audio else "auto"
            if index < count - 1 and options.max_pre_ringing:  # A low way's slow rise would pass for ringing.
                keywords["max_pre_ringing"] = "auto"
        with located(channel.name), subtask(channel.name), quietly() as doubts:
            return record_of(equalize(channel.source, band, **keywords)), doubts

    # All or none have their phase corrected. The highest way is the likeliest to be rough.
    correct, found = options.correct, {}
    for index in reversed(range(count)) if correct is None else ():
        if _correction((trial := designed(index, "auto"))[0]) == "gain":
            correct, found[index] = "gain", trial
            break
    results = []
    for index, channel in enumerate(system.channels):
        record, doubts = found.get(index) or designed(index, correct or "both")
        if options.correct is None:
            reasons = {"correct": "the same for every channel"} | record.display["reasons"]
            record = replace(record, display=record.display | {"reasons": reasons})
        for doubt in doubts:
            warn(f"{channel.name}: {doubt}")
        results.append(Equalized(record, bins.response(np.array(record.values)), roll_offs[index]))
    return results


def _correction(record: Record) -> str:
    return str(record.request["equalize"]["correct"])


def _falls_away(system: SoundSystem, band: tuple[float, float]) -> bool:
    """Whether the user's own target does so, beyond an edge that this way shares with the system."""
    span, f, level = system.bins.span, system.bins.f, np.log(np.abs(system.target))
    outer = ((f < span.low) & (band[0] <= span.low)) | ((f > span.high) & (band[1] >= span.high))
    return bool(level[outer].min(initial=np.inf) < np.median(np.interp(span.even_points(256), f, level)) + FALLEN_AWAY)


def _corrected_band(system: SoundSystem, channel: Channel, share: Reals) -> tuple[float, float]:
    bins, (first, last) = system.bins, channel.covered

    def down_to(least: float) -> tuple[float, float]:
        f = np.append(bins.f[share > least], channel.passband)
        return float(max(f.min(), bins.span.low, first)), float(min(f.max(), bins.span.high, last))

    return down_to(_AUDIBLE_IN_A_ROOM if _is_in_a_room(system, channel, down_to(_AUDIBLE)) else _AUDIBLE)


def _is_in_a_room(system: SoundSystem, channel: Channel, band: tuple[float, float]) -> bool:
    span = replace(system.bins.span, low=band[0], high=band[1])
    return rough_share(system.bins.f, np.unwrap(np.angle(channel.seats[0])), span) > _ROUGH


def _with_target(
    keywords: dict[str, Any], system: SoundSystem, band: tuple[float, float], fall: Complexes
) -> dict[str, Any]:
    """The user's target is in this one, so the options for reading that are dropped."""
    f, curve = system.bins.f, system.target * fall
    points = np.union1d(octave_points(max(band[0] / 16, f[1]), f[-1], 1500), band)
    log = np.interp(points, f, np.log(np.abs(curve)) + 1j * np.unwrap(np.angle(curve)))
    kept = {
        name: {role: one for role, one in value.items() if role != "target"} if isinstance(value, Mapping) else value
        for name, value in keywords.items()
    }
    return kept | {"target": Response(points, np.exp(log))}
