"""CITIfile, as network analysers and Keysight's simulators write it.

scikit-rf's reader needs a whole matrix: of a file with S11 and S21 it gives S11 alone. It also knows no segment lists,
checks no counts, and takes quadratic time.
"""

import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from phasewright._base.arrays import Complexes, Reals
from phasewright._base.errors import FileError, shown
from phasewright._base.units import whole_number
from phasewright._readers.cells import rows_of
from phasewright._readers.choosing import MAX_CURVES, Offer, choose
from phasewright._readers.reading import MAX_LINES, Reading, ReadOptions, left_out

_WIDTHS = {"RI": 2, "MAGANGLE": 2, "DBANGLE": 2, "MAG": 1, "DB": 1}
_DECORATION = ("#", "!", "COMMENT", "CONSTANT")

_Package = dict[str, list[tuple[int, list[str]]]]  # For each keyword, its line numbers, with its words or its list.


def is_citi(lines: list[str]) -> bool:
    return any(re.match(r"(?i)\W*citifile\s+a\.\d", line) for line in lines[:100])


def read_citi(lines: list[str], options: ReadOptions) -> Reading:
    options.allow_only("a CITIfile", "parameter", "channel")
    remarks: list[str] = []
    packages = [package for package in _packages(lines, remarks) if package["DATA"]]
    curves = list(itertools.islice((c for one in packages for c in _curves(one, len(packages) > 1)), MAX_CURVES + 1))
    if not curves:
        raise FileError("no DATA line names an array. The file may be cut short: export it again.")
    _, f, h = curves[choose([curve[0] for curve in curves], options, remarks)]
    return Reading(f, h, remarks)


def _packages(lines: list[str], remarks: list[str]) -> list[_Package]:
    packages: list[_Package] = []
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        keyword, *words = line.split() or ["#"]
        keyword = keyword.upper()
        if keyword.endswith("CITIFILE"):
            packages.append({"NAME": [], "VAR": [], "DATA": [], "LIST_BEGIN": [], "BEGIN": []})
        elif packages and keyword in ("BEGIN", "VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
            end = keyword.replace("BEGIN", "END")
            stop = next((k for k, row in numbered if row[-1:] not in "0123456789" and row.strip().upper() == end), 0)
            if not stop:
                raise FileError(f"line {number} begins a list that has no {end}. The file is cut short: save it again.")
            packages[-1][keyword[-len("LIST_BEGIN") :]].append((number + 1, lines[number : stop - 1]))
        elif packages and keyword in ("NAME", "VAR", "DATA") and words:
            packages[-1][keyword].append((number, words))
        elif packages and not keyword.startswith(_DECORATION) and len(remarks) < 10:
            remarks.append(left_out(number, line))
    return packages


def _curves(package: _Package, is_one_of_several: bool) -> Iterator[tuple[Offer, Reals, Complexes]]:
    """Each array, at each value of the variables other than the frequency. The last variable runs fastest."""
    names = [words[0] for _, words in package["VAR"]]
    axis = next((place for place, name in enumerate(names) if name.lower().startswith("freq")), None)
    if axis is None or len(names) > 30:
        raise FileError(f"the variables are {shown(names)}, not a frequency. Export a sweep over frequency.")
    if len(package["LIST_BEGIN"]) != len(names) or len(package["BEGIN"]) != len(package["DATA"]):
        raise FileError("its VAR and DATA lines do not have one list each. The file may be cut short: save it again.")
    shape = [whole_number(f"line {number}: the length", words[-1], 1, MAX_LINES) for number, words in package["VAR"]]
    axes = [_values(1, length, *listed).ravel() for length, listed in zip(shape, package["LIST_BEGIN"], strict=True)]
    others = [pair for place, pair in enumerate(zip(names, axes, strict=True)) if place != axis]
    title = [word for _, words in package["NAME"] for word in words] if is_one_of_several else []
    for (number, words), listed in zip(package["DATA"], package["BEGIN"], strict=True):
        if (form := words[-1].upper()) not in _WIDTHS:
            raise FileError(f"line {number}: the format {shown(form)} is not known. Export as RI.")
        sweeps = np.moveaxis(
            _response(_values(_WIDTHS[form], math.prod(shape), *listed), form).reshape(shape), axis, -1
        )
        for place in np.ndindex(sweeps.shape[:-1]):
            sweep = " ".join(title + [f"{name}={values[k]:g}" for (name, values), k in zip(others, place, strict=True)])
            offer = Offer("".join(words[:-1]), sweep, _WIDTHS[form] == 2, form, peak=np.abs(sweeps[place]).max())
            yield offer, axes[axis], sweeps[place]


def _values(width: int, expected: int, first: int, lines: list[str]) -> Reals:
    """The rows of a list, or the points of its linear segments."""
    if width == 1 and "SEG" in "".join(lines[:9]).upper():
        rows = rows_of(3, [line.upper().replace("SEG", "", 1) for line in lines], first)
        if rows[:, 2].min() < 1 or rows[:, 2].sum() != expected:
            raise FileError(f"line {first}: the segments do not hold the {expected:,} points of VAR. Mend them.")
        values = np.concatenate([np.linspace(low, high, int(count)) for low, high, count in rows])[:, None]
    else:
        values = rows_of(width, lines, first)
    if len(values) != expected:
        raise FileError(f"line {first - 1} begins {len(values):,} values, where VAR announces {expected:,}. Mend it.")
    return values


def _response(values: Reals, form: str) -> Complexes:
    if form == "RI":
        return values @ [1, 1j]
    gain = 10 ** (values[:, 0] / 20) if form.startswith("DB") else values[:, 0]
    return gain * np.exp(1j * np.radians(values[:, 1])) if form.endswith("ANGLE") else gain
