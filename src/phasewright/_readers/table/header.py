"""Finds the names of a block's columns in the text above it."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from phasewright._readers.cells import COMMENT_MARKS, PAIRS, split_at
from phasewright._readers.names import Meaning, meaning_of, names_frequency
from phasewright._readers.table.rows import Block, NumberRows

_SEARCHED_LINES = 4
_SPICE_VECTOR = re.compile(r"v\(|s_\d+_\d", re.IGNORECASE)
_NAME_SEPARATORS = "\t;,|"
# Between spaces, a name goes on through a unit in brackets, after a slash or after "in".
_SPACED_NAME = re.compile(r'"[^"]*"|\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\]|(?:/|in)\s+\S+))*')


class Header(NamedTuple):
    line: int
    names: list[str]
    meanings: list[Meaning]


def find_header(rows: NumberRows, block: Block) -> Header | None:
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
