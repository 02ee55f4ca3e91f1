"""The report's table of what integer arithmetic does to a rounded filter."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from phasewright._analysis.integers import figures_of, limit_cycle
from phasewright._record import Record
from phasewright._view.data import Row, Table


def arithmetic_table(records: Mapping[str, Record]) -> Table:
    """What integer arithmetic costs each filter that is rounded. A lone filter has the name ""."""
    rounded = {name: record for name, record in records.items() if record.fixed_point}
    rows = [(name, *row) for name, record in rounded.items() for row in _arithmetic_rows(record)]
    header = ("channel", "headroom", "rounding", "noise, r.m.s.", "offset", "limit cycle")
    remark = "  The worst input needs the headroom. The rest is at the output, in steps of the data word."
    sections = [one for record in rounded.values() if (one := record.coefficients.sos) is not None]
    if any(np.abs(sos[:, 4:]).sum(axis=1).max() > 1 for sos in sections):  # The condition of Ebert, Mazo and Taylor.
        remark += "\n  Where sums wrap and do not saturate, one overflow can start an oscillation at full scale."
    first = 1 if "" in records else 0
    return Table("Integer arithmetic", tuple(row[first:] for row in rows), (header[first:],), remark)


def _arithmetic_rows(record: Record) -> Iterator[Row]:
    if (figures := figures_of(record)) is None:
        yield "it rings for too long to be measured", "", "", "", ""
        return
    bits = f"{figures.headroom_bits} bit{'' if figures.headroom_bits == 1 else 's'}"
    headroom = f"{figures.headroom:.3g} times full scale, {bits}"
    if record.coefficients.branches is not None:
        yield headroom, "", "", "", ""
        return
    for rounds in (False, True):
        if (cycle := limit_cycle(record, figures, rounds)) is None:
            found = f"at most {math.ceil(figures.most_error / (2 if rounds else 1)):,}"
        elif not cycle.any():
            found = "none" if record.coefficients.sos is None else "none found"
        else:
            found = f"{cycle.min():,} to {cycle.max():,}" if np.ptp(cycle) else f"stays at {cycle[0]:,}"
        noise, offset = (f"{x:z,.{0 if abs(x) > 20 else 2}f}" for x in (figures.noise, figures.offsets[rounds]))
        yield "" if rounds else headroom, "nearest" if rounds else "truncate", noise, offset, found
