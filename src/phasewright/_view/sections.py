"""The report's tables of second-order sections, and of the tails that they undo."""

import math

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.units import delay_text, frequency_text
from phasewright._record import Record
from phasewright._view.data import Table

_DEFINITION = (
    "  Frequency and Q are those of the analog section s² + s/Q + 1 under the bilinear transform, prewarped\n"
    "  at that frequency, as in the Audio EQ Cookbook. A Q of 0.5 or less means two real poles."
)
_TAILS = (
    "  The filter flattens the step 1 + Σ amplitude·exp(-t / time constant). An instrument that runs one stage\n"
    "  for each tail, one after another, takes the amplitudes in series instead."
)


def tails_table(record: Record) -> Table:
    rows = []
    for number, tail in enumerate(record.details.get("tails", []), 1):
        in_series = f"{tail['amplitude_in_series']:+.5g}" if "amplitude_in_series" in tail else ""
        rows.append((str(number), delay_text(tail["samples"], record.fs), f"{tail['amplitude']:+.5g}", in_series))
    return Table("Tails", tuple(rows), (("tail", "time constant", "amplitude", "in series"),), _TAILS)


def section_table(record: Record) -> Table:
    assert record.coefficients.sos is not None
    rows = [(str(number), *_cells(row, record.fs)) for number, row in enumerate(record.coefficients.sos, 1)]
    return Table("Sections", tuple(rows), (("section", "poles", "radius", "frequency", "Q"),), _DEFINITION)


def _cells(row: Reals, fs: float) -> tuple[str, str, str, str]:
    a1, a2 = row[4:]
    is_first_order = row[2] == 0 and a2 == 0
    poles = np.roots(row[3 : 5 if is_first_order else 6])
    radius = float(np.abs(poles).max())
    if poles[0].imag:
        places = f"{poles[0].real:z.6f} ± {abs(poles[0].imag):.6f}j"
    else:
        places = ", ".join(f"{pole:z.6f}" for pole in np.sort(poles.real))
    at_dc, at_nyquist = 1 + a1 + a2, 1 - a1 + a2
    if radius >= 1 or min(at_dc, at_nyquist) <= 0:
        return places, f"{radius:.7f}", "unstable", ""
    tangent = at_dc / at_nyquist if is_first_order else math.sqrt(at_dc / at_nyquist)
    frequency = frequency_text(math.atan(tangent) / math.pi * fs, fs=fs)
    q = "first order" if is_first_order else f"{math.sqrt(at_dc * at_nyquist) / (2 * (1 - a2)):.5g}"
    return places, f"{radius:.7f}", frequency, q
