"""Coefficients as a table of text, from a spreadsheet, a script or a keyboard. A header wins over any guess."""

import itertools
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from phasewright._files.coefficients.named import role_of
from phasewright._readers.cells import Dialect, no_number, split_at
from phasewright._readers.reading import Doubt, left_out
from phasewright._util.arrays import Complexes
from phasewright._util.errors import FileError, shown

_SEPARATORS = {"\t": r"[^\s,;] *\t", ";": ";", "|": r"\|", ",": ","}  # The first that is found. Tabs also indent.
_NUMERIC_LINE = re.compile(r"""(?m)^[ \t,;|"'(]*+[-+]?\.?\d(?![^\n,;\t]*[A-Za-z]{2}).*""")
_QUOTED_DECIMAL_COMMA = re.compile(r'"\s*+(?![-+]?[1-9]\d*,\d{3}")([-+(]?\d+),(\d+(?:[eE][-+]?\d+)?[-)]?)\s*"')
_DATE = r"\d+[-/:]\d+[-/:]\d|\d+\.\d+\.\d{4}"
# A number, a mistyped one or a gap, as against a name such as "h1", "Q15" or "48kHz".
_MEANT_AS_NUMBER = re.compile(
    rf"(?!{_DATE}|[\d.]+[- ]?[a-zA-Z]{{2}})"
    r"[-+(']*(?:[.\d]|(?<=-)\w\d|[^\svVqQ]-?\d*[.,]\d|[OolI$]\d|(?i:nan$|inf$|n/a|#))"
)
# Beside the filter, lines that hold only numbers, begin with a fraction, set a factor or set one coefficient.
_STRAY = re.compile(
    rf"(?im)^(?![ \t]*(?:{_DATE}))(?:[-+.,;( \t]*+(?:\d*[.,]\d|\d(?!.*[a-z]{{2}})).*"
    r"|.{0,200}(?:(?:\b[gk]|gain|scale|scaling|factor) *[:=] *[-+.\d]|\w[\[(]\d+[\])] *= *[-+.\d]).*)"
)
_DAMAGED_ROW = re.compile(r"^(?:\d+\t|[^nN\s]\t\d)|(?<!\S)(?:-\d|\+?\d*\.\d)[-+.\deE]*(?!\S)")  # As "about 0.25" is.
_DECIMAL_POINT = re.compile(r"(?<!\d)0?\.|\d{4}\.|\.(?!\d{3}\b)")  # One that cannot mark thousands.
_MOST_CELLS = 10_000_000
_MOST_NAMES = 100  # A longer line of words is prose.
_INDEX_NAMES = ("n", "k", "i", "index", "sample", "no", "nr")
_SECTION_NAMES = ("b0", "b1", "b2", "a0", "a1", "a2")


def numbers_of(cells: Sequence[str], lines: Iterable[int]) -> Complexes:
    """The finite numbers in cells as C, Fortran, MATLAB, Python or a spreadsheet writes them."""
    with suppress(ValueError):
        if np.isfinite(plain := np.array(cells, float)).all() and "_" not in "".join(cells):
            return plain
    values = list(map(Dialect().coefficient, cells))
    for cell, value, line in zip(cells, values, lines, strict=False):
        if value is None:
            raise no_number(cell, line)
    return np.array(values)


def stray_numbers(text: str) -> list[Doubt]:
    """Doubts about the text beside a filter."""
    found = itertools.islice(_STRAY.finditer(text), 5)
    return [left_out(text.count("\n", 0, line.start()) + 1, line[0]) for line in found]


def is_header(line: str) -> bool:
    """Whether a line names the columns of sections, or has no other words than names of columns."""
    words = re.findall(r"\w+", line.lower())
    return set(_SECTION_NAMES) <= set(words) or all(role_of(x) or x in _INDEX_NAMES + _SECTION_NAMES for x in words)


