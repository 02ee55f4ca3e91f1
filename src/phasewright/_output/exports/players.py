"""The configuration files of audio players and processors."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from phasewright._output.exports.arrays import held_by_wav, render_wav
from phasewright._output.exports.fidelity import single
from phasewright._output.exports.text import comment, identifier, lines_of, number, typed, values_of, without_a0
from phasewright._result import Biquad, Record, gain_peaks, parametric_of
from phasewright._spec import goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, shown, warn
from phasewright._util.units import decibels, is_rate

# The cut in level that keeps a player from clipping.

_ROUND_OFF = 1e-5  # dB


def preamp_of(records: list[Record], *, as_settings: bool = False) -> float | None:
    """Return the one gain, in decibels, to set ahead of equalisers. Other filters keep the gain that was asked for.

    `as_settings` is for one parametric equaliser whose listed filters follow, since they lack its overall gain.
    """
    if not any(record.is_equalizer for record in records):
        return None
    settings = parametric_of(records[0]) if as_settings else None
    if settings is None:
        # Channels that `align` matched keep their balance, even where they are exported one by one.
        return -max(_cut(records), *(record.details.get("headroom_db", 0) for record in records)) + 0.0
    if settings.preamp_db < settings.gain_db:
        return settings.preamp_db
    return round(settings.gain_db - _cut(records), 2)  # A saved preamp that matches a reference may lack it.


def suggested_cut(records: list[Record]) -> float:
    """Return the decibels by which a file that has no preamp may boost."""
    return 0.0 if any(record.is_equalizer for record in records) else _cut(records)


def _cut(records: list[Record]) -> float:
    """Return the peak gain, or 0 dB if that is higher, rounded up to a tenth."""
    peak = max(gain_peaks(record.coefficients.system, [(0.0, math.pi)]).highest for record in records)
    return math.ceil(10 * (max(decibels(peak), 0) - _ROUND_OFF)) / 10


# An Equalizer APO configuration. It takes taps only from a sound file, so one is written beside it.

# Without the C, a shelf's frequency would be taken for its corner.
_APO_TYPES = {"peak": "PK", "low-shelf": "LSC", "high-shelf": "HSC", "high-pass": "HPQ", "low-pass": "LPQ"}
RATE_ADVICE = "The device must run at this sample rate."


def render_apo(record: Record, path: Path) -> str:
    if settings := parametric_of(record):
        lines = [_setting_line(index, one) for index, one in enumerate(settings.filters, 1)]
        if settings.polarity < 0:
            lines.append("Filter: ON IIR Order 1 Coefficients -1.0 0.0 1.0 0.0")
        return apo_preamp_line(preamp_of([record], as_settings=True)) + comment("#", record) + lines_of(lines)
    values = values_of(record)
    lines = apo_section_lines(values) if values.ndim == 2 else [f"Convolution: {apo_taps_path(path).name}"]
    if keeps_out_bass(record):
        lines = apo_only_at(record.fs, lines)
    advice = comment("#", record, RATE_ADVICE, *apo_preamp_advice([record]))
    return apo_preamp_line(preamp_of([record])) + advice + lines_of(lines)


def apo_preamp_line(gain: float | None) -> str:
    """It must be the file's first line, which is the only one on which PipeWire looks for it."""
    return "" if gain is None else f"Preamp: {typed(gain)} dB\n"


def apo_preamp_advice(records: list[Record]) -> list[str]:
    cut = suggested_cut(records)
    return ["Take the # off the next line if loud passages clip.", f"Preamp: {-cut:.1f} dB"] if cut else []


def keeps_out_bass(record: Record) -> bool:
    """Whether it is an equaliser with a stop band from DC, which a tweeter may depend on."""
    if not record.is_equalizer or record.spec is None:
        return False
    return any(band.is_stop and band.low == 0 and band.high < math.pi for band in goal_of(record.spec).targets)


