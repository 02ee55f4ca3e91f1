"""A parametric equaliser's filters, as a table and as curves."""

from collections.abc import Iterator

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.units import is_rate, levels
from phasewright._record import Parametric, Record, parametric_of
from phasewright._transfer import Cascade
from phasewright._view.data import Series, Table
from phasewright._view.panel import FrequencyAxis


def biquad_count(record: Record) -> str:
    count = (record.coefficients.system.order + 1) // 2
    return f"{count} biquad{'s' * (count != 1)}"


def filter_table(record: Record) -> Table | None:
    """None unless settings describe the sections."""
    if (settings := parametric_of(record)) is None:
        return None
    unit = " Hz" * is_rate(record.fs)
    rows = [
        (
            str(number),
            one.type,
            f"{one.frequency:.12g}{unit}",
            f"{one.q:.2f}" if one.q == round(one.q, 2) else f"{one.q:.12g}",
            f"{one.gain_db:+.1f} dB" if one.has_gain else "",
        )
        for number, one in enumerate(settings.filters, 1)
    ]
    preamp = f"The preamp is the overall gain, {settings.gain_db:+g} dB, less the room that the boost needs."
    remark = f"  Q is as in the Audio EQ Cookbook. A shelf has half its gain at its frequency.\n  {preamp}"
    header = ("filter", "type", "frequency", "Q", "gain")
    return Table("Biquads", (*rows, ("", "preamp", "", "", f"{settings.preamp_db:+g} dB")), (header,), remark)


def filter_curves(record: Record, axis: FrequencyAxis, w: Reals) -> Iterator[Series]:
    """Each section's gain, and a dot with its number at its frequency."""
    if (settings := parametric_of(record)) is None or not settings.filters:
        return
    for one in settings.filters:
        yield axis.curve(w, levels(Cascade.of_sections(one.section(record.fs)[None]).response(w)), "guide")
    x = axis.shown(np.array([2 * np.pi * one.frequency / record.fs for one in settings.filters]))
    y = np.concatenate([Parametric((one,)).levels(np.array([one.frequency]), record.fs) for one in settings.filters])
    yield Series(x, y, "total", "each biquad", "dots", tags=tuple(str(number + 1) for number in range(len(x))))
