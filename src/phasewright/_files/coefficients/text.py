"""Coefficients in text: lists in the syntax of Python, MATLAB or C, assignments, and tables under labels."""

import itertools
import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from phasewright._files.coefficients.named import FROM_MATLAB, IS_BANK, Given, from_named, role_of
from phasewright._files.coefficients.table import is_header, numbers_of, read_table, stray_numbers
from phasewright._files.coefficients.words import floats_for_hex, read_words
from phasewright._readers.reading import Doubt, left_out
from phasewright._util.errors import FileError, shown

_LOOKALIKES = str.maketrans("−–“”‘’", "--\"\"''", "\u200b\ufeff")
_COMMENTS = re.compile(
    r"/\*.*?(?:\*/|\Z)|(?://|#(?!N/A|VALUE|DIV|NUM|REF|NAME)|(?<![\d.])%|```)[^\n]*"
    r"|^[ \t]*(?:[*!]|;(?![;\s]{0,200}+[-+.\w\"]))[^\n]*|^; [A-Za-z0-9][^\n;]*$",
    re.S | re.M,
)
_COMMENTED_WORDS = re.compile(r"(?m)^[#%] *((?:\w+[ ,;\t]+){1,9}\w+) *$")
# Files that reorder, negate or interleave, so that reading their numbers in order would be silently wrong.
_FOR_DEVICES = re.compile(r"(?m)arm_math\.h|^biquad\d*[, ]|^pipeline:|Five words for each|imaginary parts alternate")
_BRANCH_LAYOUT = re.compile(r"fraction, which runs from (\S+) to (\S+\d)\.( A row has the real parts)?")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *+([-+]) *+([\d.]++(?:[eE][-+]?\d+)?) *+(?=[ij]\b)")
# Numbers in brackets or braces, up to three deep. A subscript, as in h[4], is no list.
_FLAT = r"[^\[\]{}]"
_LIST = re.compile(
    r"(?:\[(?<![\w\]]\[)|\{)(?=[\s\[{(]{0,999}+(?i:[-+.\d]|np\.|nan|inf))"
    rf"((?>{_FLAT}++|[\[{{](?>{_FLAT}++|[\[{{]{_FLAT}*+[\]}}])*[\]}}])*)([\]}}]?)"
)
_LIST_NAME = re.compile(r"(\w+)[\"']?\s*(?:\[[^\]]*\])*\s*(?:=|:|<-)([^=:;\n]*\s*)\Z")
# Arithmetic on a list, or a call that makes something else of it, as in 0.1*[1 2] or fir1(30, [0.2 0.4]).
_CHANGED_BEFORE = re.compile(r"(?:(?:[\w)][ \t]*\.?[*/]|=\s*-)\s*(?:[\w.]*\(\s*)*|\([^()']*[^()'],\s*)\Z")
_CHANGED_AFTER = r"(?:\.?'|\s*(?:,[^;()\[\]]*)?\)|\.\w+(?:\([^()]*\))?)*[ \t]*(?:\.\.\.\s*)?\.?[*/]\s*[-\w(.]"
_INDEXED = r"\b([A-Za-z][A-Za-z_]{0,30}+) ?[\[(]? *+(\d{1,7}) *+[\])]?"
# An atomic group, since early releases of Python 3.11 mismatch a possessive one that has alternatives.
_ASSIGNMENT = re.compile(rf"{_INDEXED}[ \t]*+[=:][ \t]*+((?>(?:[^\s,;=\"]++|,(?=\d))+))(?: *+= *+{_INDEXED})?")
_LABEL = re.compile(r"(?m)^[ \t]*+([A-Za-z][A-Za-z ]{0,30}?) *+[:=](?=\s*+[-+.\d])")
_WRAPPED_COLUMNS = re.compile(r"(?<!\s)\s*\n *Columns? \d+(?: (?:through|and) \d+)?:?\s+")
_COMMON_FACTOR = re.compile(r"\A(\D*?)(1\.0+e[-+]\d{1,3}) +\*(?=\s)")  # MATLAB prints it above the numbers.
_MOST_LISTS = 100
_END = 20_000  # What a file says about itself stands within so many characters of its start or its end.


