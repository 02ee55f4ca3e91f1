"""An Equalizer APO configuration. It takes taps only from a sound file, so one is written beside it."""

import math
from pathlib import Path

from phasewright._base.arrays import Reals
from phasewright._base.errors import FileError, shown
from phasewright._base.units import is_rate
from phasewright._output.exports import wav
from phasewright._output.exports.headroom import preamp_of, suggested_cut
from phasewright._output.exports.wording import comment, lines_of, number, typed, values_of
from phasewright._record import Biquad, Record, parametric_of
from phasewright._spec import goal_of

# Without the C, a shelf's frequency would be taken for its corner.
_TYPES = {"peak": "PK", "low-shelf": "LSC", "high-shelf": "HSC", "high-pass": "HPQ", "low-pass": "LPQ"}
RATE_ADVICE = "The device must run at this sample rate."


def render(record: Record, path: Path) -> str:
    if settings := parametric_of(record):
        lines = [_setting_line(index, one) for index, one in enumerate(settings.filters, 1)]
        if settings.polarity < 0:
            lines.append("Filter: ON IIR Order 1 Coefficients -1.0 0.0 1.0 0.0")
        return preamp_line(preamp_of([record], as_settings=True)) + comment("#", record) + lines_of(lines)
    values = values_of(record)
    lines = section_lines(values) if values.ndim == 2 else [f"Convolution: {taps_path(path).name}"]
    if keeps_out_bass(record):
        lines = only_at(record.fs, lines)
    advice = comment("#", record, RATE_ADVICE, *preamp_advice([record]))
    return preamp_line(preamp_of([record])) + advice + lines_of(lines)


def preamp_line(gain: float | None) -> str:
    """It must be the file's first line, which is the only one on which PipeWire looks for it."""
    return "" if gain is None else f"Preamp: {typed(gain)} dB\n"


def preamp_advice(records: list[Record]) -> list[str]:
    cut = suggested_cut(records)
    return ["Take the # off the next line if loud passages clip.", f"Preamp: {-cut:.1f} dB"] if cut else []


def keeps_out_bass(record: Record) -> bool:
    """Whether it is an equaliser with a stop band from DC, which a tweeter may depend on."""
    if not record.is_equalizer or record.spec is None:
        return False
    return any(band.is_stop and band.low == 0 and band.high < math.pi for band in goal_of(record.spec).targets)


def only_at(fs: float, lines: list[str]) -> list[str]:
    """Mute the device at any other rate, where Equalizer APO would skip taps, or move the corners of sections."""
    if not is_rate(fs):
        return lines
    return [f"If: sampleRate == {round(fs)}", *lines, "Else:", "Preamp: -200 dB", "EndIf:"]


def _setting_line(index: int, one: Biquad) -> str:
    gain = f" Gain {typed(one.gain_db)} dB" if one.has_gain else ""
    return f"Filter {index}: ON {_TYPES[one.type]} Fc {typed(one.frequency)} Hz{gain} Q {typed(one.q)}"


def section_lines(sos: Reals) -> list[str]:
    rows = enumerate(sos.tolist(), 1)
    return [f"Filter {index}: ON IIR Order 2 Coefficients {' '.join(map(number, row))}" for index, row in rows]


def held(record: Record) -> Reals:
    """It runs sections in doubles."""
    return values_of(record) if values_of(record).ndim == 2 else wav.held(record)


def companions(record: Record, path: Path) -> dict[Path, bytes]:
    return {} if values_of(record).ndim == 2 else {taps_path(path): wav.render(record, path)}


def taps_path(path: Path) -> Path:
    # The format has no quoting: a line end would start a command, and backticks an expression.
    if not path.stem.isprintable() or set(path.stem) & set("`\\") or path.stem != path.stem.lstrip():
        raise FileError(f"Equalizer APO cannot name a file {shown(path.stem)}. Use letters, digits, - and _.")
    return path.with_name(f"{path.stem}-taps.wav")
