"""The files of network analysers: Touchstone and CITIfile."""

import io
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from phasewright._dsp.s_parameters import chosen_parameter
from phasewright._readers.cells import rows_of
from phasewright._readers.reading import (
    MAX_CURVES,
    MAX_LINES,
    Doubt,
    Offer,
    Reading,
    ReadOptions,
    choose,
    cut_number,
    left_out,
)
from phasewright._util.arrays import Complexes, Reals
from phasewright._util.errors import FileError, shown
from phasewright._util.units import whole_number

# Touchstone 1 and 2. scikit-rf parses them, once the text is in the strict form that it expects.

_SUFFIX = re.compile(r"\.[syzgh](\d{1,4})p")
_NUMBER = r"[-+]?[.,]?\d[\d.,]*+(?:e[-+]?\d++)?"
_OPTION = rf"[kmg]?hz|[syzgh]|ri|ma|db|r|ohms?|r?{_NUMBER}"
_NOISE_ROW = 5  # Numbers.


def is_touchstone(lines: list[str], suffix: str) -> bool:
    is_named = bool(_SUFFIX.fullmatch(suffix))
    head = list(itertools.islice(filter(None, (_plain(line).strip(" \t,") for line in lines)), 30))
    for text in (text for text in head if text[0] in "#["):
        words = text.removeprefix("#").replace(",", " ").split()
        known = [re.fullmatch(_OPTION, word) for word in words]
        # "# Hz dB" may head a table, so without the suffix it takes a word that only Touchstone uses.
        is_option_line = any(known) or not words if is_named else all(known) and bool({"s", "r", "ri"} & set(words))
        if text.startswith("[version]") or (text.startswith("#") and is_option_line):
            return True
    return is_named and all(re.match(_NUMBER, text) for text in head)


def read_touchstone(lines: list[str], suffix: str, options: ReadOptions) -> Reading:
    options.allow_only("a Touchstone file", "parameter", "pairs")
    if cut := cut_number(lines):
        raise FileError(cut)
    remarks: list[str] = []
    text = _plain("\n".join(lines))
    start = re.search(r"(?m)^[ \t]*(?:#|\[version\])", text)
    title, text = (text[: start.start()], text[start.start() :]) if start else ("", text)
    if row := re.search(rf"(?m)^[ \t]*(?:{_NUMBER}[ \t]*)++$", title):
        remarks.append(Doubt(f"The row {shown(row[0])} stands above the option line, and was left out."))
    pieces = re.split("#(.*)", text)
    option_line, text, modes = _option_line(pieces[1::2], "[" in text, remarks), "".join(pieces[::2]), None
    if "[" in text:
        modes = re.search(r"\[mixed-mode order\]([^[]*)", text)
        text = re.sub(r"\[(?:version\].*|mixed-mode order\][^[]*|begin info(?s:.*)end information\])", "", text)
    tail = text[-2000:]
    has_decimal_commas = tail.count(".") < tail.count("\n") / 2 and re.search(r"\d[ \t]+[-+]?\d", tail)
    text = text.replace(",", "." if has_decimal_commas else " ")
    # scikit-rf misreads a frequency that stands on a line of its own.
    text = re.sub(r"(\n[ \t]*+[-+.\d]\S*+)[ \t]*+\n\s*+(?=[-+.\d])", r"\1 ", text)
    text = _with_checked_keywords(text) if "[" in text else _as_version_2(text, suffix)
    network = _parsed(option_line + text, lines)
    if (stated := network.frequency_nb) not in (None, len(network.f)):
        finding = f"announces {stated:,} frequencies, but {len(network.f):,} follow"
        if stated > len(network.f):
            raise FileError(f"the file {finding}. It is cut short: export it again.")
        remarks.append(Doubt(f"The file {finding}. All were read."))
    if _SUFFIX.fullmatch(suffix) and int(suffix[2:-1]) != network.rank:
        remarks.append(Doubt(f"The name says {suffix}, but the rows are a {network.rank}-port's and were read so."))
    if network.parameter != "s":
        remarks.append(f"The file's {network.parameter.upper()}-parameters were turned into S-parameters.")
    h, remark = chosen_parameter(network.s, options.parameter, options.pairs, modes[1].strip() if modes else "")
    return Reading(network.f, h, [remark, *remarks])


def _plain(text: str) -> str:
    """The text in lower case, without comments or what a spreadsheet adds."""
    return re.sub("!.*", "", text).lower().replace(";", " ").replace('"', " ")


