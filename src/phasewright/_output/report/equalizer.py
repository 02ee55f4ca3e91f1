"""An equaliser's curves before and after, for each measurement and for each section."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasewright._dsp import Cascade, Interpolant, Response
from phasewright._output.report.coefficients import impulse
from phasewright._output.report.data import MISSED, Panel, Scale, Series, Table
from phasewright._output.report.panel import FrequencyAxis, Mark, around, figure_text, heights, level, panel
from phasewright._result import OwnCurves, OwnResult, Parametric, Record, equalizer_facts, frequencies, parametric_of
from phasewright._spec import Kind, Spec, goal_of
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.units import is_rate, levels

# An equaliser's curves before and after, measured from its final coefficients, for the report and the picture.


class BeforeAndAfter(NamedTuple):
    before: Reals
    after: Reals


def _as_one(spec: Spec) -> Spec:
    """Many measurements stand in the spec at one level and flight time, so their mean is that of their values."""
    if not spec.plants or not all(isinstance(one, Response) for one in spec.plants):
        return spec
    f = spec.plants[0].f
    values = [one.h if np.array_equal(one.f, f) else Interpolant(one).at(f) for one in spec.plants]
    h = np.mean(np.abs(values), axis=0) * np.exp(1j * np.angle(np.mean(values, axis=0)))
    return replace(spec, plant=Response(f, h), plants=None)


class Comparison:
    """The band's deviations from what is wanted, at the frequencies `w`."""

    def __init__(self, record: Record) -> None:
        self.facts = facts = equalizer_facts(record)
        assert record.spec is not None
        self.record, self.goal, self.system = record, goal_of(_as_one(record.spec)), record.coefficients.system
        self.band = band = self.goal.targets[0]
        self.is_logarithmic = facts.is_logarithmic and band.low >= 0
        self.correct = facts.correct
        self.is_absolute = "reference" in facts.sources
        self.has_aim = self.is_absolute or "target" in facts.sources
        self.is_matched = self.is_absolute and self.correct != "gain"  # The phase is held to a reference's.
        self.corrects_gain = self.correct in ("both", "gain")
        # An assumed or a rough phase that is left alone says nothing.
        self.phase_matters = self.correct != "gain" or facts.has_smooth_phase
        # Nor does that of a room's smoothed response, which nobody hears.
        self.phase_matters &= not facts.is_room or self.has("phase_tolerance") or self.has("delay_tolerance")
        self.w = frequencies(self.system, band.low, band.high, band.dense_grid)
        widths = np.gradient(self.w) / (np.maximum(self.w, band.high / 1000) if self.is_logarithmic else 1)
        self._share = widths / widths.sum()
        self._plant, self._own = band.plant.response(self.w), self.system.response(self.w)

    @cached_property
    def gain(self) -> BeforeAndAfter:
        """In decibels. Where only the phase is corrected, about the measurement's median level."""
        plant, wanted = levels(self._plant), levels(self.band.gain(self.w))
        before = plant - (wanted if self.corrects_gain else np.median(plant))
        return BeforeAndAfter(before, before + levels(self._own))

    @cached_property
    def phase(self) -> BeforeAndAfter:
        """In degrees, about the best straight line; but a reference or a tolerance fixes that line."""
        delay, w = self.record.delay, self.w
        wanted = -delay * w if self.correct == "gain" else self.band.phase(w, delay)
        after = self._plant * self._own * np.exp(-1j * wanted)
        before = self._plant * np.exp(-1j * (wanted + self.record.latency * w))
        return BeforeAndAfter(
            self._bend(before),
            np.angle(after, deg=True) if self.is_matched or self.has("phase_tolerance") else self._bend(after),
        )

    @cached_property
    def delay(self) -> BeforeAndAfter:
        """The group delay in samples, less the wanted curve."""
        before = self.band.plant.group_delay(self.w) - self.band.group_delay(self.w, 0.0)
        return BeforeAndAfter(before, before + self.system.group_delay(self.w))

    @property
    def subject(self) -> str:
        """What its figures are of, where that is not one measurement as it was read."""
        how = ", ".join(["smoothed"] * bool(self.facts.smoothing) + ["windowed"] * self.facts.is_windowed)
        if not how and not self.facts.has_several:
            return ""
        return " ".join(filter(None, ["of the", how, "average" if self.facts.has_several else "measurement"]))

    def has(self, kind: Kind) -> bool:
        return kind in self.band.stated

    @cached_property
    def impulse_levels(self) -> Reals:
        """In decibels against the peak."""
        sizes = np.abs(impulse(self.record.coefficients, 1e-5))
        return levels(sizes / sizes.max(initial=1e-300))

    def rms(self, values: Reals) -> float:
        """About the mean, with octaves or hertz counting alike, as they did in the fit."""
        return float(np.sqrt(self._share @ (values - self._share @ values) ** 2))

    def _bend(self, response: Complexes) -> Reals:
        phase = np.degrees(np.unwrap(np.angle(response)))
        return phase - np.polynomial.Polynomial.fit(self.w, phase, 1, w=np.sqrt(self._share))(self.w)


