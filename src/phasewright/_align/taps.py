"""From a channel's ideal filter to its taps, and to a record that is measured against what it should do."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._align.matching import Match
from phasewright._analysis import score
from phasewright._base.arrays import Reals
from phasewright._base.units import levels
from phasewright._equalizer.roll_off import STOP_BAND, stop_band
from phasewright._equalizer.span import NEPER, Bins
from phasewright._equalizer.statement import curve_of
from phasewright._record import Record
from phasewright._spec import Band, Coefficients, Spec, goal_of

_TAPERED = 0.1  # Of the taps on each side of the peak.
SCORED = 0.25  # A way is scored where it has this share of the sum, which is -12 dB.
_STILL_TRUE = "logarithmic", "smooth_phase", "room", "windowed"  # Of the equaliser's display.


def taps_of(bins: Bins, match: Match, numtaps: int) -> Reals:
    ideal = bins.impulse(match.ideal).real
    n, latency = np.arange(numtaps), match.latency
    # What the equaliser has ahead of its peak is whole, so only the added delay is tapered there.
    rise, fall = (n + 1) / max(_TAPERED * match.delay, 1), (numtaps - n) / max(_TAPERED * (numtaps - latency), 1)
    return ideal[:numtaps] * np.sin(np.pi / 2 * np.minimum(rise, fall).clip(max=1)) ** 2


def channel_record(bins: Bins, match: Match, share: Reals, taps: Reals) -> Record:
    """The equaliser's record, with its band's wanted response times the match. `share` is the crossover's gain."""
    old = match.equalized.record
    assert old.spec is not None
    delay, coefficients = old.delay + match.delay, Coefficients.of_taps(taps)
    bands = [_main_band(bins, match, share), *_blocked_band(bins, match), old.spec.bands[-1]]
    spec = Spec(bands, fs=old.fs, delay=delay, max_gain=math.inf, plant=old.spec.plant, plants=old.spec.plants)
    measured = score(coefficients.system, goal_of(spec), delay)
    settings = {key: value for key, value in old.request["equalize"].items() if key not in ("level_db", "phase_offset")}
    if settings.get("target") == ["a Response"] and share.min() < 1:
        settings["target"] = ["its part of the crossover"]
    reasons = old.display.get("reasons", {}) | {"latency": "to arrive with the other channels"}
    return replace(
        old,
        coefficients=coefficients,
        spec=spec,
        request=old.request | {"numtaps": len(taps), "equalize": settings | {"latency": match.latency}},
        delay=delay,
        latency=match.latency,
        error=measured.error,
        lower_bound=None,
        status="stopped" if old.status == "stopped" else "local",
        met=measured.met and all(row.get("met", True) for row in old.details.get("measurements", ())),
        details={},  # These, and the curves of `display`, were measured with the equaliser's own taps.
        display={key: old.display[key] for key in _STILL_TRUE if key in old.display} | {"reasons": reasons},
        notes=tuple(note for note in old.notes if note.topic != "proof"),
        objective=None,
    )


def _main_band(bins: Bins, match: Match, share: Reals) -> Band:
    old = match.equalized.record
    assert old.spec is not None
    target, band = goal_of(old.spec).targets[0], old.spec.bands[0]
    assert isinstance(band, Band)
    scored = bins.f[share >= min(SCORED, share.max() / 2)]
    low, high = (float(f"{edge:.3g}") for edge in scored[[0, -1]])
    edges = max(float(band.edges[0]), low), min(float(band.edges[1]), high)
    f = np.union1d(bins.f[(edges[0] < bins.f) & (bins.f < edges[1])], edges)
    w = bins.span.w(f)
    size = np.interp(f, bins.f, np.abs(match.wanted))
    turn = match.shape if old.request["equalize"]["correct"] == "gain" else match.wanted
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
    passed = np.flatnonzero(levels(match.ideal) > NEPER * STOP_BAND)
    if not passed.size or passed[0] < 2:
        return []
    return [stop_band(0.0, float(f"{bins.f[passed[0] - 1]:.2g}"))]
