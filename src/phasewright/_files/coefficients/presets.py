"""The filter lists of Equalizer APO and Room EQ Wizard, as second-order sections.

The shapes are those of R. Bristow-Johnson, "Cookbook formulae for audio EQ biquad filter coefficients". The defaults,
and the corner frequency of a shelf, are those that Equalizer APO runs.
"""

import math
import re
import unicodedata

import numpy as np

from phasewright._files.coefficients.named import Given
from phasewright._readers.reading import Doubt
from phasewright._result.equalizer import Biquad, Shape
from phasewright._spec import read_ratio
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, located, shown
from phasewright._util.files import MEGABYTE
from phasewright._util.units import is_rate

_FLAGS = re.IGNORECASE | re.MULTILINE
_SIGN = re.compile(
    r"^\W{0,9}(?:Filter *\d* *: *(?:ON|OFF)\s|(?:Preamp|Convolution|GraphicEQ) *:|Number\s+Enabled)", _FLAGS
)
_NUMBER = r"[-+]?(?:\d++(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?"
_FILTER = re.compile(
    rf"ON (?P<type>[a-z]+1?|All pass)(?P<with_q>[ _]Q)?(?: (?P<slope>{_NUMBER}) ?dB)?"
    rf"(?: Fc ?(?P<fc>\d{{1,3}} \d{{3}}|{_NUMBER}) ?(?P<kilo>k?)Hz| Gain ?(?P<gain>{_NUMBER}) ?dB| Q ?(?P<q>{_NUMBER})"
    rf"| BW Oct ?(?P<octaves>{_NUMBER})| T60 target \S+ ms)+",
    _FLAGS,
)
# A row of REW's table: number, enabled, control, type, frequency, gain, Q, and figures that follow from those.
_TABLE_ROW = re.compile(r"\d+ (?:False .*|True \w+ None.*|True \w+ (PK|Modal|[LH]S_Q) (\S+) (\S+) (\S+).*)", _FLAGS)
_LINES = r"((?:(?!\s*(?:If|Else|ElseIf|EndIf) *:).*\n)*+)"
_BY_RATE = re.compile(rf"^If: *sampleRate *== *(\d+) *\n{_LINES}(?:(Else: *\n){_LINES})?EndIf:", _FLAGS)
_OTHER_COMMANDS = [
    "convolution",
    "graphiceq",
    "include",
    "copy",
    "delay",
    "if",
    "elseif",
    "else",
    "eval",
    "loudnesscorrection",
    "vstplugin",
]
_MISTYPED = re.compile(rf"\bFc\b|: ?ON\b|^\d+ True|^[^\s\d]*+ ?:? ?{_NUMBER}(?: ?dB)?$|^chan\w*\W+\w{{1,3}}\b", _FLAGS)
_TYPES = {"PEQ": "PK", "MODAL": "PK", "LPQ": "LP", "HPQ": "HP", "NOTCH": "NO", "ALL PASS": "AP"}
_SHAPES: dict[str, Shape] = {"LP": "low-pass", "HP": "high-pass"}
_USUAL_Q = {"LP": 0.5**0.5, "HP": 0.5**0.5, "BP": 0.5**0.5, "NO": 30.0}
_USUAL_SLOPE = 0.9  # The cookbook's S, which is 1 for 12 dB an octave.
_CHANNELS = {"SUB": "LFE", **dict(zip("12345678", ("L", "R", "C", "LFE", "RL", "RR", "SL", "SR"), strict=True))}
_LIMIT = 200.0  # dB


def is_preset(text: str) -> bool:
    return bool(_SIGN.search(text[:20_000]))


