"""What the name of a column says about it."""

import functools
import re
import unicodedata
from typing import NamedTuple

from phasewright._util.errors import SpecError, shown, suggestion

# The words of the option `columns`, and the role that each gives to its column.
ROLES = {
    **dict.fromkeys(("Hz", "kHz", "MHz", "GHz", "rad/s"), "frequency"),
    **dict.fromkeys(("dB", "linear"), "gain"),
    **dict.fromkeys(("deg", "rad"), "phase"),
    "re": "real",
    "im": "imaginary",
    "skip": "unused",
}
TO_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "p": 1e-12}
_TIME_ROLES = {**dict.fromkeys(TO_SECONDS, "time"), "linear": "gain", "skip": "unused"}
_SYNONYMS = {"": "skip", "-": "skip", "real": "re", "imag": "im", "degrees": "deg", "radians": "rad", "°": "deg"}


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])")


_PHYSICAL_UNIT = r"[kmμun]?(?:v|a|pa|m|n|g)"  # A ratio of two, such as mm/V, is a linear gain.
_UNITS = {
    "dB": _words(
        r"(?:v|gain|mag|magnitude|level|spl)?d ?b(?:spl|fs|[a-zμ]|[uμm]v|r[a-z])?|decibels?|log ?mag|mlog|spl"
    ),
    "rad/s": _words(r"rad/s(?:ec)?"),
    "deg": re.compile(rf"°(?![cf])|\(\W*[�?]+\W*\)|{_words('(?:phase)?deg(?:rees?|s)?|grad|grados').pattern}"),
    "rad": _words(r"(?:phase)?rad(?:ians?|s)?"),
    **{unit: _words(rf"(?:f|freq|frequency)?{unit.lower()}") for unit in ("GHz", "MHz", "kHz")},
    "Hz": _words(r"(?:f|freq|frequency)?hz|hertz"),
    "linear": _words(
        r"lin(?:ear)?(?: ?mag)?|mlin|vm|v/v|[mμu]?v ?(?:rms|pp|pk|p(?!\())|volts?|pa|(?<=[(\[])(?:m?v|u|x)(?=[)\]])"
        rf"|{_PHYSICAL_UNIT}\)? ?/ ?\(?(?:{_PHYSICAL_UNIT}|s2?)|(?<=[(\[])[mμun]m(?=[)\]])"
    ),
}
_ROLE_WORDS = {
    "impedance": _words(r"[km]?ohms?|[km]?ω(?=[)\]])|imp[eé]dan[a-z]*|admittance|^z|(?<=[(|])z"),
    "unused": _words(
        r"thd|distortion|harmonics?|h[2-9]|coh|coherence|delay|gd|v?swr|margin|index|std|stdev|uncertainty"
    ),
    "time": _words(r"^(?:time|t|seconds?|zeit)"),
    "real": _words(r"re|real|vr|^r(?=[( ])"),
    "imaginary": _words(r"im|img|imag|imaginary|vi|^i(?= \w)"),
    "phase": _words(r"phase|phas|pha|phs|c?ph|fase|ang|angle|arg|v?p(?=\()|φ"),
    "gain": _words(r"gain|ganancia|mag|magn|magnitude?|amp|ampl|amplitude?|level|pegel|abs|raw|response|loss"),
    "frequency": _words(r"(?:ac)?fr[eé][qck][a-z]*|frq|^f|^omega|stimulus|频率|周波数|частота"),
}
# Conditions of the measurement, as in "SPL at 1 kHz into 8 ohm", are not the column's unit.
_CONDITION = re.compile(
    r"(?<![\w.])(?<!channel )(?<!trace )(?<!ch )"
    r"\d[\d.]* ?(?:[kmg]?hz|ohms?|ω|[mμu]?v|[uμ]?pa|db|°|deg)(?![a-z])|\bre\.? (?=\d)"
)
_FILLERS = _words(r"(?:trace|trc|tr) ?\d+|in|log|of|v(?=\()|unwrapped|wrapped")
_S_PARAMETER = re.compile(r"(?<![a-z])s[(\[_]?(\d\d(?!\d)|\d+[,_]\d+)")
_TIME_UNIT = _words(r"(m|u|μ|n|p|milli|micro|nano|pico)?s(?:ec(?:ond)?s?)?")
_LOSS = _words(r"loss|attenuation|d[äa]mpfung")
_MODULUS = re.compile(r"(?:mag|abs|complexmag)\(\w+[(\[\d.]")
_LAG = _words(r"lag")
_OMEGA = _words(r"omega")
_INPUT = _words(r"v ?in|v\(in|input|ref|reference|source")
_UNIT_SETTING = re.compile(r"freq\w*\W+(?:units?|in)\W+([kmg]?hz)\W*$")
_RADIANS_BY_CUSTOM = re.compile(r"(?:vp|c?ph)\(")  # SPICE


class Meaning(NamedTuple):
    role: str  # One of ROLES' values, "impedance", "time", or "" if the name does not say.
    unit: str = ""  # One of ROLES' keys, or "" if the name does not say.
    subject: str = ""  # What is left of the name, such as "ch 3". A gain and its phase share it.