def read_text(text: str, suffix: str, radix: int | None, remarks: list[str], fraction: object = None) -> Given:
    """`radix` is that of bare words, and `fraction` the range of a variable delay, if the user has stated them."""
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if '""' in text:  # pandas writes a gap in a single column so, and also the blank line under a title.
        text = re.sub(r'(?m)^(?:(.*[A-Za-z] .*\n"")|"")$', lambda found: found[1] or "NaN", text)
    ends = text if len(text) < 2 * _END else f"{text[:_END]}\n{text[-_END:]}"
    if found := _FOR_DEVICES.search(ends):
        raise FileError(
            f"{shown(found[0])} marks a device's own order and signs. Give the saved design, or plain taps."
        )
    if text.count("#define PHASEWRIGHT_") > 1 or text.startswith("# channel (1 is "):
        raise FileError(IS_BANK)
    if any(mark in text for mark in "/#%*!;`"):
        text = _COMMENTED_WORDS.sub(lambda found: found[1] if is_header(found[1]) else "", text)  # As NumPy writes it.
        text = _COMMENTS.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if " + " in text or " - " in text:
        text = _SPACED_COMPLEX.sub(r"\1\2", text)
    if (words := read_words(text, ends, suffix, radix, remarks)) is not None:
        named = {"b": words}
    else:
        named = _lists(text, remarks) or _assignments(text, remarks) or _labelled(floats_for_hex(text, ends), remarks)
    if layout := _BRANCH_LAYOUT.search(ends):
        rows = np.atleast_2d(next(iter(named.values())))
        if layout[3] and not rows.shape[1] % 2:
            rows = rows[:, : rows.shape[1] // 2] + 1j * rows[:, rows.shape[1] // 2 :]
        named = {"branches": rows, "fraction": numbers_of(layout.group(1, 2), (1, 1))}
    if padding := re.search(r"(\d{1,7}) leading zeros undo SoX", ends):
        named, remarks[:] = {"b": np.hstack([*named.values()]).ravel()[int(padding[1]) :]}, []
    scale = re.search(r"(-?\d{1,3}) fraction bits|FRACTION_BITS[ (]+(-?\d{1,3})", ends)
    return replace(from_named(named, remarks, fraction), fraction_bits=int(scale[1] or scale[2]) if scale else None)


def _lists(text: str, remarks: list[str]) -> dict[str, Any]:
    """Each list by the name that it is given. Arithmetic on one is not run, and must not be dropped in silence."""
    lists: dict[str, re.Match[str]] = {}
    for count, found in enumerate(_LIST.finditer(text)):
        line = text.count("\n", 0, found.start()) + 1
        if not found[2] or count == _MOST_LISTS:
            raise FileError(f"the list at line {line} is never closed, or is one too many. Keep one whole filter.")
        name = _LIST_NAME.search(text[max(found.start() - 200, 0) : found.start()])
        label = name[1] if name else f"list at line {line}"
        if label in lists:
            remarks[:] = [Doubt(f"{shown(label)} is set more than once. Took the last.")]
        lists[label] = found
    if "MWSPT_NSEC" in text:  # MATLAB's header for sections. NL and DL only count the terms.
        lists = {re.sub(r"^(NUM|DEN)(.+)", r"\2_\1", name): one for name, one in lists.items() if name[1:2] != "L"}
    rest = _LIST.sub(lambda one: "[" + "\n" * one[0].count("\n") + "]", text) if lists else ""
    for other in re.finditer(r"\b(\w{1,40}) *= *(?:[\w.]{1,20}\()?\[\s*+[^\]\s]+", rest):
        if role_of(other[1]):
            raise FileError(f"{shown(other[0])} begins a list with something other than a number. Correct it.")
    remarks += stray_numbers(rest)
    is_named = bool({"b", "sos"} & set(map(role_of, lists)))
    return {name: _list(name, one) if role_of(name) or not is_named else [] for name, one in lists.items()}


def _list(name: str, found: re.Match[str]) -> Any:
    text, line = found.string, found.string.count("\n", 0, found.start()) + 1
    before, after, word = text[max(found.start() - 200, 0) : found.start()], text[found.end() :], re.escape(name)
    is_redone = re.search(rf"\b{word}[ \t]*(?:[*/]=|=(?!=)[^;\n]{{0,200}}\b{word}\b)", after)
    if is_redone or _CHANGED_BEFORE.search(before) or re.match(_CHANGED_AFTER, after[:300]):
        raise FileError(f"the list at line {line} is multiplied, divided or changed. Write the final numbers.")
    if "..." in found[1] and re.search(r"(?<![\d.])\.\.\. *[^\s]", found[1]):
        raise FileError("'...' stands for numbers that were left out of a printed array. Save it with numpy.save.")
    body = _SPACED_COMPLEX.sub(r"\1\2", found[1]) if "i" in found[1] or "j" in found[1] else found[1]
    parts = re.split(r"[\]};]", re.sub(r"np\.\w+|[\[{(),]|\.\.\.", " ", body))
    rows = [numbers_of(cells, itertools.repeat(line)) for cells in map(str.split, parts) if cells]
    if len({len(row) for row in rows}) != 1:
        raise FileError("the rows of a list differ in length. Write them as b = [...] and a = [...], or as sections.")
    is_complex = re.search(r"\]\[2\]\s*=", before) and len(rows[0]) == 2 and role_of(name) != "branches"  # As in C.
    return np.array(rows) @ [1, 1j] if is_complex else np.array(rows)


def _assignments(text: str, remarks: list[str]) -> dict[str, Any]:
    """Coefficients that are set one by one: "b0 = 0.25", "h[1] = 0.5;" or "H(3) = 0.25 = H(13)"."""
    # A title such as "Band 1: 0.2" has the same shape, but stands over more lines of another.
    if len(_ASSIGNMENT.findall(text[:_END])) < 2 or len(re.findall(r"(?m)^[^\w\n]*\d", text[:_END])) > 1:
        return {}
    arrays: dict[str, dict[int, tuple[str, int]]] = defaultdict(dict)
    for number, line in enumerate(text.split("\n"), 1):
        parts = _ASSIGNMENT.split(line)
        if len(parts) == 1:
            if len(remarks) < 5 and (re.search(r"[=:] *[-+]?\d*\.\d|\d[\])]? *=", line) or stray_numbers(line)):
                remarks.append(left_out(number, line))
        elif (rest := "".join(parts[::6]).strip(",; ")) and re.search(r"[-+*/]|(?<!\w)\d", rest):
            raise FileError(f"line {number}: {shown(line)} holds more than a number. Write the final numbers.")
        for start in range(1, len(parts), 6):
            name, index, cell, twin, twin_index = parts[start : start + 5]
            for array, place in {(name.lower(), int(index)), ((twin or name).lower(), int(twin_index or index))}:
                if place in arrays[array]:
                    raise FileError(f"line {number}: {array} {place} comes twice. Keep one filter, or write it as sos.")
                arrays[array][place] = cell.replace(",", "."), number
    start = min(1, *map(min, arrays.values()))
    for name, cells in arrays.items():
        if missing := set(range(start, start + len(cells))) - set(cells):  # Those who leave out a0 differ on the signs.
            raise FileError(f"{name} {min(missing)} is missing. List every one, with SciPy's signs: 1 + a1/z + a2/z².")
    return {name: numbers_of(*zip(*map(cells.get, sorted(cells)), strict=True)) for name, cells in arrays.items()}


def _labelled(text: str, remarks: list[str]) -> dict[str, Any]:
    """One table, or several under lines such as "Numerator:"."""
    if re.search(r"\b(?:dfilt\.|fdesign\.|designfilt\(|dsp\.\w+Filter)", text[:_END]):
        raise FileError(FROM_MATLAB)
    text = _WRAPPED_COLUMNS.sub(" ", text) if "Column" in text else text
    parts = _LABEL.split(text) if ":" in text or "=" in text else [text]
    if not any(role_of(label) not in (None, "fs") for label in parts[1::2]):
        return _scaled_table(text, remarks)
    named, line = {}, parts[0].count("\n")
    remarks += stray_numbers(parts[0])
    for label, part in zip(parts[1::2], parts[2::2], strict=True):
        if role_of(label) in (None, "fs"):
            remarks += stray_numbers("\n" * line + label + " =" + part)
        elif label in named or list(table := _scaled_table("\n" * line + part, remarks)) != [""]:
            raise FileError(f"line {line + 1}: {shown(label)} heads several lists. Give it one, or write it as sos.")
        else:
            named[label] = table[""]
        line += part.count("\n")
    return named


def _scaled_table(text: str, remarks: list[str]) -> dict[str, Any]:
    if not (found := _COMMON_FACTOR.match(text)):
        return read_table(text, remarks)
    table = read_table(found[1] + text[found.end() :], remarks)
    return {name: values * float(found[2]) for name, values in table.items()}