# Each measurement's own result, as a table and as panels. The design stored both, since it does not keep the files.

_MOST_ROWS = 24
# Each figure's key, and the two lines of its heading.
_COLUMNS = {
    "gain_ripple_db": ("gain, dB", "peak to peak"),
    "gain_rms_db": ("gain, dB", "r.m.s."),
    "sixth_octave_rms_db": ("by 1/6 octave", "r.m.s., dB"),
    "phase_ripple_deg": ("phase, deg", "peak to peak"),
    "phase_rms_deg": ("phase, deg", "r.m.s."),
    "direct_excess_phase_rms_deg": ("direct sound's excess", "phase, r.m.s., deg"),
    "pre_ringing_db": ("pre-ringing", "dB"),
}
_QUIETEST = -120.0  # dB


def misses(record: Record) -> str:
    """How many of the measurements miss a tolerance, if any does."""
    rows = equalizer_facts(record).results
    count = sum(row.met is False for row in rows)
    return f"{count:,} of the {len(rows):,} measurements{_when(record)}" if count else ""


def each_table(job: Comparison) -> Table:
    rows = list(enumerate(job.facts.results, 1))
    keys = [key for key in _COLUMNS if any(key in row.figures for _, row in rows)]
    if "sixth_octave_rms_db" in keys and "gain_ripple_db" in keys:
        keys.remove("gain_ripple_db")  # In a room it is only the depth of one notch.
    has_error, remarks = any(row.error is not None for _, row in rows), []
    if len(rows) > _MOST_ROWS:
        remarks.append(f'  These are the worst {_MOST_ROWS} of {len(rows):,}. details["measurements"] has all.')
        rows.sort(key=lambda pair: -_badness(pair[1], keys))
    if has_error and (job.facts.smoothing or job.facts.is_windowed):
        remarks.append("  Only the error is of the measurement as the design saw it, smoothed or windowed.")
    cells = [
        (
            f"{number} {row.name}".removesuffix(" a Response"),
            *(_change(row, key) for key in keys),
            *_verdict(row) * has_error,
        )
        for number, row in rows[:_MOST_ROWS]
    ]
    first, second = (("", *(_COLUMNS[key][line] for key in keys)) for line in (0, 1))
    header = (*first, *("", "") * has_error), (*second, *("error", "") * has_error)
    title = f"Each measurement, unsmoothed: before -> after the filter{_when(job.record)}"
    return Table(title, tuple(cells), header, "\n".join(remarks))


