"""An FIR equaliser: the choice of method and latency, and what is asked of the taps at each length."""

import functools
import itertools
from dataclasses import replace
from typing import cast

import numpy as np

from phasewright._dsp import MASKED
from phasewright._equalize.choices import Choices, choose_outside
from phasewright._equalize.correction import Correction, Task
from phasewright._equalize.options import Options, latency_in_samples, most_latency
from phasewright._equalize.span import Span
from phasewright._equalize.statement import Equalizer, near_outside, objective_of, state, tolerance_goal, tolerances_on
from phasewright._equalize.tuning import Audio, Tuning
from phasewright._filters.family import Family, Trial
from phasewright._filters.fir import minimax_outcome, minimax_trial
from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.toeplitz import GridFit, GridProblem
from phasewright._filters.outcome import Outcome
from phasewright._optim.search import SizeSchedule, best_offset, doubling, likely_offsets
from phasewright._spec import Spec, goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import SpecError
from phasewright._util.progress import subtask


def fir_equalizer(task: Task, options: Options, choices: Choices) -> Equalizer:
    designs = _Designs(task, options, choose_outside(task, options, choices))

    def settled(method: str) -> Equalizer:
        return cast(Equalizer, _EqualizerFamily(designs, method).settled(options.size))

    method, reason = (options.method, None) if options.method else _method(task, options)
    if method == "minimax" and (lack := _lack(task, options)):
        raise SpecError(f'method = "minimax" minimises only what has a tolerance. {lack}, or use "least-squares".')
    found = settled(method)
    if options.method is None and found.normalized_error > 1 and (second := _second_method(method, task, options)):
        other = settled(second)
        if other.normalized_error <= 1 or (
            second == "least-squares" and other.normalized_error < found.normalized_error
        ):
            found, reason = other, f"it comes nearer to the tolerances than {method}"
    was_searched = designs.searches_delay(found.best.size) and found.method == "minimax" and not task.plants
    choices.note("latency", found.latency, "the one with the least error" if was_searched else designs.latency_reason)
    if options.tolerances or options.method or task.plants:
        choices.note("method", found.method, reason)
    return found


