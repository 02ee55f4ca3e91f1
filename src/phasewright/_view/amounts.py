"""Errors and tolerances in the units that people read them in."""

import math

import numpy as np

from phasewright._analysis import Check
from phasewright._base.arrays import Reals
from phasewright._base.units import decibels, is_rate, levels, time_text


def worst_frequency(check: Check) -> float:
    """Where the band uses most of its tolerance, in the unit in which that is written."""
    target, band = check.target, check.deviation
    if check.kind != "gain_tolerance" or target.curves[check.kind].unit != "dB":
        return check.used.where

    def share(w: Reals) -> Reals:
        gain = target.gain(w)
        return np.abs(levels(band.response(w) / gain)) / np.log1p(target.tolerance(check.kind, w)[1] / gain)

    return band.peaks(share).where


def allowed_and_reached(check: Check, gain_in_decibels: bool = False) -> list[str]:
    target, kind, w = check.target, check.kind, np.array([worst_frequency(check)])
    amounts = float(target.tolerance(kind, w)[1][0]), abs(float(check.deviation.of(kind, w)[0]))
    if kind == "gain_tolerance" and (gain_in_decibels or target.curves[kind].unit == "dB"):
        wanted = float(target.gain(w)[0])
        gains = wanted + amounts[0], abs(check.deviation.response(w)[0])
        return [f"±{abs(decibels(gain / wanted)):.4g} dB" for gain in gains]
    if kind == "phase_tolerance":
        return [f"±{math.degrees(value):.4g} deg ({value:.4g} rad)" for value in amounts]
    if kind == "delay_tolerance":
        return [f"±{delay_amount(value, target.axis.fs)}" for value in amounts]
    if kind == "gain_tolerance" and not target.is_stop:
        return [f"±{value:.4g}" for value in amounts]
    return [f"{value:.4g} ({decibels(value):.1f} dB)" if value else "0" for value in amounts]


def delay_amount(samples: float, fs: float, digits: int = 4) -> str:
    return f"{samples:.{digits}g} samples" + f" ({time_text(samples / fs, digits)})" * bool(samples and is_rate(fs))


def figure_text(value: float, unit: str) -> str:
    """Three digits, or two below 1, and never an exponent."""
    digits = 0 if value < 1e-6 else max((2 if value >= 1 else 1) - math.floor(math.log10(value)), 0)
    return f"{value:.{digits}f} {unit}"
