"""Finds the names above each block of rows, and turns the blocks into tables whose columns have roles."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasewright._readers.cells import COMMENT_MARKS, PAIRS, is_comment, split_at
from phasewright._readers.names import (
    ROLES,
    Meaning,
    frequency_unit_set_in,
    meaning_of,
    names_frequency,
    unusual_unit_in,
)
from phasewright._readers.reading import WAVEFORM, Doubt, OptionError, left_out
from phasewright._readers.table.rows import Block, NumberRows
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, shown

_SEARCHED_LINES = 4
_SPICE_VECTOR = re.compile(r"v\(|s_\d+_\d", re.IGNORECASE)
_NAME_SEPARATORS = "\t;,|"
# Between spaces, a name goes on through a unit in brackets, after a slash or after "in".
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|(?:/|in)\s+\S+))*')
ASK_FOR_COLUMNS = "Say what the columns hold with the option columns, such as 'Hz,dB,deg' or 'skip,MHz,re,im'."
MOST_RADIANS = 6.3  # A phase that is wrapped to one turn, and rounded.
_MOST_NAMED = 5
_ROW_START = re.compile(r"""[\s"'(,;|]*[-+.]*[Ol]?[.,]?\d""")
_STATED_COUNT = re.compile(r"\W*(?:number of points|no\. of data rows)\W+(\d{1,9})\W*", re.IGNORECASE)


class Header(NamedTuple):
    line: int
    names: list[str]
    meanings: list[Meaning]


def _find_header(rows: NumberRows, block: Block) -> Header | None:
    """The nearest line above the rows that names a frequency or a time, with any rows of units or groups."""
    for index in range(len(block.heading))[: -_SEARCHED_LINES - 1 : -1]:
        if header := _header_at(index, rows, block):
            # "kHz, dB" passes as a header, but may be the units of the names above it.
            units_only = index and not names_frequency(block.heading[index][1])
            upper = _header_at(index - 1, rows, block) if units_only else None
            return upper if upper and _takes_in(upper, header) else header
    return None


def _takes_in(upper: Header, lower: Header) -> bool:
    """Whether the upper header has come out with all the units of the lower."""
    units = [(over.unit, under.unit) for over, under in zip(upper.meanings, lower.meanings, strict=False) if under.unit]
    return len(upper.names) >= len(lower.names) and all(over == under for over, under in units)


def _header_at(index: int, rows: NumberRows, block: Block) -> Header | None:
    (number, line), width = block.heading[index], rows.width(block)
    texts = [text for _, text in block.heading]
    for names in _alignments(line, rows, block):
        twice = names[1::2] == names[2::2] and all(map(_SPICE_VECTOR.match, names[1:]))  # ngspice names both parts.
        if twice or (len(names) < width and rows.dialect.separator == PAIRS):
            if header := _with_pairs(number, names[:1] + names[1::2] if twice else names, width):
                return header
        elif _is_header(names, line, rows):
            return _completed(number, names, texts[:index][-2:], texts[index + 1 :], rows)
    return None


def _alignments(line: str, rows: NumberRows, block: Block) -> Iterator[list[str]]:
    """Ways to give each column its name, best first. Names are often parted in another way than the numbers."""
    width, dialect = rows.width(block), rows.dialect
    filled = [place for place, cell in enumerate(rows.cells(block.start)) if cell]
    bare = re.sub(rf"^\s*[{re.escape(COMMENT_MARKS.replace(dialect.separator, ''))}]+ *", "", line)
    splits = [split_at(separator, text) for text in (bare, bare.strip().strip('"')) for separator in _NAME_SEPARATORS]
    splits += [re.split(r"\s{2,}", bare.strip()), [name.strip('"') for name in _SPACED_NAME.findall(bare)]]
    splits = [names for names in splits if len(names) > 1]
    yield from (names for names in splits if len(names) == width)
    for names in splits:
        if len(written := [name for name in names if name]) == len(filled):
            placed = dict(zip(filled, written, strict=True))
            yield [placed.get(place, "") for place in range(width)]
    if dialect.separator == PAIRS:
        yield from (names for names in splits if len(names) < width)
    elif len(names := split_at(dialect.separator if dialect.keeps_places else "\t", bare)) > 1:
        yield names


def _is_header(names: list[str], line: str, rows: NumberRows) -> bool:
    """Tells names from a title such as "Measured frequency response" and a setting such as "Frequency, 10"."""
    meanings = [meaning_of(name) for name in names]
    roles = [meaning.role for meaning in meanings]
    if not {"frequency", "time"} & set(roles):
        return False
    numbers = sum(not math.isnan(rows.dialect.number(name)[0]) for name in names)
    if numbers == 1 or (roles[0] == "time" and any(name[:1].isdigit() for name in names)):
        return False
    if all(roles) or _SPICE_VECTOR.match(names[-1]) or any(separator in line.strip() for separator in _NAME_SEPARATORS):
        return True
    may_be_prose = not roles[0] or any(name.endswith(":") for name in names)
    has_units = sum(bool(meaning.unit) for meaning in meanings)
    return has_units > 1 if may_be_prose else bool(has_units) or "phase" in roles or len(names) == 2


def _with_pairs(number: int, names: list[str], width: int) -> Header | None:
    """Simulators put one name over the two numbers of a complex value."""
    roles = [meaning_of(name).role for name in names]
    if "frequency" not in roles or width != 2 * len(names) - (single := roles.index("frequency") + 1):
        return None
    meanings = [meaning_of(name) for name in names[:single]]
    for name in names[single:]:
        meanings += [Meaning("real", "re", name), Meaning("imaginary", "im", name)]
    return Header(number, names[:single] + [name for name in names[single:] for _ in range(2)], meanings)


def _completed(number: int, names: list[str], above: list[str], below: list[str], rows: NumberRows) -> Header:
    def beside(line: str) -> list[str]:
        cells = rows.dialect.cells(line.lstrip("*#%! "))
        fits = len(cells) == len(names) or (rows.dialect.keeps_places and 1 < len(cells) < len(names))
        return cells + [""] * (len(names) - len(cells)) if fits else []

    def joined(*parts: list[str]) -> list[str]:
        return [" ".join(filter(None, cells)) for cells in zip(*filter(None, parts), strict=True)]

    for line in below:
        units = beside(line)
        if any(meaning_of(cell).unit for cell in units):
            names = joined(names, units)
    meanings = [meaning_of(name) for name in names]
    curves = [meaning for meaning in meanings if meaning.role in ("gain", "real")]
    if len(set(curves)) < len(curves):  # Only a row of groups above can tell these curves apart.
        for groups in map(beside, reversed(above)):
            if len(set(filter(None, groups))) == len(curves) and set(groups) != {"X", "Y"}:
                for place in range(1, len(groups)):
                    groups[place] = groups[place] or groups[place - 1]
                grouped = zip(groups, meanings, strict=True)
                return Header(number, joined(groups, names), [m._replace(subject=g + m.subject) for g, m in grouped])
    return Header(number, names, meanings)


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
    blocks = [(block, _find_header(rows, block)) for block in rows.blocks]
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
