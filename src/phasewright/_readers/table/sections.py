"""Turns blocks of rows into tables whose columns have roles."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError, shown
from phasewright._readers.cells import is_comment
from phasewright._readers.names import (
    ROLES,
    Meaning,
    frequency_unit_set_in,
    names_frequency,
    unusual_unit_in,
)
from phasewright._readers.reading import WAVEFORM, Doubt, OptionError, left_out
from phasewright._readers.table.header import Header, find_header
from phasewright._readers.table.rows import Block, NumberRows

ASK_FOR_COLUMNS = "Say what the columns hold with the option columns, such as 'Hz,dB,deg' or 'skip,MHz,re,im'."
MOST_RADIANS = 6.3  # A phase that is wrapped to one turn, and rounded.
_MOST_NAMED = 5
_ROW_START = re.compile(r"""[\s"'(,;|]*[-+.]*[Ol]?[.,]?\d""")
_STATED_COUNT = re.compile(r"\W*(?:number of points|no\. of data rows)\W+(\d{1,9})\W*", re.IGNORECASE)


@dataclass(eq=False)
class Section:
    """One sweep: a block of rows, and what each of its columns holds."""

    block: Block
    names: list[str]
    meanings: list[Meaning]
    title: str  # The line that tells this sweep from the others, such as a simulator's step.
    assumed: bool  # Nothing names the columns: they are taken as an FRD file has them.

    def axis_place(self, place: int = 0) -> int:
        """The column of frequencies, or else of times, that serves `place`: the nearest to its left, or the first."""
        role = "frequency" if any(meaning.role == "frequency" for meaning in self.meanings) else "time"
        places = [index for index, meaning in enumerate(self.meanings) if meaning.role == role]
        return max((index for index in places if index <= place), default=places[0])


def find_sections(rows: NumberRows, stated: list[Meaning] | None, remarks: list[str]) -> list[Section]:
    return joined_blocks(rows, lambda block, header: _section(rows, block, header, stated), remarks)


def joined_blocks(
    rows: NumberRows, section: Callable[[Block, Header | None], Section], remarks: list[str]
) -> list[Section]:
    """A `section` for each sweep, which may run over several blocks."""
    blocks = [(block, find_header(rows, block)) for block in rows.blocks]
    sections: list[Section] = []
    header = None
    settings = _preamble_length(rows, blocks)
    strays = [pair for block, _ in blocks[:settings] for pair in _rows_of_numbers(rows, block, blocks[settings][0])]
    for block, own in blocks[settings:]:
        strays += _damaged_rows(block, own)
        last = sections[-1] if sections else None
        if last and (own.names == header.names if own and header else not own):
            if not own and len(block) < 3 and rows.width(block) != rows.counts[last.block.start]:
                strays += [(int(rows.line_numbers[row]), rows.line(row)) for row in range(block.start, block.stop)]
                continue
            if last.block.stop == block.start and _continues(rows, last, block):
                if not own and (text := [pair for pair in block.heading if not is_comment(pair[1])]):
                    raise FileError(f"line {text[0][0]}: {shown(text[0][1])} is not a row. Correct or remove it.")
                last.block.extend(block)
                continue
        header = own or header
        sections.append(section(block, header))
    strays += [(number, line) for number, line in rows.footer if re.search(r"\d", line)]
    remarks += [left_out(*stray) for stray in sorted(strays)[:_MOST_NAMED]]
    if len(strays) > _MOST_NAMED:
        remarks.append(Doubt(f"So were {len(strays) - _MOST_NAMED:,} more lines."))
    return sections


def _rows_of_numbers(rows: NumberRows, settings: Block, table: Block) -> list[tuple[int, str]]:
    """Those of an instrument's supposed settings that could as well be rows of the table: a setting has a name."""
    unnamed = np.isfinite(rows.column(settings, 0)) & (rows.counts[settings.start : settings.stop] >= rows.width(table))
    return [(int(rows.line_numbers[row]), rows.line(int(row))) for row in np.flatnonzero(unnamed) + settings.start]


def _damaged_rows(block: Block, header: Header | None) -> list[tuple[int, str]]:
    """Lines above the rows that begin as a row does. A title has words, and a count is right."""
    return [
        (number, line)
        for number, line in block.heading
        if _ROW_START.match(line)
        and (number > header.line if header else not re.search(r"[^\W\d]{3}|\d[-/:]\d+[-/:]\d", line))
        and line.strip(' \t",;') != str(len(block))
    ]


def _preamble_length(rows: NumberRows, blocks: list[tuple[Block, Header | None]]) -> int:
    """How many blocks at the start are an instrument's settings that happen to look like rows."""
    main, header = max(blocks, key=lambda pair: len(pair[0]))
    width = rows.width(main)
    for index, (block, own) in enumerate(blocks):
        like_main = rows.width(block) == width and np.isfinite(rows.column(block, 0)).any()
        if block is main or (len(block) > 1 if own else like_main and (not header or len(block) > 8)):
            return index
    return 0


def _continues(rows: NumberRows, section: Section, block: Block) -> bool:
    """Whether a block carries the sweep on, as after a page break, and does not start it again."""
    place = section.axis_place()
    start, stop = section.block.start, section.block.stop
    first, last, following = (rows.dialect.number(rows.cell(row, place))[0] for row in (start, stop - 1, block.start))
    return following != first and (following - last) * (last - first) >= 0


