"""The configuration files of audio players and processors."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from phasewright._output.exports.arrays import wav_file
from phasewright._output.exports.fidelity import single
from phasewright._output.exports.text import (
    channel_identifiers,
    comment,
    identifier,
    lines_of,
    number,
    plain,
    typed,
    values_of,
    without_a0,
)
from phasewright._result import (
    SYSTEM,
    AnyRecord,
    BankRecord,
    Biquad,
    Channel,
    Parametric,
    Record,
    channels_of,
    gain_peaks,
    parametric_of,
)
from phasewright._spec import Taps, goal_of
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, shown, warn
from phasewright._util.units import decibels, is_rate

# A player's outputs, and the inputs that feed them.

_SPLIT_INPUTS = "left", "right"  # A player's configuration splits both sides of a stereo signal.


def _outputs(result: AnyRecord) -> list[Channel]:
    channels = channels_of(result)
    if not result.kind.splits:
        return channels
    sides = enumerate(_SPLIT_INPUTS)
    return [one._replace(name=f"{side} {one.name}", sources=[source]) for source, side in sides for one in channels]


def _records(result: AnyRecord) -> list[Record]:
    return [one.record for one in channels_of(result)]


def _is_routed(outputs: list[Channel]) -> bool:
    return any(one.sources != [index] for index, one in enumerate(outputs))


def _wiring(bank: BankRecord, first: int) -> list[str]:
    """Return the comments that name the inputs and the outputs, which the player counts from `first`."""
    sides = {"Outputs": [one.name for one in _outputs(bank)]}
    if bank.kind is SYSTEM:
        sides = {"Inputs": list(bank.inputs)} | sides
    return [
        f"{side}: {', '.join(f'{index} = {plain(name)}' for index, name in enumerate(names, first))}."
        for side, names in sides.items()
    ]


# The cut in level that keeps a player from clipping.

_ROUND_OFF = 1e-5  # dB


def _preamp(result: AnyRecord) -> float | None:
    """Return the one gain, in decibels, to set ahead of equalisers. Other filters keep the gain that was asked for."""
    records, settings = _records(result), _settings(result)
    if not any(record.is_equalizer for record in records):
        return None
    if settings is None:
        # Channels that `align` matched keep their balance, even where they are exported one by one.
        return -max(_cut(records), *(record.details.get("headroom_db", 0) for record in records)) + 0.0
    if settings.preamp_db < settings.gain_db:  # The listed filters lack the overall gain.
        return settings.preamp_db
    return round(settings.gain_db - _cut(records), 2)  # A saved preamp that matches a reference may lack it.


def _settings(result: AnyRecord) -> Parametric | None:
    """Return the peaks and shelves to list in place of sections. Those of a bank are never listed."""
    return parametric_of(result) if isinstance(result, Record) else None


def _suggested_cut(result: AnyRecord) -> float:
    """Return the decibels by which a file that has no preamp may boost."""
    records = _records(result)
    return 0.0 if any(record.is_equalizer for record in records) else _cut(records)


def _cut(records: list[Record]) -> float:
    """Return the peak gain, or 0 dB if that is higher, rounded up to a tenth."""
    peak = max(gain_peaks(record.coefficients.system, [(0.0, math.pi)]).highest for record in records)
    return math.ceil(10 * (max(decibels(peak), 0) - _ROUND_OFF)) / 10


# An Equalizer APO configuration. It takes taps only from a sound file, so one is written beside it.

# Without the C, a shelf's frequency would be taken for its corner.
_APO_TYPES = {"peak": "PK", "low-shelf": "LSC", "high-shelf": "HSC", "high-pass": "HPQ", "low-pass": "LPQ"}


def render_apo(result: AnyRecord, path: Path) -> str:
    # The preamp must be the file's first line, which is the only one on which PipeWire looks for it.
    preamp = "" if (gain := _preamp(result)) is None else f"Preamp: {typed(gain)} dB\n"
    if settings := _settings(result):
        lines = [_setting_line(index, one) for index, one in enumerate(settings.filters, 1)]
        if settings.polarity < 0:
            lines.append("Filter: ON IIR Order 1 Coefficients -1.0 0.0 1.0 0.0")
        return preamp + comment("#", result) + lines_of(lines)
    advice = ["The device must run at this sample rate."]
    if _is_fail_safe(result):
        lines = _fail_safe_convolution(_outputs(result), path)
        advice.append("The outputs are silent at any other rate, and if the WAV file is missing.")
    else:
        lines = _apo_filters(result, path)
    if _guards_drivers(result):
        lines = _only_at(result.fs, lines)
    if isinstance(result, BankRecord):
        lines.append("Channel: all")
        advice += _wiring(result, 1)
    if cut := _suggested_cut(result):
        advice += ["Take the # off the next line if loud passages clip.", f"Preamp: {-cut:.1f} dB"]
    return preamp + comment("#", result, *advice) + lines_of(lines)


def _apo_filters(result: AnyRecord, path: Path) -> list[str]:
    channels, outputs = channels_of(result), _outputs(result)

    def selection(first: int, step: int) -> list[str]:
        """A lone filter is for every channel."""
        numbers = range(first, len(outputs) + 1, step)
        return [f"Channel: {' '.join(map(str, numbers))}"] if len(outputs) > 1 else []

    if has_taps(result):  # The file's channels are dealt out to the selected ones in turn.
        return [*selection(1, 1), f"Convolution: {_taps_path(path).name}"]
    copies = (f"{index}={_apo_sum(one.sources)}" for index, one in enumerate(outputs, 1))
    lines = [f"Copy: {' '.join(copies)}"] if _is_routed(outputs) else []
    for first, one in enumerate(channels, 1):
        lines += selection(first, len(channels))
        for index, row in enumerate(values_of(one.record).tolist(), 1):
            lines.append(f"Filter {index}: ON IIR Order 2 Coefficients {' '.join(map(number, row))}")
        if one.delay:
            lines.append(f"Delay: {one.delay} samples")
    return lines


def _apo_sum(sources: list[int]) -> str:
    return "+".join(str(source + 1) for source in sources)


def _mixes(outputs: list[Channel]) -> list[str]:
    """Return each different sum of inputs, as Equalizer APO writes it."""
    return list(dict.fromkeys(_apo_sum(one.sources) for one in outputs))


def _fail_safe_convolution(outputs: list[Channel], path: Path) -> list[str]:
    """Return lines whose outputs are silent if Equalizer APO skips the convolution, as it does when it cannot load it.

    Each output is its filtered copy of the input, less a copy whose taps are all 0. Without taps, the two cancel.
    """
    ways = {f"WAY{index}": _apo_sum(one.sources) for index, one in enumerate(outputs, 1)}
    zeros = {mix: f"ZERO{index}" for index, mix in enumerate(_mixes(outputs), 1)}
    copies = ways | {name: mix for mix, name in zeros.items()}
    differences = (f"{index}={way}+-1.0*{zeros[mix]}" for index, (way, mix) in enumerate(ways.items(), 1))
    return [
        f"Copy: {' '.join(f'{name}={mix}' for name, mix in copies.items())}",
        f"Channel: {' '.join(copies)}",
        f"Convolution: {_taps_path(path).name}",
        f"Copy: {' '.join(differences)}",
    ]


def _is_fail_safe(result: AnyRecord) -> bool:
    return isinstance(result, BankRecord) and has_taps(result) and _guards_drivers(result)


def _guards_drivers(result: AnyRecord) -> bool:
    return _is_routed(_outputs(result)) or any(map(_keeps_out_bass, _records(result)))


def _keeps_out_bass(record: Record) -> bool:
    """Whether it is an equaliser with a stop band from DC, which a tweeter may depend on."""
    if not record.is_equalizer or record.spec is None:
        return False
    return any(band.is_stop and band.low == 0 and band.high < math.pi for band in goal_of(record.spec).targets)


def _only_at(fs: float, lines: list[str]) -> list[str]:
    """Mute the device at any other rate, where Equalizer APO would skip taps, or move the corners of sections."""
    if not is_rate(fs):
        return lines
    return [f"If: sampleRate == {round(fs)}", *lines, "Else:", "Preamp: -200 dB", "EndIf:"]


def _setting_line(index: int, one: Biquad) -> str:
    gain = f" Gain {typed(one.gain_db)} dB" if one.has_gain else ""
    return f"Filter {index}: ON {_APO_TYPES[one.type]} Fc {typed(one.frequency)} Hz{gain} Q {typed(one.q)}"


def has_taps(result: AnyRecord) -> bool:
    """Return whether any channel is an FIR filter. All then go into the WAV file; otherwise they stay in doubles."""
    return any(isinstance(record.coefficients, Taps) for record in _records(result))


def apo_taps_file(result: AnyRecord, path: Path) -> dict[Path, bytes]:
    if not has_taps(result):
        return {}
    outputs = _outputs(result)
    return {_taps_path(path): wav_file(outputs, result.fs, len(_mixes(outputs)) if _is_fail_safe(result) else 0)}


def _taps_path(path: Path) -> Path:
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


def render_camilladsp(result: AnyRecord, path: Path) -> str:
    name = identifier(path) if isinstance(result, Record) else "all"
    gain = _preamp(result)
    preamp = {} if gain is None else {f"{name}_preamp": ["type: Gain", "parameters:", f"  gain: {number(gain)}"]}
    if isinstance(result, BankRecord):
        return _camilladsp_of_channels(result, preamp)
    if settings := parametric_of(result):
        if settings.polarity < 0:
            preamp[f"{name}_preamp"].append("  inverted: true")
        filters = preamp | {f"{name}_{index}": _parametric(one) for index, one in enumerate(settings.filters, 1)}
    else:
        filters = preamp | _camilladsp_filters(result, name)
    lines = [*_camilladsp_listing(filters), "pipeline:", *_camilladsp_step([0, 1], filters)]
    return comment("#", result, "Add your devices, at this sample rate, and list your channels.") + lines_of(lines)


def _camilladsp_of_channels(bank: BankRecord, preamp: dict[str, list[str]]) -> str:
    channels, outputs = channels_of(bank), _outputs(bank)
    filters, steps = dict(preamp), []
    for first, (word, one) in enumerate(zip(channel_identifiers(bank), channels, strict=True)):
        name = f"{first}_{word}"  # The number keeps the sections of "a" apart from a channel called "a_1".
        own = _camilladsp_filters(one.record, name)
        if one.delay:
            own[f"{name}_delay"] = ["type: Delay", "parameters:", f"  delay: {one.delay}", "  unit: samples"]
        filters |= own
        steps += _camilladsp_step(list(range(first, len(outputs), len(channels))), preamp | own)
    mixer, inputs = [], 1 + max(max(one.sources) for one in outputs)
    if _is_routed(outputs):
        mixer = ["mixers:", "  split:", f"    channels: {{in: {inputs}, out: {len(outputs)}}}", "    mapping:"]
        for index, one in enumerate(outputs):
            sources = ", ".join(f"{{channel: {source}, gain: 0, inverted: false}}" for source in one.sources)
            mixer.append(f"      - {{dest: {index}, sources: [{sources}]}}")
        steps = ["  - type: Mixer", "    name: split", *steps]
    advice = [f"Add your devices, at this sample rate, with {inputs} channels in and {len(outputs)} out."]
    advice += _wiring(bank, 0)
    if boost := _suggested_cut(bank):
        advice.append(f"Lower the volume by {boost:.1f} dB if loud passages clip.")
    return comment("#", bank, *advice) + lines_of([*_camilladsp_listing(filters), *mixer, "pipeline:", *steps])


def _camilladsp_filters(record: Record, name: str) -> dict[str, list[str]]:
    if (values := values_of(record)).ndim == 2:
        return {f"{name}_{index}": _biquad(row) for index, row in enumerate(without_a0(values).tolist(), 1)}
    taps = [f"    - {number(tap)}" for tap in values.tolist()]
    return {name: ["type: Conv", "parameters:", "  type: Values", "  values:", *taps]}


def _camilladsp_listing(filters: dict[str, list[str]]) -> list[str]:
    lines = ["filters:"]
    for key, body in filters.items():
        lines += [f'  "{key}":', *(f"    {line}" for line in body)]  # In quotes, or "on" and "null" would not be names.
    return lines


def _camilladsp_step(channels: list[int], names: Iterable[str]) -> list[str]:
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