def audio_latency(span: Span, numtaps: int) -> float:
    """Return a latency that no measurement has a say in, so that loudspeakers that are equalised apart stay in time."""
    slowest = min(span.lowest, span.high - span.low)
    return float(min(round(span.fs * max(Audio.latency_periods / slowest, MASKED)), (numtaps - 1) // 2))


def _method(task: Task, options: Options) -> tuple[str, str]:
    if not (options.tolerances or task.plants) or _lack(task, options):
        return "least-squares", "not all that is corrected has a tolerance"
    if task.span.is_audio:
        return "least-squares", "it leaves the ends of the taps quiet"
    if (options.size or 0) > Tuning.longest_minimax:
        return "least-squares", "minimax is slow at this length"
    return "minimax", "there are tolerances to meet" if options.tolerances else "the worst case counts"


def _second_method(first: str, task: Task, options: Options) -> str | None:
    """What else to try when the first method misses the tolerances."""
    if first == "minimax":
        return None if options.size else "least-squares"  # Its search goes on to far greater lengths.
    return "minimax" if 0 < (options.size or 0) <= Tuning.longest_minimax and not _lack(task, options) else None


def _lack(task: Task, options: Options) -> str:
    """What would let minimax do the whole task."""
    if not options.tolerances:
        return ""
    if "gain_tolerance" not in options.tolerances:
        return "Add gain_tolerance"
    if task.correct != "gain" and len(options.tolerances) == 1:
        return "Add phase_tolerance"
    return "Drop latency" if task.correct == "gain" and latency_in_samples(options, task.span.fs) else ""


class _Designs:
    """The designs of one task at any length, each made once."""

    def __init__(self, task: Task, options: Options, outside: str) -> None:
        self.task, self.options, self._outside = task, options, outside
        self.latency, self.latency_reason = latency_in_samples(options, task.span.fs), None
        self.goal = tolerance_goal(task.span, options.tolerances)
        self.fitted, self.least_squares = functools.cache(self._fit), functools.cache(self._least_squares)
        self.plain_minimax = functools.cache(self._plain_minimax)
        self.searched_minimax = functools.cache(self._searched_minimax)
        self._most = most_latency(options, task.span.fs)
        self._is_fixed = False  # Whether the latency follows from the length.
        if self.latency is not None:
            return
        if task.correct == "gain":
            self.latency, self.latency_reason = 0.0, "a minimum-phase filter needs none"
        elif not task.is_absolute and task.span.is_audio and not options.seeks_lowest_latency:
            self._is_fixed, self.latency_reason = True, "set by the band and the length, so that all channels agree"
        elif not task.is_absolute and (task.phase_from or 0) >= task.span.high:
            self.latency, self.latency_reason = 0.0, "the phase is left as it is"
        elif not task.is_absolute:
            self.latency_reason = "the lowest whose error is near the best"
            if self._most < np.inf:
                self.latency_reason += ", within max_latency"
        else:
            assert options.size  # A reference comes with a latency or a length.
            self.latency = (options.size - 1) // 2
            self.latency_reason = "the middle tap, so that every channel has the same"
            if self.latency > self._most:
                self.latency, self.latency_reason = self._most // 1, "max_latency, so that every channel has the same"

    def searches_delay(self, numtaps: int) -> bool:
        return self._outside == "free" and self._latency_at(numtaps) is None and numtaps <= Tuning.short

    def _latency_at(self, numtaps: int) -> float | None:
        """Return None if it is to be searched for."""
        return min(audio_latency(self.task.span, numtaps), self._most // 1) if self._is_fixed else self.latency

    def _fit(self, numtaps: int) -> tuple[Correction, GridFit, float]:
        """A bass phase that is out of reach would tear holes in the gain, so it is given up, an octave at a time."""
        task, whole = self.task, self._fit_from(numtaps, None)
        is_ours = task.has_own_line and self.options.phase_offset is None
        is_bound = not (is_ours or task.added) or bool(self.options.tolerances)
        corners = task.span.high / 2.0 ** np.arange(10, -1, -1)
        corners = corners[corners > 1.2 * (task.phase_from or task.span.low)]
        if is_bound or not task.span.is_logarithmic or whole[1].gain_peak <= Tuning.gain_lost or not corners.size:
            return whole
        last = self._fit_from(numtaps, corners[-1])
        fits = itertools.chain([whole], (self._fit_from(numtaps, corner) for corner in corners[:-1]), [last])
        return next(one for one in fits if one[1].gain_peak <= 1.5 * last[1].gain_peak + Tuning.gain_lost)

    def _fit_from(self, numtaps: int, phase_from: float | None) -> tuple[Correction, GridFit, float]:
        """Return the ideal filter, its fit by least squares, and the phase offset that suits the tolerances."""
        correction, tolerances = Correction(self.task, numtaps, phase_from), self.options.tolerances
        problem, latency = _grid_problem(correction, numtaps, self._outside), self._latency_at(numtaps)
        if latency is not None:
            first = problem.solved(latency)
        elif (enough := max(Tuning.leads * correction.lead, Tuning.quick_taps)) < numtaps:
            shorter = _grid_problem(Correction(self.task, int(enough), phase_from), int(enough), self._outside)
            first = problem.solved(shorter.at_lowest_good_delay(self._most, is_exacting=bool(tolerances)).delay)
        else:
            first = problem.at_lowest_good_delay(self._most, is_exacting=bool(tolerances))
        is_free = latency is None and self.task.has_own_line and first.delay + 0.5 <= self._most
        fit = problem.constrained(first, tolerances_on(correction.bins, self.goal, tolerances), delay_is_free=is_free)
        return (
            correction,
            fit,
            fit.offset + (problem.mid_range_phase(fit) if tolerances and problem.offset_is_free else 0),
        )

    def _least_squares(self, numtaps: int) -> Equalizer:
        with subtask(f"{numtaps:,} taps"):
            correction, fit, offset = self.fitted(numtaps)
        delay = fit.delay + correction.flight
        spec = state(correction, delay=delay, offset=offset, tolerances=self.options.tolerances)
        return Equalizer(
            Fir(fit.taps, goal_of(spec), delay),
            "local" if fit.is_settled else "stopped",
            spec=spec,
            method="least-squares",
            latency=fit.delay,
            phase_from=correction.phase_from,
            objective=functools.partial(objective_of, correction.bins, fit.solves),
        )

    def _plain_minimax(self, numtaps: int) -> Equalizer:
        """Least squares goes first, to settle the phase offset, the latency and the response outside the band."""
        correction, fit, _ = self.fitted(numtaps)
        return self._minimax(correction, fit, fit.delay + correction.flight)

    def _searched_minimax(self, numtaps: int) -> Equalizer:
        (correction, fit, _), best = self.fitted(numtaps), self.plain_minimax(numtaps)
        if self.task.plants:
            return self._as_for_the_centre(best)
        if self.searches_delay(numtaps):  # That search is not exhaustive, so the plain design stays in the running.
            found = self._minimax(correction, fit, "auto")
            best = found if found.best.error <= best.best.error and found.latency <= self._most else best
        return self._with_best_offset(best, correction.offset + fit.offset) if self._offset_matters else best

    def _as_for_the_centre(self, plain: Equalizer) -> Equalizer:
        """The measurements' spread hides the best delay and offset, so those are searched for with their centre."""
        spread_sets_it = any(note.topic == "plant" for note in plain.notes)
        if not spread_sets_it and (self.searches_delay(plain.best.size) or self._offset_matters):
            centre = _Designs(replace(self.task, plants=None), self.options, self._outside).searched_minimax(
                plain.best.size
            )
            spec = replace(centre.spec, plant=None, plants=plain.spec.plants, delay=centre.best.delay)
            found = minimax_outcome(plain.best.size, spec).freezing(*self._frozen_in(spec))
            return min(plain, replace(centre, **vars(found), spec=spec), key=lambda one: one.best.error)
        return plain

    def _with_best_offset(self, first: Equalizer, natural: float) -> Equalizer:
        """Each offset gets the design that it would get if the user gave it."""

        @functools.cache
        def turned(offset: float) -> _Designs:
            designer = _Designs(replace(self.task, phase_offset=offset), self.options, self._outside)
            designer.latency = first.latency
            return designer

        trials = {natural: Trial(iter(()), lambda: first)}

        def error(offset: float) -> float:
            if offset not in trials:
                correction, fit, _ = turned(offset).fitted(first.best.size)
                trials[offset] = minimax_trial(
                    first.best.size, self._spec(correction, fit, fit.delay + correction.flight)
                )
            return trials[offset].cost_among(trials.values())

        def misfit(offset: float) -> float:
            correction = Correction(replace(self.task, phase_offset=offset), first.best.size, first.phase_from)
            return _grid_problem(correction, first.best.size, self._outside).solved(first.latency).rms

        offset = best_offset(error, [natural, *likely_offsets(misfit, natural)[:2]])
        best = (
            first
            if offset == natural
            else min(first, turned(offset).plain_minimax(first.best.size), key=lambda one: one.best.error)
        )
        return best.freezing("phase_offset")

    @property
    def _offset_matters(self) -> bool:
        """Complex taps can turn the phase as a whole; real ones cannot."""
        tolerances = self.options.tolerances
        return (
            self.task.offset_is_free and self.task.span.is_real and ("phase_tolerance" in tolerances or not tolerances)
        )

    def _frozen_in(self, spec: Spec) -> list[str]:
        """The choices that a proof does not cover. Bands between the first and the last hold the response outside."""
        frozen = {"phase_offset": self._offset_matters, "the response outside the band": len(spec.bands) > 2}
        return [name for name in frozen if frozen[name]]

    def _spec(self, correction: Correction, fit: GridFit, delay: float | str) -> Spec:
        outside = () if self._outside == "free" else near_outside(correction, fit.taps, fit.delay)
        delay = delay if isinstance(delay, str) else round(delay, 9)  # The delay at which a family designs.
        return state(correction, delay=delay, offset=fit.offset, tolerances=self.options.tolerances, more=outside)

    def _minimax(self, correction: Correction, fit: GridFit, delay: float | str) -> Equalizer:
        spec = self._spec(correction, fit, delay)
        found = minimax_outcome(len(fit.taps), spec).freezing(*self._frozen_in(spec))
        latency = self._latency_at(len(fit.taps))
        if latency is None:
            latency = float(found.best.delay - correction.flight)
        return Equalizer(**vars(found), spec=spec, method="minimax", latency=latency, phase_from=correction.phase_from)


class _EqualizerFamily(Family[Fir]):
    """One method at every length. Its delay is the latency, which each length's fit by least squares settles."""

    def __init__(self, designs: _Designs, method: str) -> None:
        super().__init__(designs.goal)
        self._designs, self._is_minimax = designs, method == "minimax"
        self._thorough = designs.searched_minimax if self._is_minimax else designs.least_squares

    def size_text(self, size: int) -> str:
        return f"{size:,} tap{'s' * (size > 1)}"

    def schedule(self) -> SizeSchedule:
        span, least = self._designs.task.span, int(np.ceil(self._designs.latency or 0)) + 1
        longest = max(Tuning.longest_minimax if self._is_minimax else Tuning.longest_searched, least)
        detail = min(span.high - span.low, span.low if span.is_logarithmic and span.low else np.inf)
        # Each length has its own spec, so the error does not always fall with the length.
        return SizeSchedule(doubling(max(least, 4), longest), least, hopeful=16 * span.fs / detail, look_below=4)

    def best_delay(self, size: int, quick: bool = False) -> float:
        return self._designs.least_squares(size).latency

    def quick_error(self, size: int) -> float:
        """The hard limits are often at theirs, and would hide the margin that the band has."""
        found = self._quick(size)
        return found.best.error if found.normalized_error <= 1 else found.normalized_error

    def run(self, size: int, delay: float) -> Outcome[Fir]:
        quick = self._quick(size)
        return self._thorough(size) if 1 < quick.normalized_error < Tuning.within_reach else quick

    def final(self, size: int, delay: float) -> Outcome[Fir]:
        """A trial that met the tolerances is not given up for a filter that misses them."""
        found = self._thorough(size)
        if self._designs.options.size or found.normalized_error <= 1:
            return found
        return trial if (trial := self.run(size, delay)).normalized_error <= 1 else found

    def _quick(self, size: int) -> Equalizer:
        found = self._designs.least_squares(size)
        return self._designs.plain_minimax(size) if self._is_minimax and found.normalized_error > 1 else found


def _grid_problem(correction: Correction, numtaps: int, outside: str) -> GridProblem:
    """State the ideal filter, with its weights and its bounds, for least squares."""
    task, bins, span = correction.task, correction.bins, correction.task.span
    density = np.ones(len(bins.f))
    if span.is_logarithmic:  # Octaves count alike, down to where the taps resolve them.
        density += span.high / 4 / np.maximum(bins.f, max(span.low / 2, span.fs / numtaps / 2))
    near, far = Tuning.outside_weights[outside]
    fading = np.where(bins.distance > 0, near * (far / near) ** bins.distance.clip(max=1), 1)
    fading[correction.is_rolling_off] = Tuning.roll_off_weight
    # Errors count as shares of the gain, but in a stop band only as shares of its limit.
    level = np.where(correction.is_stopped, Tuning.stop_band, correction.level)
    floor, ceiling = _level_bounds(correction, numtaps, outside)
    return GridProblem(
        grid=bins,
        numtaps=numtaps,
        desired=correction.at,
        band=bins.band,
        weight=density * fading * np.exp(-2 * level),
        share=density[bins.band] / density[bins.band].sum(),
        floor=floor,
        ceiling=ceiling,
        max_level=task.max_boost,
        max_norm=task.max_noise_gain or np.inf,
        offset_is_free=task.offset_is_free,
        lag=task.added.lag if task.added else 0.0,
        lead=correction.lead,
        has_quiet_ends=span.is_audio,
        negligible=Audio.inaudible_errors if span.is_audio else None,
    )


def _level_bounds(correction: Correction, numtaps: int, outside: str) -> tuple[Reals, Reals]:
    """Return the least and the most that the filter's level may be outside the band, in nepers."""
    level, bins, span = correction.level, correction.bins, correction.task.span
    floor, ceiling = np.full(len(level), -np.inf), np.full(len(level), np.inf)
    if outside != "free":
        floor[bins.distance > 0] = min(level[bins.band].min(), 0) - Tuning.sag
    if outside == "unity":
        far, f = bins.distance >= 0.98, bins.f
        if span.is_real:
            # Below a band edge that the taps cannot resolve, 0 dB would cost the bottom of the band.
            far = np.where(f < span.low, (f <= span.low / 2 + f[1]) & (span.low * numtaps >= span.fs), far)
        floor[far], ceiling[far] = -Tuning.unity_within, Tuning.unity_within
    floor[correction.is_rolling_off], ceiling[correction.is_rolling_off] = -np.inf, np.inf
    ceiling[correction.is_stopped] = Tuning.stop_band_limit - Tuning.stop_band_margin
    return floor, ceiling
