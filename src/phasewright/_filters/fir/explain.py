"""What limits a design, in plain words."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from phasewright._filters.fir.candidate import Fir
from phasewright._filters.fir.family import FirFamily, central_delay, misfit_by_delay, natural_fraction, plainest_delay
from phasewright._filters.fir.mesh import Tuning
from phasewright._filters.fir.minimum_phase import is_gain_only
from phasewright._filters.fir.rows import is_convex
from phasewright._filters.outcome import Candidate, Outcome
from phasewright._result import Peaks, gain_outside, scored_kinds
from phasewright._spec import Target
from phasewright._util.arrays import Reals
from phasewright._util.errors import Note
from phasewright._util.units import decibels


def explain(found: Outcome[Fir], family: FirFamily) -> list[Note]:
    best = found.best
    if best.goal.masks and not best.taps.any():
        return [
            Note("bands", "No filter at all does best.", "Add a pass band, or a mask with a value.", is_warning=True)
        ]
    notes = [*wild_gain(best)]
    if found.status == "round-off":
        spare = Note("size", "The error is at the level of round-off: fewer taps would probably do.")
        return notes or [spare] * (len(best.taps) > 1)
    notes += causes(best)
    if isinstance(best.goal.delay, float) and best.error and not is_gain_only(best.goal):
        notes += _better_delay(best, family)
    notes += binding_cap(best, best.cap_ratio)
    notes += _cheaper_if_symmetric(best, family)
    if found.status == "stopped":
        finding = (
            "The optimum was not reached, or not proved. Round-off is the usual cause: an error far "
            "below the weights, or weights that differ by many orders of magnitude. "
            "With no gain cap, wide gaps between bands do the same."
        )
        notes.append(Note("proof", finding, is_warning=True))
    return notes


def causes(best: Candidate) -> list[Note]:
    """What in the spec itself forces much of the error, on any filter."""
    return [
        *itertools.islice(_early_masks(best), 1),
        *itertools.islice(_conflicts(best), 3),
        *_unreal_targets(best),
        *itertools.islice(_plant_nulls(best), 3),
    ]


def binding_cap(best: Candidate, normalized_error: Peaks) -> Iterator[Note]:
    goal = best.goal
    if goal.peaking_limit:
        edges = [edge for ends in goal.capped for edge in ends if goal.lowest < edge < math.pi]
        w = np.setdiff1d(normalized_error.above(0.998), edges)  # At a pass band's edge it is near the limit anyway.
        if (w := w[goal.gain_cap.ceiling(w) < goal.cap]).size:
            finding = (
                f"The limit on peaking binds: at {goal.axis.text(w[0])} the gain reaches the highest that the pass "
                f"bands allow, {decibels(goal.peaking_limit):+.3g} dB."
            )
            yield Note("gain", finding, "Setting max_gain lifts it, for less error, delay or size.")
        own = gain_outside(best.coefficients.system, goal)
        normalized_error = Peaks(own.w, own.values / goal.cap)
    if normalized_error.highest > 0.99:
        which = "max_gain" if best.goal.stated_cap else "the default max_gain"
        finding = (
            f"The gain cap binds: outside the pass bands the gain reaches {which}, {decibels(best.goal.cap):+.3g} dB, "
            f"at {best.goal.axis.text(normalized_error.where)}."
        )
        yield Note("gain", finding, "Raise max_gain, or set it to inf, for a lower error.")


def wild_gain(best: Candidate) -> Iterator[Note]:
    goal = best.goal
    if not np.isfinite(goal.cap):
        peaks = gain_outside(best.coefficients.system, goal)
        if peaks.highest > 10 * goal.asked_gain:
            yield Note(
                "gain",
                f"With no cap, the gain outside the pass bands reaches {decibels(peaks.highest):+.3g} dB, at "
                f"{goal.axis.text(peaks.where)}.",
                "Narrow the gaps between bands, or use minimax with a max_gain."
                if goal.pass_bands
                else "Set max_gain.",
            )


def _early_masks(best: Candidate) -> Iterator[Note]:
    """A mask that wants an output before the plant has given any."""
    for check in (check for check in best.score.masks if check.normalized.highest and not check.target.hard):
        worst, arrival = check.weighted.values.argmax(), check.target.arrival
        is_silent = abs(check.output[worst]) < Tuning.dominant * abs(check.asked.value[worst])
        if is_silent and check.asked.n[worst] < arrival and check.weighted.highest > Tuning.dominant * best.error:
            finding = (
                f"Mask {check.target.number} wants an output at sample {check.asked.n[worst]:,}, but the plant's "
                f"response arrives at about sample {arrival:,}. In a measurement, time counts from the first sample."
            )
            yield Note("delay", finding, 'Raise the delay, or use "lowest".')


def _room(band: Target, w: Reals) -> Reals:
    """How far the band lets filter times plant stray, for each unit of error."""
    by_gain = "gain_tolerance" in band.stated and "tolerance" not in band.stated
    return band.tolerance("gain_tolerance" if by_gain else "tolerance", w)[1] / np.maximum(band.weight(w), 1e-100)


def _conflicts(best: Candidate) -> Iterator[Note]:
    """Bands that share a frequency and want different things there."""
    for pair in itertools.combinations(best.goal.bands, 2):
        low, high = max(band.low for band in pair), min(band.high for band in pair)
        if low > high or all(band.hard for band in pair) or not all(map(scored_kinds, pair)):
            continue
        w = np.linspace(low, high, 33 if low < high else 1)
        plants = [band.plant.response(w) + 1e-100 for band in pair]
        wanted = [band.response(w, best.delay) / plant for band, plant in zip(pair, plants, strict=True)]
        gain_step = np.abs(np.abs(wanted[0]) - np.abs(wanted[1]))
        step = np.abs(wanted[0] - wanted[1]) if all(band.fixes_phase for band in pair) else gain_step
        rooms = [(band.hard, _room(band, w) / np.abs(plant)) for band, plant in zip(pair, plants, strict=True)]
        forced = (step - sum(room for hard, room in rooms if hard)) / sum(room for hard, room in rooms if not hard)
        if forced[at := forced.argmax()] > Tuning.dominant * best.error:
            yield Note(
                "bands",
                f"Bands {pair[0].number} and {pair[1].number} {'touch' if low == high else 'overlap'} at "
                f"{best.goal.axis.text(w[at])} but conflict there: they want different "
                f"{'gains' if gain_step[at] > step[at] / 2 else 'phases'}. That alone forces an error of "
                f"{forced[at]:.4g}, whatever the size.",
                "Leave a transition gap between them.",
            )


def _unreal_targets(best: Candidate) -> Iterator[Note]:
    for band in [band for band in best.goal.bands if not band.is_stop and best.goal.real_taps]:
        for edge in (
            {band.low, band.high} & {0.0, math.pi} if band.fixes_phase and not (band.hard or band.has_rms) else ()
        ):
            w = np.array([edge])
            wanted = band.response(w, best.delay) * np.exp(-1j * np.angle(band.plant.response(w)))
            if "phase_tolerance" in band.stated:
                forced = (
                    np.arcsin(abs(np.sin(np.angle(wanted)))) * band.weight(w) / band.tolerance("phase_tolerance", w)[1]
                )
            else:
                forced = abs(wanted.imag) / _room(band, w)
            if forced[0] > Tuning.dominant * best.error:
                remedy = "Start the band above 0"
                if edge and (fraction := natural_fraction(best.goal)) is not None:
                    remedy = f"End the band below it, or set delay = {round(best.delay - fraction) + fraction:.9g}"
                yield Note(
                    "phase",
                    f"Band {band.number} reaches {'fs/2' if edge else 'DC'}, where real taps give a real response, "
                    f"but the wanted phase there is {math.degrees(np.angle(wanted[0])):.3g} deg. That alone forces an "
                    f"error of {forced[0]:.4g}.",
                    f"{remedy}.",
                )


def _plant_nulls(best: Candidate) -> Iterator[Note]:
    for band in dict.fromkeys(check.target for check in best.score.checks if not check.target.is_stop):
        plant = np.abs(band.plant.response(band.dense_grid))
        boost = band.gain(band.dense_grid) / (plant + 1e-100)
        if boost.max() > 1e3 * np.median(boost) and plant[boost.argmax()] < 1e-3 * plant.max():
            yield Note(
                "plant",
                f"The plant has a null in {band.name}, at {best.goal.axis.text(band.dense_grid[boost.argmax()])}, "
                "which no filter can fill.",
                "Keep the band away from it.",
            )


def _cheaper_if_symmetric(best: Fir, family: FirFamily) -> Iterator[Note]:
    """Mirrored taps share a multiply, so a longer filter at its middle tap may cost less than a free delay's."""
    goal, numtaps, multiplies = best.goal, len(best.taps), best.coefficients.multiplies
    is_free = goal.delay in ("auto", "integer") and not is_gain_only(goal)
    is_quick = numtaps <= (Tuning.quick_taps if is_convex(goal) else Tuning.quick_taps // 8)
    if not (is_free and is_quick and goal.error_is_normalized and best.score.met and multiplies):
        return
    if goal.plant is not None or goal.masks or multiplies <= (numtaps + 1) // 2 * (1 if goal.real_taps else 4):
        return
    for length in sorted({min(int(Tuning.symmetric_length * numtaps) | 1, 2 * numtaps - 3), 2 * numtaps - 3}):
        if length < 1 or not isinstance(found := family.at(length, family.middle_delay(length)), Outcome):
            continue
        fewer = found.best.coefficients.multiplies
        if not fewer or fewer >= multiplies:
            return
        if found.best.score.met:
            finding = (
                f"These taps are not symmetric, and take {multiplies:,} multiplies. "
                f"{length:,} symmetric taps meet the spec with {fewer:,}."
            )
            yield Note("delay", finding, 'delay = "linear" with numtaps = "auto" finds the shortest such filter.')
            return


def _better_delay(best: Fir, family: FirFamily) -> Iterator[Note]:
    numtaps, goal = len(best.taps), best.goal
    centre, other = central_delay(goal, numtaps), plainest_delay(goal, numtaps)
    if not goal.pass_bands or abs(other - best.delay) < 1:
        return
    own = best.delay - centre + (numtaps - 1) / 2
    out_of_reach = not 0 <= own <= numtaps - 1
    enough = 1.2 if out_of_reach else Tuning.worth_suggesting
    misfit = misfit_by_delay(goal, numtaps, best.error / 30)
    gain, source = misfit(best.delay) / misfit(other), "A least-squares trial"
    # Least squares knows nothing of the cap or of true tolerances, so try the real method where that is quick.
    if gain >= enough and numtaps <= (Tuning.quick_taps if is_convex(goal) else Tuning.quick_taps // 8):
        gain, source = best.error / max(family.at(numtaps, other).cost, 1e-300), "A trial"
        enough = min(enough, 1.5)
    if gain >= enough:
        reach = f" It asks the filter for {own:.4g} samples, and its taps reach from 0 to {numtaps - 1}."
        promise = "far less" if gain > 100 else f"about {float(f'{gain:.2g}'):g} times less"
        yield Note(
            "delay",
            f"The delay limits the error.{reach * out_of_reach} {source} at delay = {other:.9g} has {promise} error.",
            'delay = "auto" looks for the best.',
        )