def _section(rows: NumberRows, block: Block, header: Header | None, stated: list[Meaning] | None) -> Section:
    width = rows.width(block)
    names = header.names if header else []
    if header:
        _check_unnamed_cells(rows, block, header, len(stated or ()))
    if stated:
        if len(stated) > max(width, len(names)):
            raise FileError(
                f"columns names {len(stated)} columns, but {_first_row(rows, block)} has {width}. Name fewer."
            )
        meanings = stated
    elif header:
        unit = next(filter(None, (frequency_unit_set_in(line) for _, line in block.heading)), "")
        meanings = [m._replace(unit=m.unit or unit) if m.role == "frequency" else m for m in header.meanings]
        meanings = _with_cell_units(meanings, block)
    else:
        meanings = _with_cell_units([Meaning("")] * width, block)
    roles = {meaning.role for meaning in meanings}
    assumed = not stated and not header and not {"frequency", "gain"} <= roles
    if assumed:
        meanings = _customary(rows, block, meanings)
    elif "frequency" not in roles:
        raise OptionError(f"line {header and header.line}: the columns {shown(names)} hold {WAVEFORM}", "kind")
    names = [name or f"column {place + 1}" for place, name in enumerate(names + [""] * (len(meanings) - len(names)))]
    titles = [line for number, line in block.heading[-2:] if not header or number > header.line]
    return Section(block, names, meanings, titles[-1].strip() if titles else "", assumed)


def _check_unnamed_cells(rows: NumberRows, block: Block, header: Header, stated: int) -> None:
    """Numbers past the last name are the mark of commas inside numbers. `columns` may leave out whole columns."""
    named = max((place + 1 for place, name in enumerate(header.names) if name), default=0)
    for place in range(max(named, stated), rows.width(block)):
        if (filled := np.isfinite(rows.column(block, place))).any() and not (stated and filled.all()):
            row = block.start + int(filled.argmax())
            raise OptionError(
                f"line {header.line} has {named} names, but line {rows.line_numbers[row]}, {shown(rows.line(row))}, "
                f"has {rows.counts[row]} cells. If commas mark decimals or thousands, part the cells with semicolons. "
                f"Or else: {ASK_FOR_COLUMNS}",
                "columns",
            )


def _first_row(rows: NumberRows, block: Block) -> str:
    return f"line {rows.line_numbers[block.start]}, {shown(rows.line(block.start))},"


def _with_cell_units(meanings: list[Meaning], block: Block) -> list[Meaning]:
    """A unit that most cells of a column carry settles its role."""
    meanings = list(meanings)
    for place, units in block.cell_units.items():
        ((unit, count),) = units.most_common(1)
        if place < len(meanings) and count > len(block) / 2 and meanings[place].role != "unused":
            if meanings[place].role == "imaginary" and place and meanings[place - 1].role == "real":
                meanings[place - 1] = meanings[place - 1]._replace(role="gain", unit="linear")
            meanings[place] = meanings[place]._replace(role=ROLES[unit], unit=unit)
    return meanings


def _customary(rows: NumberRows, block: Block, meanings: list[Meaning]) -> list[Meaning]:
    """Hz, dB and perhaps degrees, if nothing speaks against it."""
    for number, line in block.heading:
        may_name = (number, line) in block.heading[-2:] and (names_frequency(line) or "hz" in line.lower())
        if (may_name or frequency_unit_set_in(line)) and (unit := unusual_unit_in(line)):
            raise OptionError(
                f"line {number} mentions {shown(unit)}, but not for which column. {ASK_FOR_COLUMNS}", "columns"
            )
    ends = (block.start, (block.start + block.stop) // 2, block.stop - 1)
    numeric = [place for place in range(len(meanings)) if np.isfinite(rows.column(block, place)).any()]
    places = sorted({place for row in ends for place, cell in enumerate(rows.cells(row)) if re.search(r"\d", cell)})
    places = sorted({place for place in places if place < len(meanings)}.union(numeric))
    if len(places) == 4 and _ends_in_coherence(*(rows.column(block, place) for place in places[2:])):
        places.pop()
    if len(places) not in (2, 3):
        raise OptionError(
            f"{_first_row(rows, block)} has numbers in {len(places)} of its cells, and no line names them. "
            f"{ASK_FOR_COLUMNS}",
            "columns",
        )
    units = dict(zip(places, ("Hz", "dB", "deg"), strict=False))
    for place, unit in units.items():
        if meanings[place].role == ROLES[unit]:
            units[place] = meanings[place].unit
    return [Meaning(ROLES[unit := units.get(place, "skip")], unit) for place in range(len(meanings))]


def _ends_in_coherence(third: Reals, fourth: Reals) -> bool:
    """Dual-channel analysers write degrees, and then the coherence. Real and imaginary parts are alike in size."""
    return bool(np.any(np.abs(third) > MOST_RADIANS) and not np.any((fourth < 0) | (fourth > 1.001)))


def check_stated_count(section: Section, ends_mid_line: bool, remarks: list[str]) -> None:
    """Some instruments say how many rows follow."""
    for number, line in section.block.heading:
        if (match := _STATED_COUNT.fullmatch(line)) and int(match[1]) > len(section.block):
            finding = f"{number} announces {int(match[1]):,} points, but {len(section.block):,} follow"
            if ends_mid_line:
                raise FileError(f"line {finding}. The file is cut short: export it again.")
            remarks.append(Doubt(f"Line {finding}: the file may be cut short."))