def read_table(text: str, remarks: list[str]) -> dict[str, Any]:
    """The columns by name. A table without names is one array, called "", or else b and a."""
    lines, rows = _rows(text, remarks)
    first = next((index for index, row in enumerate(rows) if _is_data(row, rows[-1])), None)
    if first is None:
        raise FileError("it holds no numbers. Give taps, one to a line, or a saved design.")
    header, texts = rows[first - 1] if first else [], ["", *text.split("\n")]
    if len(header) == max(len(rows[first]), 2) and _DAMAGED_ROW.search("\t".join(header)):
        raise no_number(texts[lines[first - 1]], lines[first - 1])
    lines, rows = lines[first:], rows[first:]
    remarks += stray_numbers("\n".join(texts[1 : lines[0]]).replace('"', ""))
    if len(rows) * max(map(len, rows)) > _MOST_CELLS:
        raise FileError(f"the table is over the limit of {_MOST_CELLS:,} cells. Keep the filter alone.")
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    while not any(columns[0]) and len(lines) + first > 1:  # An indent.
        columns, header = columns[1:], header[1:]
    names = [name.strip("# ").lower() for name in header] if len(columns) <= len(header) <= _MOST_NAMES else []
    if len(columns) == 1 and _counts(columns[0]) and (names[0] in _INDEX_NAMES if names else rows[0] == ["0"]):
        raise FileError(f"its only column, {shown(texts[lines[0] - 1])}, numbers the rows. Add the column of taps.")
    # Over a single row or column, one known word may be part of a title.
    has_roles = sum(map(bool, map(role_of, names))) > (1 if len(columns) == 1 or len(rows) == 1 else 0)
    if "b0" in names or has_roles or (len(names) > 1 and is_header(" ".join(names))):
        empty = [("",) * len(lines)] * (len(names) - len(columns))
        return _by_header(list(zip(names, columns + empty, strict=True)), lines)
    is_wrapped = len(rows) > 1 and all(texts[line].rstrip().endswith(",") for line in lines[:-1])
    if is_wrapped and (len(rows[-1]) < len(rows[0]) or not texts[lines[-1]].rstrip().endswith(",")):
        return {"": np.concatenate([numbers_of(row, [n] * len(row)) for n, row in zip(lines, rows, strict=True)])}
    if len(rows) == 2 and len(rows[0]) != len(rows[1]) and re.fullmatch(r"1(\.0*)?", rows[1][0]):
        return {name: numbers_of(row, [n] * len(row)) for name, n, row in zip("ba", lines, rows, strict=True)}
    if (others := np.flatnonzero(np.fromiter(map(len, rows), int) != len(rows[0]))).size:
        line = lines[others[0]]
        raise FileError(f"line {line}, {shown(texts[line])}, is not as wide as line {lines[0]}. Correct one of them.")
    if len(columns) > 1 and _counts(columns[0]):
        columns = columns[1:]
    elif len(columns) == 1 and not header and len(rows) > 2 and _is_count(columns[0], lines, remarks):
        columns, lines = [columns[0][1:]], lines[1:]
    name = header[0] if len(header) == 1 and role_of(header[0]) in ("b", "sos") else ""
    return {name: np.column_stack([numbers_of(column, lines) for column in columns])}


def _rows(text: str, remarks: list[str]) -> tuple[list[int], list[list[str]]]:
    """The numbers and the cells of the lines that hold more than rules and separators."""
    text = _QUOTED_DECIMAL_COMMA.sub(r"\1.\2", text)
    numeric = "\n".join(_NUMERIC_LINE.findall(text))
    if "." not in numeric and "," in numeric and _has_decimal_commas(numeric, text):
        text, numeric = re.sub(r",(?<=\d,)(?=\d)", ".", text), numeric.replace(",", ".")
    elif not _DECIMAL_POINT.search(numeric) and (grouped := re.search(r"\d{1,3}\.(?!000)\d+", numeric)):
        remarks.append(Doubt(f"The point in {grouped[0]} was read as a decimal one. If it marks thousands, remove it."))
    separator = next((mark for mark, sign in _SEPARATORS.items() if mark in numeric and re.search(sign, numeric)), None)
    kept = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t\f\v,;|"=-:')}
    return list(kept), [split_at(separator, x) if separator else x.replace('"', " ").split() for x in kept.values()]