def apo_only_at(fs: float, lines: list[str]) -> list[str]:
    """Mute the device at any other rate, where Equalizer APO would skip taps, or move the corners of sections."""
    if not is_rate(fs):
        return lines
    return [f"If: sampleRate == {round(fs)}", *lines, "Else:", "Preamp: -200 dB", "EndIf:"]


def _setting_line(index: int, one: Biquad) -> str:
    gain = f" Gain {typed(one.gain_db)} dB" if one.has_gain else ""
    return f"Filter {index}: ON {_APO_TYPES[one.type]} Fc {typed(one.frequency)} Hz{gain} Q {typed(one.q)}"


def apo_section_lines(sos: Reals) -> list[str]:
    rows = enumerate(sos.tolist(), 1)
    return [f"Filter {index}: ON IIR Order 2 Coefficients {' '.join(map(number, row))}" for index, row in rows]


def held_by_apo(record: Record) -> Reals:
    """It runs sections in doubles."""
    return values_of(record) if values_of(record).ndim == 2 else held_by_wav(record)


def apo_taps_file(record: Record, path: Path) -> dict[Path, bytes]:
    return {} if values_of(record).ndim == 2 else {apo_taps_path(path): render_wav(record, path)}


def apo_taps_path(path: Path) -> Path:
    # The format has no quoting: a line end would start a command, and backticks an expression.
    if not path.stem.isprintable() or set(path.stem) & set("`\\") or path.stem != path.stem.lstrip():
        raise FileError(f"Equalizer APO cannot name a file {shown(path.stem)}. Use letters, digits, - and _.")
    return path.with_name(f"{path.stem}-taps.wav")


# The `filters` and `pipeline` of a CamillaDSP configuration, from version 3 on.

_CAMILLADSP_TYPES = {
    "peak": "Peaking",
    "low-shelf": "Lowshelf",
    "high-shelf": "Highshelf",
    "high-pass": "Highpass",
    "low-pass": "Lowpass",
}


def render_camilladsp(record: Record, path: Path) -> str:
    name = identifier(path)
    filters = camilladsp_preamp(name, preamp_of([record], as_settings=True))
    if settings := parametric_of(record):
        if settings.polarity < 0:
            filters[f"{name}_preamp"].append("  inverted: true")
        filters |= {f"{name}_{index}": _parametric(one) for index, one in enumerate(settings.filters, 1)}
    else:
        filters |= camilladsp_filters(record, name)
    lines = [*camilladsp_listing(filters), "pipeline:", *camilladsp_step([0, 1], filters)]
    return comment("#", record, "Add your devices, at this sample rate, and list your channels.") + lines_of(lines)


def camilladsp_preamp(name: str, gain: float | None) -> dict[str, list[str]]:
    return {} if gain is None else {f"{name}_preamp": ["type: Gain", "parameters:", f"  gain: {number(gain)}"]}


def camilladsp_filters(record: Record, name: str) -> dict[str, list[str]]:
    if (values := values_of(record)).ndim == 2:
        return {f"{name}_{index}": _biquad(row) for index, row in enumerate(without_a0(values).tolist(), 1)}
    taps = [f"    - {number(tap)}" for tap in values.tolist()]
    return {name: ["type: Conv", "parameters:", "  type: Values", "  values:", *taps]}


def camilladsp_listing(filters: dict[str, list[str]]) -> list[str]:
    lines = ["filters:"]
    for key, body in filters.items():
        lines += [f'  "{key}":', *(f"    {line}" for line in body)]  # In quotes, or "on" and "null" would not be names.
    return lines


def camilladsp_step(channels: list[int], names: Iterable[str]) -> list[str]:
    return ["  - type: Filter", f"    channels: {channels}", "    names:", *(f'      - "{name}"' for name in names)]


def _parametric(one: Biquad) -> list[str]:
    pairs = [("freq", one.frequency), ("q", one.q)]
    if one.has_gain:
        pairs.append(("gain", one.gain_db))
    return [
        "type: Biquad",
        "parameters:",
        f"  type: {_CAMILLADSP_TYPES[one.type]}",
        *(f"  {key}: {number(value)}" for key, value in pairs),
    ]


