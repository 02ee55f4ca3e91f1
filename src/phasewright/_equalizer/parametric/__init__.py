"""A parametric equaliser: peaks and shelves, as frequency, Q and gain."""

import functools

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import SpecError
from phasewright._equalizer.attempt import Attempt
from phasewright._equalizer.choices import Choices, where_followed
from phasewright._equalizer.correction import HEADROOM, Task
from phasewright._equalizer.options import MAX_BIQUADS, Options
from phasewright._equalizer.parametric.candidate import Biquads, Judge
from phasewright._equalizer.parametric.explain import explain
from phasewright._equalizer.parametric.fit import Brief, Fit
from phasewright._equalizer.parametric.growth import chooser
from phasewright._equalizer.parametric.model import EMPTY, BiquadChain
from phasewright._equalizer.parametric.passes import pass_sections
from phasewright._equalizer.parametric.rounding import rounded
from phasewright._equalizer.span import NEPER
from phasewright._methods.outcome import Outcome
from phasewright._record import Parametric
from phasewright._search import Ladder, least_size

_MAX_Q = 6.0
_COARSE, _FINE = 3, 8  # Cells across the sharpest peak: to choose the sections, and to finish them.
_POLISH = 40, 3e-4  # Steps and tolerance.
_LADDER = Ladder((2, 4, 7, 10, 14, 20, MAX_BIQUADS), look_below=2, hopeful=10)
_ROUNDS = 12  # Of moving weight to where a tolerance is missed.


def parametric_equalizer(task: Task, options: Options, choices: Choices) -> Attempt:
    brief, judge = _brief(task, options, choices), Judge(task, options.tolerances)
    choose, fine = chooser(Fit.of(brief, _COARSE)), Fit.of(brief, _FINE)
    passes = len(brief.passes.filters)

    def finished(chain: BiquadChain) -> Biquads:
        chain = fine.refit(chain, *_POLISH)
        candidate = judge.candidate(rounded(chain, fine, options.max_boost), fine)
        if candidate.use > 1:
            chain, leaning = _levelled(chain, fine, judge)
            candidate = min(
                candidate, judge.candidate(rounded(chain, leaning, options.max_boost), fine), key=lambda one: one.use
            )
        return candidate

    @functools.cache
    def at(count: int) -> Biquads:
        return finished(choose(count - passes) if count > passes else EMPTY)

    count = options.size or max(least_size(lambda count: at(count).use, _LADDER)[0], passes)
    best = at(count)
    nearest = "the fewest found to meet the tolerance" if best.use <= 1 else "the nearest"
    if not options.frequencies:
        choices.note("biquads", count, None if options.size else nearest)
    if fine.level_is_free and not task.is_absolute:
        choices.note("level_db", 0.0, "the median across the band, which the overall gain restores")
    details = best.settings.as_details()
    outcome = Outcome(best, "local", details=details, notes=tuple(explain(best, brief, count, options, task)))
    return Attempt(outcome, best.spec, "least-squares", 0.0, objective=lambda: {"of": "decibels"})


def _brief(task: Task, options: Options, choices: Choices) -> Brief:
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
    return Brief(task.span, wanted, ceiling, max_q, outside, is_room, task.is_absolute, passes, *offered)


def _levelled(chain: BiquadChain, fit: Fit, judge: Judge) -> tuple[BiquadChain, Fit]:
    """Lawson's iteration: the chain with the least peak use of the tolerance, and the weights that lead to it."""
    allowed = judge.allowed(fit.frequencies)[1]
    fit, found = fit.reweighted(1 / allowed), []
    for _ in range(_ROUNDS):
        chain = fit.refit(chain, 10, 1e-3)
        used = np.abs(fit.misses(chain)) / allowed + 1e-9
        found.append((float(used.max()), chain, fit))
        fit = fit.reweighted((0.2 + used / used.max()) ** 0.35)  # Lawson's own 0.5 lets sections wander off.
    return min(found, key=lambda one: one[0])[1:]
