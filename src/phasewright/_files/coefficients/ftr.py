"""The AD9361's filter file: settings, and then a row of Q15 taps, transmit before receive, for each place."""

import re

import numpy as np

from phasewright._base.errors import FileError, shown
from phasewright._base.units import choice
from phasewright._files.coefficients.named import Given
from phasewright._readers.cells import numbers_in
from phasewright._readers.reading import Doubt, left_out

_SETTINGS = re.compile(r"(?im)^[ \t\"]*+([TR]X) +\d +GAIN +([-+]?\d{1,2}) +(?:INT|DEC) +(\d)\b")
_DECORATION = re.compile(r"(?i)[\s\"]*(?:#|R[TR]X\b|BW[TR]X\b|$)")  # Comments, clock rates and analog bandwidths.
_ONE = 1 << 15
_GROUP = 16


def is_ftr(text: str) -> bool:
    return bool(_SETTINGS.search(text[:20_000]))


def read_ftr(text: str, channel: str | None, remarks: list[str]) -> Given:
    settings, rows = {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        if match := _SETTINGS.match(line):
            settings[match[1].lower()] = int(match[2]), int(match[3])
        elif not _DECORATION.match(line) and (settings or not re.search("[A-Za-z]{2}", line)):
            rows[number] = line.partition("#")[0].replace(";", ",")
        elif not _DECORATION.match(line) and re.match(r"\W*\d", line):
            remarks.append(left_out(number, line))
    values, counts = numbers_in(list(rows.values()), list(rows))
    numbers, counts = np.array(list(rows))[counts > 0], counts[counts > 0]
    if not settings or not counts.size:
        raise FileError("it holds no taps. The file may be cut short: save it again.")
    is_word = (values == np.rint(values)) & (values >= -_ONE) & (values < _ONE)
    wrong = (counts > 2) | (counts != np.bincount(counts).argmax())
    wrong |= ~np.minimum.reduceat(is_word, np.cumsum(counts) - counts)
    if wrong.any():
        number = int(numbers[wrong.argmax()])
        raise FileError(f"line {number}: {shown(rows[number])} is not one or two 16-bit integers. Correct it.")
    columns = values.reshape(len(counts), -1).T / _ONE
    # The gain is a shift, in steps of 6 dB. The receiver adds one more step, and interpolation loses its factor.
    filters = {
        side: 2.0 ** round(gain / 6) * (2 * columns[-1] if side == "rx" else columns[0] / max(factor, 1))
        for side, (gain, factor) in settings.items()
    }
    first, *others = filters
    if channel is None and not all(np.array_equal(filters[first], filters[side]) for side in others):
        raise FileError("it holds two filters that differ. Choose one with --channel tx or --channel rx.")
    side = first if channel is None else choice("--channel", channel, filters)
    gain, factor = settings[side]
    remarks.append(f"Took the {side.upper()} filter, as Q15, with the gain that the chip has at GAIN {gain}.")
    if factor > 1:
        remarks.append(f"It changes the rate by {factor}, and was judged at the higher rate, which the spec must have.")
    if len(counts) % _GROUP:
        remarks.append(Doubt(f"The AD9361 takes taps in groups of {_GROUP}, and these are {len(counts):,}."))
    return Given(filters[side])
