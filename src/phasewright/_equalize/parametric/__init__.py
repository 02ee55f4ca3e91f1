"""A parametric equaliser: peaks and shelves, as frequency, Q and gain."""

import functools
from collections.abc import Iterator

import numpy as np

from phasewright._equalize.choices import Choices, where_followed
from phasewright._equalize.correction import HEADROOM, Task
from phasewright._equalize.options import MAX_BIQUADS, Options
from phasewright._equalize.parametric.fit import EMPTY, BiquadChain, Fit, FitSpec
from phasewright._equalize.parametric.growth import chooser
from phasewright._equalize.parametric.rounding import Biquads, Judge, pass_sections, rounded
from phasewright._equalize.span import NEPER
from phasewright._equalize.statement import Attempt
from phasewright._filters.outcome import Outcome
from phasewright._optim.search import SizeSchedule, least_size
from phasewright._result import Parametric
from phasewright._util.arrays import Reals
from phasewright._util.errors import Note, SpecError

# What limits a parametric equaliser.

_NOTABLE = 0.5  # dB
_POOR = 2.0  # dB r.m.s.
_GROSS = 12.0  # dB, at any one frequency.
_IDLE = 0.7  # A filter that leaves this share of the error does little of its job.
_TILTED = {"unity": 1.0, "loose": 3.0, "free": 3.0}  # dB, an octave or more from the band.
_AUDIBLE = 20.0, 20000.0


def explain(candidate: Biquads, fit_spec: FitSpec, count: int, options: Options, task: Task) -> Iterator[Note]:
    filters, span = candidate.settings.filters, fit_spec.span
    f = span.even_points(2048)
    wanted = fit_spec.wanted(f)
    misses = _fitted_levels(candidate, fit_spec, f) - candidate.shift - wanted
    rms, worst = float(np.sqrt(np.mean(misses**2))), int(np.abs(misses).argmax())
    if len(filters) < count and options.size:
        yield Note("size", f"{len(filters)} of the {count} biquads are used: another would gain too little.")
    if abs(misses[worst]) > _NOTABLE or candidate.normalized_error > 1:
        helps = {
            "use more biquads": len(filters) == count < MAX_BIQUADS and options.size and not fit_spec.frequencies,
            "raise max_q": not fit_spec.q and any(one.gain_db and one.q > 0.98 * fit_spec.max_q for one in filters),
            "raise max_cut": _fitted_levels(candidate, fit_spec, f).min() < _NOTABLE - fit_spec.max_cut,
        }
        remedy = ", ".join([*(name for name in helps if helps[name]), "smooth more or narrow the band."])
        is_poor = rms > min(_POOR, max(_IDLE * float(wanted.std()), _NOTABLE / 2)) or abs(misses[worst]) > _GROSS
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
    yield from _tilt(candidate, fit_spec, float(np.median(wanted)) if fit_spec.is_absolute else candidate.shift)


def _fitted_levels(candidate: Biquads, fit_spec: FitSpec, f: Reals) -> Reals:
    """Return the gain of the peaks and shelves in decibels. The overall gain counts only with a reference."""
    settings = candidate.settings
    filters = tuple(one for one in settings.filters if one.has_gain)
    return Parametric(filters, settings.gain_db if fit_spec.is_absolute else 0.0).levels(f, fit_spec.span.fs)


def _tilt(candidate: Biquads, fit_spec: FitSpec, level: float) -> Iterator[Note]:
    """A shelf goes on beyond the band, and changes the balance of what was not to be corrected."""
    span, is_unity = fit_spec.span, fit_spec.outside == "unity"
    f = np.geomspace(_AUDIBLE[0], min(_AUDIBLE[1], span.fs / 2), 200)
    is_passed = fit_spec.passes.levels(f, span.fs) > -_TILTED["loose"]
    f = f[((f < span.low / 2) | (2 * span.high < f)) & is_passed]
    if not span.is_audio or not f.size:
        return
    off = _fitted_levels(candidate, fit_spec, f) - (0 if is_unity else level)
    if abs(off[worst := np.abs(off).argmax()]) > _TILTED[fit_spec.outside]:
        yield Note(
            "gain",
            f"Outside the band, at {span.text(float(f'{f[worst]:.2g}'))}, the gain is {off[worst]:+.1f} dB"
            f"{'' if is_unity else ' against the level of the band'}.",
            "Use more biquads, or widen the band." if is_unity else 'To hold it, set outside = "unity".',
            is_unity,
        )


