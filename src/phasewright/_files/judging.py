"""Judging a coefficient file by a spec file, and against the best filter of its size."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phasewright._design import Design, record_of
from phasewright._dsp import Cascade
from phasewright._files.coefficients import Given, read_coefficients
from phasewright._filters.allpass import allpass
from phasewright._filters.analyze import analyze
from phasewright._filters.farrow import farrow
from phasewright._filters.fir import fir
from phasewright._filters.fir.rows import is_convex
from phasewright._filters.iir import iir
from phasewright._readers import Doubt
from phasewright._result import Record, score_of
from phasewright._spec import DirectForm, FarrowBranches, Goal, Sections, Spec, goal_of, read_ratio
from phasewright._util.errors import Note, PhasewrightError, SpecError, located, quietly, warn

# The sizes up to which the optimum takes seconds.
_MAX_CONVEX_UNKNOWNS = 2048
_MAX_OTHER_UNKNOWNS = 256
_MAX_ORDER = 40


def judge(coefficients_path: Path, spec: Spec, **reader_options: Any) -> Design:
    given = read_coefficients(coefficients_path, fs=spec.fs, **reader_options)
    remarks = [Note("input", str(remark), is_warning=isinstance(remark, Doubt)) for remark in given.remarks]
    for remark in remarks:
        if remark.is_warning:
            warn(f"{coefficients_path}: {remark}")
    with located(coefficients_path):
        goal = goal_of(spec)
        if given.fs is not None and goal.axis.has_rate and round(given.fs) != max(round(spec.fs), 1):
            raise SpecError(f"it is for fs = {given.fs:g}, and the spec for {spec.fs:g}. Give both the same.")
        filter_, notes = _scaled(given, goal)
        if isinstance(filter_, tuple):  # By their shape alone, b and a could be taken for two sections.
            filter_ = read_ratio(*filter_)
        elif given.fraction is not None:
            filter_ = FarrowBranches(filter_, given.fraction)
        record = record_of(analyze(filter_, spec))
    bound, comparison = _compared(record, spec)
    return Design(replace(record, lower_bound=bound, notes=(*remarks, *notes, *record.notes, *comparison)))


def _scaled(given: Given, goal: Goal) -> tuple[Any, list[Note]]:
    """Taps that are all whole numbers are in fixed point, at a scale that the file or the spec gives away."""
    taps = given.filter
    is_sections = isinstance(taps, np.ndarray) and taps.ndim == 2 and given.fraction is None
    if not isinstance(taps, np.ndarray) or is_sections or not np.array_equal(taps, np.rint(taps)):
        return taps, []
    if given.fraction_bits is not None:
        return taps / 2.0**given.fraction_bits, []
    system = Cascade([np.atleast_2d(taps)[0]])  # Of branches, the filter at a fraction of 0.
    gains = [np.abs(system.response(b.dense_grid) * b.plant.response(b.dense_grid)).mean() for b in goal.pass_bands]
    wanted = sum(band.gain(band.dense_grid).mean() for band in goal.pass_bands)
    if not wanted or (power := round(math.log2(max(sum(gains) / wanted, 1)))) == 0:
        return taps, []
    warn(note := f"The taps are integers, and the file gives no scale: they were divided by 2^{power} to fit the spec.")
    return taps / 2.0**power, [Note("input", note, is_warning=True)]


def _compared(record: Record, spec: Spec) -> tuple[float | None, list[Note]]:
    """The bound that holds for this filter, and how far it is from the best, in words."""
    if record.error is None:
        return None, []
    try:
        best = _optimum(record, replace(spec, delay=record.delay))
    except PhasewrightError as error:
        return None, [Note("proof", f"No optimum to compare with: {error}")]
    assert best.error is not None
    if best.lower_bound is not None and best.status == "optimal":
        reference = f"The best filter of this size and delay has an error of {best.error:.6g}"
    else:
        reference = f"phasewright reaches an error of {best.error:.6g} at this size and delay, not proved the best"
    ratio = record.error / max(best.error, 1e-300)
    distance = (
        "as good" if abs(ratio - 1) < 1e-3 else f"{ratio:.3g} times that ({20 * math.log10(ratio or 1e-300):+.2f} dB)"
    )
    if not _keeps_limits(record):
        return None, [
            Note("proof", f"{reference}. This one is {distance}, but it breaks a hard limit or the gain cap.")
        ]
    return best.lower_bound, [Note("proof", f"{reference}. This one is {distance}.")]


def _optimum(record: Record, spec: Spec) -> Design:
    goal, taps = goal_of(spec), record.coefficients.taps
    is_recursive = isinstance(record.coefficients, Sections | DirectForm)
    with quietly():  # The warnings would be about a filter that the user does not get.
        if record.is_allpass and not record.coefficients.is_complex:
            if (order := record.coefficients.system.order) > _MAX_ORDER:
                raise SpecError(f"above order {_MAX_ORDER} it takes long. Run `phasewright design` for it.")
            return allpass(order, spec)
        if is_recursive and goal.real_taps and not record.coefficients.is_complex:
            zeros, poles = record.coefficients.system.degrees
            if max(zeros, poles) > _MAX_ORDER:
                raise SpecError(f"above order {_MAX_ORDER} it takes long. Run `phasewright design` for it.")
            return iir(max(poles, 1), spec, zeros=zeros)
        if isinstance(record.coefficients, FarrowBranches):
            branches = record.coefficients.branches
            if branches.size > _MAX_CONVEX_UNKNOWNS // 4 or (np.iscomplexobj(branches) and goal.real_taps):
                raise SpecError("it takes long for this filter. Run `phasewright design` for it.")
            return farrow(branches.shape[1], spec, degree=len(branches) - 1, fraction=record.coefficients.fraction)
        if taps is None or (np.iscomplexobj(taps) and goal.real_taps):
            raise SpecError("phasewright designs no filter of this kind for this spec.")
        most = (_MAX_CONVEX_UNKNOWNS if is_convex(goal) else _MAX_OTHER_UNKNOWNS) // (1 if goal.real_taps else 2)
        if len(taps) > most:
            raise SpecError(f"above {most:,} taps it takes long. Run `phasewright design` for it.")
        return fir(len(taps), spec)


def _keeps_limits(record: Record) -> bool:
    return score_of(record).hard_ratio <= 1 and record.coefficients.pole_radius < 1
