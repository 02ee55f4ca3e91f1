"""A parametric equaliser: peaks and shelves, as frequency, Q and gain."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._equalize.choices import Choices, where_followed
from phasewright._equalize.correction import Task, ideal_level
from phasewright._equalize.options import Options
from phasewright._equalize.span import Bins, Span
from phasewright._equalize.statement import Equalizer, state_gain, tolerance_goal
from phasewright._equalize.tuning import Audio, Reporting, Tuning
from phasewright._filters.parametric import MAX_BIQUADS, Biquads, ParametricFamily, tolerance_in_decibels
from phasewright._filters.parametric.fit import Fit, FitSpec
from phasewright._filters.parametric.rounding import ROUND_OFF, nearest_passes, with_preamp
from phasewright._filters.poles.roots import with_direct_form
from phasewright._result import Biquad, Parametric
from phasewright._spec import goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import Note, SpecError
from phasewright._util.units import NEPER

# What limits a parametric equaliser.


def explain(candidate: Biquads, fit_spec: FitSpec, passes: Parametric, options: Options, task: Task) -> Iterator[Note]:
    filters, span, count = candidate.settings.filters, task.span, candidate.size
    f = span.even_points(2048)
    wanted = fit_spec.wanted(f)
    misses = _fitted_levels(candidate, fit_spec, f) - candidate.shift - wanted
    rms, worst = float(np.sqrt(np.mean(misses**2))), int(np.abs(misses).argmax())
    if len(filters) < count and options.size:
        yield Note("size", f"{len(filters)} of the {count} biquads are used: another would gain too little.")
    if abs(misses[worst]) > Reporting.notable_db or candidate.score.normalized_error > 1:
        helps = {
            "use more biquads": len(filters) == count < MAX_BIQUADS and options.size and not fit_spec.frequencies,
            "raise max_q": not fit_spec.q and any(one.gain_db and one.q > 0.98 * fit_spec.max_q for one in filters),
            "raise max_cut": _fitted_levels(candidate, fit_spec, f).min() < Reporting.notable_db - fit_spec.max_cut,
        }
        remedy = ", ".join([*(name for name in helps if helps[name]), "smooth more or narrow the band."])
        is_poor = (
            rms > min(Reporting.poor_db, max(Reporting.idle * float(wanted.std()), Reporting.notable_db / 2))
            or abs(misses[worst]) > Reporting.gross_db
        )
        yield Note(
            "size",
            f"The gain misses the correction by {rms:.2g} dB r.m.s., and by up to {abs(misses[worst]):.2g} dB near "
            f"{span.text(float(f'{f[worst]:.3g}'))}.",
            remedy[0].upper() + remedy[1:],
            bool(is_poor) and not options.tolerances,
        )
    if fit_spec.has_only_peaks and (needed := pass_sections(task, MAX_BIQUADS)):
        fault = f"The target falls away past the band, which peaks cannot follow: this filter is no {needed[0].type}."
        yield Note("gain", fault, "Set one in the player.", is_warning=True)
    yield from _tilt(
        candidate, fit_spec, passes, span, float(np.median(wanted)) if fit_spec.is_absolute else candidate.shift
    )


def _fitted_levels(candidate: Biquads, fit_spec: FitSpec, f: Reals) -> Reals:
    """Return the gain of the peaks and shelves in decibels. The overall gain counts only with a reference."""
    settings = candidate.settings
    filters = tuple(one for one in settings.filters if one.has_gain)
    return Parametric(filters, settings.gain_db if fit_spec.is_absolute else 0.0).levels(f, fit_spec.fs)


def _tilt(candidate: Biquads, fit_spec: FitSpec, passes: Parametric, span: Span, level: float) -> Iterator[Note]:
    """A shelf goes on beyond the band, and changes the balance of what was not to be corrected."""
    is_unity = fit_spec.outside == "unity"
    f = np.geomspace(Audio.audible[0], min(Audio.audible[1], span.fs / 2), 200)
    is_passed = passes.levels(f, span.fs) > -Reporting.tilted_db["loose"]
    f = f[((f < span.low / 2) | (2 * span.high < f)) & is_passed]
    if not span.is_audio or not f.size:
        return
    off = _fitted_levels(candidate, fit_spec, f) - (0 if is_unity else level)
    if abs(off[worst := np.abs(off).argmax()]) > Reporting.tilted_db[fit_spec.outside]:
        yield Note(
            "gain",
            f"Outside the band, at {span.text(float(f'{f[worst]:.2g}'))}, the gain is {off[worst]:+.1f} dB"
            f"{'' if is_unity else ' against the level of the band'}.",
            "Use more biquads, or widen the band." if is_unity else 'To hold it, set outside = "unity".',
            is_unity,
        )


# A parametric equaliser: peaks and shelves, as frequency, Q and gain.

_LISTED = "high-pass", "low-shelf", "peak", "high-shelf", "low-pass"


def parametric_equalizer(task: Task, options: Options, choices: Choices) -> Equalizer:
    passes = Parametric(() if options.has_only_peaks else pass_sections(task, options.size or MAX_BIQUADS))
    fit_spec, statement = _fit_spec(task, passes, options, choices), _Statement(task, passes, options.tolerances)
    family = ParametricFamily(statement.goal, fit_spec, options.max_boost, statement.candidate, len(passes.filters))
    found = family.settled(options.size)
    if not options.frequencies:
        choices.note("biquads", found.best.size, None)
    if fit_spec.outside != "unity" and not task.is_absolute:
        choices.note("level_db", 0.0, "the median across the band, which the overall gain restores")
    found = found.noting(*explain(found.best, fit_spec, passes, options, task))
    return Equalizer(
        **vars(found), spec=found.best.spec, method="least-squares", latency=0.0, objective=lambda: {"of": "decibels"}
    )


def _fit_spec(task: Task, passes: Parametric, options: Options, choices: Choices) -> FitSpec:
    ceiling = max(options.max_boost - NEPER * Tuning.headroom, 0.0)
    if max(options.frequencies, default=0) >= task.span.fs / 2:
        highest, limit = task.span.text(options.frequencies[-1]), task.span.text(task.span.fs / 2)
        raise SpecError(f"frequencies holds {highest}, but a peak must lie below fs/2 = {limit}. Leave it out.")

    def wanted(f: Reals) -> Reals:
        return np.minimum(NEPER * task.needed_level(f) - passes.levels(f, task.span.fs), ceiling)

    max_q, outside = options.q or options.max_q or Tuning.max_q, options.outside or "loose"
    if not options.q:
        why = "a sharper peak seldom holds from one measurement to the next"
        choices.note("max_q", max_q, None if options.max_q else why)
    reason = where_followed(task) if passes.filters else "holding it there would take biquads"
    choices.note("outside", outside, None if options.outside else reason)
    # Without a phase, only the roughness of the gain tells a room, and that is what sets the smoothing.
    is_room = choices.is_room or bool(choices.values["smoothing"] and "smoothing" in choices.reasons)
    span = task.span
    return FitSpec(
        (span.low, span.high),
        span.fs,
        wanted,
        ceiling,
        max_q,
        outside,
        avoids_boosts=is_room,
        is_absolute=task.is_absolute,
        is_logarithmic=span.is_logarithmic,
        lowest=Audio.silent_below if span.is_audio else span.low / 8,
        frequencies=options.frequencies,
        q=options.q,
        has_only_peaks=options.has_only_peaks,
        max_cut=options.max_cut,
    )


def pass_sections(task: Task, biquads: int) -> tuple[Biquad, ...]:
    """Return the sections that come nearest to the ideal filter's roll-offs. They take up to half of `biquads`."""
    if not task.roll_offs or task.aim is None:
        return ()
    span, bins = task.span, Bins(task.span, Tuning.ideal_taps)
    ideal = ideal_level(task, bins)[0]
    middle = np.median(span.even_points(3))
    sides = []
    for side in task.roll_offs:
        f = np.geomspace(middle, side.f[-1].clip(bins.f[1], bins.f[-2]), Tuning.pass_points)
        level = np.interp(f, bins.f, ideal)
        is_stated = f == f.clip(*task.aim.response.f[[0, -1]])
        # Where the measurement falls with the target, as a headphone's treble does, the filter need not.
        if level[is_stated | (not side.is_above)].min(initial=0) < Tuning.fallen_away:
            sides.append((f, level))
    if len(sides) > biquads:
        raise SpecError("biquads = 1, but the target falls away on both sides of the band. Use 2 or more.")
    most = int(np.clip(biquads // 2 // max(len(sides), 1), 1, Tuning.most_passes))
    return tuple(section for f, level in sides for section in nearest_passes(f, level, Tuning.stop_band, most, span.fs))


class _Statement:
    """States the spec for fitted sections. It depends on them, because the level and the phase are theirs to set."""

    def __init__(self, task: Task, passes: Parametric, tolerances: dict[str, Any]) -> None:
        self._task, self._tolerances, span = task, tolerances, task.span
        self.goal, self._passes = tolerance_goal(span, tolerances), passes
        measured = task.plant.response.f
        measured = measured[(span.low < measured) & (measured < span.high)]
        self._f = np.union1d(np.append(span.even_points(Tuning.biquad_points), span.low), measured)

    def candidate(self, peaks: Parametric, fit: Fit) -> Biquads:
        """Return the whole filter: these peaks and shelves, the passes, and the overall gain."""
        task, f, fs = self._task, self._f, self._task.span.fs
        filters = sorted((*self._passes.filters, *peaks.filters), key=lambda one: _LISTED.index(one.type))
        settings, shift, gain = peaks._replace(filters=tuple(filters)), 0.0, 0.0
        if fit.level_is_free and not task.is_absolute:
            shift, gain = self._shift(settings, peaks, fit), self._restoring_gain(settings)
            settings = settings._replace(gain_db=gain)
        sections = with_direct_form(settings.sections(fs))
        task = replace(
            task, level=task.level + (shift + gain) / NEPER, max_boost=task.max_boost + (gain + 2 * ROUND_OFF) / NEPER
        )
        spec = state_gain(task, f, np.unwrap(np.angle(sections.system.response(task.span.w(f)))), self._tolerances)
        return Biquads(with_preamp(settings, fs), sections, spec, goal_of(spec), task.plant.flight, shift)

    def _restoring_gain(self, settings: Parametric) -> float:
        """Return the decibels that bring the band's median level, against the target, back to the measurement's."""
        span = self._task.span
        f = span.even_points(2048)
        before = -NEPER * self._task.needed_level(f)
        return round(float(np.median(before) - np.median(before + settings.levels(f, span.fs))), 2) + 0.0

    def _shift(self, settings: Parametric, peaks: Parametric, fit: Fit) -> float:
        """Return the level that suits the rounded filter: by the peak error if there is a tolerance, else the mean."""
        from scipy.optimize import minimize_scalar

        fs = self._task.span.fs
        if not self._tolerances:
            return float(fit.weights**2 @ (peaks.levels(fit.frequencies, fs) - fit.wanted))
        misses = settings.levels(self._f, fs) - NEPER * self._task.needed_level(self._f)
        below, above = tolerance_in_decibels(self.goal, self._f)

        def normalized_error(shift: float) -> float:
            return max(((misses - shift) / above).max(), ((shift - misses) / below).max())

        return float(minimize_scalar(normalized_error, bounds=(misses.min() - 1e-9, misses.max()), method="bounded").x)
