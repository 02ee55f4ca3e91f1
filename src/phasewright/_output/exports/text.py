"""Numbers, names and comments as every text format writes them."""

import os
import re
import unicodedata
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._output.report import title
from phasewright._result import AnyRecord, BankRecord, Record
from phasewright._spec import FarrowBranches
from phasewright._util.arrays import Reals

_LONGEST_NAME = 48  # With a suffix, within the 63 characters that C tells apart.


def number(value: float) -> str:
    """It reads back exactly, and has the decimal point without which YAML would take "1e-05" for a word."""
    mantissa, e, exponent = repr(float(value) + 0.0).partition("e")
    return f"{mantissa}{'' if '.' in mantissa else '.0'}{e}{exponent}"


def typed(value: float) -> str:
    """A setting, with no exponent. Never with three decimals, which Equalizer APO takes for thousands of hertz."""
    text = np.format_float_positional(value + 0.0, trim="0")
    return text + "0" * (len(text.partition(".")[2]) == 3)


def identifier(path: Path) -> str:
    """A file's name as a name that C and YAML take as it is."""
    letters = unicodedata.normalize("NFKD", path.stem)
    name = "_".join(re.findall(r"[A-Za-z0-9]+", letters.encode("ascii", "ignore").decode()))
    if len(name) > _LONGEST_NAME or any(letter.isalpha() and not letter.isascii() for letter in letters):
        # What is cut or dropped still tells two files apart.
        name = f"{name[: _LONGEST_NAME - 9]}_{zlib.crc32(os.fsencode(path.stem)):08x}".lstrip("_")
    return name if name[:1].isalpha() else f"filter_{name}".rstrip("_")


def channel_identifiers(bank: BankRecord) -> list[str]:
    """Names that C, MATLAB and YAML take as they are; or numbers, where those would not tell the channels apart."""
    names = ["_".join(re.findall(r"[A-Za-z0-9]+", name))[:20].rstrip("_") for name in bank.channels]
    if len({name.lower() for name in names} - {"fs"}) == len(names) and all(name[:1].isalpha() for name in names):
        return names
    return [f"channel_{index + 1}" for index in range(len(names))]


def plain(text: str) -> str:
    """A user's text, such as a name or a loaded design's title, which must not end a comment."""
    return re.sub(r"[^A-Za-z0-9 ,.=+-]", "_", text)[:200]


def comment(mark: str, record: AnyRecord, *more: str) -> str:
    """What the file holds, with `mark` before each line."""
    lines = [plain(title(record)) + ". Written by phasewright."]
    if isinstance(record, Record) and (word := record.fixed_point):
        lines.append(f"Fixed point: {word.bits} bits, {word.fraction_bits} fraction bits.")
    return lines_of(f"{mark} {line}" for line in (*lines, *more))


def branch_layout(given: FarrowBranches) -> str:
    """`analyze` knows a variable delay's file by these words."""
    low, high = map(number, given.fraction)
    layout = f"A row of taps for each power of the fraction, which runs from {low} to {high}."
    return layout + " A row has the real parts, then the imaginary ones." * given.is_complex


def lines_of(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def real_rows(values: NDArray[Any]) -> Reals:
    """Sections as they are; a tap to a row, with its imaginary part beside it if it has one."""
    return np.column_stack([values.real, values.imag]) if np.iscomplexobj(values) else values.reshape(len(values), -1)


def values_of(record: Record) -> NDArray[Any]:
    assert record.coefficients.values is not None, "The table of formats refuses any other structure."
    return record.coefficients.values


def without_a0(sos: Reals, feedback_sign: int = 1) -> Reals:
    """Rows of b0, b1, b2, a1, a2. Some devices add their feedback, and so take a1 and a2 negated."""
    return np.hstack([sos[:, :3], feedback_sign * sos[:, 4:]])