def each_panels(job: Comparison, axis: FrequencyAxis) -> Iterator[Panel]:
    record = job.record
    curves, count = job.facts.curves, len(job.facts.results)
    gain = "gain, by sixths of an octave" if job.facts.is_room else "gain, unsmoothed"
    titles = {
        "gain": (gain + ", less the aim" * job.has_aim, "dB"),
        "phase": ("phase, less its straight line", "degrees"),
        "excess_phase": ("direct sound: excess phase", "degrees"),
    }
    for name, (title, unit) in titles.items():
        if stored := curves.get(name):
            marks = _marks(stored, axis.shown(job.goal.axis.w(stored.x)))
            whose = "Each measurement's" if len(stored.after) >= count else f"{len(stored.after)} extremes'"
            yield axis.panel(
                f"{whose} {title}{_when(record)}", Scale(unit=unit, range=around(heights(marks), 0.1)), marks
            )
    time, whose = Scale("Time from the direct sound", "ms"), " of the first measurement" * (count > 1) + _when(record)
    if stored := curves.get("step"):
        yield panel(f"Step response{whose}", time, Scale(unit="share of the peak"), _marks(stored, 1e3 * stored.x))
    if stored := curves.get("decay"):
        marks = _marks(stored, 1e3 * stored.x)
        if limit := job.facts.max_pre_ringing_db:
            marks.append(
                level(limit, [Series(marks[0].x.clip(max=-5), marks[0].x, "limit")], "limit", "max_pre_ringing")
            )
        yield panel(f"Decay{whose}", time, Scale(unit="dB against the peak", range=(-100, 5)), marks)


def _marks(stored: OwnCurves, x: Reals) -> list[Mark]:
    before: list[Mark] = [Series(x, y, "before", "before") for y in stored.before]
    return before + [Series(x, y, "total", "after") for y in stored.after]


def _when(record: Record) -> str:
    return ", before rounding" if record.fixed_point else ""


def _badness(row: OwnResult, keys: list[str]) -> float:
    """Its error, or else its first figure after the filter."""
    return row.error if row.error is not None else next((row.figures[key][1] for key in keys if key in row.figures), 0)


def _change(row: OwnResult, key: str) -> str:
    pair = row.figures.get(key, ())
    if key == "pre_ringing_db":
        return " -> ".join(f"{value:.0f}" if value > _QUIETEST else "none" for value in pair)
    return " -> ".join(figure_text(abs(value), "").strip() for value in pair)


def _verdict(row: OwnResult) -> tuple[str, str]:
    return f"{row.error or 0:.4g}", {True: "met", False: MISSED, None: ""}[row.met]


# A parametric equaliser's filters, as a table and as curves.


def biquad_count(record: Record) -> str:
    count = (record.coefficients.system.order + 1) // 2
    return f"{count} biquad{'s' * (count != 1)}"


def filter_table(record: Record) -> Table | None:
    """None unless settings describe the sections."""
    if (settings := parametric_of(record)) is None:
        return None
    unit = " Hz" * is_rate(record.fs)
    rows = [
        (
            str(number),
            one.type,
            f"{one.frequency:.12g}{unit}",
            f"{one.q:.2f}" if one.q == round(one.q, 2) else f"{one.q:.12g}",
            f"{one.gain_db:+.1f} dB" if one.has_gain else "",
        )
        for number, one in enumerate(settings.filters, 1)
    ]
    preamp = f"The preamp is the overall gain, {settings.gain_db:+g} dB, less the room that the boost needs."
    remark = f"  Q is as in the Audio EQ Cookbook. A shelf has half its gain at its frequency.\n  {preamp}"
    header = ("filter", "type", "frequency", "Q", "gain")
    return Table("Biquads", (*rows, ("", "preamp", "", "", f"{settings.preamp_db:+g} dB")), (header,), remark)


def filter_curves(record: Record, axis: FrequencyAxis, w: Reals) -> Iterator[Series]:
    """Each section's gain, and a dot with its number at its frequency."""
    if (settings := parametric_of(record)) is None or not settings.filters:
        return
    for one in settings.filters:
        yield axis.curve(w, levels(Cascade.of_sections(one.section(record.fs)[None]).response(w)), "guide")
    x = axis.shown(np.array([2 * np.pi * one.frequency / record.fs for one in settings.filters]))
    y = np.concatenate([Parametric((one,)).levels(np.array([one.frequency]), record.fs) for one in settings.filters])
    yield Series(x, y, "total", "each biquad", "dots", tags=tuple(str(number + 1) for number in range(len(x))))
