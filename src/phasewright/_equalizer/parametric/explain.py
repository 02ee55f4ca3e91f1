"""What limits a parametric equaliser."""

from collections.abc import Iterator

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.notes import Note
from phasewright._equalizer.correction import Task
from phasewright._equalizer.options import MAX_BIQUADS, Options
from phasewright._equalizer.parametric.candidate import Biquads
from phasewright._equalizer.parametric.fit import Brief
from phasewright._equalizer.parametric.passes import pass_sections
from phasewright._record import Parametric

_NOTABLE = 0.5  # dB
_POOR = 2.0  # dB r.m.s.
_GROSS = 12.0  # dB, at any one frequency.
_IDLE = 0.7  # A filter that leaves this share of the error does little of its job.
_TILTED = {"unity": 1.0, "loose": 3.0, "free": 3.0}  # dB, an octave or more from the band.
_AUDIBLE = 20.0, 20000.0


def explain(candidate: Biquads, brief: Brief, count: int, options: Options, task: Task) -> Iterator[Note]:
    filters, span = candidate.settings.filters, brief.span
    f = span.even_points(2048)
    wanted = brief.wanted(f)
    misses = _fitted_levels(candidate, brief, f) - candidate.shift - wanted
    rms, worst = float(np.sqrt(np.mean(misses**2))), int(np.abs(misses).argmax())
    if len(filters) < count and options.size:
        yield Note("size", f"{len(filters)} of the {count} biquads are used: another would gain too little.")
    if abs(misses[worst]) > _NOTABLE or candidate.use > 1:
        helps = {
            "use more biquads": len(filters) == count < MAX_BIQUADS and options.size and not brief.frequencies,
            "raise max_q": not brief.q and any(one.gain_db and one.q > 0.98 * brief.max_q for one in filters),
            "raise max_cut": _fitted_levels(candidate, brief, f).min() < _NOTABLE - brief.max_cut,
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
    if brief.has_only_peaks and (needed := pass_sections(task, MAX_BIQUADS)):
        fault = f"The target falls away past the band, which peaks cannot follow: this filter is no {needed[0].type}."
        yield Note("gain", fault, "Set one in the player.", is_warning=True)
    yield from _tilt(candidate, brief, float(np.median(wanted)) if brief.is_absolute else candidate.shift)


def _fitted_levels(candidate: Biquads, brief: Brief, f: Reals) -> Reals:
    """Return the gain of the peaks and shelves in decibels. The overall gain counts only with a reference."""
    settings = candidate.settings
    filters = tuple(one for one in settings.filters if one.has_gain)
    return Parametric(filters, settings.gain_db if brief.is_absolute else 0.0).levels(f, brief.span.fs)


def _tilt(candidate: Biquads, brief: Brief, level: float) -> Iterator[Note]:
    """A shelf goes on beyond the band, and changes the balance of what was not to be corrected."""
    span, is_unity = brief.span, brief.outside == "unity"
    f = np.geomspace(_AUDIBLE[0], min(_AUDIBLE[1], span.fs / 2), 200)
    is_passed = brief.passes.levels(f, span.fs) > -_TILTED["loose"]
    f = f[((f < span.low / 2) | (2 * span.high < f)) & is_passed]
    if not span.is_audio or not f.size:
        return
    off = _fitted_levels(candidate, brief, f) - (0 if is_unity else level)
    if abs(off[worst := np.abs(off).argmax()]) > _TILTED[brief.outside]:
        yield Note(
            "gain",
            f"Outside the band, at {span.text(float(f'{f[worst]:.2g}'))}, the gain is {off[worst]:+.1f} dB"
            f"{'' if is_unity else ' against the level of the band'}.",
            "Use more biquads, or widen the band." if is_unity else 'To hold it, set outside = "unity".',
            is_unity,
        )
