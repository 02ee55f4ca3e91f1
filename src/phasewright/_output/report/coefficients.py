"""Panels that show a filter itself: its taps, and its poles and zeros."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phasewright._output.report.data import Form, Panel, Scale, Series
from phasewright._output.report.panel import FrequencyAxis, around, circle, in_samples, panel
from phasewright._result import AnyRecord, BankRecord, Record, frequencies
from phasewright._spec import Axis, Sections, Structure, goal_of
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.text import printable
from phasewright._util.units import frequency_scale, levels

MAX_STEMS = 128
_MAX_ROOTS = 512  # Beyond this they take seconds to find, and merge into a ring.
_FAR = 3.0  # A zero beyond this radius would shrink the unit circle to a dot.


def impulse(given: Structure, floor: float) -> Complexes:
    """The taps, or a recursive filter's response until it stays under `floor` times its peak."""
    if given.taps is not None:
        return given.taps
    pulse = np.eye(1, 1 << 16 if given.pole_radius < 1 else 64)[0]
    found = given.filter_block(pulse)[0]
    sizes = np.abs(found := np.nan_to_num(found, posinf=0, neginf=0))
    return found[: max(int(1.2 * np.flatnonzero(sizes >= floor * sizes.max())[-1]), 16)]


def taps_panel(record: Record) -> Panel:
    taps = impulse(record.coefficients, 3e-3)
    n = np.arange(float(len(taps)))
    form: Form = "stems" if len(taps) <= MAX_STEMS else "line"
    marks = [Series(n, taps.real, 0, "real", form)]
    if np.iscomplexobj(taps):
        marks.append(Series(n, taps.imag, 1, "imaginary", form))
    return panel("Impulse response" if record.coefficients.taps is None else "Taps", Scale("Sample"), Scale(), marks)


def roots_panels(record: Record) -> Iterator[Panel]:
    given = record.coefficients
    if not isinstance(given, Sections) and not 1 < given.system.length <= _MAX_ROOTS + 1:
        return
    numerators = given.system.numerators
    # An end tap that is only round-off would throw all the roots off.
    zeros = np.concatenate([np.roots(np.where(np.abs(b) > 1e-14 * np.abs(b).max(), b, 0)) for b in numerators])
    far, poles = np.sum(np.abs(zeros) > _FAR), given.system.poles
    zeros, poles = zeros[(zeros != 0) & (np.abs(zeros) <= _FAR)], poles[poles != 0]
    marks = [circle(1, "guide"), Series(zeros.real, zeros.imag, "filter", "zeros", "rings")]
    if poles.size:
        marks.append(Series(poles.real, poles.imag, "limit", "poles", "crosses"))
    if record.max_radius is not None:
        marks.append(circle(record.max_radius, "wanted", "max_radius"))
    title = ("Poles and zeros" if poles.size else "Zeros") + f" ({far} far out)" * bool(far)
    yield panel(title, Scale("Real"), Scale("Imaginary"), marks, is_plane=True)


# More panels of the filters alone, for a drawer that has room for them.

_AUDIBLE = 1e-2  # Of the peak gain. Near a zero, the group delay would swamp the picture.
_ROUND_OFF = 1e-12  # Of the peak gain. Below it a phase is noise.


def own_panels(record: AnyRecord, titles: list[str]) -> Iterator[Panel]:
    """Phase, group delay, impulse and step, where the chart's `titles` lack them."""
    if isinstance(record, BankRecord):
        yield from _in_time({printable(name): one for name, one in record.channels.items()}, with_impulse=True)
        return
    if record.coefficients.ratio != (1, 1):  # A resampler has no one impulse response.
        return
    system = record.coefficients.system
    user_axis = Axis.of(record.fs) if record.spec is None else goal_of(record.spec).axis
    axis = FrequencyAxis(user_axis, -np.pi * record.coefficients.is_complex)
    h = system.response(w := frequencies(system, axis.low, axis.high))
    share = np.abs(h) / (np.abs(h).max() or 1)
    if not any(title.startswith("Group delay") for title in titles):
        marks = [axis.curve(w, np.where(share > _AUDIBLE, system.group_delay(w), np.nan))]
        yield axis.panel("Group delay of the filter", in_samples(record.fs, marks), marks)
    if "Phase of the filter" not in titles:
        # Without its latency a long filter's phase turns slowly enough to be unwrapped.
        phase = np.degrees(np.unwrap(np.angle(h * np.exp(1j * w * record.latency))) - w * record.latency)
        marks = [axis.curve(w, np.where(share > _ROUND_OFF, phase, np.nan))]
        yield axis.panel("Phase of the filter", Scale(unit="degrees"), marks)
    yield from _in_time({"real": record}, with_impulse=False)