def plain(name: str) -> str:
    """A name in lower case, without full-width forms and look-alikes of the degree sign."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})", " ", name[:200])  # "PhaseRad", but not "FreqkHz".
    return unicodedata.normalize("NFKC", spaced.replace("º", "°").replace("˚", "°")).lower().strip()


def tokens(name: str) -> str:
    """The words and numbers of a name, so that "CH_3" and "ch3" compare equal."""
    return " ".join(re.findall(r"[^\W\d_]+|-?\d+(?:\.\d+)?", plain(name)))


@functools.lru_cache(maxsize=256)  # A listing may repeat its header on every page.
def meaning_of(name: str) -> Meaning:
    text = _CONDITION.sub(" ", plain(name))
    unit = next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), "")
    unit = unit or ("rad/s" if _OMEGA.match(text) else "")
    said = [role for role, pattern in _ROLE_WORDS.items() if pattern.search(text)]
    if said and said[0] in ("impedance", "unused"):
        role = said[0]
    elif unit and unit != "linear":
        role = ROLES[unit]
    elif said:
        role = said[0]
    else:
        role = ROLES.get(unit, "")
    subject = plain(name)
    for pattern in (*_UNITS.values(), *_ROLE_WORDS.values(), _FILLERS):
        subject = pattern.sub(" ", subject)
    return Meaning(role, unit if ROLES.get(unit) == role else "", tokens(subject))


def names_frequency(text: str) -> bool:
    return bool(_ROLE_WORDS["frequency"].search(plain(text)))


def names_loss(name: str) -> bool:
    return bool(_LOSS.search(plain(name)))


def names_modulus(name: str) -> bool:
    """A simulator's function, as in "mag(S(Out,In))". For decibels it has another."""
    return bool(_MODULUS.match(plain(name)))


def names_lag(name: str) -> bool:
    return bool(_LAG.search(plain(name)))


def names_input(name: str) -> bool:
    return bool(_INPUT.search(plain(name)))


def frequency_unit_set_in(line: str) -> str | None:
    """The unit in a setting such as "FREQ UNIT MHz"."""
    return meaning_of(match[1]).unit if (match := _UNIT_SETTING.search(plain(line))) else None


def time_unit_in(name: str) -> str:
    """One of TO_SECONDS' keys, or "" if the name has none."""
    if not (match := _TIME_UNIT.search(plain(name))):
        return ""
    return "us" if match[1] in ("μ", "micro") else f"{(match[1] or '')[:1]}s"


def names_spice_phase(name: str) -> bool:
    return bool(_RADIANS_BY_CUSTOM.match(plain(name)))


def s_parameter_in(name: str) -> str | None:
    return match[1] if (match := _S_PARAMETER.search(plain(name))) else None


def unusual_unit_in(line: str) -> str | None:
    """A word in a line of names that speaks against reading the columns as Hz, dB and degrees."""
    text = _CONDITION.sub(" ", plain(line))
    patterns = [_UNITS[unit] for unit in ("kHz", "MHz", "GHz", "rad")]
    patterns += [_ROLE_WORDS[role] for role in ("imaginary", "impedance")]
    if not _UNITS["dB"].search(text) and ":" not in text:  # "Frequency step: linear" is about the grid.
        patterns.append(_UNITS["linear"])
    return next((match[0] for pattern in patterns if (match := pattern.search(text))), None)


def stated_meanings(columns: object, in_time: bool = False) -> list[Meaning]:
    """The meanings that the option `columns` gives."""
    words = (
        re.split(r"[,;]" if re.search("[,;]", columns) else r"\s+", columns.strip())
        if isinstance(columns, str)
        else columns
    )
    if not isinstance(words, list | tuple):
        raise SpecError(f"columns = {shown(columns)}: give one word for each column, such as 'Hz,dB,deg'.")
    known = _TIME_ROLES if in_time else ROLES
    spellings = {unit.lower(): unit for unit in known} | _SYNONYMS
    meanings = []
    for word in words:
        if (unit := spellings.get(str(word).strip().lower(), "")) not in known:
            raise SpecError(f"columns = {shown(columns)}: {shown(word)} is not known. {suggestion(word, known)}")
        meanings.append(Meaning(known[unit], unit))
    roles = sorted(meaning.role for meaning in meanings if meaning.role != "unused")
    if in_time and roles != ["gain", "time"]:
        raise SpecError(f"columns = {shown(columns)}: name one time and one value, as in 'ns,skip,linear'.")
    if not in_time and roles not in (
        ["frequency", "gain"],
        ["frequency", "gain", "phase"],
        ["frequency", "imaginary", "real"],
    ):
        raise SpecError(
            f"columns = {shown(columns)}: name one frequency with one gain and perhaps its phase, or with re and im, "
            "as in 'Hz,dB,deg' or 'skip,MHz,re,im'. Write skip for each other column."
        )
    return meanings
