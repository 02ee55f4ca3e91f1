"""SPICE raw files, in ASCII or binary, as ngspice, LTspice and their relatives write them.

The kept libraries for them are under the GPL.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phasewright._readers.cells import numbers_in
from phasewright._readers.names import meaning_of, tokens
from phasewright._readers.reading import (
    MAX_CURVES,
    WAVEFORM,
    Offer,
    OptionError,
    Reading,
    ReadOptions,
    choose,
    cut_number,
    listing,
    split_lines,
)
from phasewright._readers.waveform import evenly_sampled, from_waveform
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import FileError, shown
from phasewright._util.files import decode
from phasewright._util.units import whole_number

_START = re.compile(rb"(?is)(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*title:.*plotname:.*no\. variables:")
_DATA_MARK = re.compile(rb"(?i)(?:\r\n|\n|\r)(binary|values):[ \t]*(?:\r\n|\n|\r)")
_END_OF_DATA = re.compile(rb"\s*(?:\Z|Title:|Plotname:)")
_WIDE_BINARY_MARK = re.compile(rb"\n\0B\0i\0n\0a\0r\0y\0:\0(?:\r\0)?\n\0")


class _Plot(NamedTuple):
    settings: dict[str, str]
    variables: list[tuple[str, str]]  # Each with its type. The first is the axis.
    points: int

    def has(self, flag: str) -> bool:
        return flag in self.settings.get("flags", "").lower().split()


def is_spice_raw(content: bytes) -> bool:
    return bool(_START.match(content[:4000].replace(b"\0", b"")))


def read_spice_raw(content: bytes, options: ReadOptions) -> Reading:
    options.allow_only("a SPICE raw file", "channel", "parameter", "kind")
    plots = list(itertools.islice(_plots(content, options.encoding), MAX_CURVES))
    axis = "time" if options.kind else "frequency"
    usable = [(p, v) for p, v in plots if p.variables[0][1] == axis and p.has("complex") == (axis == "frequency")]
    if not usable and not options.kind and any(plot.variables[0][1] == "time" for plot, _ in plots):
        raise OptionError(f"the transient analysis holds {WAVEFORM}", "kind")
    curves = list(itertools.islice(_curves(usable), MAX_CURVES + 1))
    if not curves:
        names = listing([plot.settings.get("plotname", "") for plot, _ in plots])
        wanted = "a transient analysis, or leave out kind" if options.kind else "an AC analysis, with complex voltages"
        raise FileError(f"its plots, {names}, hold no response over {axis}. Save {wanted}.")
    remarks: list[str] = []
    _, x, values = curves[choose([curve[0] for curve in curves], options, remarks)]
    if not options.kind:
        return Reading(x, values, remarks)
    timing: list[str] = []
    samples, fs = evenly_sampled(x, values.real, lambda point: f"point {point}", True, timing)
    remarks += map(str, timing)  # A simulator's uneven times are no cause for doubt.
    return from_waveform(samples, fs, options.kind, remarks)


def _curves(plots: list[tuple[_Plot, Complexes]]) -> Iterator[tuple[Offer, Reals, Complexes]]:
    sweeps = []
    for plot, values in plots:
        x = values[:, 0].real
        x = np.abs(x) if "ltspice" in plot.settings.get("command", "").lower() else x  # It marks some times by a sign.
        # Stepped runs follow one another, each from the same start.
        starts = np.flatnonzero((x[1:] == x[0]) & (x[:-1] != x[0]))[:MAX_CURVES] + 1
        sweeps += [(plot, *pair) for pair in zip(np.split(x, starts), np.split(values, starts), strict=True)]
    for number, (plot, x, values) in enumerate(sweeps, 1):
        for place, (name, quantity) in enumerate(plot.variables[1:], 1):
            # ngspice stores db(v) and ph(v) as complex numbers too, but they are no responses.
            is_part = "(" in name and meaning_of(name.partition("(")[0] + "(").role
            if not is_part and quantity not in ("decibel", "phase"):
                rank = ("out" not in tokens(name)) + 2 * (quantity != "voltage")
                sweep = f"step {number}" if len(sweeps) > 1 else ""
                yield Offer(name, sweep, rank=rank, peak=np.abs(values[:, place]).max()), x, values[:, place]


def _plots(content: bytes, encoding: str | None) -> Iterator[tuple[_Plot, Complexes]]:
    if b"\0" in content[:8]:  # LTspice writes UTF-16. From here on a character is a byte.
        end = mark.end() if (mark := _WIDE_BINARY_MARK.search(content)) else len(content)
        content = decode(content[:end], encoding).encode() + content[end:]
        encoding = None
    position, line = 0, 1
    while mark := _DATA_MARK.search(content, position):
        header = decode(content[position : mark.start()], encoding)
        plot, line = _plot(header), line + header.count("\n") + 2
        if mark[1].lower() == b"binary":
            values, position = _binary(plot, content, mark.end())
        else:
            position = _end_of_values(content, mark.end())
            lines = split_lines(decode(content[mark.end() : position], "latin-1"))
            values, line = _ascii(plot, lines, line), line + len(lines) - 1
        yield plot, values
    if content[position:].strip(b" \t\r\n\0\x1a"):
        raise FileError("a plot has no line 'Values:' or 'Binary:'. The file is cut short or damaged: save it again.")


def _end_of_values(content: bytes, start: int) -> int:
    """The next colon is in the header of the next plot."""
    colon = content.find(b":", start)
    return len(content) if colon < 0 else max(start, *(content.rfind(end, start, colon) + 1 for end in (b"\n", b"\r")))


def _plot(header: str) -> _Plot:
    head, *tail = re.split(r"(?im)^variables:", header, maxsplit=1)
    settings = {key.strip().lower(): value.strip() for key, _, value in (x.partition(":") for x in head.split("\n"))}
    count = whole_number("No. Variables", settings.get("no. variables"), 1, 10**6)
    rows = [line.split() for line in "".join(tail).split("\n") if line.strip()]
    if len(rows) != count or min(map(len, rows)) < 3:
        raise FileError(f"the header announces {count:,} variables, but does not list as many. Save the file again.")
    points = whole_number("No. Points", settings.get("no. points"), 1, 10**9)
    return _Plot(settings, [(row[1], row[2].lower()) for row in rows], points)


def _ascii(plot: _Plot, lines: list[str], first: int) -> Complexes:
    """A point is its number, and then a value or a pair for each variable."""
    values, counts = numbers_in(lines, range(first, first + len(lines)))
    parts = 2 if plot.has("complex") else 1
    width = 1 + parts * len(plot.variables)
    if values.size == plot.points * (width - 1) and parts == 2 and counts[counts > 0][0] == 2:
        values = np.insert(values.reshape(plot.points, -1), 2, 0, axis=1).ravel()  # QSPICE's frequency is real.
    if (wrong := np.flatnonzero(values[::width] != np.arange(len(values[::width])))).size:
        index = int(np.searchsorted(np.cumsum(counts), wrong[0] * width, "right"))
        raise FileError(
            f"line {first + index}: {shown(lines[index])} should begin point {wrong[0]}. A value before it is "
            "missing or extra: save the file again."
        )
    if values.size != plot.points * width:
        raise _miscount(plot, values.size / width)
    if cut := cut_number(lines):
        raise FileError(cut)
    return np.ascontiguousarray(values.reshape(-1, width)[:, 1:]).view(complex if parts == 2 else float)


def _binary(plot: _Plot, content: bytes, start: int) -> tuple[Complexes, int]:
    """Programs differ in the sizes of the axis and of the other values, and only the length of the data tells."""
    others = len(plot.variables) - 1
    for first, rest in (("<c16", "<c16"), ("<f8", "<c16")) if plot.has("complex") else (("<f8", "<f8"), ("<f8", "<f4")):
        size = np.dtype(first).itemsize + others * np.dtype(rest).itemsize
        end = start + plot.points * size
        if end <= len(content) and _END_OF_DATA.match(content, end):
            break
    else:
        raise _miscount(plot, None)
    if plot.has("fastaccess"):  # Variable by variable, not point by point.
        axis = np.frombuffer(content, first, plot.points, start)
        values = np.frombuffer(content, rest, plot.points * others, start + axis.nbytes).reshape(-1, plot.points).T
    else:
        points = np.frombuffer(content, [("axis", first), ("values", rest, (others,))], plot.points, start)
        axis, values = points["axis"], points["values"]
    return np.column_stack([axis.real, values]), end


def _miscount(plot: _Plot, found: float | None) -> FileError:
    finding = "the data have another length" if found is None else f"{found:,.6g} follow"
    return FileError(
        f"the header announces {plot.points:,} points, but {finding}. The file is cut short or damaged: save it again."
    )
