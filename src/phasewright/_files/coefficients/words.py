"""Coefficients as machine words: the memory files of FPGA tools, bare floats, MATLAB's hex, and the AD9361's .ftr."""

import itertools
import re
from typing import Any

import numpy as np

from phasewright._files.coefficients.named import Given
from phasewright._files.coefficients.table import numbers_of
from phasewright._readers.cells import numbers_in
from phasewright._readers.reading import Doubt, left_out
from phasewright._spec import MAX_TAPS
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, shown
from phasewright._util.units import choice

_DIGITS = {2: "[01]", 8: "[0-7]", 10: "[0-9]", 16: "[0-9a-fA-F]"}
_WORDS = {radix: re.compile(f"{'-?' * (radix == 10)}{digit}{{1,64}}") for radix, digit in _DIGITS.items()}
_INTEL_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_ENTRY = re.compile(r"(?:(\w++)|\[ ?(\w++) ?\.\. ?(\w++) ?\]) ?: ?(\S.*)")
_COE = re.compile(r"(?is)\b(?:coefdata|memory_initialization_vector)\s*=([^;]*)")
_SURELY_BINARY = 8  # With this many digits, words of only 0 and 1 are not hex or decimal by chance.
FLOATS = {"float32": "<f4", "float64": "<f8"}
# The size that each suffix usually means.
_USUAL = dict.fromkeys((".bin", ".pcm", ".raw", ".f32"), "float32") | dict.fromkeys((".dbl", ".f64"), "float64")
_PEAKS = 1e-12, 2.0**32  # The largest tap of a real filter lies between these. Misread bytes seldom do.
_TEXT = bytes([9, 10, 13, *range(32, 127)])
_FTR_SETTINGS = re.compile(r"(?im)^[ \t\"]*+([TR]X) +\d +GAIN +([-+]?\d{1,2}) +(?:INT|DEC) +(\d)\b")
_FTR_DECORATION = re.compile(r"(?i)[\s\"]*(?:#|R[TR]X\b|BW[TR]X\b|$)")  # Comments, clock rates and analog bandwidths.
_ONE = 1 << 15
_GROUP = 16


def read_words(text: str, head: str, suffix: str, radix: int | None, remarks: list[str]) -> Any:
    """The words, or None if the text is no memory file. `head` is its start and end, with the comments."""
    width = (
        int(found[1]) if (found := re.search(r"(?i)(?:Fixed point: |Coefficient_Width\s*=\s*)(\d\d?)", head)) else None
    )
    if re.search(r"(?i)coefdata|_vector", head) and (coe := _COE.search(text)):
        cells = coe[1].replace(",", " ").split()
        if found := re.search(r"(?i)radix\s*=\s*(2|16)\b", text):
            return integers(cells, int(found[1]), width)
        return numbers_of(cells, itertools.repeat(text.count("\n", 0, coe.start()) + 1))
    if "// The first tap in time comes first." in head:  # Our own hex, under any name and whatever its digits.
        radix = radix or 16
    if "BEGIN" in text[:5000].upper() and re.search(r"(?i)\bcontent\s+begin\b", text):
        return _intel(text)
    is_memory = suffix in (".hex", ".mem", ".mif")
    if radix == 10 or not (radix or is_memory or re.match(r"\s*[01]{8}", text)):
        return None
    words = _in_turn(re.sub(r"(?<=\w)_|0x", "", text).replace(",", " ").split())
    radix = radix or _likely_radix(words, suffix, remarks)
    return None if radix == 10 else integers(words, radix, width)


def floats_for_hex(text: str, head: str) -> str:
    """In a .fcf file, put decimals in the place of IEEE floats in hex. Any other text stays as it is."""
    form = re.search(r"Coefficient Format: *(Hex|Bin)|(?:Numerator|Matrix):\s+[0-9a-f]{16}\s", head)
    if not form:
        return text
    if form[1] == "Bin" or re.search(r"Arithmetic *: *fixed", head):
        raise FileError("its words are in fixed point or in binary. Export it again, with the format Decimal.")
    heading, *rest = re.split(r"(?m)(^.*(?:Numerator|Matrix|Denominator|Values):)", text)
    size = 16 if re.search(r"\b[0-9a-fA-F]{16}\b", text) else 8

    def decimal(word: re.Match[str]) -> str:
        if not re.fullmatch(f"[0-9a-fA-F]{{{size}}}", word[0]):
            raise FileError(f"{shown(word[0])} is not a float of {size} hex digits. Correct it.")
        return repr(np.frombuffer(bytes.fromhex(word[0]), f">f{size // 2}").item())

    rest[1::2] = [re.sub(r"\S+", decimal, part) for part in rest[1::2]]
    return heading + "".join(rest)


