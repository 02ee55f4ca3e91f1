"""The tokeniser of all text files: from a line to its cells, and from a cell to its number."""

import cmath
import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from phasewright._util.arrays import Indices, Reals
from phasewright._util.errors import FileError, shown

COMMENT_MARKS = "*#%!;/'"
SPACES, PAIRS = " ", " ,"  # PAIRS is the simulators' way: spaces between values, and "(a,b)" or "a,b" for one.

_UNIT = r"(?:[kmg]?hz|db[a-z]{0,4}|deg(?:rees?)?|°|º|˚|�|rad|k|(?-i:M|G)|meg)"
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
_UNIT_BY_START = {"db": "dB", "de": "deg", "ra": "rad", "°": "deg"}
UNSIGNED = {
    decimal: rf"(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eED][-+]?\d+)?"
    for decimal, group in (".,", ",.")
}
_NUMBERS = {
    decimal: re.compile(rf"([-+]?{unsigned}|-(?i:inf)) ?((?i:{_UNIT}))?") for decimal, unsigned in UNSIGNED.items()
}
_TO_PLAIN = {decimal: str.maketrans(f"{decimal}D", ".e", f"{group} '’") for decimal, group in (".,", ",.")}
_ACCOUNTANTS_MINUS = re.compile(r"\( ?([\d.,][^()]*)\) ?(\D*)|([\d.,](?:.*[\d.])?)-([^\d-]*)")
# What a wrong code page makes of a degree sign, such as "Â°" or "¡". Real units and the digits of any script are not.
_MANGLED_DEGREES = re.compile(r"(?<=[\d.]) ?(?:[^\0-\x7f\d\sµμΩΩ€£¥℃²³¹）]{1,4}|\?{1,2})$")
_MISSING = re.compile(r"[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|#.*|[-?*]*", re.IGNORECASE)
_DETACHED_UNIT = re.compile(rf"(?<=[\d)-]) (?={_UNIT}(?!\w))", re.IGNORECASE)
_PAIR = re.compile(r"\(([^(),]*,[^(),]*)\)")
_POLAR_PAIR = re.compile(r"(?<=dB,)( ?[-+]?[\d.]++(?:[eE][-+]?\d++)?) ?(?:\?{1,2}|[^\0-\x7f][^\d()]{0,7})?(?=\))")
_COMMENT = re.compile(rf"""\s*"?(?!#(?:N/A|VALUE|DIV|NUM|REF|NAME)|(?:;[\s;]*|')[-+\d])[{re.escape(COMMENT_MARKS)}]""")
_TRAILING_COMMENT = re.compile(r"\s(?:[#!*]|//)\s")
_LINES_AT_ONCE = 500  # Few enough to stay in the cache, and out of the garbage collector's sight.


