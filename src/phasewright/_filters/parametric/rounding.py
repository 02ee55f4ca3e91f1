"""From a fitted chain to the sections that a device runs: rounded, within their limits, and with passes."""

import math
from dataclasses import replace

import numpy as np

from phasewright._dsp import Cascade
from phasewright._filters.parametric.fit import GAIN, PLACE, BiquadChain, Fit, Tuning, frequency_of
from phasewright._result import SHAPES, Biquad, Parametric, gain_peaks
from phasewright._util.arrays import Reals
from phasewright._util.units import decibels

# From a fitted chain to the numbers that are typed into a device.

ROUND_OFF = 1e-5  # dB. A low peak's gain at DC is 0 dB only to about this, in doubles.
_AXIS = [(0.0, math.pi)]
_GAIN_STEP, _Q_STEP = 0.1, 0.01


def rounded(chain: BiquadChain, fit: Fit, max_boost: float) -> Parametric:
    """Gains have the coarsest steps, so they go first, the largest before the rest. What is still free makes up."""
    fit_spec, held = fit.fit_spec, np.zeros(chain.settings.shape, bool)
    for group in np.array_split(np.argsort(-np.abs(chain.settings[:, GAIN])), 3):
        chain = chain._replace(settings=chain.settings.copy())
        chain.settings[group, GAIN], held[group, GAIN] = chain.settings[group, GAIN].round(1), True
        chain = fit.refit(chain, *Tuning.after_rounding, held) if group.size else chain
    fs, most_q = fit_spec.fs, math.floor(fit_spec.max_q / _Q_STEP + 1e-9) * _Q_STEP
    frequencies = fit_spec.frequencies or [
        typed_frequency(float(f), fs) for f in frequency_of(chain.settings[:, PLACE], fs)
    ]
    filters = [
        Biquad(SHAPES[shape], f, fit_spec.q or round(min(math.exp(log_q), most_q), 2), round(float(gain), 1))
        for shape, f, (_, log_q, gain) in zip(chain.shapes, frequencies, chain.settings, strict=True)
    ]
    filters.sort(key=lambda one: one.frequency)
    level = min(round(chain.level, 2), math.floor(100 * max_boost) / 100) if fit_spec.is_absolute else 0.0
    settings = held_between(Parametric(tuple(filters), level + 0.0), fs, fit_spec.max_cut, max_boost)
    if not fit_spec.frequencies:
        return settings
    # A slider that stays at 0 dB is listed too.
    moved = {one.frequency: one for one in settings.filters}
    return settings._replace(filters=tuple(moved.get(one.frequency, replace(one, gain_db=0.0)) for one in filters))


def with_preamp(settings: Parametric, fs: float) -> Parametric:
    """Set the preamp to the overall gain, or as far under that as keeps the peak gain at 0 dB."""
    boost = decibels(gain_peaks(Cascade.of_sections(Parametric(settings.filters).sections(fs)), _AXIS).highest)
    return settings._replace(preamp_db=min(settings.gain_db, -math.ceil(10 * (boost - ROUND_OFF)) / 10 + 0.0))


def typed_frequency(f: float, fs: float) -> float:
    """Whole hertz from 1 kHz, tenths from 10 Hz, and three digits below that; more if it would reach fs/2."""
    digits = 0 if f >= 1000 else max(1, 2 - math.floor(math.log10(f)))
    while abs(round(f, digits) - f) > (fs / 2 - f) / 20:
        digits += 1
    return round(f, digits)


def held_between(settings: Parametric, fs: float, max_cut: float, max_boost: float) -> Parametric:
    """Keep both limits. A section with its gain negated is its inverse, whose boosts are the cuts."""

    def inverse(filters: tuple[Biquad, ...]) -> tuple[Biquad, ...]:
        return tuple(replace(one, gain_db=-one.gain_db) for one in filters)

    while True:
        settings = _held_under(settings, fs, max_boost)
        if max_cut == math.inf:
            return settings
        filters = inverse(_held_under(Parametric(inverse(settings.filters)), fs, max_cut).filters)
        if filters == settings.filters:
            return settings
        settings = settings._replace(filters=filters)


def _held_under(settings: Parametric, fs: float, max_boost: float) -> Parametric:
    """The fit sees only a grid, and rounding adds a little: so step down what is loudest at the true peak."""
    while True:
        settings = settings._replace(filters=tuple(one for one in settings.filters if one.gain_db))
        peaks = gain_peaks(Cascade.of_sections(settings.sections(fs)), _AXIS)
        if decibels(peaks.highest) <= max_boost + ROUND_OFF:
            return settings
        where = np.array([peaks.where * fs / (2 * np.pi)])
        index = int(np.argmax([Parametric((one,)).levels(where, fs) for one in settings.filters]))
        one, filters = settings.filters[index], list(settings.filters)
        if one.gain_db < 0 and one.q > Tuning.monotone_q:  # A shelf that cuts, and overshoots.
            filters[index] = replace(one, q=round(one.q - _Q_STEP, 2))
        else:
            filters[index] = replace(one, gain_db=round(one.gain_db - math.copysign(_GAIN_STEP, one.gain_db), 1))
        settings = settings._replace(filters=tuple(filters))


# High-pass and low-pass sections, for a target that falls away further than peaks and shelves can follow.

_BUTTERWORTH_Q = 0.7  # Just under 1/√2, so that no section peaks. Two in series are a Linkwitz-Riley filter.


def nearest_passes(f: Reals, level: Reals, floor: float, most: int, fs: float) -> list[Biquad]:
    """Return equal sections that fit `level` down to `floor`, in nepers at `f`, which runs out of the pass band."""
    is_high_pass = f[-1] < f[0]
    warped = np.log(np.tan(np.pi * f / fs)) * (-1 if is_high_pass else 1)
    one = -np.logaddexp(0, 4 * (warped - warped[:, None])) / 2  # A row for each corner.
    gains = np.arange(1, most + 1)[:, None, None] * one
    costs = np.mean((gains.clip(floor) - level.clip(floor)) ** 2, axis=2)
    more, corner = np.unravel_index(costs.argmin(), costs.shape)
    frequency = typed_frequency(float(f[corner]), fs)
    section = Biquad("high-pass" if is_high_pass else "low-pass", frequency, _BUTTERWORTH_Q, 0.0)
    return [section] * int(1 + more)