def _likely_radix(words: list[str], suffix: str, remarks: list[str]) -> int:
    is_hex = suffix == ".mif" and all(map(_WORDS[16].fullmatch, words)) and not "".join(words).isdigit()
    usual = 16 if is_hex or suffix in (".hex", ".mem") else 10
    digits = max(map(len, words), default=0)
    is_padded = any(word[0] == "0" and word.isdigit() and len(word) > 1 for word in words)
    # One mistyped word must not turn all the others into another radix.
    others = sum(len(word) != digits or bool(word.strip("01")) for word in words)
    may_be_binary = digits > 1 and others <= (len(words) > 3 and digits >= _SURELY_BINARY)
    is_binary = may_be_binary and (is_padded if usual == 10 else digits >= _SURELY_BINARY)
    remark = f"The words were read as {'binary' if is_binary else 'hex' if usual == 16 else 'decimal'}."
    if is_binary and (suffix == ".mif" or (usual == 16 and digits > _SURELY_BINARY)):
        remarks.append(remark)
    elif may_be_binary or (is_padded and usual == 10):
        remarks.append(Doubt(f"{remark} They may be otherwise: settle it with --read-as binary, hex or decimal."))
    return 2 if is_binary else usual


def _in_turn(words: list[str]) -> list[str]:
    """Without Verilog's addresses, such as @1F, which must leave no gap."""
    kept: list[str] = []
    for word in words:
        if not word.startswith("@"):
            kept.append(word)
        elif _number(word[1:], 16) != len(kept):
            raise FileError(f"the address {shown(word)} is out of turn. List every tap, in order from @0.")
    return kept