def read_preset(text: str, channel: str | None, fs: float | None, remarks: list[str]) -> Given:
    """The sections that one channel passes, at the sample rate `fs`, with the preamp in the first."""
    if fs is None or not is_rate(fs):
        raise FileError("a filter list is in hertz, and states no sample rate. Give the spec an fs, such as 48000.")
    if len(text) > MEGABYTE:
        raise FileError("a filter list is over the limit of 1 MB. Keep one preset in the file.")
    steps: list[tuple[set[str], Reals]] = []
    selected, devices = {"ALL"}, 0
    text = _BY_RATE.sub(lambda found: _branch(found, fs), unicodedata.normalize("NFKC", text).replace("−", "-"))
    for number, written in enumerate(text.split("\n"), 1):
        line = " ".join(written.partition("#")[0].replace(",", ".").split()).strip('"')
        if row := _TABLE_ROW.fullmatch(line):
            line = "Filter: " + ("ON {} Fc {} Hz Gain {} dB Q {}".format(*row.groups()) if row[1] else "OFF")
        command, _, rest = (part.strip() for part in line.partition(":"))
        command = command.lower()
        devices += command == "device"
        with located(f"line {number}, {shown(written)}"):
            if re.fullmatch(r"filter ?\d*", command) and rest:
                if not re.match(r"(?i)OFF\b|ON None\b", rest):
                    steps += [(selected, row) for row in _sections(rest, fs, remarks)]
            elif command == "preamp" or (command == "notes" and "Written by phasewright" in rest):
                level = re.search(rf"(?i)(?:^|preamp to )({_NUMBER}) ?dB\.?$", rest)
                if not level or abs(float(level[1])) > _LIMIT:
                    raise FileError("this is no level. Write it as in 'Preamp: -6 dB'.")
                steps.append((selected, np.array([10 ** (float(level[1]) / 20), 0, 0, 1, 0, 0])))
            elif command == "channel":
                selected = {_CHANNELS.get(name, name) for name in rest.upper().replace(".", " ").split()}
                if not selected or not selected <= {"ALL", "RC", *_CHANNELS.values()}:
                    raise FileError("a channel is not known. Use all, 1 to 8, or L, R, C, LFE, RL, RR, RC, SL or SR.")
            elif command == "equaliser" and not re.search("(?i)generic|minidsp|apo|configurable", rest):
                remarks.append(
                    Doubt(f"The filters were read as REW's Generic ones. {shown(rest)} may shape them otherwise.")
                )
            elif command in _OTHER_COMMANDS or devices > 1 or (command != "notes" and _MISTYPED.search(line)):
                raise FileError(
                    "only Filter, Preamp and Channel are read, for one device. Correct it, or start it with #."
                )
    return Given(_of_channel(steps, channel, remarks))


def _branch(found: re.Match[str], fs: float) -> str:
    """The lines of "If: sampleRate == ..." that run at `fs`, with blank ones in place of the others."""
    then, otherwise = found[2], ("\n" + found[4] if found[3] else "")
    if float(found[1]) == round(fs):
        return "\n" + then + "\n" * otherwise.count("\n")
    return "\n" + "\n" * then.count("\n") + otherwise


def _of_channel(steps: list[tuple[set[str], Reals]], channel: str | None, remarks: list[str]) -> Reals:
    names = sorted({"L", "R"}.union(*(selected for selected, _ in steps)) - {"ALL"})
    chains = {name: [row.tolist() for selected, row in steps if selected & {name, "ALL"}] for name in names}
    if channel is not None:
        names = [name for name in names if name == _CHANNELS.get(channel.upper(), channel.upper())]
    else:
        names = [name for name in names if chains[name]] or names
    if not names or any(chains[name] != chains[names[0]] for name in names):
        raise FileError(f"it has filters for the channels {', '.join(chains)}. Choose one of them with --channel.")
    sos = np.array([[1.0, 0, 0, 1, 0, 0], *chains[names[0]]])
    is_gain = ~sos[:, [1, 2, 4, 5]].any(axis=1)
    gain, sos = sos[is_gain, 0].prod(), sos[:1] if is_gain.all() else sos[~is_gain]
    sos[0, :3] *= gain
    remarks.append(
        f"Read the filter list for {', '.join(names)}, with its preamp of {20 * np.log10(abs(gain)):.4g} dB."
    )
    return sos


