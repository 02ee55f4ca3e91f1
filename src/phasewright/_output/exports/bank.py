"""Several channels in one file, for the formats that can hold them."""

import functools
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasewright._output.exports.arrays import held_by_wav, mat_file, variables_of, wav_file
from phasewright._output.exports.c_header import render_c_header, render_cmsis
from phasewright._output.exports.players import (
    RATE_ADVICE,
    apo_only_at,
    apo_preamp_advice,
    apo_preamp_line,
    apo_section_lines,
    apo_taps_path,
    camilladsp_filters,
    camilladsp_listing,
    camilladsp_preamp,
    camilladsp_step,
    keeps_out_bass,
    preamp_of,
    suggested_cut,
)
from phasewright._output.exports.text import identifier, lines_of, number, plain, values_of
from phasewright._output.report import bank_title
from phasewright._result import BankRecord, Record
from phasewright._spec import Taps
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError

_SPLIT_INPUTS = "left", "right"  # A player's configuration splits both sides of a stereo signal.
_IDLE_SECTION = (1.0, 0, 0, 1, 0, 0)


class _Output(NamedTuple):
    """One output of a player."""

    label: str
    name: str  # As an identifier.
    record: Record
    sources: list[int]  # The inputs whose sum it filters, from 0.
    delay: int


def _outputs(bank: BankRecord) -> list[_Output]:
    columns = bank.channels, _identifiers(bank), bank.channels.values(), bank.sources, bank.delays
    own = [_Output(*row) for row in zip(*columns, strict=True)]
    if not bank.splits:
        return own
    sides = enumerate(_SPLIT_INPUTS)
    return [one._replace(label=f"{side} {one.label}", sources=[source]) for source, side in sides for one in own]


def _is_routed(outputs: list[_Output]) -> bool:
    return any(one.sources != [index] for index, one in enumerate(outputs))


def _impulse_responses(outputs: list[_Output]) -> list[Reals]:
    return [np.pad(held_by_wav(one.record), (one.delay, 0)) for one in outputs]


def as_wav(bank: BankRecord, path: Path) -> bytes:
    return wav_file(_padded(_impulse_responses(_outputs(bank)[: len(bank.channels)])).T, bank.fs)


def as_npy(bank: BankRecord, path: Path) -> bytes:
    np.save(stream := io.BytesIO(), _padded(_alike(bank)))
    return stream.getvalue()


def as_csv(bank: BankRecord, path: Path) -> str:
    values, names = _alike(bank), _identifiers(bank)
    if values[0].ndim == 1:
        return f"# {','.join(names)}\n" + lines_of(",".join(map(number, row)) for row in _padded(values).T.tolist())
    key = "; ".join(f"{index} is {name}" for index, name in enumerate(names, 1))
    rows = (f"{index},{','.join(map(number, row))}" for index, sos in enumerate(values, 1) for row in sos.tolist())
    return f"# channel ({key}),b0,b1,b2,a0,a1,a2\n" + lines_of(rows)


def as_mat(bank: BankRecord, path: Path) -> bytes:
    structs = {}
    for one in _outputs(bank)[: len(bank.channels)]:
        routing = {"delay": float(one.delay), "inputs": np.add(one.sources, 1.0)}
        structs[one.name] = variables_of(one.record) | (routing if _has_routing(bank) else {})
    return mat_file(structs | {"fs": bank.fs})


def _headers(render: Callable[[Record, Path], str], bank: BankRecord, path: Path) -> str:
    """Each channel's own header, one after another."""
    headers = []
    for one in _outputs(bank)[: len(bank.channels)]:
        own = Path(f"{identifier(path)}_{one.name}")
        headers.append(render(one.record, own))
        if _has_routing(bank):
            prefix, mask = identifier(own).upper(), sum(1 << source for source in one.sources)
            headers[-1] += f"#define {prefix}_DELAY {one.delay}  // In samples.\n"
            headers[-1] += f"#define {prefix}_INPUTS {mask:#x}  // A bit for each input that is added up.\n"
    return "\n".join(headers)


as_c_header = functools.partial(_headers, render_c_header)
as_cmsis = functools.partial(_headers, render_cmsis)


def _has_routing(bank: BankRecord) -> bool:
    return bank.request["type"] == "system" or "delays" in bank.request


def as_camilladsp(bank: BankRecord, path: Path) -> str:
    records, outputs = list(bank.channels.values()), _outputs(bank)
    preamp = camilladsp_preamp("all", preamp_of(records))
    filters, steps = dict(preamp), []
    for first, one in enumerate(outputs[: len(records)]):
        # The number keeps the sections of "a" apart from a channel called "a_1".
        own = camilladsp_filters(one.record, f"{first}_{one.name}")
        if one.delay:
            own[f"{first}_{one.name}_delay"] = [
                "type: Delay",
                "parameters:",
                f"  delay: {one.delay}",
                "  unit: samples",
            ]
        filters |= own
        steps += camilladsp_step(list(range(first, len(outputs), len(records))), preamp | own)
    mixer, inputs = [], 1 + max(max(one.sources) for one in outputs)
    if _is_routed(outputs):
        mixer = ["mixers:", "  split:", f"    channels: {{in: {inputs}, out: {len(outputs)}}}", "    mapping:"]
        for index, one in enumerate(outputs):
            sources = ", ".join(f"{{channel: {source}, gain: 0, inverted: false}}" for source in one.sources)
            mixer.append(f"      - {{dest: {index}, sources: [{sources}]}}")
        steps = ["  - type: Mixer", "    name: split", *steps]
    advice = [f"Add your devices, at this sample rate, with {inputs} channels in and {len(outputs)} out."]
    advice += _wiring(bank, 0)
    if boost := suggested_cut(records):
        advice.append(f"Lower the volume by {boost:.1f} dB if loud passages clip.")
    return _comment(bank, *advice) + lines_of([*camilladsp_listing(filters), *mixer, "pipeline:", *steps])