def integers(words: list[str], radix: int, width: int | None) -> list[int]:
    """In two's complement, as wide as their digits unless `width` says otherwise."""
    values = [_number(word.removeprefix("0x"), radix) for word in words]
    written = max((len(word.removeprefix("0x")) for word in words), default=1) * (radix - 1).bit_length()
    size = 1 << (width or written)
    for word, value in zip(words, values, strict=True):
        # Digits beyond the width may only repeat the sign.
        if not (-size // 2 <= value < size or (radix != 10 and value >= (1 << written) - size // 2)):
            raise FileError(f"{shown(word)} does not fit in {width} bits. Correct the word or the width.")
    return [(value + size // 2) % size - size // 2 for value in values]


def _number(word: str, radix: int) -> int:
    if not _WORDS[radix].fullmatch(word):
        raise FileError(f"{shown(word)} is not a word in radix {radix}. Write one two's complement word for each tap.")
    return int(word, radix)


def _intel(text: str) -> list[int]:
    """Settings, and then entries such as "0 : 1F;" or "[4..7] : 0;" between CONTENT BEGIN and END."""
    head, body = re.split(r"(?i)\bcontent\s+begin\b", re.sub(r"--.*", "", text) + " content begin", maxsplit=1)
    settings = dict(re.findall(r"\b(\w++)\s*+=\s*+(\w+)", head.upper()))
    radixes = [_INTEL_RADIXES.get(settings.get(f"{name}_RADIX", "HEX")) for name in ("ADDRESS", "DATA")]
    width, depth = (_number(settings.get(name, f"no {name}"), 10) for name in ("WIDTH", "DEPTH"))
    (address_radix, radix), (entries, *end) = radixes, re.split(r"(?i)\bend\b", body, maxsplit=1)
    if not (address_radix and radix and end and 0 < width <= 64 and 0 < depth <= MAX_TAPS):
        raise FileError(f"it needs known radixes, a WIDTH to 64, a DEPTH to {MAX_TAPS:,} and an END. Save it again.")
    memory: dict[int, str] = {}
    filled = 0
    for entry in filter(None, (" ".join(part.split()) for part in entries.split(";"))):
        if not (match := _ENTRY.fullmatch(entry)):
            raise FileError(f"{shown(entry)} is not an entry such as '0 : 1F;'. Correct it.")
        words, first = match[4].split(), _number(match[1] or match[2], address_radix)
        last = _number(match[3], address_radix) if match[3] else first + len(words) - 1
        # A range may be set first and written over, but not without end.
        if not 0 <= first <= last < depth or (filled := filled + last - first) > 4 * depth:
            raise FileError(f"{shown(entry)} does not fit in DEPTH = {depth}. Correct it.")
        memory.update((address, words[(address - first) % len(words)]) for address in range(first, last + 1))
    if gaps := set(range(max(memory, default=0) + 1)) - set(memory):
        raise FileError(f"the address {min(gaps)} has no word. List every tap.")
    return integers([memory[address] for address in range(len(memory))], radix, width)


def holds_floats(content: bytes, suffix: str) -> bool:
    """Text goes by these suffixes too."""
    return suffix in _USUAL and bool(content.removeprefix(b"\xef\xbb\xbf").translate(None, _TEXT))


def read_floats(content: bytes, suffix: str, stated: str | None, remarks: list[str]) -> Reals:
    readings = {
        name: np.frombuffer(content, dtype).astype(float)
        for name, dtype in FLOATS.items()
        if content and not len(content) % np.dtype(dtype).itemsize
    }
    if stated:
        if stated not in readings:
            raise FileError(f"its {len(content):,} bytes are no whole number of {stated} values. Check --read-as.")
        return readings[stated]
    plausible = [name for name, taps in readings.items() if _PEAKS[0] < np.abs(taps).max() <= _PEAKS[1]]
    if not plausible:
        raise FileError(
            "its bytes make no likely taps as float32 or as float64. Save the taps in one of those forms, little-"
            "endian and with no header, or insist on one with --read-as."
        )
    # Pairs of float32 nearly always make a likely float64, so it is the halves that tell the two apart.
    seeming = plausible[0] if len(plausible) == 1 or not _are_halves(readings["float32"]) else "float64"
    name = "float64" if "float64" in plausible and "float64" in (seeming, _USUAL[suffix]) else seeming
    remark = f"The bytes were read as {len(readings[name]):,} {name} values."
    is_doubtful = len(plausible) > 1 and seeming != _USUAL[suffix]
    other = "float32" if name == "float64" else "float64"
    remarks.append(Doubt(f"{remark} They may be {other}: settle it with --read-as.") if is_doubtful else remark)
    return readings[name]


def _are_halves(singles: Reals) -> bool:
    """As float32, the upper halves of doubles from 1e-9 to 1e9 lie from 0.1 to 30. The lower ones lie anywhere."""
    lower, upper = np.abs(singles[::2]), np.abs(singles[1::2])
    is_apart = (lower < 1e-3) | (lower == 2) | (lower > 1e3)
    return bool(upper.any() and 0.5 < np.median(upper[upper > 0]) < 30 and is_apart.mean() > 0.5)


def is_ftr(text: str) -> bool:
    return bool(_FTR_SETTINGS.search(text[:20_000]))


def read_ftr(text: str, channel: str | None, remarks: list[str]) -> Given:
    """Settings, and then a row of Q15 taps, transmit before receive, for each place."""
    settings, rows = {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        if match := _FTR_SETTINGS.match(line):
            settings[match[1].lower()] = int(match[2]), int(match[3])
        elif not _FTR_DECORATION.match(line) and (settings or not re.search("[A-Za-z]{2}", line)):
            rows[number] = line.partition("#")[0].replace(";", ",")
        elif not _FTR_DECORATION.match(line) and re.match(r"\W*\d", line):
            remarks.append(left_out(number, line))
    values, counts = numbers_in(list(rows.values()), list(rows))
    numbers, counts = np.array(list(rows))[counts > 0], counts[counts > 0]
    if not settings or not counts.size:
        raise FileError("it holds no taps. The file may be cut short: save it again.")
    is_word = (values == np.rint(values)) & (values >= -_ONE) & (values < _ONE)
    wrong = (counts > 2) | (counts != np.bincount(counts).argmax())
    wrong |= ~np.minimum.reduceat(is_word, np.cumsum(counts) - counts)
    if wrong.any():
        number = int(numbers[wrong.argmax()])
        raise FileError(f"line {number}: {shown(rows[number])} is not one or two 16-bit integers. Correct it.")
    columns = values.reshape(len(counts), -1).T / _ONE
    # The gain is a shift, in steps of 6 dB. The receiver adds one more step, and interpolation loses its factor.
    filters = {
        side: 2.0 ** round(gain / 6) * (2 * columns[-1] if side == "rx" else columns[0] / max(factor, 1))
        for side, (gain, factor) in settings.items()
    }
    first, *others = filters
    if channel is None and not all(np.array_equal(filters[first], filters[side]) for side in others):
        raise FileError("it holds two filters that differ. Choose one with --channel tx or --channel rx.")
    side = first if channel is None else choice("--channel", channel, filters)
    gain, factor = settings[side]
    remarks.append(f"Took the {side.upper()} filter, as Q15, with the gain that the chip has at GAIN {gain}.")
    if factor > 1:
        remarks.append(f"It changes the rate by {factor}, and was judged at the higher rate, which the spec must have.")
    if len(counts) % _GROUP:
        remarks.append(Doubt(f"The AD9361 takes taps in groups of {_GROUP}, and these are {len(counts):,}."))
    return Given(filters[side])