# A parametric equaliser: peaks and shelves, as frequency, Q and gain.

_MAX_Q = 6.0
_COARSE, _FINE = 3, 8  # Cells across the sharpest peak: to choose the sections, and to finish them.
_POLISH = 40, 3e-4  # Steps and tolerance.
_LADDER = SizeSchedule((2, 4, 7, 10, 14, 20, MAX_BIQUADS), look_below=2, hopeful=10)
_ROUNDS = 12  # Of moving weight to where a tolerance is missed.


def parametric_equalizer(task: Task, options: Options, choices: Choices) -> Attempt:
    fit_spec, judge = _fit_spec(task, options, choices), Judge(task, options.tolerances)
    choose, fine = chooser(Fit.of(fit_spec, _COARSE)), Fit.of(fit_spec, _FINE)
    passes = len(fit_spec.passes.filters)

    def finished(chain: BiquadChain) -> Biquads:
        chain = fine.refit(chain, *_POLISH)
        candidate = judge.candidate(rounded(chain, fine, options.max_boost), fine)
        if candidate.normalized_error > 1:
            chain, leaning = _levelled(chain, fine, judge)
            candidate = min(
                candidate,
                judge.candidate(rounded(chain, leaning, options.max_boost), fine),
                key=lambda one: one.normalized_error,
            )
        return candidate

    @functools.cache
    def at(count: int) -> Biquads:
        return finished(choose(count - passes) if count > passes else EMPTY)

    count = options.size or max(least_size(lambda count: at(count).normalized_error, _LADDER)[0], passes)
    best = at(count)
    nearest = "the fewest found to meet the tolerance" if best.normalized_error <= 1 else "the nearest"
    if not options.frequencies:
        choices.note("biquads", count, None if options.size else nearest)
    if fine.level_is_free and not task.is_absolute:
        choices.note("level_db", 0.0, "the median across the band, which the overall gain restores")
    details = best.settings.as_details()
    outcome = Outcome(best, "local", details=details, notes=tuple(explain(best, fit_spec, count, options, task)))
    return Attempt(outcome, best.spec, "least-squares", 0.0, objective=lambda: {"of": "decibels"})


def _fit_spec(task: Task, options: Options, choices: Choices) -> FitSpec:
    ceiling = max(options.max_boost - NEPER * HEADROOM, 0.0)
    passes = Parametric(() if options.has_only_peaks else pass_sections(task, options.size or MAX_BIQUADS))
    if max(options.frequencies, default=0) >= task.span.fs / 2:
        highest, limit = task.span.text(options.frequencies[-1]), task.span.text(task.span.fs / 2)
        raise SpecError(f"frequencies holds {highest}, but a peak must lie below fs/2 = {limit}. Leave it out.")

    def wanted(f: Reals) -> Reals:
        return np.minimum(NEPER * task.needed_level(f) - passes.levels(f, task.span.fs), ceiling)

    max_q, outside = options.q or options.max_q or _MAX_Q, options.outside or "loose"
    if not options.q:
        why = "a sharper peak seldom holds from one measurement to the next"
        choices.note("max_q", max_q, None if options.max_q else why)
    reason = where_followed(task) if passes.filters else "holding it there would take biquads"
    choices.note("outside", outside, None if options.outside else reason)
    # Without a phase, only the roughness of the gain tells a room, and that is what sets the smoothing.
    is_room = choices.is_room or bool(choices.values["smoothing"] and "smoothing" in choices.reasons)
    offered = options.frequencies, options.q, options.has_only_peaks, options.max_cut
    return FitSpec(task.span, wanted, ceiling, max_q, outside, is_room, task.is_absolute, passes, *offered)


def _levelled(chain: BiquadChain, fit: Fit, judge: Judge) -> tuple[BiquadChain, Fit]:
    """Lawson's iteration: the chain with the least peak use of the tolerance, and the weights that lead to it."""
    allowed = judge.allowed(fit.frequencies)[1]
    fit, found = fit.reweighted(1 / allowed), []
    for _ in range(_ROUNDS):
        chain = fit.refit(chain, 10, 1e-3)
        normalized = np.abs(fit.misses(chain)) / allowed + 1e-9
        found.append((float(normalized.max()), chain, fit))
        fit = fit.reweighted(
            (0.2 + normalized / normalized.max()) ** 0.35
        )  # Lawson's own 0.5 lets sections wander off.
    return min(found, key=lambda one: one[0])[1:]
