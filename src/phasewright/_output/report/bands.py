"""A design against its spec, over frequency: behind each plant, and at each fraction of a variable delay."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from phasewright._dsp import VariableDelay
from phasewright._output.report.data import MISSED, Panel, Region, Row, Scale, Series, Table
from phasewright._output.report.panel import (
    AUDIO_RATES,
    MAX_POINTS,
    FrequencyAxis,
    Mark,
    around,
    circle,
    heights,
    in_decibels,
    in_samples,
    level,
    panel,
)
from phasewright._result import BandCheck, Check, Deviation, Record, Score, frequencies, score_of
from phasewright._spec import Goal, Target
from phasewright._util.arrays import Reals
from phasewright._util.units import levels

# What each of several plants makes of the filter, and what a faster stage lets fold back.

_MAX_ROWS = 12
_SPREAD_POINTS = 1500


def plants_table(record: Record) -> Table:
    """The worst first."""
    checks = sorted(score_of(record, every_plant=True).all, key=lambda check: check.target.plant_number)
    by_plant = [
        list(group) for number, group in itertools.groupby(checks, lambda one: one.target.plant_number) if number
    ]
    ranked = sorted(map(_verdict, by_plant), key=lambda row: row[0], reverse=True)
    rows, misses = [row for _, row in ranked], sum(row[-1] == MISSED for _, row in ranked)
    if len(rows) > _MAX_ROWS:
        rows = [*rows[: _MAX_ROWS - 2], ("...", "", "", ""), rows[-1]]
    remark = f"  {misses:,} of {len(ranked):,} miss a tolerance." * bool(misses)
    return Table(f"Plants, the worst of {len(ranked):,} first", tuple(rows), (("plant", "error", "in", ""),), remark)


def _verdict(checks: list[Check]) -> tuple[tuple[bool, float], Row]:
    """With only hard limits, the error that is shown is the share used of those."""
    worst = max([one for one in checks if not one.target.hard] or checks, key=lambda one: one.weighted.highest)
    is_missed, error = any(one.is_missed for one in checks), worst.weighted.highest
    verdict = MISSED if is_missed else "met" * any(one.is_stated for one in checks)
    where = worst.target.name.partition(" with ")[0]
    return (is_missed, error), (str(worst.target.plant_number), f"{error:.6g}", where, verdict)


def spread(
    score: Score, axis: FrequencyAxis, of: Deviation, w: Reals, curve: Callable[[Deviation, Reals], Reals]
) -> list[Mark]:
    """Between the least and the most of a curve, over all the plants of one band."""
    ensemble = next(ensemble for ensemble in score.goal.ensembles if ensemble.targets[0].number == of.target.number)
    if len(ensemble.targets) == 1 or not w.size:
        return []
    w = np.append(w[:: 1 + len(w) // _SPREAD_POINTS], w[-1])
    values = curve(Deviation(of.system, ensemble.all_at(w), of.delay), w)
    return [Region(axis.shown(w), values.min(axis=0), values.max(axis=0), "total", f"all {len(values):,} plants")]


def alias_panels(score: Score) -> Iterator[Panel]:
    """Each stretch of fs/2 in the stop bands, drawn where it lands."""
    goal, marks = score.goal, list[Mark]()
    axis = FrequencyAxis(goal.axis, goal.lowest)
    for check in (check for check in score.curves if goal.has_aliases and check.target.is_stop):
        w = check.deviation.grid
        landed = np.angle(np.exp(1j * w))
        landed, gain = np.abs(landed) if goal.real_taps else landed, levels(check.deviation.response(w))
        zones = np.floor(w / np.pi if goal.real_taps else w / (2 * np.pi) + 0.5)
        for zone in np.unique(zones):
            if (order := np.flatnonzero(zones == zone)).size > 1:
                order = order[np.argsort(landed[order])]
                marks.append(
                    axis.curve(landed[order], gain[order], *(("before", "aliases") if zone else ("total", "direct")))
                )
        if check.is_stated and check.target.curves[check.kind].constant is not None:
            limit = levels(check.target.tolerance(check.kind, w[:2])[1])
            marks.append(axis.curve(np.array([goal.lowest, np.pi]), limit, "limit", "tolerance"))
    if marks:
        top = around([mark.y for mark in marks if not isinstance(mark, Region)], margin=0)[1]
        yield axis.panel("Stop bands, folded to where they land", Scale(unit="dB", range=(top - 60, top + 5)), marks)


# Panels that hold a design against its spec.

_KINDS = {"tolerance": "complex", "phase_tolerance": "phase", "gain_tolerance": "gain", "delay_tolerance": "delay"}
_FADED = 1e-2  # Below this share of a band's gain, ratios and angles swamp the picture.
_CRAMPED = 0.02  # Of fs/2: an edge below this is hard to see on a linear axis.
_BOX = Series(np.array([1.0, -1, -1, 1, 1]), np.array([1.0, 1, -1, -1, 1]), "limit", "tolerance")


class BandPanels:
    def __init__(self, record: Record, score: Score) -> None:
        """Of many plants, the curves are of the one in `score`."""
        self._record, self._goal, self._axis = record, score.goal, frequency_axis(score.goal)
        self._system, self._checks = score.system, score.curves
        self._spread = functools.partial(spread, score, self._axis)
        rising = sorted(score.curves, key=lambda check: (check.target.number, check.weighted.highest))
        self._passes = list({one.target.number: one.deviation for one in rising if not one.target.is_stop}.values())

    def chosen(self) -> Iterator[Panel]:
        """The panels that have something to say about this design."""
        if self._record.is_allpass:
            panels = [self.phase(), self.phase_error(), self.delay(), self.error()]
        else:
            panels = [self.gain(), self.gain_error(), self.phase_error(), self.delay(), self.error(), self.trace()]
        return (one for one in panels if one.series)

    def gain(self) -> Panel:
        axis = self._axis
        own = axis.curve(w := axis.grid(self._system), levels(self._system.response(w)))
        curves, limits, lows = [own], [], [np.percentile(own.y[np.isfinite(own.y)], 20)]
        for check in self._checks:
            target, w = check.target, axis.filled(check.deviation.grid)
            if target.has_plant:
                curves.append(self._reached(target, w, levels(check.deviation.response(w))))
                lows.append(curves[-1].y.max())
            if target.is_stop and target.low < target.high:  # Its ripples must show, however far down they are.
                lows.append(levels(self._system.response(w)).max(initial=-250))
            if not target.is_stop:
                curves.append(axis.curve(w, levels(target.gain(w)), "wanted", "wanted"))
                lows.append(np.percentile(curves[-1].y, 5))
            elif check.kind == "rms_tolerance":  # Peaks may pass it, so it is a line and no forbidden region.
                curves.append(axis.curve(w, levels(target.tolerance(check.kind, w)[1]), "limit", "r.m.s. tolerance"))
                lows.append(curves[-1].y.min())
            elif check.is_stated and not target.is_pin:
                limits.append(Region(axis.shown(w), w * np.nan, levels(target.tolerance(check.kind, w)[1])))
                lows.append(limits[-1].high.min())
        top = around(heights([*curves, *limits]), margin=0)[1]
        bottom = top - max(1.25 * (top - float(np.min(lows))), 1)
        return axis.panel("Gain", Scale(unit="dB", range=(bottom, top + 0.06 * (top - bottom))), [*curves, *limits])

    def phase(self) -> Panel:
        shown = self._axis.grid(self._system)
        w = np.union1d(frequencies(self._system, self._goal.lowest, np.pi), shown)
        phase = np.degrees(np.interp(shown, w, np.unwrap(np.angle(self._system.response(w)))))
        return self._axis.panel("Phase of the filter", Scale(unit="degrees"), [self._axis.curve(shown, phase)])

    def gain_error(self) -> Panel:
        """In decibels, unless a wanted gain fades to nothing."""
        gains = [band.target.gain(band.grid) for band in self._passes]
        in_decibels = all(gain.min() > _FADED * gain.max() for gain in gains)
        marks: list[Mark] = []

        def curve(band: Deviation, w: Reals) -> Reals:
            off = band.of("gain_tolerance", w)
            return levels(1 + off / band.target.gain(w)) if in_decibels else off

        for band in self._passes:
            target, w = band.target, self._axis.filled(band.grid)
            gain = target.gain(w)
            marks.append(self._reached(target, w, curve(band, w)))
            marks += self._spread(band, w, curve)
            for kind in (kind for kind in target.stated if kind in ("tolerance", "gain_tolerance")):
                below, above = target.tolerance(kind, w)
                if in_decibels:
                    below, above = np.where(below < gain, -levels(1 - below / gain), np.nan), levels(1 + above / gain)
                marks.append(Region(self._axis.shown(w), -below, above))
        return self._axis.panel("Gain error", Scale(unit="dB" if in_decibels else "gain − wanted"), marks, whole=False)

    def phase_error(self) -> Panel:
        title, marks = "Phase error", list[Mark]()
        for band, w in self._audible():
            target, turned = band.target, band.turned(w)
            if target.is_gain_only:
                continue
            if not target.fixes_phase:
                title, turned = "Phase error, less its free offset", turned * turned.sum().conj()
            else:
                marks += self._spread(band, w, lambda one, w: np.angle(one.turned(w), deg=True))
            marks.append(self._reached(target, w, np.angle(turned, deg=True)))
            if "phase_tolerance" in target.stated:
                marks.append(self._axis.within(w, np.degrees(target.tolerance("phase_tolerance", w)[1])))
            if "tolerance" in target.stated:
                share = target.tolerance("tolerance", w)[1] / target.gain(w)
                marks.append(self._axis.within(w, np.degrees(np.arcsin(np.where(share < 1, share, np.nan)))))
        return self._axis.panel(title, Scale(unit="degrees"), marks, whole=False)

    def delay(self) -> Panel:
        marks: list[Mark] = []
        for band, w in self._audible():
            target = band.target
            wanted = target.group_delay(w, band.delay)
            if self._record.is_allpass and target.has_plant:
                marks.append(self._axis.curve(w, target.plant.group_delay(w), "before", "plant, before"))
            marks.append(self._reached(target, w, wanted + band.of("delay_tolerance", w)))
            marks += self._spread(band, w, lambda one, w: one.system.group_delay(w) + one.target.plant.group_delay(w))
            if not target.is_gain_only:
                marks.append(self._axis.curve(w, wanted, "wanted", "wanted"))
            if "delay_tolerance" in target.stated:
                marks.append(self._axis.within(w, target.tolerance("delay_tolerance", w)[1], wanted))
        return self._axis.panel("Group delay", in_samples(self._record.fs, marks), marks, whole=False)

    def error(self) -> Panel:
        axis, marks = self._axis, list[Mark]()
        checks = [check for check in self._checks if not check.target.is_pin]
        for check in checks:
            is_rms = check.kind == "rms_tolerance"
            points, kind = check.deviation.points, "tolerance" if is_rms else check.kind
            w = axis.filled(check.deviation.grid) if points is None else points[points >= axis.low]
            normalized = _shown_ratio(check, check.deviation, w)
            marks.append(axis.curve(w, normalized, list(_KINDS).index(kind), _KINDS[kind]))
            marks += self._spread(check.deviation, w, functools.partial(_shown_ratio, check))
            if check.is_stated:
                marks.append(axis.curve(w[[0, -1]], np.ones(2), "limit", "r.m.s. " * is_rms + "tolerance"))
        bound = self._record.lower_bound
        if bound and checks and all(c.target.curves["weight"].constant == 1 or not c.is_stated for c in checks):
            marks.append(level(bound, marks, "wanted", "proved bound"))
        units = sorted({"share of tolerance" if check.is_stated else "weighted" for check in checks})
        top = around(heights(marks), margin=0)[1]
        return axis.panel("Error", Scale(", or ".join(units), range=(0, 1.1 * top)), marks, not self._record.is_allpass)

    def trace(self) -> Panel:
        """Seen from the wanted response: a gain error runs along the real axis, and a phase error across it."""
        traced, marks = [check for check in self._checks if _is_traced(check)], list[Series]()
        for index, check in enumerate(traced):
            band, target = check.deviation, check.target
            stride = 1 + len(band.grid) * len(traced) // (2 * MAX_POINTS)
            w = band.grid[::stride]
            if check.kind == "tolerance":
                off = (band.turned(w) - target.gain(w)) / target.tolerance("tolerance", w)[1]
                off *= np.exp(1j * band.delay * w * target.is_stop) * _weight(check, w)
                limits = [circle(1, "limit", "tolerance")] * check.is_stated
            else:
                gain, phase = (
                    np.sign(band.of(k, w)) * band.normalized(k, w) for k in ("gain_tolerance", "phase_tolerance")
                )
                off, limits = gain + 1j * phase, [_BOX]
            curve = Series(off.real, off.imag, index, f"band {target.number}", "specks" if stride > 2 else "line")
            marks.insert(0 if target.is_stop else len(marks), curve)  # A stop band's tangle lies underneath.
            marks += limits
        if unstated := [check.weighted.highest for check in traced if not check.is_stated]:
            marks.append(circle(max(unstated), "wanted", "peak"))
        x, y = Scale("In phase with the wanted response"), Scale("In quadrature")
        return panel("Complex error", x, y, marks, is_plane=True)

    def _audible(self) -> Iterator[tuple[Deviation, Reals]]:
        """Each pass band, where its wanted gain is enough to have a phase."""
        for band in self._passes:
            w = self._axis.filled(band.grid)
            yield band, w[band.target.gain(w) > _FADED * band.target.gain(w).max()]

    def _reached(self, target: Target, w: Reals, y: Reals) -> Series:
        label = "filter × plant" + f" {target.plant_number}, the worst" * bool(target.plant_number)
        return self._axis.curve(w, y, "total", label) if target.has_plant else self._axis.curve(w, y)


def frequency_axis(goal: Goal) -> FrequencyAxis:
    """Logarithmic where bass would be cramped."""
    if goal.has_aliases:
        edges = [edge for band in goal.bands for edge in (band.low, band.high)]
        return FrequencyAxis(goal.axis, min(*edges, goal.lowest), max(*edges, np.pi))
    lowest = min((edge for band in goal.targets for edge in (band.low, band.high) if edge > 0), default=np.pi)
    if goal.real_taps and AUDIO_RATES[0] <= goal.axis.fs <= AUDIO_RATES[1] and lowest < _CRAMPED * np.pi:
        return FrequencyAxis(goal.axis, lowest / (10 if any(b.low == 0 for b in goal.targets) else 2), is_log=True)
    return FrequencyAxis(goal.axis, goal.lowest)


def _is_traced(check: BandCheck) -> bool:
    is_boxed = check.kind == "phase_tolerance" and check.target.stated[:1] == ("gain_tolerance",)
    return check.target.low < check.target.high and (check.kind == "tolerance" or is_boxed)


def _shown_ratio(check: BandCheck, deviation: Deviation, w: Reals) -> Reals:
    return deviation.normalized(check.kind, w) * _weight(check, w)


def _weight(check: BandCheck, w: Reals) -> Reals | float:
    """A tolerance is met or not whatever the weight, so a curve that has one is drawn without."""
    return 1.0 if check.is_stated else check.target.weight(w)


# A variable delay's panels, over frequency and fraction.

_SHOWN = 4  # Fractions that get a curve of their own: as many as there are colours.
_DEPTH = 45  # dB


def variable_panels(score: Score, system: VariableDelay, bound: float | None) -> Iterator[Panel]:
    goal, fractions = score.goal, system.fractions(121)
    axis = FrequencyAxis(
        goal.axis,
        min([goal.lowest, *(band.low for band in goal.bands)]),
        max([np.pi, *(band.high for band in goal.bands)]),
    )
    shown = system.fraction[0] + np.ptp(system.fraction) * np.array([0, 0.25, 0.5, 0.9])[:_SHOWN]
    checks = [check for check in score.worst().curves if check.target.low < check.target.high]
    by_frequency, by_fraction, delays, gains = (list[Mark]() for _ in range(4))
    for index, check in enumerate(checks):
        band, w = check.target, check.deviation.grid
        table, curves = (
            levels(
                band.weight(w)
                * Deviation(system.less_the_fraction(some[:, None]), band, score.delay).normalized(check.kind, w)
            )
            for some in (fractions, shown)
        )
        by_frequency += [
            axis.curve(w, curve, colour, f"μ = {shown[colour]:z.3g}") for colour, curve in enumerate(curves)
        ]
        by_frequency.append(Region(axis.shown(w), table.min(axis=0).clip(-400), table.max(axis=0), "guide", "every μ"))
        by_fraction.append(Series(fractions, table.max(axis=1), index, f"band {band.number}"))
        for fraction in np.linspace(*system.fraction, 11) if not band.is_stop else ():
            total = Deviation(system.at(fraction), band, score.delay).of("delay_tolerance", w)
            delays += [
                axis.curve(w, total, "filter", "reached"),
                axis.curve(w[[0, -1]], np.full(2, fraction), "wanted", "μ"),
            ]
    for colour, fraction in enumerate(shown):
        one = system.at(fraction)
        gains.append(axis.curve(w := axis.grid(one), levels(one.response(w)), colour, f"μ = {fraction:z.3g}"))
    yield axis.panel("The filter's own gain", in_decibels(gains, 2 * _DEPTH), gains)
    if checks:
        by_fraction += [level(float(levels(np.array(bound))), by_fraction, "wanted", "proved bound")] if bound else []
        yield axis.panel("Weighted error, by frequency", in_decibels(by_frequency, _DEPTH), by_frequency, whole=False)
        yield panel(
            "Worst weighted error, by fraction", Scale("μ", "samples"), in_decibels(by_fraction, _DEPTH), by_fraction
        )
    if delays:
        yield axis.panel("Group delay, less the bulk delay", Scale(unit="samples"), delays, whole=False)
    n = np.arange(float(system.length))
    branches = [
        Series(n, taps.real, power, f"μ^{power}" * (power < _SHOWN)) for power, taps in enumerate(system.branches)
    ]
    yield panel("Branches" + ", real parts" * np.iscomplexobj(system.branches), Scale("Tap"), Scale(), branches)
