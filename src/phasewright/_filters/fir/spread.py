"""Where the plants' spread at one frequency sets the worst case, minimax says nothing of the others.

At each frequency the spread leaves a floor f(ω) that no response can get under. So solve once more, for the least
max (e(ω) - f(ω)) / (optimum - f(ω)). The peak stays, and the rest comes as near to its floor as it can. The floor is
found by the iteration of Lawson, "Contributions to the theory of linear least maximum approximation", 1961.
"""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from phasewright._filters.fir.candidate import Fir, symmetrised
from phasewright._filters.fir.convex import exchange
from phasewright._filters.fir.mesh import Mesh, Tuning
from phasewright._filters.fir.rows import convex_problem, nonconvex_kinds
from phasewright._filters.fir.sequential import tangents_to
from phasewright._filters.outcome import NoFilter, Outcome
from phasewright._optim import ConeConstraints, Limits, LinearConstraints, Problem
from phasewright._result import promised_gap, scored_kinds
from phasewright._spec import BandCheck, Ensemble, Kind, Target
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import Note
from phasewright._util.units import frequency_text


def with_the_rest_lowered(found: Outcome[Fir]) -> Outcome[Fir]:
    best, goal = found.best, found.best.goal
    worst = max(
        (one for one in best.score.all if not one.target.hard), key=lambda one: one.weighted.highest, default=None
    )
    if not isinstance(worst, BandCheck) or (band := worst.target).is_stop or not band.plant_number:
        return found
    where, ensembles = (
        np.array([worst.weighted.where]),
        {ensemble.targets[0].number: ensemble for ensemble in goal.ensembles},
    )
    if not _floor(ensembles[band.number], worst.kind, where)[0] >= Tuning.floor_share * best.error > 0:
        return found
    near = frequency_text(float(f"{goal.axis.f(where[0]) - goal.axis.center:.4g}") + goal.axis.center, fs=goal.axis.fs)
    finding = f"The plants' spread at {near}, in band {band.number}, sets the error: more taps would gain little."
    found = found.noting(Note("plant", finding, "Narrow the band, or loosen it there."))
    # What is left of the promise is the only room that the worst frequency has.
    promised = (found.lower_bound or 0) * (1 + 0.98 * promised_gap(len(best.taps)))
    allowed = promised if promised > best.error else best.error * (1 + 2e-4)
    with suppress(NoFilter):
        if (lowered := _lowered(best, allowed, ensembles)) and lowered.score.met >= best.score.met:
            return replace(found, best=lowered)
    return found


def _lowered(best: Fir, allowed: float, ensembles: dict[int, Ensemble]) -> Fir | None:
    goal, tangent_at = best.goal, tangents_to(best)
    mesh = Mesh.over(goal, len(best.taps)).refined(best, 0.8 * best.error)
    floors: dict[tuple[int, Kind], tuple[Reals, Reals]] = {}
    for number, ensemble in ensembles.items():
        if len(ensemble.targets) > 1 and not ensemble.targets[0].hard and not ensemble.targets[0].is_stop:
            w = np.unique(np.concatenate([w for band, w in mesh.bands.items() if band.number == number]))
            for kind in scored_kinds(ensemble.targets[0]):
                floors[number, kind] = w, np.minimum(_floor(ensemble, kind, w) / Tuning.floor_share, best.error)

    def eased(band: Target, kind: Kind, rows: Limits) -> Limits:
        """Its value is 0 at the floor, and as it was at `allowed`."""
        if (band.number, kind) not in floors:
            return rows
        floor = np.interp(rows.place, *floors[band.number, kind])
        scale = allowed / (allowed - floor)
        scaled = {
            name: scale * getattr(rows, name)
            for name in ("factor", "target" if isinstance(rows, ConeConstraints) else "ramp_factor")
        }
        return replace(rows, offset=scale * (rows.offset + floor), **scaled)

    def problem_on(mesh: Mesh) -> Problem:
        linear: list[tuple[Target, Kind, LinearConstraints]] = [
            (band, kind, side)
            for band, w in mesh.bands.items()
            for kind in nonconvex_kinds(band)
            for side in tangent_at(band, w).deviation(kind).within_tolerance(band, kind)
        ]
        cones = [
            (band, kind, band.cones(kind, w, best.delay))
            for band, w in mesh.bands.items()
            for kind in band.convex_kinds
        ]
        rest = {one: places for one, places in mesh.places.items() if not isinstance(one, Target) or one.is_pin}
        return convex_problem(replace(mesh, places=rest), best.delay).plus(*itertools.starmap(eased, [*cones, *linear]))

    for this in itertools.islice(exchange(goal, best.delay, mesh, problem_on, Tuning.spread_gap), Tuning.spread_rounds):
        if this.candidate.keeps_limits and this.candidate.error <= allowed:
            tidy = symmetrised(this.candidate)
            return tidy if tidy.error <= allowed else this.candidate
    return None


def _floor(ensemble: Ensemble, kind: Kind, w: Reals) -> Reals:
    """About the least weighted error that the worst plant can have, at each frequency on its own."""
    band = Ensemble(ensemble.targets).all_at(w)
    plants, (below, above) = band.plant.response(w), band.tolerance(kind, w)
    if kind == "tolerance":
        return band.weight(w) * band.gain(w) * _least_miss(plants) / above
    if kind == "gain_tolerance":
        least, most = np.abs(plants).min(axis=0), np.abs(plants).max(axis=0)
        return band.weight(w) * band.gain(w) * (most - least) / (most * below + least * above + 1e-300)
    values = band.plant.group_delay(w) if kind == "delay_tolerance" else np.angle(plants * plants.mean(axis=0).conj())
    return band.weight(w) * np.ptp(values, axis=0) / (2 * above)


def _least_miss(plants: Complexes) -> Reals:
    """For each column, the least over h of the largest |h·plant - 1|: by Lawson's iteration on the outermost plants."""
    turns = np.exp(1j * np.pi * np.arange(Tuning.hull_directions // 2) / (Tuning.hull_directions // 2))
    extents = [(plants * turn).real for turn in turns]
    outer = np.take_along_axis(
        plants, np.array([pick(one, axis=0) for one in extents for pick in (np.argmax, np.argmin)]), 0
    )
    weights = np.ones(outer.shape)
    for _ in range(Tuning.lawson_steps):
        h = np.sum(weights * outer.conj(), axis=0) / (np.sum(weights * np.abs(outer) ** 2, axis=0) + 1e-300)
        weights *= np.abs(h * outer - 1) + 1e-30
        weights /= weights.sum(axis=0)
    return np.abs(h * plants - 1).max(axis=0)