def _has_decimal_commas(numeric: str, text: str) -> bool:
    """Whether "0,25" is one number. The whole table decides."""
    cells = [cell for cell in re.split(r"[\s;|\"]+", numeric) if "," in cell]
    if all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in cells):
        raise FileError(f"{shown(cells[0])} may have a decimal or a thousands comma. Write numbers without one.")
    if not all(re.fullmatch(r"[-+(]?\d+,\d+(?:[eE][-+]?\d+)?[-)]?", cell) for cell in cells):
        return False
    is_indexed = len(cells) > 2 and _counts([cell.partition(",")[0] for cell in cells])
    is_headed = re.search(r'(?m)^"?[A-Za-z]\w*"?, ?"?[A-Za-z]\w*"?\s+[-+]?\d', text)
    return numeric.split("\n") != cells or not (is_indexed or is_headed)


def _is_data(row: list[str], last: list[str]) -> bool:
    """Whether a row has numbers alone, or has them where the last row does. pandas heads its columns ",0"."""
    own, usual = ([bool(_MEANT_AS_NUMBER.match(cell)) for cell in cells[:100]] for cells in (row, last))
    if row[:2] == ["", "0"] and last[0]:
        return False
    is_like_last = own == usual or (len(usual) > 1 and own[: len(usual)] == usual)
    return any(own) and (is_like_last or sum(own) == sum(map(bool, row[:100])))


def _by_header(columns: list[tuple[str, tuple[str, ...]]], lines: list[int]) -> dict[str, Any]:
    """Columns of other numbers are passed on too, so that they are named as left out."""
    table = dict(columns)
    if "b0" in table:
        if lacking := [name for name in _SECTION_NAMES if name not in table]:
            raise FileError(f"no column is headed {lacking[0]}. Write rows of b0 b1 b2 a0 a1 a2, with SciPy's signs.")
        return {"sos": np.column_stack([numbers_of(table[name], lines) for name in _SECTION_NAMES])}
    named: dict[str, Any] = {}
    for place, (name, cells) in enumerate(columns):
        name = "real" if name == "i" and "q" in table else name
        if name in _INDEX_NAMES and (gaps := np.flatnonzero(np.diff(numbers_of(cells, lines)) != 1) + 1).size:
            raise FileError(
                f"line {lines[gaps[0]]}: the index {cells[gaps[0]]} is out of turn. List every tap in order."
            )
        if role_of(name) and not (name.startswith(("tap", "coef")) and not place and _counts(cells)):
            count = max(len(cells) - len(list(itertools.takewhile("".__eq__, cells[::-1]))), 1)
            is_ratio = "a" in map(role_of, table)  # Of b and a, one may end before the other.
            named[f"column {place + 1}, {name}"] = numbers_of(cells[:count] if is_ratio else cells, lines)
        elif not (name in _INDEX_NAMES or re.match(r"t\b|time", name) or _counts(cells)):
            named[name] = [cell for cell in cells[:100] if _MEANT_AS_NUMBER.match(cell)] or None
    return named


def _counts(cells: Sequence[str]) -> bool:
    """Whether a column only numbers the rows, from 0 or 1."""
    with suppress(ValueError):
        values = np.array(cells, float)
        return len(cells) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    return False


def _is_count(cells: Sequence[str], lines: list[int], remarks: list[str]) -> bool:
    """Programs put the number of taps first, and pandas a column's name, 0. Either could be a tap."""
    first, *rest = cells
    if first not in ("0", str(len(rest))):
        return False
    finding, taps = f"Line {lines[0]}, {first!r},", numbers_of(rest, lines[1:])
    are_whole = np.array_equal(taps, taps.round())
    if first != "0" and not are_whole and np.abs(taps).max() < len(rest) / 2:
        remarks.append(Doubt(f"{finding} was read as the count of the taps. If it is one of them, write {first}.0."))
        return True
    if rest[-1] != first and (first != "0" or not (are_whole or "0" in rest) or rest == rest[::-1]):
        other = "a column's name" if first == "0" else "the count of the taps"
        remarks.append(Doubt(f"{finding} was read as a tap. If it is {other}, start the line with #."))
    return False
