"""Coefficients as plain arrays: CSV, NumPy, MATLAB and WAV."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasewright._output.exports.fidelity import single
from phasewright._output.exports.text import branch_layout, channel_identifiers, lines_of, number, real_rows, values_of
from phasewright._output.streams import MAX_RINGING, impulse_response
from phasewright._result import AnyRecord, BankRecord, Channel, Record, channels_of
from phasewright._spec import FarrowBranches
from phasewright._util.arrays import Reals
from phasewright._util.errors import FileError, warn
from phasewright._util.units import is_rate

# A table of bare numbers, which spreadsheets and `numpy.loadtxt` both read.

_HEADERS = {1: "", 2: "# real,imag\n", 6: "# b0,b1,b2,a0,a1,a2\n"}

_IDLE_SECTION = (1.0, 0, 0, 1, 0, 0)


def render_csv(record: AnyRecord, path: Path) -> str:
    if isinstance(record, BankRecord):
        return _csv_of_channels(record)
    rows = real_rows(values_of(record))
    header = _HEADERS.get(rows.shape[1], "")
    if isinstance(record.coefficients, FarrowBranches):
        header = f"# {branch_layout(record.coefficients)}\n"
    return header + lines_of(",".join(map(number, row)) for row in rows.tolist())


def _csv_of_channels(bank: BankRecord) -> str:
    values, names = _alike(bank), channel_identifiers(bank)
    if values[0].ndim == 1:
        return f"# {','.join(names)}\n" + lines_of(",".join(map(number, row)) for row in _padded(values).T.tolist())
    key = "; ".join(f"{index} is {name}" for index, name in enumerate(names, 1))
    rows = (f"{index},{','.join(map(number, row))}" for index, sos in enumerate(values, 1) for row in sos.tolist())
    return f"# channel ({key}),b0,b1,b2,a0,a1,a2\n" + lines_of(rows)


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


# NumPy's array file: the taps, or the sections.


def render_npy(record: AnyRecord, path: Path) -> bytes:
    np.save(stream := io.BytesIO(), _padded(_alike(record)) if isinstance(record, BankRecord) else values_of(record))
    return stream.getvalue()


# MATLAB's level 5 file. All is stored as doubles, since MATLAB's integer classes round in later arithmetic.


def render_mat(record: AnyRecord, path: Path) -> bytes:
    from scipy.io import savemat

    variables = _structs(record) if isinstance(record, BankRecord) else _variables(record)
    savemat(stream := io.BytesIO(), variables, oned_as="row")
    return stream.getvalue()


def _structs(bank: BankRecord) -> dict[str, Any]:
    structs = {}
    for name, one in zip(channel_identifiers(bank), channels_of(bank), strict=True):
        routing = {"delay": float(one.delay), "inputs": np.add(one.sources, 1.0)}
        structs[name] = _variables(one.record) | (routing if bank.has_routing else {})
    return structs | {"fs": bank.fs}


def _variables(record: Record) -> dict[str, Any]:
    variables = record.coefficients.arrays | {"fs": record.fs, "integers": record.integers}
    variables |= asdict(record.fixed_point) if record.fixed_point else {}
    return {name: np.multiply(value, 1.0) for name, value in variables.items() if value is not None}


# The impulse response as a 32-bit float WAV, for convolvers. It is not normalised.

_MAX_RATE = 2**30 - 1  # The header holds four times this.


def render_wav(record: AnyRecord, path: Path) -> bytes:
    return wav_file(channels_of(record), record.fs)


def wav_file(channels: list[Channel], fs: float, silent: int = 0) -> bytes:
    """Write each channel's delayed impulse response, and then so many silent channels."""
    from scipy.io import wavfile

    responses = [np.pad(held_by_wav(one.record), (one.delay, 0)) for one in channels]
    samples = _padded([*responses, *np.zeros((silent, 1))]).T
    rate = max(round(fs), 1)
    if rate * samples[0].size > _MAX_RATE:
        raise FileError(f"fs = {fs:g} is too high for a WAV header. Use csv or npy.")
    if rate != fs or not is_rate(fs):
        warn(f"fs = {fs:g} is no audio rate: the WAV says {rate} Hz, and a convolver may resample it. Set fs.")
    wavfile.write(stream := io.BytesIO(), rate, samples)
    return stream.getvalue()


def held_by_wav(record: Record) -> Reals:
    if (response := impulse_response(record.coefficients)) is None:
        raise FileError(f"the impulse response rings for over {MAX_RINGING:,} samples. Use sox, camilladsp or apo.")
    return single(response)