def _biquad(row: list[float]) -> list[str]:
    pairs = zip(("b0", "b1", "b2", "a1", "a2"), row, strict=True)
    return ["type: Biquad", "parameters:", "  type: Free", *(f"  {key}: {number(value)}" for key, value in pairs)]


# Filter settings in the text form of Room EQ Wizard, for its Generic equaliser.

_REW_TYPES = {"peak": "PK", "low-shelf": "LS Q", "high-shelf": "HS Q", "high-pass": "HP Q", "low-pass": "LP Q"}


def render_rew(record: Record, path: Path) -> str:
    settings = parametric_of(record)
    assert settings is not None, "The table of formats refuses any other design."
    # The form has no preamp, so that goes in the notes. Readers know the file by its first lines.
    notes = f"Notes:Written by phasewright for fs = {record.fs:.12g} Hz. Set the preamp to {settings.preamp_db:g} dB."
    if settings.polarity < 0:
        notes += " Invert the polarity."
    lines = ["Filter Settings file", "", "Room EQ V5.31", "", notes, "", "Equaliser: Generic", ""]
    for index, one in enumerate(settings.filters, 1):
        gain = f"Gain {typed(one.gain_db):>6} dB  " if one.has_gain else ""
        shape = f"{_REW_TYPES[one.type]:8} Fc {typed(one.frequency):>7} Hz"
        lines.append(f"Filter {index:2}: ON  {shape}  {gain}Q {typed(one.q):>6}")
    return lines_of(lines)


# SoX: a coefficient file for its `fir` effect, or a chain of `biquad` effects.


def render_sox(record: Record, path: Path) -> str:
    values = values_of(record)
    if values.ndim == 2:
        # On one line, since each line is a chain of its own. An effects file cannot have comments.
        return " ".join("biquad " + " ".join(map(number, row)) for row in values.tolist()) + "\n"
    zeros = len(values) - 1
    remarks = "Use: sox in.wav out.wav fir THIS_FILE", f"{zeros} leading zeros undo SoX's centring of the taps."
    return comment("#", record, *remarks) + "0\n" * zeros + lines_of(map(number, values.tolist()))


# miniDSP: binary float32 taps, or biquads as text with the feedback negated. Neither has room for a comment.

# The widest that any model allows, by the manuals.
_RATES = (48_000, 96_000, 192_000)
_MIN_TAPS, _MAX_TAPS = 6, 6144
_MAX_SECTIONS = 10


def held_by_minidsp(record: Record) -> Reals:
    return single(values_of(record))


def render_minidsp(record: Record, path: Path) -> str | bytes:
    values = values_of(record)
    if doubts := list(_doubts(values, record.fs)):
        warn(" ".join(doubts))
    if values.ndim == 1:
        return held_by_minidsp(record).tobytes()
    lines = []
    for index, row in enumerate(without_a0(values, feedback_sign=-1), 1):
        texts = (np.format_float_positional(value + 0.0, trim="0") for value in row)
        lines += [f"biquad{index}", *map("{}={}".format, ("b0", "b1", "b2", "a1", "a2"), texts)]
    return ",\n".join(lines) + "\n"


def _doubts(values: Reals, fs: float) -> Iterator[str]:
    if fs not in _RATES:
        yield f"A miniDSP runs filters at its internal rate, such as 48000 or 96000 Hz, and fs is {fs:g}. Set fs to it."
    if values.ndim == 2 and len(values) > _MAX_SECTIONS:
        yield f"A miniDSP block takes {_MAX_SECTIONS} sections, not {len(values)}. Lower the order, or use more blocks."
    if values.ndim == 1 and not _MIN_TAPS <= len(values) <= _MAX_TAPS:
        yield (
            f"A miniDSP takes {_MIN_TAPS} to {_MAX_TAPS:,} taps, and many models 2,048, not {len(values):,}. "
            "Change numtaps."
        )
