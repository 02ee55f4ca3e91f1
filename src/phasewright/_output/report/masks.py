"""The report's tables of masks and limits, and the picture of the response in time."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from phasewright._output.report.coefficients import MAX_STEMS
from phasewright._output.report.data import MISSED, Form, Panel, Region, Scale, Series, Table
from phasewright._output.report.panel import Mark, around, heights, panel
from phasewright._result import Score
from phasewright._spec import CapCheck, Check, MaskCheck, PointCheck, TimeTarget
from phasewright._util.arrays import Indices, Reals

_SETTLED = 2e-3  # Of the peak, or a tenth of the tolerance: the picture ends where the response moves less.
_NARROW = 0.1  # Limits within this share of the response get a panel of their own.


def limit_tables(score: Score) -> Iterator[Table]:
    """Give the tables in which the constraints other than bands describe themselves."""
    described = [(check, check.description()) for check in score.all if isinstance(check, PointCheck | CapCheck)]
    for title, group in itertools.groupby(described, lambda pair: pair[1].title):
        rows = [description.cells | {"": _verdict(check)} for check, description in group]
        yield Table(title, tuple(tuple(row.values()) for row in rows), (tuple(rows[0]),))


def _verdict(check: Check) -> str:
    if not check.is_stated or (isinstance(check, MaskCheck) and not check.asked.n.size):
        return ""
    return MISSED if check.is_missed else "kept" if check.target.hard else "met"


def mask_panels(score: Score) -> Iterator[Panel]:
    """For each input: the response, and close up, its deviation."""
    groups: dict[object, list[MaskCheck]] = {}
    for check in score.worst().masks:
        groups.setdefault((check.target.mask.input, check.target.mask.use_plant), []).append(check)
    for checks in groups.values():
        worst = max(checks, key=lambda check: check.normalized.highest)
        every = [check.target for check in score.masks if check.target.number == worst.target.number]
        yield from _panels(checks, worst, every)


def _panels(checks: list[MaskCheck], worst: MaskCheck, every: list[TimeTarget]) -> Iterator[Panel]:
    n, mask = _shown_samples(checks, worst), worst.target
    t, y = n - worst.delay, mask.output(worst.system, n)
    label = f"plant {mask.plant_number}, the worst" if mask.plant_number else "output"
    marks: list[Mark] = [
        Series(t, y.real, "total" if mask.mask.use_plant and len(mask.drive.samples) > 1 else "filter", label)
    ]
    if np.iscomplexobj(y):
        marks.append(Series(t, y.imag, 1, "imaginary"))
    if len(every) > 1:
        outputs = np.array([one.output(worst.system, n).real for one in every])
        marks.append(Region(t, outputs.min(axis=0), outputs.max(axis=0), "total", f"all {len(every):,} plants"))
    close: list[Mark] = []
    for index, check in enumerate(checks):
        inside = np.flatnonzero((n[0] <= check.asked.n) & (check.asked.n <= n[-1]))
        asked, side = check.asked.where(inside), check.target.side
        at = asked.n - check.delay
        # With no tolerance, the limit that is drawn is the one that was reached.
        room = asked.tolerance if check.is_stated else check.weighted.highest / np.maximum(asked.weight, 1e-100)
        below, above = (sign * room * (math.nan if side == free else 1) for sign, free in ((-1, "upper"), (1, "lower")))
        if check.target.mask.every > 1 or len(at) == 1:
            marks.append(Series(at, asked.value, "limit", "wanted", "rings"))
        elif at.size:
            marks += _edges(check, at, asked.value + below, asked.value + above)
        if at.size and side == "both" and 0 < room.max() < _NARROW * np.abs(y).max():
            off = check.output[inside] - asked.value
            form: Form = "dots" if len(at) <= MAX_STEMS // 2 else "line"
            close.append(Series(at, np.abs(off) if np.iscomplexobj(off) else off.real, index, check.target.name, form))
            close += _edges(check, at, below, above)
    title, x = f"{mask.input_name.capitalize()} response", Scale("Time from the bulk delay", "samples", (t[0], t[-1]))
    top = 2 * np.abs(y).max() or 1.0  # A limit far away would flatten the response.
    yield panel(title, x, Scale(range=around([values.clip(-top, top) for values in heights(marks)])), marks)
    if close:
        yield panel(f"{title}, less what is wanted", x, Scale(), close)


def _edges(check: MaskCheck, at: Reals, low: Reals, high: Reals) -> list[Mark]:
    if check.is_stated:
        return [Region(at, low, high, label="mask")]
    return [Series(at, edge, "wanted", "peak deviation") for edge in (low, high) if np.isfinite(edge).any()]


def _shown_samples(checks: list[MaskCheck], worst: MaskCheck) -> Indices:
    """From where the response starts to where it has settled, with the worst sample of each mask."""
    mask, system = worst.target, worst.system
    n = mask.drive.start + np.arange(int(len(mask.drive.samples) + min(system.memory, 1 << 16)) + 1)
    y = mask.output(system, n)
    least = min([_SETTLED * np.abs(y).max(), *(one.deviation.max() / 10 for one in checks if one.normalized.highest)])
    least = max(least, 1e-5 * np.abs(y).max())
    moving = n[(np.abs(y - y[-1]) > least) & (np.maximum.accumulate(np.abs(y)) > least)]
    marked = [
        *moving[:1],
        *moving[-1:],
        round(worst.delay),
        *(one.normalized.where for one in checks if one.normalized.highest),
    ]
    first, last = max(min(marked), n[0]), min(max(marked), n[-1])
    margin = 2 + (last - first) // 12
    return np.arange(int(max(first - margin, min(n[0], 0))), int(last + margin) + 1)
