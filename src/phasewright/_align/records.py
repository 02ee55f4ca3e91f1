"""A matched channel as a record, measured against what it should do."""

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
from phasewright._spec import Band, Spec, goal_of

SCORED = 0.25  # A way is scored where it has this share of the sum, which is -12 dB.
_SCORED_IN_BIQUADS = 0.7  # Below this share they trade a way's shape for a flat sum.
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
    settings = {key: value for key, value in old.request["equalize"].items() if key not in ("level_db", "phase_offset")}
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
    scored = bins.f[share >= min(_SCORED_IN_BIQUADS if match.settings else SCORED, 0.7 * share.max())]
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
    passed = np.flatnonzero(levels(match.ideal + 1e-300) > NEPER * STOP_BAND)
    if not passed.size or passed[0] < 2:
        return []
    return [stop_band(0.0, float(f"{bins.f[passed[0] - 1]:.2g}"))]