def _sections(text: str, fs: float, remarks: list[str]) -> Reals:
    """The rows for what follows "Filter:"."""
    if found := re.fullmatch(rf"(?i)ON IIR Order (\d\d?) Coefficients((?: {_NUMBER})+)", text):
        return _of_ratio(int(found[1]), np.array(found[2].split(), float))
    if (
        not (found := _FILTER.fullmatch(text))
        or not found["fc"]
        or re.search(r"(?i) (Fc|Gain|Q|BW) ?[-+.\d].* \1 ?[-+.\d]", text)
    ):
        raise FileError("this is no filter. Write it as in 'Filter: ON PK Fc 1000 Hz Gain -3 dB Q 2'.")
    kind, frequency = _TYPES.get(found["type"].upper(), found["type"].upper()), float(found["fc"].replace(" ", ""))
    if found["kilo"] or re.search(r"\.\d{3}$", found["fc"]):
        frequency *= 1000
        if not found["kilo"]:
            remarks.append(Doubt(f"Fc {found['fc']} Hz was read as {frequency:g} Hz, as Equalizer APO reads it."))
    if not 0 < frequency < fs / 2:
        raise FileError(f"Fc reads as {frequency:g} Hz. Keep it under fs/2 = {fs / 2:g} Hz, with two decimals at most.")
    gain, q, slope, octaves = (float(found[name] or "nan") for name in ("gain", "q", "slope", "octaves"))
    if abs(gain) > 0 and kind in ("LP", "HP", "LP1", "HP1", "BP", "NO", "AP"):
        raise FileError("this type takes no gain. Drop it, or put it in a Preamp line.")
    if kind in ("LP1", "HP1"):
        warp = math.tan(math.pi * frequency / fs)
        return np.array([[*((warp, warp) if kind == "LP1" else (1, -1)), 0, warp + 1, warp - 1, 0]]) / (warp + 1)
    if kind in ("LS", "HS", "LSC", "HSC"):
        is_at_corner = kind in ("LS", "HS") and not found["with_q"] and bool(found["q"] or found["slope"])
        return _shelf(kind[0] == "L", frequency, gain, q, slope / 12, is_at_corner, fs)
    if found["octaves"]:
        w = 2 * math.pi * frequency / fs
        q = 1 / (2 * np.sinh(math.log(2) / 2 * octaves * w / math.sin(w)))
    elif not found["q"]:
        q = _USUAL_Q.get(kind, math.nan)
    if kind not in (*_USUAL_Q, "PK", "AP"):
        raise FileError("this type is not known. Use PK, LS, HS, LSC, HSC, LP, HP, LP1, HP1, BP, NO, AP or IIR.")
    row = _section(Biquad(_SHAPES.get(kind, "peak"), frequency, q, gain if kind == "PK" else 0), fs)
    a = row[3:]  # The shapes that Biquad lacks have the poles of a peak of 0 dB.
    numerators = {"BP": (a - a[::-1]) / 2, "NO": (a + a[::-1]) / 2, "AP": a[::-1]}
    return np.append(numerators.get(kind, row[:3]), a)[None]


def _shelf(is_low: bool, frequency: float, gain: float, q: float, slope: float, is_at_corner: bool, fs: float) -> Reals:
    """It has a Q, a slope or neither; what it lacks is NaN."""
    spread = 2 * np.cosh(gain * math.log(10) / 40)  # The cookbook's A + 1/A.
    if math.isnan(slope) and not math.isnan(q):
        slope = spread / (np.float64(q) ** -2 - 2 + spread)
    else:
        slope = np.float64(_USUAL_SLOPE if math.isnan(slope) else slope)
        q = (spread * (1 / slope - 1) + 2) ** -0.5
    if is_at_corner:
        frequency *= 10 ** ((1 if is_low else -1) * abs(gain) / 80 / slope)
    return _section(Biquad("low-shelf" if is_low else "high-shelf", frequency, q, gain), fs)[None]


def _section(biquad: Biquad, fs: float) -> Reals:
    if not (abs(biquad.gain_db) <= _LIMIT and 0 < biquad.q < math.inf and 0 < biquad.frequency < fs / 2):
        raise FileError("its gain, or its Q, bandwidth or slope, is missing or out of range. Correct it.")
    return biquad.section(fs)


def _of_ratio(order: int, values: Reals) -> Reals:
    if len(values) != 2 * (order + 1) or (order > 2 and not values[0]):
        raise FileError(
            f"order {order} needs {2 * (order + 1)} coefficients: those of b, from a b0 that is not 0, and a."
        )
    ratio = read_ratio(*values.reshape(2, -1))
    if order <= 2:
        return np.pad(np.array([ratio.b, ratio.a]), ((0, 0), (0, 2 - order))).reshape(1, 6)
    from scipy.signal import tf2sos

    return tf2sos(ratio.b, ratio.a)
