"""The cut in level that keeps a player from clipping."""

import math

from phasewright._analysis import gain_peaks
from phasewright._base.units import decibels
from phasewright._record import Record, parametric_of

_ROUND_OFF = 1e-5  # dB


def preamp_of(records: list[Record], *, as_settings: bool = False) -> float | None:
    """Return the one gain, in decibels, to set ahead of equalisers. Other filters keep the gain that was asked for.

    `as_settings` is for one parametric equaliser whose listed filters follow, since they lack its overall gain.
    """
    if not any(record.is_equalizer for record in records):
        return None
    settings = parametric_of(records[0]) if as_settings else None
    if settings is None:
        # Channels that `align` matched keep their balance, even where they are exported one by one.
        return -max(_cut(records), *(record.details.get("headroom_db", 0) for record in records)) + 0.0
    if settings.preamp_db < settings.gain_db:
        return settings.preamp_db
    return round(settings.gain_db - _cut(records), 2)  # A saved preamp that matches a reference may lack it.


def suggested_cut(records: list[Record]) -> float:
    """Return the decibels by which a file that has no preamp may boost."""
    return 0.0 if any(record.is_equalizer for record in records) else _cut(records)


def _cut(records: list[Record]) -> float:
    """Return the peak gain, or 0 dB if that is higher, rounded up to a tenth."""
    peak = max(gain_peaks(record.coefficients.system, [(0.0, math.pi)]).highest for record in records)
    return math.ceil(10 * (max(decibels(peak), 0) - _ROUND_OFF)) / 10