def _in_time(records: dict[str, Record], with_impulse: bool) -> Iterator[Panel]:
    curves = []
    for name, record in records.items():
        taps = impulse(record.coefficients, 1e-4)
        curves += [(name, taps.real), *[("imaginary", taps.imag)] * np.iscomplexobj(taps)]
    whose = "each filter" if len(records) > 1 else "the filter"
    for word in ("Impulse", "Step")[not with_impulse :]:
        marks = [
            Series(np.arange(float(len(y))), np.cumsum(y) if word == "Step" else y, index, name)
            for index, (name, y) in enumerate(curves)
        ]
        yield panel(f"{word} response of {whose}", Scale("Sample"), Scale(), marks)


# The panels of a maximally flat design: gain, delay, taps, and the map of what its length allows.

_MAX_TAGGED_TAPS = 16


def maxflat_panels(record: Record) -> Iterator[Panel]:
    axis, system, w = FrequencyAxis(Axis(record.fs), 0.0), record.coefficients.system, np.linspace(0, np.pi, 2001)
    gain = np.abs(system.response(w))
    yield (first := axis.panel("Gain", Scale(), [axis.curve(w, gain)]))
    yield axis.panel("Gain in decibels", Scale(unit="dB", range=(-160, 8)), [axis.curve(w, levels(gain))])
    delay = axis.curve(passed := w[gain >= 0.5], system.group_delay(passed))
    yield axis.panel("Group delay up to the cutoff", in_samples(record.fs, [delay], 0.02), [delay], whole=False)
    yield taps_panel(record)
    if "sector_map" in record.display:  # The shortest filters have no sectors.
        yield _sector_map(record, record.display["sector_map"], first.x.unit)


def _sector_map(record: Record, stored: dict[str, Any], unit: str) -> Panel:
    """Figure 2 of Selesnick and Burrus. A filter with more delay than linear phase gets the mirror image."""
    order, scale = record.coefficients.system.length - 1, frequency_scale(record.fs)[0]

    def placed(rows: Reals) -> Reals:
        cutoffs, delays = rows.T[-2:]
        return np.c_[cutoffs / scale, order - delays if record.delay > order / 2 + 1e-9 else delays]

    rim, vertices = placed(np.array(stored["rim"], float)), np.array(stored["vertices"], float).reshape(-1, 5)
    points, zeros, gap = placed(vertices), vertices[:, 0], vertices[:, 2] - vertices[:, 1]
    is_inner = ~(points[:, None] == rim).all(axis=2).any(axis=1)
    edges = np.argwhere((np.subtract.outer(zeros, zeros) == 1) & (np.abs(np.subtract.outer(gap, gap)) == 1))
    mesh = np.insert(points[edges[is_inner[edges].any(axis=1)]], 2, np.nan, axis=1).reshape(-1, 2)
    tags = tuple("({:g},{:g},{:g})".format(*row) for row in vertices) if order < _MAX_TAGGED_TAPS else ()
    ends = around([rim[:, 0]], margin=0.07)
    marks = [
        Series(rim[:, 0], rim[:, 1], "filter", "can be tuned", "area"),
        Series(np.array(ends), np.full(2, order / 2), "wanted", "linear phase"),
        Series(mesh[:, 0], mesh[:, 1], 0),
        Series(points[:, 0], points[:, 1], 0, form="dots", tags=tags),
        Series(np.array([stored["cutoff"] / scale]), np.array([record.delay]), "limit", "this filter", "star"),
    ]
    return panel(f"What {order + 1} taps allow", Scale("Cutoff", unit, ends), Scale("Delay at DC", "samples"), marks)