def as_apo(bank: BankRecord, path: Path) -> str:
    records, outputs = list(bank.channels.values()), _outputs(bank)
    advice = [RATE_ADVICE, *_wiring(bank, 1), *apo_preamp_advice(records)]
    if not has_taps(bank):
        copies = (f"{index}={_apo_sum(one.sources)}" for index, one in enumerate(outputs, 1))
        lines = [f"Copy: {' '.join(copies)}"] if _is_routed(outputs) else []
        for first, one in enumerate(outputs[: len(records)], 1):
            lines.append(f"Channel: {' '.join(map(str, range(first, len(outputs) + 1, len(records))))}")
            lines += apo_section_lines(values_of(one.record))
            if one.delay:
                lines.append(f"Delay: {one.delay} samples")
    elif _guards_drivers(bank):
        lines = _fail_safe_convolution(outputs, path)
        advice.insert(1, "The outputs are silent at any other rate, and if the WAV file is missing.")
    else:  # The file's channels are dealt out to the selected ones in turn.
        selected = " ".join(map(str, range(1, len(outputs) + 1)))
        lines = [f"Channel: {selected}", f"Convolution: {apo_taps_path(path).name}"]
    lines = apo_only_at(bank.fs, lines) if _guards_drivers(bank) else lines
    return apo_preamp_line(preamp_of(records)) + _comment(bank, *advice) + lines_of([*lines, "Channel: all"])


def _apo_sum(sources: list[int]) -> str:
    return "+".join(str(source + 1) for source in sources)


def _guards_drivers(bank: BankRecord) -> bool:
    return _is_routed(_outputs(bank)) or any(map(keeps_out_bass, bank.channels.values()))


def _mixes(outputs: list[_Output]) -> list[str]:
    """Return each different sum of inputs, as Equalizer APO writes it."""
    return list(dict.fromkeys(_apo_sum(one.sources) for one in outputs))


def _fail_safe_convolution(outputs: list[_Output], path: Path) -> list[str]:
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
        f"Convolution: {apo_taps_path(path).name}",
        f"Copy: {' '.join(differences)}",
    ]


def apo_companions(bank: BankRecord, path: Path) -> dict[Path, bytes]:
    taps = _impulse_responses(outputs := _outputs(bank))
    if _guards_drivers(bank):
        taps += [np.zeros(1, taps[0].dtype) for _ in _mixes(outputs)]
    return {apo_taps_path(path): wav_file(_padded(taps).T, bank.fs)}


def has_taps(bank: BankRecord) -> bool:
    return any(isinstance(record.coefficients, Taps) for record in bank.channels.values())


def _wiring(bank: BankRecord, first: int) -> list[str]:
    sides = {"Outputs": [one.label for one in _outputs(bank)]}
    if bank.request["type"] == "system":
        sides = {"Inputs": bank.input_names} | sides
    return [
        f"{side}: {', '.join(f'{index} = {plain(name)}' for index, name in enumerate(names, first))}."
        for side, names in sides.items()
    ]


def _comment(bank: BankRecord, *more: str) -> str:
    return lines_of(f"# {line}" for line in (f"{plain(bank_title(bank))}. Written by phasewright.", *more))


def _identifiers(bank: BankRecord) -> list[str]:
    """Names that C, MATLAB and YAML take as they are; or numbers, where those would not tell the channels apart."""
    names = ["_".join(re.findall(r"[A-Za-z0-9]+", name))[:20].rstrip("_") for name in bank.channels]
    if len({name.lower() for name in names} - {"fs"}) == len(names) and all(name[:1].isalpha() for name in names):
        return names
    return [f"channel_{index + 1}" for index in range(len(names))]


def _alike(bank: BankRecord) -> list[NDArray[Any]]:
    values = [values_of(record) for record in bank.channels.values()]
    if any(bank.delays):
        raise FileError("a table cannot hold the channels' delays. Use json, mat, c, wav, camilladsp or apo.")
    if len({one.ndim for one in values}) > 1:
        raise FileError("one table cannot hold both taps and sections. Use json, mat, c, wav, camilladsp or apo.")
    return values


def _padded(values: list[NDArray[Any]]) -> NDArray[Any]:
    """One array. Zero taps, or sections that do nothing, fill the shorter channels."""
    table = np.zeros((len(values), *max(one.shape for one in values)), values[0].dtype)
    if table.ndim == 3:
        table[:] = _IDLE_SECTION
    for row, one in zip(table, values, strict=True):
        row[: len(one)] = one
    return table
