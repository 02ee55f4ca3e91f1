"""An FIR equaliser: the choice of method and length, and the design at one length."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from phasewright._dsp import MASKED
from phasewright._equalize.choices import Choices, choose_outside
from phasewright._equalize.correction import Correction, Task
from phasewright._equalize.fit import Draft, Fitter
from phasewright._equalize.options import Options, latency_in_samples, most_latency
from phasewright._equalize.span import Span
from phasewright._equalize.statement import Attempt, allowances, near_outside, objective_of, state
from phasewright._filters.family import Trial
from phasewright._filters.fir import minimax_outcome, minimax_trial
from phasewright._filters.fir.candidate import Fir
from phasewright._filters.outcome import Outcome
from phasewright._optim.search import SizeSchedule, best_offset, doubling, least_size, likely_offsets
from phasewright._spec import Spec, goal_of
from phasewright._util.errors import SpecError
from phasewright._util.progress import subtask

_LONGEST_MINIMAX = 512  # Past this, only on request: it is slow, and gains little.
_LONGEST_SEARCHED = 1 << 16  # It resolves 1 Hz in audio; a search past it would take minutes.
_SHORT = 48  # Up to this many taps, minimax searches for its own delay.
# Where a filter's lead is bounded, its far tail has no say in the latency, which so many leads, or taps, can choose.
_LEADS, _QUICK = 8, 1 << 14
_PERIODS = 2  # Of the band's low edge: the latency in audio. More leaves fewer taps for the gain's detail.
_GAIN_LOST = 0.12  # The most gain error, 1 dB, to accept for the sake of the phase.
_WITHIN_REACH = 3.0  # A better delay or phase offset will not make up for a larger miss.


def fir_equalizer(task: Task, options: Options, choices: Choices) -> Attempt:
    designer = _Designer(task, options, choose_outside(task, options, choices))
    method, reason = (options.method, None) if options.method else _method(task, options)
    if method == "minimax" and (lack := _lack(task, options)):
        raise SpecError(f'method = "minimax" minimises only what has a tolerance. {lack}, or use "least-squares".')
    best, size_reason = designer.at_best_length(method)
    if options.method is None and not best.met and (second := _second_method(method, task, options)):
        other, other_reason = designer.at_best_length(second)
        if other.met or (second == "least-squares" and other.normalized_error < best.normalized_error):
            best, size_reason, reason = other, other_reason, f"it comes nearer to the tolerances than {method}"
    was_searched = designer.searches_delay(best.size) and best.method == "minimax" and not task.units
    choices.note("latency", best.latency, "the one with the least error" if was_searched else designer.latency_reason)
    if options.tolerances or options.method or task.units:
        choices.note("method", best.method, reason)
    if options.size is None:
        choices.note("numtaps", best.size, size_reason)
    return best


def audio_latency(span: Span, numtaps: int) -> float:
    """Return a latency that no measurement has a say in, so that loudspeakers that are equalised apart stay in time."""
    slowest = min(span.lowest, span.high - span.low)
    return float(min(round(span.fs * max(_PERIODS / slowest, MASKED)), (numtaps - 1) // 2))


def _method(task: Task, options: Options) -> tuple[str, str]:
    if not (options.tolerances or task.units) or _lack(task, options):
        return "least-squares", "not all that is corrected has a tolerance"
    if task.span.is_audio:
        return "least-squares", "it leaves the ends of the taps quiet"
    if (options.size or 0) > _LONGEST_MINIMAX:
        return "least-squares", "minimax is slow at this length"
    return "minimax", "there are tolerances to meet" if options.tolerances else "the worst case counts"


def _second_method(first: str, task: Task, options: Options) -> str | None:
    """What else to try when the first method misses the tolerances."""
    if first == "minimax":
        return None if options.size else "least-squares"  # Its search goes on to far greater lengths.
    return "minimax" if 0 < (options.size or 0) <= _LONGEST_MINIMAX and not _lack(task, options) else None


def _lack(task: Task, options: Options) -> str:
    """What would let minimax do the whole task."""
    if not options.tolerances:
        return ""
    if "gain_tolerance" not in options.tolerances:
        return "Add gain_tolerance"
    if task.correct != "gain" and len(options.tolerances) == 1:
        return "Add phase_tolerance"
    return "Drop latency" if task.correct == "gain" and latency_in_samples(options, task.span.fs) else ""


class _Designer:
    def __init__(self, task: Task, options: Options, outside: str) -> None:
        self._task, self._options, self._outside = task, options, outside
        self._latency, self.latency_reason = latency_in_samples(options, task.span.fs), None
        self._fitted, self._squares = functools.cache(self._fit), functools.cache(self._least_squares)
        self._plain, self._searched = functools.cache(self._plain_minimax), functools.cache(self._searched_minimax)
        self._most = most_latency(options, task.span.fs)
        self._is_fixed = False  # Whether the latency follows from the length.
        if self._latency is not None:
            return
        if task.correct == "gain":
            self._latency, self.latency_reason = 0.0, "a minimum-phase filter needs none"
        elif not task.is_absolute and task.span.is_audio and not options.seeks_lowest_latency:
            self._is_fixed, self.latency_reason = True, "set by the band and the length, so that all channels agree"
        elif not task.is_absolute and (task.phase_from or 0) >= task.span.high:
            self._latency, self.latency_reason = 0.0, "the phase is left as it is"
        elif not task.is_absolute:
            self.latency_reason = "the lowest whose error is near the best" + ", within max_latency" * (
                self._most < np.inf
            )
        else:
            assert options.size  # A reference comes with a latency or a length.
            self._latency = (options.size - 1) // 2
            self.latency_reason = "the middle tap, so that every channel has the same"
            if self._latency > self._most:
                self._latency, self.latency_reason = self._most // 1, "max_latency, so that every channel has the same"

    def searches_delay(self, numtaps: int) -> bool:
        return self._outside == "free" and self._latency_at(numtaps) is None and numtaps <= _SHORT

    def _latency_at(self, numtaps: int) -> float | None:
        """Return None if it is to be searched for."""
        return min(audio_latency(self._task.span, numtaps), self._most // 1) if self._is_fixed else self._latency

    def at_best_length(self, method: str) -> tuple[Attempt, str]:
        """With the reason for that length."""
        design = self._searched if method == "minimax" else self._squares
        if self._options.size:
            return design(self._options.size), ""
        span, least = self._task.span, int(np.ceil(self._latency or 0)) + 1
        longest = max(_LONGEST_MINIMAX if method == "minimax" else _LONGEST_SEARCHED, least)
        detail = min(span.high - span.low, span.low if span.is_logarithmic and span.low else np.inf)
        # Each length has its own spec, so the error does not always fall with the length.
        schedule = SizeSchedule(doubling(max(least, 4), longest), least, hopeful=16 * span.fs / detail, look_below=4)

        def quick(numtaps: int) -> Attempt:
            return (
                self._plain(numtaps)
                if method == "minimax" and not self._squares(numtaps).met
                else self._squares(numtaps)
            )

        def enough(numtaps: int) -> Attempt:
            return design(numtaps) if 1 < quick(numtaps).normalized_error < _WITHIN_REACH else quick(numtaps)

        size, largest = least_size(lambda n: enough(n).normalized_error, schedule, lambda n: quick(n).normalized_error)
        found = design(size) if design(size).met or not enough(size).met else enough(size)
        missed = f"none up to {largest:,} meets the tolerances; more gain little"
        return found, "the fewest found to meet the tolerances" if found.met else missed

    def _fit(self, numtaps: int) -> tuple[Correction, Draft]:
        """A bass phase that is out of reach would tear holes in the gain, so it is given up, an octave at a time."""
        task, whole = self._task, self._fit_from(numtaps, None)
        is_ours = task.has_own_line and self._options.phase_offset is None
        is_bound = not (is_ours or task.added) or bool(self._options.tolerances)
        corners = task.span.high / 2.0 ** np.arange(10, -1, -1)
        corners = corners[corners > 1.2 * (task.phase_from or task.span.low)]
        if is_bound or not task.span.is_logarithmic or whole[1].gain_peak <= _GAIN_LOST or not corners.size:
            return whole
        last = self._fit_from(numtaps, corners[-1])
        fits = itertools.chain([whole], (self._fit_from(numtaps, corner) for corner in corners[:-1]), [last])
        return next(one for one in fits if one[1].gain_peak <= 1.5 * last[1].gain_peak + _GAIN_LOST)

    def _fit_from(self, numtaps: int, phase_from: float | None) -> tuple[Correction, Draft]:
        correction = Correction(self._task, numtaps, phase_from)
        fitter, allowed = Fitter(correction, numtaps, self._outside), allowances(correction, self._options.tolerances)
        if (latency := self._latency_at(numtaps)) is not None:
            return correction, fitter.finished(fitter.plain(latency), allowed, latency_is_free=False)
        most = min(self._most, correction.lead)
        is_exacting = bool(self._options.tolerances)
        if (enough := max(_LEADS * correction.lead, _QUICK)) < numtaps:
            shorter = Fitter(Correction(self._task, int(enough), phase_from), int(enough), self._outside)
            first = fitter.plain(shorter.at_lowest_good_latency(most, is_exacting=is_exacting).latency)
        else:
            first = fitter.at_lowest_good_latency(most, is_exacting=is_exacting)
        return correction, fitter.finished(first, allowed, latency_is_free=first.latency + 0.5 <= self._most)

    def _least_squares(self, numtaps: int) -> Attempt:
        with subtask(f"{numtaps:,} taps"):
            correction, fit = self._fitted(numtaps)
        delay, tolerances = fit.latency + correction.flight, self._options.tolerances
        offset = fit.offset + (_mid_range(correction, fit) if tolerances and self._task.offset_is_free else 0)
        spec = state(correction, delay=delay, offset=offset, tolerances=tolerances)
        found = Outcome(Fir(fit.taps, goal_of(spec), delay), "local" if fit.is_settled else "stopped")
        objective = functools.partial(objective_of, correction.bins, fit.solves)
        return Attempt(found, spec, "least-squares", fit.latency, correction.phase_from, objective)

    def _plain_minimax(self, numtaps: int) -> Attempt:
        """Least squares goes first, to settle the phase offset, the latency and the response outside the band."""
        correction, fit = self._fitted(numtaps)
        return self._minimax(correction, fit, fit.latency + correction.flight)

    def _searched_minimax(self, numtaps: int) -> Attempt:
        (correction, fit), best = self._fitted(numtaps), self._plain(numtaps)
        if self._task.units:
            return self._as_for_the_centre(best)
        if self.searches_delay(numtaps):  # That search is not exhaustive, so the plain design stays in the running.
            found = self._minimax(correction, fit, "auto")
            best = found if found.normalized_error <= best.normalized_error and found.latency <= self._most else best
        return self._with_best_offset(best, correction.offset + fit.offset) if self._offset_matters else best

    def _as_for_the_centre(self, plain: Attempt) -> Attempt:
        """The units' spread hides the best delay and offset, so those are searched for with their centre."""
        spread_sets_it = any(note.topic == "plant" for note in plain.outcome.notes)
        if not spread_sets_it and (self.searches_delay(plain.size) or self._offset_matters):
            centre = _Designer(replace(self._task, units=None), self._options, self._outside)._searched(plain.size)
            spec = replace(centre.spec, plant=None, plants=plain.spec.plants, delay=centre.outcome.best.delay)
            found = minimax_outcome(plain.size, spec).freezing(*self._frozen_in(spec))
            return min(plain, replace(centre, outcome=found, spec=spec), key=lambda attempt: attempt.normalized_error)
        return plain

    def _with_best_offset(self, first: Attempt, natural: float) -> Attempt:
        """Each offset gets the design that it would get if the user gave it."""

        @functools.cache
        def turned(offset: float) -> _Designer:
            designer = _Designer(replace(self._task, phase_offset=offset), self._options, self._outside)
            designer._latency = first.latency
            return designer

        trials = {natural: Trial(iter(()), lambda: first.outcome)}

        def error(offset: float) -> float:
            if offset not in trials:
                correction, fit = turned(offset)._fitted(first.size)
                trials[offset] = minimax_trial(first.size, self._spec(correction, fit, fit.latency + correction.flight))
            return trials[offset].cost_among(trials.values())

        def misfit(offset: float) -> float:
            correction = Correction(replace(self._task, phase_offset=offset), first.size, first.phase_from)
            return Fitter(correction, first.size, self._outside).plain(first.latency).rms

        offset = best_offset(error, [natural, *likely_offsets(misfit, natural)[:2]])
        best = first if offset == natural else min(first, turned(offset)._plain(first.size), key=lambda one: one.error)
        return replace(best, outcome=best.outcome.freezing("phase_offset"))

    @property
    def _offset_matters(self) -> bool:
        """Complex taps can turn the phase as a whole; real ones cannot."""
        tolerances = self._options.tolerances
        return (
            self._task.offset_is_free
            and self._task.span.is_real
            and ("phase_tolerance" in tolerances or not tolerances)
        )

    def _frozen_in(self, spec: Spec) -> list[str]:
        """The choices that a proof does not cover. Bands between the first and the last hold the response outside."""
        return ["phase_offset"] * self._offset_matters + ["the response outside the band"] * (len(spec.bands) > 2)

    def _spec(self, correction: Correction, fit: Draft, delay: float | str) -> Spec:
        outside = () if self._outside == "free" else near_outside(correction, fit.taps, fit.latency)
        delay = delay if isinstance(delay, str) else round(delay, 9)  # The delay at which a family designs.
        return state(correction, delay=delay, offset=fit.offset, tolerances=self._options.tolerances, more=outside)

    def _minimax(self, correction: Correction, fit: Draft, delay: float | str) -> Attempt:
        spec = self._spec(correction, fit, delay)
        found = minimax_outcome(len(fit.taps), spec).freezing(*self._frozen_in(spec))
        latency = self._latency_at(len(fit.taps))
        if latency is None:
            latency = float(found.best.delay - correction.flight)
        return Attempt(found, spec, "minimax", latency, correction.phase_from)


def _mid_range(correction: Correction, fit: Draft) -> float:
    """The further offset that centres the phase error between its extremes, as a tolerance sees it."""
    bins = correction.bins
    ratio = bins.response(fit.taps)[bins.band] / correction.at(fit.latency)[bins.band]
    phase = np.angle(ratio * np.exp(-1j * fit.offset))
    return float(phase.max() + phase.min()) / 2