class Dialect(NamedTuple):
    separator: str = SPACES
    decimal: str = "."

    @property
    def keeps_places(self) -> bool:
        """Whether an empty cell leaves the cells after it where they are."""
        return self.separator not in (SPACES, PAIRS)

    def plain_row(self, line: str) -> list[float] | None:
        """The values of a line that holds only plain numbers, as nearly all lines do. Otherwise None."""
        if self.decimal == ",":
            line = line.replace(".", "x").replace(",", ".") if self.separator != "," else "x"
        try:
            if "_" in line:  # Python reads 1_0 as ten.
                return None
            if self.keeps_places:
                return list(map(float, line.rstrip(self.separator + " ").split(self.separator)))
            return list(map(float, (line.replace(",", " ") if self.separator == PAIRS else line).split()))
        except ValueError:
            return None

    def cells(self, line: str) -> list[str]:
        """The cells of a row, without quotes, a comment, or the empty ones at its end."""
        line = _TRAILING_COMMENT.split(line, maxsplit=1)[0]
        if self.keeps_places:
            return split_at(self.separator, line)
        if self.separator == PAIRS:
            line = _PAIR.sub(r" \1 ", _POLAR_PAIR.sub(r"\1°", line)).replace(",", " ").replace(";", " ")
        return _DETACHED_UNIT.sub("", line.replace('"', " ")).split()

    def number(self, cell: str) -> tuple[float, str]:
        """The value of a cell, or NaN, and the unit that is written in it: "Hz", "dB", "deg", "rad" or ""."""
        value, unit = self._parts(cell)
        if unit[:2] in _UNIT_BY_START:
            return value, _UNIT_BY_START[unit[:2]]
        return value * _PREFIXES.get(unit[:1], 1), "Hz" if unit.endswith("hz") else ""

    def coefficient(self, cell: str) -> complex | None:
        """A finite number without a unit, or None. It may be complex, or have the suffix of a float in C."""
        value: complex
        value, unit = self._parts(cell[:-1] if cell[-1:] in ("f", "F") else cell)
        if math.isnan(value) and re.search(r"[\d.] ?[ij]\)?$", cell) and "_" not in cell:
            with suppress(ValueError):
                value = complex(re.sub(r" *([-+j]) *", r"\1", cell.replace("i", "j")).replace(self.decimal, "."))
        return value if cmath.isfinite(value) and not unit else None

    def plain(self, digits: str) -> float:
        """The value of a bare number that may have marks between its thousands."""
        return float(digits.translate(_TO_PLAIN[self.decimal]))

    def _parts(self, cell: str) -> tuple[float, str]:
        if not cell.isascii() or cell.endswith("?"):
            cell = unicodedata.normalize("NFKC", _MANGLED_DEGREES.sub("°", cell.replace("−", "-").replace("–", "-")))
        if not (match := _NUMBERS[self.decimal].fullmatch(cell := cell.strip("'"))):
            negative = _ACCOUNTANTS_MINUS.fullmatch(cell)
            match = negative and _NUMBERS[self.decimal].fullmatch("-" + "".join(negative.groups("")).rstrip())
        return (self.plain(match[1]), (match[2] or "").lower()) if match else (math.nan, "")


_POINTS = Dialect()


def split_at(separator: str, line: str) -> list[str]:
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_word(cell: str, value: float) -> bool:
    """Whether a cell holds text, as against a number or a mark for a missing one."""
    return math.isnan(value) and not _MISSING.fullmatch(cell)


def numbers_in(lines: Sequence[str], line_numbers: Sequence[int], comma: str = " ") -> tuple[Reals, Indices]:
    """All values of lines that must hold only numbers, and how many each has. A `comma` is " " or "."."""
    values, counts = [np.zeros(0)], [np.zeros(0, int)]
    for start in range(0, len(lines), _LINES_AT_ONCE):
        text = "\n".join(lines[start : start + _LINES_AT_ONCE]).replace(",", comma)
        rows = list(map(str.split, text.split("\n")))
        counts.append(np.fromiter(map(len, rows), int, len(rows)))
        with suppress(ValueError):
            found = np.fromiter(map(float, itertools.chain.from_iterable(rows)), float)
            if "_" not in text:
                values.append(found)
                continue
        values.append(np.array([_number(cell, line_numbers[k]) for k, row in enumerate(rows, start) for cell in row]))
    return np.concatenate(values), np.concatenate(counts)


def _number(cell: str, line: int) -> float:
    value = row[0] if (row := _POINTS.plain_row(cell)) else _POINTS.coefficient(cell.strip('";'))
    if not isinstance(value, float):
        raise no_number(cell, line)
    return value


def no_number(cell: str, line: int) -> FileError:
    return FileError(f"line {line}: {shown(cell)} is not a finite number. Correct or remove it.")


def rows_of(width: int, lines: Sequence[str], first_line: int, comma: str = " ") -> Reals:
    """A matrix from consecutive lines, each of which is blank or holds `width` numbers."""
    values, counts = numbers_in(lines, range(first_line, first_line + len(lines)), comma)
    if (wrong := np.flatnonzero((counts != width) & (counts != 0))).size:
        raise FileError(
            f"line {first_line + wrong[0]}: {shown(lines[wrong[0]])} has {counts[wrong[0]]} numbers, not {width}. "
            "Correct it, or export the file again."
        )
    if not (usable := values < np.inf).all():  # Minus infinity may be a level in dB.
        raise no_number(str(values[usable.argmin()]), first_line + np.flatnonzero(counts)[usable.argmin() // width])
    return values.reshape(-1, width)
