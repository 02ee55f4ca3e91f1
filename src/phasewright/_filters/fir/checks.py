"""Requests that no FIR method can serve, refused before any work is done."""

import math

from phasewright._filters.fir.rows import is_convex, limits_delay
from phasewright._optim import MAX_DENSE, MAX_RAMPED, MAX_STRUCTURED
from phasewright._spec import MAX_TAPS, Goal, Target
from phasewright._util.errors import SpecError

_MAX_TABLE = 1_100_000  # Taps, times plants, times the bands' share of fs/2. It takes about 1 GB.
_MAX_SUMMED = 40_000_000  # Samples times taps.


def check_request(goal: Goal, numtaps: int | None, method: str) -> None:
    """`numtaps` is None for "auto"."""
    if numtaps and (most := _most_solved(goal)) and numtaps > most[1] // (1 if goal.real_taps else 2):
        what, count, instead = most
        raise SpecError(
            f"numtaps = {numtaps:,}: {what} are limited to {count:,} real taps, "
            f"or {count // 2:,} complex ones. Use fewer, or {instead}."
        )
    _check_work(goal, numtaps or 1, method)
    for band in goal.pass_bands:
        _check_pass_band(band, goal)
    check_searches(goal, numtaps=numtaps)


def _most_solved(goal: Goal) -> tuple[str, int, str] | None:
    """What needs a factor of the normal matrix, the most real unknowns that allows, and a way round."""
    if goal.others:
        return "masks" if goal.masks else f"specs with {goal.others[0].noun}", MAX_DENSE, "drop them"
    if limits_delay(goal):
        return "delay tolerances", MAX_RAMPED, "hold the phase with a phase_tolerance instead"
    if not is_convex(goal):
        return "gain and phase tolerances", MAX_STRUCTURED, "give the pass bands a complex tolerance instead"
    return None


def check_searches(goal: Goal, **sizes: int | None) -> None:
    """Refuse a search that has nothing to meet. A size of None stands for "auto"."""
    searched = [f'{name} = "auto"' for name, size in sizes.items() if size is None]
    if goal.delay == "lowest":
        searched.append('delay = "lowest"')
    # The zero filter meets every stop band's tolerance.
    if (
        searched
        and not any(band.is_stated for band in goal.pass_bands)
        and not any(mask.is_stated for mask in goal.masks)
    ):
        raise SpecError(f"{searched[0]} needs something to meet. Give the pass bands a tolerance, or give a number.")
    if goal.delay == "lowest" and len(searched) > 1:
        raise SpecError(f"{searched[0]} and {searched[-1]} pull against each other. Give a number for one of them.")


def most_taps(goal: Goal) -> int:
    """For which the table of all the plants, aliases included, stays within memory."""
    width = sum(
        len(ensemble.targets) * (ensemble.targets[0].high - ensemble.targets[0].low) / math.pi
        for ensemble in goal.ensembles
    )
    return int(_MAX_TABLE / max(width, 1)) if len(goal.plants) > 1 or goal.has_aliases else MAX_TAPS


def _check_work(goal: Goal, numtaps: int, method: str) -> None:
    if numtaps > most_taps(goal):
        raise SpecError(
            f"numtaps = {numtaps:,}: with so many plants or aliases the limit is {most_taps(goal):,}. "
            "Use fewer taps, or only the most extreme plants."
        )
    delay = goal.delay if isinstance(goal.delay, float) else 0.0
    soft = [mask for mask in goal.masks if not mask.hard and method == "least-squares"]
    if (samples := sum(len(mask.asked(delay, numtaps).n) for mask in soft)) * numtaps > _MAX_SUMMED:
        raise SpecError(
            f"the masks hold {samples:,} samples, and least squares can sum {_MAX_SUMMED // numtaps:,} at this length. "
            'Give them finite edges, or use method = "minimax".'
        )


def check_plant_passes(band: Target) -> None:
    if not band.plant.response(band.dense_grid[::16]).any() and not band.plant.response(band.dense_grid).any():
        raise SpecError(f"{band.name}: the plant's gain is 0 throughout, so no filter helps. Check the plant.")


def _check_pass_band(band: Target, goal: Goal) -> None:
    check_plant_passes(band)
    if holds_gain(band):
        return
    loose = goal.outside([other for other in goal.bands if not other.is_stop and holds_gain(other)])
    if any(low < end and start < high for low, high in loose for start, end in goal.folded(band.low, band.high)):
        raise SpecError(
            f"band {band.number}: with only {' and '.join(band.stated)}, an FIR filter's gain could be "
            'anything there. Add a gain_tolerance, such as "0.1 dB".'
        )


def holds_gain(band: Target) -> bool:
    return band.has_rms or not band.stated or "tolerance" in band.stated or "gain_tolerance" in band.stated
