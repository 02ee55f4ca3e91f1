"""Finds how a table is written, and sorts its lines into rows of numbers and the text above them."""

import math
import operator
import re
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phasewright._readers.cells import PAIRS, SPACES, UNSIGNED, Dialect, is_comment, is_word
from phasewright._readers.names import names_frequency
from phasewright._util.arrays import Indices, Reals
from phasewright._util.errors import FileError, shown

_SEPARATORS = ("\t", ";", ",", "|", SPACES, PAIRS)
_SAMPLED_LINES, _SAMPLED_CELLS = 120, 24

_DIGIT = re.compile(r"\d")
MAX_CELLS = 50_000_000
MAX_BLOCKS = 50_000
_HEADING_LINES = 60
MeasurementSet = tuple[tuple[int, str], ...]  # The place and the unit of each cell that has one.

_MOST_SHAPES = 16  # All the signs of four columns of accountants' numbers. Each one more slows a line that fits none.
_MOST_CELLS = 200


class TableStyle(NamedTuple):
    dialect: Dialect
    words: int  # The cells of text in a usual row.
    comma_is_doubtful: bool


def find_layout(lines: list[str]) -> TableStyle:
    """The dialect under which most lines are rows of one shape. One cell proves nothing, so the whole table votes."""
    likely = [line for line in lines if _DIGIT.search(line) and not is_comment(line)]
    sample = likely[:: len(likely) // _SAMPLED_LINES + 1]
    dialects = [Dialect(separator, decimal) for separator in _SEPARATORS for decimal in ".,"]
    fits = {dialect: _fit(dialect, sample) for dialect in dialects if dialect != (PAIRS, ",")}
    best = max(fits, key=fits.__getitem__)
    if not fits[best].score:
        raise _no_table(lines)
    tied = best.decimal == "," and fits[Dialect(best.separator, ".")][:3] == fits[best][:3]
    return TableStyle(best, fits[best].words, tied)


def _no_table(lines: list[str]) -> FileError:
    last = next(index for index in reversed(range(len(lines))) if lines[index].strip())
    return FileError(
        f"no line holds a frequency and a level; the last, line {last + 1}, is {shown(lines[last])}. "
        "Give a table of text, a Touchstone file or a WAV impulse response."
    )


class _Fit(NamedTuple):
    """How well a dialect suits the lines. A later field counts only where the earlier ones tie."""

    score: float
    plainness: int
    in_order: bool  # Tells "500, 1.000, 2.000" from "0.500, 1.000, 2.000".
    has_decimals: bool
    words: int


def _fit(dialect: Dialect, sample: list[str]) -> _Fit:
    shapes: Counter[tuple[int, int]] = Counter()
    firsts, has_decimals = [], False
    for line in sample:
        cells = dialect.cells(line)[:_SAMPLED_CELLS]
        values = [dialect.number(cell)[0] for cell in cells]
        numbers = [(cell, value) for cell, value in zip(cells, values, strict=True) if not math.isnan(value)]
        words = sum(map(is_word, cells, values))
        if len(numbers) > 1:
            shapes[len(cells), words] += 1
            firsts.append(numbers[0][1])
            has_decimals |= any(dialect.decimal in cell for cell, _ in numbers)
    score, words = max(((count / (1 + words), words) for (_, words), count in shapes.items()), default=(0.0, 0))
    in_order = sorted(firsts) in (firsts, firsts[::-1])
    return _Fit(score, -_SEPARATORS.index(dialect.separator), in_order, has_decimals, words)


@dataclass
class Block:
    """A run of rows, and the lines of text before it."""

    heading: list[tuple[int, str]]  # Each with its line number.
    start: int
    stop: int
    unit_rows: Counter[MeasurementSet] = field(default_factory=Counter)

    def __len__(self) -> int:
        return self.stop - self.start

    def extend(self, following: "Block") -> None:
        self.stop = following.stop
        self.unit_rows.update(following.unit_rows)

    @property
    def cell_units(self) -> defaultdict[int, Counter[str]]:
        """For each column, how many of its cells carry each unit."""
        tally: defaultdict[int, Counter[str]] = defaultdict(Counter)
        for units, rows in self.unit_rows.items():
            for place, unit in units:
                tally[place][unit] += rows
        return tally


class NumberRows:
    """All rows of a file, end to end in one array, since they may differ in length. Text in a cell is NaN."""

    def __init__(self, lines: list[str], layout: TableStyle) -> None:
        self.dialect = layout.dialect
        self.blocks: list[Block] = []
        self._lines, self._usual_words = lines, layout.words
        values, counts, numbers = array("d"), array("q"), array("q")
        text: deque[tuple[int, str]] = deque(maxlen=_HEADING_LINES)
        shapes, is_shaped = Shapes(self.dialect), False
        units: MeasurementSet
        for number, line in enumerate(lines, 1):
            row, units = None if is_shaped else self.dialect.plain_row(line), ()
            if row is None or len(row) < 2:
                row, units = shapes.read(line)
                is_shaped = row is not None
            if row is None and line:
                row, units = self._careful_row(line, amid_rows=bool(self.blocks) and not text)
                if row and sum(map(math.isfinite, row)) > 1:
                    shapes.learn(line, row, units)
            if row is None:
                if any(map(str.isalnum, line)):
                    text.append((number, line))
                continue
            if not self.blocks or (text and _begins_block(text)):
                self.blocks.append(Block(list(text), len(counts), len(counts)))
            text.clear()
            block = self.blocks[-1]
            block.stop += 1
            if units:
                block.unit_rows[units] += 1
            values.extend(row)
            counts.append(len(row))
            numbers.append(number)
            if len(values) > MAX_CELLS or len(self.blocks) > MAX_BLOCKS:
                raise FileError(
                    f"line {number}: the table is over the limit of {MAX_CELLS:,} cells in {MAX_BLOCKS:,} parts. "
                    "Export fewer curves."
                )
        if not self.blocks:
            raise _no_table(lines)
        self.footer = [(number, line) for number, line in text if not is_comment(line)]
        self.counts: Indices = np.asarray(counts)
        self.line_numbers: Indices = np.asarray(numbers)
        self._values, self._offsets = np.asarray(values), np.cumsum(self.counts) - self.counts

    def _careful_row(self, line: str, amid_rows: bool) -> tuple[list[float] | None, MeasurementSet]:
        """The values of a line and the units in its cells, or None for text. A damaged row must stay a row."""
        if is_comment(line) or not (cells := self.dialect.cells(line)):
            return None, ()
        values, units = zip(*map(self.dialect.number, cells), strict=True)
        numbers, words = len(values) - sum(map(math.isnan, values)), sum(map(is_word, cells, values))
        if numbers > 1:
            is_row = words <= self._usual_words + 1 and not (words and names_frequency(cells[0]))
        elif numbers:  # "about 20, 3" is a mistyped row, and "Sensitivity, 3" is a setting.
            mistyped = len(cells) == 2 and all(any(map(str.isdigit, cell)) for cell in cells)
            is_row = (mistyped or words <= self._usual_words) and (amid_rows or len(cells) > 1)
        else:  # Nothing but marks for missing values.
            is_row = not words and any(map(str.isalnum, line)) and (amid_rows or len(cells) > 1)
        return (list(values), tuple(pair for pair in enumerate(units) if pair[1])) if is_row else (None, ())

    def width(self, block: Block) -> int:
        """The usual number of cells in a row; of two that are as usual, the larger."""
        tally = np.bincount(self.counts[block.start : block.stop])
        return int(tally.size - 1 - tally[::-1].argmax())

    def column(self, block: Block, place: int) -> Reals:
        """One column's values, with NaN where a row has no number there."""
        rows = slice(block.start, block.stop)
        return np.where(self.counts[rows] > place, self._values.take(self._offsets[rows] + place, mode="clip"), np.nan)

    def cells(self, row: int) -> list[str]:
        return self.dialect.cells(self.line(row))

    def cell(self, row: int, place: int) -> str:
        return "".join(self.cells(row)[place : place + 1])

    def line(self, row: int) -> str:
        return self._lines[self.line_numbers[row] - 1]


def _begins_block(text: deque[tuple[int, str]]) -> bool:
    """Comments between rows part nothing, unless they name the columns anew."""
    return not all(is_comment(line) for _, line in text) or names_frequency(text[-1][1])


class _Shape(NamedTuple):
    match: Callable[[str], re.Match[str] | None]
    convert: Callable[[str], float]
    factors: list[float] | None
    units: MeasurementSet


class Shapes:
    """A quick way through rows that differ from an earlier one only in their digits.

    Cells with units, quotes or brackets take many times as long to read one by one as plain numbers do. So a row that
    was read with care leaves a pattern, which reads the rows like it in one match.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._known: list[_Shape] = []
        self._tries = 4 * _MOST_SHAPES

    def read(self, line: str) -> tuple[list[float] | None, MeasurementSet]:
        for shape in self._known:
            if match := shape.match(line):
                if shape is not self._known[0]:
                    self._known.insert(0, self._known.pop(self._known.index(shape)))
                values = map(shape.convert, match.groups("nan"))
                return list(map(operator.mul, values, shape.factors) if shape.factors else values), shape.units
        return None, ()

    def learn(self, line: str, values: list[float], units: MeasurementSet) -> None:
        self._tries -= 1
        if self._tries < 0 or len(self._known) == _MOST_SHAPES or len(values) > _MOST_CELLS:
            return
        dialect, pattern, factors, end = self._dialect, " *", [], len(line) - len(line.lstrip(" "))
        simple = rf"\d+(?:[{dialect.decimal}]\d*)?(?:[eE][-+]?\d+)?"
        convert: Callable[[str], float] = float if dialect.decimal == "." else lambda s: float(s.replace(",", "."))
        for cell, value in zip(dialect.cells(line), values, strict=True):
            found = None if math.isnan(value) else re.search(f"[-+]?({UNSIGNED[dialect.decimal]})", cell)
            if (start := line.find(text := found[0] if found else cell, end)) < 0 or math.isinf(value):
                return
            pattern, end = pattern + _literal(line[end:start]), start + len(text)
            if not found:
                pattern += _literal(cell) + "((?!))?"  # A group that never matches stands for NaN.
                factors.append(1.0)
                continue
            if re.search(r"\d", cell.replace(text, "", 1)):
                return
            factors.append(dialect.number(cell.replace(text, "1", 1))[0])
            is_simple = re.fullmatch(simple, found[1])
            convert = convert if is_simple else dialect.plain
            # Groups of thousands stay as they are, since their mark may also part cells.
            digits = simple if is_simple else re.sub(r"\d+", lambda run: rf"\d{{{len(run[0])}}}", re.escape(found[1]))
            pattern += f"({'[-+]?' * (factors[-1] > 0)}{'(?!0)' * (not is_simple)}{digits})"
        match = re.compile(pattern + _literal(line[end:])).fullmatch
        self._known.insert(0, _Shape(match, convert, factors if set(factors) != {1} else None, units))


def _literal(text: str) -> str:
    """Padding may vary in length, and so may the digits in a text, as in a time of day."""
    return re.sub(r"\d+", r"\\d++", re.sub(r"(?:\\ ){2,}", "  ++", re.escape(text)))