def _option_line(lines: list[str], is_version_2: bool, remarks: list[str]) -> str:
    """The words of the first option line, which may come in any order or be missing, in their customary order."""
    words, *others = (re.sub(r"(?<=\d),(?=\d)", ".", line).replace(",", " ").split() for line in lines or [""])
    if any(other != words for other in others):
        remarks.append(Doubt("There is a second option line. As Touchstone has it, the first holds."))
    if unknown := [word for word in words if not re.fullmatch(_OPTION, word)]:
        raise FileError(f"{shown(unknown[0])} in the option line is not known. Write a line like '# MHz S DB R 50'.")
    unit, kind, form, ohms = (
        " ".join(re.findall(rf"(?<![^ r])(?:{pattern})(?!\S)", " ".join(words)))
        for pattern in ("[kmg]?hz", "[syzgh]", "ri|ma|db", _NUMBER)
    )
    for word, meaning in ((unit, "frequencies are in GHz"), (form, "pairs are magnitude and angle")):
        if not word:
            remarks.append(Doubt(f"No option line says otherwise, so {meaning}, as Touchstone has it by default."))
    ohms = ohms or "50"
    if not is_version_2:  # Its Y, Z, G and H data are divided by the resistance already.
        ohms = re.sub(r"\S+", "1", ohms)
    return f"# {unit or 'ghz'} {kind or 's'} {form or 'ma'} r {ohms}\n"


def _as_version_2(text: str, suffix: str) -> str:
    """Version 1 leaves the port count to the file's name, which may be wrong, and does not mark its noise rows."""
    rows = text.split("\n")
    # A frequency's first line has an odd count of numbers, and the lines that continue it have even ones.
    counts = (len(row.split()) for row in rows if row.strip())
    ports = math.sqrt((next(counts, 1) - 1 + sum(itertools.takewhile(lambda count: count % 2 == 0, counts))) / 2)
    if not (ports and ports.is_integer()):
        ports = int(named[1]) if (named := _SUFFIX.fullmatch(suffix)) else 2
    end = len(rows)
    while ports == 2 and end and len(rows[end - 1].split()) in (0, _NOISE_ROW):
        end -= 1
    return "\n".join([f"[number of ports] {ports:.0f}", *rows[:end], "[noise data]", *rows[end:]])


def _with_checked_keywords(text: str) -> str:
    """scikit-rf trusts these keywords, and leaves half of a triangular two-port unset if its order is 21_12."""
    stated = dict(re.findall(r"\[([a-z -]+)\][ \t]*(\S*)", text))
    whole_number("[Number of Ports]", stated.get("number of ports"), 1, math.isqrt(len(text)))
    for keyword, known in (("matrix format", ("full", "upper", "lower")), ("two-port data order", ("21_12", "12_21"))):
        if stated.get(keyword, known[0]) not in known:
            raise FileError(f"[{keyword.title()}] is {shown(stated[keyword])}. Write {' or '.join(known)}.")
    is_triangle = stated.get("matrix format", "full") != "full"
    return text.replace("]", "] ") + ("\n[two-port data order] 12_21" if is_triangle else "")


def _parsed(text: str, lines: list[str]) -> Any:
    from skrf.io import Touchstone  # Never `Network`, which unpickles the files that it is given.

    content = io.BytesIO(f"[version] 2.0\n{text}".encode())  # A StringIO would take four times the memory.
    content.name = "network.ts"
    damaged = "its numbers do not make whole frequencies. The file is cut short or damaged: export it again."
    try:
        network = Touchstone(io.TextIOWrapper(content, "utf-8", newline="\n"))
    except (ValueError, IndexError, TypeError) as error:
        if word := re.search("could not convert string to float: '(.*)'", str(error)):
            places = (f"line {number}: " for number, line in enumerate(lines, 1) if word[1] in _plain(line).split())
            raise FileError(f"{next(places, '')}{shown(word[1])} is not a number. Correct or remove it.") from None
        raise FileError(damaged) from None
    if len(network.f) < 2:
        raise FileError("the file holds one frequency, or none. Export two or more.")
    if network.noise is not None and len(network.noise) == 1 and network.noise[0, 0] > network.f[-1]:
        raise FileError(damaged)  # A last row that was cut short looks like noise data, but those start lower.
    return network


# CITIfile, as network analysers and Keysight's simulators write it.
#
# scikit-rf's reader needs a whole matrix: of a file with S11 and S21 it gives S11 alone. It also knows no segment
# lists, checks no counts, and takes quadratic time.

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
