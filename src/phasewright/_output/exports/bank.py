"""Several channels in one file, for the formats that can hold them."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._base.errors import FileError
from phasewright._output.exports import apo, camilladsp, mat, wav
from phasewright._output.exports.headroom import preamp_of, suggested_cut
from phasewright._output.exports.wording import identifier, lines_of, number, plain, values_of
from phasewright._record import BankRecord, Record
from phasewright._view import bank_title

_SPLIT_INPUTS = 2  # A player's configuration splits both sides of a stereo signal.
_IDLE_SECTION = (1.0, 0, 0, 1, 0, 0)


def as_wav(bank: BankRecord, path: Path) -> bytes:
    return wav.encoded(_padded([wav.held(record) for record in bank.channels.values()]).T, bank.fs)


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
    structs = dict(zip(_identifiers(bank), map(mat.variables_of, bank.channels.values()), strict=True))
    return mat.encoded(structs | {"fs": bank.fs})


def as_headers(render: Callable[[Record, Path], str]) -> Callable[[BankRecord, Path], str]:
    """Each channel's own header, one after another."""

    def joined(bank: BankRecord, path: Path) -> str:
        names = (Path(f"{identifier(path)}_{name}") for name in _identifiers(bank))
        return "\n".join(map(render, bank.channels.values(), names))

    return joined


def as_camilladsp(bank: BankRecord, path: Path) -> str:
    records = list(bank.channels.values())
    preamp = camilladsp.preamp("all", preamp_of(records))
    filters, steps = dict(preamp), []
    for name, record, outputs in zip(_identifiers(bank), bank.channels.values(), _outputs(bank), strict=True):
        # The number keeps the sections of "a" apart from a channel called "a_1".
        filters |= (own := camilladsp.filters_of(record, f"{outputs[0]}_{name}"))
        steps += camilladsp.step(outputs, preamp | own)
    mixer = []
    if sources := _sources(bank):
        mixer = ["mixers:", "  split:", f"    channels: {{in: {_SPLIT_INPUTS}, out: {len(sources)}}}", "    mapping:"]
        for output, source in enumerate(sources):
            mixer += [f"      - {{dest: {output}, sources: [{{channel: {source}, gain: 0, inverted: false}}]}}"]
        steps = ["  - type: Mixer", "    name: split", *steps]
    count = len(bank.channels)
    devices = f"with {_SPLIT_INPUTS if sources else count} channels in and {len(sources) or count} out"
    advice = [f"Add your devices, at this sample rate, {devices}.", _wiring(bank, 0)]
    if boost := suggested_cut(records):
        advice.append(f"Lower the volume by {boost:.1f} dB if loud passages clip.")
    return _comment(bank, *advice) + lines_of([*camilladsp.listed(filters), *mixer, "pipeline:", *steps])


def as_apo(bank: BankRecord, path: Path) -> str:
    records, outputs = list(bank.channels.values()), _outputs(bank)
    advice = [apo.RATE_ADVICE, _wiring(bank, 1), *apo.preamp_advice(records)]
    if not has_taps(bank):
        copies = [f"{output + 1}={source + 1}" for output, source in enumerate(_sources(bank))]
        lines = [f"Copy: {' '.join(copies)}"] if copies else []
        for record, own in zip(records, outputs, strict=True):
            lines += [f"Channel: {' '.join(str(output + 1) for output in own)}", *apo.section_lines(values_of(record))]
    elif _guards_drivers(bank):
        lines = _fail_safe_convolution(bank, path)
        advice.insert(1, "The outputs are silent at any other rate, and if the WAV file is missing.")
    else:  # The file's channels are dealt out to the selected ones in turn.
        lines = [f"Channel: {' '.join(str(own[0] + 1) for own in outputs)}", f"Convolution: {apo.taps_path(path).name}"]
    lines = apo.only_at(bank.fs, lines) if _guards_drivers(bank) else lines
    return apo.preamp_line(preamp_of(records)) + _comment(bank, *advice) + lines_of([*lines, "Channel: all"])


def _guards_drivers(bank: BankRecord) -> bool:
    return bank.splits or any(map(apo.keeps_out_bass, bank.channels.values()))


def _fail_safe_convolution(bank: BankRecord, path: Path) -> list[str]:
    """Return lines whose outputs are silent if Equalizer APO skips the convolution, as it does when it cannot load it.

    Each output is its filtered copy of the input, less a copy whose taps are all 0. Without taps, the two cancel.
    """
    sources = _sources(bank) or list(range(len(bank.channels)))
    copies = {f"WAY{output + 1}": source + 1 for output, source in enumerate(sources)}
    copies |= {f"ZERO{source + 1}": source + 1 for source in sorted(set(sources))}
    differences = (f"{output + 1}=WAY{output + 1}+-1.0*ZERO{source + 1}" for output, source in enumerate(sources))
    return [
        f"Copy: {' '.join(f'{name}={source}' for name, source in copies.items())}",
        f"Channel: {' '.join(copies)}",
        f"Convolution: {apo.taps_path(path).name}",
        f"Copy: {' '.join(differences)}",
    ]


def apo_companions(bank: BankRecord, path: Path) -> dict[Path, bytes]:
    if not has_taps(bank):
        return {}
    taps = [wav.held(record) for record in bank.channels.values()]
    if _guards_drivers(bank):
        zeros = [np.zeros(1, taps[0].dtype)]
        taps = taps * _SPLIT_INPUTS + zeros * _SPLIT_INPUTS if bank.splits else taps + zeros * len(taps)
    return {apo.taps_path(path): wav.encoded(_padded(taps).T, bank.fs)}


def has_taps(bank: BankRecord) -> bool:
    return any(record.coefficients.sos is None for record in bank.channels.values())


def _outputs(bank: BankRecord) -> list[list[int]]:
    """For each channel, the device's outputs that it feeds, from 0."""
    count = len(bank.channels)
    return [list(range(index, len(_sources(bank)) or count, count)) for index in range(count)]


def _sources(bank: BankRecord) -> list[int]:
    """For each output, the input that feeds it. Empty where that is the one with its own number."""
    return [source for source in range(_SPLIT_INPUTS * bank.splits) for _ in bank.channels]


def _wiring(bank: BankRecord, first: int) -> str:
    sides = ("left ", "right ") if bank.splits else ("",)
    names = (side + plain(name) for side in sides for name in bank.channels)
    return f"Outputs: {', '.join(f'{index} = {name}' for index, name in enumerate(names, first))}."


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
